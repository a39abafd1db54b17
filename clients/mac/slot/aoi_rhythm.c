#include "aoi_rhythm.h"

enum { LONGEST_RUN = 3 };

static int32_t k2_of(const aoi_mac_cell *cell, const aoi_clock *clock, int32_t ahead) {
  return cell->k2[(clock->now + (uint32_t)ahead) % clock->frame_slots];
}

aoi_rhythm aoi_rhythm_of(const aoi_mac_cell *cell, uint32_t lead_us) {
  aoi_rhythm rhythm = {.lead_slots = (int32_t)(((lead_us << cell->numerology) + 999) / 1000)};
  for (uint32_t slot = 0; slot < aoi_clock_of(cell).frame_slots; ++slot) {
    if (cell->k2[slot] > rhythm.longest_k2) rhythm.longest_k2 = cell->k2[slot];
  }
  return rhythm;
}

aoi_span aoi_rhythm_due(const aoi_rhythm *rhythm, const aoi_mac_cell *cell, const aoi_clock *clock) {
  if (aoi_slots_until(clock, rhythm->quiet_until) > 0) return (aoi_span){0, 0};
  const int32_t planned = aoi_slots_until(clock, rhythm->planned_until), lead = rhythm->lead_slots;
  const int32_t first = planned > lead ? planned : lead + 1, end = first + AOI_LONGEST_PLAN;
  aoi_span due = {first, 0};
  for (int32_t ahead = first; ahead < end && ahead <= lead + rhythm->longest_k2; ++ahead) {
    const int32_t k2 = k2_of(cell, clock, ahead);
    if (k2 && ahead - k2 <= lead) due.until = ahead + 1;
    if (!k2 && due.from == ahead) ++due.from;
  }
  if (!due.until) return (aoi_span){0, 0};
  /* Under FDD a run has no end, and so takes a few slots at a time. */
  while (cell->plans_whole_runs && due.until - due.from < LONGEST_RUN && due.until < end && k2_of(cell, clock, due.until)) {
    ++due.until;
  }
  return due;
}

void aoi_rhythm_advance(aoi_rhythm *rhythm, const aoi_mac_cell *cell, const aoi_clock *clock, int32_t until) {
  int32_t wait = (int32_t)clock->frame_slots;
  for (int32_t ahead = until; ahead - rhythm->longest_k2 - rhythm->lead_slots < wait; ++ahead) {
    const int32_t k2 = k2_of(cell, clock, ahead), due_in = ahead - k2 - rhythm->lead_slots;
    if (k2 && due_in < wait) wait = due_in > 0 ? due_in : 0;
  }
  rhythm->planned_until = (clock->now + (uint32_t)until) % clock->modulus;
  rhythm->quiet_until = (clock->now + (uint32_t)wait) % clock->modulus;
}
