/* RLC PDUs that a UE sends again although they have been decoded, as when a status report is late. */
#ifndef AOI_REPEATS_H
#define AOI_REPEATS_H

#include "aoi_pdu.h"

enum { AOI_REPEATS_KEPT = 32 }; /* Far fewer than the sequence numbers, so none has come round again. */

/* Of one UE. Start it from zero. */
typedef struct aoi_repeats {
  aoi_mark marks[AOI_REPEATS_KEPT];
  unsigned next;
} aoi_repeats;

/* Takes the bytes of those out of a PDU's data, and remembers the others. One that was lost the first
 * time is new to the gNB, and stays in. So does one that is cut anew to fit a smaller block. */
void aoi_drop_repeats(aoi_repeats *repeats, aoi_pdu *pdu, uint64_t acknowledged_lcids);

#endif
