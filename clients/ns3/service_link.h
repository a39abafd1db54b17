// The service as a simulator needs it: simulated time stands still until each decision is here.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <string>

#include "mac_client.h"

namespace aoi {

class ServiceLink {
 public:
  ServiceLink(MacOptions options, std::chrono::milliseconds timeout);

  // For start-up. Returns why there is no connection, if there is none.
  std::optional<std::string> Connect();
  // Nothing while the service is away. It is then not waited for, and is looked for meanwhile.
  std::optional<v1::Decision> Ask(v1::Indication indication);
  v1::Mode Mode() const { return client_.Mode(); }
  std::string LastProblem() const { return client_.Stats().last_problem; }

 private:
  MacOptions WithCallback(MacOptions options);

  const std::chrono::milliseconds timeout_;
  std::mutex mutex_;
  std::condition_variable answered_;
  v1::Decision latest_;
  bool is_overdue_ = false;  // It is connected, but has not answered in time.
  uint64_t connections_ = 0;
  MacClient client_;  // Last, as its threads use the rest.
};

}  // namespace aoi
