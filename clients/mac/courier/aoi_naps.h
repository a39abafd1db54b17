/* How long the courier may sleep. To wake it would take a system call, so it must look for its notes.
 *
 * It sleeps until shortly before the next are due, and then looks often. The stack's clock may be late
 * for a moment, or in a simulation run at any pace, so how shortly is learned. Times are in ns.
 */
#ifndef AOI_NAPS_H
#define AOI_NAPS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct aoi_naps {
  int64_t short_ns;
  int64_t due;       /* if the clock keeps real time from the last notes on */
  int64_t lateness;  /* of those, which the clock may make up for */
  int64_t guard;
  bool has_looked;   /* in vain, since it has begun to look often */
} aoi_naps;

aoi_naps aoi_naps_of(uint32_t lead_us);
/* Notes were found `now`, and the next should come `wait` later. */
void aoi_naps_found(aoi_naps *naps, int64_t now, int64_t wait);
/* The next nap. Unless decisions are `wanted`, notes can wait a little. */
int64_t aoi_naps_next(aoi_naps *naps, int64_t now, bool are_wanted);

#endif
