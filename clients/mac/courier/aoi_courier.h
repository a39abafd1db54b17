/* Carries a cell's mail to the service and back. Only it has the client, and makes system calls. */
#ifndef AOI_COURIER_H
#define AOI_COURIER_H

#include "aoi_mail.h"

typedef struct aoi_courier aoi_courier;

/* NULL if it cannot be done, which the log then says. The cell and the mail must outlast it. */
aoi_courier *aoi_courier_open(const aoi_mac_settings *settings, const aoi_mac_cell *cell, aoi_mail *mail);
void aoi_courier_close(aoi_courier *courier);

/* Gives it a thread of its own, on those CPUs unless they are NULL. If false, the log says why. */
bool aoi_courier_start(aoi_courier *courier, const char *cpus);
/* Without one, the caller does its two jobs: sending what has been published, and bringing plans. */
bool aoi_courier_carry(aoi_courier *courier);
void aoi_courier_fetch(aoi_courier *courier);

void aoi_courier_log_news(aoi_courier *courier);

#endif
