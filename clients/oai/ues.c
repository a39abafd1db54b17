/* What the stack knows of each UE. All of this runs on the scheduler's thread, under its lock. */
#define _GNU_SOURCE

#include "stack.h"

enum {
  HELD_BACK_FRAMES = 25, /* The contract asks for 20. */
  FAILURE_FRAMES = 16,   /* A pause for an uplink failure is renewed this often. */
  FRAMES_PER_WRAP = 1024
};

typedef struct {
  uint16_t rnti;
  bool is_known;
  uint32_t ngap_id, held_back_slots;
} connection;

static connection connections[MAX_MOBILES_PER_GNB + 1];

/* The stack gives a free ID to the very next UE, which must not pass for the one that has just left.
 * A UE that brings an ID along from another RNTI or cell brings its bearers too.
 *
 * The look-up takes the stack's lock on a hash table, as its own scheduler does, until it has the ID.
 * On another thread, the UE could be removed between the two calls, and the stack would abort. */
static const connection *connection_of(const NR_UE_info_t *ue, bool has_data_bearer, uint32_t frame_slots) {
  connection *its = &connections[ue->uid % sizeofArray(connections)];
  if (its->rnti != ue->rnti) *its = (connection){.rnti = ue->rnti};
  if (its->held_back_slots) --its->held_back_slots;
  if (!its->is_known && du_exists_f1_ue_data(ue->rnti)) {
    *its = (connection){ue->rnti, true, du_get_f1_ue_data(ue->rnti).secondary_ue, has_data_bearer ? 0 : HELD_BACK_FRAMES * frame_slots};
  }
  return its;
}

/* The stack sends a UE no DCI in a measurement gap, while it is reconfigured or handed over, and after
 * an uplink failure. A grant that is on its way by then is still used. */
static aoi_sleep sleep_of(const gNB_MAC_INST *mac, const NR_UE_info_t *ue, uint32_t slot) {
  const uint32_t frame_slots = mac->frame_structure.numb_slots_frame, k2 = mac->radio_config.minRXTXTIME;
  const NR_UE_sched_ctrl_t *state = &ue->UE_sched_ctrl;
  const measgap_config_t *gap = &ue->measgap_config;
  aoi_sleep sleep = {.is_asleep = state->ul_failure || nr_timer_is_active(&state->transm_interrupt)};
  if (gap->enable && gap->mgl_slots > (int)k2) {
    const uint32_t cycle = gap->mgrp_ms / 10 * frame_slots, first = gap->gapOffset / 10 * frame_slots + gap->gapOffset % 10;
    sleep.gap = (aoi_window){cycle, first + k2 + cycle - gap->n_slots_advance, gap->mgl_slots - k2};
  }
  if (state->ul_failure) {
    sleep.on_duration.cycle = FAILURE_FRAMES * frame_slots;
  } else if (sleep.is_asleep) {
    sleep.on_duration = (aoi_window){FRAMES_PER_WRAP * frame_slots, slot + nr_timer_remaining_time(&state->transm_interrupt), 0};
  }
  return sleep;
}

void aoi_oai_note_ue(aoi_mac *link_to_service, const gNB_MAC_INST *mac, const NR_UE_info_t *ue, uint32_t slot) {
  aoi_mac_ue noted = {.rnti = ue->rnti};
  const NR_PUCCH_Config_t *pucch = ue->current_UL_BWP.pucch_Config;
  if (pucch && pucch->schedulingRequestResourceToAddModList &&
      pucch->schedulingRequestResourceToAddModList->list.count) {
    int period, offset;
    find_period_offset_SR(pucch->schedulingRequestResourceToAddModList->list.array[0], &period, &offset);
    noted.request_period_slots = period;
  }
  bool has_data_bearer = false;
  const __auto_type bearers = ue->CellGroup ? ue->CellGroup->rlc_BearerToAddModList : NULL;
  for (int index = 0; bearers && index < bearers->list.count; ++index) {
    const NR_RLC_BearerConfig_t *bearer = bearers->list.array[index];
    const bool is_acknowledged = bearer->rlc_Config && bearer->rlc_Config->present == NR_RLC_Config_PR_am;
    const __auto_type uplink = bearer->mac_LogicalChannelConfig ? bearer->mac_LogicalChannelConfig->ul_SpecificParameters : NULL;
    const unsigned group = uplink && uplink->logicalChannelGroup ? *uplink->logicalChannelGroup : AOI_GROUPS;
    aoi_add_bearer(&noted.bearers, bearer->logicalChannelIdentity, group, uplink ? uplink->priority : 0, is_acknowledged);
    has_data_bearer |= bearer->logicalChannelIdentity >= AOI_FIRST_DATA_LCID;
  }
  aoi_mac_note_ue(link_to_service, &noted);
  const uint32_t frame_slots = mac->frame_structure.numb_slots_frame;
  const connection *its = connection_of(ue, has_data_bearer, frame_slots);
  if (its->is_known && !its->held_back_slots) aoi_mac_note_ngap_id(link_to_service, ue->rnti, its->ngap_id);
  const aoi_sleep sleep = sleep_of(mac, ue, slot);
  aoi_mac_note_sleep(link_to_service, ue->rnti, &sleep);
}
