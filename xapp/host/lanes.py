"""An indication from its bytes to its decision's, in one call of compiled code.

A service wakes for each slot with cold caches, where every line of Python costs several times what
it does in a loop. So the scanner, the cell and the emitter are joined here.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from xapp.core.base.arrays import CellArrays, Records
from xapp.core.base.columns import Columns
from xapp.core.base.jit import address_of, bind, call, kernel, move
from xapp.core.intake import step
from xapp.rpc.wire import emitter, scanner

# It takes a request and the length of its frame's prefix, or 0. It returns the length of the
# answer, prefix included, or 0 if it has done nothing; and whether Python has notes to add.
Lane = Callable[[bytes, int], tuple[int, bool]]

# A larger indication goes through protobuf's parser.
MOST_SOUNDED, MOST_ITEMS = 16_384, 1024
# numba holds an array of up to two dimensions in nine words.
_STATE_WORDS = 9 * (3 + len(Columns._fields) + len(CellArrays._fields))
_SETUP = np.dtype([(name, "i8") for name in ("max_items", "max_bytes", "scan", "decide")])


@kernel
def _has_id(data: bytes, found: int, id_field: Records) -> bool:
    start, length = found >> scanner.LENGTH_BITS, found & scanner.LENGTH_MASK
    first = 2 + (length >= 0x80)  # After the field's tag and length.
    is_same = len(id_field) == first + length
    for place in range(length if is_same else 0):
        is_same &= data[start + place] == id_field[first + place]
    return is_same


@kernel
def _keep(state: tuple[Any, ...], address: int) -> None:
    move(address, state)


@kernel
def _run(kind: Any, address: int, data: bytes, prefix: int) -> tuple[int, bool]:
    setups, columns, out, arrays, id_field = move(address, kind)
    setup, header, size = setups[0], columns.headers[0], len(data) - prefix
    is_whole = 0 <= size <= setup.max_bytes
    for place in range(prefix if is_whole else 0):
        is_whole &= data[place] == (size >> 8 * place) & 0xFF
    found = call(setup.scan, (columns, data, prefix, setup.max_items)) if is_whole else 0
    if not (found and _has_id(data, found, id_field)):
        return 0, False
    if not call(setup.decide, (arrays, columns, emitter.MOST_GRANTS)):
        return 0, False
    for place in range(len(id_field)):
        out[prefix + place] = id_field[place]
    length = emitter.emit(arrays, header, out, prefix + len(id_field))
    for place in range(prefix):
        out[place] = ((length - prefix) >> 8 * place) & 0xFF
    return length, header.has_notes


class Lanes:
    """Makes each cell's lane. All leave the indication in `columns`, and the answer in `out`."""

    def __init__(self, max_items: int, max_bytes: int) -> None:
        self.columns = Columns.with_room(emitter.MOST_PLAN_SLOTS, MOST_SOUNDED, MOST_ITEMS)
        self._max_items, self._kind = max_items, None
        self._setups = np.array([(max_items, max_bytes, 0, 0)], _SETUP)
        self._out = np.zeros(2 * scanner.LONGEST_CELL_ID + emitter.MOST_BYTES, np.uint8)
        self.out = self._out.data

    def cell_id_in(self, request: bytes) -> bytes:
        """The cell that an indication is for, or nothing if the scanner declines it."""
        found = bind(scanner.scan, self.columns, request)(0, self._max_items)
        start = found >> scanner.LENGTH_BITS
        return request[start : start + (found & scanner.LENGTH_MASK)]

    def open(self, arrays: CellArrays, id_field: bytes) -> Lane:
        """For the cell that has lent its `arrays`."""
        self._setups["scan"] = address_of(scanner.scan, self.columns, b"")
        self._setups["decide"] = address_of(step.decide, arrays, self.columns)
        state = (self._setups, self.columns, self._out, arrays, np.frombuffer(id_field, np.uint8))
        kept = np.empty(_STATE_WORDS, np.int64)
        bind(_keep, state, kept.ctypes.data)()
        self._kind = self._kind or numba.typeof(state)
        lane: Any = bind(_run, self._kind, kept.ctypes.data, then=(b"",))
        lane.keeps_alive = state, kept
        return cast("Lane", lane)
