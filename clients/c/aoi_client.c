/* What the client remembers, and its connection. Slots are keyed by a count that never wraps. */
#define _DEFAULT_SOURCE

#include "aoi_client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
  QUEUE_LENGTH = 64,
  MOST_UNANSWERED = 64,
  PLAN_SLOTS = 4096,   /* the service plans up to 2,048 ahead, and may answer late */
  GRANTS_KEPT = 65536, /* planned and issued together */
  PREFIX = 4,
  NAME_BYTES = 4 * 128 + 1,
  RETRY_MS = 100,
  SMALLEST_PAGE = 4096,
  NONE = -1
};
#define NEVER INT64_MIN

/* The pointers of `config` are to this struct's own copies. */
typedef struct {
  aoi_ue_config config;
  char *name;
  double *pmf;
} settings;

/* Beside its settings, what was last reported of a UE, for a service that may have missed it. */
typedef struct {
  uint64_t id;
  int32_t next_in_bucket, earlier, later; /* the last two in order of turns */
  uint32_t grant_bytes;
  bool owes_grant_bytes;
  int64_t granted_in; /* its latest grant, unless that came to nothing */
  int64_t pause_from, pause_until, decoded_in, reported_in;
  aoi_reception decode;
  uint32_t block_bytes; /* of that decode */
  aoi_buffer_report report;
  uint64_t attached_by; /* the number of that indication */
  bool was_introduced;  /* whether that one had all its settings */
} ue;

/* A queued indication's bytes come in parts, so that one that is skipped can hand some on. */
enum { HEAD, SOUNDING, REPORTS, PARTS };

typedef struct {
  uint64_t number;
  int64_t first_planned, last_planned;
  bool has_settings, has_sizes;
  size_t bounds[PARTS + 1]; /* in `waiting` */
} sent;

typedef struct {
  sent items[QUEUE_LENGTH];
  size_t first, count;
} ring;

typedef struct {
  int64_t key;
  uint64_t first; /* in `grants`, which is a ring */
  size_t count;
  bool is_fallback;
} grant_list;

typedef struct {
  uint64_t ue_id, sent_with; /* 0: it was lost, and has to be sent again */
} detach;

typedef struct {
  uint8_t *bytes;
  size_t start, end, size;
} buffer;

struct aoi_client {
  aoi_options options;
  aoi_stats stats;
  void *memory;

  struct sockaddr_un addresses[AOI_MOST_PATHS];
  size_t address_count, attempts;
  int socket;
  bool was_refused; /* by the last frame, which may be the reason for a hang-up */
  int64_t retry_at_ms, awaited_since_ms;
  buffer incoming, outgoing, waiting;
  void *scratch;
  ring queued, unanswered;
  uint64_t submitted;

  bool has_epoch, must_describe, serves_askers;
  uint64_t epoch, slot;
  int64_t now, epoch_start, last_taken, last_detach, oldest_plan, newest_plan;
  aoi_cell_config cell;
  char policy[64];
  aoi_mode declared_mode, told_mode;

  ue *ues;
  int32_t *buckets, first_free, first_turn, last_turn;
  size_t bucket_mask, owed;
  /* The attached UEs', then those of named devices that have left. */
  settings *settings;
  uint32_t *name_hashes; /* likewise; 0 without a name */
  size_t next_departure;
  detach *detaches;
  size_t detach_count;
  uint64_t *owed_ids;
  uint32_t *owed_sizes;

  grant_list plans[PLAN_SLOTS], issued[PLAN_SLOTS];
  aoi_grant grants[GRANTS_KEPT];
  uint64_t grants_written;
};

/* Cut to fit. printf could allocate or lock. */
static void join(char *into, size_t size, const char *subject, const char *cause) {
  const char *parts[] = {subject, ": ", cause};
  size_t length = 0;
  for (int part = 0; part < 3; ++part) {
    for (const char *at = parts[part]; *at && length + 1 < size; ++at) into[length++] = *at;
  }
  into[length] = '\0';
}

static bool complain(aoi_client *client, const char *subject, const char *cause) {
  join(client->stats.last_problem, sizeof client->stats.last_problem, subject, cause);
  return false;
}

/* ---- Slots ---- */

static int64_t key_of(const aoi_client *client, uint64_t slot) {
  const uint64_t modulus = client->cell.slot_modulus;
  uint64_t ahead = slot - client->slot;
  if (modulus) {
    const uint64_t from = client->slot < modulus ? client->slot : client->slot % modulus;
    const uint64_t to = slot < modulus ? slot : slot % modulus;
    ahead = to >= from ? to - from : modulus - (from - to);
    if (ahead > modulus / 2) ahead -= modulus;
  }
  /* Farther than any gap that the service accepts, yet near enough that no sum overflows. */
  const int64_t farthest = INT64_C(1) << 42, slots = (int64_t)ahead;
  return client->now + (slots > farthest ? farthest : slots < -farthest ? -farthest : slots);
}

/* The gNB's number for a past slot, unless its counter has come round too far to say which. */
static bool past_slot(const aoi_client *client, int64_t key, uint64_t *slot) {
  const uint64_t modulus = client->cell.slot_modulus, age = (uint64_t)client->now - (uint64_t)key;
  *slot = client->slot - age + (age > client->slot ? modulus : 0);
  return key != NEVER && (!modulus || age < modulus / 2);
}

/* ---- UEs ---- */

static int32_t *link_to(const aoi_client *client, uint64_t id) {
  int32_t *link = &client->buckets[(id * UINT64_C(0x9E3779B97F4A7C15) >> 40) & client->bucket_mask];
  while (*link != NONE && client->ues[*link].id != id) link = &client->ues[*link].next_in_bucket;
  return link;
}

static ue *find(const aoi_client *client, uint64_t id) {
  const int32_t index = *link_to(client, id);
  return index == NONE ? NULL : &client->ues[index];
}

