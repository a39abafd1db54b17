"""From a UE's ID to its row, in an open hash table that kernels can read."""

import numpy as np

from xapp.core.base.arrays import Records
from xapp.core.base.jit import entry_point, kernel

STRANGER = -1

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
# IDs that crowd further than this are left out. They pass for strangers, which Python looks up.
_LONGEST_PROBE = 64


@kernel
def _place_of(index: Records, ue_id: int) -> int:
    """Where an ID is or would go, or -1."""
    place = (ue_id * _GOLDEN) >> 40
    for _ in range(_LONGEST_PROBE):
        place = (place + 1) & (len(index) - 1)
        if index[place, 1] == STRANGER or index[place, 0] == ue_id:
            return place
    return -1


@kernel
def row_of(index: Records, ue_id: int) -> int:
    """Or `STRANGER`."""
    place = _place_of(index, ue_id)
    return int(index[place, 1]) if place >= 0 else STRANGER


@entry_point
def _fill(ues: Records, index: Records) -> None:
    for row in range(len(ues)):
        ue_id = int(np.int64(ues[row].id))
        place = _place_of(index, ue_id)
        if place >= 0:
            index[place, 0], index[place, 1] = ue_id, row


def of(ues: Records) -> Records:
    """The table of these UEs."""
    _fill(ues, index := np.full((2 << len(ues).bit_length(), 2), STRANGER, np.int64))
    return index
