/* A bounded queue from any threads to one. Neither end waits, locks or allocates. */
#ifndef AOI_HANDOVER_H
#define AOI_HANDOVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct aoi_handover aoi_handover;

/* `length` is a power of two. NULL if memory is short. */
aoi_handover *aoi_handover_open(size_t length, size_t item_bytes);
void aoi_handover_close(aoi_handover *queue);
/* Copies the item in. False if the queue is full, and the item is then counted as lost. */
bool aoi_handover_put(aoi_handover *queue, const void *item);
/* Copies the oldest item out. False if there is none. */
bool aoi_handover_get(aoi_handover *queue, void *item);
/* The items that have been put, or are being put. It wraps. */
size_t aoi_handover_count(const aoi_handover *queue);
uint64_t aoi_handover_lost(const aoi_handover *queue);

#endif
