"""Fills the API's views from the cells and the overrides."""

import time
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from xapp.config.overrides import CellOverrides, UeOverrides
from xapp.core.base.arrays import BOUNDS, DELAY_BINS, ESTIMATE, Record
from xapp.core.cell import diagnosis
from xapp.core.cell.accounts import Delays
from xapp.core.cell.cell import Cell
from xapp.core.cell.gain import REASONS, Gain, Undecided
from xapp.core.measure.delay.distribution import EDGES
from xapp.core.observe.queue import bias
from xapp.host.cells import HostedCell
from xapp.servers.web.views import (
    Bias,
    CellState,
    CellView,
    DeadlineView,
    DelaysView,
    DeviceView,
    FlowView,
    GainView,
    MissingView,
    UeState,
    UeView,
    UnknownGainView,
    WarningView,
)
from xapp.store.saved import Absence

_QUANTILES = {"p50": 0.5, "p99": 0.99, "p999": 0.999}
_BIASES: dict[int, Bias] = {
    bias.COUNTS_OWN_BLOCK: "counts_own_block",
    bias.NEVER_ZERO: "never_zero",
}


def _stated(overrides: CellOverrides | UeOverrides | None) -> dict[str, Any]:
    return overrides.model_dump(exclude_none=True) if overrides else {}


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _gain_fields(found: Gain | Undecided | None) -> dict[str, Any]:
    if not isinstance(found, Undecided):
        return {"gain": found and GainView(**asdict(found)), "gain_unknown": None}
    message = f"Cannot tell yet: {REASONS[found.reason]}."
    unknown = UnknownGainView(reason=found.reason, message=message, range_seconds=found.between)
    return {"gain": None, "gain_unknown": unknown}


def delay_fields(delays: Delays | None) -> dict[str, Any]:
    """Those of `DelayFields`."""
    if delays is None:
        return {}
    fields: dict[str, Any] = {"delay_updates": round(delays.updates)}
    figures = {name: delays.quantile(share) for name, share in _QUANTILES.items()}
    for name, found in (figures | {"mean": delays.mean}).items():
        if found:
            fields[f"delay_{name}_seconds"] = found.estimate
            fields[f"delay_{name}_range_seconds"] = found.least, found.most
    return fields


def delays_view(delays: Delays) -> DelaysView:
    """Its whole distribution."""
    longer = np.zeros((BOUNDS, DELAY_BINS + 1))
    longer[:, :DELAY_BINS] = delays.counts[:, DELAY_BINS - 1 :: -1].cumsum(axis=1)[:, ::-1]
    longer = np.divide(longer, longer[:, :1], out=np.zeros_like(longer), where=longer[:, :1] > 0)
    return DelaysView(
        updates=round(delays.updates),
        edges_seconds=EDGES.tolist(),
        longer=longer[ESTIMATE].tolist(),
        least_longer=longer.min(axis=0).tolist(),
        most_longer=longer.max(axis=0).tolist(),
    )


def _range(ue: dict[str, Any], name: str) -> tuple[float, float]:
    return ue[f"least_{name}"], ue[f"most_{name}"]


