/* The PUSCH slots that a UE cannot be granted, by its DRX and its measurement gaps. */
#ifndef AOI_SLEEP_H
#define AOI_SLEEP_H

#include <stdbool.h>
#include <stdint.h>

/* `length` slots of each cycle, from those whose number leaves `start` when divided by `cycle`. */
typedef struct aoi_window {
  uint32_t cycle, start, length; /* A cycle of 0: there is none. */
} aoi_window;

typedef struct aoi_sleep {
  aoi_window on_duration, gap;
  bool is_asleep; /* outside its DRX active time, now */
} aoi_sleep;

/* Slots from now, up to but without `until`. */
typedef struct aoi_span {
  int32_t from, until;
} aoi_span;

/* The present pause or the next that is certain, which is empty if there is none. It lasts until the
 * first PUSCH whose DCI the UE will hear. `k2` is that of aoi_mac_cell. */
aoi_span aoi_next_pause(const aoi_sleep *sleep, uint32_t now, const uint16_t *k2, uint32_t frame_slots);

#endif
