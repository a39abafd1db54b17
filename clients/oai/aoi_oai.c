/* Preloaded into nr-softmodem, this wraps five of the MAC's function pointers. It is the only file
 * that knows the stack. A wish becomes a grant by making its UE seem to hold data for one pass of the
 * stack's own scheduler, which then sizes, places and signals it like any other. */
#define _GNU_SOURCE

#include <math.h>
#include <pthread.h>
#include <unistd.h>

#include "LAYER2/NR_MAC_gNB/mac_proto.h"
#include "aoi_build_id.h"
#include "aoi_mac.h"
#include "aoi_mac_log.h"
#include "aoi_thread.h"
#include "common/ran_context.h"

extern int sync_var; /* 0 once the stack has set everything up */

#pragma weak RC
#pragma weak sync_var
#pragma weak find_period_offset_SR
#pragma weak get_NTN_Koffset
#pragma weak get_num_ul_tda
#pragma weak is_dl_slot
#pragma weak is_ul_slot
#pragma weak nr_get_code_rate_ul
#pragma weak nr_get_Qm_ul
#pragma weak nr_ulsch_preprocessor

enum {
  MOST_SLOTS_PER_PASS = 16, /* a UE has no more time-domain allocations */
  LONGEST_K2 = 32,
  PRBS_PER_DCI = 24,        /* the scheduler's own rule for the DCIs of a slot */
  LEAST_REQUEST_CQI = 148,  /* it ignores a request under 10 dB */
  MOST_QUIET_GRANTS = 3,
  /* Its quickest packets take 2.6 ms, and some of those a slot more. */
  EXTRA_DELAY_SLOTS = 2,
  LONGEST_DECODE_SLOTS = 2,
  POLL_US = 20000
};

/* A UE that seems to hold more than it has said, and the slots of this pass that it is wished for. */
typedef struct {
  NR_UE_info_t *ue;
  int true_estimate;
  uint32_t slots[MOST_SLOTS_PER_PASS];
  int slot_count;
} raised_ue;

typedef struct {
  NR_UE_info_t *ue;
  int harq_process;
  uint32_t slot;
  bool is_own;
} new_grant;

/* A UE's blocks with a margin, which its link adaptation must not take for its own successes. */
typedef struct {
  uint16_t rnti;
  uint32_t harq_processes; /* a bit for each that holds one on its first try */
  int count;               /* since the stack last looked at its BLER */
} lowered_blocks;

static lowered_blocks lowered[MAX_MOBILES_PER_GNB + 1];
static aoi_mac *link_to_service;
static int frame_slots, grants_per_slot, k2_offset;
static nr_ul_mcs_select_fn stock_select_mcs;
static nr_ul_rb_alloc_fn stock_allocate;
static nr_pp_impl_dl stock_schedule_downlink;
static void (*stock_indicate)(NR_UL_IND_t *);

/* Of the present pass. */
static raised_ue raised[MAX_MOBILES_PER_GNB];
static new_grant granted[MOST_SLOTS_PER_PASS * MAX_MOBILES_PER_GNB];
static size_t raised_count, granted_count;

static uint32_t slot_of(int frame, int slot) { return (frame * frame_slots + slot) % (1024 * frame_slots); }

/* ---- The PHY's thread ---- */

static bool is_request(const nfapi_nr_uci_t *uci, uint16_t *rnti) {
  if (uci->pdu_type != NFAPI_NR_UCI_FORMAT_0_1_PDU_TYPE) return false; /* It ignores those on the others. */
  const nfapi_nr_uci_pucch_pdu_format_0_1_t *pucch = &uci->pucch_pdu_format_0_1;
  *rnti = pucch->rnti;
  return (pucch->pduBitmap & 1) && pucch->sr.sr_indication && !pucch->sr.sr_confidence_level &&
         pucch->ul_cqi >= LEAST_REQUEST_CQI;
}

