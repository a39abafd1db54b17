// Runs the stack's scheduler one slot at a time, for a program that plays the UEs. UEs count from 0.
//
// It first writes a line of JSON about the cell. Then, for each slot, it reads and writes lines of numbers:
//   reads   the count of downlink packets, and each one's UE and bytes
//   writes  the scheduler's ns, the ns spent on PDUs, the count of wrong buffers, and the count of PUSCHs;
//           for each PUSCH its UE, HARQ process, whether it is new, bytes, PRBs and bits per 1,000 resource
//           elements; the UEs that may ask
//   reads   for each PUSCH whether it is decoded, its data bytes, its BSR's index or -1, and its SINR in tenths
//           of a dB; the count of UEs that ask, and those UEs
#include <gtest/gtest.h>

#include <cstdio>

#include "ocudu/scheduler/config/pucch_guardbands.h"
#include "simulated_cell.h"
#include "tests/test_doubles/utils/test_rng_seed.h"

using namespace ocudu;

namespace {

// A prime, so that the looks fall on every slot of the TDD pattern in turn.
constexpr unsigned kSlotsPerAudit = 7;

int read_number() {
  int number;
  report_error_if_not(std::scanf("%d", &number) == 1, "the input has ended in the middle of a slot");
  return number;
}

du_ue_index_t read_ue(const SimulatedCell& cell) {
  const unsigned number = read_number();
  report_error_if_not(number < cell.ue_count(), "there is no UE {}", number);
  return to_du_ue_index(number);
}

void describe(const SimulatedCell& cell) {
  const ran_cell_config& ran = cell.config().params;
  const auto& uplink = ran.ul_cfg_common.init_ul_bwp;
  const crb_bitmap pucch = compute_pucch_crbs(uplink.generic_params.crbs, uplink.pucch_cfg_common->pucch_resource_common,
                                              make_cell_bwp_res_config(ran).ul.pucch.dedicated);
  fmt::print(R"({{"ues": {}, "harq_tries": {}, "request_period_slots": {}, "request_resources": {}, "pucch_prbs": {}, )"
             R"("prbs": {}}})" "\n",
             cell.ue_count(), cell.config().expert_cfg.ue.max_nof_ul_harq_retxs + 1,
             sr_periodicity_to_slot(ran.init_bwp.pucch.sr_period), ran.init_bwp.pucch.resources.nof_cell_sr_resources,
             pucch.count(), uplink.generic_params.crbs.length());
  std::fflush(stdout);
}

void run_slot(SimulatedCell& cell, bool is_audited) {
  const ul_sched_result& uplink = cell.run_slot();
  fmt::print("{} {} {} {}", cell.slot_time().count(), cell.pdu_time().count(),
             is_audited ? cell.count_wrong_buffers() : 0, uplink.puschs.size());
  for (const ul_sched_info& each : uplink.puschs) {
    const pusch_information& grant = each.pusch_cfg;
    fmt::print(" {} {} {:d} {} {} {}", unsigned(index_of(grant.rnti)), unsigned(grant.harq_id), grant.new_data,
               grant.tb_size_bytes.value(), grant.rbs.type1().length(),
               unsigned(1000 * grant.mcs_descr.get_spectral_efficiency()));
  }
  for (const pucch_info& pucch : uplink.pucchs) {
    if (pucch.uci_bits.sr_bits != sr_nof_bits::no_sr) fmt::print(" {}", unsigned(index_of(pucch.crnti)));
  }
  std::puts("");
  std::fflush(stdout);

  std::vector<Sent> blocks(uplink.puschs.size());
  for (Sent& block : blocks) block = {read_number() != 0, unsigned(read_number()), read_number(), read_number() / 10.0f};
  std::vector<bool> is_asking(cell.ue_count());
  for (int count = read_number(); count > 0; --count) is_asking[read_ue(cell)] = true;
  cell.answer(blocks, is_asking);
}

}  // namespace

int main(int count, char** words) {
  ocudulog::set_default_sink(ocudulog::fetch_stderr_sink());
  test_rng::init_base_seed(1);  // The simulator draws its first slot, which is then set.
  SimulatedCell cell(read_settings(count, words));
  describe(cell);
  for (unsigned slot = 0, packets; std::scanf("%u", &packets) == 1; ++slot) {
    while (packets--) {
      const du_ue_index_t ue = read_ue(cell);
      cell.send_downlink(ue, read_number());
    }
    run_slot(cell, slot % kSlotsPerAudit == 0);
    report_error_if_not(!testing::Test::HasFailure(), "the stack's own checks have refused the result of slot {}", slot);
  }
  ocudulog::flush();
  std::fflush(stdout);
  // The simulator's destructor would run further slots, with no UEs to answer them.
  std::_Exit(0);
}
