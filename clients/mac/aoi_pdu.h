/* What a scheduler can learn from an uplink MAC PDU (TS 38.321, 6.1.2). No payload is kept. */
#ifndef AOI_PDU_H
#define AOI_PDU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { AOI_FIRST_DATA_LCID = 4, AOI_LAST_LCID = 32 };

typedef struct aoi_pdu {
  uint32_t sdu_bytes;     /* of data bearers, with their RLC headers */
  uint32_t padding_bytes;
  /* Of sdu_bytes, by LCID, those that are status reports if the bearer is in acknowledged mode. */
  uint16_t status_bytes[AOI_LAST_LCID + 1];
  bool has_bsr;
  uint32_t bsr_bytes;     /* the tops of its ranges, summed over the groups */
} aoi_pdu;

/* False if the bytes stop making sense. `pdu` then has what came before. */
bool aoi_parse_pdu(const uint8_t *bytes, size_t size, aoi_pdu *pdu);
/* The user's data in it. Bit n of `acknowledged_lcids` says that LCID n is in acknowledged mode. */
uint32_t aoi_pdu_data_bytes(const aoi_pdu *pdu, uint64_t acknowledged_lcids);

#endif
