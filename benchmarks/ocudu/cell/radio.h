// What the PHY and the MAC would make of one uplink slot.
#pragma once

#include <vector>

#include "ocudu/mac/mac_pdu_handler.h"
#include "ocudu/scheduler/result/sched_result.h"
#include "ocudu/scheduler/scheduler_feedback_handler.h"

constexpr unsigned kFirstRnti = 0x4601;
constexpr ocudu::lcid_t kBearer = ocudu::LCID_MIN_DRB;
constexpr ocudu::lcg_id_t kGroup = ocudu::uint_to_lcg_id(2);  // of the stack's bearers with no guaranteed rate

inline ocudu::du_ue_index_t index_of(ocudu::rnti_t rnti) { return ocudu::to_du_ue_index(to_value(rnti) - kFirstRnti); }

// What a UE has put into a PUSCH.
struct Sent {
  bool is_decoded = true;
  unsigned data_bytes = 0;
  int bsr_index = -1;  // of a short BSR, or -1 without one
  float sinr_db = 0;   // as the PHY measures it
};

struct Heard {
  ocudu::uci_indication control;
  ocudu::ul_crc_indication crcs;
  std::vector<ocudu::mac_rx_pdu> pdus;
  std::vector<ocudu::ul_bsr_indication_message> bsrs;
};

// `blocks` has one for each PUSCH, and `is_asking` is by UE. The downlink never fails.
Heard hear(ocudu::slot_point slot, const ocudu::ul_sched_result& uplink, const std::vector<Sent>& blocks,
           const std::vector<bool>& is_asking);
