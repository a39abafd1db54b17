#include "mac_state.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace aoi {
namespace {

constexpr size_t kQueueLength = 64;
constexpr size_t kMostUnanswered = 64;
constexpr size_t kMostLostDetaches = 65536;
constexpr size_t kSlotsRemembered = 2048;
constexpr size_t kDepartedKept = 4096;

// A period and a PMF replace each other.
void Merge(v1::UeConfig& config, const v1::UeConfig& update) {
  if (update.has_period_slots() || update.interval_pmf_size() > 0) {
    config.clear_period_slots();
    config.clear_interval_pmf();
  }
  config.MergeFrom(update);
  config.set_ue_id(update.ue_id());
}

bool HasSettings(const v1::Indication& indication) {
  return indication.has_cell() || !indication.attach().empty() || !indication.detach().empty();
}

// The service skips such settings, and would skip all of the UE's if they were resent together.
bool IsNonsense(const v1::UeConfig& config) {
  const auto is_bad = [](bool is_set, double value, double most) {
    return is_set && !(value > 0 && value <= most);
  };
  double total = 0;
  for (double odds : config.interval_pmf()) total += odds >= 0 && odds <= 1 ? odds : 2;
  const bool has_pmf = config.interval_pmf_size() > 0;
  return is_bad(config.has_priority(), config.priority(), 1e12) ||
         is_bad(config.has_beta(), config.beta(), 1e12) ||
         is_bad(config.has_packet_rate(), config.packet_rate(), 1) ||
         is_bad(config.has_delivery_reliability(), config.delivery_reliability(), 1) ||
         (config.has_period_slots() && (config.period_slots() == 0 || has_pmf)) ||
         (config.has_request_period_slots() && config.request_period_slots() == 0) ||
         (has_pmf && std::abs(total - 1) > 1e-3) || !v1::Queue_IsValid(config.queue());
}

}  // namespace

void MacState::Submit(v1::Indication indication) {
  const auto submitted = std::chrono::steady_clock::now();
  Advance(indication);
  NoteSettings(indication);
  NoteReports(indication);
  ReportUnissuedGrants(indication);
  if (queued_.size() >= kQueueLength) DropQueued();
  if (connected_ && must_describe_) Describe(indication);
  UeIds detach(indication.detach().begin(), indication.detach().end());
  if (!connected_) {
    ++stats_.dropped;
    Lose(detach);
    return;
  }
  AddOwedGrantBytes(indication);
  const int64_t first = now_ + indication.grant_offset();
  const int64_t last = first + std::max(indication.capacity_size() - 1, 0);
  queued_.push_back({std::move(indication), first, last, std::move(detach), submitted});
}

UeIds MacState::Take(uint64_t slot, uint32_t capacity) {
  UeIds ue_ids;
  if (capacity == 0) return ue_ids;
  const int64_t key = now_ + SlotsUntil(slot);
  last_taken_ = key;
  ++stats_.slots;
  if (auto plan = plans_.find(key); plan != plans_.end()) {
    for (uint64_t ue_id : plan->second.ue_ids()) {
      if (ue_ids.size() < capacity && CanSend(ue_id, key)) ue_ids.push_back(ue_id);
    }
  } else {
    ++stats_.misses;
    ue_ids = FallBack(key, capacity);
  }
  for (uint64_t ue_id : ue_ids) {
    turns_.splice(turns_.end(), turns_, turn_of_.at(ue_id));
    latest_[ue_id].granted_in = key;
  }
  issued_[key] = ue_ids;
  if (issued_.size() > kSlotsRemembered) issued_.erase(issued_.begin());
  return ue_ids;
}

v1::SlotGrants MacState::TakeGrants(uint64_t slot, uint32_t capacity) {
  v1::SlotGrants grants;
  grants.set_slot(slot);
  const auto plan = plans_.find(now_ + SlotsUntil(slot));
  int rank = 0;
  for (uint64_t ue_id : Take(slot, capacity)) {
    grants.add_ue_ids(ue_id);
    if (plan == plans_.end()) continue;
    const v1::SlotGrants& planned = plan->second;
    while (planned.ue_ids(rank) != ue_id) ++rank;
    if (rank < planned.weights_size()) grants.add_weights(planned.weights(rank));
    if (rank < planned.bytes_size()) grants.add_bytes(planned.bytes(rank));
  }
  return grants;
}

// A backlog would make every later decision late too, so nothing is added to one.
bool MacState::HasMessage() const {
  return !queued_.empty() && unanswered_.size() < kMostUnanswered &&
         (unanswered_.empty() || !IsPast(unanswered_.front()));
}

