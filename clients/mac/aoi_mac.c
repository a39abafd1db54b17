#include "aoi_mac.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "aoi_handover.h"
#include "aoi_harq.h"
#include "aoi_mac_log.h"
#include "aoi_pdu.h"

enum {
  FRAMES_PER_WRAP = 1024,
  MOST_ITEMS = 1024, /* of each kind, between two indications */
  MOST_WISHES = 64,  /* for one slot */
  LONGEST_PLAN = 2 * AOI_MOST_FRAME_SLOTS,
  LONGEST_RUN = 3,
  NEWS_KEPT = 16,
  NEWS_FRAMES = 10,
  ROLL_CALL_FRAMES = 10,
  TOTALS_NEWS = 600, /* once a minute */
  /* Two bytes of BSR, three of power headroom, and the subheader of one SDU. */
  USUAL_HEADER_BYTES = 8,
  /* No IP packet is so small, and nearly every RLC status report is. */
  LEAST_DOWNLINK_BYTES = 20,
  LARGEST_WISH = 1 << 20
};

typedef struct {
  uint16_t rnti;
  uint32_t slot;
  enum { REQUEST, DECODED, UNREADABLE, FAILED } kind;
  unsigned harq_process;
  float sinr_db;
  aoi_pdu pdu;
} event;

typedef struct {
  aoi_mac_ue noted;
  unsigned groups; /* those that are queues */
  bool is_noted, is_described, has_asked;
  uint32_t asked_in;
  aoi_pause pause; /* as the service was told */
  float sinr_db; /* NaN once it has been sent */
  aoi_harq harq;
} ue;

typedef struct {
  uint32_t ue_id, slot, made_in;
  uint32_t bytes; /* of data, that no grant has room for yet */
  float margin_db;
  bool was_granted, is_planned; /* The service knows only of those that it has planned. */
} wish;

struct aoi_mac {
  aoi_mac_cell cell;
  aoi_mode mode;
  char *cell_id;
  aoi_client *client;
  aoi_handover *events, *news;
  uint64_t epoch, added_grants, lost_items;
  uint32_t frame_slots, modulus, lead_slots, now, planned_until, sounded_in, news_in, called_in;
  int32_t longest_k2;
  size_t called_count;
  bool is_described, keeps_ues, has_new_ues;

  ue *ues;
  uint16_t place_of[UINT16_MAX + 1]; /* by RNTI: its place in `ues` plus 1, or 0 */
  size_t ue_count;
  wish wishes[MOST_ITEMS];
  size_t wish_count;

  /* The next indication. */
  aoi_ue_config *attach;
  uint64_t *sounded, detach[MOST_ITEMS];
  float *sinrs_db;
  aoi_reception receptions[MOST_ITEMS];
  uint32_t block_bytes[MOST_ITEMS];
  aoi_buffer_report reports[MOST_ITEMS];
  aoi_transfer own_grants[MOST_ITEMS], downlink[MOST_ITEMS];
  aoi_pause pauses[MOST_ITEMS];
  size_t detach_count, reception_count, report_count, own_grant_count, downlink_count, pause_count;

  /* The logging thread's. */
  aoi_mac_news told;
  uint64_t news_count;
};

/* ---- Any thread ---- */

void aoi_mac_hear_request(aoi_mac *mac, uint16_t rnti, uint32_t slot) {
  aoi_handover_put(mac->events, &(event){.rnti = rnti, .slot = slot, .kind = REQUEST, .sinr_db = NAN});
}

void aoi_mac_hear_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                        const uint8_t *pdu, size_t size, float sinr_db) {
  event heard = {.rnti = rnti, .slot = slot, .kind = FAILED, .harq_process = harq_process, .sinr_db = sinr_db};
  if (pdu) heard.kind = aoi_parse_pdu(pdu, size, &heard.pdu) ? DECODED : UNREADABLE;
  aoi_handover_put(mac->events, &heard);
}

