/* Memory for the slots. */
#ifndef AOI_MEMORY_H
#define AOI_MEMORY_H

#include <stdint.h>
#include <stdlib.h>

/* Zeros that start at a cache line. Their pages are touched, so that no slot meets a page fault. */
static inline void *aoi_resident(size_t count, size_t size) {
  enum { ALIGNMENT = 64 };
  const size_t whole = (count * size / ALIGNMENT + 1) * ALIGNMENT;
  volatile uint64_t *words = aligned_alloc(ALIGNMENT, whole);
  for (size_t at = 0; words && at < whole / sizeof *words; ++at) words[at] = 0;
  return (void *)words;
}

#endif
