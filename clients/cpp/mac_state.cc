#include "mac_state.h"

#include <algorithm>
#include <stdexcept>

#include "../c/aoi_link.h"

namespace aoi {
namespace {

aoi_bytes BytesOf(const std::string& text) { return {reinterpret_cast<const uint8_t*>(text.data()), text.size()}; }

// A C string would end at a NUL, so that is escaped as any byte that is not UTF-8 will be.
const char* Text(std::string* text) {
  for (size_t at; (at = text->find('\0')) != std::string::npos;) text->replace(at, 1, "\\x00");
  return text->c_str();
}

#define COPY(field, bit) to.field = static_cast<decltype(to.field)>(from.field()), to.set |= from.has_##field() * bit

aoi_cell_config ToC(v1::CellConfig& from) {
  aoi_cell_config to{};
  if (from.has_policy()) to.policy = Text(from.mutable_policy());
  COPY(grants_per_slot, AOI_GRANTS_PER_SLOT), COPY(slot_duration_us, AOI_SLOT_DURATION_US);
  COPY(feedback_delay_slots, AOI_FEEDBACK_DELAY_SLOTS), COPY(slot_modulus, AOI_SLOT_MODULUS);
  COPY(pf_window_slots, AOI_PF_WINDOW_SLOTS), COPY(min_data_probability, AOI_MIN_DATA_PROBABILITY);
  to.set |= from.has_holdout() * AOI_HOLDOUT | from.has_grant_price_ms() * AOI_GRANT_PRICE_MS;
  to.set |= from.has_takes_margins() * AOI_TAKES_MARGINS | from.has_gnb_id() * AOI_GNB_ID;
  return to;
}

aoi_ue_config ToC(v1::UeConfig& from) {
  aoi_ue_config to{};
  to.ue_id = from.ue_id();
  if (from.has_name()) to.name = Text(from.mutable_name());
  to.interval_pmf = from.interval_pmf().data(), to.interval_pmf_count = from.interval_pmf_size();
  COPY(priority, AOI_PRIORITY), COPY(packet_rate, AOI_PACKET_RATE), COPY(beta, AOI_BETA), COPY(queue, AOI_QUEUE);
  COPY(delivery_reliability, AOI_DELIVERY_RELIABILITY), COPY(delivery_delay_slots, AOI_DELIVERY_DELAY_SLOTS);
  COPY(period_slots, AOI_PERIOD_SLOTS), COPY(request_period_slots, AOI_REQUEST_PERIOD_SLOTS);
  to.set |= from.has_min_update_bytes() * AOI_MIN_UPDATE_BYTES | from.has_max_age_ms() * AOI_MAX_AGE_MS;
  to.set |= from.has_max_delay_ms() * AOI_MAX_DELAY_MS | from.has_max_miss_share() * AOI_MAX_MISS_SHARE;
  to.set |= from.has_is_assisted() * AOI_IS_ASSISTED | from.has_ran_ue_ngap_id() * AOI_RAN_UE_NGAP_ID;
  return to;
}

aoi_reception ToC(const v1::Reception& from) {
  return {from.ue_id(), from.slot(), from.packet_id(), static_cast<aoi_outcome>(from.outcome()), from.bytes()};
}
aoi_buffer_report ToC(const v1::BufferReport& from) { return {from.ue_id(), from.slot(), from.has_bytes(), from.bytes()}; }
aoi_pause ToC(const v1::Pause& from) { return {from.ue_id(), from.first_slot(), from.slots()}; }
aoi_transfer ToC(const v1::Transfer& from) { return {from.ue_id(), from.slot(), from.bytes()}; }

template <typename List>
auto AllToC(List&& list) {
  std::vector<decltype(ToC(*list.begin()))> all;
  all.reserve(list.size());
  for (auto& item : list) all.push_back(ToC(item));
  return all;
}

// Nothing, if its arrays are not parallel.
std::optional<aoi_sounding> ToC(const v1::Sounding& from) {
  bool is_parallel = true;
  const auto column = [&](const auto& values) {
    is_parallel &= values.empty() || values.size() == from.ue_ids_size();
    return values.empty() ? nullptr : values.data();
  };
  aoi_sounding to{};
  to.count = from.ue_ids_size(), to.ue_ids = column(from.ue_ids()), to.grant_bytes = column(from.grant_bytes());
  to.reliability = column(from.reliability()), to.sinr_db = column(from.sinr_db());
  return is_parallel ? std::optional(to) : std::nullopt;
}

}  // namespace

MacState::MacState(const MacLimits& limits) : core_(nullptr, aoi_close), max_ues_(limits.max_ues) {
  aoi_options options{};
  options.max_ues = limits.max_ues, options.max_message_bytes = limits.max_message_bytes;
  options.max_interval_pmf_length = limits.max_interval_pmf_length;
  core_.reset(max_ues_ ? aoi_link_open(&options, false) : nullptr);
  if (!core_) throw std::invalid_argument("the client's limits are 0, or more than there is memory for");
}

void MacState::Submit(v1::Indication from) {
  submitted_at_[++submitted_ % submitted_at_.size()] = std::chrono::steady_clock::now();
  const auto attach = AllToC(*from.mutable_attach());
  const auto receptions = AllToC(from.receptions());
  const auto reports = AllToC(from.buffer_reports());
  const auto pauses = AllToC(from.pauses());
  const auto own_grants = AllToC(from.own_grants());
  const auto downlink = AllToC(from.downlink());
  const auto sounding = ToC(from.sounding());
  const aoi_cell_config cell = from.has_cell() ? ToC(*from.mutable_cell()) : aoi_cell_config{};
  std::vector<uint32_t> block_bytes;
  for (const auto& reception : from.receptions()) block_bytes.push_back(reception.block_bytes());
  std::vector<aoi_ue_extras> ue_extras;
  for (const auto& ue : from.attach()) {
    ue_extras.push_back({ue.min_update_bytes(), ue.max_age_ms(), ue.max_delay_ms(), ue.max_miss_share(), ue.is_assisted(),
                         ue.ran_ue_ngap_id()});
  }
  v1::Indication as_it_is;  // So that the service names the mistake.
  if (!sounding) *as_it_is.mutable_sounding() = from.sounding();

  const aoi_indication in{Text(from.mutable_cell_id()), from.slot(), from.epoch(), from.has_cell() ? &cell : nullptr,
                          attach.data(), attach.size(), from.detach().data(), size_t(from.detach_size()),
                          sounding.value_or(aoi_sounding{}), receptions.data(), receptions.size(),
                          from.grant_offset(), from.capacity().data(), size_t(from.capacity_size()),
                          from.want_estimates(), reports.data(), reports.size(), pauses.data(), pauses.size()};
  const aoi_extras extras{static_cast<aoi_mode>(from.cell().mode()), block_bytes.data(), own_grants.data(),
                          own_grants.size(), downlink.data(), downlink.size(), ue_extras.data(),
                          from.cell().holdout(), from.due_slots(), from.missed_slots(),
                          from.cell().grant_price_ms(), from.cell().takes_margins(), from.cell().gnb_id()};
  if (!aoi_link_submit(core_.get(), &in, extras, BytesOf(as_it_is.SerializeAsString()))) {
    stats_.last_problem = aoi_get_stats(core_.get())->last_problem;
  }
  Count();
}

UeIds MacState::Take(uint64_t slot, uint32_t capacity) {
  const v1::SlotGrants grants = TakeGrants(slot, capacity);
  return {grants.ue_ids().begin(), grants.ue_ids().end()};
}

v1::SlotGrants MacState::TakeGrants(uint64_t slot, uint32_t capacity) {
  std::vector<aoi_grant> taken(std::min(capacity, max_ues_));
  bool has_sizes;
  taken.resize(aoi_link_take(core_.get(), slot, taken.data(), taken.size(), &has_sizes));
  v1::SlotGrants grants;
  grants.set_slot(slot);
  for (const aoi_grant& grant : taken) {
    grants.add_ue_ids(grant.ue_id);
    if (taken[0].weight != 0) grants.add_weights(grant.weight);
    if (has_sizes) grants.add_bytes(grant.bytes);
    grants.add_margins_db(aoi_margin_db(core_.get(), slot, grant.ue_id));
  }
  const auto& margins = grants.margins_db();
  if (std::all_of(margins.begin(), margins.end(), [](float db) { return db == 0; })) grants.clear_margins_db();
  Count();
  return grants;
}

bool MacState::HasMessage() const { return aoi_link_has_message(core_.get()); }

v1::Indication MacState::NextMessage() {
  uint64_t number;
  const aoi_bytes bytes = aoi_link_next_message(core_.get(), &number);
  unanswered_.push_back(submitted_at_[number % submitted_at_.size()]);
  Count();
  v1::Indication indication;
  indication.ParseFromArray(bytes.data, bytes.size);
  return indication;
}

std::chrono::nanoseconds MacState::Receive(const v1::Decision& decision) {
  if (unanswered_.empty()) return {};
  // One that makes no sense still answers its indication.
  if (!aoi_link_receive(core_.get(), BytesOf(decision.SerializeAsString()))) aoi_link_receive(core_.get(), {});
  if (decision.has_error()) stats_.last_problem = decision.error().message();
  else if (decision.problems_size()) stats_.last_problem = decision.problems(0).message();
  if (decision.warnings_size()) stats_.last_warning = aoi_get_stats(core_.get())->last_warning;
  Count();
  const Time submitted = unanswered_.front();
  unanswered_.pop_front();
  return std::chrono::steady_clock::now() - submitted;
}

void MacState::Connect() {
  aoi_link_up(core_.get());
  Count();
}

void MacState::Disconnect(std::string cause) {
  aoi_link_down(core_.get());
  unanswered_.clear();
  stats_.last_problem = std::move(cause);
  Count();
}

v1::Mode MacState::mode() const { return static_cast<v1::Mode>(aoi_get_mode(core_.get())); }

bool MacState::connected() const { return aoi_get_stats(core_.get())->is_connected; }

void MacState::Count() {
  const aoi_stats& counts = *aoi_get_stats(core_.get());
  stats_.slots = counts.slots, stats_.misses = counts.misses, stats_.connections = counts.connections;
  stats_.dropped = counts.dropped, stats_.refused = counts.refused, stats_.warnings = counts.warnings;
}

}  // namespace aoi