static void indicate(NR_UL_IND_t *heard) {
  for (int index = 0; index < heard->uci_ind.num_ucis; ++index) {
    uint16_t rnti;
    if (is_request(&heard->uci_ind.uci_list[index], &rnti)) {
      aoi_mac_hear_request(link_to_service, rnti, slot_of(heard->uci_ind.sfn, heard->uci_ind.slot));
    }
  }
  for (int index = 0; index < heard->rx_ind.number_of_pdus && index < heard->crc_ind.number_crcs; ++index) {
    const nfapi_nr_crc_t *crc = &heard->crc_ind.crc_list[index];
    const nfapi_nr_rx_data_pdu_t *block = &heard->rx_ind.pdu_list[index];
    aoi_mac_hear_block(link_to_service, crc->rnti, slot_of(heard->rx_ind.sfn, heard->rx_ind.slot), crc->harq_id,
                       crc->tb_crc_status ? NULL : block->pdu, block->pdu_length,
                       crc->ul_cqi == 0xFF ? NAN : crc->ul_cqi / 2.0f - 64);
  }
  stock_indicate(heard);
}

/* ---- The scheduler's thread, under its lock ---- */

static void note_ue(const NR_UE_info_t *ue) {
  aoi_mac_ue noted = {.rnti = ue->rnti};
  const NR_PUCCH_Config_t *pucch = ue->current_UL_BWP.pucch_Config;
  if (pucch && pucch->schedulingRequestResourceToAddModList &&
      pucch->schedulingRequestResourceToAddModList->list.count) {
    int period, offset;
    find_period_offset_SR(pucch->schedulingRequestResourceToAddModList->list.array[0], &period, &offset);
    noted.request_period_slots = period;
  }
  const __auto_type bearers = ue->CellGroup ? ue->CellGroup->rlc_BearerToAddModList : NULL;
  for (int index = 0; bearers && index < bearers->list.count; ++index) {
    const NR_RLC_BearerConfig_t *bearer = bearers->list.array[index];
    const bool is_acknowledged = bearer->rlc_Config && bearer->rlc_Config->present == NR_RLC_Config_PR_am;
    const __auto_type uplink = bearer->mac_LogicalChannelConfig ? bearer->mac_LogicalChannelConfig->ul_SpecificParameters : NULL;
    const unsigned group = uplink && uplink->logicalChannelGroup ? *uplink->logicalChannelGroup : AOI_GROUPS;
    aoi_add_bearer(&noted.bearers, bearer->logicalChannelIdentity, group, uplink ? uplink->priority : 0, is_acknowledged);
  }
  aoi_mac_note_ue(link_to_service, &noted);
}

/* Whether a DCI in `slot` of a frame can grant the slot `k2` later. */
static bool reaches(gNB_MAC_INST *mac, int slot, int k2) {
  const NR_tda_info_t *allocations;
  const int pusch = (slot + k2 + k2_offset) % frame_slots;
  return k2 >= mac->radio_config.minRXTXTIME && is_dl_slot(slot, &mac->frame_structure) &&
         is_ul_slot(pusch, &mac->frame_structure) && get_num_ul_tda(mac, pusch, k2, &allocations) > 0;
}

static raised_ue *find_raised(const NR_UE_info_t *ue) {
  for (raised_ue *each = raised; each < raised + raised_count; ++each) {
    if (each->ue == ue) return each;
  }
  return NULL;
}

static void raise_ue(NR_UE_info_t *ue, uint32_t slot, int bytes) {
  NR_UE_sched_ctrl_t *state = &ue->UE_sched_ctrl;
  raised_ue *entry = find_raised(ue);
  if (!entry) *(entry = &raised[raised_count++]) = (raised_ue){.ue = ue, .true_estimate = state->estimated_ul_buffer};
  if (entry->slot_count < MOST_SLOTS_PER_PASS) entry->slots[entry->slot_count++] = slot;
  state->estimated_ul_buffer = max(state->estimated_ul_buffer, state->sched_ul_bytes + bytes);
}