v1::Indication MacState::NextMessage() {
  // Indications whose slots have passed only hand their reports on to the next.
  for (; queued_.size() > 1 && CanSkip(queued_[0], queued_[1]); queued_.pop_front()) {
    v1::Indication &passed = queued_[0].indication, &next = queued_[1].indication;
    passed.mutable_receptions()->MergeFrom(next.receptions());
    next.mutable_receptions()->Swap(passed.mutable_receptions());
    passed.mutable_buffer_reports()->MergeFrom(next.buffer_reports());
    next.mutable_buffer_reports()->Swap(passed.mutable_buffer_reports());
    passed.mutable_pauses()->MergeFrom(next.pauses());
    next.mutable_pauses()->Swap(passed.mutable_pauses());
    if (passed.has_sounding() && !next.has_sounding()) {
      next.mutable_sounding()->Swap(passed.mutable_sounding());
    } else if (passed.sounding().grant_bytes_size() > 0) {
      OweGrantBytes();
    }
    ++stats_.dropped;
  }
  unanswered_.push_back(std::move(queued_.front()));
  queued_.pop_front();
  return std::move(unanswered_.back().indication);
}

std::chrono::nanoseconds MacState::Receive(const v1::Decision& decision) {
  if (unanswered_.empty()) return {};
  const Sent sent = std::move(unanswered_.front());
  unanswered_.pop_front();
  must_describe_ |= decision.needs_config();
  if (decision.has_error()) {
    ++stats_.refused;
    stats_.last_problem = decision.error().message();
    Lose(sent.detach);
  } else if (decision.problems_size() > 0) {
    stats_.last_problem = decision.problems(0).message();
  }
  for (const auto& warning : decision.warnings()) {
    ++stats_.warnings;
    stats_.last_warning = warning.reason() + ": " + warning.message();
  }
  if (int64_t key = sent.first_planned; key >= epoch_start_) {
    for (const auto& grants : decision.grants()) {
      plans_[key++] = grants;
      // The operator may have chosen the policy.
      if (grants.ue_ids_size() > 0) serves_askers_ = grants.bytes_size() > 0;
    }
  }
  return std::chrono::steady_clock::now() - sent.submitted;
}

void MacState::Connect() {
  connected_ = must_describe_ = true;
  ++stats_.connections;
}

void MacState::Disconnect(std::string cause) {
  connected_ = false;
  stats_.last_problem = std::move(cause);
  DropQueued();
  for (const Sent& sent : unanswered_) Lose(sent.detach);
  unanswered_.clear();
}

int64_t MacState::SlotsUntil(uint64_t slot) const {
  const uint64_t modulus = cell_.slot_modulus();
  if (modulus == 0) return static_cast<int64_t>(slot - slot_);
  const uint64_t ahead = (slot % modulus + modulus - slot_ % modulus) % modulus;
  return static_cast<int64_t>(ahead <= modulus / 2 ? ahead : ahead - modulus);
}

bool MacState::IsPast(const Sent& sent) const {
  return sent.last_planned < now_ || sent.last_planned <= last_taken_;
}

// Old reports cannot go with settings, as they may be of a UE that those detach.
bool MacState::CanSkip(const Sent& sent, const Sent& next) const {
  return IsPast(sent) && sent.first_planned >= epoch_start_ && !HasSettings(sent.indication) &&
         !HasSettings(next.indication);
}

void MacState::Advance(const v1::Indication& indication) {
  cell_.MergeFrom(indication.cell());
  if (indication.cell().has_policy()) serves_askers_ = cell_.policy() == "mw-auto";
  if (epoch_ == indication.epoch()) {
    now_ += SlotsUntil(indication.slot());
  } else {
    epoch_ = indication.epoch();
    // Far enough on that no answer to the old epoch can be taken for one to the new.
    now_ = epoch_start_ = now_ + (int64_t{1} << 33);
    ues_.clear();
    turns_.clear();
    turn_of_.clear();
    holders_.clear();
    departed_.clear();
    departed_by_name_.clear();
    latest_.clear();
    owed_grant_bytes_.clear();
    plans_.clear();
    lost_detaches_.clear();
  }
  slot_ = indication.slot();
}

bool MacState::CanSend(uint64_t ue_id, int64_t key) const {
  const auto latest = latest_.find(ue_id);
  if (latest == latest_.end() || !latest->second.pause) return ues_.count(ue_id);
  return key < latest->second.pause->first || key >= latest->second.pause->second;
}

bool MacState::HasAsked(uint64_t ue_id) const {
  const auto latest = latest_.find(ue_id);
  if (latest == latest_.end() || !latest->second.report) return false;
  const auto& [key, report] = *latest->second.report;
  return (!report.has_bytes() || report.bytes() > 0) && key >= latest->second.granted_in.value_or(key);
}

