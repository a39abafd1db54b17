#include "cells.h"

#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <mutex>
#include <thread>

#include "aoi_mac_log.h"
#include "aoi_thread.h"

using namespace ocudu;

namespace aoi {
namespace {

constexpr std::chrono::milliseconds kLogPoll{50};

// Each has a cache line of its own, as each is of another thread.
struct alignas(64) Place {
  std::atomic<AssistedCell*> cell{nullptr};
  std::atomic<const cell_configuration*> config{nullptr};
  std::atomic<const cell_metrics_handler*> metrics{nullptr};
  alignas(64) std::atomic<unsigned> readers{0};  // of PDUs, at this moment
};

// No slot touches this. It is never destroyed, since the log's thread may outlive main.
struct Register {
  std::mutex mutex;
  std::string names[MAX_NOF_DU_CELLS];
  const ue_repository* owners[MAX_NOF_DU_CELLS] = {};
  bool has_thread = false;
};

Place places[MAX_NOF_DU_CELLS];
Register& known = *new Register;

void* write_log(void*) {
  for (;; std::this_thread::sleep_for(kLogPoll)) {
    const std::lock_guard lock(known.mutex);
    for (Place& place : places) {
      if (AssistedCell* cell = place.cell) cell->log_news();
    }
  }
}

bool start_log(const char* cpus) {
  pthread_t thread;
  return aoi_start_thread(&thread, write_log, nullptr, cpus) && !pthread_detach(thread);
}

// One variable names all the cells of a DU, and two carriers may share a physical cell ID.
std::string unused_name(const std::string& name, du_cell_index_t index) {
  const bool is_taken = std::count(std::begin(known.names), std::end(known.names), name);
  return is_taken ? name + "-" + std::to_string(index) : name;
}

}  // namespace

void add_cell(const cell_configuration& config, ue_repository& ues, const cell_metrics_handler* metrics) {
  const std::lock_guard lock(known.mutex);
  const du_cell_index_t index = config.cell_index;
  Place& place = places[index];
  const std::string usual_name = "ocudu-pci-" + std::to_string(config.params.pci);
  if (place.cell) {
    aoi_mac_stay_stock("%s is of a second DU in this process, and only one can be served", usual_name.c_str());
    return;
  }
  aoi_mac_settings settings;
  if (!aoi_mac_read_settings(&settings, usual_name.c_str())) return;
  const std::string name = unused_name(settings.cell_id, index);
  settings.cell_id = name.c_str();
  std::unique_ptr<AssistedCell> cell = AssistedCell::open(settings, config, ues);
  if (!cell || !(known.has_thread = known.has_thread || start_log(settings.cpus))) return;
  known.names[index] = name;
  known.owners[index] = &ues;
  place.config = &config;
  place.metrics = metrics;
  place.cell = cell.release();
}

void remove_cell(du_cell_index_t index, const ue_repository& ues) {
  const std::lock_guard lock(known.mutex);
  if (known.owners[index] != &ues) return;
  Place& place = places[index];
  const std::unique_ptr<AssistedCell> cell(place.cell.exchange(nullptr));
  place.config = nullptr;
  place.metrics = nullptr;
  while (place.readers) sched_yield();
  cell->log_news();
  known.names[index].clear();
  known.owners[index] = nullptr;
}

AssistedCell* find_cell(const cell_configuration& config) {
  const Place& place = places[config.cell_index];
  return place.config == &config ? place.cell.load() : nullptr;
}

AssistedCell* find_cell(const cell_metrics_handler* metrics) {
  for (const Place& place : places) {
    if (place.metrics == metrics) return place.cell;
  }
  return nullptr;
}

void hear_pdu(du_cell_index_t index, slot_point slot, const mac_rx_pdu& pdu) {
  if (index >= MAX_NOF_DU_CELLS) return;
  Place& place = places[index];
  ++place.readers;
  if (AssistedCell* cell = place.cell) cell->hear_pdu(slot, pdu);
  --place.readers;
}

}  // namespace aoi
