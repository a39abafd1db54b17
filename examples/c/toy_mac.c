/* A toy MAC around the C client: Bernoulli sources on fixed channels, at a real cell's pace.
 * It prints one JSON object with the true AoI and the client's counts. */
#define _DEFAULT_SOURCE

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "aoi_client.h"

enum { SLOT_MODULUS = 10240, GRANTS_PER_SLOT = 2, MOST_UES = 4096, MOST_PLAN = 100 };

typedef struct {
  int64_t looked_in, stored, sent, delivered;
  uint64_t packet_id;
} source;

static source sources[MOST_UES];
static aoi_ue_config configs[MOST_UES];
static uint64_t ue_ids[MOST_UES];
static float reliability[MOST_UES];

static const char *path = "aoi-xapp.sock", *cell_id = "toy";
static long ue_count = 40, slots = 5000, slot_us = 1000, ahead = 4, plan = 1;

static bool parse_flags(int count, char **words) {
  const struct { const char *name; long *value, most; } numbers[] = {
      {"--ues", &ue_count, MOST_UES}, {"--slots", &slots, 100000000}, {"--slot-us", &slot_us, 1000000},
      {"--ahead", &ahead, 1024},      {"--plan", &plan, MOST_PLAN}};
  for (int index = 1; index + 1 < count; index += 2) {
    char *name = words[index], *text = words[index + 1], *rest = name;
    if (!strcmp(name, "--socket")) path = text, rest = "";
    if (!strcmp(name, "--cell-id")) cell_id = text, rest = "";
    for (size_t each = 0; each < sizeof numbers / sizeof *numbers; ++each) {
      if (strcmp(name, numbers[each].name)) continue;
      *numbers[each].value = strtol(text, &rest, 10);
      if (*numbers[each].value < 1 || *numbers[each].value > numbers[each].most) return false;
    }
    if (*rest) return false;
  }
  return count % 2 == 1;
}

static int64_t now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

/* If this process was held up, its clock slips: a real cell does not race to catch up. */
static int64_t wait_until(int64_t due) {
  if (now_ns() > due + 1000 * slot_us) return now_ns();
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){due / 1000000000, due % 1000000000}, NULL);
  return due;
}

static aoi_reception transmit(uint64_t id, int64_t slot) {
  source *from = &sources[id];
  for (int64_t earlier = slot; earlier > from->looked_in; --earlier) {
    if (drand48() >= configs[id].packet_rate) continue;
    from->stored = earlier;
    break;
  }
  from->looked_in = slot;
  from->packet_id += from->sent != from->stored;
  from->sent = from->stored;
  const bool is_decoded = drand48() < reliability[id];
  if (is_decoded) from->delivered = from->stored;
  return (aoi_reception){.ue_id = id, .slot = slot % SLOT_MODULUS, .packet_id = from->packet_id,
                         .outcome = is_decoded ? AOI_OUTCOME_DECODED : AOI_OUTCOME_FAILED};
}