static void leave_turns(aoi_client *client, const ue *who) {
  *(who->earlier == NONE ? &client->first_turn : &client->ues[who->earlier].later) = who->later;
  *(who->later == NONE ? &client->last_turn : &client->ues[who->later].earlier) = who->earlier;
}

static void take_last_turn(aoi_client *client, ue *who) {
  const int32_t index = (int32_t)(who - client->ues);
  who->earlier = client->last_turn;
  who->later = NONE;
  *(who->earlier == NONE ? &client->first_turn : &client->ues[who->earlier].later) = index;
  client->last_turn = index;
}

/* NULL if there is no room for a new one. */
static ue *meet(aoi_client *client, uint64_t id) {
  int32_t *link = link_to(client, id);
  if (*link != NONE) return &client->ues[*link];
  if (client->first_free == NONE) return NULL;
  ue *who = &client->ues[*link = client->first_free];
  client->first_free = who->next_in_bucket;
  *who = (ue){.id = id, .next_in_bucket = NONE, .granted_in = NEVER, .pause_from = NEVER,
              .pause_until = NEVER, .decoded_in = NEVER, .reported_in = NEVER,
              .attached_by = client->submitted};
  client->settings[*link].config = (aoi_ue_config){.ue_id = id};
  take_last_turn(client, who);
  return who;
}

static uint32_t hash_of(const char *name) {
  if (!name || !*name) return 0;
  uint32_t hash = 5381;
  while (*name) hash = hash * 33 + (uint8_t)*name++;
  return hash | 1;
}

/* Among the attached UEs, or among the devices that have left. */
static int32_t find_name(const aoi_client *client, const char *name, bool has_left) {
  const uint32_t hash = hash_of(name), count = client->options.max_ues, first = has_left * count;
  for (uint32_t index = first; hash && index < first + count; ++index) {
    if (client->name_hashes[index] == hash && !strcmp(client->settings[index].name, name)) {
      return (int32_t)index;
    }
  }
  return NONE;
}

/* A period and a PMF replace each other. */
static void merge(settings *into, const aoi_ue_config *update) {
  aoi_ue_config *config = &into->config;
  if ((update->set & AOI_PERIOD_SLOTS) || update->interval_pmf_count) {
    config->set &= ~(unsigned)AOI_PERIOD_SLOTS;
    config->period_slots = update->period_slots;
    config->interval_pmf = into->pmf;
    config->interval_pmf_count = update->interval_pmf_count;
  }
  for (size_t index = 0; index < update->interval_pmf_count; ++index) {
    into->pmf[index] = update->interval_pmf[index];
  }
  if (update->set & AOI_PRIORITY) config->priority = update->priority;
  if (update->set & AOI_PACKET_RATE) config->packet_rate = update->packet_rate;
  if (update->set & AOI_DELIVERY_RELIABILITY) config->delivery_reliability = update->delivery_reliability;
  if (update->set & AOI_DELIVERY_DELAY_SLOTS) config->delivery_delay_slots = update->delivery_delay_slots;
  if (update->set & AOI_BETA) config->beta = update->beta;
  if (update->set & AOI_QUEUE) config->queue = update->queue;
  if (update->set & AOI_REQUEST_PERIOD_SLOTS) config->request_period_slots = update->request_period_slots;
  if (update->name) config->name = strcpy(into->name, update->name);
  config->set |= update->set;
  config->ue_id = update->ue_id;
}

static void copy_settings(aoi_client *client, size_t to, size_t from) {
  client->settings[to].config = (aoi_ue_config){0};
  merge(&client->settings[to], &client->settings[from].config);
  client->name_hashes[to] = client->name_hashes[from];
}

/* A named UE's settings are kept for its next ID. */
static void forget(aoi_client *client, uint64_t id) {
  client->last_detach = client->now;
  int32_t *link = link_to(client, id);
  const int32_t index = *link;
  if (index == NONE) return;
  ue *who = &client->ues[index];
  if (client->name_hashes[index]) {
    const uint32_t most = client->options.max_ues;
    copy_settings(client, most + client->next_departure++ % most, (size_t)index);
    client->name_hashes[index] = 0;
  }
  client->owed -= who->owes_grant_bytes;
  leave_turns(client, who);
  *link = who->next_in_bucket;
  who->next_in_bucket = client->first_free;
  client->first_free = index;
}

static bool is_bad(unsigned is_set, double value, double most) {
  return is_set && !(value > 0 && value <= most);
}

/* The service skips such settings, and would skip all of the UE's if they were resent together. */
static bool is_nonsense(const aoi_ue_config *config) {
  const unsigned set = config->set;
  double total = 0;
  for (size_t index = 0; index < config->interval_pmf_count; ++index) {
    const double odds = config->interval_pmf[index];
    total += odds >= 0 && odds <= 1 ? odds : 2;
  }
  return is_bad(set & AOI_PRIORITY, config->priority, 1e12) ||
         is_bad(set & AOI_BETA, config->beta, 1e12) ||
         is_bad(set & AOI_PACKET_RATE, config->packet_rate, 1) ||
         is_bad(set & AOI_DELIVERY_RELIABILITY, config->delivery_reliability, 1) ||
         ((set & AOI_PERIOD_SLOTS) && (!config->period_slots || config->interval_pmf_count)) ||
         ((set & AOI_REQUEST_PERIOD_SLOTS) && !config->request_period_slots) ||
         ((set & AOI_QUEUE) && (unsigned)config->queue > AOI_QUEUE_FIFO) ||
         (config->interval_pmf_count && (total < 0.999 || total > 1.001));
}

static bool has_no_room(aoi_client *client) {
  return complain(client, "max_ues", "there are more UEs, and the client cannot grant those");
}

