#include "uplink.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aoi {
namespace {

constexpr uint64_t kHarqRoundTrip = 7;
constexpr uint64_t kBsrDelay = 6;
constexpr uint64_t kFrame = 10;
// As in ns-3's own schedulers: four transmissions, and an MCS for a bit error rate of 5e-5.
constexpr int kMostTransmissions = 4;
constexpr double kBitErrorRate = 5e-5;
constexpr uint32_t kRlcHeaderBytes = 2;
// ns-3's UE sends nothing in a smaller grant.
constexpr uint32_t kLeastUsefulBytes = 8;
constexpr double kTriesAveraged = 32;

bool HasDci(const Uplink::Dcis& dcis, uint16_t rnti) {
  return std::any_of(dcis.begin(), dcis.end(), [&](const auto& dci) { return dci.m_rnti == rnti; });
}

// Marks the DCI's resource blocks as taken, unless one of them already is.
bool Claim(std::vector<bool>& taken, const ns3::UlDciListElement_s& dci) {
  const auto first = taken.begin() + dci.m_rbStart, last = first + dci.m_rbLen;
  if (std::count(first, last, true)) return false;
  std::fill(first, last, true);
  return true;
}

}  // namespace

Uplink::Uplink(uint16_t bandwidth, uint16_t grant_rbs, ns3::LteFfrSapProvider& ffr)
    : bandwidth_(bandwidth), grant_rbs_(grant_rbs), ffr_(ffr) {}

bool Uplink::Attach(uint16_t rnti) { return ues_.try_emplace(rnti).second; }

void Uplink::Detach(uint16_t rnti) {
  ues_.erase(rnti);
  for (auto& [due, blocks] : awaiting_crc_) {
    const auto is_its = [&](const Block& block) { return block.dci.m_rnti == rnti; };
    blocks.erase(std::remove_if(blocks.begin(), blocks.end(), is_its), blocks.end());
  }
}

void Uplink::OnSrs(uint16_t rnti, std::vector<double> sinr_db) {
  if (!IsAttached(rnti) || sinr_db.size() < bandwidth_) return;
  ues_[rnti].sinr_db = std::move(sinr_db);
  ues_[rnti].has_new_srs = true;
}

void Uplink::OnBsr(uint16_t rnti, uint32_t bytes) {
  if (!IsAttached(rnti) || subframe_ < kBsrDelay) return;
  ues_[rnti].ungranted_bytes = bytes;
  ues_[rnti].covered_until = 0;
  v1::BufferReport& report = *news_.add_buffer_reports();
  report.set_ue_id(rnti);
  report.set_slot(subframe_ + 1 - kBsrDelay);  // `Begin` has yet to count this subframe.
  report.set_bytes(bytes);
}

void Uplink::OnPdu(uint16_t rnti, uint32_t bytes) {
  if (IsAttached(rnti)) ues_[rnti].decoded_bytes += bytes;
}

void Uplink::OnRandomAccess(const ns3::UlGrant_s& grant) {
  ns3::UlDciListElement_s dci = NewDci(grant.m_rnti, {grant.m_rbStart, grant.m_rbLen});
  dci.m_mcs = grant.m_mcs;
  dci.m_tbSize = grant.m_tbSize;
  random_access_.push_back({dci, 0, 1, true});
}

void Uplink::Begin(const std::vector<ns3::UlInfoListElement_s>& crcs, v1::Indication& indication) {
  ++subframe_;
  for (const Block& block : awaiting_crc_[subframe_]) Settle(block, crcs);
  awaiting_crc_.erase(subframe_);
  for (auto& [rnti, ue] : ues_) ue.decoded_bytes = 0;
  for (auto first = not_granted_.begin(); first != not_granted_.end() && first->first < subframe_;) {
    Report(first->second, first->first, v1::OUTCOME_NOT_GRANTED);
    first = not_granted_.erase(first);
  }
  Sound(*news_.mutable_sounding());
  if (news_.sounding().ue_ids().empty()) news_.clear_sounding();
  indication.MergeFrom(news_);
  news_.Clear();
  indication.set_slot(subframe_);
  indication.set_grant_offset(kGrantOffset);
}

