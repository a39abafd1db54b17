/* Three writers and a reader on one short queue. Every item must come once, whole and in its order. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#include "aoi_handover.h"

enum { WRITERS = 3, ITEMS = 20000 };

typedef struct {
  size_t writer, number, again;
} item;

static aoi_handover *queue;

static void *write_all(void *writer) {
  for (size_t number = 0; number < ITEMS; ++number) {
    while (!aoi_handover_put(queue, &(item){(size_t)writer, number, number})) sched_yield();
  }
  return NULL;
}

int main(void) {
  queue = aoi_handover_open(8, sizeof(item));
  pthread_t threads[WRITERS];
  for (size_t writer = 0; writer < WRITERS; ++writer) pthread_create(&threads[writer], NULL, write_all, (void *)writer);
  size_t next[WRITERS] = {0}, read = 0;
  for (item got; read < WRITERS * ITEMS; ++read) {
    while (!aoi_handover_get(queue, &got)) sched_yield();
    if (got.number != next[got.writer]++ || got.again != got.number) abort();
  }
  for (size_t writer = 0; writer < WRITERS; ++writer) pthread_join(threads[writer], NULL);
  printf("%zu\n", read);
  aoi_handover_close(queue);
}
