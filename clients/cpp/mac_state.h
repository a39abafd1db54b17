// The C client's core, in protobuf's messages. No I/O, no threads, no locks.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "aoi/v1/scheduler.pb.h"

struct aoi_client;

namespace aoi {

using UeIds = std::vector<uint64_t>;

struct MacStats {
  uint64_t slots = 0;        // slots whose grants were taken
  uint64_t misses = 0;       // of those, the slots that had no decision in time
  uint64_t connections = 0;  // streams that the service accepted
  uint64_t dropped = 0;      // indications never answered, as the service was away or behind
  uint64_t refused = 0;      // indications that the service refused as a whole
  std::string last_problem;  // the latest refusal, skipped item or connection failure
  uint64_t warnings = 0;     // times that the service has said that the gNB looks miswired
  std::string last_warning;
};

// The service's own defaults. Memory for them is taken only as it is used.
struct MacLimits {
  uint32_t max_ues = 16384, max_interval_pmf_length = 1024, max_message_bytes = 4 << 20;
};

class MacState {
 public:
  MacState() : MacState(MacLimits{}) {}
  // Throws std::invalid_argument if they are absurd, or memory is short.
  explicit MacState(const MacLimits& limits);

  void Submit(v1::Indication indication);
  UeIds Take(uint64_t slot, uint32_t capacity);
  v1::SlotGrants TakeGrants(uint64_t slot, uint32_t capacity);

  bool HasMessage() const;
  v1::Indication NextMessage();
  // Returns the time since the indication was submitted.
  std::chrono::nanoseconds Receive(const v1::Decision& decision);
  void Connect();
  void Disconnect(std::string cause);

  v1::Mode mode() const;
  bool connected() const;
  bool has_unanswered() const { return !unanswered_.empty(); }
  const MacStats& stats() const { return stats_; }

 private:
  using Time = std::chrono::steady_clock::time_point;
  void Count();

  std::unique_ptr<aoi_client, void (*)(aoi_client*)> core_;
  uint32_t max_ues_;
  MacStats stats_;
  uint64_t submitted_ = 0;
  std::array<Time, 128> submitted_at_;  // by number; more than the core queues
  std::deque<Time> unanswered_;
};

}  // namespace aoi
