"""The recording's bytes.

    "AOIXREC\\n"  version:u32  record*
    record = first_length:u32  second_length:u32  crc32:u32  time:u64  first  second

Integers are little-endian, and the CRC covers all that follows it. The time is in microseconds of
Unix time, and format 1 has none. A slot is an `Indication` and its `Decision` as they were on the
wire. Any other event has no first part and, as its second, a JSON object with `event` and `cell`;
a decision never starts with `{`, which tells the two apart.
"""

import dataclasses
import json
import struct
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from xapp.common.errors import UserError

FORMAT_VERSION = 2
MAGIC = b"AOIXREC\n"
PREAMBLE = MAGIC + FORMAT_VERSION.to_bytes(4, "little")

_HEADER, _TIME = struct.Struct("<III"), struct.Struct("<Q")
_LONGEST_RECORD = 2**28

Record = tuple[bytes, bytes] | dict[str, Any]
Timed = tuple[int | None, Record]


class BrokenRecordError(Exception):
    """The file cannot be read past this point."""


def now_us() -> int:
    """A record's time."""
    return time.time_ns() // 1000


def slot_record(indication: bytes, decision: bytes, time_us: int = 0) -> bytes:
    """Frame one exchange, which without a time is of now."""
    body = _TIME.pack(time_us or now_us()) + indication + decision
    return _HEADER.pack(len(indication), len(decision), zlib.crc32(body)) + body


def plain(value: Any) -> dict[str, Any]:
    """One of the core's dataclasses, for JSON."""
    fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    return {name: item for name, item in fields if item is not None}


def framed_event(
    fields: dict[str, Any], time_us: int = 0, default: Callable[[Any], Any] = plain
) -> bytes:
    """Frame an event, whose fields may be the core's dataclasses."""
    return slot_record(b"", json.dumps(fields, default=default).encode(), time_us)


def event_record(event: str, cell_id: str, **fields: object) -> bytes:
    """Likewise, of now."""
    return framed_event({"event": event, "cell": cell_id} | fields)


def read_file(path: Path, file: BinaryIO) -> Iterator[Timed]:
    """Yield each slot's two messages, and each event. Raises `BrokenRecordError` at damage."""
    time_bytes = _TIME.size if _version_of(path, file.read(len(PREAMBLE))) > 1 else 0
    offset = len(PREAMBLE)
    while header := file.read(_HEADER.size):
        if len(header) < _HEADER.size:
            raise BrokenRecordError(f"cut short at byte {offset}")
        first, second, checksum = _HEADER.unpack(header)
        if second == 0 or (size := time_bytes + first + second) > _LONGEST_RECORD:
            raise BrokenRecordError(f"damaged at byte {offset}")
        if len(whole := file.read(size)) < size:
            raise BrokenRecordError(f"cut short at byte {offset}")
        if zlib.crc32(whole) != checksum:
            raise BrokenRecordError(f"damaged at byte {offset}")
        time_us, body = _TIME.unpack_from(whole)[0] if time_bytes else None, whole[time_bytes:]
        is_event = not first and body.startswith(b"{")
        yield time_us, json.loads(body) if is_event else (body[:first], body[first:])
        offset += _HEADER.size + size


def _version_of(path: Path, preamble: bytes) -> int:
    if not preamble.startswith(MAGIC) or len(preamble) < len(PREAMBLE):
        raise UserError(f"{path} is not a recording made by `aoi-xapp serve --record`")
    version = int.from_bytes(preamble[len(MAGIC) :], "little")
    if not 1 <= version <= FORMAT_VERSION:
        raise UserError(
            f"{path} has format version {version}, but this release reads up to {FORMAT_VERSION}"
        )
    return version