// Those longest without a grant. Under mw-auto, the UEs that have asked come first.
UeIds MacState::FallBack(int64_t key, uint32_t capacity) const {
  UeIds ue_ids;
  for (bool wants_askers : {true, false}) {
    if (wants_askers && !serves_askers_) continue;
    for (auto turn = turns_.begin(); turn != turns_.end() && ue_ids.size() < capacity; ++turn) {
      const bool is_asker = serves_askers_ && HasAsked(*turn);
      if (is_asker == wants_askers && CanSend(*turn, key)) ue_ids.push_back(*turn);
    }
  }
  return ue_ids;
}

v1::UeConfig& MacState::Meet(uint64_t ue_id) {
  const auto [ue, is_new] = ues_.try_emplace(ue_id);
  if (is_new) {
    ue->second.set_ue_id(ue_id);
    turn_of_[ue_id] = turns_.insert(turns_.end(), ue_id);
  }
  return ue->second;
}

// As in the service, a name that moves detaches its old ID, and takes its settings along.
void MacState::Attach(v1::UeConfig update, std::set<uint64_t>& newcomers) {
  if (IsNonsense(update)) return;
  const uint64_t ue_id = update.ue_id();
  const auto found = holders_.find(update.name());
  const auto holder = found == holders_.end() ? std::nullopt : std::optional(found->second);
  if (holder && holder != ue_id && newcomers.count(*holder)) {
    update.clear_name();
  } else if (!update.name().empty() && holder != ue_id) {
    if (ues_.count(ue_id) && !ues_[ue_id].name().empty()) Detach(ue_id);
    if (holder) Detach(*holder);
  }
  if (!ues_.count(ue_id)) newcomers.insert(ue_id);
  v1::UeConfig& config = Meet(ue_id);
  holders_.erase(config.name());
  Merge(config, update);
  if (const auto earlier = departed_by_name_.find(update.name()); earlier != departed_by_name_.end()) {
    Merge(*earlier->second, config);
    config = std::move(*earlier->second);
    departed_.erase(earlier->second);
    departed_by_name_.erase(earlier);
  }
  if (!config.name().empty()) holders_[config.name()] = ue_id;
}

void MacState::Detach(uint64_t ue_id) {
  if (auto ue = ues_.extract(ue_id); ue && !ue.mapped().name().empty()) {
    const std::string name = ue.mapped().name();
    holders_.erase(name);
    departed_by_name_[name] = departed_.insert(departed_.end(), std::move(ue.mapped()));
    if (departed_.size() > kDepartedKept) {
      departed_by_name_.erase(departed_.front().name());
      departed_.pop_front();
    }
  }
  if (const auto turn = turn_of_.extract(ue_id)) turns_.erase(turn.mapped());
  latest_.erase(ue_id);
  owed_grant_bytes_.erase(ue_id);
  last_detach_ = now_;
}

void MacState::NoteSettings(const v1::Indication& indication) {
  for (uint64_t ue_id : indication.detach()) Detach(ue_id);
  std::set<uint64_t> newcomers;
  for (const auto& update : indication.attach()) Attach(update, newcomers);
  for (uint64_t ue_id : indication.sounding().ue_ids()) Meet(ue_id);
  for (const auto& report : indication.buffer_reports()) {
    if (now_ + SlotsUntil(report.slot()) >= last_detach_) Meet(report.ue_id());
  }
  for (const auto& pause : indication.pauses()) {
    if (now_ > last_detach_) Meet(pause.ue_id());
    const int64_t first = now_ + SlotsUntil(pause.first_slot());
    if (ues_.count(pause.ue_id())) latest_[pause.ue_id()].pause.emplace(first, first + pause.slots());
  }
}

void MacState::NoteReports(const v1::Indication& indication) {
  const auto keep_if_later = [this](const auto& item, auto Latest::*member) {
    const int64_t key = now_ + SlotsUntil(item.slot());
    if (key >= now_ || !ues_.count(item.ue_id())) return;
    auto& latest = latest_[item.ue_id()].*member;
    if (!latest || latest->first <= key) latest.emplace(key, item);
  };
  for (const auto& reception : indication.receptions()) {
    if (reception.outcome() <= v1::OUTCOME_DECODED) keep_if_later(reception, &Latest::decode);
    if (reception.outcome() < v1::OUTCOME_FAILED) continue;
    const auto latest = latest_.find(reception.ue_id());
    if (latest != latest_.end() && latest->second.granted_in == now_ + SlotsUntil(reception.slot())) {
      latest->second.granted_in.reset();
    }
  }
  for (const auto& report : indication.buffer_reports()) keep_if_later(report, &Latest::report);
  const v1::Sounding& sounding = indication.sounding();
  if (sounding.grant_bytes_size() != sounding.ue_ids_size()) return;
  for (int index = 0; index < sounding.ue_ids_size(); ++index) {
    if (const uint32_t bytes = sounding.grant_bytes(index)) {
      latest_[sounding.ue_ids(index)].grant_bytes = bytes;
    }
  }
}

