"""The frames of a pcap or pcapng file, one at a time.

dpkt knows the layouts. Its own readers are not used, as they take every frame for one of the first
interface, and read as many bytes as a damaged length asks for.
"""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

# Wireshark's own limits.
_LARGEST_FRAME = 2**18
_LARGEST_BLOCK = 2**27
_SECTION_MARK = b"\n\r\r\n"
_SIMPLE_PACKET_BLOCK = 3
_LINK_TYPE_BITS = 0xFFFF  # The others may give the length of a frame's checksum.

Read = Callable[[int], bytes]


class Frame(NamedTuple):
    """`data` may stop short of the `length` that was on the wire."""

    seconds: float
    interface: int
    link_type: int
    data: bytes
    length: int


class DamagedError(Exception):
    """The next frame cannot be read, for the cause that this gives."""


def is_capture(mark: bytes) -> bool:
    """Whether a file that starts with these four bytes is one."""
    return mark == _SECTION_MARK or int.from_bytes(mark) in pcap.MAGIC_TO_PKT_HDR


def frames(mark: bytes, read: Read) -> Iterator[Frame]:
    """Those of a file whose `mark` has been read. If it is cut off, `EOFError` ends them."""
    return _pcapng(read) if mark == _SECTION_MARK else _pcap(mark, read)


def _exactly(read: Read, count: int) -> bytes:
    if len(data := read(count)) < count:
        raise EOFError
    return data


def _headers(read: Read, count: int) -> Iterator[bytes]:
    while header := read(count):
        # A file that was open when its host lost power may end in zeros.
        if len(header) < count or not any(header):
            raise EOFError
        yield header


def _pcap(mark: bytes, read: Read) -> Iterator[Frame]:
    magic = int.from_bytes(mark)
    record = pcap.MAGIC_TO_PKT_HDR[magic]
    kind = pcap.LEFileHdr if record.__hdr_fmt__.startswith("<") else pcap.FileHdr
    link_type = kind(mark + _exactly(read, kind.__hdr_len__ - len(mark))).linktype & _LINK_TYPE_BITS
    unit = 1e-9 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1e-6
    unpack = struct.Struct(record.__hdr_fmt__).unpack
    for header in _headers(read, record.__hdr_len__):
        seconds, part, kept, length = unpack(header)[:4]
        if kept > _LARGEST_FRAME:
            raise DamagedError(f"it claims {kept:,} bytes, and the limit is {_LARGEST_FRAME:,}")
        yield Frame(seconds + part * unit, 0, link_type, _exactly(read, kept), length)


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int
    offset_seconds: int


def _in_order(name: str, order: str) -> Any:
    return getattr(pcapng, name + "LE" * (order == "<"))


def _interface(block: bytes, order: str) -> _Interface:
    described = _in_order("InterfaceDescriptionBlock", order)(block)
    options = {option.code: option.data for option in described.opts}
    (resolution,) = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")
    (offset,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    return _Interface(
        described.linktype, (2 if resolution & 0x80 else 10) ** (resolution & 0x7F), offset
    )


def _blocks(read: Read) -> Iterator[tuple[int, str, bytes]]:
    """Each with its type, and the byte order of its section."""
    order, headers = "<", _headers(read, 12)
    start = _SECTION_MARK + _exactly(read, 8)
    while start:
        if start.startswith(_SECTION_MARK):
            orders = {pcapng.BYTE_ORDER_MAGIC: ">", pcapng.BYTE_ORDER_MAGIC_LE: "<"}
            if not (order := orders.get(int.from_bytes(start[8:]), "")):
                raise DamagedError("its section has no byte order")
        kind, length = struct.unpack_from(f"{order}II", start)
        if length % 4 or not len(start) <= length <= _LARGEST_BLOCK:
            raise DamagedError(f"its block claims {length:,} bytes")
        block = start + _exactly(read, length - len(start))
        if block[-4:] != start[4:8]:
            raise DamagedError("its block does not end where its length says")
        yield kind, order, block
        start = next(headers, b"")


def _pcapng(read: Read) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    layouts: dict[int, struct.Struct] = {}
    for kind, order, block in _blocks(read):
        try:
            if layout := layouts.get(kind):
                _, _, number, *_, high, low, kept, length, _ = layout.unpack_from(block)
                link_type, ticks, offset = interfaces[number]
                data = block[layout.size - 4 : layout.size - 4 + kept]
                yield Frame(offset + (high << 32 | low) / ticks, number, link_type, data, length)
            elif kind == pcapng.PCAPNG_BT_IDB:
                interfaces.append(_interface(block, order))
            elif kind == pcapng.PCAPNG_BT_SHB:
                interfaces = []
                layouts = {
                    code: struct.Struct(_in_order(name, order).__hdr_fmt__)
                    for code, name in (
                        (pcapng.PCAPNG_BT_EPB, "EnhancedPacketBlock"),
                        (pcapng.PCAPNG_BT_PB, "PacketBlock"),
                    )
                }
            elif kind == _SIMPLE_PACKET_BLOCK:
                raise DamagedError("it was saved without its time")
        except IndexError as error:
            raise DamagedError("it names an interface that the file does not describe") from error
        except (dpkt.Error, struct.error, ValueError) as error:
            raise DamagedError("its block is malformed") from error
