"""Checks and applies a sounding."""

import math

from xapp.core.base.arrays import Floats, Record, Records
from xapp.core.base.columns import CHANNEL, GRANT_BYTES, ROWS, UE_IDS, Columns
from xapp.core.base.jit import inlined, kernel
from xapp.core.base.messages import UINT32_RANGE
from xapp.core.intake import checks, faults, index
from xapp.core.measure.breach import blame
from xapp.core.observe import link
from xapp.core.observe.queue import queues

# The row of a UE that is not attached, and whose value is no reason to attach it.
PASSED_OVER = -2

_is_parallel = kernel(checks.is_parallel)  # The clients go by it too.


@kernel
def _is_channel(header: Record, value: float) -> bool:
    return not math.isinf(value) if header.sinrs else 0.0 <= value <= 1.0


@kernel
def _is_size(value: float) -> bool:
    return 0.0 <= value < UINT32_RANGE


@inlined
def check(columns: Columns, index_by_id: Records) -> None:
    """Find each UE's row, and note the values that will be skipped."""
    header, sounded, values = columns.headers[0], columns.sounded, columns.values
    count, channels = header.sounded, header.reliabilities + header.sinrs
    header.is_parallel = _is_parallel(count, header.reliabilities, header.sinrs, header.sizes)
    if not header.is_parallel:
        faults.note(header, columns.skipped, faults.NOT_PARALLEL, 0, -1)
        return
    for place in range(count):
        row = index.row_of(index_by_id, sounded[UE_IDS, place])
        header.has_strangers |= row == index.STRANGER
        if channels and not _is_channel(header, values[CHANNEL, place]):
            fault = faults.BAD_SINR if header.sinrs else faults.BAD_RELIABILITY
            faults.note(header, columns.skipped, fault, place, -1)
            row = PASSED_OVER if row == index.STRANGER else row
        sounded[ROWS, place] = row
    for place in range(header.sizes):
        if not _is_size(values[GRANT_BYTES, place]):
            faults.note(header, columns.skipped, faults.BAD_GRANT_BYTES, place, -1)


@inlined
def apply(columns: Columns, ues: Records, cell: Record, sinr_curve: Floats, now: int) -> None:
    """Store each UE's reliability and grant size."""
    header = columns.headers[0]
    has_channel = header.reliabilities + header.sinrs > 0
    for place in range(header.sounded * header.is_parallel):
        row = columns.sounded[ROWS, place]
        channel, size = columns.values[CHANNEL, place], columns.values[GRANT_BYTES, place]
        if row >= 0 and has_channel and _is_channel(header, channel):
            previous = ues[row].sounding_slot
            link.sound(ues[row], cell, sinr_curve, channel, header.sinrs > 0, now)
            if not math.isnan(channel):
                blame.note_sounding(ues[row], cell, previous, now)
        if row >= 0 and header.sizes and _is_size(size):
            queues.set_grant_bytes(ues[row], size, now)