/* As in the service, a name that moves detaches its old ID, and takes its settings along. */
static bool attach(aoi_client *client, aoi_ue_config update) {
  if (is_nonsense(&update)) return true;
  bool fits = true;
  if (update.interval_pmf_count > client->options.max_interval_pmf_length) {
    fits = complain(client, "max_interval_pmf_length", "a PMF is longer, and will not be resent");
    update.interval_pmf_count = 0;
  }
  if (update.name && strlen(update.name) >= NAME_BYTES) {
    fits = complain(client, "name", "it is over 512 bytes, and will not be resent");
    update.name = NULL;
  }
  const int32_t holder = find_name(client, update.name, false);
  const int32_t own = *link_to(client, update.ue_id);
  if (holder != NONE && holder != own && client->ues[holder].attached_by == client->submitted) {
    update.name = NULL;
  } else if (hash_of(update.name) && (holder != own || own == NONE)) {
    if (own != NONE && client->name_hashes[own]) forget(client, update.ue_id);
    if (holder != NONE) forget(client, client->ues[holder].id);
  }
  const bool is_new = !find(client, update.ue_id);
  ue *who = meet(client, update.ue_id);
  if (!who) return has_no_room(client);
  const size_t index = (size_t)(who - client->ues);
  merge(&client->settings[index], &update);
  const int32_t earlier = find_name(client, update.name, true);
  who->was_introduced = (is_new || who->was_introduced) && earlier == NONE;
  if (earlier != NONE) {
    merge(&client->settings[earlier], &client->settings[index].config);
    copy_settings(client, index, (size_t)earlier);
    client->name_hashes[earlier] = 0;
  }
  client->name_hashes[index] = hash_of(client->settings[index].config.name);
  return fits;
}

static void start_afresh(aoi_client *client) {
  const int32_t most = (int32_t)client->options.max_ues;
  for (size_t bucket = 0; bucket <= client->bucket_mask; ++bucket) client->buckets[bucket] = NONE;
  for (int32_t index = 0; index < most; ++index) {
    client->ues[index].next_in_bucket = index + 1 < most ? index + 1 : NONE;
  }
  memset(client->name_hashes, 0, 2 * (size_t)most * sizeof *client->name_hashes);
  client->first_free = 0;
  client->first_turn = client->last_turn = NONE;
  client->owed = client->detach_count = 0;
  client->oldest_plan = INT64_MAX;
  client->newest_plan = NEVER;
}

/* ---- What an indication says ---- */

static void note_cell(aoi_client *client, const aoi_cell_config *update) {
  aoi_cell_config *cell = &client->cell;
  if (update->policy) client->serves_askers = !strcmp(update->policy, "mw-auto");
  if (update->policy && strlen(update->policy) < sizeof client->policy) {
    cell->policy = strcpy(client->policy, update->policy);
  }
  if (update->set & AOI_GRANTS_PER_SLOT) cell->grants_per_slot = update->grants_per_slot;
  if (update->set & AOI_SLOT_DURATION_US) cell->slot_duration_us = update->slot_duration_us;
  if (update->set & AOI_FEEDBACK_DELAY_SLOTS) cell->feedback_delay_slots = update->feedback_delay_slots;
  if (update->set & AOI_SLOT_MODULUS) cell->slot_modulus = update->slot_modulus;
  if (update->set & AOI_PF_WINDOW_SLOTS) cell->pf_window_slots = update->pf_window_slots;
  if (update->set & AOI_MIN_DATA_PROBABILITY) cell->min_data_probability = update->min_data_probability;
  cell->set |= update->set;
}

/* Returns the mode to send: one that is new, or that goes with other settings. */
static aoi_mode note_mode(aoi_client *client, const aoi_indication *in, aoi_mode mode) {
  if (mode == client->declared_mode && !in->cell) return AOI_MODE_UNSPECIFIED;
  if (mode && (unsigned)mode <= AOI_MODE_WATCH) client->declared_mode = mode;
  return mode;
}

static bool check_text(aoi_client *client, const char *field, const char *text) {
  return aoi_is_utf8(text) || complain(client, field, "it is not UTF-8, so its stray bytes are sent as \\xNN");
}

static bool check_texts(aoi_client *client, const aoi_indication *in) {
  bool is_clean = check_text(client, "cell_id", in->cell_id);
  if (in->cell) is_clean &= check_text(client, "policy", in->cell->policy);
  for (size_t index = 0; index < in->attach_count; ++index) {
    is_clean &= check_text(client, "name", in->attach[index].name);
  }
  return is_clean;
}

static void advance(aoi_client *client, const aoi_indication *in) {
  if (in->cell) note_cell(client, in->cell);
  if (client->has_epoch && in->epoch == client->epoch) {
    client->now = key_of(client, in->slot);
  } else {
    client->has_epoch = true;
    client->epoch = in->epoch;
    /* Far enough on that no answer to the old epoch can be taken for one to the new. */
    client->now = client->epoch_start = client->now + (INT64_C(1) << 33);
    start_afresh(client);
  }
  client->slot = in->slot;
}

