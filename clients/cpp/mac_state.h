// Everything that MacClient remembers. No I/O, no threads, no locks.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "aoi/v1/scheduler.pb.h"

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

// Slots are keyed by a count that never wraps.
class MacState {
 public:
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
  bool connected() const { return connected_; }
  bool has_unanswered() const { return !unanswered_.empty(); }
  const MacStats& stats() const { return stats_; }

 private:
  struct Sent {
    v1::Indication indication;  // moved out when it is written
    int64_t first_planned, last_planned;
    UeIds detach;
    std::chrono::steady_clock::time_point submitted;
  };

  // What was last reported of a UE, for a service that may have missed it.
  struct Latest {
    std::optional<std::pair<int64_t, v1::Reception>> decode;
    std::optional<std::pair<int64_t, v1::BufferReport>> report;
    uint32_t grant_bytes = 0;
    std::optional<int64_t> granted_in;  // its latest grant, unless that came to nothing
    std::optional<std::pair<int64_t, int64_t>> pause;  // its first slot, and the one after its last
  };

  struct Issued {
    UeIds ue_ids;
    bool is_fallback = false;
  };

  int64_t SlotsUntil(uint64_t slot) const;
  bool IsPast(const Sent& sent) const;
  bool CanSkip(const Sent& sent, const Sent& next) const;
  void Advance(const v1::Indication& indication);
  bool CanSend(uint64_t ue_id, int64_t key) const;
  bool HasAsked(uint64_t ue_id) const;
  void FallBack(int64_t key, uint32_t capacity, UeIds& ue_ids) const;
  void MendText(const char* field, std::string& text);
  void MendTexts(v1::Indication& indication);
  v1::UeConfig& Meet(uint64_t ue_id);
  void Attach(v1::UeConfig update, std::set<uint64_t>& newcomers);
  void Detach(uint64_t ue_id);
  void NoteSettings(const v1::Indication& indication);
  void NoteReports(const v1::Indication& indication);
  std::optional<uint64_t> PastSlot(int64_t key) const;
  void OweGrantBytes();
  void AddOwedGrantBytes(v1::Indication& indication);
  void ReportUnissuedGrants(v1::Indication& indication);
  void Describe(v1::Indication& indication);
  void DropQueued();
  void Lose(const UeIds& detach);

  MacStats stats_;
  bool connected_ = false;
  bool must_describe_ = true;
  v1::CellConfig cell_;
  std::map<uint64_t, v1::UeConfig> ues_;
  std::map<std::string, uint64_t> holders_;
  // Named devices that have left, with their settings, the longest gone first.
  std::list<v1::UeConfig> departed_;
  std::map<std::string, std::list<v1::UeConfig>::iterator> departed_by_name_;
  std::map<uint64_t, Latest> latest_;
  std::set<uint64_t> lost_detaches_, owed_grant_bytes_;
  std::deque<Sent> queued_, unanswered_;
  std::map<int64_t, v1::SlotGrants> plans_;
  std::map<int64_t, Issued> issued_;
  std::optional<uint64_t> epoch_;
  uint64_t slot_ = 0;
  int64_t now_ = 0, epoch_start_ = 0, last_taken_ = -1;
  int64_t last_detach_ = 0;  // a report from before it may be of a UE that has left
  std::list<uint64_t> turns_;  // the UE that is longest without a grant comes first
  std::map<uint64_t, std::list<uint64_t>::iterator> turn_of_;
  bool serves_askers_ = false;
  v1::Mode told_mode_ = v1::MODE_UNSPECIFIED;
};

}  // namespace aoi
