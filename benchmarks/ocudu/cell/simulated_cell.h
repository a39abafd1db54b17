// The stack's test simulator, with connected UEs whose feedback comes as late as a PHY's does.
#pragma once

#include <deque>
#include <map>
#include <random>

#include "ocudu/scheduler/rrm/pucch_resource_manager.h"
#include "radio.h"
#include "settings.h"
#include "tests/unittests/scheduler/test_utils/scheduler_test_simulator.h"

class SimulatedCell {
 public:
  // It stands at the start of a frame, with as many of the UEs as its PUCCH has room for.
  explicit SimulatedCell(const Settings& settings);

  unsigned ue_count() const { return true_bsrs_.size(); }
  const ocudu::cell_configuration& config() const { return simulator_.cell_cfg(); }

  void send_downlink(ocudu::du_ue_index_t ue, unsigned bytes);
  // Each is followed by `answer`.
  const ocudu::ul_sched_result& run_slot();
  void answer(const std::vector<Sent>& blocks, const std::vector<bool>& is_asking);

  // Of the latest slot: the scheduler's time, and that of the plug-in's look at the PDUs.
  std::chrono::nanoseconds slot_time() const;
  std::chrono::nanoseconds pdu_time() const { return pdu_time_; }
  // UEs whose buffer, as the stack has it, is not what their last BSR said.
  unsigned count_wrong_buffers() const;

 private:
  bool add_ue(const Settings& settings, ocudu::pucch_resource_manager& pucch);
  void deliver(Heard& heard);
  void hand_over_pdus();
  void run_idle_slot();

  ocudu::scheduler_test_simulator simulator_;
  const unsigned feedback_delay_slots_;
  std::deque<Heard> on_its_way_;
  // A gnb reads PDUs on threads that are not real-time. These are by the slot in which it does.
  std::multimap<uint64_t, std::pair<ocudu::slot_point, ocudu::mac_rx_pdu>> unread_pdus_;
  std::uniform_int_distribution<unsigned> pdu_delay_;
  std::minstd_rand draws_;
  uint64_t slots_run_ = 0;
  std::vector<unsigned> true_bsrs_, downlink_bytes_;
  std::chrono::nanoseconds pdu_time_{};
};
