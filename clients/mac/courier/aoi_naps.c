#include "aoi_naps.h"

enum {
  LOOKS_PER_LEAD = 16,
  SHORTEST_NS = 20000,
  IDLE_NAP_NS = 2000000,
  LONGEST_NS = 10000000,
  IDLE_AFTER_NS = 1000000000,
  FORGOTTEN_IN = 8 /* finds */
};

static int64_t within(int64_t least, int64_t value, int64_t most) { return value < least ? least : value > most ? most : value; }

aoi_naps aoi_naps_of(uint32_t lead_us) {
  return (aoi_naps){.short_ns = within(SHORTEST_NS, INT64_C(1000) * lead_us / LOOKS_PER_LEAD, IDLE_NAP_NS)};
}

void aoi_naps_found(aoi_naps *naps, int64_t now, int64_t wait) {
  naps->lateness = within(0, naps->lateness - naps->lateness / FORGOTTEN_IN + now - naps->due, LONGEST_NS);
  /* Notes that were there at the first look may have waited for any time. */
  const int64_t guard = naps->has_looked ? naps->guard - naps->guard / FORGOTTEN_IN : 2 * naps->guard;
  naps->guard = within(3 * naps->short_ns, guard, LONGEST_NS);
  naps->due = now + wait;
  naps->has_looked = false;
}

int64_t aoi_naps_next(aoi_naps *naps, int64_t now, bool are_wanted) {
  const int64_t until_looking = naps->due - naps->lateness - naps->guard - now;
  naps->has_looked = until_looking <= naps->short_ns;
  if (!are_wanted || now - naps->due > IDLE_AFTER_NS) return IDLE_NAP_NS;
  return within(naps->short_ns, until_looking, LONGEST_NS);
}