void aoi_mac_hear_scattered_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                                  aoi_byte_reader read, void *context, size_t size) {
  event heard = {.rnti = rnti, .slot = slot, .harq_process = harq_process, .sinr_db = NAN};
  heard.kind = aoi_parse_scattered_pdu(read, context, size, &heard.pdu) ? DECODED : UNREADABLE;
  aoi_handover_put(mac->events, &heard);
}

/* ---- Gathering an indication ---- */

/* Negative for a slot that has passed. */
static int32_t slots_until(const aoi_mac *mac, uint32_t slot) {
  const uint32_t ahead = (slot + mac->modulus - mac->now) % mac->modulus;
  return ahead > mac->modulus / 2 ? (int32_t)ahead - (int32_t)mac->modulus : (int32_t)ahead;
}

static ue *find(aoi_mac *mac, uint16_t rnti) {
  return mac->place_of[rnti] ? &mac->ues[mac->place_of[rnti] - 1] : NULL;
}

static uint32_t id_of(const ue *who, unsigned group) { return aoi_queue_id(who->noted.rnti, who->groups, group); }

static bool has_room(aoi_mac *mac, size_t count) {
  mac->lost_items += count == MOST_ITEMS;
  return count < MOST_ITEMS;
}

static void add_outcome(aoi_mac *mac, uint32_t ue_id, uint32_t slot, aoi_outcome outcome, uint32_t bytes,
                        uint32_t room) {
  if (!has_room(mac, mac->reception_count)) return;
  mac->block_bytes[mac->reception_count] = room;
  mac->receptions[mac->reception_count++] = (aoi_reception){ue_id, slot, slot, outcome, bytes};
}

static void add_report(aoi_mac *mac, uint32_t ue_id, uint32_t slot, bool has_bytes, uint32_t bytes) {
  if (has_room(mac, mac->report_count)) {
    mac->reports[mac->report_count++] = (aoi_buffer_report){ue_id, slot, has_bytes, bytes};
  }
}

static void add_failure(aoi_mac *mac, const ue *who, uint32_t slot) {
  AOI_FOR_GROUPS(group, who->groups) add_outcome(mac, id_of(who, group), slot, AOI_OUTCOME_FAILED, 0, 0);
}

/* A request does not say which queue it is for. With several, it waits for the block that does. */
static void take_in_request(aoi_mac *mac, ue *who, uint32_t slot) {
  if (!(who->groups & (who->groups - 1))) {
    add_report(mac, who->noted.rnti, slot, false, 0);
  } else if (!who->has_asked) {
    who->has_asked = true;
    who->asked_in = slot;
  }
}

static void take_in_block(aoi_mac *mac, ue *who, const event *heard) {
  if (!isnan(heard->sinr_db)) who->sinr_db = heard->sinr_db;
  uint32_t slot = heard->slot;
  if (!aoi_harq_hear(&who->harq, heard->harq_process, heard->kind != FAILED, mac->cell.harq_tries, &slot)) return;
  if (heard->kind == FAILED) {
    add_failure(mac, who, slot);
    return;
  }
  const bool answers_request = who->has_asked && slots_until(mac, slot) > slots_until(mac, who->asked_in);
  AOI_FOR_GROUPS(group, who->groups) {
    const aoi_queue_share share = aoi_share_of(&who->noted.bearers, group, &heard->pdu);
    const uint32_t id = id_of(who, group);
    /* 0 would say that it is not known. */
    const uint32_t room = heard->kind == DECODED ? share.room + !share.bytes : 0;
    if (answers_request && (share.bytes || share.bsr_bytes)) add_report(mac, id, who->asked_in, false, 0);
    add_outcome(mac, id, slot, share.bytes ? AOI_OUTCOME_DECODED : AOI_OUTCOME_EMPTY, share.bytes, room);
    if (share.has_bsr) add_report(mac, id, slot, true, share.bsr_bytes);
  }
  who->has_asked &= !answers_request;
}

/* The service must hear of each, or it would take the grant for failed. */
static void retire_wishes(aoi_mac *mac) {
  size_t kept = 0;
  for (const wish *each = mac->wishes; each < mac->wishes + mac->wish_count; ++each) {
    if (slots_until(mac, each->slot) >= 0) {
      mac->wishes[kept++] = *each;
    } else if (each->is_planned && !each->was_granted && find(mac, (uint16_t)each->ue_id)) {
      add_outcome(mac, each->ue_id, each->slot, AOI_OUTCOME_NOT_GRANTED, 0, 0);
    }
  }
  mac->wish_count = kept;
}

