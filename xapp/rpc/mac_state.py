"""Everything that a non-blocking client remembers. No I/O and no threads."""

from collections import OrderedDict, deque
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from xapp.core.base import settings
from xapp.core.base.clock import slots_between
from xapp.core.base.limits import Limits
from xapp.core.base.messages import (
    CellConfig,
    Decision,
    Indication,
    Outcome,
    Problem,
    Reception,
    SlotGrants,
    UeConfig,
)
from xapp.core.cell import checks
from xapp.rpc.latest_reports import LatestReports
from xapp.rpc.wire import carry_reports, encode_indication

QUEUE_LENGTH = 64
MOST_UNANSWERED = 64
_SLOTS_REMEMBERED = 2048
_MOST_LOST_DETACHES = 65_536
_LIMITS = Limits()


@dataclass(slots=True)
class MacStats:
    """Counts since the client was made."""

    slots: int = 0
    """Slots whose grants were taken."""
    misses: int = 0
    """Of those, the slots that fell back to local round robin."""
    connections: int = 0
    """Streams that the service accepted. More than one means that the client reconnected."""
    dropped: int = 0
    """Indications that were never answered, as the service was away or behind."""
    refused: int = 0
    """Indications that the service refused as a whole."""
    last_problem: Problem | None = None
    """The latest refusal, skipped item or connection failure."""


class _Sent(NamedTuple):
    data: bytes
    first_planned: int
    last_planned: int
    detach: tuple[int, ...]
    has_settings: bool


def _is_nonsense(problem: Problem | None) -> bool:
    # The service may run with higher limits than the default ones.
    return problem is not None and problem.reason != "LIMIT_EXCEEDED"


