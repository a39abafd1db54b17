#include "aoi_repeats.h"

static bool is_known(const aoi_repeats *repeats, const aoi_mark *mark) {
  for (const aoi_mark *each = repeats->marks; each < repeats->marks + AOI_REPEATS_KEPT; ++each) {
    if (each->hash == mark->hash && each->bytes == mark->bytes && each->lcid == mark->lcid) return true;
  }
  return false;
}

void aoi_drop_repeats(aoi_repeats *repeats, aoi_pdu *pdu, uint64_t acknowledged_lcids) {
  for (const aoi_mark *mark = pdu->marks; mark < pdu->marks + pdu->mark_count; ++mark) {
    if (!(acknowledged_lcids >> mark->lcid & 1)) continue;
    if (is_known(repeats, mark)) {
      pdu->sdu_bytes -= mark->bytes;
      pdu->lcid_bytes[mark->lcid] -= mark->bytes;
    } else {
      repeats->marks[repeats->next++ % AOI_REPEATS_KEPT] = *mark;
    }
  }
}