static bool note_ues(aoi_client *client, const aoi_indication *in) {
  bool fits = true;
  for (size_t index = 0; index < in->detach_count; ++index) forget(client, in->detach[index]);
  for (size_t index = 0; index < in->attach_count; ++index) fits &= attach(client, in->attach[index]);
  for (size_t index = 0; index < in->sounding.count; ++index) {
    ue *who = meet(client, in->sounding.ue_ids[index]);
    const uint32_t bytes = in->sounding.grant_bytes ? in->sounding.grant_bytes[index] : 0;
    if (!who) fits = has_no_room(client);
    else if (bytes) who->grant_bytes = bytes;
  }
  /* A report from before the last detach may be of the UE that has left. */
  for (size_t index = 0; index < in->buffer_report_count; ++index) {
    const aoi_buffer_report *report = &in->buffer_reports[index];
    const int64_t key = key_of(client, report->slot);
    ue *who = key >= client->last_detach ? meet(client, report->ue_id) : find(client, report->ue_id);
    if (who && key >= who->reported_in && key < client->now) {
      who->reported_in = key;
      who->report = *report;
    }
  }
  for (size_t index = 0; index < in->pause_count; ++index) {
    const aoi_pause *pause = &in->pauses[index];
    ue *who = client->now > client->last_detach ? meet(client, pause->ue_id) : find(client, pause->ue_id);
    if (!who) continue;
    who->pause_from = key_of(client, pause->first_slot);
    who->pause_until = who->pause_from + pause->slots;
  }
  return fits;
}

static void note_receptions(aoi_client *client, const aoi_indication *in, const uint32_t *block_bytes) {
  for (size_t index = 0; index < in->reception_count; ++index) {
    const aoi_reception *reception = &in->receptions[index];
    const int64_t key = key_of(client, reception->slot);
    ue *who = find(client, reception->ue_id);
    if (!who) continue;
    if (reception->outcome <= AOI_OUTCOME_DECODED && key >= who->decoded_in && key < client->now) {
      who->decoded_in = key;
      who->decode = *reception;
      who->block_bytes = block_bytes ? block_bytes[index] : 0;
    } else if (reception->outcome >= AOI_OUTCOME_FAILED && key == who->granted_in) {
      who->granted_in = NEVER;
    }
  }
}

/* ---- Grants ---- */

static aoi_grant *grant_at(aoi_client *client, const grant_list *list, size_t rank) {
  return &client->grants[(list->first + rank) % GRANTS_KEPT];
}

static grant_list *list_at(aoi_client *client, grant_list *lists, int64_t key) {
  grant_list *list = &lists[(uint64_t)key % PLAN_SLOTS];
  return list->key == key && client->grants_written - list->first <= GRANTS_KEPT ? list : NULL;
}

static grant_list *new_list(aoi_client *client, grant_list *lists, int64_t key, size_t count) {
  grant_list *list = &lists[(uint64_t)key % PLAN_SLOTS];
  *list = (grant_list){key, client->grants_written, count, false};
  client->grants_written += count;
  return list;
}

static bool can_send(const ue *who, int64_t key) {
  return who && (key < who->pause_from || key >= who->pause_until);
}

static bool has_asked(const ue *who) {
  return who->reported_in != NEVER && who->reported_in >= who->granted_in &&
         (!who->report.has_bytes || who->report.bytes);
}

static bool is_listed(aoi_client *client, const grant_list *list, size_t likely_rank, uint64_t ue_id) {
  for (size_t tried = 0; list && tried < list->count; ++tried) {
    const size_t rank = (likely_rank + list->count - tried) % list->count;
    if (grant_at(client, list, rank)->ue_id == ue_id) return true;
  }
  return false;
}

/* Those longest without a grant. Under mw-auto, the UEs that have asked come first. */
static size_t fall_back(aoi_client *client, int64_t key, aoi_grant *grants, size_t capacity) {
  const grant_list *issued = list_at(client, client->issued, key);
  size_t count = 0;
  for (int wants_askers = client->serves_askers; wants_askers >= 0; --wants_askers) {
    for (int32_t index = client->first_turn; index != NONE && count < capacity;) {
      const ue *who = &client->ues[index];
      if ((client->serves_askers && has_asked(who)) == wants_askers && can_send(who, key) &&
          !is_listed(client, issued, 0, who->id)) {
        grants[count++] = (aoi_grant){.ue_id = who->id};
      }
      index = who->later;
    }
  }
  return count;
}

/* Those of `list` that can send, and are not in `except`. */
static size_t copy_grants(aoi_client *client, const grant_list *list, const grant_list *except,
                          aoi_grant *grants, size_t capacity) {
  size_t count = 0;
  for (size_t rank = 0; list && rank < list->count && count < capacity; ++rank) {
    const aoi_grant *grant = grant_at(client, list, rank);
    if (can_send(find(client, grant->ue_id), list->key) && !is_listed(client, except, rank, grant->ue_id)) {
      grants[count++] = *grant;
    }
  }
  return count;
}

static void issue(aoi_client *client, const grant_list earlier, const aoi_grant *added, size_t count) {
  grant_list *issued = new_list(client, client->issued, earlier.key, earlier.count + count);
  issued->is_fallback = earlier.is_fallback;
  for (size_t rank = 0; rank < earlier.count; ++rank) {
    *grant_at(client, issued, rank) = *grant_at(client, &earlier, rank);
  }
  for (size_t rank = 0; rank < count; ++rank) {
    ue *who = find(client, added[rank].ue_id);
    *grant_at(client, issued, earlier.count + rank) = added[rank];
    who->granted_in = earlier.key;
    leave_turns(client, who);
    take_last_turn(client, who);
  }
}

/* A slot that is taken again keeps its grants, and no UE loses a turn to them. */
static size_t take(aoi_client *client, int64_t key, aoi_grant *grants, size_t capacity) {
  if (!capacity) return 0;
  client->last_taken = key;
  const grant_list *plan = list_at(client, client->plans, key), *issued = list_at(client, client->issued, key);
  client->stats.slots += !issued;
  client->stats.misses += !issued && !plan;
  const grant_list earlier = issued && issued->count ? *issued : (grant_list){key, 0, 0, !plan};
  const size_t kept = copy_grants(client, issued, NULL, grants, capacity);
  const size_t room = capacity > earlier.count ? capacity - earlier.count : 0;
  const aoi_mode mode = aoi_get_mode(client);
  size_t added = 0;
  if (earlier.is_fallback && mode == AOI_MODE_STEER) {
    added = fall_back(client, key, grants + kept, room);
  } else if (!earlier.is_fallback && mode != AOI_MODE_WATCH) {
    added = copy_grants(client, plan, issued, grants + kept, room);
  }
  if (added || !issued) issue(client, earlier, grants + kept, added);
  return kept + added;
}

