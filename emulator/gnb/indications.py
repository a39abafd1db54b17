"""What the gNB tells a scheduler: only what a real one could know."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.world.channel.models import Frames
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.sources.config import LIMITS, Bernoulli, Periodic, Uniform
from emulator.world.sources.flows import Packet
from emulator.world.sources.traffic import interval_pmf
from xapp.core.base.calibration import DEFAULT_CURVE
from xapp.core.base.messages import (
    BufferReport,
    CellConfig,
    Indication,
    Mode,
    Outcome,
    Pause,
    Queue,
    Reception,
    Sounding,
    Transfer,
    UeConfig,
)

_FRAMES_PER_WRAP = 1024
_GNB_ID = 1


class Reporter:
    """Gathers what happened since the last indication."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        policy: str,
        cell_id: str,
        epoch: int,
        mode: Mode = Mode.STEER,
        first_frame: int = 0,
    ) -> None:
        cell, timing = scenario.cell, scenario.timing
        declared_delay = timing.declared_feedback_delay_slots
        self.modulus = _FRAMES_PER_WRAP * cell.frame_slots if timing.wrap else 0
        self._first_slot = first_frame * cell.frame_slots
        self._cell_id, self._epoch = cell_id, epoch
        self._config: CellConfig | None = CellConfig(
            policy=policy,
            grants_per_slot=cell.grants_per_slot,
            slot_duration_us=cell.slot_us,
            feedback_delay_slots=timing.feedback_delay_slots
            if declared_delay is None
            else declared_delay,
            slot_modulus=self.modulus,
            pf_window_slots=cell.pf_window_slots,
            min_data_probability=cell.min_data_probability,
            mode=None if mode == Mode.STEER else mode,
            holdout=cell.holdout,
            grant_price_ms=cell.grant_price_ms,
            takes_margins=scenario.takes_margins or None,
            gnb_id=_GNB_ID if scenario.site else None,
        )
        self._tells_room = scenario.stack is not None and scenario.stack.reports_block_bytes
        self._tells_own_grants = scenario.stack is None or scenario.stack.reports_own_grants
        self._grant_bytes = cell.grant_bytes if scenario.has_standard_ues else 0
        self._srs = cell.srs
        self._preparation = scenario.preparation_slots
        self._feedback_delay = timing.feedback_delay_slots
        self._attendance = world.attendance
        self._sleepers = world.sleepers
        self._ue_of: dict[int, int] = {}  # Of this cell.
        self._pauses: list[Pause] = []
        self._told: dict[int, range] = {}  # Each RNTI's latest pause.
        self._groups = scenario.groups
        self._priorities = scenario.priorities
        self._outages = world.outages
        self._stuck_db = np.array([group.stuck_sinr_db for group in self._groups], np.float32)
        self._has_stuck_srs = not np.isnan(self._stuck_db).all()
        self._attach: dict[int, UeConfig] = {}
        self._detach: list[int] = []
        self._sounding: Sounding | None = None
        self._receptions: deque[tuple[int, Reception]] = deque()
        self._reports: list[tuple[int, int, BufferReport]] = []  # A heap, by when each is due.
        self._report_numbers = itertools.count()
        self._heard_receptions: list[Reception] = []
        self._heard_reports: list[BufferReport] = []
        self._own_grants: list[Transfer] = []
        self._downlink: list[Transfer] = []
        self._roll_call: tuple[Any, Any] | None = None

    def on_wire(self, slot: int) -> int:
        """The number that the gNB's counter shows in `slot`."""
        slot += self._first_slot
        return slot % self.modulus if self.modulus else slot

    def attach(self, ue: int, rnti: int, ngap_id: int | None = None) -> None:
        """Announce a UE, with as much of its traffic as the scenario declares.

        With an `ngap_id`, its name comes apart from that.
        """
        self._ue_of[rnti] = ue
        group = self._groups[ue]
        declared: dict[str, Any] = {}
        match group.traffic if group.declare_traffic else None:
            case Bernoulli(rate=rate):
                declared["packet_rate"] = rate
            case Periodic(period_slots=period) if period <= LIMITS.max_period_slots:
                declared["period_slots"] = round(period)
            case Periodic(period_slots=period):
                declared["packet_rate"] = 1 / period
            case Uniform() as uniform:
                declared["interval_pmf"] = interval_pmf(uniform)
        if group.fifo and group.fifo.declare:
            declared["queue"] = Queue.FIFO
            declared["request_period_slots"] = group.fifo.request_period_slots
        if group.declare_update_bytes:
            declared["min_update_bytes"] = group.min_update_bytes
        self._attach[rnti] = UeConfig(
            ue_id=rnti,
            name=self.name_of(ue) if ngap_id is None else None,
            ran_ue_ngap_id=ngap_id,
            priority=self._priorities[ue],
            max_age_ms=group.max_age_ms,
            max_delay_ms=group.max_delay_ms,
            max_miss_share=group.max_miss_share,
            is_assisted=None if group.is_assisted else False,
            delivery_reliability=group.delivery_reliability,
            delivery_delay_slots=group.delivery_delay_slots
            + (self._preparation if group.fifo else 0),
            **declared,
        )
        self._roll_call = None

    def name_of(self, ue: int) -> str | None:
        """Under churn, one that comes back is scored as new, and so is named anew."""
        name, visit = self._groups[ue].name, self._attendance.visits[ue]
        return name and f"{name}-{ue + 1}" + (f".{visit}" if visit > 1 else "")

    def name(self, rnti: int) -> None:
        """Say which device a UE is, as a core would."""
        if name := self.name_of(self._ue_of[rnti]):
            self._attach[rnti] = replace(self._attach.get(rnti, UeConfig(ue_id=rnti)), name=name)

    def pause(self, rnti: int, slot: int, slots: int) -> None:
        """Report that a UE cannot be granted for so long."""
        self._pauses.append(Pause(rnti, self.on_wire(slot), slots))

    def detach(self, rnti: int) -> None:
        """Announce that a UE has gone. Outcomes that are on their way are still reported."""
        self._attach.pop(rnti, None)
        self._told.pop(rnti, None)
        self._pauses = [pause for pause in self._pauses if pause.ue_id != rnti]
        del self._ue_of[rnti]
        self._detach.append(rnti)
        self._roll_call = None
        if sounding := self._sounding:  # Waiting for the next plan; it would attach the UE again.
            kept = np.asarray(sounding.ue_ids) != rnti
            arrays: list[Any] = [getattr(sounding, name) for name in sounding.__slots__]
            self._sounding = Sounding(*(np.asarray(a)[kept] if len(a) else a for a in arrays))

    def sound(self, slot: int, frames: Frames, frame: int) -> Sounding | None:
        """Take the SRS of every UE that can be heard, and say what a grant carries."""
        if self._srs == "none" and not self._grant_bytes:
            return None
        if self._roll_call is None:
            ue_of = self._ue_of
            self._roll_call = (
                np.array(list(ue_of), np.uint64),
                np.array(list(ue_of.values()), np.int64),
            )
        rntis, ues = self._roll_call
        if dark := [ue for ue in self._outages.ues if self._outages.is_dark(ue, slot)]:
            heard = ~np.isin(ues, dark)
            rntis, ues = rntis[heard], ues[heard]
        self._sounding = Sounding(rntis)
        if self._srs == "sinr":
            self._sounding.sinr_db = self._as_reported(frames.measured_sinr_db[frame])[ues]
        elif self._srs == "reliability":
            self._sounding.reliability = self._as_reported(frames.reliability[frame])[ues]
        if self._grant_bytes:
            self._sounding.grant_bytes = np.full(len(rntis), self._grant_bytes, np.uint32)
        return self._sounding

    def own_grant(self, rnti: int, slot: int, room: int) -> None:
        """Report a grant that the MAC's own scheduler has just made."""
        if self._tells_own_grants:
            self._own_grants.append(Transfer(rnti, self.on_wire(slot), room))

    def downlink(self, packet: Packet) -> None:
        """Report a downlink block that has just been sent."""
        if (rnti := self._attendance.rnti_of[packet.ue]) is not None:
            self._downlink.append(Transfer(rnti, self.on_wire(packet.slot), packet.size))

    def outcome(
        self,
        slot: int,
        rnti: int,
        first_slot: int,
        packet_id: int,
        outcome: int,
        size: int = 0,
        room: int = 0,
    ) -> None:
        """Report, once its CRC is known, an outcome that was settled in `slot`."""
        room = max(room, 1) if self._tells_room and outcome <= Outcome.EMPTY else 0
        reception = Reception(rnti, self.on_wire(first_slot), packet_id, outcome, size, room)
        self._receptions.append((slot + 1 + self._feedback_delay, reception))

    def buffer_report(self, slot: int, ue: int, described: int, left: int | None) -> None:
        """Report a request or a BSR that was heard in `slot`, as late as an outcome or later."""
        fifo, rnti = self._groups[ue].fifo, self._attendance.rnti_of[ue]
        assert fifo is not None
        assert rnti is not None
        due = slot + 1 + self._feedback_delay + fifo.report_delay_slots
        report = BufferReport(rnti, self.on_wire(described), left)
        heapq.heappush(self._reports, (due, next(self._report_numbers), report))

    def hear(self, slot: int) -> tuple[list[Reception], list[BufferReport]]:
        """What the MAC learns at the start of `slot`. It goes into the next indication too."""
        receptions = []
        while self._receptions and self._receptions[0][0] <= slot:
            receptions.append(self._receptions.popleft()[1])
        reports = []
        while self._reports and self._reports[0][0] <= slot:
            reports.append(heapq.heappop(self._reports)[2])
        self._heard_receptions += receptions
        self._heard_reports += reports
        return receptions, reports

    def indication(
        self, slot: int, grant_offset: int, capacity: Sequence[int], want_estimates: bool
    ) -> Indication:
        """Hand over all that is known at the start of `slot`."""
        self.hear(slot)
        indication = Indication(
            self._cell_id,
            self.on_wire(slot),
            self._epoch,
            self._config,
            (),
            (),
            self._sounding,
            self._heard_receptions,
            grant_offset,
            capacity,
            want_estimates,
            self._heard_reports or (),
            (),
            self._own_grants or (),
        )
        if self._downlink:
            indication.downlink, self._downlink = self._downlink, []
        self._heard_receptions, self._heard_reports, self._own_grants = [], [], []
        self._config = self._sounding = None
        if self._attach or self._detach:
            indication.attach, indication.detach = list(self._attach.values()), self._detach
            self._attach, self._detach = {}, []
        if self._sleepers.announced or self._pauses:
            indication.pauses = [*self._new_pauses(slot + grant_offset), *self._pauses]
            self._pauses = []
        return indication

    def _as_reported(self, measured: NDArray[Any]) -> NDArray[Any]:
        if not self._has_stuck_srs:
            return measured
        stuck = self._stuck_db if self._srs == "sinr" else DEFAULT_CURVE(self._stuck_db)
        return np.where(np.isnan(stuck), measured, stuck)

    def _new_pauses(self, first_planned: int) -> Iterator[Pause]:
        """A pause replaces the one before, so it is sent once that has been planned past."""
        for ue in self._sleepers.announced:
            rnti, slots = (
                self._attendance.rnti_of[ue],
                self._sleepers.next_announced(ue, first_planned),
            )
            told = self._told.get(rnti or 0, range(0))
            ahead = range(max(slots.start, first_planned), slots.stop)
            is_new = ahead != range(max(told.start, first_planned), told.stop)
            if rnti is not None and rnti in self._ue_of and is_new:
                self._told[rnti] = ahead
                yield Pause(rnti, self.on_wire(ahead.start), len(ahead))