static void raise_wished_ues(gNB_MAC_INST *mac, int frame, int slot) {
  for (int k2 = mac->radio_config.minRXTXTIME; k2 <= LONGEST_K2; ++k2) {
    if (!reaches(mac, slot, k2)) continue;
    aoi_mac_wish wishes[MAX_MOBILES_PER_GNB];
    const uint32_t pusch = slot_of(frame, slot + k2 + k2_offset);
    const size_t count = aoi_mac_wishes(link_to_service, pusch, wishes, min(grants_per_slot, MAX_MOBILES_PER_GNB));
    for (const aoi_mac_wish *wish = wishes; wish < wishes + count; ++wish) {
      UE_iterator(mac->UE_info.connected_ue_list, ue) {
        if (ue->rnti == wish->rnti) raise_ue(ue, pusch, wish->bytes);
      }
    }
  }
}

static bool is_own(const nr_ul_candidate_t *candidate) {
  const NR_UE_sched_ctrl_t *state = &candidate->UE->UE_sched_ctrl;
  const raised_ue *entry = find_raised(candidate->UE);
  return !entry || candidate->is_retx || state->SR || entry->true_estimate > state->sched_ul_bytes;
}

static bool is_wished(const nr_ul_candidate_t *candidate, uint32_t slot) {
  const raised_ue *entry = find_raised(candidate->UE);
  for (int index = 0; entry && index < entry->slot_count; ++index) {
    if (entry->slots[index] == slot) return true;
  }
  return false;
}

static lowered_blocks *lowered_of(const NR_UE_info_t *ue) {
  lowered_blocks *blocks = &lowered[ue->uid % sizeofArray(lowered)];
  if (blocks->rnti != ue->rnti) *blocks = (lowered_blocks){.rnti = ue->rnti};
  return blocks;
}

static float efficiency_of(const nr_ul_candidate_t *candidate, int mcs) {
  return nr_get_Qm_ul(mcs, candidate->mcs_table) * nr_get_code_rate_ul(mcs, candidate->mcs_table) / 10240.0f;
}

static void apply_margin(nr_ul_candidate_t *candidate, uint32_t slot, int least_mcs) {
  const float margin_db = candidate->is_retx ? 0 : aoi_mac_margin_db(link_to_service, candidate->UE->rnti, slot);
  if (margin_db <= 0) return;
  const float most = aoi_mac_lowered_efficiency(efficiency_of(candidate, candidate->sched_pusch.mcs), margin_db);
  while (candidate->sched_pusch.mcs > least_mcs && efficiency_of(candidate, candidate->sched_pusch.mcs) > most) {
    --candidate->sched_pusch.mcs;
  }
}

/* The BLER is of the blocks since `rounds` was noted. One with a margin is left out by moving that
 * note on, and is put back if it fails, as it would have done without. */
static void keep_out_of_bler(const nr_ul_candidate_t *granted_to, uint32_t slot) {
  NR_UE_sched_ctrl_t *state = &granted_to->UE->UE_sched_ctrl;
  lowered_blocks *blocks = lowered_of(granted_to->UE);
  const uint32_t process = 1u << (granted_to->is_retx ? granted_to->retx_harq_pid : state->available_ul_harq.head);
  if (granted_to->is_retx && blocks->harq_processes & process) --state->ul_bler_stats.rounds[0];
  blocks->harq_processes &= ~process;
  if (!granted_to->is_retx && granted_to->sched_pusch.mcs < state->ul_bler_stats.mcs &&
      aoi_mac_margin_db(link_to_service, granted_to->UE->rnti, slot) > 0) {
    ++state->ul_bler_stats.rounds[0];
    ++blocks->count;
    blocks->harq_processes |= process;
  }
}

/* The stack lowers the MCS of a UE that had three grants or fewer in 100 ms, down to 0. An added grant
 * does the work of two, one for the request and one for the BSR, and so has to count for both.
 * A UE whose grants mostly had a margin was not quiet, but has shown nothing of its usual MCS. */
static void select_mcs(const gNB_MAC_INST *mac, nr_ul_candidate_t *candidates, int count) {
  FOR_EACH_CANDIDATE(each, candidates, count) {
    if (!is_own(each)) each->last_num_sched *= 2;
    if (each->is_retx || !each->bler_updated) continue;
    lowered_blocks *blocks = lowered_of(each->UE);
    if (blocks->count && each->last_num_sched <= MOST_QUIET_GRANTS) each->bler_updated = each->bler > mac->ul_bler.upper;
    blocks->count = 0;
  }
  stock_select_mcs(mac, candidates, count);
}

