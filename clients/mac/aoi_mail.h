/* All that passes between the stack's threads and the courier.
 *
 *   the scheduler's thread --notes--> the courier --indications--> the service
 *   the PHY's threads ----hearings-->             <--decisions----
 *   the scheduler's thread <--plans--
 *
 * The scheduler's thread only jots down what it does, and keeps the wishes. Whatever can be done on
 * another thread is done by the courier: following HARQ, the queues' IDs, protobuf and the socket.
 */
#ifndef AOI_MAIL_H
#define AOI_MAIL_H

#include "aoi_handover.h"
#include "aoi_mac.h"
#include "aoi_ring.h"

enum {
  AOI_MOST_ITEMS = 1024, /* of each kind of report, between two indications */
  AOI_LONGEST_PLAN = 2 * AOI_MOST_FRAME_SLOTS
};

/* Slots wrap at `modulus`. */
typedef struct aoi_clock {
  uint32_t now, modulus, frame_slots;
} aoi_clock;

static inline aoi_clock aoi_clock_of(const aoi_mac_cell *cell) {
  enum { FRAMES_PER_WRAP = 1024 };
  return (aoi_clock){0, FRAMES_PER_WRAP * (10u << cell->numerology), 10u << cell->numerology};
}

/* Negative for a slot that has passed. Both are below the modulus. */
static inline int32_t aoi_slots_between(const aoi_clock *clock, uint32_t from, uint32_t to) {
  const uint32_t ahead = to >= from ? to - from : to + clock->modulus - from;
  return ahead > clock->modulus / 2 ? (int32_t)ahead - (int32_t)clock->modulus : (int32_t)ahead;
}

static inline int32_t aoi_slots_until(const aoi_clock *clock, uint32_t slot) {
  return aoi_slots_between(clock, clock->now, slot);
}

typedef enum aoi_note_kind {
  AOI_NOTE_START,    /* The stack's clock starts, or has gone back. `number` counts the runs. */
  AOI_NOTE_UE,       /* It is new or has changed. An aoi_mac_ue follows. */
  AOI_NOTE_NGAP_ID,  /* A uint64_t follows. */
  AOI_NOTE_LEFT,
  AOI_NOTE_SINR,
  AOI_NOTE_PAUSE,    /* for `amount` slots */
  AOI_NOTE_GRANT,    /* with room for `amount` bytes, on the HARQ process `number` */
  AOI_NOTE_REFUSAL,  /* of a planned grant, to the queue whose ID has `number` above the RNTI */
  AOI_NOTE_DOWNLINK, /* of `amount` bytes, on the LCID `number` */
  AOI_NOTE_ASK       /* An indication is due. An aoi_ask follows. */
} aoi_note_kind;

typedef struct aoi_note {
  uint8_t kind, number;
  uint16_t rnti;
  uint32_t slot;
  union {
    uint32_t amount;
    float sinr_db;
  };
  uint32_t expected_queues; /* Of a grant: the service knows of it for the queue whose ID has n above the RNTI, if bit n is set. */
} aoi_note;

typedef struct aoi_ask {
  uint32_t offset, slots;
  uint32_t slots_until_next;
  size_t hearings; /* The count of those so far. Any later one may be of a grant that is not noted yet. */
  uint64_t due_slots, missed_slots, added_grants, lost_notes;
} aoi_ask;

typedef struct aoi_hearing {
  uint16_t rnti;
  uint32_t slot;
  enum { AOI_HEARD_REQUEST, AOI_HEARD_DECODED, AOI_HEARD_UNREADABLE, AOI_HEARD_FAILED } kind;
  unsigned harq_process;
  float sinr_db;
  aoi_pdu pdu;
} aoi_hearing;

/* The decision for one slot. `count` times aoi_planned_grant follows. */
typedef struct aoi_plan {
  uint32_t slot;
  uint8_t run, count;
} aoi_plan;

typedef struct aoi_planned_grant {
  uint32_t ue_id, bytes;
  float margin_db;
  uint32_t group;
} aoi_planned_grant;

typedef struct aoi_mail {
  aoi_ring notes, plans;
  aoi_handover *hearings;
  atomic_bool is_assisting;
} aoi_mail;

#endif
