/* Bytes from one thread to another. Neither end waits, locks or allocates, and the reader sees what
 * was put only once it is published. So the two share one cache line for a whole batch. */
#ifndef AOI_RING_H
#define AOI_RING_H

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { AOI_CACHE_LINE = 64 };

typedef struct aoi_ring_end {
  uint8_t *bytes;
  size_t size;      /* a power of two */
  size_t at, until; /* how far this end has come, and may go for all that it has seen of the other */
} aoi_ring_end;

typedef struct aoi_ring {
  alignas(AOI_CACHE_LINE) aoi_ring_end writer;
  alignas(AOI_CACHE_LINE) aoi_ring_end reader;
  alignas(AOI_CACHE_LINE) atomic_size_t published;
  alignas(AOI_CACHE_LINE) atomic_size_t released;
} aoi_ring;

/* `size` is a power of two. The ring must be all zero before. */
static inline void aoi_ring_start(aoi_ring *ring, void *bytes, size_t size) {
  ring->writer = (aoi_ring_end){bytes, size, 0, size};
  ring->reader = (aoi_ring_end){bytes, size, 0, 0};
}

static inline bool aoi_ring_has_room(aoi_ring *ring, size_t size) {
  aoi_ring_end *end = &ring->writer;
  if (end->until - end->at < size) end->until = atomic_load_explicit(&ring->released, memory_order_acquire) + end->size;
  return end->until - end->at >= size;
}

/* Only if it has room. */
static inline void aoi_ring_put(aoi_ring *ring, const void *item, size_t size) {
  aoi_ring_end *end = &ring->writer;
  const size_t place = end->at & (end->size - 1), fits = end->size - place;
  if (size <= fits) {
    memcpy(end->bytes + place, item, size);
  } else {
    for (size_t index = 0; index < size; ++index) end->bytes[(place + index) & (end->size - 1)] = ((const uint8_t *)item)[index];
  }
  end->at += size;
}

static inline void aoi_ring_publish(aoi_ring *ring) {
  atomic_store_explicit(&ring->published, ring->writer.at, memory_order_release);
}

/* False if so many bytes have not been published. */
static inline bool aoi_ring_get(aoi_ring *ring, void *item, size_t size) {
  aoi_ring_end *end = &ring->reader;
  if (end->until - end->at < size) end->until = atomic_load_explicit(&ring->published, memory_order_acquire);
  if (end->until - end->at < size) return false;
  const size_t place = end->at & (end->size - 1), fits = end->size - place;
  if (size <= fits) {
    memcpy(item, end->bytes + place, size);
  } else {
    for (size_t index = 0; index < size; ++index) ((uint8_t *)item)[index] = end->bytes[(place + index) & (end->size - 1)];
  }
  end->at += size;
  if (end->at == end->until) atomic_store_explicit(&ring->released, end->at, memory_order_release);
  return true;
}

#endif