static void keep_plans(aoi_client *client, const aoi_decision *decision, int64_t key) {
  for (size_t index = 0; index < decision->grants_count; ++index, ++key) {
    const aoi_slot_grants *grants = &decision->grants[index];
    const grant_list *plan = new_list(client, client->plans, key, grants->count);
    for (size_t rank = 0; rank < grants->count; ++rank) {
      *grant_at(client, plan, rank) = (aoi_grant){grants->ue_ids[rank],
                                                  grants->weights ? grants->weights[rank] : 0,
                                                  grants->bytes ? grants->bytes[rank] : 0};
    }
    /* The operator may have chosen the policy. */
    if (grants->count) client->serves_askers = grants->bytes != NULL;
    if (key < client->oldest_plan) client->oldest_plan = key;
    if (key > client->newest_plan) client->newest_plan = key;
  }
}

/* ---- The queue ---- */

static sent *at(ring *list, size_t index) { return &list->items[(list->first + index) % QUEUE_LENGTH]; }

static sent *pop(ring *list) {
  sent *oldest = at(list, 0);
  ++list->first;
  --list->count;
  return oldest;
}

/* Past its size, `end` goes on counting, and nothing more is written. */
static void append(buffer *to, const aoi_indication *part, const aoi_extras *extras) {
  const size_t room = to->end < to->size ? to->size - to->end : 0;
  to->end += aoi_encode_indication_with(part, extras, to->bytes + to->size - room, room);
}

static void settle_detaches(aoi_client *client, uint64_t sent_with, bool were_lost) {
  size_t kept = 0;
  client->must_describe |= were_lost;
  for (size_t index = 0; index < client->detach_count; ++index) {
    detach each = client->detaches[index];
    const bool is_settled = each.sent_with == sent_with;
    if (is_settled) each.sent_with = 0;
    if (!is_settled || were_lost) client->detaches[kept++] = each;
  }
  client->detach_count = kept;
}

static void drop_queued(aoi_client *client) {
  client->stats.dropped += client->queued.count;
  while (client->queued.count) settle_detaches(client, pop(&client->queued)->number, true);
  client->waiting.end = 0;
}

/* The service may lack any of them, and a gNB need only send those that change. */
static void owe_grant_bytes(aoi_client *client) {
  client->owed = 0;
  for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
    client->owed += client->ues[index].owes_grant_bytes = client->ues[index].grant_bytes != 0;
  }
}

static void describe_ue(aoi_client *client, int32_t index) {
  const ue *who = &client->ues[index];
  const uint64_t modulus = client->cell.slot_modulus;
  const int64_t from = who->pause_from > client->now ? who->pause_from : client->now;
  const uint64_t first = client->slot + (uint64_t)(from - client->now);
  const aoi_pause pause = {who->id, modulus ? first % modulus : first,
                           who->pause_until > from ? (uint32_t)(who->pause_until - from) : 0};
  /* The service attaches UEs many times faster if none is listed twice. */
  const bool follows = who->was_introduced && who->attached_by == client->submitted;
  uint64_t slot;
  /* Without its latest packet, a new service would take it for fresh. And a UE that has asked does
   * not soon ask again. */
  append(&client->waiting,
         &(aoi_indication){.attach = &client->settings[index].config, .attach_count = !follows,
                           .receptions = &who->decode,
                           .reception_count = past_slot(client, who->decoded_in, &slot),
                           .buffer_reports = &who->report,
                           .buffer_report_count = past_slot(client, who->reported_in, &slot),
                           .pauses = &pause, .pause_count = who->pause_from != NEVER},
         &(aoi_extras){.block_bytes = &who->block_bytes});
}

static void describe(aoi_client *client) {
  append(&client->waiting, &(aoi_indication){.cell = &client->cell}, &(aoi_extras){.mode = client->declared_mode});
  for (size_t index = 0; index < client->detach_count; ++index) {
    detach *each = &client->detaches[index];
    if (each->sent_with) continue;
    each->sent_with = client->submitted;
    append(&client->waiting, &(aoi_indication){.detach = &each->ue_id, .detach_count = 1}, NULL);
  }
  for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
    describe_ue(client, index);
  }
  owe_grant_bytes(client);
  client->must_describe = false;
}

/* A sounding's arrays must stay parallel, so one that is there takes only its own UEs' sizes. */
static aoi_sounding with_owed_grant_bytes(aoi_client *client, aoi_sounding sounding) {
  if (!client->owed || sounding.count > client->options.max_ues) return sounding;
  if (!sounding.count) {
    sounding = (aoi_sounding){.ue_ids = client->owed_ids};
    for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
      if (client->ues[index].owes_grant_bytes) client->owed_ids[sounding.count++] = client->ues[index].id;
    }
  }
  for (size_t index = 0; index < sounding.count; ++index) {
    ue *who = find(client, sounding.ue_ids[index]);
    client->owed_sizes[index] = sounding.grant_bytes ? sounding.grant_bytes[index] : 0;
    if (!who || !who->owes_grant_bytes) continue;
    client->owed_sizes[index] = who->grant_bytes;
    who->owes_grant_bytes = false;
    --client->owed;
  }
  sounding.grant_bytes = client->owed_sizes;
  return sounding;
}

