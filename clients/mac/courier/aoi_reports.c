#include "aoi_reports.h"

#include <math.h>

#include "aoi_harq.h"
#include "aoi_memory.h"
#include "aoi_repeats.h"

/* A UE that has not been measured for so long is still listed, or the service would let it expire. */
enum { MOST_UNLISTED_SOUNDINGS = 25 };

typedef struct {
  aoi_mac_ue noted;
  unsigned groups; /* those that are queues */
  bool is_described, has_asked, has_new_pause, has_ngap_id;
  uint64_t ngap_id;
  uint32_t asked_in;
  aoi_pause pause;
  float sinr_db; /* NaN once it has been sent */
  unsigned unlisted_soundings;
  aoi_harq harq;
  aoi_repeats repeats;
} ue;

struct aoi_reports {
  const aoi_mac_cell *cell;
  aoi_clock clock;
  uint32_t sounded_in;
  bool has_ue_news;
  uint64_t lost;

  ue *ues;
  uint16_t place_of[UINT16_MAX + 1]; /* by RNTI: its place in `ues` plus 1, or 0 */
  size_t ue_count;
  aoi_displaced displaced;

  /* These have room for every queue at once. */
  aoi_ue_config *attach;
  aoi_ue_extras *attach_extras;
  uint64_t *sounded, *detach;
  float *sinrs_db;
  aoi_pause *pauses;
  size_t detach_count, most_detaches;

  aoi_reception receptions[AOI_MOST_ITEMS];
  uint32_t block_bytes[AOI_MOST_ITEMS];
  aoi_buffer_report buffers[AOI_MOST_ITEMS];
  aoi_transfer own_grants[AOI_MOST_ITEMS], downlink[AOI_MOST_ITEMS];
  size_t reception_count, buffer_count, own_grant_count, downlink_count;
};

static ue *find(const aoi_reports *reports, uint16_t rnti) {
  return reports->place_of[rnti] ? &reports->ues[reports->place_of[rnti] - 1] : NULL;
}

static uint32_t id_of(const ue *who, unsigned group) { return aoi_queue_id(who->noted.rnti, who->groups, group); }

static bool has_room(aoi_reports *reports, size_t count, size_t most) {
  reports->lost += count == most;
  return count < most;
}

static void add_outcome(aoi_reports *reports, uint32_t ue_id, uint32_t slot, aoi_outcome outcome, uint32_t bytes,
                        uint32_t room) {
  if (!has_room(reports, reports->reception_count, AOI_MOST_ITEMS)) return;
  reports->block_bytes[reports->reception_count] = room;
  reports->receptions[reports->reception_count++] = (aoi_reception){ue_id, slot, slot, outcome, bytes};
}

static void add_buffer(aoi_reports *reports, uint32_t ue_id, uint32_t slot, bool has_bytes, uint32_t bytes) {
  if (has_room(reports, reports->buffer_count, AOI_MOST_ITEMS)) {
    reports->buffers[reports->buffer_count++] = (aoi_buffer_report){ue_id, slot, has_bytes, bytes};
  }
}

static void add_failure(aoi_reports *reports, const ue *who, uint32_t slot) {
  AOI_FOR_GROUPS(group, who->groups) add_outcome(reports, id_of(who, group), slot, AOI_OUTCOME_FAILED, 0, 0);
}

static void give_up_blocks(aoi_reports *reports) {
  for (aoi_displaced_block lost; aoi_harq_give_up(&reports->displaced, &reports->clock, &lost);) {
    add_failure(reports, find(reports, lost.rnti), lost.block.first_slot);
  }
}

/* ---- What the PHY has heard ---- */

/* A request does not say which queue it is for. With several, it waits for the block that does. */
static void take_request(aoi_reports *reports, ue *who, uint32_t slot) {
  if (!(who->groups & (who->groups - 1))) {
    add_buffer(reports, who->noted.rnti, slot, false, 0);
  } else if (!who->has_asked) {
    who->has_asked = true;
    who->asked_in = slot;
  }
}

