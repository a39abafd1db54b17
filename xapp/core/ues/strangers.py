"""Finds the rows that the kernels could not: of UEs that are new, or whose IDs changed hands."""

from collections.abc import Iterator

import numpy as np

from xapp.core.base import columns as layout
from xapp.core.base.columns import MOST_PROBLEMS, ROWS, UE_ID, UE_IDS, Columns
from xapp.core.base.messages import Problem
from xapp.core.intake import checks, faults
from xapp.core.intake.index import STRANGER
from xapp.core.intake.reports import LAST_DECODED
from xapp.core.ues.roster import Roster


def meet_sounded(roster: Roster, columns: Columns, now: int, problems: list[Problem]) -> None:
    """Attach the UEs that turn up in a sounding."""
    header, known = columns.headers[0], roster.table.rows
    sounded = columns.sounded[:, : header["sounded"] * header["is_parallel"]]
    places = np.flatnonzero(sounded[ROWS] < 0)
    ue_ids, rows = sounded[UE_IDS, places].view("u8").tolist(), sounded[ROWS, places].tolist()
    rows = list(map(known.get, ue_ids, rows))
    for rank, ue_id in enumerate(ue_ids):
        if rows[rank] != STRANGER:
            continue
        if problem := roster.meet(ue_id, now):
            checks.note(problems, problem)
            if len(problems) > MOST_PROBLEMS and problem.reason == "LIMIT_EXCEEDED":
                break
        rows[rank] = known.get(ue_id, STRANGER)
    sounded[ROWS, places] = rows


def meet_senders(
    roster: Roster, columns: Columns, now: int, unfit: faults.Unfit
) -> Iterator[tuple[int, Problem]]:
    """The same for the events. Yields each problem after its position."""
    events, known = columns.events[: columns.headers[0]["event_count"]], roster.table.rows
    ue_ids = columns.items["numbers"][events["item"], UE_ID].view("u8").tolist()
    rows, backdates = [], []
    for position, (slot, what, item) in enumerate(events[["slot", "what", "item"]].tolist()):
        ue_id = unfit[item][UE_ID] if item in unfit else ue_ids[position]
        slot = now if what == layout.PAUSE_EVENT else min(slot, now)
        was_heard = layout.REPORT_EVENT <= what <= LAST_DECODED
        is_known, left_in = ue_id in known, roster.detached_in.get(ue_id)
        # That one belongs to a UE that has left, not to the next holder of its ID.
        has_left = left_in is not None and (slot < left_in or not (is_known or was_heard))
        if not (has_left or is_known) and (problem := roster.meet(ue_id, slot)):
            yield position, problem
        rows.append(STRANGER if has_left else known.get(ue_id, STRANGER))
        # As after a restart of the service: it is not fresh.
        backdates.append(is_known and was_heard and ue_id in roster.newcomers)
    events["row"], events["backdates"] = rows, backdates
