/* All that a client remembers. Slots are keyed by a count that never wraps. */
enum {
  QUEUE_LENGTH = 64,
  MOST_UNANSWERED = 64,
  PLAN_SLOTS = 4096,   /* the service plans up to 2,048 ahead, and may answer late */
  GRANTS_KEPT = 65536, /* planned and issued together */
  MOST_PLAN_GRANTS = 16384,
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
  aoi_ue_extras extras;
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
  bool is_fallback, has_sizes;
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
  uint64_t submitted, tallied_slots;

  bool has_epoch, must_describe, serves_askers;
  uint64_t epoch, slot;
  int64_t now, epoch_start, last_taken, last_detach, oldest_plan, newest_plan;
  aoi_cell_config cell;
  char policy[64];
  double holdout, grant_price_ms;
  bool takes_margins;
  uint32_t gnb_id;
  aoi_mode declared_mode, told_mode;

  ue *ues;
  int32_t *buckets, first_free, first_unused, first_turn, last_turn;
  size_t bucket_mask, owed;
  /* The attached UEs', then those of named devices that have left. */
  settings *settings;
  char *names;
  double *pmfs;
  uint32_t *name_hashes; /* likewise; 0 without a name */
  size_t next_departure;
  detach *detaches;
  size_t detach_count;
  uint64_t *owed_ids;
  uint32_t *owed_sizes;

  grant_list plans[PLAN_SLOTS], issued[PLAN_SLOTS];
  aoi_grant grants[GRANTS_KEPT];
  float margins_db[GRANTS_KEPT], decoded_margins_db[MOST_PLAN_GRANTS]; /* of plans, and of one decision */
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

static size_t scratch_bytes(const aoi_client *client) { return 4 * (size_t)client->options.max_message_bytes; }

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
