// What the DU knows of a UE and its scheduler does not show. Any thread may use these, and none waits.
#pragma once

#include <cstdint>
#include <optional>

#include "ocudu/ran/du_types.h"
#include "ocudu/ran/meas_gap_config.h"

namespace aoi {

struct UeNotes {
  uint64_t acknowledged_lcids = 0;  // Bit n: the RLC of LCID n is in acknowledged mode.
  std::optional<ocudu::meas_gap_config> gap;
};

void keep_notes(ocudu::du_ue_index_t index, const UeNotes& notes);
UeNotes notes_of(ocudu::du_ue_index_t index);

}  // namespace aoi