/* One pass may fill several slots. A UE that is wished for another goes to the back, out of the
 * allocator's sight: to mark it as skipped would leak its beam. */
static int allocate(const nr_ul_sched_params_t *params, nr_ul_candidate_t *candidates, int count) {
  const uint32_t slot = slot_of(params->frame, params->slot);
  for (int index = count; index--;) {
    if (is_own(&candidates[index]) || is_wished(&candidates[index], slot)) continue;
    const nr_ul_candidate_t hidden = candidates[index];
    candidates[index] = candidates[--count];
    candidates[count] = hidden;
  }
  FOR_EACH_CANDIDATE(each, candidates, count) apply_margin(each, slot, params->min_mcs);
  const int scheduled = stock_allocate(params, candidates, count);
  FOR_EACH_CANDIDATE(each, candidates, count) {
    if (each->scheduled) keep_out_of_bler(each, slot);
    if (!each->scheduled || each->is_retx || granted_count == sizeofArray(granted)) continue;
    granted[granted_count++] = (new_grant){each->UE, each->UE->UE_sched_ctrl.available_ul_harq.head, slot, is_own(each)};
  }
  return scheduled;
}

static void schedule(gNB_MAC_INST *mac, post_process_pusch_t *pass) {
  raised_count = granted_count = 0;
  aoi_mac_begin_slot(link_to_service, slot_of(pass->frame, pass->slot));
  UE_iterator(mac->UE_info.connected_ue_list, ue) note_ue(ue);
  raise_wished_ues(mac, pass->frame, pass->slot);
  nr_ulsch_preprocessor(mac, pass);
  for (const raised_ue *each = raised; each < raised + raised_count; ++each) {
    each->ue->UE_sched_ctrl.estimated_ul_buffer = each->true_estimate;
  }
  for (const new_grant *each = granted; each < granted + granted_count; ++each) {
    const uint32_t bytes = each->ue->UE_sched_ctrl.ul_harq_processes[each->harq_process].sched_pusch.tb_size;
    aoi_mac_note_grant(link_to_service, each->ue->rnti, each->slot, each->harq_process, bytes, each->is_own);
  }
  aoi_mac_end_slot(link_to_service);
}

/* The stack counts each bearer's new data, so what one pass has sent is the difference. */
static void schedule_downlink(gNB_MAC_INST *mac, post_process_pdsch_t *pass) {
  static uint64_t before[MAX_MOBILES_PER_GNB + 1][AOI_LAST_LCID + 1];
  size_t place = 0;
  UE_iterator(mac->UE_info.connected_ue_list, ue) memcpy(before[place++], ue->mac_stats.dl.lc_bytes, sizeof *before);
  stock_schedule_downlink(mac, pass);
  for (NR_UE_info_t **ue = mac->UE_info.connected_ue_list; *ue && place--; ++ue) {
    const uint64_t *earlier = before[ue - mac->UE_info.connected_ue_list], *now = (*ue)->mac_stats.dl.lc_bytes;
    for (unsigned lcid = AOI_FIRST_DATA_LCID; lcid <= AOI_LAST_LCID; ++lcid) {
      if (now[lcid] <= earlier[lcid]) continue;
      aoi_mac_note_downlink(link_to_service, (*ue)->rnti, slot_of(pass->frame, pass->slot), lcid, now[lcid] - earlier[lcid]);
    }
  }
}

/* ---- The plug-in's own thread ---- */

