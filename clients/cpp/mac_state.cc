#include "mac_state.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "../c/aoi_client.h"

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

// As the C client writes it.
std::string Escaped(const char* text) {
  aoi_indication holder{};
  holder.cell_id = text;
  std::vector<uint8_t> bytes(aoi_encode_indication(&holder, nullptr, 0));
  aoi_encode_indication(&holder, bytes.data(), bytes.size());
  v1::Indication parsed;
  return parsed.ParseFromArray(bytes.data(), bytes.size()) ? parsed.cell_id() : "";
}

bool Has(const UeIds& ue_ids, uint64_t ue_id) {
  return std::find(ue_ids.begin(), ue_ids.end(), ue_id) != ue_ids.end();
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
  MendTexts(indication);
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
  const auto plan = plans_.find(key);
  const bool has_plan = plan != plans_.end();
  // A slot that is taken again keeps its grants, and no UE loses a turn to them.
  const auto [entry, is_first] = issued_.try_emplace(key);
  Issued& issued = entry->second;
  stats_.slots += is_first;
  stats_.misses += is_first && !has_plan;
  const size_t earlier = issued.ue_ids.size();
  if (earlier == 0) issued.is_fallback = !has_plan;
  if (issued.is_fallback && mode() == v1::MODE_STEER) {
    FallBack(key, capacity, issued.ue_ids);
  } else if (!issued.is_fallback && has_plan && mode() != v1::MODE_WATCH) {
    for (uint64_t ue_id : plan->second.ue_ids()) {
      if (issued.ue_ids.size() >= capacity) break;
      if (CanSend(ue_id, key) && !(earlier && Has(issued.ue_ids, ue_id))) issued.ue_ids.push_back(ue_id);
    }
  }
  for (size_t rank = 0; rank < issued.ue_ids.size(); ++rank) {
    const uint64_t ue_id = issued.ue_ids[rank];
    if (ue_ids.size() < capacity && CanSend(ue_id, key)) ue_ids.push_back(ue_id);
    if (rank < earlier) continue;
    turns_.splice(turns_.end(), turns_, turn_of_.at(ue_id));
    latest_[ue_id].granted_in = key;
  }
  if (issued_.size() > kSlotsRemembered) issued_.erase(issued_.begin());
  return ue_ids;
}

v1::SlotGrants MacState::TakeGrants(uint64_t slot, uint32_t capacity) {
  v1::SlotGrants grants;
  grants.set_slot(slot);
  const UeIds ue_ids = Take(slot, capacity);
  grants.mutable_ue_ids()->Add(ue_ids.begin(), ue_ids.end());
  const int64_t key = now_ + SlotsUntil(slot);
  const auto plan = plans_.find(key);
  const auto issued = issued_.find(key);
  if (plan == plans_.end() || issued == issued_.end() || issued->second.is_fallback) return grants;
  const v1::SlotGrants& planned = plan->second;
  for (uint64_t ue_id : ue_ids) {
    // One that was taken from an earlier plan for the slot is not in this one.
    const auto& listed = planned.ue_ids();
    const int rank = std::find(listed.begin(), listed.end(), ue_id) - listed.begin();
    if (!planned.weights().empty()) grants.add_weights(rank < planned.weights_size() ? planned.weights(rank) : 0);
    if (!planned.bytes().empty()) grants.add_bytes(rank < planned.bytes_size() ? planned.bytes(rank) : 0);
  }
  return grants;
}

v1::Mode MacState::mode() const {
  const v1::Mode declared = std::max(cell_.mode(), v1::MODE_STEER);
  // A service that is away cannot take over.
  return connected_ && told_mode_ ? told_mode_ : std::max(told_mode_, declared);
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
    passed.mutable_own_grants()->MergeFrom(next.own_grants());
    next.mutable_own_grants()->Swap(passed.mutable_own_grants());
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
  } else {
    // A later service may know other modes. Under those, the MAC is best left to itself.
    told_mode_ = v1::Mode_IsValid(decision.mode()) ? decision.mode() : v1::MODE_WATCH;
    if (decision.problems_size() > 0) stats_.last_problem = decision.problems(0).message();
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

// Protobuf would refuse the whole indication, and every later one that resends the text.
void MacState::MendText(const char* field, std::string& text) {
  for (size_t at = 0; at < text.size(); at += std::strlen(&text[at]) + 1) {
    if (aoi_is_utf8(&text[at])) continue;
    text.replace(at, std::strlen(&text[at]), Escaped(&text[at]));
    stats_.last_problem = std::string(field) + ": it is not UTF-8, so its stray bytes are sent as \\xNN";
  }
}

void MacState::MendTexts(v1::Indication& indication) {
  MendText("cell_id", *indication.mutable_cell_id());
  if (indication.cell().has_policy()) MendText("policy", *indication.mutable_cell()->mutable_policy());
  for (v1::UeConfig& config : *indication.mutable_attach()) {
    if (config.has_name()) MendText("name", *config.mutable_name());
  }
}

void MacState::Advance(const v1::Indication& indication) {
  v1::CellConfig update = indication.cell();
  if (!update.mode() || !v1::Mode_IsValid(update.mode())) update.clear_mode();
  cell_.MergeFrom(update);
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
void MacState::FallBack(int64_t key, uint32_t capacity, UeIds& ue_ids) const {
  const UeIds earlier = ue_ids;
  for (bool wants_askers : {true, false}) {
    if (wants_askers && !serves_askers_) continue;
    for (auto turn = turns_.begin(); turn != turns_.end() && ue_ids.size() < capacity; ++turn) {
      const bool is_asker = serves_askers_ && HasAsked(*turn);
      if (is_asker == wants_askers && CanSend(*turn, key) && !Has(earlier, *turn)) ue_ids.push_back(*turn);
    }
  }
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
      const bool was_issued = issued != issued_.end() && Has(issued->second.ue_ids, ue_id);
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