static void forget_reports(aoi_mac *mac) {
  mac->detach_count = mac->reception_count = mac->report_count = mac->own_grant_count = mac->downlink_count = 0;
  mac->pause_count = 0;
}

/* At first, and if the stack's clock has gone back. */
static void start_afresh(aoi_mac *mac, uint32_t slot) {
  mac->epoch = aoi_new_epoch();
  mac->planned_until = mac->sounded_in = mac->news_in = slot;
  mac->is_described = false;
  while (mac->ue_count) mac->place_of[mac->ues[--mac->ue_count].noted.rnti] = 0;
  mac->wish_count = mac->called_count = 0;
  forget_reports(mac);
}

void aoi_mac_begin_slot(aoi_mac *mac, uint32_t slot) {
  slot %= mac->modulus;
  if (!mac->epoch || slots_until(mac, slot) < 0) start_afresh(mac, slot);
  mac->now = slot;
  retire_wishes(mac);
  event heard;
  for (size_t count = 0; count < MOST_ITEMS && aoi_handover_get(mac->events, &heard); ++count) {
    ue *who = find(mac, heard.rnti); /* One that is still in random access is not yet noted. */
    if (who && heard.kind == REQUEST) take_in_request(mac, who, heard.slot);
    else if (who) take_in_block(mac, who, &heard);
  }
}

/* Detaches those of its queues that have no ID among the groups that it is left with. */
static void regroup(aoi_mac *mac, ue *who, unsigned groups) {
  AOI_FOR_GROUPS(group, who->groups) {
    const uint32_t id = id_of(who, group);
    const bool is_kept = id == who->noted.rnti ? groups != 0 : groups >> group & 1 && aoi_queue_id(who->noted.rnti, groups, group) == id;
    if (!is_kept && has_room(mac, mac->detach_count)) mac->detach[mac->detach_count++] = id;
  }
  who->groups = groups;
  who->is_described = who->has_asked = false;
  who->pause.slots = 0;
}

void aoi_mac_note_ue(aoi_mac *mac, const aoi_mac_ue *noted) {
  ue *who = find(mac, noted->rnti);
  if (!who) {
    if (mac->ue_count == mac->cell.max_ues) return; /* Those that have left make room next slot. */
    who = &mac->ues[mac->ue_count++];
    *who = (ue){.sinr_db = NAN};
    mac->place_of[noted->rnti] = (uint16_t)mac->ue_count;
  }
  who->is_described &= who->noted.request_period_slots == noted->request_period_slots;
  who->noted = *noted;
  const unsigned groups = aoi_queue_groups(&noted->bearers);
  if (groups != who->groups) regroup(mac, who, groups);
  who->is_noted = true;
  mac->has_new_ues |= !who->is_described;
}

bool aoi_mac_keep_ues(aoi_mac *mac, size_t count) {
  const bool is_recent = (uint32_t)abs(slots_until(mac, mac->called_in)) < ROLL_CALL_FRAMES * mac->frame_slots;
  mac->keeps_ues = is_recent && count == mac->called_count;
  if (!mac->keeps_ues) mac->called_in = mac->now;
  mac->called_count = count;
  return mac->keeps_ues;
}

void aoi_mac_note_sinr(aoi_mac *mac, uint16_t rnti, float sinr_db) {
  ue *who = find(mac, rnti);
  if (who) who->sinr_db = sinr_db;
}

