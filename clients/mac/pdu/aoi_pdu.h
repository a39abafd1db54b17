/* What a scheduler can learn from an uplink MAC PDU (TS 38.321, 6.1.2). No payload is kept. */
#ifndef AOI_PDU_H
#define AOI_PDU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { AOI_FIRST_DATA_LCID = 4, AOI_LAST_LCID = 32, AOI_GROUPS = 8, AOI_MARKS_KEPT = 8 };

/* Tells an RLC PDU of acknowledged mode from the others of its time: a hash of its headers. */
typedef struct aoi_mark {
  uint32_t hash;
  uint16_t bytes;
  uint8_t lcid;
} aoi_mark;

typedef struct aoi_pdu {
  uint32_t sdu_bytes;     /* of data bearers, with their RLC headers */
  uint32_t padding_bytes;
  /* By LCID: sdu_bytes, and those of them that are status reports if the bearer is in acknowledged mode. */
  uint32_t lcid_bytes[AOI_LAST_LCID + 1];
  uint16_t status_bytes[AOI_LAST_LCID + 1];
  bool has_bsr;
  uint32_t bsr_bytes;     /* the tops of its ranges, summed over the groups */
  uint32_t group_bytes[AOI_GROUPS];
  uint8_t stated_groups;  /* a bit for each whose bytes the BSR gives */
  /* Of its first SDUs, where any that are resent stand, and of its last. */
  uint8_t mark_count;
  aoi_mark marks[AOI_MARKS_KEPT];
} aoi_pdu;

/* False if the bytes stop making sense. `pdu` then has what came before. */
bool aoi_parse_pdu(const uint8_t *bytes, size_t size, aoi_pdu *pdu);
/* The same for a PDU that lies in pieces. `read` is asked for a few offsets below `size`, in rising order. */
typedef uint8_t (*aoi_byte_reader)(void *context, size_t offset);
bool aoi_parse_scattered_pdu(aoi_byte_reader read, void *context, size_t size, aoi_pdu *pdu);
/* The user's data of those `lcids`. In each mask, bit n stands for LCID n. */
uint32_t aoi_pdu_data_bytes(const aoi_pdu *pdu, uint64_t lcids, uint64_t acknowledged_lcids);

#endif
