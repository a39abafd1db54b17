#include "assisted_cell.h"

#include <algorithm>
#include <cmath>

#include "ue_notes.h"

using namespace ocudu;

namespace aoi {
namespace {

// The scheduler runs this far ahead of the air by default (max_proc_delay), and cannot be asked.
// With a longer delay the service warns, and adapts.
constexpr unsigned kSlotsAheadOfTheAir = 5;
constexpr unsigned kLongestDecodeSlots = 2;
// The scheduler's own rule of thumb for the grants of one slot.
constexpr unsigned kUsualMostGrants = 8;

// Calls `visit` with the delay of each PUSCH that a DCI in `slot` can grant. They come in rising order.
template <typename Visit>
void for_each_k2(const cell_configuration& config, slot_point slot, Visit visit) {
  if (!config.is_dl_enabled(slot)) return;
  const auto& mapper = config.init_bwp.ul.td_mapper();
  unsigned last = 0;
  for (const uint8_t index : mapper.pusch_td_res_indices(slot.count())) {
    const unsigned k2 = mapper.pusch_td_resources()[index].k2 + config.ntn_cs_koffset;
    if (k2 != last && config.is_ul_enabled(slot + k2)) visit(last = k2);
  }
}

aoi_mac_cell describe(const cell_configuration& config) {
  const scheduler_ue_expert_config& expert = config.expert_cfg.ue;
  const pucch_builder_params& pucch = config.params.init_bwp.pucch;
  aoi_mac_cell cell{};
  cell.numerology = to_numerology_value(config.scs_common());
  cell.grants_per_slot = std::min(expert.max_puschs_per_slot, kUsualMostGrants);
  // Each UE needs an SR occasion of its own.
  cell.max_ues = std::min<unsigned>(MAX_NOF_DU_UES_PER_CELL, pucch.resources.nof_cell_sr_resources *
                                                                 sr_periodicity_to_slot(pucch.sr_period));
  cell.harq_tries = expert.max_nof_ul_harq_retxs + 1;
  cell.feedback_delay_slots = kSlotsAheadOfTheAir + kLongestDecodeSlots;
  cell.plans_whole_runs = cell.takes_margins = cell.has_own_thread = true;
  slot_point slot{config.scs_common(), 0};
  for (; slot.sfn() == 0 && slot.nof_slots_per_frame() <= AOI_MOST_FRAME_SLOTS; ++slot) {
    for_each_k2(config, slot, [&](unsigned k2) {
      uint16_t& longest = cell.k2[(slot + k2).slot_index()];
      longest = std::max<uint16_t>(longest, k2);
    });
  }
  return cell;
}

aoi_window on_duration_of(const std::optional<drx_config>& drx, unsigned slots_per_ms) {
  const auto slots = [&](std::chrono::milliseconds time) { return uint32_t(time.count() * slots_per_ms); };
  return drx ? aoi_window{slots(drx->long_cycle), slots(drx->long_start_offset), slots(drx->on_duration_timer)}
             : aoi_window{};
}

// As the stack's is_inside_meas_gap has it, with the slot that follows.
aoi_window gap_of(const std::optional<meas_gap_config>& gap, unsigned slots_per_ms) {
  if (!gap) return {};
  return {uint32_t(gap->mgrp) * slots_per_ms, gap->offset * slots_per_ms,
          uint32_t(std::ceil(meas_gap_length_to_msec(gap->mgl) * slots_per_ms)) + 1};
}

}  // namespace

std::unique_ptr<AssistedCell> AssistedCell::open(const aoi_mac_settings& settings, const cell_configuration& config,
                                                 ue_repository& ues) {
  const aoi_mac_cell cell = describe(config);
  aoi_mac* mac = aoi_mac_open(&settings, &cell);
  return std::unique_ptr<AssistedCell>(mac ? new AssistedCell(mac, config, ues, cell.max_ues) : nullptr);
}

AssistedCell::AssistedCell(aoi_mac* mac, const cell_configuration& config, ue_repository& ues, size_t max_ues)
    : mac_(mac), config_(config), ues_(ues), cell_ues_(ues.cell(config.cell_index)) {
  sleepers_.reserve(max_ues);
}

// ---- What the PHY has heard ----

void AssistedCell::hear_pdu(slot_point slot, const mac_rx_pdu& pdu) {
  // A PDU lies in segments. The parser reads only subheaders and the first bytes behind them, so
  // nothing else is fetched.
  struct Reader {
    byte_buffer::const_iterator place;
    size_t offset;
  } reader{pdu.pdu.begin(), 0};
  const aoi_byte_reader read = [](void* context, size_t offset) {
    Reader& from = *static_cast<Reader*>(context);
    from.place += offset - std::exchange(from.offset, offset);
    return *from.place;
  };
  aoi_mac_hear_scattered_block(mac_, to_value(pdu.rnti), slot.count(), pdu.harq_id, read, &reader, pdu.pdu.length());
}

void AssistedCell::hear_crc(slot_point slot, const ul_crc_pdu_indication& crc) {
  if (crc.ul_sinr_dB && std::isfinite(*crc.ul_sinr_dB)) aoi_mac_note_sinr(mac_, to_value(crc.rnti), *crc.ul_sinr_dB);
  if (!crc.tb_crc_success) aoi_mac_hear_block(mac_, to_value(crc.rnti), slot.count(), crc.harq_id, nullptr, 0, NAN);
}

void AssistedCell::hear_request(slot_point slot, du_ue_index_t index) {
  if (const ue* asker = ues_.find(index)) aoi_mac_hear_request(mac_, to_value(asker->crnti), slot.count());
}

// ---- The slot ----

void AssistedCell::begin_slot(slot_point slot, const cell_resource_allocator& grid) {
  grid_ = &grid;
  aoi_mac_begin_slot(mac_, slot.count());
  if (!aoi_mac_keep_ues(mac_, cell_ues_.size())) {
    sleepers_.clear();
    for (const ue_cell& each : cell_ues_) note_ue(each);
  }
  reaches_.clear();
  for_each_k2(config_, slot, [&](unsigned k2) {
    Reach& reach = reaches_.emplace_back();
    reach.slot = slot + k2;
    reach.earlier_grants = grid[k2].result.ul.puschs.size();
    reach.wish_count = aoi_mac_wishes(mac_, reach.slot.count(), reach.wishes, kMostWishes);
  });
}

void AssistedCell::note_ue(const ue_cell& each) {
  const UeNotes notes = notes_of(each.ue_index);
  aoi_mac_ue noted{to_value(each.rnti()), sr_periodicity_to_slot(config_.params.init_bwp.pucch.sr_period), {}};
  const ue_configuration& dedicated = *ues_[each.ue_index].ue_cfg_dedicated();
  for (const auto channel : *dedicated.logical_channels()) {
    // The stack gives a lower group to the bearers that come first, which are those with a guaranteed rate.
    aoi_add_bearer(&noted.bearers, channel->lcid, channel->lc_group, channel->lc_group,
                   notes.acknowledged_lcids >> channel->lcid & 1);
  }
  aoi_mac_note_ue(mac_, &noted);
  if (const auto connection = connection_of(each.ue_index)) aoi_mac_note_ngap_id(mac_, noted.rnti, *connection);

  const unsigned slots_per_ms = get_nof_slots_per_subframe(config_.scs_common());
  const aoi_sleep sleep{on_duration_of(dedicated.drx_cfg(), slots_per_ms), gap_of(notes.gap, slots_per_ms), false};
  if (!sleep.on_duration.cycle && !sleep.gap.cycle) aoi_mac_note_sleep(mac_, noted.rnti, &sleep);  // It may have had.
  else if (sleepers_.size() < sleepers_.capacity()) sleepers_.push_back({each.rnti(), sleep});
}

void AssistedCell::raise_buffers(const ul_ran_slice_candidate& slice) {
  for (Reach& reach : reaches_) {
    if (reach.slot != slice.get_slot_tx()) continue;
    for (const aoi_mac_wish& wish : span<const aoi_mac_wish>(reach.wishes, reach.wish_count)) {
      ue* wished = ues_.find_by_rnti(to_rnti(wish.rnti));
      const lcg_id_t group = uint_to_lcg_id(wish.group);
      if (!wished || !slice.is_candidate(wished->ue_index)) continue;
      if (const float margin_db = aoi_mac_margin_db(mac_, wish.rnti, reach.slot.count()); margin_db > 0) {
        margins_.add(wished->get_pcell(), margin_db, wish.bytes, config_.expert_cfg.ue.ul_mcs.start());
      }
      if (slice.id() == SRB_RAN_SLICE_ID) continue;  // Signalling and requests are served from the truth, and first.
      const slice_ue& member = slice.get_slice_ues()[wished->ue_index];
      const unsigned known = wished->pending_ul_newtx_bytes().value();
      if (known >= wish.bytes || !member.contains(group) || !RaisedBuffer::is_harmless(*wished, group) ||
          !member.get_cc().is_pusch_enabled(grid_->slot_tx(), reach.slot)) {
        continue;
      }
      const unsigned wanted = wish.bytes + member.get_cc().harqs.total_ul_bytes_waiting_ack().value();
      const unsigned reported = wished->logical_channels().ul_pending_bytes(slice.id());
      raised_[raised_count_++].emplace(*wished, group, wanted - std::min(wanted, reported));
      if (!known && !reach.unasked.full()) reach.unasked.push_back(wished->crnti);
    }
    if (!margins_.empty()) margins_.set_share(prbs_for_each(slice));
    return;
  }
}

// The stack divides a slot's free PRBs evenly among the UEs that it grants in a pass. A grant's
// PRBs must be in one piece, so it may get fewer.
unsigned AssistedCell::prbs_for_each(const ul_ran_slice_candidate& slice) const {
  const bwp_configuration& band = config_.params.ul_cfg_common.init_ul_bwp.generic_params;
  const auto used = (*grid_)[slice.get_slot_tx()].ul_res_grid.used_crbs(band, {0, NOF_OFDM_SYM_PER_SLOT_NORMAL_CP});
  unsigned waiting = 0;
  for (const slice_ue& member : slice.get_slice_ues()) waiting += member.pending_ul_newtx_bytes() > 0;
  return std::min<unsigned>((~used).count(), slice.remaining_rbs()) * 2 / (3 * std::max(waiting, 1U));
}

void AssistedCell::restore_buffers() {
  while (raised_count_) raised_[--raised_count_].reset();
  margins_.clear();
}

void AssistedCell::end_slot() {
  for (const Reach& reach : reaches_) note_grants(reach);
  note_downlink();
  if (!sleepers_.empty() && aoi_mac_will_indicate(mac_)) note_sleepers();
  aoi_mac_end_slot(mac_);
}

void AssistedCell::note_grants(const Reach& reach) {
  const auto& grants = (*grid_)[reach.slot].result.ul.puschs;
  for (size_t index = reach.earlier_grants; index < grants.size(); ++index) {
    const pusch_information& grant = grants[index].pusch_cfg;
    if (!grant.new_data) continue;
    const bool is_own = std::find(reach.unasked.begin(), reach.unasked.end(), grant.rnti) == reach.unasked.end();
    aoi_mac_note_grant(mac_, to_value(grant.rnti), reach.slot.count(), grant.harq_id, grant.tb_size_bytes.value(), is_own);
  }
}

// A retransmission lists no channels.
void AssistedCell::note_downlink() {
  for (const dl_msg_alloc& grant : (*grid_)[0].result.dl.ue_grants) {
    for (const dl_msg_tb_info& block : grant.tb_list) {
      for (const dl_msg_lc_info& part : block.lc_chs_to_sched) {
        if (!part.lcid.is_sdu()) continue;
        aoi_mac_note_downlink(mac_, to_value(grant.pdsch_cfg.rnti), grid_->slot_tx().count(), part.lcid.to_lcid(),
                              part.sched_bytes);
      }
    }
  }
}

void AssistedCell::note_sleepers() {
  for (Sleeper& sleeper : sleepers_) {
    ue* found = ues_.find_by_rnti(sleeper.rnti);
    sleeper.sleep.is_asleep = found && !found->drx_controller().is_pdcch_enabled();
    aoi_mac_note_sleep(mac_, to_value(sleeper.rnti), &sleeper.sleep);
  }
}

}  // namespace aoi