// The gNB's number for a past slot, unless its counter has come round too far to say which.
std::optional<uint64_t> MacState::PastSlot(int64_t key) const {
  const uint64_t modulus = cell_.slot_modulus(), age = now_ - key;
  if (modulus && age >= modulus / 2) return std::nullopt;
  return modulus ? (slot_ + modulus - age) % modulus : slot_ - age;
}

// The service may lack any of them, and a gNB need only send those that change.
void MacState::OweGrantBytes() {
  for (const auto& [ue_id, latest] : latest_) {
    if (latest.grant_bytes) owed_grant_bytes_.insert(ue_id);
  }
}

// A sounding's arrays must stay parallel, so one that is there takes only its own UEs' sizes.
void MacState::AddOwedGrantBytes(v1::Indication& indication) {
  if (owed_grant_bytes_.empty()) return;
  if (!indication.has_sounding()) {
    indication.mutable_sounding()->mutable_ue_ids()->Add(owed_grant_bytes_.begin(),
                                                         owed_grant_bytes_.end());
  }
  v1::Sounding& sounding = *indication.mutable_sounding();
  if (sounding.grant_bytes().empty()) sounding.mutable_grant_bytes()->Resize(sounding.ue_ids_size(), 0);
  if (sounding.grant_bytes_size() != sounding.ue_ids_size()) return;
  for (int index = 0; index < sounding.ue_ids_size(); ++index) {
    const uint64_t ue_id = sounding.ue_ids(index);
    if (owed_grant_bytes_.erase(ue_id)) sounding.set_grant_bytes(index, latest_[ue_id].grant_bytes);
  }
}

// Grants for past slots that the MAC never got. Unreported, they would count as failed.
void MacState::ReportUnissuedGrants(v1::Indication& indication) {
  for (; !plans_.empty() && plans_.begin()->first < now_; plans_.erase(plans_.begin())) {
    const auto& [key, planned] = *plans_.begin();
    const auto issued = issued_.find(key);
    const auto slot = PastSlot(key);
    for (uint64_t ue_id : planned.ue_ids()) {
      const bool was_issued = issued != issued_.end() &&
                              std::count(issued->second.begin(), issued->second.end(), ue_id);
      if (slot && !was_issued && ues_.count(ue_id)) {
        v1::Reception& reception = *indication.add_receptions();
        reception.set_ue_id(ue_id);
        reception.set_slot(*slot);
        reception.set_outcome(v1::OUTCOME_NOT_GRANTED);
      }
    }
  }
}

void MacState::Describe(v1::Indication& indication) {
  *indication.mutable_cell() = cell_;
  indication.mutable_detach()->Add(lost_detaches_.begin(), lost_detaches_.end());
  indication.clear_attach();
  indication.clear_pauses();
  for (const auto& [ue_id, config] : ues_) *indication.add_attach() = config;
  // Without each UE's latest packet, a new service would take them all for fresh. And a UE that has
  // asked does not soon ask again.
  for (const auto& [ue_id, latest] : latest_) {
    if (latest.decode && PastSlot(latest.decode->first)) {
      *indication.add_receptions() = latest.decode->second;
    }
    if (latest.report && PastSlot(latest.report->first)) {
      *indication.add_buffer_reports() = latest.report->second;
    }
    if (latest.pause) {
      const int64_t first = std::max(latest.pause->first, now_);
      const uint64_t slot = slot_ + (first - now_), modulus = cell_.slot_modulus();
      v1::Pause& pause = *indication.add_pauses();
      pause.set_ue_id(ue_id);
      pause.set_first_slot(modulus ? slot % modulus : slot);
      pause.set_slots(std::max<int64_t>(latest.pause->second - first, 0));
    }
  }
  OweGrantBytes();
  lost_detaches_.clear();
  must_describe_ = false;
}

void MacState::DropQueued() {
  stats_.dropped += queued_.size();
  for (const Sent& sent : queued_) Lose(sent.detach);
  queued_.clear();
}

void MacState::Lose(const UeIds& detach) {
  must_describe_ = true;
  // The service expires any that do not fit.
  if (lost_detaches_.size() < kMostLostDetaches) lost_detaches_.insert(detach.begin(), detach.end());
}

}  // namespace aoi