/* Grants for past slots that the MAC never got. Unreported, they would count as failed. */
static void retire_plans(aoi_client *client, bool reports_them) {
  if (client->oldest_plan >= client->now) return;
  const int64_t end = client->newest_plan < client->now ? client->newest_plan + 1 : client->now;
  const int64_t first = client->oldest_plan > end - PLAN_SLOTS ? client->oldest_plan : end - PLAN_SLOTS;
  client->oldest_plan = client->now;
  for (int64_t key = first; key < end; ++key) {
    grant_list *plan = list_at(client, client->plans, key);
    aoi_reception refusal = {.outcome = AOI_OUTCOME_NOT_GRANTED};
    if (!plan) continue;
    plan->key = NEVER;
    if (!reports_them || !past_slot(client, key, &refusal.slot)) continue;
    const grant_list *issued = list_at(client, client->issued, key);
    for (size_t rank = 0; rank < plan->count; ++rank) {
      refusal.ue_id = grant_at(client, plan, rank)->ue_id;
      if (is_listed(client, issued, rank, refusal.ue_id) || !find(client, refusal.ue_id)) continue;
      append(&client->waiting, &(aoi_indication){.receptions = &refusal, .reception_count = 1}, NULL);
    }
  }
}

static void reclaim_sent_bytes(aoi_client *client) {
  buffer *waiting = &client->waiting;
  const size_t gone = client->queued.count ? at(&client->queued, 0)->bounds[HEAD] : waiting->end;
  if (!gone) return;
  memmove(waiting->bytes, waiting->bytes + gone, waiting->end -= gone);
  for (size_t index = 0; index < client->queued.count; ++index) {
    for (int part = 0; part <= PARTS; ++part) at(&client->queued, index)->bounds[part] -= gone;
  }
}

static bool enqueue(aoi_client *client, const aoi_indication *in, aoi_extras extras) {
  buffer *waiting = &client->waiting;
  reclaim_sent_bytes(client);
  sent *item = at(&client->queued, client->queued.count++);
  const int64_t first = client->now + in->grant_offset;
  *item = (sent){.number = client->submitted, .first_planned = first,
                 .last_planned = first + (in->capacity_count ? (int64_t)in->capacity_count - 1 : 0),
                 .has_settings = client->must_describe || in->cell || extras.mode || in->attach_count ||
                                 in->detach_count,
                 .bounds[HEAD] = waiting->end};
  if (client->must_describe) describe(client);
  aoi_indication head = *in;
  head.sounding.count = head.reception_count = head.buffer_report_count = head.pause_count = 0;
  append(waiting, &head, &(aoi_extras){.mode = extras.mode});
  extras.mode = AOI_MODE_UNSPECIFIED;
  item->bounds[SOUNDING] = waiting->end;
  const aoi_sounding sounding = with_owed_grant_bytes(client, in->sounding);
  item->has_sizes = sounding.count && sounding.grant_bytes;
  if (sounding.count) append(waiting, &(aoi_indication){.sounding = sounding}, NULL);
  item->bounds[REPORTS] = waiting->end;
  append(waiting, &(aoi_indication){.receptions = in->receptions, .reception_count = in->reception_count,
                                    .buffer_reports = in->buffer_reports,
                                    .buffer_report_count = in->buffer_report_count,
                                    .pauses = in->pauses, .pause_count = in->pause_count},
         &extras);
  retire_plans(client, true);
  item->bounds[PARTS] = waiting->end;
  if (waiting->end <= waiting->size) return true;
  drop_queued(client);
  return complain(client, "max_message_bytes", "the indications in hand are larger, and were dropped");
}

static bool submit(aoi_client *client, const aoi_indication *in, aoi_extras extras) {
  ++client->submitted;
  advance(client, in);
  extras.mode = note_mode(client, in, extras.mode);
  bool fits = check_texts(client, in);
  fits &= note_ues(client, in);
  note_receptions(client, in, extras.block_bytes);
  /* The service expires any that do not fit. */
  for (size_t index = 0; index < in->detach_count; ++index) {
    if (client->detach_count == 4 * (size_t)client->options.max_ues) break;
    client->detaches[client->detach_count++] = (detach){in->detach[index], client->submitted};
  }
  if (client->queued.count == QUEUE_LENGTH) drop_queued(client);
  if (client->stats.is_connected) return enqueue(client, in, extras) && fits;
  retire_plans(client, false);
  ++client->stats.dropped;
  settle_detaches(client, client->submitted, true);
  return fits;
}

static bool is_past(const aoi_client *client, const sent *item) {
  return item->last_planned < client->now || item->last_planned <= client->last_taken;
}

static void copy_parts(aoi_client *client, const sent *item, int first, int end) {
  const size_t length = item->bounds[end] - item->bounds[first];
  buffer *out = &client->outgoing;
  memcpy(out->bytes + out->end, client->waiting.bytes + item->bounds[first], length);
  out->end += length;
}

/* A backlog would make every later decision late too. So nothing is added to one, and indications
 * whose slots have passed only hand their reports and their latest sounding on to the next. */
static bool frame_next(aoi_client *client) {
  ring *queued = &client->queued, *unanswered = &client->unanswered;
  if (!queued->count || unanswered->count == MOST_UNANSWERED) return false;
  if (unanswered->count && is_past(client, at(unanswered, 0))) return false;
  client->outgoing.start = 0;
  client->outgoing.end = PREFIX;
  const sent *item, *sounded = NULL;
  for (;; ++client->stats.dropped) {
    item = pop(queued);
    copy_parts(client, item, REPORTS, PARTS);
    if (item->bounds[REPORTS] > item->bounds[SOUNDING]) {
      if (sounded && sounded->has_sizes) owe_grant_bytes(client);
      sounded = item;
    }
    const bool is_stale = is_past(client, item) && item->first_planned >= client->epoch_start;
    if (!queued->count || !is_stale || item->has_settings || at(queued, 0)->has_settings) break;
  }
  if (sounded) copy_parts(client, sounded, SOUNDING, REPORTS);
  copy_parts(client, item, HEAD, SOUNDING);
  const size_t length = client->outgoing.end - PREFIX;
  for (int place = 0; place < PREFIX; ++place) client->outgoing.bytes[place] = (uint8_t)(length >> 8 * place);
  *at(unanswered, unanswered->count++) = *item;
  return true;
}