void Uplink::Settle(const Block& block, const std::vector<ns3::UlInfoListElement_s>& crcs) {
  const uint16_t rnti = block.dci.m_rnti;
  Ue& ue = ues_.at(rnti);
  const auto crc =
      std::find_if(crcs.begin(), crcs.end(), [&](const auto& info) { return info.m_rnti == rnti; });
  const bool was_heard = crc != crcs.end();
  const bool has_failed = was_heard && crc->m_receptionStatus != ns3::UlInfoListElement_s::Ok;
  if (was_heard && block.transmissions == 1) {
    ue.first_try_probability += (!has_failed - ue.first_try_probability) / kTriesAveraged;
  }
  if (has_failed) {
    failed_.push_back(block);
  } else if (block.is_random_access) {
    return;
  } else if (was_heard) {
    Report(rnti, block.slot, v1::OUTCOME_DECODED, ue.decoded_bytes);
  } else {  // An empty UE sends nothing, not padding.
    Report(rnti, block.slot, block.transmissions == 1 ? v1::OUTCOME_EMPTY : v1::OUTCOME_FAILED);
  }
}

void Uplink::Report(uint16_t rnti, uint64_t slot, v1::Outcome outcome, uint32_t bytes) {
  if (!IsAttached(rnti)) return;
  v1::Reception& reception = *news_.add_receptions();
  reception.set_ue_id(rnti);
  reception.set_slot(slot);
  reception.set_outcome(outcome);
  reception.set_bytes(bytes);
}

// Every UE once a frame, since a sounding holds for no longer, and a new SRS at once.
void Uplink::Sound(v1::Sounding& sounding) {
  const std::vector<Range> ranges = Cut(ffr_.GetAvailableUlRbg());
  for (auto& [rnti, ue] : ues_) {
    if (!std::exchange(ue.has_new_srs, false) && subframe_ % kFrame) continue;
    uint32_t least = 0;
    for (Range range : ranges) {
      const uint32_t bytes = MayUse(rnti, range) ? NewDci(rnti, range).m_tbSize : 0;
      if (bytes && (!least || bytes < least)) least = bytes;
    }
    sounding.add_ue_ids(rnti);
    sounding.add_reliability(least ? ue.first_try_probability : 0.0);
    sounding.add_grant_bytes(least);
  }
}

uint32_t Uplink::Retransmit(Dcis& dcis) {
  std::vector<bool> taken = ffr_.GetAvailableUlRbg();
  taken.resize(bandwidth_);
  for (const Block& block : random_access_) Claim(taken, block.dci);
  for (const Block& block : failed_) {
    if (block.transmissions < kMostTransmissions && Claim(taken, block.dci)) {
      dcis.push_back(block.dci);
      dcis.back().m_ndi = 0;
    }
  }
  free_ = Cut(taken);
  return free_.size();
}

// Cuts what is free into grants. The last of a run also gets what is too little for another.
std::vector<Uplink::Range> Uplink::Cut(const std::vector<bool>& taken) const {
  std::vector<Range> ranges;
  uint16_t length = 0;
  for (uint16_t rb = 0; rb < bandwidth_; ++rb) {
    length = rb < taken.size() && taken[rb] ? 0 : length + 1;
    if (length && length % grant_rbs_ == 0) {
      if (length > grant_rbs_) ranges.back().length = grant_rbs_;
      ranges.push_back({static_cast<uint16_t>(rb + 1 - grant_rbs_), grant_rbs_});
    } else if (length > grant_rbs_) {
      ++ranges.back().length;
    }
  }
  return ranges;
}

bool Uplink::MayUse(uint16_t rnti, Range range) const {
  for (int rb = range.start; rb < range.start + range.length; ++rb) {
    if (!ffr_.IsUlRbgAvailableForUe(rb, rnti)) return false;
  }
  return true;
}

ns3::UlDciListElement_s Uplink::NewDci(uint16_t rnti, Range range) const {
  ns3::UlDciListElement_s dci{};
  dci.m_rnti = rnti;
  dci.m_rbStart = range.start;
  dci.m_rbLen = range.length;
  dci.m_ndi = 1;
  dci.m_mcs = dci.m_tbSize = 0;
  dci.m_tpc = 1;  // No change of power.
  if (const auto ue = ues_.find(rnti); ue != ues_.end() && !ue->second.sinr_db.empty()) {
    const auto first = ue->second.sinr_db.begin() + range.start;
    const double worst = std::pow(10.0, *std::min_element(first, first + range.length) / 10);
    const double gap = -std::log(5 * kBitErrorRate) / 1.5;
    const int cqi = amc_->GetCqiFromSpectralEfficiency(std::log2(1 + worst / gap));
    if (cqi == 0) return dci;
    dci.m_mcs = amc_->GetMcsFromCqi(cqi);
  }
  dci.m_tbSize = amc_->GetUlTbSizeFromMcs(dci.m_mcs, range.length) / 8;
  return dci;
}