/* Returns the sum of priority times AoI. `call_ns` gets the time of each slot call. */
static double run(aoi_client *client, int32_t *call_ns) {
  static aoi_reception receptions[MOST_PLAN * GRANTS_PER_SLOT];
  static uint32_t capacity[MOST_PLAN];
  for (int index = 0; index < plan; ++index) capacity[index] = GRANTS_PER_SLOT;
  const aoi_cell_config cell = {.set = AOI_SLOT_DURATION_US | AOI_SLOT_MODULUS,
                                .slot_duration_us = slot_us, .slot_modulus = SLOT_MODULUS};
  int64_t due = now_ns();
  aoi_indication indication = {.cell_id = cell_id, .epoch = aoi_new_epoch(), .cell = &cell,
                               .attach = configs, .attach_count = ue_count,
                               .sounding = {.ue_ids = ue_ids, .reliability = reliability},
                               .receptions = receptions, .grant_offset = ahead,
                               .capacity = capacity, .capacity_count = plan};
  double weighted_aoi = 0;
  for (int64_t slot = 0; slot < slots; ++slot) {
    aoi_grant grants[GRANTS_PER_SLOT];
    size_t count = slot < ahead ? 0 : GRANTS_PER_SLOT; /* Nobody planned the first few. */
    due += 1000 * slot_us;
    if (slot % plan == 0) {
      due = wait_until(due);
      indication.slot = slot % SLOT_MODULUS;
      indication.sounding.count = slot % 10 < plan ? ue_count : 0;
      const int64_t called = now_ns();
      count = aoi_slot(client, &indication, /* k2 */ 0, grants, count);
      call_ns[slot / plan] = (int32_t)(now_ns() - called);
      indication.cell = NULL;
      indication.attach_count = indication.reception_count = 0;
    } else {
      if (slot % plan == ahead % plan) due = wait_until(due); /* Its plan is needed from here on. */
      count = aoi_take(client, slot % SLOT_MODULUS, grants, count);
    }
    for (long id = 0; id < ue_count; ++id) weighted_aoi += configs[id].priority * (slot - sources[id].delivered);
    for (size_t rank = 0; rank < count; ++rank) {
      receptions[indication.reception_count++] = transmit(grants[rank].ue_id, slot);
    }
  }
  return weighted_aoi;
}

static int by_value(const void *one, const void *other) {
  return (*(const int32_t *)one > *(const int32_t *)other) - (*(const int32_t *)one < *(const int32_t *)other);
}

int main(int count, char **words) {
  if (!parse_flags(count, words)) {
    fputs("error: the flags are --socket PATH, --cell-id ID, and whole numbers for --ues, --slots, "
          "--slot-us, --ahead and --plan\n", stderr);
    return 1;
  }
  for (long id = 0; id < ue_count; ++id) {
    ue_ids[id] = id;
    reliability[id] = 0.35f + 0.1f * (id % 7);
    sources[id].sent = sources[id].delivered = -1;
    configs[id] = (aoi_ue_config){.ue_id = id, .set = AOI_PRIORITY | AOI_PACKET_RATE,
                                  .priority = 1 + id % 10, .packet_rate = id % 4 ? 0.3 * (id % 4) : 0.1};
  }
  const long calls = (slots + plan - 1) / plan;
  int32_t *call_ns = calloc(calls, sizeof *call_ns);
  aoi_client *client = aoi_open(&(aoi_options){.socket_paths = {path}, .max_ues = ue_count});
  const bool is_ready = call_ns && client && aoi_wait_connected(client, 5000);
  if (!call_ns || !client) perror("error: cannot open the client");
  else if (!is_ready) fprintf(stderr, "error: %s\n", aoi_get_stats(client)->last_problem);
  else {
    const double weighted_aoi = run(client, call_ns);
    const aoi_stats *stats = aoi_get_stats(client);
    if (*stats->last_problem) fprintf(stderr, "last problem: %s\n", stats->last_problem);
    if (stats->warnings) fprintf(stderr, "last warning: %s\n", stats->last_warning);
    qsort(call_ns, calls, sizeof *call_ns, by_value);
    printf("{\"slots\": %" PRIu64 ", \"misses\": %" PRIu64 ", \"connections\": %" PRIu64
           ", \"dropped\": %" PRIu64 ", \"refused\": %" PRIu64 ", \"warnings\": %" PRIu64
           ", \"ewsaoi\": %g, \"slot_call_us\": {\"median\": %g, \"p99\": %g, \"max\": %g}}\n",
           stats->slots, stats->misses, stats->connections, stats->dropped, stats->refused,
           stats->warnings, weighted_aoi / slots / ue_count, call_ns[calls / 2] / 1e3,
           call_ns[calls * 99 / 100] / 1e3, call_ns[calls - 1] / 1e3);
  }
  aoi_close(client);
  free(call_ns);
  return !is_ready;
}
