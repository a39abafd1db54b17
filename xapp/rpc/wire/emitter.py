"""A decision's grants from a cell's arrays to protobuf's bytes, in compiled code."""

import numpy as np

from xapp.core.base.arrays import CellArrays, Floats, Record, Records
from xapp.core.base.jit import inlined, kernel

MOST_PLAN_SLOTS, MOST_GRANTS = 1024, 16_384
_DECISION_SLOT, _DECISION_GRANTS, _DECISION_MODE = 2 << 3, 3 << 3 | 2, 9 << 3
_SLOT, _UE_IDS, _WEIGHTS, _BYTES = 1 << 3, 2 << 3 | 2, 3 << 3 | 2, 4 << 3 | 2
_MARGINS = 5 << 3 | 2
# Each grant has an ID, a weight, a size and a margin. Each slot has its number, and five tags and
# lengths.
MOST_BYTES = MOST_GRANTS * (10 + 8 + 5 + 4) + (MOST_PLAN_SLOTS + 1) * (11 + 5 * 4)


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
def _put_fixed(out: Records, at: int, bits: int, length: int) -> int:
    for place in range(length):
        out[at + place] = (bits >> 8 * place) & 0xFF
    return at + length


@kernel
def _put_grants(
    out: Records,
    ue_ids: Records,
    weights: Floats,
    sizes: Records,
    margins: Records,
    at: int,
    slot: int,
) -> int:
    """Write one `SlotGrants`."""
    count = len(ue_ids)
    id_bytes = size_bytes = margin_bytes = 0
    for rank in range(count):
        id_bytes += _length(int(np.int64(ue_ids[rank])))
    for size in sizes:
        size_bytes += _length(size)
    for margin in margins:
        margin_bytes = 4 * count if margin else margin_bytes
    total = _tagged_length(slot)
    for length in (id_bytes, 8 * count, size_bytes, margin_bytes):
        total += _tagged_length(length) + length
    at = _put_tagged(out, _put(out, _put(out, at, _DECISION_GRANTS), total), _SLOT, slot)

    at = _put_tagged(out, at, _UE_IDS, id_bytes)
    for rank in range(count):
        at = _put(out, at, int(np.int64(ue_ids[rank])))
    at = _put_tagged(out, at, _WEIGHTS, 8 * count)
    for rank in range(count):
        at = _put_fixed(out, at, int(np.float64(weights[rank]).view(np.int64)), 8)
    at = _put_tagged(out, at, _BYTES, size_bytes)
    for size in sizes:
        at = _put(out, at, size)
    at = _put_tagged(out, at, _MARGINS, margin_bytes)
    for rank in range(margin_bytes // 4):
        at = _put_fixed(out, at, int(np.int64(np.float32(margins[rank]).view(np.int32))), 4)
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
        sized = end if rules.size else start
        sizes, margins = arrays.sizes[start:sized], arrays.margins[start:sized]
        at = _put_grants(out, ue_ids, weights, sizes, margins, at, int(np.int64(slot)))
    return at if header.has_notes else _put_tagged(out, at, _DECISION_MODE, rules.told_mode)