static void take_block(aoi_reports *reports, ue *who, const aoi_hearing *heard, uint32_t slot) {
  if (!isnan(heard->sinr_db)) who->sinr_db = heard->sinr_db;
  const bool was_decoded = heard->kind != AOI_HEARD_FAILED;
  if (!aoi_harq_hear(&who->harq, &reports->displaced, &reports->clock, heard->rnti, heard->harq_process, was_decoded,
                     reports->cell->harq_tries, &slot)) {
    return;
  }
  if (!was_decoded) {
    add_failure(reports, who, slot);
    return;
  }
  const bool answers_request = who->has_asked && aoi_slots_between(&reports->clock, who->asked_in, slot) > 0;
  aoi_pdu pdu = heard->pdu;
  aoi_drop_repeats(&who->repeats, &pdu, who->noted.bearers.acknowledged_lcids);
  AOI_FOR_GROUPS(group, who->groups) {
    const aoi_queue_share share = aoi_share_of(&who->noted.bearers, group, &pdu);
    const uint32_t id = id_of(who, group);
    /* 0 would say that it is not known. */
    const uint32_t room = heard->kind == AOI_HEARD_DECODED ? share.room + !share.bytes : 0;
    if (answers_request && (share.bytes || share.bsr_bytes)) add_buffer(reports, id, who->asked_in, false, 0);
    add_outcome(reports, id, slot, share.bytes ? AOI_OUTCOME_DECODED : AOI_OUTCOME_EMPTY, share.bytes, room);
    if (share.has_bsr) add_buffer(reports, id, slot, true, share.bsr_bytes);
  }
  who->has_asked &= !answers_request;
}

void aoi_reports_take_hearing(aoi_reports *reports, const aoi_hearing *heard) {
  ue *who = find(reports, heard->rnti); /* One that is still in random access is not yet noted. */
  const uint32_t slot = heard->slot % reports->clock.modulus;
  if (who && heard->kind == AOI_HEARD_REQUEST) take_request(reports, who, slot);
  else if (who) take_block(reports, who, heard, slot);
}

/* ---- What the scheduler has done ---- */

/* Detaches those of its queues that have no ID among the groups that it is left with. */
static void regroup(aoi_reports *reports, ue *who, unsigned groups) {
  const uint16_t rnti = who->noted.rnti;
  AOI_FOR_GROUPS(group, who->groups) {
    const uint32_t id = id_of(who, group);
    const bool is_kept = id == rnti ? groups != 0 : groups >> group & 1 && aoi_queue_id(rnti, groups, group) == id;
    if (!is_kept && has_room(reports, reports->detach_count, reports->most_detaches)) {
      reports->detach[reports->detach_count++] = id;
    }
  }
  who->groups = groups;
  who->is_described = who->has_asked = false;
}

void aoi_reports_take_ue(aoi_reports *reports, const aoi_mac_ue *noted) {
  ue *who = find(reports, noted->rnti);
  if (!who) { /* The roll has no more than there is room for here. */
    who = &reports->ues[reports->ue_count++];
    *who = (ue){.sinr_db = NAN};
    reports->place_of[noted->rnti] = (uint16_t)reports->ue_count;
  }
  who->is_described &= who->noted.request_period_slots == noted->request_period_slots;
  who->noted = *noted;
  const unsigned groups = aoi_queue_groups(&noted->bearers);
  if (groups != who->groups) regroup(reports, who, groups);
  reports->has_ue_news |= !who->is_described;
}

void aoi_reports_take_ngap_id(aoi_reports *reports, uint16_t rnti, uint64_t id) {
  ue *who = find(reports, rnti);
  if (!who) return;
  who->ngap_id = id;
  who->has_ngap_id = reports->has_ue_news = true;
  who->is_described = false;
}

static void drop(aoi_reports *reports, ue *who) {
  const uint16_t rnti = who->noted.rnti;
  regroup(reports, who, 0);
  aoi_harq_forget(&reports->displaced, rnti);
  *who = reports->ues[--reports->ue_count];
  reports->place_of[who->noted.rnti] = reports->place_of[rnti];
  reports->place_of[rnti] = 0;
}

