/* A cell's uplink HARQ processes. A PHY reports each try, and the service wants each block once,
 * under the slot of its first.
 *
 * That a process is granted anew does not show that its last block was lost: a stack may free it at
 * the CRC, and hand over the PDU later from another thread. So a try is matched by its slot, and a
 * block that was displaced counts as lost only once its PDU has been awaited for a while.
 */
#ifndef AOI_HARQ_H
#define AOI_HARQ_H

#include "aoi_mail.h"

enum { AOI_HARQ_PROCESSES = 32 };

typedef struct aoi_block {
  uint32_t first_slot;
  uint8_t failures;
  bool is_open;
} aoi_block;

/* One UE's. Start it from zero. */
typedef struct aoi_harq {
  aoi_block blocks[AOI_HARQ_PROCESSES];
} aoi_harq;

typedef struct aoi_displaced_block {
  aoi_block block;
  uint32_t next_slot; /* that of the block that took its process */
  uint16_t rnti;
  uint8_t process;
} aoi_displaced_block;

/* The whole cell's, the oldest first. Start it from zero. */
typedef struct aoi_displaced {
  size_t first, count;
  aoi_displaced_block items[AOI_MOST_ITEMS];
} aoi_displaced;

/* A new block is granted for `slot`. There must be room, as there is once aoi_harq_give_up is false. */
void aoi_harq_start(aoi_harq *harq, aoi_displaced *displaced, uint16_t rnti, unsigned process, uint32_t slot);
/* A try in `*slot` was decoded or not. True if that settles a block, and `*slot` is then the block's.
 * One whose grant was not seen keeps its slot, and counts only if decoded. */
bool aoi_harq_hear(aoi_harq *harq, aoi_displaced *displaced, const aoi_clock *clock, uint16_t rnti, unsigned process,
                   bool was_decoded, unsigned most_tries, uint32_t *slot);
/* Takes out a block that has been awaited long enough, or that must make room. False if there is none. */
bool aoi_harq_give_up(aoi_displaced *displaced, const aoi_clock *clock, aoi_displaced_block *lost);
/* That UE has left, and the next with its RNTI must not get its losses. */
void aoi_harq_forget(aoi_displaced *displaced, uint16_t rnti);

#endif