void aoi_mac_note_sleep(aoi_mac *mac, uint16_t rnti, const aoi_sleep *sleep) {
  ue *who = find(mac, rnti);
  if (!who) return;
  const aoi_span span = aoi_next_pause(sleep, mac->now, mac->cell.k2, mac->frame_slots);
  const int32_t from = span.from > 0 ? span.from : 0, told_from = slots_until(mac, (uint32_t)who->pause.first_slot);
  const int32_t told_until = who->pause.slots ? told_from + (int32_t)who->pause.slots : 0;
  if (told_until <= 0) who->pause.slots = 0;
  if (span.until ? span.until == told_until && from >= told_from : told_until <= 0) return;
  who->pause = (aoi_pause){0, (mac->now + (uint32_t)from) % mac->modulus, (uint32_t)(span.until - from)};
  AOI_FOR_GROUPS(group, who->groups) {
    who->pause.ue_id = id_of(who, group);
    if (has_room(mac, mac->pause_count)) mac->pauses[mac->pause_count++] = who->pause;
  }
}

static wish *find_wish(aoi_mac *mac, uint32_t ue_id, uint32_t slot) {
  for (wish *each = mac->wishes; each < mac->wishes + mac->wish_count; ++each) {
    if (each->ue_id == ue_id && each->slot == slot) return each;
  }
  return NULL;
}

static void add_wish(aoi_mac *mac, uint32_t ue_id, uint32_t slot, uint32_t bytes, float margin_db, bool is_planned) {
  if (find_wish(mac, ue_id, slot) || !has_room(mac, mac->wish_count)) return;
  bytes = bytes < 1 ? 1 : bytes < LARGEST_WISH ? bytes : LARGEST_WISH;
  mac->wishes[mac->wish_count++] = (wish){ue_id, slot, mac->now, bytes, margin_db, false, is_planned};
}

/* A special slot's few symbols may not hold the packet, and a busy slot may have no DCI left. The
 * service would learn of that a whole TDD period too late for the slot that follows. */
static void carry_over(aoi_mac *mac, uint32_t slot) {
  for (size_t index = 0, count = mac->wish_count; index < count; ++index) {
    const wish *earlier = &mac->wishes[index];
    const bool has_had_its_pass = earlier->made_in != mac->now && (earlier->slot + 1) % mac->modulus == slot;
    if (has_had_its_pass && earlier->is_planned && earlier->bytes) {
      add_wish(mac, earlier->ue_id, slot, earlier->bytes, earlier->margin_db, false);
    }
  }
}

size_t aoi_mac_wishes(aoi_mac *mac, uint32_t pusch_slot, aoi_mac_wish *wishes, size_t most) {
  if (aoi_get_mode(mac->client) != AOI_MODE_ASSIST) return 0;
  aoi_grant grants[MOST_WISHES];
  pusch_slot %= mac->modulus;
  const size_t taken = aoi_take(mac->client, pusch_slot, grants, most < MOST_WISHES ? most : MOST_WISHES);
  /* Taking may have read a decision that changes the mode. */
  if (aoi_get_mode(mac->client) != AOI_MODE_ASSIST) return 0;
  for (const aoi_grant *grant = grants; grant < grants + taken; ++grant) {
    const float margin_db = aoi_margin_db(mac->client, pusch_slot, grant->ue_id);
    add_wish(mac, (uint32_t)grant->ue_id, pusch_slot, grant->bytes, margin_db, true);
  }
  carry_over(mac, pusch_slot);
  size_t count = 0;
  for (const wish *each = mac->wishes; each < mac->wishes + mac->wish_count; ++each) {
    if (each->slot != pusch_slot || each->was_granted) continue;
    size_t place = 0; /* A UE's queues share one block. */
    while (place < count && wishes[place].rnti != (uint16_t)each->ue_id) ++place;
    if (place == most) continue;
    const ue *who = find(mac, (uint16_t)each->ue_id);
    if (!who) continue;
    const unsigned group = each->ue_id >> 16 ? each->ue_id >> 16 : aoi_queue_of(&who->noted.bearers, 0);
    if (place == count) wishes[count++] = (aoi_mac_wish){who->noted.rnti, 0, group};
    /* The service has allowed for a burst, but knows nothing of the MAC's headers. */
    wishes[place].bytes += each->bytes + 2 * USUAL_HEADER_BYTES;
  }
  return count;
}

