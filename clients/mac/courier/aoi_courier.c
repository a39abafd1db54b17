#define _GNU_SOURCE

#include "aoi_courier.h"

#include <errno.h>
#include <poll.h>
#include <sys/prctl.h>
#include <time.h>

#include "aoi_link.h"
#include "aoi_mac_log.h"
#include "aoi_memory.h"
#include "aoi_naps.h"
#include "aoi_reports.h"
#include "aoi_thread.h"

enum {
  MOST_WISHES = 64, /* for one slot */
  MOST_DECIDED = 2 * AOI_LONGEST_PLAN,
  NEWS_KEPT = 16,
  NEWS_FRAMES = 10,
  TOTALS_NEWS = 600, /* once a minute */
  TIMER_SLACK_NS = 1000
};

struct aoi_courier {
  const aoi_mac_cell *cell;
  aoi_mail *mail;
  aoi_mode mode;
  char *cell_id;
  aoi_client *client;
  aoi_reports *reports;
  aoi_clock clock;
  uint64_t epoch;
  uint8_t run;
  bool is_described;
  size_t hearings_read;
  uint32_t news_in, decided[MOST_DECIDED]; /* the slots of decisions that are yet to be passed on */
  size_t decided_count;

  pthread_t thread;
  bool has_thread;
  atomic_bool is_stopping;
  aoi_naps naps;
  uint32_t slots_until_next;

  aoi_handover *news;
  /* The logging thread's. */
  aoi_mac_news told;
  uint64_t news_count;
};

/* ---- From the service ---- */

static void note_decision(void *context, const aoi_decision *decision) {
  aoi_courier *courier = context;
  for (size_t index = 0; index < decision->grants_count && courier->decided_count < MOST_DECIDED; ++index) {
    courier->decided[courier->decided_count++] = (uint32_t)(decision->grants[index].slot % courier->clock.modulus);
  }
}

/* The client counts these grants as issued, so the scheduler's thread answers for them from now on. */
static void pass_on_plan(aoi_courier *courier, uint32_t slot) {
  aoi_ring *plans = &courier->mail->plans;
  if (!aoi_ring_has_room(plans, sizeof(aoi_plan) + MOST_WISHES * sizeof(aoi_planned_grant))) return;
  aoi_grant grants[MOST_WISHES];
  const size_t count = aoi_take(courier->client, slot, grants, MOST_WISHES);
  aoi_ring_put(plans, &(aoi_plan){slot, courier->run, (uint8_t)count}, sizeof(aoi_plan));
  for (const aoi_grant *each = grants; each < grants + count; ++each) {
    const aoi_planned_grant grant = {(uint32_t)each->ue_id, each->bytes, aoi_margin_db(courier->client, slot, each->ue_id),
                                     aoi_reports_group_of(courier->reports, (uint32_t)each->ue_id)};
    aoi_ring_put(plans, &grant, sizeof grant);
  }
}

static bool is_assisting(const aoi_courier *courier) { return aoi_get_mode(courier->client) == AOI_MODE_ASSIST; }

static void pass_on_plans(aoi_courier *courier) {
  /* Taking may read further decisions, and change the mode. */
  for (size_t index = 0; index < courier->decided_count && is_assisting(courier); ++index) {
    pass_on_plan(courier, courier->decided[index]);
  }
  /* Each store takes a cache line from the scheduler's thread, so none is made in vain. */
  if (is_assisting(courier) != atomic_load_explicit(&courier->mail->is_assisting, memory_order_relaxed)) {
    atomic_store_explicit(&courier->mail->is_assisting, is_assisting(courier), memory_order_relaxed);
  }
  if (courier->decided_count) aoi_ring_publish(&courier->mail->plans);
  courier->decided_count = 0;
}

void aoi_courier_fetch(aoi_courier *courier) {
  aoi_poll(courier->client);
  pass_on_plans(courier);
}

/* ---- To the service ---- */

static void start_afresh(aoi_courier *courier, const aoi_note *start) {
  courier->epoch = aoi_new_epoch();
  courier->run = start->number;
  courier->news_in = start->slot;
  courier->is_described = false;
  aoi_reports_start(courier->reports, start->slot);
}

static void submit(aoi_courier *courier, const aoi_ask *ask) {
  const aoi_mac_cell *cell = courier->cell;
  const aoi_clock *clock = &courier->clock;
  /* A plug-in cannot steer. */
  const bool is_offered = !courier->is_described || aoi_get_mode(courier->client) != AOI_MODE_STEER;
  uint32_t capacity[AOI_LONGEST_PLAN];
  for (uint32_t place = 0; place < ask->slots; ++place) {
    const bool is_uplink = cell->k2[(clock->now + ask->offset + place) % clock->frame_slots];
    capacity[place] = is_uplink && is_offered ? cell->grants_per_slot : 0;
  }
  const aoi_cell_config config = {
      .set = AOI_GRANTS_PER_SLOT | AOI_SLOT_DURATION_US | AOI_FEEDBACK_DELAY_SLOTS | AOI_SLOT_MODULUS |
             (cell->takes_margins ? AOI_TAKES_MARGINS : 0) | (cell->has_gnb_id ? AOI_GNB_ID : 0),
      .grants_per_slot = cell->grants_per_slot, .slot_duration_us = 1000u >> cell->numerology,
      .feedback_delay_slots = cell->feedback_delay_slots, .slot_modulus = clock->modulus};
  aoi_indication in = {.cell_id = courier->cell_id, .slot = clock->now, .epoch = courier->epoch,
                       .cell = courier->is_described ? NULL : &config,
                       .grant_offset = ask->offset, .capacity = capacity, .capacity_count = ask->slots};
  aoi_extras extras = {.mode = courier->mode, .takes_margins = cell->takes_margins, .gnb_id = cell->gnb_id};
  aoi_reports_fill(courier->reports, &in, &extras);
  aoi_link_set_tally(courier->client, ask->due_slots, ask->missed_slots);
  aoi_submit_with(courier->client, &in, &extras);
  courier->is_described = true;
}

