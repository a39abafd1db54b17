#include "service_link.h"

#include <algorithm>
#include <iostream>
#include <utility>

namespace aoi {
namespace {

constexpr auto kCheckEvery = std::chrono::milliseconds(10);

}  // namespace

ServiceLink::ServiceLink(MacOptions options, std::chrono::milliseconds timeout)
    : timeout_(timeout), client_(WithCallback(std::move(options))) {}

MacOptions ServiceLink::WithCallback(MacOptions options) {
  options.answer_timeout = std::max(options.answer_timeout, timeout_);
  options.on_decision = [this](const v1::Decision& decision, std::chrono::nanoseconds) {
    for (const auto& warning : decision.warnings()) {
      std::cerr << "aoi-xapp warns: " << warning.reason() << ": " << warning.message() << "\n";
    }
    {
      std::lock_guard lock(mutex_);
      latest_ = decision;
      is_overdue_ = false;
    }
    answered_.notify_one();
  };
  return options;
}

std::optional<std::string> ServiceLink::Connect() {
  if (client_.WaitConnected(timeout_)) return std::nullopt;
  return LastProblem().empty() ? "no answer" : LastProblem();
}

std::optional<v1::Decision> ServiceLink::Ask(v1::Indication indication) {
  const uint64_t slot = indication.slot(), due = slot + indication.grant_offset();
  const uint32_t capacity = indication.capacity(0);
  const auto deadline = std::chrono::steady_clock::now() + timeout_;
  const uint64_t connections = client_.Stats().connections;
  const auto is_connected = [&] {
    return client_.WaitConnected({}) && client_.Stats().connections == connections;
  };
  const bool was_connected = is_connected();
  client_.Submit(std::move(indication));

  std::unique_lock lock(mutex_);
  if (connections != std::exchange(connections_, connections)) is_overdue_ = false;
  if (!was_connected || is_overdue_) return std::nullopt;
  while (!answered_.wait_for(lock, kCheckEvery, [&] { return latest_.slot() == slot; })) {
    is_overdue_ = std::chrono::steady_clock::now() > deadline;
    if (is_overdue_ || !is_connected()) return std::nullopt;
  }
  client_.Take(due, capacity);  // Or it would report the grants as not issued.
  return latest_;
}

}  // namespace aoi
