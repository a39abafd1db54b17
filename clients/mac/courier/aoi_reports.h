/* Turns notes and hearings, which are of UEs, into an indication's reports, which are of queues. */
#ifndef AOI_REPORTS_H
#define AOI_REPORTS_H

#include "aoi_mail.h"

typedef struct aoi_reports aoi_reports;

/* NULL if memory is short. The cell must outlast it. */
aoi_reports *aoi_reports_open(const aoi_mac_cell *cell);
void aoi_reports_close(aoi_reports *reports);

/* Forgets all UEs, as the stack's clock starts in `slot`. */
void aoi_reports_start(aoi_reports *reports, uint32_t slot);
void aoi_reports_take_ue(aoi_reports *reports, const aoi_mac_ue *noted);
/* Any note that nothing follows, but for a start. */
void aoi_reports_take_ngap_id(aoi_reports *reports, uint16_t rnti, uint64_t id);
void aoi_reports_take_note(aoi_reports *reports, const aoi_note *note);
void aoi_reports_take_hearing(aoi_reports *reports, const aoi_hearing *heard);
/* Fills in all that has been taken since the last time, as of `in->slot`. It lasts until the next call. */
void aoi_reports_fill(aoi_reports *reports, aoi_indication *in, aoi_extras *extras);

/* The logical channel group of a queue. */
unsigned aoi_reports_group_of(const aoi_reports *reports, uint32_t ue_id);
/* The reports that there was no room for. */
uint64_t aoi_reports_lost(const aoi_reports *reports);

#endif
