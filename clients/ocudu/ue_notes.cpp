#include "ue_notes.h"

#include <atomic>
#include <random>
#include <utility>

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
std::atomic<uint64_t> connections[MAX_NOF_DU_UES];  // 0: none
rnti_t rntis[MAX_NOF_DU_UES];

// Above any NGAP ID, far from those of any other DU, and exact in JSON.
uint64_t first_connection() {
  std::random_device device;
  return std::uniform_int_distribution<uint64_t>(uint64_t{1} << 32, uint64_t{1} << 52)(device);
}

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

void note_connection(du_ue_index_t index, rnti_t rnti, bool has_data_bearers) {
  static uint64_t next = first_connection();
  if (index >= MAX_NOF_DU_UES) return;
  if (std::exchange(rntis[index], rnti) != rnti) connections[index] = 0;
  if (has_data_bearers && !connections[index]) connections[index] = next++;
}

void link_connection(du_ue_index_t new_index, du_ue_index_t old_index) {
  if (new_index < MAX_NOF_DU_UES && old_index < MAX_NOF_DU_UES) connections[new_index] = connections[old_index].exchange(0);
}

std::optional<uint64_t> connection_of(du_ue_index_t index) {
  const uint64_t number = connections[index];
  return number ? std::optional(number) : std::nullopt;
}

}  // namespace aoi