static aoi_mac_cell describe_cell(gNB_MAC_INST *mac) {
  const NR_ServingCellConfigCommon_t *common = mac->common_channels[0].ServingCellConfigCommon;
  const long prbs = common->uplinkConfigCommon->frequencyInfoUL->scs_SpecificCarrierList.list.array[0]->carrierBandwidth;
  frame_slots = mac->frame_structure.numb_slots_frame;
  grants_per_slot = max(1, min(prbs / PRBS_PER_DCI, MAX_DCI_CORESET));
  k2_offset = get_NTN_Koffset(common);
  aoi_mac_cell cell = {.numerology = *common->ssbSubcarrierSpacing, .grants_per_slot = grants_per_slot,
                       .max_ues = MAX_MOBILES_PER_GNB, .takes_margins = true, .has_own_thread = true,
                       .extra_delay_slots = EXTRA_DELAY_SLOTS,
                       .harq_tries = mac->radio_config.disable_harq ? 1 : mac->ul_bler.harq_round_max,
                       .feedback_delay_slots = mac->if_inst->sl_ahead + LONGEST_DECODE_SLOTS};
  pthread_mutex_lock(&mac->sched_lock);
  for (int k2 = 1; k2 <= LONGEST_K2; ++k2) {
    for (int slot = 0; slot < frame_slots && frame_slots <= AOI_MOST_FRAME_SLOTS; ++slot) {
      if (reaches(mac, slot, k2)) cell.k2[(slot + k2 + k2_offset) % frame_slots] = k2 + k2_offset;
    }
  }
  pthread_mutex_unlock(&mac->sched_lock);
  return cell;
}

static bool plug_in(void) {
  if (RC.nb_nr_macrlc_inst != 1 || !RC.nrmac || !RC.nrmac[0]) return aoi_mac_stay_stock("this process has no MAC");
  gNB_MAC_INST *mac = RC.nrmac[0];
  /* This also proves that the structs are laid out as they were compiled here. */
  if (mac->pre_processor_ul != nr_ulsch_preprocessor) {
    return aoi_mac_stay_stock("the MAC does not have the usual uplink scheduler, as under --phy-test");
  }
  char cell_id[32];
  const long *pci = mac->common_channels[0].ServingCellConfigCommon->physCellId;
  snprintf(cell_id, sizeof cell_id, "oai-pci-%ld", pci ? *pci : 0);
  aoi_mac_settings settings;
  const aoi_mac_cell cell = describe_cell(mac);
  if (!aoi_mac_read_settings(&settings, cell_id) || !(link_to_service = aoi_mac_open(&settings, &cell))) return false;

  pthread_mutex_lock(&mac->sched_lock);
  stock_select_mcs = mac->ul_mcs_select;
  stock_allocate = mac->ul_rb_alloc;
  stock_indicate = mac->if_inst->NR_UL_indication;
  stock_schedule_downlink = mac->pre_processor_dl;
  mac->pre_processor_dl = schedule_downlink;
  mac->ul_mcs_select = select_mcs;
  mac->ul_rb_alloc = allocate;
  mac->pre_processor_ul = schedule;
  __atomic_store_n(&mac->if_inst->NR_UL_indication, indicate, __ATOMIC_RELEASE);
  pthread_mutex_unlock(&mac->sched_lock);
  return true;
}

static void *run(void *unused) {
  while (__atomic_load_n(&sync_var, __ATOMIC_ACQUIRE) != 0) usleep(POLL_US);
  if (!plug_in()) return unused;
  for (;; usleep(POLL_US)) aoi_mac_log_news(link_to_service);
}

__attribute__((constructor)) static void start(void) {
  if (!aoi_program_has_build_id(AOI_OAI_BUILD_ID)) {
    /* LD_PRELOAD also reaches shells and helpers, which are none of the plug-in's business. */
    if (&RC || strstr(program_invocation_short_name, "softmodem")) {
      aoi_mac_stay_stock("%s is not the build that this plug-in was compiled for; compile it again against this tree",
                         program_invocation_short_name);
    }
    return;
  }
  if (!(&RC && &sync_var && find_period_offset_SR && get_NTN_Koffset && get_num_ul_tda && is_dl_slot && is_ul_slot &&
        nr_get_code_rate_ul && nr_get_Qm_ul && nr_ulsch_preprocessor)) {
    aoi_mac_stay_stock("this build does not export the MAC's symbols");
    return;
  }
  pthread_t thread;
  if (aoi_start_thread(&thread, run, NULL, NULL)) pthread_detach(thread);
}
