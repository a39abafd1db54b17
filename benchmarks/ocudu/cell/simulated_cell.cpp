#include "simulated_cell.h"

#include "cells.h"
#include "tests/test_doubles/scheduler/scheduler_config_helper.h"
#include "ue_notes.h"
#include "wrap.h"

using namespace ocudu;
using Clock = std::chrono::steady_clock;

namespace ocudu {
class cell_scheduler;
}

static std::chrono::nanoseconds latest_slot_time;
static const ue_repository* stack_ues;

// The simulator's own checks of each result are left out of the time.
AOI_WRAP("_ZN5ocudu14cell_scheduler8run_slotENS_19slot_point_extendedE",
         void, time_slot, cell_scheduler* cell, slot_point_extended slot) {
  const auto started = Clock::now();
  stock_time_slot(cell, slot);
  latest_slot_time = Clock::now() - started;
}

AOI_WRAP("_ZN5ocudu13ue_repository15slot_indicationENS_10slot_pointE",
         void, find_ues, ue_repository* ues, slot_point slot) {
  stack_ues = ues;
  stock_find_ues(ues, slot);
}

SimulatedCell::SimulatedCell(const Settings& settings)
    : simulator_(settings.scheduler, settings.feedback_delay_slots,
                 settings.cell.ran.dl_cfg_common.init_dl_bwp.generic_params.scs),
      feedback_delay_slots_(settings.feedback_delay_slots),
      pdu_delay_(0, settings.most_pdu_delay_slots) {
  simulator_.logger.set_level(ocudulog::basic_levels::warning);
  simulator_.next_slot = slot_point_extended(settings.cell.ran.dl_cfg_common.init_dl_bwp.generic_params.scs, 0);
  auto request = sched_config_helper::make_default_sched_cell_configuration_request();
  request.cell_group_index = du_cell_group_index_t(0);
  request.ran = settings.cell.ran;
  simulator_.add_cell(request);

  pucch_resource_manager pucch(settings.scheduler.ue.max_pucchs_per_slot);
  pucch.add_cell(request.cell_index, request.ran);
  while (ue_count() < settings.ue_count && add_ue(settings, pucch)) run_idle_slot();
  // By then every UE has reported its channel.
  constexpr unsigned kSettlingFrames = 32;
  do run_idle_slot();
  while (simulator_.next_slot.sfn() % kSettlingFrames || simulator_.next_slot.slot_index() ||
         simulator_.next_slot.sfn() < ue_count() / simulator_.next_slot.nof_slots_per_frame() + kSettlingFrames / 2);
}

bool SimulatedCell::add_ue(const Settings& settings, pucch_resource_manager& pucch) {
  const unsigned number = ue_count();
  auto request = sched_config_helper::create_default_sched_ue_creation_request(config().params, {kBearer});
  request.ue_index = to_du_ue_index(number);
  request.crnti = to_rnti(kFirstRnti + number);
  if (!pucch.alloc_resources(request.cfg.cells->front())) return false;
  request.cfg.lc_config_list->back().triggered_ul_grant = settings.triggered_grant;
  if (const auto& drx = settings.cell.mcg_params.drx) {
    const auto offset = number * drx->on_duration % drx->long_cycle;
    request.cfg.drx_cfg = {drx->long_cycle, offset, drx->on_duration, drx->inactivity_timer, drx->retx_timer_dl,
                           drx->retx_timer_ul};
  }
  if (settings.has_gaps) request.cfg.meas_gap_cfg = {5 * number % 40, meas_gap_length::ms6, meas_gap_repetition_period::ms40};
  aoi::keep_notes(request.ue_index, {uint64_t(1) << kBearer, request.cfg.meas_gap_cfg});
  simulator_.add_ue(request);
  true_bsrs_.push_back(0);
  downlink_bytes_.push_back(0);
  return true;
}

void SimulatedCell::run_idle_slot() { answer(std::vector<Sent>(run_slot().puschs.size()), std::vector<bool>(ue_count())); }

void SimulatedCell::send_downlink(du_ue_index_t ue, unsigned bytes) {
  simulator_.push_dl_buffer_state({ue, kBearer, downlink_bytes_[ue] += bytes, simulator_.next_slot_rx()});
}

const ul_sched_result& SimulatedCell::run_slot() {
  if (on_its_way_.size() > feedback_delay_slots_) {
    deliver(on_its_way_.front());
    on_its_way_.pop_front();
  }
  hand_over_pdus();
  simulator_.run_slot();
  const sched_result& result = *simulator_.last_sched_result();
  for (const dl_msg_alloc& grant : result.dl.ue_grants) {
    unsigned& queued = downlink_bytes_[grant.context.ue_index];
    for (const dl_msg_tb_info& block : grant.tb_list) {
      for (const dl_msg_lc_info& part : block.lc_chs_to_sched) queued -= std::min(queued, part.sched_bytes);
    }
  }
  return result.ul;
}

void SimulatedCell::answer(const std::vector<Sent>& blocks, const std::vector<bool>& is_asking) {
  on_its_way_.push_back(hear(simulator_.last_result_slot(), simulator_.last_sched_result()->ul, blocks, is_asking));
}

void SimulatedCell::deliver(Heard& heard) {
  if (!heard.control.ucis.empty()) simulator_.sched->handle_uci_indication(heard.control);
  if (heard.crcs.crcs.empty()) return;
  simulator_.sched->handle_crc_indication(heard.crcs);
  for (mac_rx_pdu& pdu : heard.pdus) {
    unread_pdus_.emplace(slots_run_ + pdu_delay_(draws_), std::pair(heard.crcs.sl_rx, std::move(pdu)));
  }
  for (const ul_bsr_indication_message& bsr : heard.bsrs) {
    true_bsrs_[bsr.ue_index] = bsr.reported_lcgs.front().nof_bytes;
    simulator_.push_bsr(bsr);
  }
}

void SimulatedCell::hand_over_pdus() {
  const auto due = unread_pdus_.upper_bound(slots_run_++);
  const auto started = Clock::now();
  for (auto each = unread_pdus_.begin(); each != due; ++each) {
    aoi::hear_pdu(config().cell_index, each->second.first, each->second.second);
  }
  pdu_time_ = due == unread_pdus_.begin() ? Clock::duration{} : Clock::now() - started;
  unread_pdus_.erase(unread_pdus_.begin(), due);
}

std::chrono::nanoseconds SimulatedCell::slot_time() const { return latest_slot_time; }

unsigned SimulatedCell::count_wrong_buffers() const {
  constexpr unsigned kRlcHeaderBytes = 3;  // the stack's guess
  unsigned wrong = 0;
  for (const ue& each : *stack_ues) {
    const unsigned said = true_bsrs_[each.ue_index];
    wrong += each.logical_channels().pending_bytes(kGroup) != (said ? get_mac_sdu_required_bytes(said + kRlcHeaderBytes) : 0);
  }
  return wrong;
}
