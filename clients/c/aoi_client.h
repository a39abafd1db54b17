/* A client of aoi-xapp's local socket, for a gNB's MAC. It needs only C11 and a POSIX libc.
 *
 * The structs mirror aoi/v1/scheduler.proto, which defines every field. Start each from zero.
 * Their layouts never change, so later fields of the contract are in aoi_extras.
 * Nothing that you pass in is kept: its memory is yours again when the call returns.
 */
#ifndef AOI_CLIENT_H
#define AOI_CLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- What the gNB says ---- */

/* Bits of aoi_cell_config.set: a number counts only if its bit is there. */
enum {
  AOI_GRANTS_PER_SLOT = 1 << 0,
  AOI_SLOT_DURATION_US = 1 << 1,
  AOI_FEEDBACK_DELAY_SLOTS = 1 << 2,
  AOI_SLOT_MODULUS = 1 << 3,
  AOI_PF_WINDOW_SLOTS = 1 << 4,
  AOI_MIN_DATA_PROBABILITY = 1 << 5
};

typedef struct aoi_cell_config {
  unsigned set;
  const char *policy; /* NULL: unset */
  uint32_t grants_per_slot, slot_duration_us, feedback_delay_slots;
  uint64_t slot_modulus;
  uint32_t pf_window_slots;
  double min_data_probability;
} aoi_cell_config;

/* More of those bits. Their numbers are in aoi_extras. */
enum { AOI_HOLDOUT = 1 << 16, AOI_GRANT_PRICE_MS = 1 << 17, AOI_TAKES_MARGINS = 1 << 18, AOI_GNB_ID = 1 << 22 };

/* Bits of aoi_ue_config.set. */
enum {
  AOI_PRIORITY = 1 << 6,
  AOI_PACKET_RATE = 1 << 7,
  AOI_DELIVERY_RELIABILITY = 1 << 8,
  AOI_DELIVERY_DELAY_SLOTS = 1 << 9,
  AOI_BETA = 1 << 10,
  AOI_PERIOD_SLOTS = 1 << 11,
  AOI_QUEUE = 1 << 12,
  AOI_REQUEST_PERIOD_SLOTS = 1 << 13,
  AOI_MIN_UPDATE_BYTES = 1 << 14, /* The numbers from here on are in aoi_ue_extras. */
  AOI_MAX_AGE_MS = 1 << 15,
  AOI_MAX_DELAY_MS = 1 << 19,
  AOI_MAX_MISS_SHARE = 1 << 20,
  AOI_IS_ASSISTED = 1 << 21,
  AOI_RAN_UE_NGAP_ID = 1 << 23
};

typedef enum aoi_queue { AOI_QUEUE_UNSPECIFIED, AOI_QUEUE_NEWEST, AOI_QUEUE_FIFO } aoi_queue;

typedef struct aoi_ue_config {
  uint64_t ue_id;
  unsigned set;
  double priority, packet_rate, delivery_reliability;
  uint32_t delivery_delay_slots;
  double beta;
  const double *interval_pmf;
  size_t interval_pmf_count;
  uint32_t period_slots;
  aoi_queue queue;
  uint32_t request_period_slots;
  const char *name; /* UTF-8. NULL: unset */
} aoi_ue_config;

/* `count` UEs. Each other array is NULL, or has `count` values. */
typedef struct aoi_sounding {
  size_t count;
  const uint64_t *ue_ids;
  const float *reliability, *sinr_db;
  const uint32_t *grant_bytes;
} aoi_sounding;

typedef enum aoi_outcome {
  AOI_OUTCOME_UNSPECIFIED,
  AOI_OUTCOME_DECODED,
  AOI_OUTCOME_EMPTY,
  AOI_OUTCOME_FAILED,
  AOI_OUTCOME_NOT_GRANTED
} aoi_outcome;

typedef struct aoi_reception {
  uint64_t ue_id, slot, packet_id;
  aoi_outcome outcome;
  uint32_t bytes;
} aoi_reception;

typedef struct aoi_buffer_report {
  uint64_t ue_id, slot;
  bool has_bytes; /* false for a scheduling request */
  uint32_t bytes;
} aoi_buffer_report;

typedef struct aoi_pause {
  uint64_t ue_id, first_slot;
  uint32_t slots;
} aoi_pause;