static void receive(aoi_client *client, const aoi_decision *decision, aoi_mode mode) {
  aoi_stats *stats = &client->stats;
  const aoi_problem *problem = decision->error ? decision->error : decision->problems;
  if (problem) complain(client, problem->reason, problem->message);
  if (!client->unanswered.count) return; /* The service gives its reason for hanging up like this. */
  const sent *item = pop(&client->unanswered);
  client->must_describe |= decision->needs_config;
  if (!decision->error) client->told_mode = mode;
  stats->refused += decision->error != NULL;
  settle_detaches(client, item->number, decision->error != NULL);
  for (size_t index = 0; index < decision->warning_count; ++index, ++stats->warnings) {
    const aoi_problem *warning = &decision->warnings[index];
    join(stats->last_warning, sizeof stats->last_warning, warning->reason, warning->message);
  }
  if (item->first_planned >= client->epoch_start) keep_plans(client, decision, item->first_planned);
  if (client->options.on_decision) client->options.on_decision(client->options.context, decision);
}

/* ---- The connection ---- */

static int64_t now_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* strerror may take a lock. */
static const char *cause_of(int error) {
  switch (error) {
    case ENOENT: return "there is no such file; is the service running with --socket?";
    case ECONNREFUSED: return "nothing is listening";
    case EACCES: return "permission denied; see --socket-mode";
    case EAGAIN: return "the service is too busy to connect to";
    case EMFILE: return "too many files are open";
    default: return "the connection has ended";
  }
}

static void hang_up(aoi_client *client, const char *cause) {
  if (cause) complain(client, client->addresses[client->attempts % client->address_count].sun_path, cause);
  if (client->socket >= 0) close(client->socket);
  client->socket = -1;
  client->stats.is_connected = client->was_refused = false;
  client->awaited_since_ms = NEVER;
  client->retry_at_ms = now_ms() + RETRY_MS;
  ++client->attempts;
  client->incoming.end = client->outgoing.start = client->outgoing.end = 0;
  drop_queued(client);
  while (client->unanswered.count) settle_detaches(client, pop(&client->unanswered)->number, true);
}

/* A local socket takes a connection at once, or not at all. */
static void connect_if_due(aoi_client *client) {
  if (now_ms() < client->retry_at_ms) return;
  const struct sockaddr_un *address = &client->addresses[client->attempts % client->address_count];
  client->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (client->socket < 0 || connect(client->socket, (const struct sockaddr *)address, sizeof *address)) {
    hang_up(client, cause_of(errno));
    return;
  }
  client->stats.is_connected = client->must_describe = true;
  ++client->stats.connections;
}

static size_t scratch_bytes(const aoi_options *options) { return 4 * (size_t)options->max_message_bytes; }

static void read_frames(aoi_client *client) {
  buffer *in = &client->incoming;
  for (in->start = 0; in->end - in->start >= PREFIX;) {
    size_t length = 0;
    for (int place = 0; place < PREFIX; ++place) length |= (size_t)in->bytes[in->start + place] << 8 * place;
    if (length <= client->options.max_message_bytes && in->end - in->start - PREFIX < length) break;
    aoi_decision decision;
    if (length > client->options.max_message_bytes ||
        !aoi_decode_decision(in->bytes + in->start + PREFIX, length, client->scratch,
                             scratch_bytes(&client->options), &decision)) {
      hang_up(client, "its answer is not a decision, or is larger than max_message_bytes");
      return;
    }
    const aoi_mode mode = aoi_decode_mode(in->bytes + in->start + PREFIX, length);
    in->start += PREFIX + length;
    client->awaited_since_ms = NEVER;
    client->was_refused = decision.error != NULL;
    receive(client, &decision, mode);
  }
  if (in->start) memmove(in->bytes, in->bytes + in->start, in->end -= in->start);
}

static void read_answers(aoi_client *client) {
  buffer *in = &client->incoming;
  const ssize_t got = recv(client->socket, in->bytes + in->end, in->size - in->end, 0);
  if (got > 0) {
    in->end += (size_t)got;
    read_frames(client);
  } else if (got == 0 || (errno != EAGAIN && errno != EINTR)) {
    hang_up(client, client->was_refused ? NULL : cause_of(0));
    return;
  }
  /* The wait counts from the first look, so a client that was itself held up blames nobody. */
  if (!client->unanswered.count || !client->stats.is_connected) return;
  if (client->awaited_since_ms == NEVER) client->awaited_since_ms = now_ms();
  else if (now_ms() - client->awaited_since_ms > client->options.answer_timeout_ms) {
    hang_up(client, "no answer within answer_timeout_ms");
  }
}

static void write_indications(aoi_client *client) {
  buffer *out = &client->outgoing;
  while (client->stats.is_connected && (out->start < out->end || frame_next(client))) {
    const ssize_t put = send(client->socket, out->bytes + out->start, out->end - out->start, MSG_NOSIGNAL);
    if (put > 0) out->start += (size_t)put;
    /* If it is broken, the next read finds out, and any reason that the service has left. */
    if (out->start < out->end) return;
  }
}

static void read_or_connect(aoi_client *client) {
  if (!client->stats.is_connected) connect_if_due(client);
  else if (client->unanswered.count) read_answers(client);
}

/* ---- The interface ---- */

size_t aoi_slot(aoi_client *client, const aoi_indication *in, uint32_t k2, aoi_grant *grants,
                size_t capacity) {
  aoi_submit(client, in);
  return take(client, key_of(client, in->slot + k2), grants, capacity);
}

