"""The recording's bytes.

    "AOIXREC\\n"  version:u32  record*
    record = first_length:u32  second_length:u32  crc32:u32  first  second

Integers are little-endian, and the CRC covers both parts. A slot is an `Indication` and its
`Decision` as they were on the wire. Any other event has no first part and, as its second, a JSON
object with `event` and `cell`; a decision never starts with `{`, which tells the two apart.
"""

import dataclasses
import json
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from xapp.common.errors import UserError

FORMAT_VERSION = 1
MAGIC = b"AOIXREC\n"
PREAMBLE = MAGIC + FORMAT_VERSION.to_bytes(4, "little")

_HEADER = struct.Struct("<III")
_LONGEST_RECORD = 2**28

Record = tuple[bytes, bytes] | dict[str, Any]


class BrokenRecordError(Exception):
    """The file cannot be read past this point."""


def slot_record(indication: bytes, decision: bytes) -> bytes:
    """Frame one exchange."""
    body = indication + decision
    return _HEADER.pack(len(indication), len(decision), zlib.crc32(body)) + body


def _plain(value: Any) -> dict[str, Any]:
    fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    return {name: item for name, item in fields if item is not None}


def event_record(event: str, cell_id: str, **fields: object) -> bytes:
    """Frame an event, whose fields may be the core's dataclasses."""
    return slot_record(
        b"", json.dumps({"event": event, "cell": cell_id} | fields, default=_plain).encode()
    )


def read_records(path: Path) -> Iterator[Record]:
    """Yield each slot's two messages, and each event. Raises `BrokenRecordError` at damage."""
    try:
        with path.open("rb") as file:
            _check_preamble(path, file.read(len(PREAMBLE)))
            yield from _records(file)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def _check_preamble(path: Path, preamble: bytes) -> None:
    if not preamble.startswith(MAGIC) or len(preamble) < len(PREAMBLE):
        raise UserError(f"{path} is not a recording made by `aoi-xapp serve --record`")
    if preamble != PREAMBLE:
        version = int.from_bytes(preamble[len(MAGIC) :], "little")
        raise UserError(
            f"{path} has format version {version}, but this release reads version {FORMAT_VERSION}"
        )


def _records(file: BinaryIO) -> Iterator[Record]:
    offset = len(PREAMBLE)
    while header := file.read(_HEADER.size):
        if len(header) < _HEADER.size:
            raise BrokenRecordError(f"cut short at byte {offset}")
        first, second, checksum = _HEADER.unpack(header)
        if second == 0 or first + second > _LONGEST_RECORD:
            raise BrokenRecordError(f"damaged at byte {offset}")
        if len(body := file.read(first + second)) < first + second:
            raise BrokenRecordError(f"cut short at byte {offset}")
        if zlib.crc32(body) != checksum:
            raise BrokenRecordError(f"damaged at byte {offset}")
        yield (
            json.loads(body)
            if not first and body.startswith(b"{")
            else (body[:first], body[first:])
        )
        offset += _HEADER.size + len(body)