float aoi_mac_margin_db(const aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot) {
  float margin_db = 0;
  for (const wish *each = mac->wishes; each < mac->wishes + mac->wish_count; ++each) {
    const bool is_its = (uint16_t)each->ue_id == rnti && each->slot == pusch_slot % mac->modulus;
    if (is_its && each->margin_db > margin_db) margin_db = each->margin_db;
  }
  return margin_db;
}

float aoi_mac_lowered_efficiency(float efficiency, float margin_db) {
  return log2f(1 + (exp2f(efficiency) - 1) * powf(10, -margin_db / 10));
}

void aoi_mac_note_grant(aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot, unsigned harq_process,
                        uint32_t block_bytes, bool is_own) {
  ue *who = find(mac, rnti);
  if (!who) return;
  pusch_slot %= mac->modulus;
  uint32_t given_up;
  if (aoi_harq_start(&who->harq, harq_process, pusch_slot, &given_up) && slots_until(mac, given_up) < 0) {
    add_failure(mac, who, given_up);
  }
  const uint32_t room = block_bytes > USUAL_HEADER_BYTES ? block_bytes - USUAL_HEADER_BYTES : 1;
  uint32_t unclaimed = room;
  mac->added_grants += !is_own;
  AOI_FOR_GROUPS(group, who->groups) {
    wish *wished = find_wish(mac, id_of(who, group), pusch_slot);
    if (wished) {
      const uint32_t claimed = unclaimed < wished->bytes ? unclaimed : wished->bytes;
      wished->was_granted = true;
      wished->bytes -= claimed;
      unclaimed -= claimed;
    }
    const bool is_news = is_own || !wished || !wished->is_planned;
    if (is_news && has_room(mac, mac->own_grant_count)) {
      mac->own_grants[mac->own_grant_count++] = (aoi_transfer){id_of(who, group), pusch_slot, room};
    }
  }
}

void aoi_mac_note_downlink(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned lcid, uint32_t bytes) {
  const ue *who = find(mac, rnti);
  if (!who || lcid < AOI_FIRST_DATA_LCID || bytes < LEAST_DOWNLINK_BYTES || !has_room(mac, mac->downlink_count)) return;
  const uint32_t id = id_of(who, aoi_queue_of(&who->noted.bearers, lcid));
  mac->downlink[mac->downlink_count++] = (aoi_transfer){id, slot % mac->modulus, bytes};
}

/* ---- Sending it ---- */

static void drop_departed(aoi_mac *mac) {
  for (size_t place = mac->ue_count; place--;) {
    ue *who = &mac->ues[place];
    if (!who->is_noted) {
      regroup(mac, who, 0);
      const uint16_t rnti = who->noted.rnti;
      *who = mac->ues[--mac->ue_count];
      mac->place_of[who->noted.rnti] = (uint16_t)(place + 1);
      mac->place_of[rnti] = 0;
    }
    who->is_noted = false;
  }
}

/* Offers the slots whose grants are needed a lead from now. Returns how many; most often none. */
static size_t plan(const aoi_mac *mac, uint32_t *capacity, uint32_t *offset) {
  const int32_t planned = slots_until(mac, mac->planned_until), lead = (int32_t)mac->lead_slots;
  const int32_t first = planned > lead ? planned : lead + 1;
  const bool is_offered = !mac->is_described || aoi_get_mode(mac->client) != AOI_MODE_STEER;
  size_t count = 0, start = 0;
  for (size_t place = 0; place < LONGEST_PLAN && first + (int32_t)place <= lead + mac->longest_k2; ++place) {
    const int32_t ahead = first + (int32_t)place;
    const int32_t k2 = mac->cell.k2[(mac->now + (uint32_t)ahead) % mac->frame_slots];
    capacity[place] = k2 && is_offered ? mac->cell.grants_per_slot : 0;
    if (k2 && ahead - k2 <= lead) count = place + 1;
    if (!k2 && start == place) ++start;
  }
  if (!count) return 0;
  /* Under FDD a run has no end, and so takes a few slots at a time. */
  for (; mac->cell.plans_whole_runs && count - start < LONGEST_RUN && count < LONGEST_PLAN; ++count) {
    if (!mac->cell.k2[(mac->now + (uint32_t)first + (uint32_t)count) % mac->frame_slots]) break;
    capacity[count] = capacity[count - 1];
  }
  memmove(capacity, capacity + start, (count - start) * sizeof *capacity);
  *offset = (uint32_t)first + (uint32_t)start;
  return count - start;
}