def cell_view(
    cell_id: str,
    hosted: HostedCell | None,
    overrides: CellOverrides | UeOverrides | None,
    now: float,
) -> CellView:
    """Describe one cell."""
    state = None
    if hosted is not None:
        snapshot, provenance = hosted.cell.snapshot(), hosted.cell.provenance()
        state = CellState(
            settings=snapshot.settings,
            slot=snapshot.slot,
            epoch=snapshot.epoch,
            ues=len(snapshot.ues),
            dark_ues=snapshot.ues["dark"].sum(),
            weighted_aoi_seconds=snapshot.weighted_aoi_seconds,
            max_aoi_seconds=snapshot.max_aoi_seconds,
            silence_seconds=now - hosted.heard_at,
            backlog_bytes=snapshot.backlog_bytes,
            empty_grant_ratio=_ratio(snapshot.empty_blocks, snapshot.decoded_blocks),
            periodic_ues=snapshot.periodic_ues,
            unasked_hit_ratio=_ratio(snapshot.unasked_hits, snapshot.unasked_grants),
            refused_ues=snapshot.ues["is_refused"].sum(),
            quiet_ues=snapshot.ues["is_quiet"].sum(),
            paused_ues=snapshot.ues["is_paused"].sum(),
            feedback_delay_slots=snapshot.feedback_delay_slots,
            warnings=[WarningView(**asdict(warning)) for warning in snapshot.warnings],
            grants=snapshot.offered_grants - snapshot.unused_grants,
            own_grants=snapshot.own_grants,
            bulk_ues=snapshot.bulk_ues,
            answering_ues=snapshot.answering_ues,
            mean_aoi_seconds=snapshot.mean_aoi_seconds,
            late_ues=snapshot.late_ues,
            **_gain_fields(snapshot.gain),
            missed_slot_share=snapshot.missed_share,
            **provenance._asdict(),
        )
    return CellView(cell_id=cell_id, state=state, overrides=_stated(overrides))


def _deadline(ue: dict[str, Any], cell: Cell) -> DeadlineView | None:
    if not (state := diagnosis.deadline_state(ue)):
        return None
    best_ms = ue["best_delay"] * cell.settings.slot_duration_us / 1000
    return DeadlineView(
        state=state,
        miss_share=ue["miss_share"] if ue["recent_updates"] else None,
        miss_range=_range(ue, "miss_share") if ue["recent_updates"] else None,
        recent_updates=round(ue["recent_updates"]),
        reason=diagnosis.OBSTACLES.get(ue["obstacle"]),
        best_delay_ms=best_ms if ue["obstacle"] else None,
        evidence=diagnosis.deadline_evidence(ue, cell.settings),
    )


def _ue_state(ue: dict[str, Any], cell: Cell) -> UeState:
    config, slot_seconds = cell.ue_settings(ue["id"]), cell.settings.slot_seconds
    period = config.period_slots if config else None
    # It may have left since the snapshot was taken.
    sources, overruled = cell.provenance(ue["id"]) if config else ({}, {})
    identity = cell.identities.of(ue["id"])
    without_data = ue["repeats"] + ue["paddings"]
    return UeState(
        aoi_seconds=ue["aoi"] * slot_seconds,
        aoi_slots=ue["aoi"],
        mean_aoi_seconds=ue["aoi_sum_seconds"] / ue["summed_slots"] if ue["summed_slots"] else None,
        peak_aoi_seconds=ue["peak_seconds"],
        system_time_slots=ue["system_time"],
        reliability=ue["reliability"],
        dark=ue["dark"],
        priority=ue["priority"],
        beta=ue["beta"],
        packet_rate=ue["packet_rate"],
        packet_rate_is_learned=ue["learns_rate"],
        period_slots=period,
        delivery_reliability=ue["delivery_reliability"],
        delivery_delay_slots=ue["delivery_delay"],
        grants=ue["grants"],
        new=ue["new_packets"],
        repeated=ue["repeats"],
        empty=ue["paddings"],
        failed=ue["failures"],
        empty_grant_ratio=_ratio(without_data, without_data + ue["new_packets"]),
        queue="fifo" if ue["is_fifo"] else "newest",
        backlog_bytes=ue["backlog_bytes"] if ue["has_queue"] else None,
        grant_bytes=ue["grant_bytes"] or None,
        request_period_slots=ue["request_period"] or None,
        reports_doubted=ue["is_doubted"],
        period_seconds=ue["period"] * slot_seconds or None,
        learned_period_slots=ue["period"] if ue["follows_period"] else None,
        unasked_hit_ratio=_ratio(ue["unasked_hits"], ue["unasked_grants"]),
        paused=ue["is_paused"],
        refused=ue["is_refused"],
        quiet=ue["is_quiet"],
        not_granted=ue["refusals"],
        srs_overruled=ue["overrules_srs"],
        own_grants=ue["own_grants"],
        bulk=ue["is_bulk"],
        flows=[
            FlowView(period_seconds=period * slot_seconds, bytes=round(size) or None)
            for period, size in sorted(zip(ue["flow_periods"], ue["flow_bytes"], strict=True))
            if period
        ],
        answer_delay_seconds=ue["answer_delay"] * slot_seconds or None,
        min_update_bytes=ue["min_update_bytes"],
        report_bias=_BIASES.get(ue["report_bias"]),
        max_age_ms=(config and config.max_age_ms) or None,
        over_target_share=ue["over_target_share"] if ue["target_seconds"] else None,
        over_target_range=_range(ue, "over_target_share") if ue["target_seconds"] else None,
        **_gain_fields(cell.accounts.gain_of(ue["id"])),
        **delay_fields(None if ue["is_bulk"] else cell.accounts.recent_delays(ue["id"])),
        target_state=diagnosis.target_state(ue, cell.settings),
        max_miss_share=ue["max_miss_share"],
        max_delay_ms=(config and config.max_delay_ms) or None,
        deadline=_deadline(ue, cell),
        is_assisted=ue["is_assisted"],
        grants_per_second=ue["grants_per_second"],
        age_limit_seconds=ue["age_limit"] * slot_seconds or None,
        recent_peak_aoi_seconds=ue["recent_peak"] * slot_seconds,
        recent_failure_share=ue["failure_share"],
        period_ms=period and period * cell.settings.slot_duration_us / 1000,
        packet_rate_hz=ue["packet_rate"] / slot_seconds,
        delivery_delay_ms=ue["delivery_delay"] * cell.settings.slot_duration_us / 1000,
        ran_ue_ngap_id=identity and identity.ngap_id,
        name_source=identity and identity.source,
        sources=sources,
        overruled=overruled,
    )


