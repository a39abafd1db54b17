/* A stack that is driven from standard input. Each command is a call of aoi_mac.h with its numbers,
 * and gets one line. The arguments are the K2 of each slot in a TDD period of 30 kHz slots. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "aoi_build_id.h"
#include "aoi_mac.h"

static bool is_open;
static aoi_bearers bearers = {.acknowledged_lcids = 1 << 4}; /* of every UE */

void *__real_calloc(size_t, size_t), *__real_malloc(size_t);
void *__wrap_calloc(size_t count, size_t size) { return is_open ? abort(), NULL : __real_calloc(count, size); }
void *__wrap_malloc(size_t size) { return is_open ? abort(), NULL : __real_malloc(size); }

static unsigned whole(void) {
  unsigned value;
  if (scanf("%u", &value) != 1) abort();
  return value;
}

static const char *word(void) {
  static char text[8192];
  if (scanf("%8191s", text) != 1) abort();
  return text;
}

/* The PDU is in hex, or "-" if its CRC failed. */
static void hear_block(aoi_mac *mac, unsigned rnti, unsigned slot, unsigned process) {
  static uint8_t pdu[4096];
  const char *hex = word();
  size_t size = 0;
  while (sscanf(hex + 2 * size, "%2hhx", &pdu[size]) == 1) ++size;
  aoi_mac_hear_block(mac, rnti, slot, process, size ? pdu : NULL, size, size ? 20 : NAN);
}

static void run(aoi_mac *mac, const char *verb) {
  unsigned n[8];
  for (unsigned index = 0, count = whole(); index < count; ++index) n[index] = whole();
  if (!strcmp(verb, "begin")) aoi_mac_begin_slot(mac, n[0]);
  if (!strcmp(verb, "ue")) aoi_mac_note_ue(mac, &(aoi_mac_ue){n[0], n[1], bearers});
  if (!strcmp(verb, "ngap")) aoi_mac_note_ngap_id(mac, n[0], n[1]);
  if (!strcmp(verb, "bearer")) aoi_add_bearer(&bearers, n[0], n[1], n[2], false);
  if (!strcmp(verb, "release")) bearers = (aoi_bearers){0};
  if (!strcmp(verb, "sent")) aoi_mac_note_downlink(mac, n[0], n[1], n[2], n[3]);
  if (!strcmp(verb, "request")) aoi_mac_hear_request(mac, n[0], n[1]);
  if (!strcmp(verb, "block")) hear_block(mac, n[0], n[1], n[2]);
  if (!strcmp(verb, "grant")) aoi_mac_note_grant(mac, n[0], n[1], n[2], n[3], n[4]);
  if (!strcmp(verb, "keep")) printf("%d", aoi_mac_keep_ues(mac, n[0]));
  if (!strcmp(verb, "will")) printf("%d", aoi_mac_will_indicate(mac));
  if (!strcmp(verb, "sinr")) aoi_mac_note_sinr(mac, n[0], n[1]);
  if (!strcmp(verb, "sleep")) aoi_mac_note_sleep(mac, n[0], &(aoi_sleep){{n[1], n[2], n[3]}, {n[4], n[5], n[6]}, n[7]});
  if (!strcmp(verb, "margin")) printf("%.0f", aoi_mac_margin_db(mac, n[0], n[1]));
  if (!strcmp(verb, "lower")) printf("%.0f", 1000 * aoi_mac_lowered_efficiency(n[0], n[1]));
  if (!strcmp(verb, "end")) aoi_mac_end_slot(mac);
  if (!strcmp(verb, "news")) aoi_mac_log_news(mac);
  if (!strcmp(verb, "is")) printf("%d", aoi_program_has_build_id(word()));
  aoi_mac_wish wishes[4];
  const bool is_groups = !strcmp(verb, "groups"), is_wishes = is_groups || !strcmp(verb, "wishes");
  for (size_t rank = 0, count = is_wishes ? aoi_mac_wishes(mac, n[0], wishes, 4) : 0; rank < count; ++rank) {
    printf("%u %u ", wishes[rank].rnti, is_groups ? wishes[rank].group : wishes[rank].bytes);
  }
}

int main(int count, char **words) {
  aoi_mac_cell cell = {.numerology = 1, .grants_per_slot = 4, .max_ues = 3, .harq_tries = 4, .feedback_delay_slots = 3};
  for (int slot = 0; slot < 20; ++slot) cell.k2[slot] = atoi(words[1 + slot % (count - 1)]);
  cell.takes_margins = cell.has_gnb_id = true;
  cell.gnb_id = 411;
  cell.has_own_thread = getenv("OWN_THREAD") != NULL;
  if (getenv("MAX_UES")) cell.max_ues = atoi(getenv("MAX_UES"));
  cell.plans_whole_runs = getenv("WHOLE_RUNS") != NULL;
  aoi_mac_settings settings;
  aoi_mac *mac = aoi_mac_read_settings(&settings, "default") ? aoi_mac_open(&settings, &cell) : NULL;
  if (!mac) return 1;
  is_open = true;
  for (char verb[8]; scanf("%7s", verb) == 1; puts(""), fflush(stdout)) run(mac, verb);
  aoi_mac_close(mac);
}
