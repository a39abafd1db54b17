// What the DU knows of a UE and its scheduler does not show. Any thread may use these, and none waits.
#pragma once

#include <cstdint>
#include <optional>

#include "ocudu/ran/du_types.h"
#include "ocudu/ran/meas_gap_config.h"
#include "ocudu/ran/rnti.h"

namespace aoi {

struct UeNotes {
  uint64_t acknowledged_lcids = 0;  // Bit n: the RLC of LCID n is in acknowledged mode.
  std::optional<ocudu::meas_gap_config> gap;
};

void keep_notes(ocudu::du_ue_index_t index, const UeNotes& notes);
UeNotes notes_of(ocudu::du_ue_index_t index);

// The DU has no ID of the core's, so each connection gets a number of the plug-in's own. The first two
// are for the DU's control thread. A number is kept back until the UE has data bearers or has taken over
// another's, since it must not change once it is told.
void note_connection(ocudu::du_ue_index_t index, ocudu::rnti_t rnti, bool has_data_bearers);
void link_connection(ocudu::du_ue_index_t new_index, ocudu::du_ue_index_t old_index);
std::optional<uint64_t> connection_of(ocudu::du_ue_index_t index);

}  // namespace aoi