bool aoi_mac_will_indicate(const aoi_mac *mac) {
  uint32_t capacity[LONGEST_PLAN], offset;
  return plan(mac, capacity, &offset) > 0;
}

/* No report shows the time in which a UE prepares a block (N2 of TS 38.214, 6.4), nor the slot in which
 * the gNB decodes it. One more slot turns an age that is counted in whole slots into a true mean. */
static uint32_t unseen_delay_slots(const aoi_mac_cell *cell) {
  return (cell->numerology ? cell->numerology : 1) + 2 + cell->extra_delay_slots;
}

static void describe_ues(aoi_mac *mac, aoi_indication *in) {
  const bool is_sounding = abs(slots_until(mac, mac->sounded_in)) >= (int32_t)mac->frame_slots;
  if (!is_sounding && !mac->has_new_ues) return;
  if (is_sounding) mac->sounded_in = mac->now;
  mac->has_new_ues = false;
  for (ue *who = mac->ues; who < mac->ues + mac->ue_count; ++who) {
    const uint32_t period = who->noted.request_period_slots;
    AOI_FOR_GROUPS(group, who->groups) {
      if (!who->is_described) {
        mac->attach[in->attach_count++] = (aoi_ue_config){
            .ue_id = id_of(who, group), .queue = AOI_QUEUE_FIFO, .request_period_slots = period,
            .delivery_delay_slots = unseen_delay_slots(&mac->cell),
            .set = AOI_QUEUE | AOI_DELIVERY_DELAY_SLOTS | (period ? AOI_REQUEST_PERIOD_SLOTS : 0)};
      }
      if (is_sounding && !isnan(who->sinr_db)) {
        mac->sounded[in->sounding.count] = id_of(who, group);
        mac->sinrs_db[in->sounding.count++] = who->sinr_db;
      }
    }
    who->is_described = true;
    if (is_sounding) who->sinr_db = NAN;
  }
}

static void submit(aoi_mac *mac, const uint32_t *capacity, size_t slots, uint32_t offset) {
  const aoi_cell_config config = {
      .set = AOI_GRANTS_PER_SLOT | AOI_SLOT_DURATION_US | AOI_FEEDBACK_DELAY_SLOTS | AOI_SLOT_MODULUS |
             (mac->cell.takes_margins ? AOI_TAKES_MARGINS : 0),
      .grants_per_slot = mac->cell.grants_per_slot, .slot_duration_us = 1000u >> mac->cell.numerology,
      .feedback_delay_slots = mac->cell.feedback_delay_slots, .slot_modulus = mac->modulus};
  aoi_indication in = {
      .cell_id = mac->cell_id, .slot = mac->now, .epoch = mac->epoch, .cell = mac->is_described ? NULL : &config,
      .attach = mac->attach, .detach = mac->detach, .detach_count = mac->detach_count,
      .sounding = {.ue_ids = mac->sounded, .sinr_db = mac->sinrs_db},
      .receptions = mac->receptions, .reception_count = mac->reception_count,
      .grant_offset = offset, .capacity = capacity, .capacity_count = slots,
      .buffer_reports = mac->reports, .buffer_report_count = mac->report_count,
      .pauses = mac->pauses, .pause_count = mac->pause_count};
  describe_ues(mac, &in);
  aoi_submit_with(mac->client, &in, &(aoi_extras){.mode = mac->mode, .block_bytes = mac->block_bytes,
                                                  .own_grants = mac->own_grants,
                                                  .own_grant_count = mac->own_grant_count,
                                                  .downlink = mac->downlink, .downlink_count = mac->downlink_count,
                                                  .takes_margins = mac->cell.takes_margins});
  mac->is_described = true;
  mac->planned_until = (mac->now + offset + (uint32_t)slots) % mac->modulus;
  forget_reports(mac);
}