static void post_news(aoi_courier *courier, const aoi_ask *ask) {
  const aoi_clock *clock = &courier->clock;
  if (aoi_slots_until(clock, courier->news_in) > 0) return;
  courier->news_in = (clock->now + NEWS_FRAMES * clock->frame_slots) % clock->modulus;
  const uint64_t lost = ask->lost_notes + aoi_reports_lost(courier->reports) + aoi_handover_lost(courier->mail->hearings);
  aoi_handover_put(courier->news, &(aoi_mac_news){*aoi_get_stats(courier->client), aoi_get_mode(courier->client),
                                                  ask->added_grants, lost});
}

static void indicate(aoi_courier *courier, uint32_t slot, const aoi_ask *ask) {
  courier->clock.now = slot;
  courier->slots_until_next = ask->slots_until_next;
  for (aoi_hearing heard; courier->hearings_read != ask->hearings && aoi_handover_get(courier->mail->hearings, &heard);) {
    aoi_reports_take_hearing(courier->reports, &heard);
    ++courier->hearings_read;
  }
  submit(courier, ask);
  post_news(courier, ask);
  pass_on_plans(courier);
}

bool aoi_courier_carry(aoi_courier *courier) {
  aoi_ring *notes = &courier->mail->notes;
  bool has_carried = false;
  for (aoi_note note; aoi_ring_get(notes, &note, sizeof note); has_carried = true) {
    aoi_mac_ue ue;
    aoi_ask ask;
    uint64_t id;
    if (note.kind == AOI_NOTE_START) start_afresh(courier, &note);
    else if (note.kind == AOI_NOTE_UE && aoi_ring_get(notes, &ue, sizeof ue)) aoi_reports_take_ue(courier->reports, &ue);
    else if (note.kind == AOI_NOTE_NGAP_ID && aoi_ring_get(notes, &id, sizeof id)) aoi_reports_take_ngap_id(courier->reports, note.rnti, id);
    else if (note.kind == AOI_NOTE_ASK && aoi_ring_get(notes, &ask, sizeof ask)) indicate(courier, note.slot, &ask);
    else aoi_reports_take_note(courier->reports, &note);
  }
  return has_carried;
}

/* ---- Its thread ---- */

static int64_t now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

static void *run(void *context) {
  aoi_courier *courier = context;
  const int64_t slot_ns = 1000000 >> courier->cell->numerology;
  prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
  while (!atomic_load(&courier->is_stopping)) {
    const bool are_wanted = is_assisting(courier) && aoi_get_stats(courier->client)->is_connected;
    const struct timespec nap = {.tv_nsec = aoi_naps_next(&courier->naps, now_ns(), are_wanted)};
    struct pollfd service = {aoi_link_socket(courier->client), POLLIN, 0};
    if (ppoll(&service, 1, &nap, NULL) > 0) aoi_courier_fetch(courier);
    const int64_t looked = now_ns();
    if (aoi_courier_carry(courier)) aoi_naps_found(&courier->naps, looked, courier->slots_until_next * slot_ns);
  }
  return NULL;
}

bool aoi_courier_start(aoi_courier *courier, const char *cpus) {
  return courier->has_thread = aoi_start_thread(&courier->thread, run, courier, cpus);
}

void aoi_courier_log_news(aoi_courier *courier) {
  for (aoi_mac_news news; aoi_handover_get(courier->news, &news); courier->told = news) {
    aoi_mac_tell(courier->cell_id, &courier->told, &news);
    if (++courier->news_count % TOTALS_NEWS == 0) aoi_mac_tell_totals(courier->cell_id, &news);
  }
}

aoi_courier *aoi_courier_open(const aoi_mac_settings *settings, const aoi_mac_cell *cell, aoi_mail *mail) {
  aoi_courier *courier = aoi_resident(1, sizeof *courier);
  /* A UE that has left may linger in the client for as long as its last reports do. */
  const aoi_options options = {.socket_paths = {settings->socket_path}, .max_ues = 2 * AOI_GROUPS * cell->max_ues,
                               .max_interval_pmf_length = 1, .on_decision = note_decision, .context = courier};
  if (!courier || !(courier->cell_id = strdup(settings->cell_id)) || !(courier->reports = aoi_reports_open(cell)) ||
      !(courier->news = aoi_handover_open(NEWS_KEPT, sizeof(aoi_mac_news))) || !(courier->client = aoi_open(&options))) {
    aoi_mac_stay_stock("cannot open a client for %.200s: %s", settings->socket_path, strerror(errno));
    aoi_courier_close(courier);
    return NULL;
  }
  courier->cell = cell;
  courier->mail = mail;
  courier->mode = settings->mode;
  courier->clock = aoi_clock_of(cell);
  courier->naps = aoi_naps_of(settings->lead_us);
  return courier;
}

void aoi_courier_close(aoi_courier *courier) {
  if (!courier) return;
  atomic_store(&courier->is_stopping, true);
  if (courier->has_thread) pthread_join(courier->thread, NULL);
  aoi_close(courier->client);
  aoi_reports_close(courier->reports);
  aoi_handover_close(courier->news);
  free(courier->cell_id);
  free(courier);
}
