/* The scheduler's thread's end of the notes. */
#ifndef AOI_NOTEBOOK_H
#define AOI_NOTEBOOK_H

#include "aoi_mail.h"

typedef struct aoi_notebook {
  aoi_ring *ring;
  aoi_clock clock;
  uint8_t run;
  bool has_started; /* The courier has been told of this run. */
  uint64_t lost;
} aoi_notebook;

/* False if the courier is so far behind that there is no room. */
static inline bool aoi_try_note(aoi_notebook *book, aoi_note note, const void *more, size_t more_bytes) {
  if (!book->has_started || !aoi_ring_has_room(book->ring, sizeof note + more_bytes)) return false;
  aoi_ring_put(book->ring, &note, sizeof note);
  if (more_bytes) aoi_ring_put(book->ring, more, more_bytes);
  return true;
}

/* For one that is not worth another try. */
static inline void aoi_jot(aoi_notebook *book, aoi_note note) { book->lost += !aoi_try_note(book, note, NULL, 0); }

#endif
