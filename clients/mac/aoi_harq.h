/* One UE's uplink HARQ processes. A PHY reports each try, and the service wants each block once,
 * under the slot of its first. */
#ifndef AOI_HARQ_H
#define AOI_HARQ_H

#include <stdbool.h>
#include <stdint.h>

enum { AOI_HARQ_PROCESSES = 32 };

/* Start it from zero. */
typedef struct aoi_harq {
  struct {
    uint32_t first_slot;
    uint8_t failures;
    bool is_open;
  } processes[AOI_HARQ_PROCESSES];
} aoi_harq;

/* A new block is granted for `slot`. True if the process still held another, which the stack must
 * have given up: `*first_slot` is then that block's. */
bool aoi_harq_start(aoi_harq *harq, unsigned process, uint32_t slot, uint32_t *first_slot);
/* A try was decoded or not. True if that settles a block, and `*first_slot` is then the block's. One
 * whose grant was not seen keeps the slot that `*first_slot` came with, and counts only if decoded. */
bool aoi_harq_hear(aoi_harq *harq, unsigned process, bool was_decoded, unsigned most_tries,
                   uint32_t *first_slot);

#endif