void aoi_mac_end_slot(aoi_mac *mac) {
  if (!mac->keeps_ues) drop_departed(mac);
  mac->keeps_ues = false;
  uint32_t capacity[LONGEST_PLAN], offset;
  /* Reports wait for the next plan, as nothing could come of them sooner. */
  const size_t slots = plan(mac, capacity, &offset);
  if (slots) submit(mac, capacity, slots, offset);
  /* Until its first indication, the client does not know the mode. */
  if (slots_until(mac, mac->news_in) > 0 || !mac->is_described) return;
  mac->news_in = (mac->now + NEWS_FRAMES * mac->frame_slots) % mac->modulus;
  aoi_handover_put(mac->news, &(aoi_mac_news){*aoi_get_stats(mac->client), aoi_get_mode(mac->client),
                                              mac->added_grants,
                                              mac->lost_items + aoi_handover_lost(mac->events)});
}

/* ---- Away from the slots ---- */

void aoi_mac_log_news(aoi_mac *mac) {
  for (aoi_mac_news news; aoi_handover_get(mac->news, &news); mac->told = news) {
    aoi_mac_tell(mac->cell_id, &mac->told, &news);
    if (++mac->news_count % TOTALS_NEWS == 0) aoi_mac_tell_totals(mac->cell_id, &news);
  }
}

/* Its pages are touched, so that the slots meet no page fault. */
static void *resident(size_t count, size_t size) {
  volatile uint8_t *bytes = calloc(count, size);
  for (size_t at = 0; bytes && at < count * size; at += 1024) bytes[at] = 0;
  return (void *)bytes;
}

aoi_mac *aoi_mac_open(const aoi_mac_settings *settings, const aoi_mac_cell *cell) {
  if (cell->numerology > 4 || !cell->max_ues || cell->max_ues > UINT16_MAX || !cell->grants_per_slot) {
    aoi_mac_stay_stock("the cell's numerology, its UEs or its grants per slot are out of range");
    return NULL;
  }
  const uint32_t queues = AOI_GROUPS * cell->max_ues;
  aoi_mac *mac = resident(1, sizeof *mac);
  if (!mac || !(mac->cell_id = resident(strlen(settings->cell_id) + 1, 1)) ||
      !(mac->ues = resident(cell->max_ues, sizeof *mac->ues)) ||
      !(mac->attach = resident(queues, sizeof *mac->attach)) ||
      !(mac->sounded = resident(queues, sizeof *mac->sounded)) ||
      !(mac->sinrs_db = resident(queues, sizeof *mac->sinrs_db)) ||
      !(mac->events = aoi_handover_open(MOST_ITEMS, sizeof(event))) ||
      !(mac->news = aoi_handover_open(NEWS_KEPT, sizeof(aoi_mac_news))) ||
      /* A UE that has left may linger in the client for as long as its last reports do. */
      !(mac->client = aoi_open(&(aoi_options){.socket_paths = {settings->socket_path},
                                              .max_ues = 2 * queues, .max_interval_pmf_length = 1}))) {
    aoi_mac_stay_stock("cannot open a client for %.200s: %s", settings->socket_path, strerror(errno));
    aoi_mac_close(mac);
    return NULL;
  }
  strcpy(mac->cell_id, settings->cell_id);
  mac->cell = *cell;
  mac->cell.takes_margins &= !settings->refuses_margins;
  mac->mode = settings->mode;
  mac->frame_slots = 10u << cell->numerology;
  for (uint32_t slot = 0; slot < mac->frame_slots; ++slot) {
    if (cell->k2[slot] > mac->longest_k2) mac->longest_k2 = cell->k2[slot];
  }
  mac->modulus = FRAMES_PER_WRAP * mac->frame_slots;
  mac->lead_slots = ((settings->lead_us << cell->numerology) + 999) / 1000;
  return mac;
}

void aoi_mac_close(aoi_mac *mac) {
  if (!mac) return;
  aoi_close(mac->client);
  aoi_handover_close(mac->events);
  aoi_handover_close(mac->news);
  free(mac->cell_id);
  free(mac->ues);
  free(mac->attach);
  free(mac->sounded);
  free(mac->sinrs_db);
  free(mac);
}
