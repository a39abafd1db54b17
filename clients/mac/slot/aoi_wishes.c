#include "aoi_wishes.h"

enum {
  /* Two bytes of BSR, three of power headroom, and the subheader of one SDU. */
  USUAL_HEADER_BYTES = 8,
  LARGEST_WISH = 1 << 20
};
enum { IS_DECIDED = 1, IS_COUNTED = 2 };

#define FOR_WISHES(each, wishes) for (aoi_wish *each = (wishes)->items; each < (wishes)->items + (wishes)->count; ++each)

static void note_refusal(aoi_notebook *book, uint32_t ue_id, uint32_t slot) {
  aoi_jot(book, (aoi_note){.kind = AOI_NOTE_REFUSAL, .rnti = (uint16_t)ue_id, .number = (uint8_t)(ue_id >> 16), .slot = slot});
}

static void add(aoi_wishes *wishes, aoi_notebook *book, aoi_wish wish) {
  if (wishes->count == AOI_MOST_ITEMS) {
    ++book->lost;
    return;
  }
  if (!wishes->count || aoi_slots_between(&book->clock, wishes->earliest, wish.slot) < 0) wishes->earliest = wish.slot;
  wishes->items[wishes->count++] = wish;
}

void aoi_wishes_take_in(aoi_wishes *wishes, aoi_notebook *book, aoi_ring *plans) {
  for (aoi_plan plan; aoi_ring_get(plans, &plan, sizeof plan);) {
    const bool is_ours = plan.run == book->run;
    if (is_ours && aoi_slots_until(&book->clock, plan.slot) >= 0) wishes->slots[plan.slot % AOI_SLOTS_TRACKED] |= IS_DECIDED;
    for (aoi_planned_grant grant; plan.count-- && aoi_ring_get(plans, &grant, sizeof grant);) {
      const uint32_t bytes = grant.bytes < 1 ? 1 : grant.bytes < LARGEST_WISH ? grant.bytes : LARGEST_WISH;
      if (is_ours) {
        add(wishes, book, (aoi_wish){.ue_id = grant.ue_id, .slot = plan.slot, .bytes = bytes, .margin_db = grant.margin_db,
                                     .group = (uint8_t)grant.group, .is_planned = true});
      }
    }
  }
}

bool aoi_wishes_are_decided(const aoi_wishes *wishes, uint32_t slot) {
  return wishes->slots[slot % AOI_SLOTS_TRACKED] & IS_DECIDED;
}

/* The service must hear of each, or it would take the grant for failed. */
void aoi_wishes_retire(aoi_wishes *wishes, aoi_notebook *book, uint32_t before) {
  const aoi_clock *clock = &book->clock;
  const int32_t passed = aoi_slots_between(clock, before, clock->now);
  for (int32_t step = 0; step < passed && step < AOI_SLOTS_TRACKED; ++step) {
    wishes->slots[(before + (uint32_t)step) % AOI_SLOTS_TRACKED] = 0;
  }
  if (!wishes->count || aoi_slots_until(clock, wishes->earliest) >= 0) return;
  const size_t count = wishes->count;
  wishes->count = 0;
  for (const aoi_wish *each = wishes->items; each < wishes->items + count; ++each) {
    if (aoi_slots_until(clock, each->slot) >= 0) add(wishes, book, *each);
    else if (each->is_planned && !each->was_granted) note_refusal(book, each->ue_id, each->slot);
  }
}

void aoi_wishes_clear(aoi_wishes *wishes) {
  wishes->count = 0;
  memset(wishes->slots, 0, sizeof wishes->slots);
}

static bool is_wished(aoi_wishes *wishes, uint32_t ue_id, uint32_t slot) {
  FOR_WISHES(each, wishes) {
    if (each->ue_id == ue_id && each->slot == slot) return true;
  }
  return false;
}

/* A special slot's few symbols may not hold the packet, and a busy slot may have no DCI left. The
 * service would learn of that a whole TDD period too late for the slot that follows. */
static void carry_over(aoi_wishes *wishes, aoi_notebook *book, uint32_t slot) {
  const uint32_t previous = (slot ? slot : book->clock.modulus) - 1;
  FOR_WISHES(earlier, wishes) {
    const bool has_had_its_pass = earlier->slot == previous && earlier->is_offered && earlier->offered_in != book->clock.now;
    if (has_had_its_pass && earlier->is_planned && earlier->bytes && !is_wished(wishes, earlier->ue_id, slot)) {
      add(wishes, book, (aoi_wish){.ue_id = earlier->ue_id, .slot = slot, .bytes = earlier->bytes,
                                   .margin_db = earlier->margin_db, .group = earlier->group});
    }
  }
}

size_t aoi_wishes_offer(aoi_wishes *wishes, aoi_notebook *book, const aoi_roll *roll, uint32_t slot,
                        aoi_mac_wish *offered, size_t most) {
  uint8_t *state = &wishes->slots[slot % AOI_SLOTS_TRACKED];
  wishes->due_slots += !(*state & IS_COUNTED);
  wishes->missed_slots += !*state;
  *state |= IS_COUNTED;
  carry_over(wishes, book, slot);
  size_t count = 0;
  FOR_WISHES(each, wishes) {
    const uint16_t rnti = (uint16_t)each->ue_id;
    if (each->slot != slot || each->was_granted || !roll->place_of[rnti]) continue;
    size_t place = 0; /* A UE's queues share one block. */
    while (place < count && offered[place].rnti != rnti) ++place;
    if (place == most) continue;
    if (place == count) offered[count++] = (aoi_mac_wish){rnti, 0, each->group};
    /* The service has allowed for a burst, but knows nothing of the MAC's headers. */
    offered[place].bytes += each->bytes + 2 * USUAL_HEADER_BYTES;
    if (!each->is_offered) each->offered_in = book->clock.now;
    each->is_offered = true;
  }
  return count;
}

float aoi_wishes_margin_db(const aoi_wishes *wishes, uint16_t rnti, uint32_t slot) {
  float margin_db = 0;
  for (const aoi_wish *each = wishes->items; each < wishes->items + wishes->count; ++each) {
    const bool is_its = (uint16_t)each->ue_id == rnti && each->slot == slot && each->is_offered;
    if (is_its && each->margin_db > margin_db) margin_db = each->margin_db;
  }
  return margin_db;
}

void aoi_wishes_note_grant(aoi_wishes *wishes, aoi_notebook *book, uint16_t rnti, uint32_t slot,
                           unsigned harq_process, uint32_t block_bytes, bool is_own) {
  aoi_note note = {.kind = AOI_NOTE_GRANT, .rnti = rnti, .slot = slot,
                   .number = harq_process < UINT8_MAX ? (uint8_t)harq_process : UINT8_MAX,
                   .amount = block_bytes > USUAL_HEADER_BYTES ? block_bytes - USUAL_HEADER_BYTES : 1};
  uint32_t unclaimed = note.amount;
  wishes->added_grants += !is_own;
  FOR_WISHES(each, wishes) {
    if ((uint16_t)each->ue_id != rnti || each->slot != slot) continue;
    const uint32_t claimed = unclaimed < each->bytes ? unclaimed : each->bytes;
    each->was_granted = true;
    each->bytes -= claimed;
    unclaimed -= claimed;
    if (each->is_planned && !is_own) note.expected_queues |= 1u << (each->ue_id >> 16);
  }
  aoi_jot(book, note);
}
