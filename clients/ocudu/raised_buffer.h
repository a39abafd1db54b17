// A UE that seems to hold more than it has said, for as long as this lives.
#pragma once

#include "lib/scheduler/ue_context/ue.h"

namespace aoi {

// The stack takes a UE's need to be its last BSR less all that its HARQ processes hold. So a made-up
// BSR brings a grant, and the true one, put back, leaves that grant counted like any other in flight.
// Both go straight to the UE on the cell's thread: no real BSR can come between them, and neither
// reaches the stack's logs or metrics.
class RaisedBuffer {
 public:
  // Any BSR starts the count of the bytes that were granted against it anew. For a guaranteed rate, the
  // stack would then count the rest of a backlog twice.
  static bool is_harmless(const ocudu::ue& ue, ocudu::lcg_id_t group) {
    if (!ue.logical_channels().pending_bytes(group)) return true;
    for (const auto channel : *ue.ue_cfg_dedicated()->logical_channels()) {
      if (channel->lc_group == group && channel->qos && channel->qos->gbr_qos_info) return false;
    }
    return true;
  }

  RaisedBuffer(ocudu::ue& ue, ocudu::lcg_id_t group, unsigned more_bytes)
      : ue_(ue), group_(group), true_bytes_(pending_bytes()) {
    report(true_bytes_ + more_bytes);
  }
  RaisedBuffer(const RaisedBuffer&) = delete;
  RaisedBuffer& operator=(const RaisedBuffer&) = delete;

  // The stack shows a BSR only with its guess at the headers added, so this finds the one that fits.
  ~RaisedBuffer() {
    unsigned bytes = true_bytes_;
    for (report(bytes); bytes && pending_bytes() > true_bytes_;) report(--bytes);
  }

 private:
  unsigned pending_bytes() const { return ue_.logical_channels().pending_bytes(group_); }

  // A short BSR would be ignored above 150,000 bytes.
  void report(unsigned bytes) {
    ue_.handle_bsr_indication(
        {ue_.get_pcell().cell_index, ue_.ue_index, ue_.crnti, ocudu::bsr_format::LONG_BSR, {{group_, bytes}}});
  }

  ocudu::ue& ue_;
  const ocudu::lcg_id_t group_;
  const unsigned true_bytes_;
};

}  // namespace aoi
