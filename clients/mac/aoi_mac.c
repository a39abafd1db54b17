/* The stack's side of a plug-in. aoi_mail.h shows how the parts fit together. */
#include "aoi_mac.h"

#include <math.h>

#include "aoi_courier.h"
#include "aoi_mac_log.h"
#include "aoi_memory.h"
#include "aoi_rhythm.h"
#include "aoi_wishes.h"

enum {
  MOST_HEARINGS = 2 * AOI_MOST_ITEMS,
  LEAST_NOTE_BYTES = 1 << 16,
  PLAN_BYTES = 1 << 15,
  /* No IP packet is so small, and nearly every RLC status report is. */
  LEAST_DOWNLINK_BYTES = 20
};

struct aoi_mac {
  aoi_mail mail;
  alignas(AOI_CACHE_LINE) aoi_notebook book;
  aoi_rhythm rhythm;
  aoi_courier *courier;
  bool has_thread, has_begun;
  aoi_mac_cell cell;
  aoi_wishes wishes;
  aoi_roll roll;
};

/* ---- Any thread ---- */

void aoi_mac_hear_request(aoi_mac *mac, uint16_t rnti, uint32_t slot) {
  aoi_handover_put(mac->mail.hearings, &(aoi_hearing){.rnti = rnti, .slot = slot, .kind = AOI_HEARD_REQUEST, .sinr_db = NAN});
}

void aoi_mac_hear_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                        const uint8_t *pdu, size_t size, float sinr_db) {
  aoi_hearing heard = {.rnti = rnti, .slot = slot, .kind = AOI_HEARD_FAILED, .harq_process = harq_process, .sinr_db = sinr_db};
  if (pdu) heard.kind = aoi_parse_pdu(pdu, size, &heard.pdu) ? AOI_HEARD_DECODED : AOI_HEARD_UNREADABLE;
  aoi_handover_put(mac->mail.hearings, &heard);
}

void aoi_mac_hear_scattered_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                                  aoi_byte_reader read, void *context, size_t size) {
  aoi_hearing heard = {.rnti = rnti, .slot = slot, .harq_process = harq_process, .sinr_db = NAN};
  heard.kind = aoi_parse_scattered_pdu(read, context, size, &heard.pdu) ? AOI_HEARD_DECODED : AOI_HEARD_UNREADABLE;
  aoi_handover_put(mac->mail.hearings, &heard);
}

float aoi_mac_lowered_efficiency(float efficiency, float margin_db) {
  return log2f(1 + (exp2f(efficiency) - 1) * powf(10, -margin_db / 10));
}

/* ---- The scheduler's thread ---- */

static uint32_t wrapped(const aoi_mac *mac, uint32_t slot) {
  return slot < mac->book.clock.modulus ? slot : slot % mac->book.clock.modulus;
}

/* At first, and if the stack's clock has gone back. */
static void start_afresh(aoi_mac *mac, uint32_t slot) {
  mac->has_begun = true;
  mac->book.has_started = false;
  ++mac->book.run;
  mac->book.clock.now = mac->rhythm.planned_until = mac->rhythm.quiet_until = slot;
  aoi_roll_clear(&mac->roll);
  aoi_wishes_clear(&mac->wishes);
}

void aoi_mac_begin_slot(aoi_mac *mac, uint32_t slot) {
  aoi_notebook *book = &mac->book;
  slot = wrapped(mac, slot);
  if (!mac->has_begun || aoi_slots_until(&book->clock, slot) < 0) start_afresh(mac, slot);
  if (!book->has_started && aoi_ring_has_room(book->ring, sizeof(aoi_note))) {
    book->has_started = true;
    aoi_jot(book, (aoi_note){.kind = AOI_NOTE_START, .number = book->run, .slot = slot});
  }
  const uint32_t before = book->clock.now;
  book->clock.now = slot;
  aoi_wishes_retire(&mac->wishes, book, before);
}

void aoi_mac_note_ue(aoi_mac *mac, const aoi_mac_ue *ue) { aoi_roll_note(&mac->roll, &mac->book, ue); }

void aoi_mac_note_ngap_id(aoi_mac *mac, uint16_t rnti, uint64_t ran_ue_ngap_id) {
  aoi_roll_note_ngap_id(&mac->roll, &mac->book, rnti, ran_ue_ngap_id);
}

bool aoi_mac_keep_ues(aoi_mac *mac, size_t count) { return aoi_roll_keep(&mac->roll, &mac->book.clock, count); }

void aoi_mac_note_sinr(aoi_mac *mac, uint16_t rnti, float sinr_db) {
  aoi_try_note(&mac->book, (aoi_note){.kind = AOI_NOTE_SINR, .rnti = rnti, .sinr_db = sinr_db}, NULL, 0);
}

void aoi_mac_note_sleep(aoi_mac *mac, uint16_t rnti, const aoi_sleep *sleep) {
  aoi_roll_note_sleep(&mac->roll, &mac->book, rnti, sleep, mac->cell.k2);
}

size_t aoi_mac_wishes(aoi_mac *mac, uint32_t pusch_slot, aoi_mac_wish *wishes, size_t most) {
  pusch_slot = wrapped(mac, pusch_slot);
  if (!aoi_wishes_are_decided(&mac->wishes, pusch_slot)) {
    if (!mac->has_thread) aoi_courier_fetch(mac->courier);
    aoi_wishes_take_in(&mac->wishes, &mac->book, &mac->mail.plans);
  }
  if (!most || !atomic_load_explicit(&mac->mail.is_assisting, memory_order_relaxed)) return 0;
  return aoi_wishes_offer(&mac->wishes, &mac->book, &mac->roll, pusch_slot, wishes, most);
}

