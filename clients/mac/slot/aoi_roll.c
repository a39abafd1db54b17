#include "aoi_roll.h"

#include <stdlib.h>

enum { ROLL_CALL_FRAMES = 10 };

static aoi_enrolled *find(aoi_roll *roll, uint16_t rnti) {
  return roll->place_of[rnti] ? &roll->ues[roll->place_of[rnti] - 1] : NULL;
}

void aoi_roll_note(aoi_roll *roll, aoi_notebook *book, const aoi_mac_ue *noted) {
  aoi_enrolled *who = find(roll, noted->rnti);
  if (!who) {
    if (roll->count == roll->most) { /* Those that have left make room next slot. */
      roll->has_untold = true;
      return;
    }
    who = &roll->ues[roll->count++];
    *who = (aoi_enrolled){0};
    roll->place_of[noted->rnti] = (uint16_t)roll->count;
  }
  who->is_noted = true;
  if (who->is_told && who->noted.request_period_slots == noted->request_period_slots &&
      !memcmp(&who->noted.bearers, &noted->bearers, sizeof noted->bearers)) {
    return;
  }
  who->noted = *noted;
  who->pause_slots = 0; /* A new queue has to be told of it too. */
  who->is_told = aoi_try_note(book, (aoi_note){.kind = AOI_NOTE_UE}, noted, sizeof *noted);
  roll->has_untold |= !who->is_told;
}

void aoi_roll_note_ngap_id(aoi_roll *roll, aoi_notebook *book, uint16_t rnti, uint64_t id) {
  aoi_enrolled *who = find(roll, rnti);
  if (!who || !who->is_told || (who->has_ngap_id && who->ngap_id == id)) return;
  who->ngap_id = id;
  who->has_ngap_id = aoi_try_note(book, (aoi_note){.kind = AOI_NOTE_NGAP_ID, .rnti = rnti}, &id, sizeof id);
  roll->has_untold |= !who->has_ngap_id;
}

bool aoi_roll_keep(aoi_roll *roll, const aoi_clock *clock, size_t count) {
  const bool is_recent = (uint32_t)abs(aoi_slots_until(clock, roll->called_in)) < ROLL_CALL_FRAMES * clock->frame_slots;
  /* With more UEs than there is room for, another call would be in vain. */
  roll->is_kept = is_recent && count == roll->called_count && (!roll->has_untold || count > roll->most);
  if (!roll->is_kept) {
    roll->called_in = clock->now;
    roll->has_untold = false;
  }
  roll->called_count = count;
  return roll->is_kept;
}

void aoi_roll_note_sleep(aoi_roll *roll, aoi_notebook *book, uint16_t rnti, const aoi_sleep *sleep, const uint16_t *k2) {
  aoi_enrolled *who = find(roll, rnti);
  if (!who || !who->is_told) return;
  const aoi_clock *clock = &book->clock;
  const aoi_span span = aoi_next_pause(sleep, clock->now, k2, clock->frame_slots);
  const int32_t from = span.from > 0 ? span.from : 0, told_from = aoi_slots_until(clock, who->pause_from);
  const int32_t told_until = who->pause_slots ? told_from + (int32_t)who->pause_slots : 0;
  if (told_until <= 0) who->pause_slots = 0;
  if (span.until ? span.until == told_until && from >= told_from : told_until <= 0) return;
  const aoi_note pause = {.kind = AOI_NOTE_PAUSE, .rnti = rnti, .slot = (clock->now + (uint32_t)from) % clock->modulus,
                          .amount = (uint32_t)(span.until - from)};
  if (!aoi_try_note(book, pause, NULL, 0)) return;
  who->pause_from = pause.slot;
  who->pause_slots = pause.amount;
}

static void drop_departed(aoi_roll *roll, aoi_notebook *book) {
  for (size_t place = roll->count; place--;) {
    aoi_enrolled *who = &roll->ues[place];
    const uint16_t rnti = who->noted.rnti;
    if (!who->is_noted && aoi_try_note(book, (aoi_note){.kind = AOI_NOTE_LEFT, .rnti = rnti}, NULL, 0)) {
      *who = roll->ues[--roll->count];
      roll->place_of[who->noted.rnti] = (uint16_t)(place + 1);
      roll->place_of[rnti] = 0;
    } else {
      roll->has_untold |= !who->is_noted;
    }
    who->is_noted = false;
  }
}

void aoi_roll_end_slot(aoi_roll *roll, aoi_notebook *book) {
  if (!roll->is_kept) drop_departed(roll, book);
  roll->is_kept = false;
}

void aoi_roll_clear(aoi_roll *roll) {
  while (roll->count) roll->place_of[roll->ues[--roll->count].noted.rnti] = 0;
  roll->called_count = 0;
}
