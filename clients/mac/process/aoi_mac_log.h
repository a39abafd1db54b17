/* What a plug-in says, on standard error. Writing may wait, so none of this is for the MAC's threads. */
#ifndef AOI_MAC_LOG_H
#define AOI_MAC_LOG_H

#include <stdbool.h>
#include <stdint.h>

#include "aoi_client.h"

#ifdef __cplusplus
extern "C" {
#endif

/* How a cell's link stands, as the courier last saw it. */
typedef struct aoi_mac_news {
  aoi_stats stats;
  aoi_mode mode;
  uint64_t added_grants, lost_reports;
} aoi_mac_news;

void aoi_mac_say(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Says why the plug-in does nothing, and returns false. */
bool aoi_mac_stay_stock(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Says what has changed. */
void aoi_mac_tell(const char *cell_id, const aoi_mac_news *before, const aoi_mac_news *now);
void aoi_mac_tell_totals(const char *cell_id, const aoi_mac_news *now);

#ifdef __cplusplus
}
#endif

#endif
