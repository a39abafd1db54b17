"""What can be wrong with an indication's columns. Kernels note it by code, and Python words it."""

from collections.abc import Iterator, Mapping

import numpy as np

from xapp.core.base import columns as layout
from xapp.core.base.arrays import Record, Records
from xapp.core.base.columns import Columns
from xapp.core.base.jit import kernel
from xapp.core.base.limits import FARTHEST_OWN_GRANT, Limits
from xapp.core.base.messages import UINT64_RANGE, Indication, Outcome, Problem
from xapp.core.intake import checks

# Of an item, and then of a sounding.
NOT_AN_OUTCOME, NOT_UINT64, NOT_UINT32, NOT_A_SLOT, TOO_OLD, TOO_FAR, IN_FUTURE = range(1, 8)
NOT_PARALLEL, BAD_RELIABILITY, BAD_SINR, BAD_GRANT_BYTES = range(8, 12)
# Of a plan, for which the whole indication is refused.
FAR_OFFSET, NEGATIVE_OFFSET, LONG_PLAN, LARGE_PLAN, LARGE_SLOT, NEGATIVE_SLOT = range(12, 18)

# By its place, the numbers of each item that has one that did not fit its column.
Unfit = Mapping[int, tuple[int, ...]]

# By kind: its name, and then its fields by number.
_NAMES = (
    ("reception", "ue_id", "slot", "packet_id", "outcome", "bytes", "block_bytes"),
    ("buffer_report", "ue_id", "slot", "bytes"),
    ("pause", "ue_id", "first_slot", "slots"),
    ("own_grant", "ue_id", "slot", "bytes"),
    ("downlink", "ue_id", "slot", "bytes"),
)
_ALLOWED = {
    NOT_AN_OUTCOME: f"from 0 to {max(Outcome):d}",
    NOT_UINT64: "from 0 to 2^64 - 1",
    NOT_UINT32: "from 0 to 2^32 - 1",
    NOT_A_SLOT: "below slot_modulus, {modulus}",
    TOO_OLD: "at most 2^40 slots before the indication's slot, {slot}",
    TOO_FAR: f"within {FARTHEST_OWN_GRANT} slots of the indication's slot, {{slot}}",
    IN_FUTURE: "before the indication's slot, {slot}",
}
_VALUES = {
    BAD_RELIABILITY: ("reliability", layout.CHANNEL, "from 0 to 1"),
    BAD_SINR: ("sinr_db", layout.CHANNEL, "finite, or NaN"),
    BAD_GRANT_BYTES: ("grant_bytes", layout.GRANT_BYTES, _ALLOWED[NOT_UINT32]),
}


@kernel
def note(header: Record, skipped: Records, fault: int, place: int, position: int) -> None:
    """Note a fault, as long as there is room. A sounding's `position` is -1."""
    if header.skipped_count < len(skipped):
        entry = skipped[header.skipped_count]
        entry.fault, entry.place, entry.position = fault, place, position
        header.skipped_count += 1


def skipped(columns: Columns, modulus: int, unfit: Unfit) -> Iterator[tuple[int, Problem]]:
    """The problem of each item or value that was skipped, after its position."""
    header = columns.headers[0]
    for fault, place, position in columns.skipped[: header["skipped_count"]].tolist():
        if fault == NOT_PARALLEL:
            yield position, _mismatch(header)
        elif fault in _VALUES:
            name, row, allowed = _VALUES[fault]
            ue_id = int(columns.sounded[layout.UE_IDS, place]) % UINT64_RANGE
            value = f"{columns.values[row, place]:g}"
            yield position, checks.out_of_range(f"sounding.{name}", value, allowed, ue_id)
        else:
            item = columns.items[place]
            numbers = unfit.get(place) or item["numbers"].view(np.uint64).tolist()
            names, field = _NAMES[item["kind"]], item["field"]
            allowed = _ALLOWED[NOT_UINT64 if fault == NOT_A_SLOT and not modulus else fault]
            allowed = allowed.format(modulus=modulus, slot=int(header["slot"]))
            reason = f"{names[0].upper()}_IN_FUTURE" if fault == IN_FUTURE else ""
            name, ue_id = f"{names[0]}.{names[field]}", numbers[layout.UE_ID]
            yield position, checks.out_of_range(name, numbers[field], allowed, ue_id, reason)


def _mismatch(header: Record) -> Problem:
    message = (
        f"sounding has {header['sounded']} ue_ids, {header['reliabilities']} reliability, "
        f"{header['sinrs']} sinr_db and {header['sizes']} grant_bytes values; for each UE it must "
        "have one of the first two, the last, or both"
    )
    return Problem("SOUNDING_LENGTH_MISMATCH", message)


def refusal(fault: int, indication: Indication, limits: Limits) -> Problem:
    """Why the slots that are asked for cannot be planned."""
    offset, capacity = indication.grant_offset, indication.capacity or [0]
    what, value, limit = {
        FAR_OFFSET: ("grant_offset", offset, "max_grant_offset"),
        NEGATIVE_OFFSET: ("grant_offset", offset, ""),
        LONG_PLAN: ("the length of capacity", len(capacity), "max_plan_slots"),
        LARGE_PLAN: ("the sum of capacity", sum(capacity), "max_plan_grants"),
        LARGE_SLOT: ("capacity", max(capacity), "max_grants_per_slot"),
        NEGATIVE_SLOT: ("capacity", min(capacity), ""),
    }[fault]
    if limit:
        return checks.over_limit(what, value, limits, limit)
    return checks.out_of_range(what, value, "0 or more")
