// One ns-3 LTE carrier's uplink as its MAC sees it: resource blocks, link adaptation and HARQ.
//
// A grant made in subframe t takes what the UE holds in t + 2, which is its slot in the contract.
// It is on the air in t + 6, and its CRC is known in t + 7. A BSR that arrives in t says what was
// left after slot t - 6.
//
// ns-3 has no scheduling request. Its UE sends a BSR whenever a packet arrives, so request_period_slots
// is 1. An empty UE sends nothing, which is reported as OUTCOME_EMPTY. The MCS comes from the SRS, as in
// ns-3's PF, and a block is sent up to four times. A UE's reliability is the share of its recent blocks
// that decoded at the first try, or 0 at CQI 0.
#pragma once

#include <ns3/ff-mac-common.h>
#include <ns3/lte-amc.h>
#include <ns3/lte-ffr-sap.h>

#include <cstdint>
#include <map>
#include <vector>

#include "aoi/v1/scheduler.pb.h"

namespace aoi {

class Uplink {
 public:
  using Dcis = std::vector<ns3::UlDciListElement_s>;

  static constexpr uint32_t kGrantOffset = 2;
  static constexpr uint32_t kFeedbackDelay = 4;

  Uplink(uint16_t bandwidth, uint16_t grant_rbs, ns3::LteFfrSapProvider& ffr);

  // Returns whether the UE is new.
  bool Attach(uint16_t rnti);
  void Detach(uint16_t rnti);
  bool IsAttached(uint16_t rnti) const { return ues_.count(rnti); }

  // What the MAC and the PHY learn between two calls of `Begin`.
  void OnSrs(uint16_t rnti, std::vector<double> sinr_db);
  void OnBsr(uint16_t rnti, uint32_t bytes);
  void OnPdu(uint16_t rnti, uint32_t bytes);
  void OnRandomAccess(const ns3::UlGrant_s& grant);

  // Starts a subframe, and moves all that is new into `indication`.
  void Begin(const std::vector<ns3::UlInfoListElement_s>& crcs, v1::Indication& indication);
  // Places the retransmissions, and returns the room for new grants.
  uint32_t Retransmit(Dcis& dcis);
  void Grant(const v1::SlotGrants& grants, Dcis& dcis);
  // For when the service is away: the UEs with data, in turn.
  v1::SlotGrants NextInTurn(const Dcis& dcis);
  // Ends the subframe with the DCIs that went out, whoever chose them.
  void End(const Dcis& dcis);

 private:
  struct Ue {
    std::vector<double> sinr_db;  // by resource block; empty before the first SRS
    uint32_t ungranted_bytes = 0;
    uint32_t decoded_bytes = 0;
    uint64_t covered_until = 0;  // by a widened grant, of whose size the service does not know
    double first_try_probability = 1.0;
    bool has_new_srs = false;
  };
  struct Block {
    ns3::UlDciListElement_s dci;
    uint64_t slot;
    int transmissions;
    bool is_random_access;
  };
  struct Range {
    uint16_t start, length;
  };

  void Settle(const Block& block, const std::vector<ns3::UlInfoListElement_s>& crcs);
  void Report(uint16_t rnti, uint64_t slot, v1::Outcome outcome, uint32_t bytes = 0);
  void Sound(v1::Sounding& sounding);
  std::vector<Range> Cut(const std::vector<bool>& taken) const;
  bool MayUse(uint16_t rnti, Range range) const;
  // Its size is 0 where the UE is out of range.
  ns3::UlDciListElement_s NewDci(uint16_t rnti, Range range) const;
  bool Place(uint16_t rnti, uint32_t bytes, size_t spare, Dcis& dcis);

  const uint16_t bandwidth_, grant_rbs_;
  ns3::LteFfrSapProvider& ffr_;
  const ns3::Ptr<ns3::LteAmc> amc_ = ns3::CreateObject<ns3::LteAmc>();
  std::map<uint16_t, Ue> ues_;
  uint64_t subframe_ = 0;
  std::map<uint64_t, std::vector<Block>> awaiting_crc_;  // by the subframe in which it comes
  std::vector<Block> failed_, random_access_;
  std::vector<Range> free_;
  std::multimap<uint64_t, uint16_t> not_granted_;  // by slot, until that is past
  v1::Indication news_;
  uint16_t next_in_turn_ = 0;
};

}  // namespace aoi
