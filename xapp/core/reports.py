"""Takes a gNB's soundings and receptions into a cell, and names the items that it skips."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.core import checks, link
from xapp.core.calibration import ReliabilityCurve
from xapp.core.clock import SlotClock
from xapp.core.limits import LONGEST_GAP_SLOTS, MOST_PROBLEMS
from xapp.core.messages import UINT64_RANGE, Outcome, Problem, Reception, Sounding
from xapp.core.roster import Roster

_SIGN_BIT = UINT64_RANGE // 2
_LAST_OUTCOME = int(max(Outcome))
_LAST_DECODED_OUTCOME = int(Outcome.EMPTY)
_NO_ROW = -1


class ReportReader:
    """Reads the reports for the UEs of one roster."""

    def __init__(self, roster: Roster, curve: ReliabilityCurve) -> None:
        self._roster = roster
        self._curve = curve
        # A gNB sounds the same UEs frame after frame, so their rows are looked up once.
        self._sounded = (-1, b"")
        self._sounded_rows = np.zeros(0, np.int64)

    def read_sounding(self, sounding: Sounding, now: int, problems: list[Problem]) -> None:
        """Store each UE's reliability, attaching the UEs that are new."""
        in_db = len(sounding.sinr_db) > 0
        count = len(sounding.ue_ids)
        if (len(sounding.reliability), len(sounding.sinr_db)) not in ((count, 0), (0, count)):
            message = (
                f"sounding has {count} ue_ids, {len(sounding.reliability)} reliability and "
                f"{len(sounding.sinr_db)} sinr_db values; it must have one of the two for each UE"
            )
            checks.note(problems, Problem("SOUNDING_LENGTH_MISMATCH", message))
            return
        ue_ids = np.asarray(sounding.ue_ids, dtype=np.uint64)
        # Single precision, as on the wire, so that a cell decides the same in process.
        given = np.array(sounding.sinr_db if in_db else sounding.reliability, dtype=np.float32)
        values = np.where(np.isinf(given), given, self._curve(given)) if in_db else given

        table = self._roster.table
        if self._sounded != (table.version, ue_ids.tobytes()):
            self._find_rows(ue_ids, ~_is_bad(values, in_db), now, problems)
        if link.record_sounding(table.ues, self._sounded_rows, values, now):
            field, allowed = (
                ("sinr_db", "finite, or NaN") if in_db else ("reliability", "from 0 to 1")
            )
            for index in np.flatnonzero(_is_bad(values, in_db))[: MOST_PROBLEMS + 1]:
                value, ue_id = f"{given[index]:g}", int(ue_ids[index])
                checks.note(
                    problems, checks.out_of_range(f"sounding.{field}", value, allowed, ue_id)
                )

    def _find_rows(
        self,
        ue_ids: NDArray[np.uint64],
        is_good: NDArray[np.bool_],
        now: int,
        problems: list[Problem],
    ) -> None:
        table = self._roster.table
        rows = [table.rows.get(ue_id, _NO_ROW) for ue_id in ue_ids.tolist()]
        self._sounded_rows = np.array(rows, dtype=np.int64)
        for index in np.flatnonzero((self._sounded_rows == _NO_ROW) & is_good):
            ue_id = int(ue_ids[index])
            if problem := self._roster.meet(ue_id, now):
                checks.note(problems, problem)
                if len(problems) > MOST_PROBLEMS and problem.reason == "LIMIT_EXCEEDED":
                    break
            else:
                self._sounded_rows[index] = table.rows[ue_id]
        complete = bool((self._sounded_rows != _NO_ROW).all())
        self._sounded = (table.version if complete else -1, ue_ids.tobytes())

    def read_receptions(
        self, receptions: Sequence[Reception], clock: SlotClock, problems: list[Problem]
    ) -> None:
        """Apply each outcome, attaching the UEs that are new."""
        roster, table = self._roster, self._roster.table
        for reception in receptions:
            ue_id, sent_in, packet_id, outcome = reception
            age = clock.slots_since(sent_in) if clock.modulus else clock.slot - sent_in
            if not (
                0 < age <= LONGEST_GAP_SLOTS
                and 0 <= outcome <= _LAST_OUTCOME
                and 0 <= packet_id < UINT64_RANGE
            ):
                checks.note(problems, _reception_problem(reception, clock))
                continue
            slot = clock.now - age
            row = table.rows.get(ue_id)
            if row is None or ue_id in roster.detached_in or roster.newcomers:
                row = self._sender_row(ue_id, slot, outcome <= _LAST_DECODED_OUTCOME, problems)
            if row is not None:
                table.kernels.record(row, slot, packet_id - _SIGN_BIT, outcome)

    def _sender_row(
        self, ue_id: int, slot: int, is_decode: bool, problems: list[Problem]
    ) -> int | None:
        """The row for a report from a UE that is unknown, or whose ID has lately changed hands."""
        roster, table = self._roster, self._roster.table
        row, left_in = table.rows.get(ue_id), roster.detached_in.get(ue_id)
        if left_in is not None and (slot < left_in or (row is None and not is_decode)):
            return None  # It belongs to a UE that has left, not to the next holder of its ID.
        if row is None:
            if problem := roster.meet(ue_id, slot):
                checks.note(problems, problem)
            return table.rows.get(ue_id)
        if is_decode and ue_id in roster.newcomers:
            table.backdate(row, slot)  # As after a restart of the service: it is not fresh.
        return row


def _is_bad(values: NDArray[np.float32], in_db: bool) -> NDArray[np.bool_]:
    return np.isinf(values) if in_db else ~((values >= 0.0) & (values <= 1.0))


def _reception_problem(reception: Reception, clock: SlotClock) -> Problem:
    ue_id, slot, packet_id, outcome = reception
    if not 0 <= outcome <= _LAST_OUTCOME:
        return checks.out_of_range(
            "reception.outcome", outcome, f"from 0 to {_LAST_OUTCOME}", ue_id
        )
    if not 0 <= packet_id < UINT64_RANGE:
        return checks.out_of_range("reception.packet_id", packet_id, "from 0 to 2^64 - 1", ue_id)
    if clock.modulus and slot >= clock.modulus:
        allowed = f"below slot_modulus, {clock.modulus}"
        return checks.out_of_range("reception.slot", slot, allowed, ue_id)
    if clock.slots_since(slot) > 0:
        allowed = f"at most 2^40 slots before the indication's slot, {clock.slot}"
        return checks.out_of_range("reception.slot", slot, allowed, ue_id)
    message = f"reception.slot is {slot}; it must be before the indication's slot, {clock.slot}"
    return Problem("RECEPTION_IN_FUTURE", message, ue_id)
