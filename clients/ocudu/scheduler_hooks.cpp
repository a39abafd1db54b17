// Where the plug-in enters the stack's scheduler. Each hook calls the stack's own function.
#include "cells.h"
#include "lib/scheduler/slicing/inter_slice_scheduler.h"
#include "lib/scheduler/ue_scheduling/intra_slice_scheduler.h"
#include "wrap.h"

using namespace ocudu;

namespace aoi {

// The cell whose slot this thread is in the middle of.
static thread_local AssistedCell* scheduling = nullptr;

AOI_WRAP("_ZN5ocudu13ue_repository8add_cellERKNS_18cell_configurationEPNS_20cell_metrics_handlerE",
         ue_cell_repository&, on_new_cell,
         ue_repository* ues, const cell_configuration& config, cell_metrics_handler* metrics) {
  ue_cell_repository& cell_ues = stock_on_new_cell(ues, config, metrics);
  add_cell(config, *ues, metrics);
  return cell_ues;
}

AOI_WRAP("_ZN5ocudu13ue_repository8rem_cellENS_15du_cell_index_tE",
         void, on_cell_removal, ue_repository* ues, du_cell_index_t index) {
  remove_cell(index, *ues);
  stock_on_cell_removal(ues, index);
}

// The stack counts only the CRCs and the requests that it has accepted.
AOI_WRAP("_ZN5ocudu20cell_metrics_handler21handle_crc_indicationENS_10slot_pointERKNS_21ul_crc_pdu_indicationENS_5units5bytesE",
         void, on_crc,
         cell_metrics_handler* metrics, slot_point slot, const ul_crc_pdu_indication& crc, units::bytes size) {
  stock_on_crc(metrics, slot, crc, size);
  if (AssistedCell* cell = find_cell(metrics)) cell->hear_crc(slot, crc);
}

AOI_WRAP("_ZN5ocudu20cell_metrics_handler20handle_sr_indicationENS_13du_ue_index_tENS_10slot_pointE",
         void, on_request, cell_metrics_handler* metrics, du_ue_index_t index, slot_point slot) {
  stock_on_request(metrics, index, slot);
  if (AssistedCell* cell = find_cell(metrics)) cell->hear_request(slot, index);
}

// By now the slot's events have been taken in.
AOI_WRAP("_ZN5ocudu21inter_slice_scheduler15slot_indicationENS_10slot_pointERKNS_23cell_resource_allocatorE",
         void, on_slot, inter_slice_scheduler* slices, slot_point slot, const cell_resource_allocator& grid) {
  stock_on_slot(slices, slot, grid);
  if ((scheduling = find_cell(grid.cfg))) scheduling->begin_slot(slot, grid);
}

AOI_WRAP("_ZN5ocudu21intra_slice_scheduler8ul_schedENS_6detail26common_ran_slice_candidateILb0EEERNS_16scheduler_policyE",
         void, on_uplink_pass,
         intra_slice_scheduler* scheduler, ul_ran_slice_candidate slice, scheduler_policy& policy) {
  if (scheduling) scheduling->raise_buffers(slice);
  stock_on_uplink_pass(scheduler, slice, policy);
  if (scheduling) scheduling->restore_buffers();
}

AOI_WRAP("_ZNK5ocudu29ue_link_adaptation_controller16calculate_ul_mcsENS_15pusch_mcs_tableEb",
         sch_mcs_index, on_mcs, const ue_link_adaptation_controller* link, pusch_mcs_table table, bool is_precoded) {
  const sch_mcs_index usual = stock_on_mcs(link, table, is_precoded);
  return scheduling ? scheduling->margins().lowered(link, usual, table, is_precoded) : usual;
}

// The outer loop learns only from a block whose MCS it has suggested, so it will pass this one over.
AOI_WRAP("_ZN5ocudu22ul_harq_process_handle17save_grant_paramsERKNS_21ul_harq_alloc_contextERKNS_17pusch_informationE",
         void, on_grant, ul_harq_process_handle* process, const ul_harq_alloc_context& context, const pusch_information& grant) {
  ul_harq_alloc_context saved = context;
  if (scheduling && scheduling->margins().is_lowered(grant.rnti)) saved.olla_mcs.reset();
  stock_on_grant(process, saved, grant);
}

AOI_WRAP("_ZN5ocudu21intra_slice_scheduler20post_process_resultsEv",
         void, on_results, intra_slice_scheduler* scheduler) {
  stock_on_results(scheduler);
  if (AssistedCell* cell = std::exchange(scheduling, nullptr)) cell->end_slot();
}

}  // namespace aoi