bool aoi_submit(aoi_client *client, const aoi_indication *in) { return aoi_submit_with(client, in, NULL); }

bool aoi_submit_with(aoi_client *client, const aoi_indication *in, const aoi_extras *extras) {
  read_or_connect(client);
  const bool fits = submit(client, in, extras ? *extras : (aoi_extras){0});
  write_indications(client);
  return fits;
}

size_t aoi_take(aoi_client *client, uint64_t slot, aoi_grant *grants, size_t capacity) {
  const int64_t key = key_of(client, slot);
  if (capacity && !list_at(client, client->plans, key)) aoi_poll(client);
  return take(client, key, grants, capacity);
}

void aoi_poll(aoi_client *client) {
  if (client->stats.is_connected) read_answers(client);
  else connect_if_due(client);
  write_indications(client);
}

aoi_mode aoi_get_mode(const aoi_client *client) {
  const aoi_mode declared = client->declared_mode ? client->declared_mode : AOI_MODE_STEER;
  /* A service that is away cannot take over. */
  const bool is_told = client->stats.is_connected ? client->told_mode != 0 : client->told_mode > declared;
  return is_told ? client->told_mode : declared;
}

uint64_t aoi_new_epoch(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

const aoi_stats *aoi_get_stats(const aoi_client *client) { return &client->stats; }

bool aoi_wait_connected(aoi_client *client, uint32_t timeout_ms) {
  for (const int64_t until = now_ms() + timeout_ms; !client->stats.is_connected;) {
    connect_if_due(client);
    if (client->stats.is_connected || now_ms() >= until) break;
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
  }
  return client->stats.is_connected;
}

/* With no memory yet, it only counts. */
static void *carve(aoi_client *client, size_t *used, size_t count, size_t size) {
  const size_t start = *used;
  *used += (count * size + 15) & ~(size_t)15;
  return client->memory ? (uint8_t *)client->memory + start : NULL;
}

static size_t lay_out(aoi_client *client) {
  const size_t ues = client->options.max_ues, pmf = client->options.max_interval_pmf_length;
  const size_t frame = PREFIX + (size_t)client->options.max_message_bytes;
  size_t used = 0;
  client->ues = carve(client, &used, ues, sizeof(ue));
  client->buckets = carve(client, &used, client->bucket_mask + 1, sizeof(int32_t));
  client->name_hashes = carve(client, &used, 2 * ues, sizeof(uint32_t));
  client->settings = carve(client, &used, 2 * ues, sizeof(settings));
  client->detaches = carve(client, &used, 4 * ues, sizeof(detach));
  client->owed_ids = carve(client, &used, ues, sizeof(uint64_t));
  client->owed_sizes = carve(client, &used, ues, sizeof(uint32_t));
  char *names = carve(client, &used, 2 * ues, NAME_BYTES);
  double *pmfs = carve(client, &used, 2 * ues * pmf, sizeof(double));
  for (size_t index = 0; client->memory && index < 2 * ues; ++index) {
    client->settings[index] = (settings){.name = names + index * NAME_BYTES, .pmf = pmfs + index * pmf};
  }
  client->incoming = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame};
  client->outgoing = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame};
  client->waiting = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame - PREFIX};
  client->scratch = carve(client, &used, scratch_bytes(&client->options), 1);
  return used;
}

static int take_options(aoi_client *client, const aoi_options *given) {
  aoi_options *options = &client->options;
  *options = *given;
  if (!options->answer_timeout_ms) options->answer_timeout_ms = 3000;
  if (!options->max_ues) options->max_ues = 1024;
  if (!options->max_interval_pmf_length) options->max_interval_pmf_length = 128;
  if (!options->max_message_bytes) options->max_message_bytes = 1 << 20;
  for (size_t index = 0; index < AOI_MOST_PATHS && given->socket_paths[index]; ++index) {
    struct sockaddr_un *address = &client->addresses[client->address_count++];
    if (strlen(given->socket_paths[index]) >= sizeof address->sun_path) return ENAMETOOLONG;
    address->sun_family = AF_UNIX;
    strcpy(address->sun_path, given->socket_paths[index]);
  }
  const bool is_absurd = options->max_ues > 1 << 20 || options->max_message_bytes > 1 << 28 ||
                         (uint64_t)options->max_ues * options->max_interval_pmf_length > 1 << 26;
  return is_absurd || !client->address_count ? EINVAL : 0;
}

/* calloc only reserves pages, and a compiler drops a memset that follows it. */
static void *resident_zeros(size_t size) {
  volatile uint8_t *bytes = calloc(1, size);
  for (size_t at = 0; bytes && at < size; at += SMALLEST_PAGE) bytes[at] = 0;
  if (bytes) bytes[size - 1] = 0;
  return (void *)bytes;
}

aoi_client *aoi_open(const aoi_options *options) {
  aoi_client *client = resident_zeros(sizeof *client);
  if (!client) return NULL;
  int error = take_options(client, options);
  while (!error && client->bucket_mask < 2 * (size_t)client->options.max_ues) {
    client->bucket_mask = 2 * client->bucket_mask + 1;
  }
  if (!error && !(client->memory = resident_zeros(lay_out(client)))) error = ENOMEM;
  if (error) {
    free(client);
    errno = error;
    return NULL;
  }
  lay_out(client);
  start_afresh(client);
  for (size_t slot = 0; slot < PLAN_SLOTS; ++slot) client->plans[slot].key = client->issued[slot].key = NEVER;
  client->socket = -1;
  client->last_taken = -1;
  client->awaited_since_ms = NEVER;
  connect_if_due(client);
  return client;
}

void aoi_close(aoi_client *client) {
  if (!client) return;
  if (client->socket >= 0) close(client->socket);
  free(client->memory);
  free(client);
}