static void take_grant(aoi_reports *reports, ue *who, const aoi_note *grant) {
  give_up_blocks(reports);
  aoi_harq_start(&who->harq, &reports->displaced, grant->rnti, grant->number, grant->slot);
  AOI_FOR_GROUPS(group, who->groups) {
    const uint32_t id = id_of(who, group);
    if (!(grant->expected_queues >> (id >> 16) & 1) && has_room(reports, reports->own_grant_count, AOI_MOST_ITEMS)) {
      reports->own_grants[reports->own_grant_count++] = (aoi_transfer){id, grant->slot, grant->amount};
    }
  }
}

void aoi_reports_take_note(aoi_reports *reports, const aoi_note *note) {
  ue *who = find(reports, note->rnti);
  if (!who) return;
  switch (note->kind) {
    case AOI_NOTE_LEFT: drop(reports, who); break;
    case AOI_NOTE_SINR: who->sinr_db = note->sinr_db; break;
    case AOI_NOTE_GRANT: take_grant(reports, who, note); break;
    case AOI_NOTE_PAUSE:
      who->pause = (aoi_pause){0, note->slot, note->amount};
      who->has_new_pause = reports->has_ue_news = true;
      break;
    case AOI_NOTE_REFUSAL:
      add_outcome(reports, (uint32_t)note->number << 16 | note->rnti, note->slot, AOI_OUTCOME_NOT_GRANTED, 0, 0);
      break;
    case AOI_NOTE_DOWNLINK:
      if (has_room(reports, reports->downlink_count, AOI_MOST_ITEMS)) {
        const uint32_t id = id_of(who, aoi_queue_of(&who->noted.bearers, note->number));
        reports->downlink[reports->downlink_count++] = (aoi_transfer){id, note->slot, note->amount};
      }
      break;
  }
}

/* ---- The indication ---- */

/* No report shows the time in which a UE prepares a block (N2 of TS 38.214, 6.4), nor the slot in which
 * the gNB decodes it. One more slot turns an age that is counted in whole slots into a true mean. */
static uint32_t unseen_delay_slots(const aoi_mac_cell *cell) {
  return (cell->numerology ? cell->numerology : 1) + 2 + cell->extra_delay_slots;
}

static void describe_queue(aoi_reports *reports, const ue *who, uint32_t id, bool is_listed, aoi_indication *in) {
  const uint32_t period = who->noted.request_period_slots;
  if (!who->is_described) {
    /* An ID is of one UE to the service, so only the first queue has it. */
    const bool has_ngap_id = who->has_ngap_id && id == who->noted.rnti;
    reports->attach_extras[in->attach_count] = (aoi_ue_extras){.ran_ue_ngap_id = who->ngap_id};
    reports->attach[in->attach_count++] = (aoi_ue_config){
        .ue_id = id, .queue = AOI_QUEUE_FIFO, .request_period_slots = period,
        .delivery_delay_slots = unseen_delay_slots(reports->cell),
        .set = AOI_QUEUE | AOI_DELIVERY_DELAY_SLOTS | (period ? AOI_REQUEST_PERIOD_SLOTS : 0) |
               (has_ngap_id ? AOI_RAN_UE_NGAP_ID : 0)};
  }
  if (who->has_new_pause) reports->pauses[in->pause_count++] = (aoi_pause){id, who->pause.first_slot, who->pause.slots};
  if (is_listed) {
    reports->sounded[in->sounding.count] = id;
    reports->sinrs_db[in->sounding.count++] = who->sinr_db;
  }
}

