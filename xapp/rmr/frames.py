"""RMR's bytes. This has no I/O.

    frame = length:u32le  length:u32be  "$"  41 unused bytes  header  trace  call  spare  payload

Both lengths are of the whole frame. The header is a C struct of a 64-bit little-endian host, with
its numbers in network order. It states its own length, and those of the four parts behind it.
"""

import struct
from dataclasses import dataclass, replace

NO_SUBSCRIPTION = -1

_MARK = ord("$")
_LENGTH, _PREFIX_BYTES = struct.Struct("<I"), 50
# Type, payload's length, version, transaction, sender's data, source, managed element, a time that
# is never set, flags, four lengths, subscription, and the source's address.
_HEADER = struct.Struct(">iIi32s32x64s32s20x4xIIIIi64s")
_VERSION = 3
SHORTEST_FRAME = _PREFIX_BYTES + _HEADER.size
LONGEST_SOURCE = 63


class FrameError(ValueError):
    """Nothing more can be read from this stream, as nothing marks where a frame starts."""


@dataclass(frozen=True, slots=True)
class Message:
    """`source` is the sender's HOST:PORT. A caller that waits knows its answer by `call`."""

    type: int
    payload: bytes = b""
    subscription: int = NO_SUBSCRIPTION
    transaction: bytes = b""
    element: bytes = b""
    source: str = ""
    trace: bytes = b""
    call: bytes = bytes(4)

    def answer(self, kind: int, payload: bytes) -> "Message":
        """It keeps all that the sender may match it by."""
        return replace(self, type=kind, payload=payload)


@dataclass(frozen=True, slots=True)
class Oversized:
    """A frame that is passed over."""

    length: int


def encode(message: Message, source: str) -> bytes:
    """The frame of a message from `source`. No flag is set, which is what marks an answer."""
    name = source.encode()[:LONGEST_SOURCE]
    header = _HEADER.pack(
        *(message.type, len(message.payload), _VERSION, message.transaction, name, message.element),
        *(_HEADER.size, len(message.trace), len(message.call), 0, message.subscription, name),
    )
    body = header + message.trace + message.call + message.payload
    length = _LENGTH.pack(_PREFIX_BYTES + len(body))
    return (length + length[::-1] + b"$").ljust(_PREFIX_BYTES, b"\0") + body


def _decode(frame: bytearray, length: int) -> Message:
    kind, size, version, transaction, source, element, *lengths, subscription, _ = (
        _HEADER.unpack_from(frame, _PREFIX_BYTES)
    )
    if version < _VERSION:
        raise FrameError(f"its header has version {version}, and {_VERSION} or later is needed")
    trace = _PREFIX_BYTES + lengths[0]
    call, spare, payload = trace + lengths[1], trace + sum(lengths[1:3]), trace + sum(lengths[1:])
    if lengths[0] < _HEADER.size or payload + size > length:
        raise FrameError("the lengths in its header do not fit its frame")
    with memoryview(frame) as view:
        return Message(
            kind,
            bytes(view[payload : payload + size]),
            subscription,
            transaction.rstrip(b"\0"),
            element.rstrip(b"\0"),
            source.partition(b"\0")[0].decode(errors="replace"),
            bytes(view[trace:call]),
            bytes(view[call:spare]),
        )


class Reader:
    """Finds the messages of one stream, however it is cut up.

    It holds at most one frame of `most_bytes`, beside the last piece that it was fed.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._held = bytearray()
        self._to_skip = 0

    @property
    def is_in_a_frame(self) -> bool:
        """Whether one has begun and not ended."""
        return bool(self._held or self._to_skip)

    def feed(self, data: bytes) -> None:
        """Take in the next bytes. Call it only when `next` has nothing."""
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        self._held += data[skipped:]

    def next(self) -> Message | Oversized | None:
        """Raises `FrameError` if the stream is not RMR's."""
        held = self._held
        if len(held) <= 2 * _LENGTH.size:
            return None
        (length,) = _LENGTH.unpack_from(held)
        if held[2 * _LENGTH.size] != _MARK or held[:4] != held[7:3:-1] or length < SHORTEST_FRAME:
            raise FrameError("it does not start as RMR's frames do")
        if length > self._most_bytes:
            self._to_skip = max(0, length - len(held))
            del held[:length]
            return Oversized(length)
        if len(held) < length:
            return None
        message = _decode(held, length)
        del held[:length]
        return message
