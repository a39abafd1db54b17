#include "aoi_queues.h"

void aoi_add_bearer(aoi_bearers *bearers, unsigned lcid, unsigned group, unsigned priority, bool is_acknowledged) {
  if (lcid < AOI_FIRST_DATA_LCID || lcid > AOI_LAST_LCID) return;
  bearers->acknowledged_lcids |= (uint64_t)is_acknowledged << lcid;
  if (group >= AOI_GROUPS) return;
  if (!bearers->group_lcids[group] || priority < bearers->priorities[group]) bearers->priorities[group] = (uint8_t)priority;
  bearers->group_lcids[group] |= UINT64_C(1) << lcid;
}

unsigned aoi_queue_groups(const aoi_bearers *bearers) {
  unsigned groups = 0;
  for (unsigned group = 0; group < AOI_GROUPS; ++group) groups |= (unsigned)(bearers->group_lcids[group] != 0) << group;
  return groups ? groups : 1;
}

uint32_t aoi_queue_id(uint16_t rnti, unsigned groups, unsigned group) {
  const bool is_lowest = !(groups & ((1u << group) - 1));
  return is_lowest ? rnti : group << 16 | rnti;
}

unsigned aoi_queue_of(const aoi_bearers *bearers, unsigned lcid) {
  const unsigned groups = aoi_queue_groups(bearers);
  unsigned found = AOI_GROUPS;
  AOI_FOR_GROUPS(group, groups) {
    if (found == AOI_GROUPS || (lcid <= AOI_LAST_LCID && bearers->group_lcids[group] >> lcid & 1)) found = group;
  }
  return found;
}

aoi_queue_share aoi_share_of(const aoi_bearers *bearers, unsigned group, const aoi_pdu *pdu) {
  const unsigned groups = aoi_queue_groups(bearers);
  const uint64_t acknowledged = bearers->acknowledged_lcids;
  if (groups == 1u << group) {
    const uint32_t bytes = aoi_pdu_data_bytes(pdu, UINT64_MAX, acknowledged);
    aoi_queue_share all = {bytes, bytes + pdu->padding_bytes, pdu->has_bsr, pdu->bsr_bytes};
    /* Once its group is known, what a BSR says of any other is signalling. */
    if (bearers->group_lcids[group] && pdu->stated_groups >> group & 1) all.bsr_bytes = pdu->group_bytes[group];
    else if (bearers->group_lcids[group]) all = (aoi_queue_share){.bytes = all.bytes, .room = all.room};
    return all;
  }
  aoi_queue_share share = {.bytes = aoi_pdu_data_bytes(pdu, bearers->group_lcids[group], acknowledged),
                           .has_bsr = pdu->stated_groups >> group & 1};
  share.bsr_bytes = share.has_bsr ? pdu->group_bytes[group] : 0;
  share.room = share.bytes + pdu->padding_bytes;
  /* A UE fills a block in order of priority (TS 38.321, 5.4.3.1), so this group could have had what
   * lesser ones took. Its BSR may say that their prioritised bit rates came first. */
  AOI_FOR_GROUPS(other, groups) {
    if (!share.bsr_bytes && bearers->priorities[other] > bearers->priorities[group]) {
      share.room += aoi_pdu_data_bytes(pdu, bearers->group_lcids[other], acknowledged);
    }
  }
  return share;
}
