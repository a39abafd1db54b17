"""Takes a gNB's own grants, receptions, reports and pauses into a cell, and names any it skips."""

from collections.abc import Sequence
from operator import itemgetter

from xapp.core.base.arrays import OWN_GRANT_EVENT, PAUSE_EVENT, REPORT_EVENT
from xapp.core.base.clock import SlotClock, slots_between
from xapp.core.base.limits import FARTHEST_OWN_GRANT, LONGEST_GAP_SLOTS
from xapp.core.base.messages import (
    UINT32_RANGE,
    UINT64_RANGE,
    BufferReport,
    Outcome,
    Pause,
    Problem,
    Reception,
    Transfer,
)
from xapp.core.cell import checks
from xapp.core.cell.roster import Roster
from xapp.core.estimators.queue.queues import NO_BSR

_SIGN_BIT = UINT64_RANGE // 2
_LAST_OUTCOME = int(max(Outcome))
_LAST_DECODED_OUTCOME = int(Outcome.EMPTY)


class ReportReader:
    """Reads the reports for the UEs of one roster, attaching those that are new."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster

    def read_own_grants(
        self, grants: Sequence[Transfer], clock: SlotClock, problems: list[Problem]
    ) -> None:
        """Count the MAC's own grants as in flight."""
        table = self._roster.table
        table.make_room_in_ledger(len(grants))
        for grant in grants:
            if problem := _own_grant_problem(grant, clock):
                checks.note(problems, problem)
                continue
            slot = clock.now + slots_between(clock.slot, grant.slot, clock.modulus)
            row = self._sender_row(grant.ue_id, min(slot, clock.now), False, problems)
            if row is not None:
                table.kernels.record(row, slot, 0, OWN_GRANT_EVENT, 0, NO_BSR, grant.bytes)

    def read_receptions(
        self,
        receptions: Sequence[Reception],
        clock: SlotClock,
        problems: list[Problem],
        bsrs: dict[tuple[int, int], int] | None = None,
    ) -> None:
        """Apply each outcome. A decoded block takes its own BSR out of `bsrs`."""
        roster, table = self._roster, self._roster.table
        for reception in receptions:
            ue_id, sent_in, packet_id, outcome = reception
            size = getattr(reception, "bytes", 0)  # A plain tuple will do for a reception.
            room = getattr(reception, "block_bytes", 0)
            age = clock.slots_since(sent_in) if clock.modulus else clock.slot - sent_in
            if not (
                0 < age <= LONGEST_GAP_SLOTS
                and 0 <= outcome <= _LAST_OUTCOME
                and 0 <= packet_id < UINT64_RANGE
                and 0 <= size < UINT32_RANGE
                and 0 <= room < UINT32_RANGE
            ):
                checks.note(problems, _reception_problem(reception, clock))
                continue
            slot, is_decode = clock.now - age, outcome <= _LAST_DECODED_OUTCOME
            row = table.rows.get(ue_id)
            if row is None or ue_id in roster.detached_in or roster.newcomers:
                row = self._sender_row(ue_id, slot, is_decode, problems)
            left = bsrs.pop((ue_id, sent_in), NO_BSR) if bsrs and is_decode else NO_BSR
            if row is not None:
                table.kernels.record(row, slot, packet_id - _SIGN_BIT, outcome, size, left, room)

    def read_in_order(
        self,
        receptions: Sequence[Reception],
        reports: Sequence[BufferReport],
        clock: SlotClock,
        problems: list[Problem],
    ) -> None:
        """Apply outcomes and buffer reports as they happened: a BSR makes sense only then."""
        events: list[tuple[int, Reception | BufferReport]] = [
            (clock.slots_since(reception[1]), reception) for reception in receptions
        ]
        bsrs = {}
        for report in reports:
            age, left = clock.slots_since(report.slot), report.bytes
            if not (0 < age <= LONGEST_GAP_SLOTS and 0 <= (left or 0) < UINT32_RANGE):
                checks.note(problems, _report_problem(report, clock))
                continue
            events.append((age, report))
            if left is not None:
                bsrs[report.ue_id, report.slot] = left
        events.sort(key=itemgetter(0), reverse=True)

        for age, event in events:
            if not isinstance(event, BufferReport):
                self.read_receptions((event,), clock, problems, bsrs)
                continue
            left = NO_BSR if event.bytes is None else bsrs.pop((event.ue_id, event.slot), None)
            if left is not None:
                slot = clock.now - age
                if (row := self._sender_row(event.ue_id, slot, True, problems)) is not None:
                    self._roster.table.kernels.record(row, slot, 0, REPORT_EVENT, 0, left)

    def read_pauses(
        self, pauses: Sequence[Pause], clock: SlotClock, problems: list[Problem]
    ) -> None:
        """Replace each UE's pause, which may have begun already."""
        roster = self._roster
        for pause in pauses:
            if problem := _pause_problem(pause, clock):
                checks.note(problems, problem)
                continue
            ahead = slots_between(clock.slot, pause.first_slot, clock.modulus)
            first = clock.now + min(max(ahead, -LONGEST_GAP_SLOTS), LONGEST_GAP_SLOTS)
            if (row := self._sender_row(pause.ue_id, clock.now, False, problems)) is not None:
                roster.table.kernels.record(row, first, 0, PAUSE_EVENT, pause.slots, 0)

    def _sender_row(
        self, ue_id: int, slot: int, was_heard: bool, problems: list[Problem]
    ) -> int | None:
        """The row for a report from a UE that is unknown, or whose ID has lately changed hands."""
        roster, table = self._roster, self._roster.table
        row, left_in = table.rows.get(ue_id), roster.detached_in.get(ue_id)
        if left_in is not None and (slot < left_in or (row is None and not was_heard)):
            return None  # It belongs to a UE that has left, not to the next holder of its ID.
        if row is None:
            if problem := roster.meet(ue_id, slot):
                checks.note(problems, problem)
            return table.rows.get(ue_id)
        if was_heard and ue_id in roster.newcomers:
            table.backdate(row, slot)  # As after a restart of the service: it is not fresh.
        return row


