// Where the plug-in enters the rest of the DU, for what the scheduler is never told.
#include "cells.h"
#include "lib/du/du_high/du_manager/du_ue/du_ue.h"
#include "ue_notes.h"
#include "wrap.h"

namespace ocudu {
class pdu_rx_handler;
namespace odu {
class du_ue_manager;
}
}  // namespace ocudu

using namespace ocudu;

namespace aoi {

// On the UE's thread, before the stack reads the same PDU.
AOI_WRAP("_ZN5ocudu14pdu_rx_handler13handle_rx_pduENS_10slot_pointENS_15du_cell_index_tENS_10mac_rx_pduE", bool, on_pdu,
         pdu_rx_handler* handler, slot_point slot, du_cell_index_t index, mac_rx_pdu pdu) {
  hear_pdu(index, slot, pdu);
  return stock_on_pdu(handler, slot, index, std::move(pdu));
}

// On the DU's control thread, whenever a UE is set up or changed.
AOI_WRAP("_ZN5ocudu3odu34create_scheduler_ue_config_requestERKNS0_13du_ue_contextERKNS0_21du_ue_resource_configE",
         sched_ue_config_request, on_ue_config, const odu::du_ue_context& ue, const odu::du_ue_resource_config& config) {
  UeNotes notes{0, config.meas_gap};
  for (const odu::du_ue_drb_config& bearer : config.drbs) {
    notes.acknowledged_lcids |= uint64_t(bearer.rlc_cfg.mode == rlc_mode::am) << bearer.lcid;
  }
  keep_notes(ue.ue_index, notes);
  note_connection(ue.ue_index, ue.rnti, !config.drbs.empty());
  return stock_on_ue_config(ue, config);
}

// On the same thread, once the CU has said whose new RNTI this is.
AOI_WRAP("_ZN5ocudu3odu13du_ue_manager30handle_reestablishment_requestENS_13du_ue_index_tES2_", void, on_reestablishment,
         odu::du_ue_manager* ues, du_ue_index_t new_index, du_ue_index_t old_index) {
  link_connection(new_index, old_index);
  stock_on_reestablishment(ues, new_index, old_index);
}

}  // namespace aoi
