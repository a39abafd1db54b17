#include "aoi_mac_log.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* In one write, so that the stack's own lines do not cut into it. */
static void write_line(const char *format, va_list values, const char *ending) {
  char text[1024];
  vsnprintf(text, sizeof text, format, values);
  for (char *at = text; *at; ++at) {
    if ((unsigned char)*at < ' ') *at = '?';
  }
  fprintf(stderr, "aoi-xapp: %s%s\n", text, ending);
}

void aoi_mac_say(const char *format, ...) {
  va_list values;
  va_start(values, format);
  write_line(format, values, "");
  va_end(values);
}

bool aoi_mac_stay_stock(const char *format, ...) {
  va_list values;
  va_start(values, format);
  write_line(format, values, ". The gNB runs as stock.");
  va_end(values);
  return false;
}

static const char *doing(aoi_mode mode) {
  switch (mode) {
    case AOI_MODE_ASSIST: return "assisting";
    case AOI_MODE_STEER: return "only watching, as the operator has set the mode to steer and a plug-in cannot";
    default: return "watching";
  }
}

void aoi_mac_tell(const char *cell_id, const aoi_mac_news *before, const aoi_mac_news *now) {
  const aoi_stats *old = &before->stats, *stats = &now->stats;
  const bool is_new_link = stats->connections != old->connections;
  const bool is_new_problem = strcmp(stats->last_problem, old->last_problem) != 0;
  if (!stats->is_connected && (old->is_connected || (is_new_problem && !stats->connections))) {
    aoi_mac_say("%s: no service, so the gNB runs as stock until it is back: %s", cell_id, stats->last_problem);
  } else if (stats->is_connected && is_new_problem && !is_new_link) {
    aoi_mac_say("%s: %s", cell_id, stats->last_problem);
  }
  if (stats->is_connected && (is_new_link || now->mode != before->mode)) {
    aoi_mac_say("%s: %s", cell_id, doing(now->mode));
  }
  if (stats->warnings != old->warnings) aoi_mac_say("%s: warning: %s", cell_id, stats->last_warning);
  if (now->lost_reports != before->lost_reports) {
    aoi_mac_say("%s: %" PRIu64 " reports so far were lost, as there was no room for them", cell_id,
                now->lost_reports);
  }
}

void aoi_mac_tell_totals(const char *cell_id, const aoi_mac_news *now) {
  aoi_mac_say("%s: %" PRIu64 " grants added; no decision in time for %" PRIu64 " of %" PRIu64 " uplink slots",
              cell_id, now->added_grants, now->stats.misses, now->stats.slots);
}