static void describe_ues(aoi_reports *reports, aoi_indication *in) {
  const aoi_clock *clock = &reports->clock;
  const bool is_sounding = abs(aoi_slots_until(clock, reports->sounded_in)) >= (int32_t)clock->frame_slots;
  if (!is_sounding && !reports->has_ue_news) return;
  if (is_sounding) reports->sounded_in = clock->now;
  reports->has_ue_news = false;
  for (ue *who = reports->ues; who < reports->ues + reports->ue_count; ++who) {
    const bool is_listed = is_sounding && (!isnan(who->sinr_db) || ++who->unlisted_soundings > MOST_UNLISTED_SOUNDINGS);
    AOI_FOR_GROUPS(group, who->groups) describe_queue(reports, who, id_of(who, group), is_listed, in);
    who->is_described = true;
    who->has_new_pause = false;
    if (is_listed) {
      who->sinr_db = NAN;
      who->unlisted_soundings = 0;
    }
  }
}

static void forget_reports(aoi_reports *reports) {
  reports->detach_count = reports->reception_count = reports->buffer_count = 0;
  reports->own_grant_count = reports->downlink_count = 0;
}

void aoi_reports_fill(aoi_reports *reports, aoi_indication *in, aoi_extras *extras) {
  reports->clock.now = (uint32_t)in->slot;
  give_up_blocks(reports);
  in->attach = reports->attach;
  in->pauses = reports->pauses;
  in->sounding = (aoi_sounding){.ue_ids = reports->sounded, .sinr_db = reports->sinrs_db};
  describe_ues(reports, in);
  in->detach = reports->detach;
  in->detach_count = reports->detach_count;
  in->receptions = reports->receptions;
  in->reception_count = reports->reception_count;
  in->buffer_reports = reports->buffers;
  in->buffer_report_count = reports->buffer_count;
  extras->attach = reports->attach_extras;
  extras->block_bytes = reports->block_bytes;
  extras->own_grants = reports->own_grants;
  extras->own_grant_count = reports->own_grant_count;
  extras->downlink = reports->downlink;
  extras->downlink_count = reports->downlink_count;
  forget_reports(reports);
}

void aoi_reports_start(aoi_reports *reports, uint32_t slot) {
  reports->clock.now = reports->sounded_in = slot;
  while (reports->ue_count) reports->place_of[reports->ues[--reports->ue_count].noted.rnti] = 0;
  reports->displaced.count = 0;
  forget_reports(reports);
}

unsigned aoi_reports_group_of(const aoi_reports *reports, uint32_t ue_id) {
  const ue *who = find(reports, (uint16_t)ue_id);
  return ue_id >> 16 || !who ? ue_id >> 16 : aoi_queue_of(&who->noted.bearers, 0);
}

uint64_t aoi_reports_lost(const aoi_reports *reports) { return reports->lost; }

aoi_reports *aoi_reports_open(const aoi_mac_cell *cell) {
  const size_t queues = AOI_GROUPS * (size_t)cell->max_ues;
  aoi_reports *reports = aoi_resident(1, sizeof *reports);
  if (!reports) return NULL;
  reports->cell = cell;
  reports->clock = aoi_clock_of(cell);
  reports->most_detaches = queues + AOI_MOST_ITEMS; /* Some may also come and go in between. */
  if ((reports->ues = aoi_resident(cell->max_ues, sizeof *reports->ues)) &&
      (reports->attach = aoi_resident(queues, sizeof *reports->attach)) &&
      (reports->attach_extras = aoi_resident(queues, sizeof *reports->attach_extras)) &&
      (reports->detach = aoi_resident(reports->most_detaches, sizeof *reports->detach)) &&
      (reports->pauses = aoi_resident(queues, sizeof *reports->pauses)) &&
      (reports->sounded = aoi_resident(queues, sizeof *reports->sounded)) &&
      (reports->sinrs_db = aoi_resident(queues, sizeof *reports->sinrs_db))) {
    return reports;
  }
  aoi_reports_close(reports);
  return NULL;
}

void aoi_reports_close(aoi_reports *reports) {
  if (!reports) return;
  free(reports->ues);
  free(reports->attach);
  free(reports->attach_extras);
  free(reports->detach);
  free(reports->pauses);
  free(reports->sounded);
  free(reports->sinrs_db);
  free(reports);
}
