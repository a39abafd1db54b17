#include "ue_notes.h"

#include <atomic>

using namespace ocudu;

namespace aoi {
namespace {

// Small enough to be read and written whole.
struct Packed {
  uint32_t acknowledged_lcids;  // from LCID 1, since there are 32 and LCID 0 has no RLC of that kind
  uint16_t gap_offset;
  meas_gap_length gap_length;
  uint8_t gap_period;  // 0: there are no gaps
};
static_assert(std::atomic<Packed>::is_always_lock_free);

std::atomic<Packed> kept[MAX_NOF_DU_UES];

}  // namespace

void keep_notes(du_ue_index_t index, const UeNotes& notes) {
  if (index >= MAX_NOF_DU_UES) return;
  const meas_gap_config gap = notes.gap.value_or(meas_gap_config{});
  kept[index] = Packed{uint32_t(notes.acknowledged_lcids >> 1), uint16_t(gap.offset), gap.mgl, uint8_t(gap.mgrp)};
}

UeNotes notes_of(du_ue_index_t index) {
  const Packed packed = kept[index];
  UeNotes notes{uint64_t(packed.acknowledged_lcids) << 1, {}};
  if (packed.gap_period) notes.gap = {packed.gap_offset, packed.gap_length, meas_gap_repetition_period(packed.gap_period)};
  return notes;
}

}  // namespace aoi
