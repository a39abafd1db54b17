/* A plug-in's settings, from the environment. */
#ifndef AOI_MAC_SETTINGS_H
#define AOI_MAC_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "aoi_client.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct aoi_mac_settings {
  const char *socket_path; /* AOI_XAPP_SOCKET */
  const char *cell_id;     /* AOI_XAPP_CELL_ID */
  aoi_mode mode;           /* AOI_XAPP_MODE: assist, or watch */
  uint32_t lead_us;        /* AOI_XAPP_LEAD_US: how long the service has for a decision */
  bool refuses_margins;    /* AOI_XAPP_MARGINS: on, or off */
  bool refuses_thread;     /* AOI_XAPP_THREAD: on, or off */
  const char *cpus;        /* AOI_XAPP_CPUS: those of that thread, or NULL */
} aoi_mac_settings;

/* False if one is missing or makes no sense, which the log then says. The text stays the environment's. */
bool aoi_mac_read_settings(aoi_mac_settings *settings, const char *default_cell_id);

#ifdef __cplusplus
}
#endif

#endif