typedef struct aoi_indication {
  const char *cell_id; /* UTF-8 */
  uint64_t slot, epoch;
  const aoi_cell_config *cell;
  const aoi_ue_config *attach;
  size_t attach_count;
  const uint64_t *detach;
  size_t detach_count;
  aoi_sounding sounding;
  const aoi_reception *receptions;
  size_t reception_count;
  uint32_t grant_offset;
  const uint32_t *capacity;
  size_t capacity_count;
  bool want_estimates;
  const aoi_buffer_report *buffer_reports;
  size_t buffer_report_count;
  const aoi_pause *pauses;
  size_t pause_count;
} aoi_indication;

typedef enum aoi_mode { AOI_MODE_UNSPECIFIED, AOI_MODE_STEER, AOI_MODE_ASSIST, AOI_MODE_WATCH } aoi_mode;

typedef struct aoi_transfer {
  uint64_t ue_id, slot;
  uint32_t bytes;
} aoi_transfer;

/* The rest of a UE's settings, and of an indication. These two will grow, so initialise their
 * fields by name. */
typedef struct aoi_ue_extras {
  uint32_t min_update_bytes;
  double max_age_ms;
  double max_delay_ms, max_miss_share;
  bool is_assisted;
  uint64_t ran_ue_ngap_id;
} aoi_ue_extras;

typedef struct aoi_extras {
  aoi_mode mode;               /* CellConfig.mode. It is kept, so it may be given once or always. */
  const uint32_t *block_bytes; /* NULL, or Reception.block_bytes for each reception */
  const aoi_transfer *own_grants;
  size_t own_grant_count;
  const aoi_transfer *downlink;
  size_t downlink_count;
  const aoi_ue_extras *attach; /* NULL, or one for each UE in `attach` */
  double holdout;              /* with AOI_HOLDOUT in the cell's `set` */
  uint64_t due_slots, missed_slots; /* A client sends its own counts, so these are for encoding by hand. */
  double grant_price_ms;            /* with AOI_GRANT_PRICE_MS in the cell's `set` */
  bool takes_margins;               /* with AOI_TAKES_MARGINS there */
  uint32_t gnb_id;                  /* with AOI_GNB_ID there */
} aoi_extras;

/* ---- What the service answers ---- */

/* `bytes` is NULL except under mw-auto. */
typedef struct aoi_slot_grants {
  uint64_t slot;
  size_t count;
  const uint64_t *ue_ids;
  const double *weights;
  const uint32_t *bytes;
} aoi_slot_grants;

typedef struct aoi_problem {
  const char *reason, *message;
  bool has_ue_id;
  uint64_t ue_id;
} aoi_problem;

/* `period_slots` is NULL except under mw-auto. */
typedef struct aoi_estimates {
  size_t count;
  const uint64_t *ue_ids;
  const double *aoi, *system_time, *weights, *packet_rate, *period_slots;
} aoi_estimates;

typedef struct aoi_decision {
  const char *cell_id;
  uint64_t slot;
  const aoi_slot_grants *grants;
  size_t grants_count;
  const aoi_problem *problems;
  size_t problem_count;
  const aoi_problem *error; /* NULL unless the indication was refused */
  bool needs_config;
  const aoi_estimates *estimates; /* NULL unless they were wanted */
  const aoi_problem *warnings;
  size_t warning_count;
} aoi_decision;

/* ---- The client: one cell, used by one thread at a time ----
 *
 * Only aoi_open allocates, and only aoi_wait_connected waits. There is no thread and no lock: the
 * other calls read what has arrived, write what fits, and reconnect when that is due.
 *
 * If you take a slot twice, you get the same UEs, and it counts once. While an answer is overdue, nothing
 * more is sent, and an indication whose slots pass meanwhile hands its reports on to the next one. At most
 * 64 indications wait to be sent, and 64 to be answered. Past that, the queue is dropped.
 *
 * After any loss, reconnection or needs_config, the next indication carries the settings of the cell and of
 * every UE, any lost detaches, the pauses, and each UE's latest decode and buffer report. The latest
 * grant_bytes follow in the first sounding that has room for them. A byte of a name that is not UTF-8 is
 * sent as \xNN.
 */

typedef struct aoi_client aoi_client;

#define AOI_MOST_PATHS 4

/* Each 0 takes the default. */
typedef struct aoi_options {
  const char *socket_paths[AOI_MOST_PATHS]; /* tried in turn */
  uint32_t answer_timeout_ms;               /* 3000 */
  uint32_t max_ues;                         /* 1024 attached, and as many named ones that have left */
  uint32_t max_interval_pmf_length;         /* 128 */
  uint32_t max_message_bytes;               /* 1 MiB */
  /* Sees every decision, from inside a call. The decision lasts until it returns, and it must not
   * call the client. */
  void (*on_decision)(void *context, const aoi_decision *decision);
  void *context;
} aoi_options;

