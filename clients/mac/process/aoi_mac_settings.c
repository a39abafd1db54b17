#define _DEFAULT_SOURCE

#include "aoi_mac_settings.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "aoi_mac_log.h"

enum { DEFAULT_LEAD_US = 1000, LONGEST_LEAD_US = 20000 };

static const char *variable(const char *name, const char *otherwise) {
  const char *value = getenv(name);
  return value && *value ? value : otherwise;
}

static bool read_switch(const char *name, bool *is_off) {
  const char *value = variable(name, "on");
  *is_off = !strcasecmp(value, "off");
  return *is_off || !strcasecmp(value, "on") || aoi_mac_stay_stock("%s is '%.40s'; it must be on or off", name, value);
}

bool aoi_mac_read_settings(aoi_mac_settings *settings, const char *default_cell_id) {
  const char *path = variable("AOI_XAPP_SOCKET", NULL), *mode = variable("AOI_XAPP_MODE", "assist");
  const char *lead = variable("AOI_XAPP_LEAD_US", NULL), *scheme = "socket:";
  if (!path) return aoi_mac_stay_stock("AOI_XAPP_SOCKET is not set; it must be the path of `aoi-xapp serve --socket`");
  if (strcasecmp(mode, "assist") && strcasecmp(mode, "watch")) {
    return aoi_mac_stay_stock("AOI_XAPP_MODE is '%.40s'; it must be assist or watch", mode);
  }
  bool refuses_margins, refuses_thread;
  if (!read_switch("AOI_XAPP_MARGINS", &refuses_margins) || !read_switch("AOI_XAPP_THREAD", &refuses_thread)) return false;
  char *rest = NULL;
  const long lead_us = lead ? strtol(lead, &rest, 10) : DEFAULT_LEAD_US;
  if ((rest && *rest) || lead_us < 1 || lead_us > LONGEST_LEAD_US) {
    return aoi_mac_stay_stock("AOI_XAPP_LEAD_US is '%.40s'; it must be a whole number from 1 to %d", lead,
                              LONGEST_LEAD_US);
  }
  *settings = (aoi_mac_settings){
      .socket_path = strncmp(path, scheme, strlen(scheme)) ? path : path + strlen(scheme),
      .cell_id = variable("AOI_XAPP_CELL_ID", default_cell_id),
      .mode = strcasecmp(mode, "watch") ? AOI_MODE_ASSIST : AOI_MODE_WATCH,
      .lead_us = (uint32_t)lead_us,
      .refuses_margins = refuses_margins,
      .refuses_thread = refuses_thread,
      .cpus = variable("AOI_XAPP_CPUS", NULL)};
  return true;
}
