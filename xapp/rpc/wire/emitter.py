"""A decision's grants from a cell's arrays to protobuf's bytes, in compiled code."""

import numpy as np

from xapp.core.base.arrays import CellArrays, Floats, Record, Records
from xapp.core.base.jit import inlined, kernel

MOST_PLAN_SLOTS, MOST_GRANTS = 1024, 16_384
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
def _put_grants(
    out: Records, ue_ids: Records, weights: Floats, sizes: Records, at: int, slot: int
) -> int:
    """Write one `SlotGrants`."""
    count = len(ue_ids)
    id_bytes = size_bytes = 0
    for rank in range(count):
        id_bytes += _length(int(np.int64(ue_ids[rank])))
    for size in sizes:
        size_bytes += _length(size)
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
    for size in sizes:
        at = _put(out, at, size)
    return at


@inlined
def emit(arrays: CellArrays, header: Record, out: Records, at: int) -> int:
    """Write what follows the cell's ID, up to any notes. Returns where it stopped."""
    rules, end = arrays.rules[0], 0
    at = _put_tagged(out, at, _DECISION_SLOT, int(np.int64(header.slot)))
    for place in range(max(1, header.plan_slots)):
        start, end = end, end + arrays.counts[place]
        slot = np.uint64(header.grant_offset + place) + header.slot
        if rules.modulus:  # A sum that has passed 2^64 is first taken back below it.
            slot = (slot - rules.modulus if slot < header.slot else slot) % rules.modulus
        ue_ids, weights = arrays.ue_ids[start:end], arrays.chosen_weights[start:end]
        sizes = arrays.sizes[start : end if rules.size else start]
        at = _put_grants(out, ue_ids, weights, sizes, at, int(np.int64(slot)))
    return at if header.has_notes else _put_tagged(out, at, _DECISION_MODE, rules.told_mode)
