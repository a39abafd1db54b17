// The UEs whose blocks are to be more robust than usual, during one pass of the stack's scheduler.
#pragma once

#include <algorithm>

#include "aoi_mac.h"
#include "lib/scheduler/ue_context/ue_cell.h"
#include "ocudu/ran/pusch/pusch_mcs.h"

namespace aoi {

class Margins {
 public:
  void add(const ocudu::ue_cell& ue, float margin_db, unsigned bytes, ocudu::sch_mcs_index least) {
    if (!wanted_.full()) wanted_.push_back({&ue.link_adaptation_controller(), ue.rnti(), margin_db, bytes, least});
  }
  bool empty() const { return wanted_.empty(); }
  // The PRBs that each UE of this pass can count on.
  void set_share(unsigned prbs) { share_ = std::max(prbs, 1U); }
  void clear() { wanted_.clear(); }

  // The highest MCS that has the UE's margin over the `usual` one, within what the cell allows.
  // A packet that is cut in two is later than one that fails, so its bytes must still fit into its share.
  ocudu::sch_mcs_index lowered(const ocudu::ue_link_adaptation_controller* link, ocudu::sch_mcs_index usual,
                               ocudu::pusch_mcs_table table, bool is_precoded) {
    const auto found = std::find_if(wanted_.begin(), wanted_.end(), [&](const Wanted& each) { return each.link == link; });
    if (found == wanted_.end()) return usual;
    const auto efficiency = [&](unsigned index) {
      return ocudu::pusch_mcs_get_config(table, ocudu::sch_mcs_index(index), is_precoded, false).get_spectral_efficiency();
    };
    const float most = aoi_mac_lowered_efficiency(efficiency(usual.value()), found->margin_db);
    unsigned index = usual.value();
    const float least = 8.0F * found->bytes / (share_ * kDataElementsPerPrb);
    while (index > found->least.value() && efficiency(index) > most && efficiency(index - 1) >= least) --index;
    found->is_lowered = index != usual.value();
    return ocudu::sch_mcs_index(index);
  }

  // Whether the last MCS that was given for that UE was below its usual one.
  bool is_lowered(ocudu::rnti_t rnti) const {
    return std::any_of(wanted_.begin(), wanted_.end(), [&](const Wanted& each) { return each.rnti == rnti && each.is_lowered; });
  }

 private:
  static constexpr unsigned kDataElementsPerPrb = 11 * 12;  // Of 14 symbols, the stack gives 3 to DM-RS.

  struct Wanted {
    const ocudu::ue_link_adaptation_controller* link;
    ocudu::rnti_t rnti;
    float margin_db;
    unsigned bytes;
    ocudu::sch_mcs_index least;
    bool is_lowered = false;
  };
  ocudu::static_vector<Wanted, ocudu::MAX_PUSCH_PDUS_PER_SLOT> wanted_;
  unsigned share_ = 1;
};

}  // namespace aoi
