#include "radio.h"

#include "lib/mac/mac_ul/ul_bsr.h"
#include "tests/unittests/scheduler/test_utils/indication_generators.h"

using namespace ocudu;

namespace {

constexpr uint8_t kLongLength = 0x40, kRlcData = 0x80, kShortBsr = 61, kPadding = 63;

// TS 38.321, 6.1.2: one SDU, then the BSR, then padding.
byte_buffer assemble(const Sent& sent, size_t size) {
  std::vector<uint8_t> bytes;
  if (sent.data_bytes) {
    bytes = {uint8_t(kLongLength | kBearer), uint8_t(sent.data_bytes >> 8), uint8_t(sent.data_bytes)};
    const size_t start = bytes.size();
    bytes.resize(start + sent.data_bytes, kRlcData);
    static uint32_t sequence_number;  // Without one, the plug-in would take it for an RLC PDU that is sent again.
    ++sequence_number;
    for (size_t place = 1; place <= 4 && start + place < bytes.size(); ++place) {
      bytes[start + place] = uint8_t(sequence_number >> 8 * (place - 1));
    }
  }
  if (sent.bsr_index >= 0) bytes.insert(bytes.end(), {kShortBsr, uint8_t(kGroup << 5 | sent.bsr_index)});
  report_error_if_not(bytes.size() <= size, "a UE has put {} bytes into a block of {}", bytes.size(), size);
  bytes.resize(size, kPadding);
  return byte_buffer::create(bytes).value();
}

// A UE that asks, or has a CSI report to send, takes one of its PUCCHs for all that it has to say.
void hear_control(const pucch_info& pucch, bool is_asking, uci_indication& control) {
  auto pdu = test_helper::create_uci_indication_pdu(index_of(pucch.crnti), pucch);
  const bool asks = is_asking && pucch.uci_bits.sr_bits != sr_nof_bits::no_sr;
  if (auto* small = std::get_if<uci_indication::uci_pdu::uci_pucch_f0_or_f1_pdu>(&pdu.pdu)) {
    small->sr_detected = asks;
  } else if (pucch.uci_bits.sr_bits != sr_nof_bits::no_sr) {
    std::get<uci_indication::uci_pdu::uci_pucch_f2_or_f3_or_f4_pdu>(pdu.pdu).sr_info.push_back(asks);
  }
  control.ucis.push_back(pdu);
}

}  // namespace

Heard hear(slot_point slot, const ul_sched_result& uplink, const std::vector<Sent>& blocks,
           const std::vector<bool>& is_asking) {
  Heard heard;
  heard.control.cell_index = heard.crcs.cell_index = to_du_cell_index(0);
  heard.control.slot_rx = heard.crcs.sl_rx = slot;
  for (const pucch_info& pucch : uplink.pucchs) hear_control(pucch, is_asking[index_of(pucch.crnti)], heard.control);
  for (size_t place = 0; place < uplink.puschs.size(); ++place) {
    const ul_sched_info& grant = uplink.puschs[place];
    const Sent& sent = blocks[place];
    const rnti_t rnti = grant.pusch_cfg.rnti;
    if (grant.uci) heard.control.ucis.push_back(test_helper::create_uci_indication_pdu(rnti, index_of(rnti), *grant.uci));
    ul_crc_pdu_indication& crc = heard.crcs.crcs.emplace_back(test_helper::create_crc_pdu_indication(grant));
    crc.tb_crc_success = sent.is_decoded;
    crc.ul_sinr_dB = sent.sinr_db;
    if (!sent.is_decoded) continue;
    heard.pdus.push_back({rnti, grant.pusch_cfg.harq_id, assemble(sent, grant.pusch_cfg.tb_size_bytes.value()), {}});
    if (sent.bsr_index < 0) continue;
    heard.bsrs.push_back({to_du_cell_index(0), index_of(rnti), rnti, bsr_format::SHORT_BSR,
                          {{kGroup, buff_size_field_to_bytes(sent.bsr_index, bsr_format::SHORT_BSR)}}});
  }
  return heard;
}