// Takes the first free range that the UE can use, and up to `spare` more while its bytes need them.
bool Uplink::Place(uint16_t rnti, uint32_t bytes, size_t spare, Dcis& dcis) {
  auto next = std::find_if(free_.begin(), free_.end(), [&](Range range) {
    return MayUse(rnti, range) && NewDci(rnti, range).m_tbSize;
  });
  if (next == free_.end()) return false;
  ns3::UlDciListElement_s dci = NewDci(rnti, *next);
  next = free_.erase(next);
  Ue& ue = ues_.at(rnti);
  bytes = std::max({bytes, ue.ungranted_bytes, kLeastUsefulBytes});
  for (; spare && next != free_.end() && dci.m_tbSize < bytes; --spare) {
    if (next->start != dci.m_rbStart + dci.m_rbLen || !MayUse(rnti, *next)) break;
    const auto wider = NewDci(rnti, {dci.m_rbStart, static_cast<uint16_t>(dci.m_rbLen + next->length)});
    if (wider.m_tbSize <= dci.m_tbSize) break;
    dci = wider;
    if (dci.m_tbSize >= bytes) ue.covered_until = subframe_ + kHarqRoundTrip;
    next = free_.erase(next);
  }
  dcis.push_back(dci);
  return true;
}

void Uplink::Grant(const v1::SlotGrants& grants, Dcis& dcis) {
  for (int rank = 0; rank < grants.ue_ids_size(); ++rank) {
    const auto rnti = static_cast<uint16_t>(grants.ue_ids(rank));
    const uint32_t bytes = rank < grants.bytes_size() ? grants.bytes(rank) : 0;
    const size_t waiting = grants.ue_ids_size() - rank;
    const size_t spare = free_.size() > waiting ? free_.size() - waiting : 0;
    // A UE sends one block per subframe, and its retransmission goes first.
    const bool is_free = IsAttached(rnti) && !HasDci(dcis, rnti);
    if (!is_free || subframe_ < ues_[rnti].covered_until || !Place(rnti, bytes, spare, dcis)) {
      not_granted_.emplace(subframe_ + kGrantOffset, rnti);
    }
  }
}

v1::SlotGrants Uplink::NextInTurn(const Dcis& dcis) {
  v1::SlotGrants grants;
  auto next = ues_.lower_bound(next_in_turn_);
  for (size_t tried = 0; tried < ues_.size() && grants.ue_ids().size() < int(free_.size()); ++tried) {
    if (next == ues_.end()) next = ues_.begin();
    const auto& [rnti, ue] = *next++;
    if (ue.ungranted_bytes == 0 || HasDci(dcis, rnti)) continue;
    grants.add_ue_ids(rnti);
    grants.add_bytes(ue.ungranted_bytes);
    next_in_turn_ = rnti + 1;
  }
  return grants;
}

void Uplink::End(const Dcis& dcis) {
  std::vector<Block>& sent = awaiting_crc_[subframe_ + kHarqRoundTrip];
  for (const Block& block : std::exchange(random_access_, {})) {
    if (IsAttached(block.dci.m_rnti)) sent.push_back(block);
  }
  for (Block block : std::exchange(failed_, {})) {
    const auto is_resent = [&](const auto& dci) {
      return dci.m_rnti == block.dci.m_rnti && dci.m_ndi == 0;
    };
    if (std::any_of(dcis.begin(), dcis.end(), is_resent)) {
      ++block.transmissions;
      sent.push_back(block);
    } else if (!block.is_random_access) {
      Report(block.dci.m_rnti, block.slot, v1::OUTCOME_FAILED);
    }
  }
  for (const auto& dci : dcis) {
    if (dci.m_ndi == 0 || !IsAttached(dci.m_rnti)) continue;
    sent.push_back({dci, subframe_ + kGrantOffset, 1, false});
    uint32_t& bytes = ues_[dci.m_rnti].ungranted_bytes;
    bytes -= std::min<uint32_t>(bytes, dci.m_tbSize - kRlcHeaderBytes);
  }
}

}  // namespace aoi
