#include "aoi_sleep.h"

/* The window that `now` is in, or else the next. */
static aoi_span next_window(aoi_window window, uint32_t now) {
  const uint32_t into = (now + window.cycle - window.start % window.cycle) % window.cycle;
  const int32_t from = (into < window.length ? 0 : (int32_t)window.cycle) - (int32_t)into;
  return (aoi_span){from, from + (int32_t)window.length};
}

aoi_span aoi_next_pause(const aoi_sleep *sleep, uint32_t now, const uint16_t *k2, uint32_t frame_slots) {
  aoi_span deaf = {0, 0};
  /* When an awake UE will fall asleep depends on the traffic to come, so that is not foretold. */
  if (sleep->is_asleep && sleep->on_duration.cycle) deaf.until = next_window(sleep->on_duration, now).from;
  if (sleep->gap.cycle) {
    const aoi_span gap = next_window(sleep->gap, now);
    if (deaf.until <= 0) deaf = gap;
    else if (gap.from <= deaf.until && gap.until > deaf.until) deaf.until = gap.until;
  }
  if (deaf.until <= 0) return (aoi_span){0, 0};
  aoi_span pause = deaf;
  for (uint32_t tried = 0; tried < 2 * frame_slots; ++tried, ++pause.until) {
    const int32_t lead = k2[(now + (uint32_t)pause.until) % frame_slots];
    if (lead && pause.until - lead >= deaf.until) break;
  }
  return pause;
}
