#include "aoi_pdu.h"

#include <math.h>
#include <string.h>

/* Of TS 38.321, table 6.2.1-2. */
enum {
  SHORT_TRUNCATED_BSR = 59,
  LONG_TRUNCATED_BSR = 60,
  SHORT_BSR = 61,
  LONG_BSR = 62,
  PADDING = 63,
  TWO_OCTET_ELCID = 33,
  ONE_OCTET_ELCID = 34
};
enum { VARIABLE = -1, RESERVED = -2 };

/* The bytes that follow the subheader. */
static int fixed_size(unsigned lcid) {
  switch (lcid) {
    case 0: case 36: return 8;                   /* CCCH */
    case 35: case 52: return 6;                  /* CCCH */
    case 44: case 53: case 57: case 58: return 2; /* timing advance, bit rate, power headroom, C-RNTI */
    case 48: return 4;                           /* LBT failure */
    case 49: return 1;                           /* LBT failure */
    case 55: return 0;                           /* configured grant confirmation */
    case SHORT_TRUNCATED_BSR: case SHORT_BSR: return 1;
    case 37: case 38: case 39: case 40: case 41: case 42: case 47: return RESERVED;
    case ONE_OCTET_ELCID: return RESERVED; /* Its size depends on features that no stack here has. */
    default: return VARIABLE;
  }
}

/* Table 6.1.3.1-2 is geometric, rounded up, but for its first levels. The last has no top. */
static uint32_t long_level(unsigned index) {
  if (index < 4) return index ? 9 + index : 0;
  if (index >= 253) return index == 253 ? 81338368 : 2 * 81338368;
  return (uint32_t)ceil(10 * pow(8133836.8, index / 253.0));
}

/* So is table 6.1.3.1-1. */
static uint32_t short_level(unsigned index) {
  if (index < 2) return 10 * index;
  if (index >= 30) return index == 30 ? 150000 : 2 * 150000;
  return (uint32_t)ceil(10 * pow(15000, (index - 1) / 29.0));
}

/* It has a bit for each group with data, and then a level for each of those. A truncated one has
 * fewer levels, and does not say whose they are. */
static void read_long_bsr(aoi_pdu *pdu, const uint8_t *body, size_t size) {
  size_t at = 1;
  for (unsigned group = 0; group < AOI_GROUPS; ++group) {
    if (body[0] >> group & 1 && at++ < size) pdu->bsr_bytes += pdu->group_bytes[group] = long_level(body[at - 1]);
  }
  pdu->stated_groups = at <= size ? UINT8_MAX : (uint8_t)~body[0];
}

static void read_bsr(aoi_pdu *pdu, unsigned lcid, const uint8_t *body, size_t size) {
  if (!size) return;
  pdu->has_bsr = true;
  pdu->bsr_bytes = 0;
  memset(pdu->group_bytes, 0, sizeof pdu->group_bytes);
  if (lcid == SHORT_BSR || lcid == SHORT_TRUNCATED_BSR) {
    /* One that is not truncated is sent only if no other group has data (5.4.5). */
    pdu->bsr_bytes = pdu->group_bytes[body[0] >> 5] = short_level(body[0] & 31);
    pdu->stated_groups = lcid == SHORT_BSR ? UINT8_MAX : (uint8_t)(1 << (body[0] >> 5));
    return;
  }
  read_long_bsr(pdu, body, size);
  /* A truncated one is sent only when several groups have data. */
  if (lcid == LONG_TRUNCATED_BSR && !pdu->bsr_bytes) pdu->bsr_bytes = 1;
}

static void read_sdu(aoi_pdu *pdu, unsigned lcid, uint8_t first, size_t size) {
  pdu->sdu_bytes += (uint32_t)size;
  pdu->lcid_bytes[lcid] += (uint32_t)size;
  /* In acknowledged mode the first bit tells data from control (TS 38.322, 6.2.3.6). */
  if (size && !(first & 0x80)) {
    const size_t total = pdu->status_bytes[lcid] + size;
    pdu->status_bytes[lcid] = total < UINT16_MAX ? (uint16_t)total : UINT16_MAX;
  }
}

/* Five bytes hold the sequence number and any segment's offset. A PDU that is resent differs only in
 * its poll bit (TS 38.322, 6.2.2.4). */
static void mark_sdu(aoi_pdu *pdu, unsigned lcid, uint8_t first, aoi_byte_reader read, void *context, size_t at, size_t size) {
  enum { HEADER_BYTES = 5, POLL_BIT = 0x40, FIRST_KEPT = AOI_MARKS_KEPT / 2 };
  uint32_t hash = first & ~POLL_BIT;
  for (size_t place = 1; place < HEADER_BYTES && place < size; ++place) hash = hash * 16777619 ^ read(context, at + place);
  if (pdu->mark_count == AOI_MARKS_KEPT) {
    memmove(pdu->marks + FIRST_KEPT, pdu->marks + FIRST_KEPT + 1, (--pdu->mark_count - FIRST_KEPT) * sizeof *pdu->marks);
  }
  pdu->marks[pdu->mark_count++] = (aoi_mark){hash, (uint16_t)size, (uint8_t)lcid};
}

static uint8_t read_array(void *context, size_t offset) { return (*(const uint8_t **)context)[offset]; }

bool aoi_parse_pdu(const uint8_t *bytes, size_t size, aoi_pdu *pdu) {
  return aoi_parse_scattered_pdu(read_array, &bytes, size, pdu);
}

bool aoi_parse_scattered_pdu(aoi_byte_reader read, void *context, size_t size, aoi_pdu *pdu) {
  *pdu = (aoi_pdu){0};
  for (size_t at = 0; at < size;) {
    const unsigned subheader = read(context, at), lcid = subheader & 63, length_bytes = subheader & 64 ? 2 : 1;
    if (lcid == PADDING) {
      pdu->padding_bytes = (uint32_t)(size - at);
      break;
    }
    const int fixed = fixed_size(lcid);
    if (fixed == RESERVED) return false;
    size_t length = fixed == VARIABLE ? 0 : (size_t)fixed;
    at += lcid == TWO_OCTET_ELCID ? 3 : 1;
    for (unsigned place = 0; fixed == VARIABLE && place < length_bytes; ++place) {
      if (at >= size) return false;
      length = length << 8 | read(context, at++);
    }
    if (length > size - at) return false;
    if (lcid >= AOI_FIRST_DATA_LCID && lcid <= AOI_LAST_LCID) {
      const uint8_t first = length ? read(context, at) : 0;
      read_sdu(pdu, lcid, first, length);
      if (first & 0x80) mark_sdu(pdu, lcid, first, read, context, at, length);
    }
    if (lcid >= SHORT_TRUNCATED_BSR) {
      uint8_t body[1 + AOI_GROUPS]; /* the longest that a BSR can make use of */
      const size_t used = length < sizeof body ? length : sizeof body;
      for (size_t place = 0; place < used; ++place) body[place] = read(context, at + place);
      read_bsr(pdu, lcid, body, used);
    }
    at += length;
  }
  return true;
}

uint32_t aoi_pdu_data_bytes(const aoi_pdu *pdu, uint64_t lcids, uint64_t acknowledged_lcids) {
  uint32_t bytes = 0;
  for (unsigned lcid = AOI_FIRST_DATA_LCID; lcid <= AOI_LAST_LCID; ++lcid) {
    if (lcids >> lcid & 1) bytes += pdu->lcid_bytes[lcid] - (acknowledged_lcids >> lcid & 1 ? pdu->status_bytes[lcid] : 0);
  }
  return bytes;
}
