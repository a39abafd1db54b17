/* Preloaded into nr-softmodem, this wraps five of the MAC's function pointers. A wish becomes a grant
 * by making its UE seem to hold data for one pass of the stack's own scheduler, which then sizes, places
 * and signals it like any other. habits.cmake lists what that takes for granted. */
#define _GNU_SOURCE

#include <math.h>
#include <pthread.h>
#include <unistd.h>

#include "aoi_build_id.h"
#include "aoi_mac_log.h"
#include "aoi_thread.h"
#include "stack.h"

enum {
  MOST_SLOTS_PER_PASS = 16, /* a UE has no more time-domain allocations */
  LONGEST_K2 = 32,
  PRBS_PER_DCI = 24,        /* the scheduler's own rule for the DCIs of a slot */
  LEAST_REQUEST_CQI = 148,  /* it ignores a request under 10 dB */
  MOST_QUIET_GRANTS = 3,
  /* Its quickest packets take 2.6 ms, and some of those a slot more. */
  EXTRA_DELAY_SLOTS = 2,
  LONGEST_DECODE_SLOTS = 2,
  POLL_US = 20000,
  PATIENT_POLLS = 1500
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

/* Whether the stack's rule for idle UEs grants it in the slot that is being filled. */
static bool is_overdue(const gNB_MAC_INST *mac, const NR_UE_sched_ctrl_t *state) {
  const frame_structure_t *frames = &mac->frame_structure;
  const int last_slot = frames->frame_type == TDD ? get_first_ul_slot(frames, false) : (int)state->last_ul_slot;
  const uint32_t last = slot_of(state->last_ul_frame, last_slot);
  const uint32_t wrap = 1024 * frame_slots, idle = (slot_of(mac->ul_next.f, mac->ul_next.s) + wrap - last) % wrap;
  return idle >= (mac->ulsch_max_frame_inactivity ? mac->ulsch_max_frame_inactivity * frame_slots : (uint32_t)frames->numb_slots_period);
}

static bool is_own(const gNB_MAC_INST *mac, const nr_ul_candidate_t *candidate) {
  const NR_UE_sched_ctrl_t *state = &candidate->UE->UE_sched_ctrl;
  const raised_ue *entry = find_raised(candidate->UE);
  return !entry || candidate->is_retx || state->SR || entry->true_estimate > state->sched_ul_bytes || is_overdue(mac, state);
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
    if (!is_own(mac, each)) each->last_num_sched *= 2;
    if (each->is_retx || !each->bler_updated) continue;
    lowered_blocks *blocks = lowered_of(each->UE);
    if (blocks->count && each->last_num_sched <= MOST_QUIET_GRANTS) each->bler_updated = each->bler > mac->ul_bler.upper;
    blocks->count = 0;
  }
  stock_select_mcs(mac, candidates, count);
}

/* The DCIs that the stack would use by itself. Only one UE can have the rest of a slot. */
static int count_claims(const gNB_MAC_INST *mac, nr_ul_candidate_t *candidates, int count) {
  int claims = 0;
  bool is_filled = false;
  FOR_EACH_CANDIDATE(each, candidates, count) {
    if (each->skipped || !is_own(mac, each)) continue;
    const float slot_bits = efficiency_of(each, each->sched_pusch.mcs) * NR_NB_SC_PER_RB * each->bwp_size * each->sched_pusch.tda_info.nrOfSymbols;
    const bool fills = 8.0f * each->pending_bytes >= slot_bits;
    claims += !(fills && is_filled);
    is_filled |= fills;
  }
  return claims;
}

/* The stack serves a request before any data, with its least grant. One that is made larger counts as
 * data, and so has to rank first. If that is not wished, or DCIs are short, the stack sees the truth. */
static void keep_place(nr_ul_candidate_t *candidate, bool may_grow) {
  const raised_ue *entry = find_raised(candidate->UE);
  if (!entry || candidate->is_retx) return;
  const int true_bytes = max(0, entry->true_estimate - candidate->UE->UE_sched_ctrl.sched_ul_bytes);
  if (!may_grow) {
    candidate->pending_bytes = true_bytes;
    candidate->sched_inactive = !true_bytes;
  } else if (!true_bytes) {
    candidate->avg_throughput = 0;
  }
}

