"""Copies a cell's plan out, or puts another in its place."""

from collections.abc import Sequence

import numpy as np

from xapp.core.base.messages import Indication, SlotGrants
from xapp.core.grant import ledger
from xapp.core.ues.table import UeTable


def read(table: UeTable, indication: Indication, modulus: int) -> list[SlotGrants]:
    """The plan that has just been made for `indication`."""
    counts, _, ue_ids, weights, sizes, margins = table.plan_views
    planned, end = [], 0
    for place in range(len(indication.capacity) or 1):
        slot, start = indication.slot + indication.grant_offset + place, end
        end += counts[place]
        margins_db = margins[start:end].tolist() if table.sizes_grants else []
        planned.append(
            SlotGrants(
                slot % modulus if modulus else slot,
                ue_ids[start:end].tolist(),
                weights[start:end].tolist(),
                sizes[start:end].tolist() if table.sizes_grants else [],
                margins_db if any(margins_db) else [],
            )
        )
    return planned


def adopt(table: UeTable, now: int, offset: int, planned: Sequence[SlotGrants]) -> None:
    """Put somebody else's plan in place of the one just made."""
    first = now + offset
    table.kernels.run("begin", now, first, first + len(planned))
    for slot, grants in enumerate(planned, start=first):
        rows = np.array([table.rows[ue] for ue in grants.ue_ids if ue in table.rows], np.int64)
        ledger.add(table.ues, table.cells[0], table.grants, rows, len(rows), slot)
