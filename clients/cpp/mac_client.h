// A client for a gNB's MAC. No call waits for the service, and it reconnects by itself.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "mac_state.h"

namespace grpc {
class ChannelCredentials;
class ClientContext;
}  // namespace grpc

namespace aoi {

struct MacOptions {
  // HOST:PORT or unix:PATH. Several are tried in turn.
  std::vector<std::string> targets = {"127.0.0.1:50051"};
  std::string token;
  // PEM text. The CA turns on TLS; the certificate and key are for mutual TLS.
  std::string ca_pem, cert_pem, key_pem;
  // Sees every decision with its round trip, on a background thread.
  std::function<void(const v1::Decision&, std::chrono::nanoseconds)> on_decision;
  // A service that takes longer to accept a stream, or to answer, is given up.
  std::chrono::milliseconds answer_timeout{3000};
  MacLimits limits{};
};

// One client serves one cell.
class MacClient {
 public:
  // Throws std::invalid_argument for options that can never work.
  explicit MacClient(MacOptions options);
  ~MacClient();
  MacClient(const MacClient&) = delete;
  MacClient& operator=(const MacClient&) = delete;

  // Submits the indication, and takes the grants for the slot `k2` after its own. They answer an
  // earlier indication, so grant_offset must exceed `k2` by a round trip.
  UeIds Slot(v1::Indication indication, uint32_t k2, uint32_t capacity);
  // Queues an indication. Its settings are kept, and resent whenever they may be lost.
  void Submit(v1::Indication indication);
  // At most `capacity` UEs for `slot`, and the same ones if it is taken again. None is paused. With
  // no decision ready, a steered MAC gets the fallback's choice, and any other gets none.
  UeIds Take(uint64_t slot, uint32_t capacity);
  // Take, with the service's weights and bytes. Those are empty after a miss.
  v1::SlotGrants TakeGrants(uint64_t slot, uint32_t capacity);
  // The mode in force. Unless it is MODE_STEER, the MAC must run its own scheduler.
  v1::Mode Mode() const;

  // For start-up only: this one does wait.
  bool WaitConnected(std::chrono::milliseconds timeout);
  MacStats Stats() const;

 private:
  void Run();
  void WatchAnswers();
  std::string ReadStream(const std::string& target);

  const MacOptions options_;
  std::shared_ptr<grpc::ChannelCredentials> credentials_;
  mutable std::mutex mutex_;  // Held for bookkeeping only, never across I/O.
  std::condition_variable changed_;
  MacState state_;
  grpc::ClientContext* call_ = nullptr;
  bool closing_ = false, gave_up_ = false;
  uint64_t progress_ = 0;  // counts streams opened and answers read
  std::condition_variable closed_;
  std::thread reader_, watcher_;
};

}  // namespace aoi
