/* Drives the C client from standard input. Each command gets one line: its grants, if it is a take,
 * then "|" and the counts. The commands are "poll", "wait MS", "take SLOT CAPACITY", and "submit"
 * with an indication's numbers in the order in which they are read below. */
#define _DEFAULT_SOURCE

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "aoi_client.h"

enum { MOST = 4096 };
static int64_t clock_ms = 1000;
static bool is_open;

int __wrap_clock_gettime(clockid_t clock, struct timespec *time) {
  *time = (struct timespec){clock_ms / 1000, clock_ms % 1000 * 1000000};
  return clock != CLOCK_MONOTONIC;
}

void *__real_calloc(size_t, size_t);
void *__wrap_calloc(size_t count, size_t size) {
  if (is_open) abort();
  return __real_calloc(count, size);
}

static uint64_t whole(void) {
  uint64_t value;
  if (scanf("%" SCNu64, &value) != 1) abort();
  return value;
}

static double real(void) {
  double value;
  if (scanf("%lf", &value) != 1) abort();
  return value;
}

/* "-" is unset, and any other has a "=" before it. */
static const char *text(char *into) {
  if (scanf("%599s", into) != 1) abort();
  return *into == '=' ? into + 1 : NULL;
}

#define OPTIONAL(config, bit, field, read) \
  if (whole()) (config)->set |= bit, (config)->field = read()
#define LIST(array, count, read) \
  for (size_t at = 0, end = (count) = whole(); at < end; ++at) (array)[at] = read()

static aoi_ue_config ue_config(aoi_ue_extras *extras) {
  static char names[MOST][600];
  static double pmfs[MOST][200];
  static size_t next;
  const size_t own = next++ % MOST;
  aoi_ue_config *ue = &(aoi_ue_config){.ue_id = whole(), .interval_pmf = pmfs[own]};
  OPTIONAL(ue, AOI_PRIORITY, priority, real);
  OPTIONAL(ue, AOI_PACKET_RATE, packet_rate, real);
  OPTIONAL(ue, AOI_DELIVERY_RELIABILITY, delivery_reliability, real);
  OPTIONAL(ue, AOI_DELIVERY_DELAY_SLOTS, delivery_delay_slots, whole);
  OPTIONAL(ue, AOI_BETA, beta, real);
  LIST(pmfs[own], ue->interval_pmf_count, real);
  OPTIONAL(ue, AOI_PERIOD_SLOTS, period_slots, whole);
  OPTIONAL(ue, AOI_QUEUE, queue, whole);
  OPTIONAL(ue, AOI_REQUEST_PERIOD_SLOTS, request_period_slots, whole);
  ue->name = text(names[own]);
  if (whole()) ue->set |= AOI_MAX_AGE_MS, extras->max_age_ms = real();
  if (whole()) ue->set |= AOI_MIN_UPDATE_BYTES, extras->min_update_bytes = whole();
  if (whole()) ue->set |= AOI_MAX_DELAY_MS, extras->max_delay_ms = real();
  if (whole()) ue->set |= AOI_MAX_MISS_SHARE, extras->max_miss_share = real();
  if (whole()) ue->set |= AOI_IS_ASSISTED, extras->is_assisted = whole();
  if (whole()) ue->set |= AOI_RAN_UE_NGAP_ID, extras->ran_ue_ngap_id = whole();
  return *ue;
}

static const aoi_cell_config *cell_config(aoi_extras *extras) {
  static char policy[600];
  static aoi_cell_config cell;
  cell = (aoi_cell_config){.policy = text(policy)};
  OPTIONAL(&cell, AOI_GRANTS_PER_SLOT, grants_per_slot, whole);
  OPTIONAL(&cell, AOI_SLOT_DURATION_US, slot_duration_us, whole);
  OPTIONAL(&cell, AOI_FEEDBACK_DELAY_SLOTS, feedback_delay_slots, whole);
  OPTIONAL(&cell, AOI_SLOT_MODULUS, slot_modulus, whole);
  OPTIONAL(&cell, AOI_PF_WINDOW_SLOTS, pf_window_slots, whole);
  OPTIONAL(&cell, AOI_MIN_DATA_PROBABILITY, min_data_probability, real);
  extras->mode = whole() ? whole() : AOI_MODE_UNSPECIFIED;
  if (whole()) cell.set |= AOI_HOLDOUT, extras->holdout = real();
  if (whole()) cell.set |= AOI_GRANT_PRICE_MS, extras->grant_price_ms = real();
  if (whole()) cell.set |= AOI_TAKES_MARGINS, extras->takes_margins = whole();
  if (whole()) cell.set |= AOI_GNB_ID, extras->gnb_id = whole();
  return &cell;
}