class MacState:
    """The state of one cell's client. Slots are keyed by a count that never wraps."""

    def __init__(self) -> None:
        self.stats = MacStats()
        self.is_connected = False
        self._cell = CellConfig()
        self._ues: OrderedDict[int, UeConfig] = OrderedDict()  # In round-robin order.
        self._encoded_ues: dict[int, bytes] = {}
        self._latest = LatestReports()
        self._must_describe = True
        self._lost_detaches: set[int] = set()
        self._queued: deque[_Sent] = deque()
        self._unanswered: deque[_Sent] = deque()
        self._plans: dict[int, SlotGrants] = {}
        self._issued: OrderedDict[int, list[int]] = OrderedDict()
        self._epoch: int | None = None
        self._slot = self._now = self._epoch_start = 0
        self._last_taken = -1
        self._last_detach = 0  # A report from before it may be of a UE that has left.

    def submit(self, indication: Indication) -> None:
        """Note what the indication says of the cell, and queue it if the service can take it."""
        data = encode_indication(indication)
        self._advance(indication)
        self._note_settings(indication)
        self._latest.note(indication, self._ues, self._key, self._now)
        if not_granted := self._unissued_grants():
            data += _encode_part(receptions=not_granted)
        if len(self._queued) >= QUEUE_LENGTH:
            self._drop_queued()
        detach = tuple(indication.detach)
        if not self.is_connected:
            self.stats.dropped += 1
            self._lose(detach)
            return
        has_settings = bool(self._must_describe or indication.cell or indication.attach or detach)
        if self._must_describe:
            # Serialized messages merge when joined, so the UEs need not be encoded again.
            lost = tuple(self._lost_detaches)
            known = _encode_part(
                cell=self._cell,
                detach=lost,
                receptions=self._latest.decodes(self._past_slot),
                buffer_reports=self._latest.buffer_reports(self._past_slot),
            ) + b"".join(self._encoded_ues.values())
            self._latest.owe_grant_bytes()
            data, detach = known + data, lost + detach
            self._lost_detaches.clear()
            self._must_describe = False
        if (owed := self._latest.owed_grant_bytes(indication.sounding)) is not None:
            data += _encode_part(sounding=owed)
        first = self._now + indication.grant_offset
        last = first + max(len(indication.capacity) - 1, 0)
        self._queued.append(_Sent(data, first, last, detach, has_settings))

    def take(self, slot: int, capacity: int | None) -> list[int]:
        """The UEs to grant in `slot`: the service's choice if it is here, else the next in turn."""
        return self.take_grants(slot, capacity).ue_ids

    def take_grants(self, slot: int, capacity: int | None) -> SlotGrants:
        """The same, with the weights and bytes if the service gave any."""
        if capacity == 0:
            return SlotGrants(slot, [], [])
        key = self._key(slot)
        self._last_taken = key
        self.stats.slots += 1
        if (plan := self._plans.get(key)) is not None:
            ranks = [rank for rank, ue in enumerate(plan.ue_ids) if ue in self._ues][:capacity]
            ue_ids = [plan.ue_ids[rank] for rank in ranks]
            weights = [plan.weights[rank] for rank in ranks] if plan.weights else []
            sizes = [plan.bytes[rank] for rank in ranks] if plan.bytes else []
        else:
            self.stats.misses += 1
            most = capacity or self._cell.grants_per_slot or settings.CellSettings().grants_per_slot
            ue_ids, weights, sizes = list(islice(self._ues, most)), [], []
        for ue_id in ue_ids:
            self._ues.move_to_end(ue_id)
        self._issued[key] = ue_ids
        if len(self._issued) > _SLOTS_REMEMBERED:
            self._issued.popitem(last=False)
        return SlotGrants(slot, ue_ids.copy(), weights, sizes)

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
        while len(queued) > 1 and self._can_skip(queued[0]):
            passed.append(queued.popleft().data)
        self.stats.dropped += len(passed)
        if passed:  # Only their latest sounding goes on, and the others may have had news.
            self._latest.owe_grant_bytes()
        unanswered.append(sent := queued.popleft())
        return carry_reports(passed, sent.data) if passed else sent.data

    @property
    def has_queued(self) -> bool:
        """Whether an indication is waiting to be written."""
        return bool(self._queued)

    def receive(self, decision: Decision) -> None:
        """Take in the answer to the oldest unanswered indication."""
        if not self._unanswered:
            return
        sent = self._unanswered.popleft()
        self._must_describe |= decision.needs_config
        if decision.error is not None:
            self.stats.refused += 1
            self.stats.last_problem = decision.error
            self._lose(sent.detach)
        elif decision.problems:
            self.stats.last_problem = decision.problems[0]
        if sent.first_planned >= self._epoch_start:
            for key, grants in enumerate(decision.grants, start=sent.first_planned):
                self._plans[key] = grants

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

    def _advance(self, indication: Indication) -> None:
        if indication.cell is not None:
            update, problems = checks.check_cell(indication.cell, _LIMITS)
            usable = update if any(map(_is_nonsense, problems)) else indication.cell
            self._cell = settings.updated(self._cell, usable)
        if indication.epoch == self._epoch:
            self._now = self._key(indication.slot)
        else:
            self._epoch = indication.epoch
            # Far enough on that no answer to the old epoch can be taken for one to the new.
            self._now = self._epoch_start = self._now + 2**33
            for memory in (self._ues, self._encoded_ues, self._plans):
                memory.clear()
            self._latest = LatestReports()
            self._lost_detaches.clear()
        self._slot = indication.slot

    def _note_settings(self, indication: Indication) -> None:
        for ue_id in indication.detach:
            self._last_detach = self._now
            self._ues.pop(ue_id, None)
            self._encoded_ues.pop(ue_id, None)
            self._latest.forget(ue_id)
        for update in indication.attach:
            if not _is_nonsense(checks.check_ue(update, _LIMITS)):
                config = settings.updated(self._ues.get(update.ue_id, update), update)
                self._ues[config.ue_id] = config
                self._encoded_ues[config.ue_id] = _encode_part(attach=[config])
        if indication.sounding is not None:
            for ue_id in map(int, indication.sounding.ue_ids):
                if ue_id not in self._ues:
                    self._ues[ue_id] = UeConfig(ue_id=ue_id)
        for report in indication.buffer_reports:
            if report.ue_id not in self._ues and self._key(report.slot) >= self._last_detach:
                self._ues[report.ue_id] = UeConfig(ue_id=report.ue_id)

    def _unissued_grants(self) -> list[Reception]:
        """Grants for past slots that the MAC never got. Unreported, they would count as failed."""
        reports = []
        for key in [key for key in self._plans if key < self._now]:
            planned, issued = self._plans.pop(key).ue_ids, self._issued.get(key, ())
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