def attached(record: Record, cell: Cell) -> dict[str, Any]:
    """The fields of a `UeView` that come from one row of a snapshot."""
    ue = dict(zip(record.dtype.names, record.item(), strict=True))
    return {
        "state": _ue_state(ue, cell),
        "lateness": ue["lateness"] or None,
        "cause": diagnosis.CAUSES.get(ue["cause"]),
        "evidence": diagnosis.evidence(ue, cell.settings),
    }


def age_of(absence: Absence) -> float:
    """A missing device's AoI now, in seconds."""
    return absence.aoi_seconds + max(0.0, time.time() - absence.last_seen)


def lateness_of(absence: Absence) -> float:
    """Or 0, if nothing says how old it may be."""
    return age_of(absence) / absence.limit_seconds if absence.limit_seconds else 0.0


def absent(absence: Absence | None) -> dict[str, Any]:
    """The same fields for one that is not attached, and may be missing."""
    if absence is None:
        return {"state": None}
    gone = diagnosis.duration(max(0.0, time.time() - absence.last_seen))
    return {
        "state": None,
        "lateness": lateness_of(absence) or None,
        "cause": "missing",
        "evidence": f"It was last seen {gone} ago, as UE {absence.ue_id} in {absence.cell_id}.",
        "missing": MissingView(
            last_seen=datetime.fromtimestamp(absence.last_seen, UTC),
            cell_id=absence.cell_id,
            ue_id=absence.ue_id,
            aoi_seconds=age_of(absence),
            age_limit_seconds=absence.limit_seconds or None,
        ),
    }


def ue_view(
    ue_id: int,
    found: dict[str, Any],
    overrides: CellOverrides | UeOverrides | None,
    name: str | None,
    device_overrides: UeOverrides | None,
) -> UeView:
    """Describe one UE, with what was `found` of it as `attached` or `absent`."""
    return UeView(
        ue_id=ue_id,
        overrides=_stated(overrides),
        name=name,
        device_overrides=_stated(device_overrides),
        **found,
    )


def device_view(
    name: str, place: tuple[str, int] | None, found: dict[str, Any], overrides: UeOverrides | None
) -> DeviceView:
    """Likewise one device, with its cell and its UE ID if it is attached."""
    cell_id, ue_id = place or (None, None)
    return DeviceView(
        name=name, cell_id=cell_id, ue_id=ue_id, overrides=_stated(overrides), **found
    )
