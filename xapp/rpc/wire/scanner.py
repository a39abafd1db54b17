"""An indication from its bytes to columns, in compiled code, if it has no settings.

It reads only what protobuf's own encoders write for such a message. Anything else, from a setting
to an unknown field or a stray byte, it declines, and protobuf's parser has the last word.

Each reader returns where it stopped, or a negative number to decline.
"""

import numpy as np

from xapp.core.base import columns as layout
from xapp.core.base.arrays import Floats, Record, Records
from xapp.core.base.columns import Columns
from xapp.core.base.jit import inlined, kernel
from xapp.core.base.messages import UINT32_RANGE

LONGEST_CELL_ID = 1024
# `scan` returns the start of the cell's ID and its length in one number.
LENGTH_BITS = 16
LENGTH_MASK = (1 << LENGTH_BITS) - 1

_NO = -1
_VARINT, _DELIMITED = 0, 2
_CELL_ID, _SLOT, _EPOCH, _SOUNDING, _GRANT_OFFSET, _CAPACITY = 1, 2, 3, 7, 9, 10
_ITEM_LISTS = (8, 12, 13, 14, 15)  # By kind.
_DUE_SLOTS, _MISSED_SLOTS = 16, 17
_MOST_SLOTS = 2**62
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
    is_long = tag >= 0x80  # The tags of fields 16 to 31 have a second byte, which is 1.
    if is_long and not (at + 1 < end and data[at + 1] == 1):
        return 0, 0, 0, _NO
    value, after = _varint(data, at + 1 + is_long, end)
    if after < 0:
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
def _floats(data: bytes, at: int, end: int, into: Floats, count: int) -> int:
    if (end - at) % 4 or count + (end - at) // 4 > len(into):
        return _NO
    for start in range(at, end, 4):
        bits = 0
        for place in range(4):
            bits |= _byte(data, start + place) << 8 * place
        into[count] = np.uint32(bits).view(np.float32)
        count += 1
    return count


@inlined
def _sounding(data: bytes, at: int, end: int, columns: Columns) -> int:
    header, ue_ids = columns.headers[0], columns.sounded[layout.UE_IDS]
    channel, sizes = columns.values[layout.CHANNEL], columns.values[layout.GRANT_BYTES]
    while at < end:
        number, wire_type, length, at = _field(data, at, end)
        if at < 0 or wire_type != _DELIMITED:
            return _NO
        if number == _UE_IDS:
            header.sounded = _numbers(data, at - length, at, ue_ids, header.sounded, False)
        elif number == _GRANT_BYTES:
            header.sizes = _numbers(data, at - length, at, sizes, header.sizes, True)
        elif number == _RELIABILITY and not header.sinrs:
            header.reliabilities = _floats(data, at - length, at, channel, header.reliabilities)
        elif number == _SINR_DB and not header.reliabilities:
            header.sinrs = _floats(data, at - length, at, channel, header.sinrs)
        else:
            return _NO
        if min(header.sounded, header.sizes, header.reliabilities, header.sinrs) < 0:
            return _NO
    return at


@kernel
def _item(data: bytes, at: int, end: int, item: Record, kind: int) -> int:
    """A reception, buffer report, pause or transfer, whose fields are all varints."""
    item.kind, item.has_amount, item.unfit = kind, False, 0
    for number in range(len(item.numbers)):
        item.numbers[number] = 0
    is_reception = kind == layout.RECEPTION
    last = layout.LAST_NUMBER if is_reception else layout.AMOUNT
    first_short = layout.OUTCOME if is_reception else layout.AMOUNT
    while at < end:
        number, wire_type, value, at = _field(data, at, end)
        if at < 0 or wire_type != _VARINT or not 1 <= number <= last:
            return _NO
        if number >= first_short and not 0 <= value < UINT32_RANGE // 2:
            return _NO
        item.numbers[number] = value
        item.has_amount |= number == layout.AMOUNT
    return at


@inlined
def _delimited(data: bytes, at: int, end: int, columns: Columns, number: int) -> int:
    header = columns.headers[0]
    if number == _CAPACITY:
        header.plan_slots = _numbers(data, at, end, columns.capacity, header.plan_slots, True)
        return end if header.plan_slots >= 0 else _NO
    if number == _SOUNDING:
        return _sounding(data, at, end, columns)
    for kind in range(len(_ITEM_LISTS)):
        if number == _ITEM_LISTS[kind] and header.item_count < len(columns.items):
            header.item_count += 1
            return _item(data, at, end, columns.items[header.item_count - 1], kind)
    return _NO


@kernel
def scan(columns: Columns, data: bytes, at: int, max_items: int) -> int:
    """Fill `columns` from `data[at:]`. Returns where the cell's ID is, or 0 to decline."""
    found = columns.headers[0]
    found.slot = found.epoch = found.grant_offset = found.plan_slots = found.item_count = 0
    found.sounded = found.reliabilities = found.sinrs = found.sizes = found.is_prepared = 0
    cell_id = found.due_slots = found.missed_slots = 0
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
            at = _delimited(data, at - value, at, columns, number)
        elif number == _SLOT:
            found.slot = value
        elif number == _EPOCH:
            found.epoch = value
        elif number == _GRANT_OFFSET and 0 <= value < UINT32_RANGE:
            found.grant_offset = value
        elif number == _DUE_SLOTS and 0 <= value <= _MOST_SLOTS:
            found.due_slots = value
        elif number == _MISSED_SLOTS and 0 <= value <= _MOST_SLOTS:
            found.missed_slots = value
        else:
            return 0
    is_short = max(found.item_count, found.sounded, found.plan_slots) <= max_items
    return cell_id if at >= 0 and is_short else 0
