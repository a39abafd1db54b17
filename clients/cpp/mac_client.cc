#include "mac_client.h"

#include <grpcpp/grpcpp.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "aoi/v1/scheduler.grpc.pb.h"

namespace aoi {
namespace {

constexpr auto kRetry = std::chrono::milliseconds(100);
constexpr int kLooksPerTimeout = 12;
// The service sends this header as soon as it has accepted a stream.
constexpr char kAcceptedHeader[] = "aoi-stream";

grpc::ChannelArguments ChannelArguments() {
  grpc::ChannelArguments arguments;
  // A channel of its own for each attempt escapes gRPC's back-off, which grows to two minutes.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // Despite its name, the time allowed to connect.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 2000);
  // Finds a service that froze or vanished without closing the connection.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 2000);
  arguments.SetInt("grpc.http2.ping_timeout_ms", 2000);  // Recent gRPC goes by this one instead.
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  return arguments;
}

}  // namespace

MacClient::MacClient(MacOptions options) : options_(std::move(options)), state_(options_.limits) {
  const auto printable = [](char letter) { return letter >= '!' && letter <= '~'; };
  if (options_.targets.empty()) throw std::invalid_argument("no target address");
  if (!std::all_of(options_.token.begin(), options_.token.end(), printable)) {
    throw std::invalid_argument("the token must be printable ASCII without spaces");
  }
  if (options_.cert_pem.empty() != options_.key_pem.empty() ||
      (options_.ca_pem.empty() && !options_.cert_pem.empty())) {
    throw std::invalid_argument("a client certificate needs its key and the service's CA");
  }
  if (options_.answer_timeout.count() <= 0) throw std::invalid_argument("answer_timeout must be above 0");
  credentials_ = options_.ca_pem.empty()
                     ? grpc::InsecureChannelCredentials()
                     : grpc::SslCredentials({options_.ca_pem, options_.key_pem, options_.cert_pem});
  reader_ = std::thread(&MacClient::Run, this);
  watcher_ = std::thread(&MacClient::WatchAnswers, this);
}

MacClient::~MacClient() {
  {
    std::lock_guard lock(mutex_);
    closing_ = true;
    if (call_) call_->TryCancel();
  }
  changed_.notify_all();
  closed_.notify_all();
  reader_.join();
  watcher_.join();
}

UeIds MacClient::Slot(v1::Indication indication, uint32_t k2, uint32_t capacity) {
  const uint64_t slot = indication.slot() + k2;
  std::unique_lock lock(mutex_);
  state_.Submit(std::move(indication));
  UeIds ue_ids = state_.Take(slot, capacity);
  lock.unlock();
  changed_.notify_all();
  return ue_ids;
}

void MacClient::Submit(v1::Indication indication) { Slot(std::move(indication), 0, 0); }

UeIds MacClient::Take(uint64_t slot, uint32_t capacity) {
  std::lock_guard lock(mutex_);
  return state_.Take(slot, capacity);
}

v1::SlotGrants MacClient::TakeGrants(uint64_t slot, uint32_t capacity) {
  std::lock_guard lock(mutex_);
  return state_.TakeGrants(slot, capacity);
}

v1::Mode MacClient::Mode() const {
  std::lock_guard lock(mutex_);
  return state_.mode();
}

bool MacClient::WaitConnected(std::chrono::milliseconds timeout) {
  std::unique_lock lock(mutex_);
  return changed_.wait_for(lock, timeout, [this] { return state_.connected(); });
}

MacStats MacClient::Stats() const {
  std::lock_guard lock(mutex_);
  return state_.stats();
}

void MacClient::Run() {
  for (size_t attempt = 0;; ++attempt) {
    std::string cause = ReadStream(options_.targets[attempt % options_.targets.size()]);
    std::unique_lock lock(mutex_);
    state_.Disconnect(std::move(cause));
    if (changed_.wait_for(lock, kRetry, [this] { return closing_; })) return;
  }
}

// A proxy answers gRPC's pings itself, so only a deadline finds a frozen service behind one.
// Looks are counted, not time, so that a client that was itself held up does not blame the service.
void MacClient::WatchAnswers() {
  const auto between = std::chrono::microseconds(options_.answer_timeout) / kLooksPerTimeout;
  std::unique_lock lock(mutex_);
  std::optional<uint64_t> last;
  for (int looks = 0; !closed_.wait_for(lock, between, [this] { return closing_; });) {
    const bool is_waiting = call_ && (state_.has_unanswered() || !state_.connected());
    const auto awaited = is_waiting ? std::optional(progress_) : std::nullopt;
    looks = awaited && awaited == last ? looks + 1 : 0;
    last = awaited;
    if (looks == kLooksPerTimeout) {
      gave_up_ = true;
      call_->TryCancel();
    }
  }
}

std::string MacClient::ReadStream(const std::string& target) {
  const auto stub =
      v1::SchedulerService::NewStub(grpc::CreateCustomChannel(target, credentials_, ChannelArguments()));
  grpc::ClientContext call;
  if (!options_.token.empty()) call.AddMetadata("authorization", "Bearer " + options_.token);
  bool ended = false;
  const auto update = [this](auto change) {
    {
      std::lock_guard lock(mutex_);
      change();
    }
    changed_.notify_all();
  };
  update([&] {
    call_ = &call;
    gave_up_ = false;
    ++progress_;
    if (closing_) call.TryCancel();
  });

  const auto stream = stub->ScheduleStream(&call);
  stream->WaitForInitialMetadata();
  if (call.GetServerInitialMetadata().count(kAcceptedHeader)) update([this] { state_.Connect(); });

  std::thread writer([&] {
    for (;;) {
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [&] { return ended || state_.HasMessage(); });
      if (ended) return;
      const v1::Indication indication = state_.NextMessage();
      lock.unlock();
      if (!stream->Write(indication)) return;
    }
  });
  for (v1::Decision decision; stream->Read(&decision);) {
    std::unique_lock lock(mutex_);
    ++progress_;
    const auto round_trip = state_.Receive(decision);
    const bool has_message = state_.HasMessage();
    lock.unlock();
    if (has_message) changed_.notify_all();
    if (options_.on_decision) options_.on_decision(decision, round_trip);
  }
  update([&] { ended = true; });
  writer.join();
  const grpc::Status status = stream->Finish();
  std::lock_guard lock(mutex_);
  call_ = nullptr;
  if (gave_up_) return target + ": no answer in " + std::to_string(options_.answer_timeout.count()) + " ms";
  return target + ": " + (status.ok() ? "the stream has ended" : status.error_message());
}

}  // namespace aoi
