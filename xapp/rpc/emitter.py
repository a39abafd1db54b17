"""A decision's grants from a cell's arrays to protobuf's bytes, in compiled code."""

import numpy as np

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import kernel
from xapp.core.base.scan import MOST_GRANTS, MOST_PLAN_SLOTS

_DECISION_SLOT, _DECISION_GRANTS, _DECISION_MODE = 2 << 3, 3 << 3 | 2, 9 << 3
_SLOT, _UE_IDS, _WEIGHTS, _BYTES = 1 << 3, 2 << 3 | 2, 3 << 3 | 2, 4 << 3 | 2
# For each grant an ID, a weight and a size; for each slot its number, and four tags and lengths.
MOST_BYTES = MOST_GRANTS * (10 + 8 + 5) + (MOST_PLAN_SLOTS + 1) * (11 + 4 * 4)


@kernel
def _length(value: int) -> int:
    """Of the varint. A negative value stands for one of 2^63 or more."""
    length = 10 if value < 0 else 1
    while value >= 0x80:
        value >>= 7
        length += 1
    return length


@kernel
def _put(out: Records, at: int, value: int) -> int:
    length = _length(value)
    for place in range(length - 1):
        out[at + place] = (value >> 7 * place) & 0x7F | 0x80
    out[at + length - 1] = 1 if value < 0 else value >> 7 * (length - 1)
    return at + length


@kernel
def _put_tagged(out: Records, at: int, tag: int, value: int) -> int:
    """A number, or a length. Protobuf leaves out one of 0."""
    return _put(out, _put(out, at, tag), value) if value else at


@kernel
def _tagged_length(value: int) -> int:
    return 1 + _length(value) if value else 0


@kernel
def put_slot(out: Records, at: int, slot: int) -> int:
    """Write `Decision.slot`. Like the rest, it returns where it stopped."""
    return _put_tagged(out, at, _DECISION_SLOT, slot)


@kernel
def put_mode(out: Records, at: int, mode: int) -> int:
    """Write `Decision.mode`."""
    return _put_tagged(out, at, _DECISION_MODE, mode)


@kernel
def put_grants(
    out: Records, ue_ids: Records, weights: Floats, sizes: Records, at: int, slot: int, sized: int
) -> int:
    """Write one `SlotGrants`."""
    count = len(ue_ids)
    id_bytes = size_bytes = 0
    for rank in range(count):
        id_bytes += _length(int(np.int64(ue_ids[rank])))
        size_bytes += _length(sizes[rank]) if sized else 0
    total = _tagged_length(slot)
    for length in (id_bytes, 8 * count, size_bytes):
        total += _tagged_length(length) + length
    at = _put_tagged(out, _put(out, _put(out, at, _DECISION_GRANTS), total), _SLOT, slot)

    at = _put_tagged(out, at, _UE_IDS, id_bytes)
    for rank in range(count):
        at = _put(out, at, int(np.int64(ue_ids[rank])))
    at = _put_tagged(out, at, _WEIGHTS, 8 * count)
    for rank in range(count):
        bits = np.float64(weights[rank]).view(np.int64)
        for place in range(8):
            out[at + place] = (bits >> 8 * place) & 0xFF
        at += 8
    at = _put_tagged(out, at, _BYTES, size_bytes)
    for rank in range(count if sized else 0):
        at = _put(out, at, sizes[rank])
    return at
