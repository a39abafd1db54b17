/* A UE's queues as the service knows them: one for each logical channel group that has a data bearer.
 * The lowest such group has the RNTI for its ue_id, and any other has its number above the RNTI's 16 bits. */
#ifndef AOI_QUEUES_H
#define AOI_QUEUES_H

#include "aoi_pdu.h"

/* Start it from zero, which is one queue for everything. */
typedef struct aoi_bearers {
  uint64_t acknowledged_lcids;      /* bit n: the RLC of LCID n is in acknowledged mode */
  uint64_t group_lcids[AOI_GROUPS]; /* bit n: LCID n is a data bearer of that group */
  uint8_t priorities[AOI_GROUPS];   /* each group's highest, which is its lowest number */
} aoi_bearers;

/* What a block says of one queue. */
typedef struct aoi_queue_share {
  uint32_t bytes, room;
  bool has_bsr;
  uint32_t bsr_bytes;
} aoi_queue_share;

/* With LogicalChannelConfig's group and priority. Signalling bearers are passed over. */
void aoi_add_bearer(aoi_bearers *bearers, unsigned lcid, unsigned group, unsigned priority, bool is_acknowledged);
/* A bit for each group that is a queue. There is at least one. */
unsigned aoi_queue_groups(const aoi_bearers *bearers);
uint32_t aoi_queue_id(uint16_t rnti, unsigned groups, unsigned group);
/* The group of the queue that an LCID belongs to. */
unsigned aoi_queue_of(const aoi_bearers *bearers, unsigned lcid);
aoi_queue_share aoi_share_of(const aoi_bearers *bearers, unsigned group, const aoi_pdu *pdu);

#define AOI_FOR_GROUPS(group, groups) \
  for (unsigned group = 0; group < AOI_GROUPS; ++group) if ((groups) >> group & 1)

#endif
