"""A cell's estimates, copied out for whoever wants to look at them."""

from dataclasses import dataclass

import numpy as np

from xapp.core.base.arrays import ESTIMATE, LEAST, MOST, STEER, Floats, Record, Records
from xapp.core.base.jit import entry_point, kernel
from xapp.core.base.messages import Estimates, Problem
from xapp.core.base.settings import CellSettings
from xapp.core.cell.gain import Gain, Undecided
from xapp.core.grant import ledger, outlook
from xapp.core.grant.deadline import keeping, promise
from xapp.core.measure import account, age, freshness, statistics
from xapp.core.measure.breach import blame, lateness, over_target
from xapp.core.measure.delay import misses
from xapp.core.measure.gain import cost
from xapp.core.observe import bulk, link, reach
from xapp.core.observe.queue import asking, bias, queues
from xapp.core.paper import timestamps
from xapp.core.traffic import model
from xapp.core.traffic.records import MOST_FLOWS
from xapp.core.ues.table import UeTable

UE_VIEW = np.dtype(
    [
        ("id", "u8"),
        ("aoi", "f8"),  # slots
        ("system_time", "f8"),  # slots
        ("aoi_sum_seconds", "f8"),
        ("summed_slots", "i8"),
        ("peak_seconds", "f8"),
        ("reliability", "f8"),
        ("packet_rate", "f8"),
        ("priority", "f8"),
        ("beta", "f8"),
        ("delivery_reliability", "f8"),
        ("delivery_delay", "f8"),
        ("grants", "i8"),
        ("own_grants", "i8"),
        ("new_packets", "i8"),
        ("repeats", "i8"),
        ("paddings", "i8"),
        ("failures", "i8"),
        ("refusals", "i8"),
        ("backlog_bytes", "f8"),
        ("grant_bytes", "f8"),  # 0 unless the gNB has said
        ("request_period", "i8"),  # 0 if not known
        ("period", "f8"),  # in use under mw-auto, or 0
        ("flow_periods", "f8", (MOST_FLOWS,)),  # those that are locked, or 0
        ("flow_bytes", "f8", (MOST_FLOWS,)),
        ("answer_delay", "f8"),  # 0 unless it answers polls
        ("min_update_bytes", "f8"),
        ("report_bias", "i8"),
        ("unasked_grants", "i8"),
        ("unasked_hits", "i8"),
        ("target_seconds", "f8"),  # or 0
        *((f"{bound}over_target_share", "f8") for bound in ("", "least_", "most_")),
        ("over_target_seconds", "f8"),
        ("targeted_seconds", "f8"),
        ("max_miss_share", "f8"),
        ("deadline_seconds", "f8"),  # or 0
        ("judged_updates", "f8"),
        ("missed_updates", "f8"),
        ("recent_updates", "f8"),
        *((f"{bound}miss_share", "f8") for bound in ("", "least_", "most_")),  # of those
        ("obstacle", "i8"),  # of `deadline.promise`
        ("best_delay", "f8"),  # slots
        ("grants_per_second", "f8"),
        ("is_assisted", "?"),
        # Of `measure.breach`, with times in slots.
        *(
            (name, "f8")
            for name in ("lateness", "age_limit", "recent_peak", "silence", "usual_gap")
        ),
        *((name, "f8") for name in ("failure_share", "resent_share")),
        *((name, "i8") for name in ("cause", "pause_slots", "unsounded_slots", "unheard_slots")),
        ("is_unreachable", "?"),
        ("has_sent", "?"),
        ("follows_period", "?"),
        ("is_fifo", "?"),
        ("has_queue", "?"),
        ("is_doubted", "?"),
        ("is_bulk", "?"),
        ("learns_rate", "?"),
        ("dark", "?"),
        ("is_refused", "?"),
        ("is_quiet", "?"),
        ("is_paused", "?"),
        ("overrules_srs", "?"),
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A cell as of its latest indication. `ues` holds `UE_VIEW` records, in no set order."""

    settings: CellSettings
    slot: int
    epoch: int
    offered_grants: int
    unused_grants: int
    decoded_blocks: int
    empty_blocks: int
    unasked_grants: int
    unasked_hits: int
    ues: Records
    names: dict[int, str]
    feedback_delay_slots: int
    warnings: list[Problem]
    own_grants: int
    gain: Gain | Undecided | None
    due_slots: int
    missed_slots: int
    missed_share: float | None

    @property
    def slot_seconds(self) -> float:
        """The length of a slot."""
        return self.settings.slot_seconds

    @property
    def weighted_aoi_seconds(self) -> float:
        """The mean of priority times AoI over all UEs but uploads, or 0 without any."""
        total = (self.ues["priority"] * self.update_ages).sum()
        return float(total * self.slot_seconds / max(1, len(self.ues) - self.bulk_ues))

    @property
    def mean_aoi_seconds(self) -> float:
        """The same over the sum of their priorities, which makes it an age."""
        priorities = np.where(self.ues["is_bulk"], 0.0, self.ues["priority"])
        total = float(priorities.sum())
        return float(priorities @ self.update_ages) * self.slot_seconds / total if total else 0.0

    @property
    def late_ues(self) -> int:
        """How many have lately been older than their targets, or than is normal for them."""
        return int(np.count_nonzero(self.ues["cause"]))

    @property
    def update_ages(self) -> Floats:
        """Each UE's AoI in slots, and 0 for an upload, which has no updates to be late with."""
        return np.where(self.ues["is_bulk"], 0.0, self.ues["aoi"])

    @property
    def bulk_ues(self) -> int:
        """How many are uploads."""
        return int(np.count_nonzero(self.ues["is_bulk"]))

    @property
    def answering_ues(self) -> int:
        """How many are known to answer polls."""
        return int(np.count_nonzero(self.ues["answer_delay"]))

    @property
    def backlog_bytes(self) -> int:
        """What all UEs together are known to hold."""
        return int(self.ues["backlog_bytes"].sum())

    @property
    def periodic_ues(self) -> int:
        """How many are scheduled by a period, declared or learned."""
        return int(np.count_nonzero(self.ues["period"]))

    @property
    def max_aoi_seconds(self) -> float:
        """The AoI of the stalest UE that is no upload, or 0 without any."""
        return float(self.update_ages.max(initial=0.0) * self.slot_seconds)


@kernel
def _copy_traffic(ue: Record, cell: Record, view: Record, now: int) -> None:
    view.is_bulk = bulk.is_bulk_in(ue, cell, now)
    traffic = ue.traffic[0]
    quiet_until = outlook.silence_of(ue, cell).until if ue.has_queue else float(ue.seen_until)
    period = model.learned_period(ue, quiet_until)
    view.follows_period, view.period = period > 0.0, period or ue.declared_period
    for place in range(MOST_FLOWS):
        view.flow_periods[place] = model.usual_gap(traffic.flows[place], quiet_until) * (
            period > 0.0
        )
        view.flow_bytes[place] = traffic.flows[place].bytes
    view.packet_rate = ue.packet_rate
    if period and ue.learns_rate and not ue.has_queue:
        view.packet_rate = min(1.0, model.packet_rate(ue))
    view.answer_delay = model.answer_delay(ue)
    view.min_update_bytes = ue.min_update_bytes
    view.report_bias = bias.kind_of(ue)


@kernel
def _copy_timeliness(ue: Record, cell: Record, view: Record, now: int) -> None:
    view.target_seconds, view.targeted_seconds = ue.target_seconds, ue.targeted_seconds
    view.over_target_seconds = ue.over_target_seconds
    view.over_target_share = view.least_over_target_share = view.most_over_target_share = 0.0
    if ue.target_seconds:
        view.over_target_share = over_target.recent_share(ue, ESTIMATE)
        view.least_over_target_share = over_target.recent_share(ue, LEAST)
        view.most_over_target_share = over_target.recent_share(ue, MOST)
    view.is_unreachable = ue.is_unreachable and cell.mode == STEER and cell.hears_srs
    present, silence, cause = account.present_peak(ue, cell, now)
    peak = lateness.recent_peak(ue, cell, now, (max(present.peak, view.aoi), silence, cause))
    view.recent_peak, view.silence = peak[:2]
    view.age_limit = 0.0 if view.is_bulk else present.limit
    view.lateness, view.cause = 0.0, blame.ON_TIME
    if view.age_limit:
        view.cause = peak[2] * (view.recent_peak > view.age_limit)
        # It is above 1 only if the UE was surely late.
        view.lateness = min(view.recent_peak / view.age_limit, np.inf if view.cause else 1.0)
    view.has_sent = ue.gaps >= 0
    view.usual_gap = lateness.usual_gap(ue)[0]
    view.failure_share, view.resent_share = max(ue.failure_share, 0.0), max(ue.resent_share, 0.0)
    view.pause_slots = lateness.recent_pause(ue, cell, now)
    view.unsounded_slots = blame.unsounded_slots(ue, cell)
    view.unheard_slots = max(0, now - ue.last_heard)


@kernel
def _copy_deadline(ue: Record, cell: Record, view: Record, now: int) -> None:
    view.deadline_seconds, view.max_miss_share = ue.deadline_seconds, ue.max_miss_share
    view.judged_updates, view.missed_updates = ue.judged_updates, ue.missed_updates
    view.recent_updates, view.miss_share = ue.recent_judged, misses.recent_share(ue, ESTIMATE)
    view.least_miss_share = misses.recent_share(ue, LEAST)
    view.most_miss_share = misses.recent_share(ue, MOST)
    view.obstacle, view.best_delay = promise.REACHABLE, 0.0
    if ue.deadline_seconds:
        view.obstacle, view.best_delay = keeping.obstacle_to(ue, cell, now)
    view.grants_per_second = cost.grants_per_second(ue, cell, now)
    view.is_assisted = not ue.is_left_alone


@entry_point
def _copy(
    ues: Records,
    cells: Records,
    grants: Records,
    models: Floats,
    views: Records,
    first: int,
    now: int,
) -> None:
    cell = cells[0]
    ledger.project(ues, cells, grants, models, now)
    for index in range(len(views)):
        ue, view = ues[first + index], views[index]
        # Later slots wait for their outcomes: what is in the sum cannot be taken out again.
        statistics.sum_until(ue, cell, now - cell.feedback_delay)
        account.keep_up(ue, cell, now)
        view.id = ue.id
        if queues.is_estimator(ue, cell):
            view.aoi, view.system_time = outlook.ages(ue, cell, now)
        else:
            view.aoi = timestamps.aoi(ue, now)
            view.system_time = freshness.predict(ue, models, now)[1]
        if now <= ue.released_in:
            view.aoi = now - age.stamp(ue, cell, now) + ue.delivery_delay
        view.aoi = min(view.aoi, max(now - ue.counted_from, 1.0) + ue.delivery_delay)
        view.aoi_sum_seconds = ue.aoi_sum_seconds
        view.summed_slots = ue.summed_slots
        view.reliability = link.reliability(ue, now, cell.frame_slots)
        _copy_traffic(ue, cell, view, now)
        _copy_timeliness(ue, cell, view, now)
        view.aoi += ue.earlier_silence
        view.peak_seconds = max(
            ue.peak_seconds, ue.earlier_peak_seconds, view.aoi * cell.slot_seconds
        )
        _copy_deadline(ue, cell, view, now)
        view.unasked_grants = ue.unasked_grants
        view.unasked_hits = ue.unasked_hits
        view.priority = ue.priority
        view.beta = ue.beta
        view.delivery_reliability = ue.delivery_reliability
        view.delivery_delay = ue.delivery_delay
        view.grants = ue.grants
        view.own_grants = ue.own_grants
        view.new_packets = ue.new_packets
        view.repeats = ue.repeats
        view.paddings = ue.paddings
        view.failures = ue.failures
        view.backlog_bytes = np.rint(ue.backlog) if ue.has_queue else 0.0
        view.grant_bytes = ue.grant_bytes
        view.request_period = ue.sr_period
        view.is_fifo = ue.is_fifo
        view.has_queue = ue.has_queue
        view.is_doubted = asking.is_doubted(ue) or view.report_bias != bias.HONEST
        view.learns_rate = ue.learns_rate
        view.dark = reach.is_dark(ue)
        is_silent = view.cause == blame.SOURCE_SILENT and view.aoi > view.age_limit
        view.is_quiet = ue.is_quiet or is_silent
        view.is_refused = ue.is_refused
        view.refusals = ue.refusals
        view.is_paused = reach.is_paused(ue, now)
        view.overrules_srs = ue.overrules_srs


def view_ues(table: UeTable, now: int, only_row: int | None = None) -> Records:
    """One `UE_VIEW` per row, before the grants of slot `now`. This resets the scratch copy."""
    views = np.empty(len(table.ues) if only_row is None else 1, UE_VIEW)
    _copy(table.ues, table.cells, table.grants, table.models, views, only_row or 0, now)
    return views


def estimates(table: UeTable, now: int) -> Estimates:
    """The estimates and weights that a decision carries."""
    views = view_ues(table, now)
    table.kernels.run("weigh", now, 0)
    order = views["id"].argsort()
    return Estimates(
        views["id"][order].tolist(),
        views["aoi"][order].tolist(),
        views["system_time"][order].tolist(),
        table.weights[order].tolist(),
        views["packet_rate"][order].tolist(),
        views["period"][order].tolist() if table.learns_periods else [],
    )
