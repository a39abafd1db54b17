// A toy MAC around MacClient: Bernoulli sources on fixed channels, at a real cell's pace.
// It prints one JSON object with the true AoI and the client's counts.
#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>
#include <utility>

#include "mac_client.h"

namespace {

using Clock = std::chrono::steady_clock;
using Flags = std::map<std::string, std::string>;

constexpr uint64_t kSlotModulus = 10240;
constexpr uint32_t kGrantsPerSlot = 2;

struct Ue {
  double priority, packet_rate, reliability;
  int64_t stored = 0, next_packet = 0, sent = -1, delivered = -1;
  uint64_t packet_id = 0;
};

Flags ParseFlags(int argc, char** argv) {
  Flags flags = {{"--target", "127.0.0.1:50051"}, {"--cell-id", "toy"}, {"--ues", "40"},
                 {"--slots", "5000"}, {"--slot-us", "1000"}, {"--ahead", "4"}, {"--plan", "1"},
                 {"--tls-ca", ""}, {"--client-cert", ""}, {"--client-key", ""}};
  for (int index = 1; index < argc; index += 2) {
    if (!flags.count(argv[index]) || index + 1 == argc) {
      std::string usage = "the token comes from AOI_XAPP_TOKEN, and the flags are";
      for (const auto& [name, value] : flags) usage += " " + name + " [" + value + "]";
      throw std::invalid_argument(usage);
    }
    flags[argv[index]] = argv[index + 1];
  }
  return flags;
}

int64_t Number(const Flags& flags, const std::string& name) {
  int64_t value = 0;
  std::istringstream text(flags.at(name));
  if (!(text >> value) || !text.eof() || value < 1) {
    throw std::invalid_argument(name + " must be a whole number above 0");
  }
  return value;
}

std::string ReadFile(const std::string& path) {
  if (path.empty()) return "";
  std::ifstream file(path);
  if (!file) throw std::invalid_argument("cannot read " + path);
  return {std::istreambuf_iterator<char>(file), {}};
}

aoi::MacOptions Options(const Flags& flags) {
  aoi::MacOptions options;
  options.targets.clear();
  std::istringstream targets(flags.at("--target"));
  for (std::string target; std::getline(targets, target, ',');) options.targets.push_back(target);
  if (const char* token = std::getenv("AOI_XAPP_TOKEN")) options.token = token;
  options.ca_pem = ReadFile(flags.at("--tls-ca"));
  options.cert_pem = ReadFile(flags.at("--client-cert"));
  options.key_pem = ReadFile(flags.at("--client-key"));
  return options;
}

std::string Percentiles(std::vector<std::chrono::nanoseconds> times) {
  if (times.empty()) return "null";
  std::sort(times.begin(), times.end());
  const auto at = [&](double share) { return times[share * (times.size() - 1)].count() / 1e3; };
  std::ostringstream json;
  json << "{\"median\": " << at(0.5) << ", \"p99\": " << at(0.99) << ", \"max\": " << at(1) << "}";
  return json.str();
}

void Describe(const std::vector<Ue>& ues, uint32_t slot_us, aoi::v1::Indication& indication) {
  indication.mutable_cell()->set_grants_per_slot(kGrantsPerSlot);
  indication.mutable_cell()->set_slot_duration_us(slot_us);
  indication.mutable_cell()->set_slot_modulus(kSlotModulus);
  for (size_t id = 0; id < ues.size(); ++id) {
    aoi::v1::UeConfig* config = indication.add_attach();
    config->set_ue_id(id);
    config->set_priority(ues[id].priority);
    config->set_packet_rate(ues[id].packet_rate);
  }
}

void Transmit(Ue& ue, int64_t slot, std::mt19937_64& random, aoi::v1::Reception& reception) {
  while (ue.next_packet <= slot) {
    ue.stored = ue.next_packet;
    ue.next_packet += 1 + std::geometric_distribution<int64_t>(ue.packet_rate)(random);
  }
  if (std::exchange(ue.sent, ue.stored) != ue.stored) ++ue.packet_id;
  const bool decoded = std::bernoulli_distribution(ue.reliability)(random);
  if (decoded) ue.delivered = ue.stored;
  reception.set_slot(slot % kSlotModulus);
  reception.set_packet_id(decoded ? ue.packet_id : 0);
  reception.set_outcome(decoded ? aoi::v1::OUTCOME_DECODED : aoi::v1::OUTCOME_FAILED);
}

void Run(const Flags& flags) {
  const int64_t slots = Number(flags, "--slots"), ahead = Number(flags, "--ahead");
  const int64_t plan = Number(flags, "--plan");
  const std::chrono::microseconds slot_length(Number(flags, "--slot-us"));
  std::vector<Ue> ues;
  for (int64_t id = 0; id < Number(flags, "--ues"); ++id) {
    ues.push_back({1.0 + id % 10, id % 4 ? 0.3 * (id % 4) : 0.1, 0.35 + 0.1 * (id % 7)});
  }

  std::vector<std::chrono::nanoseconds> round_trips, slot_calls;
  aoi::MacOptions options = Options(flags);
  options.on_decision = [&](const auto&, auto round_trip) { round_trips.push_back(round_trip); };
  auto client = std::make_unique<aoi::MacClient>(options);
  if (!client->WaitConnected(std::chrono::seconds(5))) {
    throw std::runtime_error("cannot reach the service at " + client->Stats().last_problem);
  }

  const uint64_t epoch = std::chrono::system_clock::now().time_since_epoch().count();
  std::mt19937_64 random(1);
  aoi::v1::Indication indication;
  Describe(ues, slot_length.count(), indication);
  double weighted_aoi = 0;
  auto due = Clock::now();
  for (int64_t slot = 0; slot < slots; ++slot) {
    due += slot_length;
    const uint32_t capacity = slot < ahead ? 0 : kGrantsPerSlot;  // Nobody planned the first few.
    aoi::UeIds granted;
    if (slot % plan == 0) {
      // If this process was held up, its clock slips: a real cell does not race to catch up.
      if (Clock::now() > due + slot_length) due = Clock::now();
      std::this_thread::sleep_until(due);
      indication.set_cell_id(flags.at("--cell-id"));
      indication.set_epoch(epoch);
      indication.set_slot(slot % kSlotModulus);
      indication.set_grant_offset(ahead);
      indication.mutable_capacity()->Resize(plan, kGrantsPerSlot);
      for (size_t id = 0; slot % 10 < plan && id < ues.size(); ++id) {
        indication.mutable_sounding()->add_ue_ids(id);
        indication.mutable_sounding()->add_reliability(ues[id].reliability);
      }
      const auto called = Clock::now();
      granted = client->Slot(std::exchange(indication, {}), /*k2=*/0, capacity);
      slot_calls.push_back(Clock::now() - called);
    } else {
      granted = client->Take(slot % kSlotModulus, capacity);  // A whole plan is run in one go.
    }

    for (const Ue& ue : ues) weighted_aoi += ue.priority * (slot - ue.delivered);
    for (uint64_t id : granted) {
      aoi::v1::Reception* reception = indication.add_receptions();
      reception->set_ue_id(id);
      Transmit(ues[id], slot, random, *reception);
    }
  }

  const aoi::MacStats stats = client->Stats();
  client.reset();
  if (!stats.last_problem.empty()) std::cerr << "last problem: " << stats.last_problem << "\n";
  if (stats.warnings) std::cerr << "last warning: " << stats.last_warning << "\n";
  std::cout << "{\"slots\": " << stats.slots << ", \"misses\": " << stats.misses
            << ", \"connections\": " << stats.connections << ", \"dropped\": " << stats.dropped
            << ", \"refused\": " << stats.refused << ", \"warnings\": " << stats.warnings
            << ", \"ewsaoi\": " << weighted_aoi / slots / ues.size()
            << ", \"round_trip_us\": " << Percentiles(round_trips)
            << ", \"slot_call_us\": " << Percentiles(slot_calls) << "}\n";
}

}  // namespace

int main(int argc, char** argv) {
  try {
    Run(ParseFlags(argc, argv));
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << "\n";
    return 1;
  }
}
