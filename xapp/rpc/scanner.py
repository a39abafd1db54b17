"""An ordinary indication from its bytes to arrays, in compiled code.

It reads only what protobuf's own encoders write for such a message. Anything else, from a setting
to an unknown field or a stray byte, it declines, and protobuf's parser has the last word.

Each reader returns where it stopped, or a negative number to decline.
"""

import numpy as np

from xapp.core.base.arrays import Record, Records
from xapp.core.base.jit import kernel
from xapp.core.base.messages import UINT32_RANGE
from xapp.core.base.scan import (
    BUFFER_REPORT,
    KIND,
    MOST_ITEMS,
    OWN_GRANT,
    PAUSE,
    PRESENT,
    RECEPTION,
)

LONGEST_CELL_ID = 1024
# `scan` returns the start of the cell's ID and its length in one number.
LENGTH_BITS = 16
LENGTH_MASK = (1 << LENGTH_BITS) - 1

_NO = -1
_VARINT, _DELIMITED = 0, 2
_CELL_ID, _SLOT, _EPOCH, _SOUNDING, _RECEPTIONS, _GRANT_OFFSET, _CAPACITY = 1, 2, 3, 7, 8, 9, 10
_BUFFER_REPORTS, _PAUSES, _OWN_GRANTS = 12, 13, 14
_UE_IDS, _RELIABILITY, _SINR_DB, _GRANT_BYTES = 1, 2, 3, 4


@kernel
def _byte(data: bytes, at: int) -> int:
    return int(np.int64(data[at]))


@kernel
def _varint(data: bytes, at: int, end: int) -> tuple[int, int]:
    value = shift = 0
    while at < end and shift < 63 + (data[at] <= 1):
        byte = _byte(data, at)
        value |= (byte & 0x7F) << shift
        at += 1
        if byte < 0x80:
            return value, at
        shift += 7
    return 0, _NO


@kernel
def _field(data: bytes, at: int, end: int) -> tuple[int, int, int, int]:
    """Its number, its wire type, its value or length, and where the next field starts."""
    tag = _byte(data, at)
    number, wire_type = tag >> 3, tag & 7
    value, after = _varint(data, at + 1, end)
    if after < 0 or number > _OWN_GRANTS:
        return 0, 0, 0, _NO
    if wire_type == _DELIMITED and 0 <= value <= end - after and after - at <= 5:
        return number, wire_type, value, after + value
    return number, wire_type, value, after if wire_type == _VARINT else _NO


@kernel
def _numbers(data: bytes, at: int, end: int, into: Records, count: int, is_short: bool) -> int:
    """Append packed varints. Returns the new count."""
    while at < end:
        value, at = _varint(data, at, end)
        if at < 0 or count == len(into) or (is_short and not 0 <= value < UINT32_RANGE):
            return _NO
        into[count] = value
        count += 1
    return count


@kernel
def _floats(data: bytes, at: int, end: int, into: Records, count: int) -> int:
    if (end - at) % 4 or count + (end - at) // 4 > len(into):
        return _NO
    for start in range(at, end, 4):
        bits = 0
        for place in range(4):
            bits |= _byte(data, start + place) << 8 * place
        into[count] = np.uint32(bits).view(np.float32)
        count += 1
    return count


@kernel
def _sounding(data: bytes, at: int, end: int, scan: Record) -> int:
    while at < end:
        number, wire_type, length, at = _field(data, at, end)
        if at < 0 or wire_type != _DELIMITED:
            return _NO
        if number == _UE_IDS:
            scan.sounded = _numbers(data, at - length, at, scan.ue_ids, scan.sounded, False)
        elif number == _GRANT_BYTES:
            scan.sizes = _numbers(data, at - length, at, scan.grant_bytes, scan.sizes, True)
        elif number == _RELIABILITY and not scan.sinrs:
            scan.reliabilities = _floats(data, at - length, at, scan.channel, scan.reliabilities)
        elif number == _SINR_DB and not scan.reliabilities:
            scan.sinrs = _floats(data, at - length, at, scan.channel, scan.sinrs)
        else:
            return _NO
        if min(scan.sounded, scan.sizes, scan.reliabilities, scan.sinrs) < 0:
            return _NO
    return at


@kernel
def _item(data: bytes, at: int, end: int, scan: Record, kind: int) -> int:
    """A reception, buffer report, pause or own grant, whose fields are all varints."""
    items, place = scan.items, scan.item_count
    if place == MOST_ITEMS:
        return _NO
    scan.item_count += 1
    for column in range(PRESENT + 1):
        items[place, column] = 0
    items[place, KIND] = kind
    last, first_short = (6, 4) if kind == RECEPTION else (3, 3)
    while at < end:
        number, wire_type, value, at = _field(data, at, end)
        if at < 0 or wire_type != _VARINT or not 1 <= number <= last:
            return _NO
        if number >= first_short and not 0 <= value < UINT32_RANGE // 2:
            return _NO
        items[place, number] = value
        items[place, PRESENT] |= 1 << number
    return at


@kernel
def _delimited(data: bytes, at: int, end: int, scan: Record, number: int) -> int:
    if number == _RECEPTIONS:
        return _item(data, at, end, scan, RECEPTION)
    if number in (_BUFFER_REPORTS, _PAUSES, _OWN_GRANTS):
        kind = OWN_GRANT if number == _OWN_GRANTS else PAUSE if number == _PAUSES else BUFFER_REPORT
        return _item(data, at, end, scan, kind)
    if number == _CAPACITY:
        scan.plan_slots = _numbers(data, at, end, scan.capacity, scan.plan_slots, True)
        return end if scan.plan_slots >= 0 else _NO
    return _sounding(data, at, end, scan) if number == _SOUNDING else _NO


@kernel
def scan(scans: Records, data: bytes, at: int, max_items: int) -> int:
    """Fill `scans[0]` from `data[at:]`. Returns where the cell's ID is, or 0 to decline."""
    found = scans[0]
    found.slot = found.epoch = found.grant_offset = found.plan_slots = found.item_count = 0
    found.sounded = found.reliabilities = found.sinrs = found.sizes = 0
    cell_id = 0
    while 0 <= at < len(data):
        number, wire_type, value, at = _field(data, at, len(data))
        if at < 0:
            break
        if wire_type == _DELIMITED and number == _CELL_ID:
            # An earlier ID would never be looked up, and so never be checked as UTF-8.
            if cell_id or value > LONGEST_CELL_ID:
                return 0
            cell_id = (at - value) << LENGTH_BITS | value
        elif wire_type == _DELIMITED:
            at = _delimited(data, at - value, at, found, number)
        elif number == _SLOT:
            found.slot = value
        elif number == _EPOCH:
            found.epoch = value
        elif number == _GRANT_OFFSET and 0 <= value < UINT32_RANGE:
            found.grant_offset = value
        else:
            return 0
    is_short = max(found.item_count, found.sounded, found.plan_slots) <= max_items
    return cell_id if at >= 0 and is_short else 0