/* After a miss, `weight` and `bytes` are 0. */
typedef struct aoi_grant {
  uint64_t ue_id;
  double weight;
  uint32_t bytes;
} aoi_grant;

typedef struct aoi_stats {
  bool is_connected;
  uint64_t slots;       /* whose grants were taken */
  uint64_t misses;      /* of those, the slots that had no decision in time */
  uint64_t connections;
  uint64_t dropped;     /* indications never answered, as the service was away or behind */
  uint64_t refused;     /* indications that the service refused as a whole */
  uint64_t warnings;    /* times that the service has said that the gNB looks miswired */
  char last_problem[512]; /* the latest refusal, skipped item, limit or connection failure */
  char last_warning[512];
} aoi_stats;

/* A value for aoi_indication.epoch that differs at each start. A process ID does not, in a container. */
uint64_t aoi_new_epoch(void);

/* It touches all its memory, about 12 MB by default, so that no later call meets a page fault.
 * NULL, with errno set, if memory is short (ENOMEM), a path is too long for a socket
 * (ENAMETOOLONG), or there is no path or an option is absurd (EINVAL). The service need not be there. */
aoi_client *aoi_open(const aoi_options *options);
void aoi_close(aoi_client *client);
/* For start-up. */
bool aoi_wait_connected(aoi_client *client, uint32_t timeout_ms);

/* aoi_submit, then aoi_take for the slot `k2` after the indication's. Those grants answer an earlier
 * indication, so grant_offset must exceed `k2` by a round trip. */
size_t aoi_slot(aoi_client *client, const aoi_indication *indication, uint32_t k2,
                aoi_grant *grants, size_t capacity);
/* Settings are kept, and resent whenever they may be lost. False if something was past a limit of
 * aoi_options, or if text was not UTF-8, which last_problem then names. */
bool aoi_submit(aoi_client *client, const aoi_indication *indication);
bool aoi_submit_with(aoi_client *client, const aoi_indication *indication, const aoi_extras *extras);
/* Fills at most `capacity` grants, and returns how many. With no decision ready, a steered MAC gets
 * the fallback's choice, and any other gets none. A slot that is taken again gives the same UEs. */
size_t aoi_take(aoi_client *client, uint64_t slot, aoi_grant *grants, size_t capacity);
/* How much more robust than usual a grant that was just taken should be, or 0. */
float aoi_margin_db(aoi_client *client, uint64_t slot, uint64_t ue_id);
/* The mode in force: the operator's, or else the MAC's own. Look at it in each slot. Unless it is
 * AOI_MODE_STEER, the MAC must run its own scheduler. */
aoi_mode aoi_get_mode(const aoi_client *client);
/* Only reads and writes, for a caller that wants on_decision between slots. */
void aoi_poll(aoi_client *client);
/* It belongs to the client, and changes with each call. */
const aoi_stats *aoi_get_stats(const aoi_client *client);

/* ---- Protobuf's bytes, for a transport of your own ---- */

/* Returns the length. If that is above `size`, the buffer holds nothing of use. Fields that are 0
 * take no bytes, and messages merge when they are joined. In text, each byte that is not part of
 * UTF-8 is written as \xNN, since protobuf would refuse the whole message. */
size_t aoi_encode_indication(const aoi_indication *indication, uint8_t *buffer, size_t size);
size_t aoi_encode_indication_with(const aoi_indication *indication, const aoi_extras *extras,
                                  uint8_t *buffer, size_t size);
/* True for NULL too. */
bool aoi_is_utf8(const char *text);
/* The decision points into `scratch`, which must be aligned as malloc's memory is. False if the
 * bytes are no decision, or `scratch` is too small; 24 times `size` and 256 more always do. */
bool aoi_decode_decision(const uint8_t *data, size_t size, void *scratch, size_t scratch_size,
                         aoi_decision *decision);
/* Decision.mode of the same bytes. A mode that this client does not know is read as AOI_MODE_WATCH. */
aoi_mode aoi_decode_mode(const uint8_t *data, size_t size);
/* SlotGrants.margins_db of the same bytes, once they have been decoded: one for each grant of each
 * slot in turn, with 0 where there is none. It fills at most `capacity`, and returns how many. */
size_t aoi_decode_margins(const uint8_t *data, size_t size, const aoi_decision *decision,
                          float *margins_db, size_t capacity);

#ifdef __cplusplus
}
#endif

#endif
