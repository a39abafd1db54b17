"""Everything that a non-blocking client remembers. No I/O and no threads."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from xapp.core.base import settings
from xapp.core.base.clock import slots_between
from xapp.core.base.messages import (
    UINT64_RANGE,
    CellConfig,
    Decision,
    Indication,
    Mode,
    Outcome,
    Pause,
    Problem,
    Reception,
    SlotGrants,
)
from xapp.core.intake import checks
from xapp.rpc.known_ues import LIMITS, KnownUes, is_nonsense
from xapp.rpc.latest_reports import LatestReports
from xapp.rpc.wire import carry_reports, encode_indication

QUEUE_LENGTH = 64
MOST_UNANSWERED = 64
_SLOTS_REMEMBERED = 2048
# Between two reports of the misses. An older service parses each such indication the slow way.
_SLOTS_PER_TALLY = 256
_MOST_LOST_DETACHES = 65_536
# A later service may know others. Under those, the MAC is best left to itself.
_MODES = frozenset(Mode)


@dataclass(slots=True)
class MacStats:
    """Counts since the client was made."""

    slots: int = 0
    """Slots whose grants were taken."""
    misses: int = 0
    """Of those, the slots that had no decision in time, and fell back if the MAC was steered."""
    connections: int = 0
    """Streams that the service accepted. More than one means that the client reconnected."""
    dropped: int = 0
    """Indications that were never answered, as the service was away or behind."""
    refused: int = 0
    """Indications that the service refused as a whole."""
    last_problem: Problem | None = None
    """The latest refusal, skipped item or connection failure."""
    warnings: int = 0
    """Times that the service has said that the gNB looks miswired."""
    last_warning: Problem | None = None
    """The latest of those."""


class _Sent(NamedTuple):
    data: bytes
    first_planned: int
    last_planned: int
    detach: tuple[int, ...]
    has_settings: bool
    has_sizes: bool | None  # None without a sounding.


class _Issued(NamedTuple):
    ue_ids: list[int]
    is_fallback: bool


class MacState:
    """The state of one cell's client. Slots are keyed by a count that never wraps."""

    def __init__(self) -> None:
        self.stats = MacStats()
        self.is_connected = False
        self._cell = CellConfig()
        self._start_afresh()
        self._must_describe = True
        self._serves_askers = False
        self._told_mode: int = Mode.UNSPECIFIED
        self._queued: deque[_Sent] = deque()
        self._unanswered: deque[_Sent] = deque()
        self._issued: OrderedDict[int, _Issued] = OrderedDict()
        self._epoch: int | None = None
        self._slot = self._now = self._epoch_start = 0
        self._last_taken = -1
        self._tallied_slots = 0
        self._last_detach = 0  # A report from before it may be of a UE that has left.

    def submit(self, indication: Indication) -> None:
        """Note what the indication says of the cell, and queue it if the service can take it."""
        data = encode_indication(indication)
        self._advance(indication)
        self._note_settings(indication)
        self._latest.note(indication, self._ues, self._key, self._now)
        not_granted = self._unissued_grants()
        if len(self._queued) >= QUEUE_LENGTH:
            self._drop_queued()
        detach = tuple(indication.detach)
        if not self.is_connected:
            self.stats.dropped += 1
            self._lose(detach)
            return
        has_settings = bool(self._must_describe or indication.cell or indication.attach or detach)
        known = b""
        if self._must_describe:
            detach = (*self._lost_detaches, *detach)
            known = self._describe()
        sounding = self._latest.with_owed_grant_bytes(indication.sounding)
        if sounding is not indication.sounding:
            data = encode_indication(replace(indication, sounding=sounding))
        if not_granted:
            data += _encode_part(receptions=not_granted)
        if self.stats.slots - self._tallied_slots >= _SLOTS_PER_TALLY:
            self._tallied_slots = self.stats.slots
            data += _encode_part(due_slots=self.stats.slots, missed_slots=self.stats.misses)
        first = self._now + indication.grant_offset
        last = first + max(len(indication.capacity) - 1, 0)
        sized = None if sounding is None else len(sounding.grant_bytes) > 0
        self._queued.append(_Sent(known + data, first, last, detach, has_settings, sized))

    @property
    def mode(self) -> Mode:
        """The operator's choice, or else the MAC's own."""
        declared = self._cell.mode or Mode.STEER
        if self.is_connected:
            return Mode(self._told_mode or declared)
        return Mode(max(self._told_mode, declared))  # A service that is away cannot take over.

    def take(self, slot: int, capacity: int | None) -> list[int]:
        """The UEs to grant in `slot`: the service's choice if it is here, else the fallback's."""
        return self._take(self._key(slot), capacity).copy()

    def take_grants(self, slot: int, capacity: int | None) -> SlotGrants:
        """The same, with the weights, bytes and margins if the service gave any."""
        ue_ids, plan = self.take(slot, capacity), self._plans.get(self._key(slot))
        if plan is None or not ue_ids or self._issued[self._key(slot)].is_fallback:
            return SlotGrants(slot, ue_ids, [])
        # One that was taken from an earlier plan for the slot is not in this one.
        weights = dict(zip(plan.ue_ids, plan.weights, strict=False))
        sizes = dict(zip(plan.ue_ids, plan.bytes, strict=False))
        margins = dict(zip(plan.ue_ids, plan.margins_db, strict=False))
        margins_db = [margins.get(ue_id, 0.0) for ue_id in ue_ids] if margins else []
        return SlotGrants(
            slot,
            ue_ids,
            [weights.get(ue_id, 0.0) for ue_id in ue_ids] if weights else [],
            [sizes.get(ue_id, 0) for ue_id in ue_ids] if sizes else [],
            margins_db if any(margins_db) else [],
        )

    def next_message(self) -> bytes | None:
        """The next indication to write, if the service is keeping up.

        A backlog would make every later decision late too. So nothing is added to one, and
        indications whose slots have passed only hand their reports on to the next.
        """
        queued, unanswered = self._queued, self._unanswered
        is_behind = len(unanswered) >= MOST_UNANSWERED or (
            unanswered and self._is_past(unanswered[0])
        )
        if not queued or is_behind:
            return None
        passed = []
        while len(queued) > 1 and self._can_skip(queued[0]) and not queued[1].has_settings:
            passed.append(queued.popleft())
        unanswered.append(sent := queued.popleft())
        if not passed:
            return sent.data
        self.stats.dropped += len(passed)
        # Only the latest sounding goes on.
        if any([each.has_sizes for each in (*passed, sent) if each.has_sizes is not None][:-1]):
            self._latest.owe_grant_bytes()
        return carry_reports([each.data for each in passed], sent.data)

    @property
    def has_queued(self) -> bool:
        """Whether an indication is waiting to be written."""
        return bool(self._queued)

    @property
    def has_unanswered(self) -> bool:
        """Whether one has been written and not answered."""
        return bool(self._unanswered)

    def receive(self, decision: Decision) -> None:
        """Take in the answer to the oldest unanswered indication."""
        if not self._unanswered:  # The socket gives its reason for hanging up like this.
            self.stats.last_problem = decision.error or self.stats.last_problem
            return
        sent = self._unanswered.popleft()
        self._must_describe |= decision.needs_config
        if decision.error is not None:
            self.stats.refused += 1
            self.stats.last_problem = decision.error
            self._lose(sent.detach)
        else:
            self._told_mode = decision.mode if decision.mode in _MODES else Mode.WATCH
            if decision.problems:
                self.stats.last_problem = decision.problems[0]
        if decision.warnings:
            self.stats.warnings += len(decision.warnings)
            self.stats.last_warning = decision.warnings[-1]
        if sent.first_planned >= self._epoch_start:
            for key, grants in enumerate(decision.grants, start=sent.first_planned):
                self._plans[key] = grants
                if grants.ue_ids:  # The operator may have chosen the policy.
                    self._serves_askers = bool(grants.bytes)

    def connect(self) -> None:
        """The service has accepted a stream."""
        self.is_connected = self._must_describe = True
        self.stats.connections += 1

    def disconnect(self, cause: str) -> None:
        """The stream is gone, and with it whatever was on its way."""
        self.is_connected = False
        self.stats.last_problem = Problem("CONNECTION_FAILED", cause)
        self._drop_queued()
        while self._unanswered:
            self._lose(self._unanswered.popleft().detach)

    def _take(self, key: int, capacity: int | None) -> list[int]:
        if capacity == 0:
            return []
        self._last_taken = key
        plan, earlier, mode = self._plans.get(key), self._issued.get(key), self.mode
        if earlier is None:
            self.stats.slots += 1
            self.stats.misses += plan is None
        # A slot that is taken again keeps its grants, and no UE loses a turn to them.
        issued = earlier.ue_ids if earlier else []
        is_fallback = earlier.is_fallback if earlier and issued else plan is None
        in_turn: Iterable[int] = ()
        if is_fallback and mode == Mode.STEER:
            default = self._cell.grants_per_slot or settings.CellSettings().grants_per_slot
            in_turn, capacity = self._fall_back(), capacity or default
        elif plan and not is_fallback and mode != Mode.WATCH:
            in_turn = plan.ue_ids
        room = None if capacity is None else max(0, capacity - len(issued))
        fresh = (ue_id for ue_id in in_turn if ue_id not in issued and self._can_send(ue_id, key))
        added = list(islice(fresh, room))
        for ue_id in added:
            self._known.move_to_end(ue_id)
            self._latest.note_grant(ue_id, key)
        self._issued[key] = _Issued(issued + added, is_fallback)
        if len(self._issued) > _SLOTS_REMEMBERED:
            self._issued.popitem(last=False)
        return [ue_id for ue_id in issued if self._can_send(ue_id, key)][:capacity] + added

    def _fall_back(self) -> Iterable[int]:
        """Those longest without a grant. Under mw-auto, the UEs that have asked come first."""
        asking = self._latest.asking if self._serves_askers else set()
        return chain(
            sorted(asking, key=self._known.turns.__getitem__),
            (ue_id for ue_id in self._ues if ue_id not in asking),
        )

    def _describe(self) -> bytes:
        """All that a new service has to know. Serialized messages merge when joined."""
        known = _encode_part(
            cell=self._cell,
            detach=tuple(self._lost_detaches),
            receptions=self._latest.decodes(self._past_slot),
            buffer_reports=self._latest.buffer_reports(self._past_slot),
            pauses=self._current_pauses(),
        )
        self._latest.owe_grant_bytes()
        self._lost_detaches.clear()
        self._must_describe = False
        return known + self._known.encoded()

    def _start_afresh(self) -> None:
        self._known = KnownUes(self._forget)
        self._ues = self._known.configs
        self._latest = LatestReports()
        self._pauses: dict[int, range] = {}
        self._lost_detaches: set[int] = set()
        self._plans: dict[int, SlotGrants] = {}

    def _forget(self, ue_id: int) -> None:
        self._last_detach = self._now
        self._latest.forget(ue_id)
        self._pauses.pop(ue_id, None)

    def _can_send(self, ue_id: int, key: int) -> bool:
        return ue_id in self._ues and key not in self._pauses.get(ue_id, ())

    def _current_pauses(self) -> list[Pause]:
        """What is left of each, from the present slot on."""
        modulus, pauses = self._cell.slot_modulus or UINT64_RANGE, []
        for ue_id, keys in self._pauses.items():
            first = max(keys.start, self._now)
            slot = (self._slot + first - self._now) % modulus
            pauses.append(Pause(ue_id, slot, max(keys.stop - first, 0)))
        return pauses

    def _advance(self, indication: Indication) -> None:
        if indication.cell is not None:
            update, problems = checks.check_cell(indication.cell, LIMITS)
            usable = update if any(map(is_nonsense, problems)) else indication.cell
            self._cell = settings.updated(self._cell, usable)
            if indication.cell.policy is not None:
                self._serves_askers = indication.cell.policy == "mw-auto"
        if indication.epoch == self._epoch:
            self._now = self._key(indication.slot)
        else:
            self._epoch = indication.epoch
            # Far enough on that no answer to the old epoch can be taken for one to the new.
            self._now = self._epoch_start = self._now + 2**33
            self._start_afresh()
        self._slot = indication.slot

    def _note_settings(self, indication: Indication) -> None:
        known = self._known
        for ue_id in indication.detach:
            known.detach(ue_id)
        known.attach(indication.attach)
        if indication.sounding is not None:
            for ue_id in map(int, indication.sounding.ue_ids):
                known.meet(ue_id)
        for report in indication.buffer_reports:
            if self._key(report.slot) >= self._last_detach:
                known.meet(report.ue_id)
        for pause in indication.pauses:
            if self._now > self._last_detach:
                known.meet(pause.ue_id)
            if pause.ue_id in self._ues:
                first = self._key(pause.first_slot)
                self._pauses[pause.ue_id] = range(first, first + pause.slots)

    def _unissued_grants(self) -> list[Reception]:
        """Grants for past slots that the MAC never got. Unreported, they would count as failed."""
        reports = []
        for key in sorted(key for key in self._plans if key < self._now):
            planned = self._plans.pop(key).ue_ids
            issued = self._issued[key].ue_ids if key in self._issued else []
            if planned != issued and (slot := self._past_slot(key)) is not None:
                reports += [
                    Reception(ue_id, slot, 0, Outcome.NOT_GRANTED)
                    for ue_id in planned
                    if ue_id not in issued and ue_id in self._ues
                ]
        return reports

    def _is_past(self, sent: _Sent) -> bool:
        return sent.last_planned < self._now or sent.last_planned <= self._last_taken

    def _can_skip(self, sent: _Sent) -> bool:
        return (
            self._is_past(sent)
            and not sent.has_settings
            and sent.first_planned >= self._epoch_start
        )

    def _key(self, slot: int) -> int:
        return self._now + slots_between(self._slot, slot, self._cell.slot_modulus or 0)

    def _past_slot(self, key: int) -> int | None:
        """The gNB's number for a past slot, unless its counter has come round too far to say it."""
        age, modulus = self._now - key, self._cell.slot_modulus
        if not modulus:
            return self._slot - age
        return (self._slot - age) % modulus if age < modulus // 2 else None

    def _drop_queued(self) -> None:
        self.stats.dropped += len(self._queued)
        while self._queued:
            self._lose(self._queued.popleft().detach)

    def _lose(self, detach: tuple[int, ...]) -> None:
        self._must_describe = True
        if len(self._lost_detaches) < _MOST_LOST_DETACHES:  # The service expires the rest.
            self._lost_detaches.update(detach)


def _encode_part(**fields: object) -> bytes:
    return encode_indication(replace(Indication("", 0), **fields))  # type: ignore[arg-type]