def _reception_problem(reception: Reception, clock: SlotClock) -> Problem:
    ue_id, slot, packet_id, outcome = reception
    if not 0 <= outcome <= _LAST_OUTCOME:
        return checks.out_of_range(
            "reception.outcome", outcome, f"from 0 to {_LAST_OUTCOME}", ue_id
        )
    if not 0 <= packet_id < UINT64_RANGE:
        return checks.out_of_range("reception.packet_id", packet_id, "from 0 to 2^64 - 1", ue_id)
    if not 0 <= (room := getattr(reception, "block_bytes", 0)) < UINT32_RANGE:
        return checks.out_of_range("reception.block_bytes", room, "from 0 to 2^32 - 1", ue_id)
    return _size_or_slot_problem("reception", ue_id, slot, getattr(reception, "bytes", 0), clock)


def _own_grant_problem(grant: Transfer, clock: SlotClock) -> Problem | None:
    if not 0 <= grant.bytes < UINT32_RANGE:
        field, value, allowed = "bytes", grant.bytes, "from 0 to 2^32 - 1"
    elif not 0 <= grant.slot < (clock.modulus or UINT64_RANGE):
        field, value, allowed = "slot", grant.slot, _slot_range(clock)
    elif abs(slots_between(clock.slot, grant.slot, clock.modulus)) > FARTHEST_OWN_GRANT:
        allowed = f"within {FARTHEST_OWN_GRANT} slots of the indication's slot, {clock.slot}"
        field, value = "slot", grant.slot
    else:
        return None
    return checks.out_of_range(f"own_grant.{field}", value, allowed, grant.ue_id)


def _slot_range(clock: SlotClock) -> str:
    return f"below slot_modulus, {clock.modulus}" if clock.modulus else "from 0 to 2^64 - 1"


def _pause_problem(pause: Pause, clock: SlotClock) -> Problem | None:
    if not 0 <= pause.slots < UINT32_RANGE:
        return checks.out_of_range("pause.slots", pause.slots, "from 0 to 2^32 - 1", pause.ue_id)
    if not 0 <= pause.first_slot < (clock.modulus or UINT64_RANGE):
        allowed = _slot_range(clock)
        return checks.out_of_range("pause.first_slot", pause.first_slot, allowed, pause.ue_id)
    return None


def _report_problem(report: BufferReport, clock: SlotClock) -> Problem:
    size = report.bytes or 0
    return _size_or_slot_problem("buffer_report", report.ue_id, report.slot, size, clock)


def _size_or_slot_problem(item: str, ue_id: int, slot: int, size: int, clock: SlotClock) -> Problem:
    if not 0 <= size < UINT32_RANGE:
        return checks.out_of_range(f"{item}.bytes", size, "from 0 to 2^32 - 1", ue_id)
    if clock.modulus and slot >= clock.modulus:
        return checks.out_of_range(f"{item}.slot", slot, _slot_range(clock), ue_id)
    if clock.slots_since(slot) > 0:
        allowed = f"at most 2^40 slots before the indication's slot, {clock.slot}"
        return checks.out_of_range(f"{item}.slot", slot, allowed, ue_id)
    message = f"{item}.slot is {slot}; it must be before the indication's slot, {clock.slot}"
    return Problem(f"{item.upper()}_IN_FUTURE", message, ue_id)
