// The DU's assisted cells, and the thread that writes their log.
#pragma once

#include "assisted_cell.h"

namespace aoi {

// These two may wait. The stack calls them while the cell has no slots.
void add_cell(const ocudu::cell_configuration& config, ocudu::ue_repository& ues,
              const ocudu::cell_metrics_handler* metrics);
void remove_cell(ocudu::du_cell_index_t index, const ocudu::ue_repository& ues);

// For a cell's own thread. Null if that cell runs as stock.
AssistedCell* find_cell(const ocudu::cell_configuration& config);
AssistedCell* find_cell(const ocudu::cell_metrics_handler* metrics);

// For any thread, even while the cell is being removed.
void hear_pdu(ocudu::du_cell_index_t index, ocudu::slot_point slot, const ocudu::mac_rx_pdu& pdu);

}  // namespace aoi
