#include "aoi_harq.h"

enum { PATIENCE_FRAMES = 10 };

static aoi_displaced_block *at(aoi_displaced *displaced, size_t rank) {
  return &displaced->items[(displaced->first + rank) % AOI_MOST_ITEMS];
}

void aoi_harq_start(aoi_harq *harq, aoi_displaced *displaced, uint16_t rnti, unsigned process, uint32_t slot) {
  if (process >= AOI_HARQ_PROCESSES) return;
  aoi_block *block = &harq->blocks[process];
  if (block->is_open) *at(displaced, displaced->count++) = (aoi_displaced_block){*block, slot, rnti, (uint8_t)process};
  *block = (aoi_block){.first_slot = slot, .is_open = true};
}

static aoi_block *block_of(aoi_harq *harq, aoi_displaced *displaced, const aoi_clock *clock, uint16_t rnti,
                           unsigned process, uint32_t slot) {
  if (process >= AOI_HARQ_PROCESSES) return NULL;
  aoi_block *latest = &harq->blocks[process];
  if (latest->is_open && aoi_slots_between(clock, latest->first_slot, slot) >= 0) return latest;
  for (size_t rank = displaced->count; rank--;) {
    aoi_displaced_block *each = at(displaced, rank);
    if (each->block.is_open && each->rnti == rnti && each->process == process &&
        aoi_slots_between(clock, each->block.first_slot, slot) >= 0 && aoi_slots_between(clock, slot, each->next_slot) > 0) {
      return &each->block;
    }
  }
  return NULL;
}

bool aoi_harq_hear(aoi_harq *harq, aoi_displaced *displaced, const aoi_clock *clock, uint16_t rnti, unsigned process,
                   bool was_decoded, unsigned most_tries, uint32_t *slot) {
  aoi_block *block = block_of(harq, displaced, clock, rnti, process, *slot);
  if (!block) return was_decoded;
  if (!was_decoded && ++block->failures < most_tries) return false;
  block->is_open = false;
  *slot = block->first_slot;
  return true;
}

bool aoi_harq_give_up(aoi_displaced *displaced, const aoi_clock *clock, aoi_displaced_block *lost) {
  while (displaced->count) {
    *lost = *at(displaced, 0);
    const bool is_awaited = -aoi_slots_until(clock, lost->next_slot) < (int32_t)(PATIENCE_FRAMES * clock->frame_slots);
    if (lost->block.is_open && is_awaited && displaced->count < AOI_MOST_ITEMS) return false;
    ++displaced->first;
    --displaced->count;
    if (lost->block.is_open) return true;
  }
  return false;
}

void aoi_harq_forget(aoi_displaced *displaced, uint16_t rnti) {
  for (size_t rank = 0; rank < displaced->count; ++rank) at(displaced, rank)->block.is_open &= at(displaced, rank)->rnti != rnti;
}
