#include "aoi_harq.h"

bool aoi_harq_start(aoi_harq *harq, unsigned process, uint32_t slot, uint32_t *first_slot) {
  if (process >= AOI_HARQ_PROCESSES) return false;
  const bool was_open = harq->processes[process].is_open;
  *first_slot = harq->processes[process].first_slot;
  harq->processes[process].first_slot = slot;
  harq->processes[process].failures = 0;
  harq->processes[process].is_open = true;
  return was_open;
}

bool aoi_harq_hear(aoi_harq *harq, unsigned process, bool was_decoded, unsigned most_tries,
                   uint32_t *first_slot) {
  if (process >= AOI_HARQ_PROCESSES || !harq->processes[process].is_open) return was_decoded;
  if (!was_decoded && ++harq->processes[process].failures < most_tries) return false;
  harq->processes[process].is_open = false;
  *first_slot = harq->processes[process].first_slot;
  return true;
}
