// A simulated cell's settings. The gnb's own parser reads them, so its defaults are those of the gnb.
#pragma once

#include "ocudu/du/du_high/du_high_configuration.h"

struct Settings {
  ocudu::odu::du_cell_config cell;
  ocudu::scheduler_expert_config scheduler;
  unsigned ue_count = 1;
  unsigned feedback_delay_slots = 0;
  unsigned most_pdu_delay_slots = 0;
  bool has_gaps = false;
  std::optional<ocudu::mac_lc_config::triggered_ul_grant_cfg> triggered_grant;
};

// Ends the program, with the cause, if they are wrong.
Settings read_settings(int count, char** words);
