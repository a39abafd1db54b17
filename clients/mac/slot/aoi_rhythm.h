/* When an indication is due, and which slots it asks the service to plan. */
#ifndef AOI_RHYTHM_H
#define AOI_RHYTHM_H

#include "aoi_mail.h"

typedef struct aoi_rhythm {
  int32_t lead_slots, longest_k2;
  uint32_t planned_until, quiet_until;
} aoi_rhythm;

aoi_rhythm aoi_rhythm_of(const aoi_mac_cell *cell, uint32_t lead_us);
/* The slots whose grants are needed a lead from now, counted from now. Most often there are none. */
aoi_span aoi_rhythm_due(const aoi_rhythm *rhythm, const aoi_mac_cell *cell, const aoi_clock *clock);
/* The slots up to `until` from now have been asked for. */
void aoi_rhythm_advance(aoi_rhythm *rhythm, const aoi_mac_cell *cell, const aoi_clock *clock, int32_t until);

#endif
