/* Each place has a turn, which says whether a writer or the reader is next to use it. The scheme is
 * Dmitry Vyukov's. A writer that is held up midway delays later items, but no thread. */
#include "aoi_handover.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

struct aoi_handover {
  size_t length, item_bytes, next_read;
  uint8_t *items;
  atomic_size_t next_write;
  atomic_uint_fast64_t lost;
  atomic_size_t turns[];
};

aoi_handover *aoi_handover_open(size_t length, size_t item_bytes) {
  aoi_handover *queue = malloc(sizeof *queue + length * (sizeof *queue->turns + item_bytes));
  if (!queue) return NULL;
  queue->length = length;
  queue->item_bytes = item_bytes;
  queue->next_read = 0;
  queue->items = (uint8_t *)(queue->turns + length);
  atomic_init(&queue->next_write, 0);
  atomic_init(&queue->lost, 0);
  for (size_t place = 0; place < length; ++place) atomic_init(&queue->turns[place], place);
  memset(queue->items, 0xFF, length * item_bytes); /* So that its pages are there. */
  return queue;
}

void aoi_handover_close(aoi_handover *queue) { free(queue); }

bool aoi_handover_put(aoi_handover *queue, const void *item) {
  size_t number = atomic_load_explicit(&queue->next_write, memory_order_relaxed);
  for (;;) {
    const size_t place = number & (queue->length - 1);
    const size_t turn = atomic_load_explicit(&queue->turns[place], memory_order_acquire);
    if ((ptrdiff_t)(turn - number) < 0) {
      atomic_fetch_add_explicit(&queue->lost, 1, memory_order_relaxed);
      return false;
    }
    /* It fails only if another writer has got on, and then reloads `number`. */
    if (atomic_compare_exchange_strong(&queue->next_write, &number, number + 1)) {
      memcpy(queue->items + place * queue->item_bytes, item, queue->item_bytes);
      atomic_store_explicit(&queue->turns[place], number + 1, memory_order_release);
      return true;
    }
  }
}

bool aoi_handover_get(aoi_handover *queue, void *item) {
  const size_t number = queue->next_read, place = number & (queue->length - 1);
  if (atomic_load_explicit(&queue->turns[place], memory_order_acquire) != number + 1) return false;
  memcpy(item, queue->items + place * queue->item_bytes, queue->item_bytes);
  atomic_store_explicit(&queue->turns[place], number + queue->length, memory_order_release);
  ++queue->next_read;
  return true;
}

size_t aoi_handover_count(const aoi_handover *queue) {
  return atomic_load_explicit(&queue->next_write, memory_order_relaxed);
}

uint64_t aoi_handover_lost(const aoi_handover *queue) {
  return atomic_load_explicit(&queue->lost, memory_order_relaxed);
}