float aoi_mac_margin_db(const aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot) {
  return aoi_wishes_margin_db(&mac->wishes, rnti, wrapped(mac, pusch_slot));
}

void aoi_mac_note_grant(aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot, unsigned harq_process,
                        uint32_t block_bytes, bool is_own) {
  aoi_wishes_note_grant(&mac->wishes, &mac->book, rnti, wrapped(mac, pusch_slot), harq_process, block_bytes, is_own);
}

void aoi_mac_note_downlink(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned lcid, uint32_t bytes) {
  if (lcid < AOI_FIRST_DATA_LCID || lcid > AOI_LAST_LCID || bytes < LEAST_DOWNLINK_BYTES || !mac->has_begun) return;
  aoi_jot(&mac->book, (aoi_note){.kind = AOI_NOTE_DOWNLINK, .rnti = rnti, .number = (uint8_t)lcid,
                                 .slot = wrapped(mac, slot), .amount = bytes});
}

bool aoi_mac_will_indicate(const aoi_mac *mac) {
  return aoi_rhythm_due(&mac->rhythm, &mac->cell, &mac->book.clock).until > 0;
}

void aoi_mac_end_slot(aoi_mac *mac) {
  aoi_notebook *book = &mac->book;
  aoi_roll_end_slot(&mac->roll, book);
  /* Notes wait for the next plan, as nothing could come of them sooner. */
  const aoi_span due = aoi_rhythm_due(&mac->rhythm, &mac->cell, &book->clock);
  if (!due.until) return;
  /* A decision that came too late for its slots is still to be answered for. */
  aoi_wishes_take_in(&mac->wishes, book, &mac->mail.plans);
  aoi_wishes_retire(&mac->wishes, book, book->clock.now);
  aoi_rhythm_advance(&mac->rhythm, &mac->cell, &book->clock, due.until);
  const aoi_ask ask = {(uint32_t)due.from, (uint32_t)(due.until - due.from),
                       (uint32_t)aoi_slots_until(&book->clock, mac->rhythm.quiet_until), aoi_handover_count(mac->mail.hearings),
                       mac->wishes.due_slots, mac->wishes.missed_slots, mac->wishes.added_grants, book->lost};
  aoi_try_note(book, (aoi_note){.kind = AOI_NOTE_ASK, .slot = book->clock.now}, &ask, sizeof ask);
  aoi_ring_publish(book->ring);
  if (!mac->has_thread) aoi_courier_carry(mac->courier);
}

/* ---- Away from the slots ---- */

void aoi_mac_log_news(aoi_mac *mac) { aoi_courier_log_news(mac->courier); }

static bool start_ring(aoi_ring *ring, size_t size) {
  aoi_ring_start(ring, aoi_resident(size, 1), size);
  return ring->writer.bytes;
}

static bool make_room(aoi_mac *mac, size_t most_ues) {
  size_t note_bytes = LEAST_NOTE_BYTES; /* Half of it holds all UEs at once, with an ID and a pause each. */
  while (note_bytes < 2 * most_ues * (3 * sizeof(aoi_note) + sizeof(aoi_mac_ue) + sizeof(uint64_t))) note_bytes *= 2;
  mac->roll.most = most_ues;
  return (mac->roll.ues = aoi_resident(most_ues, sizeof *mac->roll.ues)) && start_ring(&mac->mail.notes, note_bytes) &&
         start_ring(&mac->mail.plans, PLAN_BYTES) &&
         (mac->mail.hearings = aoi_handover_open(MOST_HEARINGS, sizeof(aoi_hearing)));
}

aoi_mac *aoi_mac_open(const aoi_mac_settings *settings, const aoi_mac_cell *cell) {
  if (cell->numerology > 4 || !cell->max_ues || cell->max_ues > UINT16_MAX || !cell->grants_per_slot) {
    aoi_mac_stay_stock("the cell's numerology, its UEs or its grants per slot are out of range");
    return NULL;
  }
  aoi_mac *mac = aoi_resident(1, sizeof *mac);
  if (!mac || !make_room(mac, cell->max_ues)) {
    aoi_mac_stay_stock("there is not enough memory");
    aoi_mac_close(mac);
    return NULL;
  }
  mac->cell = *cell;
  mac->cell.takes_margins &= !settings->refuses_margins;
  mac->book = (aoi_notebook){.ring = &mac->mail.notes, .clock = aoi_clock_of(cell)};
  mac->rhythm = aoi_rhythm_of(cell, settings->lead_us);
  mac->has_thread = cell->has_own_thread && !settings->refuses_thread;
  mac->courier = aoi_courier_open(settings, &mac->cell, &mac->mail);
  if (mac->courier && (!mac->has_thread || aoi_courier_start(mac->courier, settings->cpus))) return mac;
  aoi_mac_close(mac);
  return NULL;
}

void aoi_mac_close(aoi_mac *mac) {
  if (!mac) return;
  aoi_courier_close(mac->courier);
  aoi_handover_close(mac->mail.hearings);
  free(mac->mail.notes.writer.bytes);
  free(mac->mail.plans.writer.bytes);
  free(mac->roll.ues);
  free(mac);
}
