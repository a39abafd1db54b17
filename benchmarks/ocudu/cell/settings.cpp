#include "settings.h"

#include "apps/units/flexible_o_du/o_du_high/du_high/du_high_config_cli11_schema.h"
#include "apps/units/flexible_o_du/o_du_high/du_high/du_high_config_translators.h"
#include "apps/units/flexible_o_du/o_du_high/du_high/du_high_config_validator.h"
#include "ocudu/support/config_parsers.h"

using namespace ocudu;

Settings read_settings(int count, char** words) {
  Settings settings;
  du_high_parsed_config parsed;
  std::vector<unsigned> triggered;
  CLI::App app("OCUDU's scheduler, around UEs that another program plays");
  app.config_formatter(create_yaml_config_parser());
  app.allow_config_extras(CLI::config_extras_mode::error);
  app.set_config("--config", "", "The gnb's cell_cfg, in YAML", true);
  app.add_option("--ues", settings.ue_count)->check(CLI::Range(1, int(MAX_NOF_DU_UES_PER_CELL)));
  app.add_option("--feedback-delay", settings.feedback_delay_slots, "In slots")->check(CLI::Range(0, 64));
  app.add_option("--pdu-delay", settings.most_pdu_delay_slots, "Each PDU comes up to so many slots after its CRC")
      ->check(CLI::Range(0, 1000));
  app.add_flag("--gaps", settings.has_gaps, "Each UE measures for 6 ms in every 40");
  app.add_option("--triggered-grant", triggered, "Its delay in ms, and its bytes")->expected(2);
  configure_cli11_with_du_high_config_schema(app, parsed);
  try {
    app.parse(count, words);
  } catch (const CLI::ParseError& error) {
    std::exit(app.exit(error));
  }
  autoderive_du_high_parameters_after_parsing(app, parsed.config);
  if (!validate_du_high_config(parsed.config)) std::exit(1);

  odu::du_high_configuration du;
  generate_du_high_config(du, parsed.config);
  settings.cell = du.ran.cells.front();
  settings.scheduler = du.ran.sched_cfg;
  if (!triggered.empty()) {
    settings.triggered_grant.emplace();
    settings.triggered_grant->delay_ms = std::chrono::milliseconds(triggered[0]);
    settings.triggered_grant->grant_size = units::bytes(triggered[1]);
  }
  return settings;
}
