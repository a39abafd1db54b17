/* The grants that the service has planned, from their decision until their slot has passed. */
#ifndef AOI_WISHES_H
#define AOI_WISHES_H

#include "aoi_roll.h"

/* More slots than a plan can be ahead, and a divisor of every modulus. */
enum { AOI_SLOTS_TRACKED = 1024 };

typedef struct aoi_wish {
  uint32_t ue_id, slot;
  uint32_t offered_in; /* the slot in which the stack was first asked for it */
  uint32_t bytes;      /* of data, that no grant has room for yet */
  float margin_db;
  uint8_t group;
  bool is_offered, was_granted;
  bool is_planned; /* The service knows only of those that it has planned. */
} aoi_wish;

typedef struct aoi_wishes {
  size_t count;
  uint32_t earliest; /* of their slots */
  uint64_t due_slots, missed_slots, added_grants;
  uint8_t slots[AOI_SLOTS_TRACKED]; /* whether each is decided, and has been counted as due */
  aoi_wish items[AOI_MOST_ITEMS];
} aoi_wishes;

void aoi_wishes_take_in(aoi_wishes *wishes, aoi_notebook *book, aoi_ring *plans);
bool aoi_wishes_are_decided(const aoi_wishes *wishes, uint32_t slot);
/* The clock has moved on from `before`. */
void aoi_wishes_retire(aoi_wishes *wishes, aoi_notebook *book, uint32_t before);
void aoi_wishes_clear(aoi_wishes *wishes);

/* These do what the calls of aoi_mac.h with such names do, for slots below the modulus. */
size_t aoi_wishes_offer(aoi_wishes *wishes, aoi_notebook *book, const aoi_roll *roll, uint32_t slot,
                        aoi_mac_wish *offered, size_t most);
float aoi_wishes_margin_db(const aoi_wishes *wishes, uint16_t rnti, uint32_t slot);
void aoi_wishes_note_grant(aoi_wishes *wishes, aoi_notebook *book, uint16_t rnti, uint32_t slot,
                           unsigned harq_process, uint32_t block_bytes, bool is_own);

#endif
