"""An ordinary indication from its bytes to its decision's, in one call of compiled code.

A service wakes for each slot with cold caches, where every line of Python costs several times what
it does in a loop. So the parser, the cell and the serializer are joined here.
"""

from collections.abc import Callable

import numpy as np

from xapp.core.base.arrays import Records
from xapp.core.base.jit import bind, inlined, kernel
from xapp.core.base.scan import Scan
from xapp.core.cell import scanned
from xapp.core.cell.cell import Cell
from xapp.core.scheduling.planning import State
from xapp.rpc import emitter, scanner

# A `Lane` returns the answer's length, its negative if the wiring is due a check, or one of these.
# Its second argument is the length of the frame's prefix, which the answer then has too, or 0.
DECLINED, OTHER_CELL = 0, 1
Lane = Callable[[bytes, int], int]

_MAX_ITEMS, _MAX_BYTES = range(2)


@inlined
def _emit(arrays: State, scans: Records, id_field: Records, out: Records, prefix: int) -> int:
    counts, _, ue_ids, weights, sizes = arrays[1]
    for place in range(len(id_field)):
        out[prefix + place] = id_field[place]
    scan, end, sized = scans[0], 0, scanned.has_sizes(arrays)
    at = emitter.put_slot(out, prefix + len(id_field), scan.slot)
    for place in range(scan.plan_slots):
        start, end = end, end + counts[place]
        slot = scanned.planned_slot(arrays, scan, place)
        at = emitter.put_grants(
            out, ue_ids[start:end], weights[start:end], sizes[start:end], at, slot, sized
        )
    at = emitter.put_mode(out, at, scanned.told_mode(arrays))
    for place in range(prefix):
        out[place] = ((at - prefix) >> 8 * place) & 0xFF
    return at


@kernel
def _decide(shared: State, arrays: State, id_field: Records, data: bytes, prefix: int) -> int:
    limits, scans, events, out = shared
    size = len(data) - prefix
    if not 0 <= size <= limits[_MAX_BYTES]:
        return DECLINED
    for place in range(prefix):
        if data[place] != (size >> 8 * place) & 0xFF:
            return DECLINED
    found = scanner.scan(scans, data, prefix, limits[_MAX_ITEMS])
    if not found:
        return DECLINED
    start, length = found >> scanner.LENGTH_BITS, found & scanner.LENGTH_MASK
    first = 2 + (length >= 0x80)  # After the field's tag and length.
    if len(id_field) != first + length:
        return OTHER_CELL
    for place in range(length):
        if data[start + place] != id_field[first + place]:
            return OTHER_CELL
    outcome = scanned.step(arrays, scans, events)
    if outcome == scanned.DECLINED:
        return DECLINED
    length = _emit(arrays, scans, id_field, out, prefix)
    return -length if outcome == scanned.CHECK_DUE else length


class Lanes:
    """Makes each cell's way through compiled code. The answer is the start of `out`."""

    def __init__(self, max_items: int, max_bytes: int) -> None:
        self._scan = scan = Scan()
        self._max_items = max_items
        out = np.zeros(2 * scanner.LONGEST_CELL_ID + emitter.MOST_BYTES, np.uint8)
        self.out = out.data
        self._shared = (np.array([max_items, max_bytes], np.int64), scan.records, scan.events, out)

    def cell_id_in(self, request: bytes) -> bytes | None:
        """The cell that an indication is for, if it is an ordinary one."""
        found = bind(scanner.scan, self._scan.records, then=(b"",))(request, 0, self._max_items)
        start = found >> scanner.LENGTH_BITS
        return request[start : start + (found & scanner.LENGTH_MASK)] if found else None

    def open(self, cell: Cell, id_field: bytes) -> Lane | None:
        """It is good until the cell's `take_back`."""
        if (arrays := cell.lend(self._scan)) is None:
            return None
        field = np.frombuffer(id_field, np.uint8)
        return bind(_decide, self._shared, arrays, field, then=(b"",))
