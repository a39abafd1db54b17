"""Takes a gNB's soundings into a cell, and names the values that it skips."""

from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from xapp.core.base.calibration import ReliabilityCurve
from xapp.core.base.limits import MOST_PROBLEMS
from xapp.core.base.messages import UINT32_RANGE, Problem, Sounding
from xapp.core.cell import checks
from xapp.core.cell.roster import Roster
from xapp.core.estimators import link
from xapp.core.estimators.queue import queues

_NO_ROW = -1


class SoundingReader:
    """Reads the soundings for the UEs of one roster."""

    def __init__(self, roster: Roster, curve: ReliabilityCurve) -> None:
        self._roster = roster
        self._curve = curve.points
        # A gNB sounds the same UEs frame after frame, so their rows are looked up once.
        self._sounded = (-1, b"")
        self._sounded_rows = np.zeros(0, np.int64)

    def read(self, sounding: Sounding, now: int, problems: list[Problem]) -> None:
        """Store each UE's reliability and grant size, attaching the UEs that are new."""
        if problem := checks.check_sounding(sounding):
            checks.note(problems, problem)
            return
        ue_ids = np.asarray(sounding.ue_ids, dtype=np.uint64)
        if len(sounding.reliability) or len(sounding.sinr_db):
            self._read_reliability(sounding, ue_ids, now, problems)
        elif self._sounded != (self._roster.table.version, ue_ids.tobytes()):
            self._find_rows(ue_ids, np.ones(len(ue_ids), np.bool_), now, problems)
        if len(sounding.grant_bytes):
            sizes = np.array(sounding.grant_bytes, dtype=np.float64)
            if queues.record_grant_bytes(self._roster.table.ues, self._sounded_rows, sizes, now):
                is_bad = ~((sizes >= 0) & (sizes < UINT32_RANGE))
                _note_values("grant_bytes", "from 0 to 2^32 - 1", sizes, is_bad, ue_ids, problems)

    def _read_reliability(
        self, sounding: Sounding, ue_ids: NDArray[np.uint64], now: int, problems: list[Problem]
    ) -> None:
        in_db = len(sounding.sinr_db) > 0
        # Single precision, as on the wire, so that a cell decides the same in process.
        given = np.array(sounding.sinr_db if in_db else sounding.reliability, dtype=np.float32)
        table = self._roster.table
        if self._sounded != (table.version, ue_ids.tobytes()):
            self._find_rows(ue_ids, ~_is_bad(given, in_db), now, problems)
        if link.record_sounding(
            table.ues, table.cells, self._curve, self._sounded_rows, given, in_db, now
        ):
            field, allowed = (
                ("sinr_db", "finite, or NaN") if in_db else ("reliability", "from 0 to 1")
            )
            _note_values(field, allowed, given, _is_bad(given, in_db), ue_ids, problems)

    def _find_rows(
        self,
        ue_ids: NDArray[np.uint64],
        is_good: NDArray[np.bool_],
        now: int,
        problems: list[Problem],
    ) -> None:
        table = self._roster.table
        rows = map(table.rows.get, ue_ids.tolist(), repeat(_NO_ROW))
        self._sounded_rows = np.fromiter(rows, np.int64, len(ue_ids))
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


def _is_bad(values: NDArray[np.float32], in_db: bool) -> NDArray[np.bool_]:
    return np.isinf(values) if in_db else ~((values >= 0.0) & (values <= 1.0))


def _note_values(
    field: str,
    allowed: str,
    values: NDArray[np.floating],
    is_bad: NDArray[np.bool_],
    ue_ids: NDArray[np.uint64],
    problems: list[Problem],
) -> None:
    for index in np.flatnonzero(is_bad)[: MOST_PROBLEMS + 1]:
        value, ue_id = f"{values[index]:g}", int(ue_ids[index])
        checks.note(problems, checks.out_of_range(f"sounding.{field}", value, allowed, ue_id))