static aoi_reception reception(void) {
  const uint64_t ue_id = whole(), slot = whole(), packet_id = whole(), outcome = whole();
  return (aoi_reception){ue_id, slot, packet_id, outcome, whole()};
}

static aoi_buffer_report buffer_report(void) {
  const uint64_t ue_id = whole(), slot = whole(), has_bytes = whole();
  return (aoi_buffer_report){ue_id, slot, has_bytes, has_bytes ? whole() : 0};
}

static aoi_pause pause_of_ue(void) {
  const uint64_t ue_id = whole(), first_slot = whole();
  return (aoi_pause){ue_id, first_slot, whole()};
}

static aoi_transfer transfer(void) {
  const uint64_t ue_id = whole(), slot = whole();
  return (aoi_transfer){ue_id, slot, whole()};
}

static void submit(aoi_client *client) {
  static char cell_id[600];
  static aoi_ue_config attach[MOST];
  static uint64_t detach[MOST], ue_ids[MOST];
  static float reliability[MOST], sinr_db[MOST];
  static uint32_t grant_bytes[MOST], capacity[MOST], block_bytes[MOST];
  static aoi_transfer own_grants[MOST], downlink[MOST];
  static aoi_ue_extras attach_extras[MOST];
  aoi_extras extras = {
      .block_bytes = block_bytes, .own_grants = own_grants, .downlink = downlink, .attach = attach_extras};
  static aoi_reception receptions[MOST];
  static aoi_buffer_report reports[MOST];
  static aoi_pause pauses[MOST];
  aoi_indication in = {.cell_id = text(cell_id), .attach = attach, .detach = detach,
                       .sounding.ue_ids = ue_ids, .receptions = receptions, .capacity = capacity,
                       .buffer_reports = reports, .pauses = pauses};
  size_t count;
  in.slot = whole();
  in.epoch = whole();
  in.cell = whole() ? cell_config(&extras) : NULL;
  in.attach_count = whole();
  for (size_t at = 0; at < in.attach_count; ++at) attach[at] = ue_config(&attach_extras[at]);
  LIST(detach, in.detach_count, whole);
  LIST(ue_ids, in.sounding.count, whole);
  LIST(reliability, count, real);
  in.sounding.reliability = count ? reliability : NULL;
  LIST(sinr_db, count, real);
  in.sounding.sinr_db = count ? sinr_db : NULL;
  LIST(grant_bytes, count, whole);
  in.sounding.grant_bytes = count ? grant_bytes : NULL;
  LIST(receptions, in.reception_count, reception);
  LIST(block_bytes, count, whole);
  in.grant_offset = whole();
  LIST(capacity, in.capacity_count, whole);
  in.want_estimates = whole();
  LIST(reports, in.buffer_report_count, buffer_report);
  LIST(pauses, in.pause_count, pause_of_ue);
  LIST(own_grants, extras.own_grant_count, transfer);
  LIST(downlink, extras.downlink_count, transfer);
  if (getchar() != '\n') abort(); /* The test has sent a field that is not read here. */
  if (!aoi_submit_with(client, &in, &extras)) fputs("over", stdout);
}

static void take(aoi_client *client) {
  static aoi_grant grants[MOST];
  const uint64_t slot = whole();
  const size_t count = aoi_take(client, slot, grants, whole());
  for (size_t rank = 0; rank < count; ++rank) {
    printf("%" PRIu64 " %.17g %" PRIu32 " %.9g ", grants[rank].ue_id, grants[rank].weight, grants[rank].bytes,
           aoi_margin_db(client, slot, grants[rank].ue_id));
  }
}

int main(int count, char **words) {
  if (count != 4) return 1;
  aoi_client *client = aoi_open(&(aoi_options){
      .socket_paths = {words[1]}, .max_ues = atoi(words[2]), .max_message_bytes = atoi(words[3])});
  is_open = true;
  for (char verb[8]; scanf("%7s", verb) == 1; fflush(stdout)) {
    if (!strcmp(verb, "poll")) aoi_poll(client);
    if (!strcmp(verb, "wait")) clock_ms += whole();
    if (!strcmp(verb, "submit")) submit(client);
    if (!strcmp(verb, "take")) take(client);
    const aoi_stats *stats = aoi_get_stats(client);
    printf("|%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %d|%s\n", stats->slots,
           stats->misses, stats->connections, stats->dropped, stats->refused, stats->warnings,
           aoi_get_mode(client), stats->last_problem);
  }
  aoi_close(client);
}
