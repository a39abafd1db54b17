"""Memory that has been touched ahead of need.

The first touch of a page costs microseconds, most of all in a virtual machine. For the rows of a
thousand UEs that is longer than all the rest of attaching them.
"""

import math
from collections.abc import Iterator

import numpy as np

from xapp.core.base.arrays import Records

# Just under the size from which NumPy asks for huge pages, which take milliseconds each to touch.
_BYTES = 4 * 2**20 - 1
_BYTES_PER_STEP = 64 * 2**10
_ALIGNMENT = 64
# Each array keeps the whole block alive, so small ones stay out.
_LEAST_ROWS = 256


class Reserve:
    """It is empty until `refill` has run."""

    def __init__(self) -> None:
        self._block = np.empty(0, np.uint8)

    def array_like(self, array: Records, rows: int) -> Records:
        """An array of that many rows, which holds anything."""
        shape = (rows, *array.shape[1:])
        size = array.itemsize * math.prod(shape)
        start = -self._block.ctypes.data % _ALIGNMENT if rows >= _LEAST_ROWS else len(self._block)
        if start + size > len(self._block):
            return np.empty(shape, array.dtype)
        taken, self._block = self._block[start : start + size], self._block[start + size :]
        return taken.view(array.dtype).reshape(shape)

    def refill(self) -> Iterator[None]:
        """Replace a block that has been drawn on, in short steps."""
        if len(self._block) < _BYTES:
            block = np.empty(_BYTES, np.uint8)
            for start in range(0, _BYTES, _BYTES_PER_STEP):
                block[start : start + _BYTES_PER_STEP] = 0
                yield
            self._block = block