/* Among the guesses for a slot, in the service's order. */
static int rank_of(const gNB_MAC_INST *mac, const nr_ul_candidate_t *guess, nr_ul_candidate_t *candidates, int count, uint32_t slot) {
  int rank = 0;
  FOR_EACH_CANDIDATE(each, candidates, count) {
    rank += is_wished(each, slot) && !is_own(mac, each) && find_raised(each->UE) < find_raised(guess->UE);
  }
  return rank;
}

/* A quiet UE ranks first, so a guess is let in only for a DCI that no real need has a claim on. One pass
 * may also fill several slots, and a UE be wished for another. Those go to the back, out of the
 * allocator's sight: to mark one as skipped would leak its beam. */
static int allocate(const nr_ul_sched_params_t *params, nr_ul_candidate_t *candidates, int count) {
  const gNB_MAC_INST *mac = params->mac;
  const uint32_t slot = slot_of(params->frame, params->slot);
  const int spare_dcis = raised_count ? params->max_num_ue - count_claims(mac, candidates, count) : 0;
  for (int index = count; index--;) {
    nr_ul_candidate_t *each = &candidates[index];
    if (is_own(mac, each)) {
      keep_place(each, is_wished(each, slot) && spare_dcis >= 0);
    } else if (!is_wished(each, slot) || rank_of(mac, each, candidates, count, slot) >= spare_dcis) {
      const nr_ul_candidate_t hidden = *each;
      *each = candidates[--count];
      candidates[count] = hidden;
    }
  }
  FOR_EACH_CANDIDATE(each, candidates, count) apply_margin(each, slot, params->min_mcs);
  const int scheduled = stock_allocate(params, candidates, count);
  FOR_EACH_CANDIDATE(each, candidates, count) {
    if (each->scheduled) keep_out_of_bler(each, slot);
    if (!each->scheduled || each->is_retx || granted_count == sizeofArray(granted)) continue;
    granted[granted_count++] = (new_grant){each->UE, each->UE->UE_sched_ctrl.available_ul_harq.head, slot, is_own(mac, each)};
  }
  return scheduled;
}

static void schedule(gNB_MAC_INST *mac, post_process_pusch_t *pass) {
  raised_count = granted_count = 0;
  aoi_mac_begin_slot(link_to_service, slot_of(pass->frame, pass->slot));
  UE_iterator(mac->UE_info.connected_ue_list, ue) aoi_oai_note_ue(link_to_service, mac, ue, slot_of(pass->frame, pass->slot));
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
                       .extra_delay_slots = EXTRA_DELAY_SLOTS, .has_gnb_id = true, .gnb_id = mac->f1_config.gnb_id,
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

static void wait_for(const int *stage, const char *what) {
  for (unsigned polls = 0; __atomic_load_n(stage, __ATOMIC_ACQUIRE) != 0; usleep(POLL_US)) {
    if (++polls == PATIENT_POLLS) aoi_mac_say("not started yet, as the stack has not %s", what);
  }
}

static bool can_be_served(void) {
  if (RC.nb_nr_macrlc_inst != 1 || !RC.nrmac || !RC.nrmac[0]) return aoi_mac_stay_stock("this process has no MAC");
  /* The stack then fetches the PHY's reports, acts on them and frees them within one call. */
  if (nfapi_getmode() != NFAPI_MONOLITHIC || !RC.nb_nr_L1_inst) {
    return aoi_mac_stay_stock("the PHY is behind nFAPI or Aerial, where the plug-in cannot see what it hears");
  }
  return true;
}

static void *run(void *unused) {
  wait_for(&config_sync_var, "finished its configuration");
  if (!can_be_served()) return unused;
  wait_for(&sync_var, "started its PHY");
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
  if (!(&RC && &config_sync_var && &sync_var && du_exists_f1_ue_data && du_get_f1_ue_data && find_period_offset_SR &&
        get_first_ul_slot && get_NTN_Koffset && get_num_ul_tda && is_dl_slot && is_ul_slot && nfapi_getmode &&
        nr_get_code_rate_ul && nr_get_Qm_ul && nr_timer_is_active && nr_timer_remaining_time && nr_ulsch_preprocessor)) {
    aoi_mac_stay_stock("this build does not export the MAC's symbols");
    return;
  }
  pthread_t thread;
  if (aoi_start_thread(&thread, run, NULL, NULL)) pthread_detach(thread);
}
