// One cell of the stack's scheduler, and its link to the service. All but hear_pdu and log_news is for
// the cell's own thread, and neither waits nor allocates.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "aoi_mac.h"
#include "lib/scheduler/cell/resource_grid.h"
#include "lib/scheduler/slicing/ran_slice_candidate.h"
#include "margins.h"
#include "ocudu/mac/mac_pdu_handler.h"
#include "raised_buffer.h"

namespace aoi {

class AssistedCell {
 public:
  // Null if it cannot be done, which the log then says.
  static std::unique_ptr<AssistedCell> open(const aoi_mac_settings& settings, const ocudu::cell_configuration& config,
                                            ocudu::ue_repository& ues);
  ~AssistedCell() { aoi_mac_close(mac_); }
  AssistedCell(const AssistedCell&) = delete;
  AssistedCell& operator=(const AssistedCell&) = delete;

  void hear_pdu(ocudu::slot_point slot, const ocudu::mac_rx_pdu& pdu);
  void hear_crc(ocudu::slot_point slot, const ocudu::ul_crc_pdu_indication& crc);
  void hear_request(ocudu::slot_point slot, ocudu::du_ue_index_t index);

  // In this order in each slot. The middle two stand around the pass of one slice for one PUSCH slot.
  void begin_slot(ocudu::slot_point slot, const ocudu::cell_resource_allocator& grid);
  void raise_buffers(const ocudu::ul_ran_slice_candidate& slice);
  void restore_buffers();
  void end_slot();
  Margins& margins() { return margins_; }  // of the pass that is under way

  void log_news() { aoi_mac_log_news(mac_); }

 private:
  static constexpr size_t kMostWishes = ocudu::MAX_PUSCH_PDUS_PER_SLOT;

  // A PUSCH slot that the present slot's DCIs can grant.
  struct Reach {
    ocudu::slot_point slot;
    size_t earlier_grants = 0, wish_count = 0;
    aoi_mac_wish wishes[kMostWishes];
    ocudu::static_vector<ocudu::rnti_t, kMostWishes> unasked;  // The stack knew of no need of theirs.
  };
  struct Sleeper {
    ocudu::rnti_t rnti;
    aoi_sleep sleep;
  };

  AssistedCell(aoi_mac* mac, const ocudu::cell_configuration& config, ocudu::ue_repository& ues, size_t max_ues);
  void note_ue(const ocudu::ue_cell& ue);
  unsigned prbs_for_each(const ocudu::ul_ran_slice_candidate& slice) const;
  void note_sleepers();
  void note_grants(const Reach& reach);
  void note_downlink();

  aoi_mac* const mac_;
  const ocudu::cell_configuration& config_;
  ocudu::ue_repository& ues_;
  const ocudu::ue_cell_repository& cell_ues_;
  std::vector<Sleeper> sleepers_;

  const ocudu::cell_resource_allocator* grid_ = nullptr;
  ocudu::static_vector<Reach, ocudu::pusch_constants::MAX_NOF_PUSCH_TD_RES_ALLOCS> reaches_;
  std::optional<RaisedBuffer> raised_[kMostWishes];
  size_t raised_count_ = 0;
  Margins margins_;
};

}  // namespace aoi
