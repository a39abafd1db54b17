"""Who sent a frame to whom, and how large it was. Only headers are read, which may be cut off."""

import enum
import struct
from typing import NamedTuple

from dpkt import ethernet, ip

from emulator.forecast.captures.pcap import Frame


class Kind(enum.IntEnum):
    """What a packet's protocol says about it."""

    PLAIN = enum.auto()
    FROM_DEVICE = enum.auto()
    TO_DEVICE = enum.auto()
    UPKEEP = enum.auto()  # Every host sends these, so they mark none as a device.
    GTP = enum.auto()
    MAC = enum.auto()


class Path(NamedTuple):
    """The addresses of a packet, as bytes or as text. Those that it lacks are empty."""

    source_mac: bytes | str
    destination_mac: bytes | str
    source_ip: bytes | str
    destination_ip: bytes | str
    kind: Kind


class Seen(NamedTuple):
    """One packet. A copy of it on another `interface` has the same `fingerprint`."""

    path: Path
    size: int
    interface: int = 0
    fingerprint: int = 0


class UnknownLinkError(Exception):
    """A frame of a link type that is not read."""


# tcpdump.org's numbers for link types.
_NULL, _ETHERNET, _LOOP, _COOKED, _COOKED_2, _UPPER_PDU = 0, 1, 108, 113, 276, 252
_RAW_IP = frozenset({12, 14, 101, 228, 229})
_USER_LINKS = range(147, 163)  # Both stacks save their MAC's and RLC's PDUs as one of these.
_RAN_MARKS = (b"mac-nr", b"rlc-nr", b"pdcp-nr", b"mac-lte", b"rlc-lte", b"pdcp-lte")
_RAN_MARK_WITHIN = 64

_VLANS = frozenset({ethernet.ETH_TYPE_8021Q, ethernet.ETH_TYPE_8021AD, ethernet.ETH_TYPE_QINQ1})
_IP_TYPES = frozenset({ethernet.ETH_TYPE_IP, ethernet.ETH_TYPE_IP6})
_LEAST_ETHERTYPE = 0x600  # Below it is a length, as in spanning tree's frames.
# Then link aggregation, port authentication, ring redundancy and PTP.
_UPKEEP_TYPES = {ethernet.ETH_TYPE_ARP, ethernet.ETH_TYPE_LLDP, 0x8809, 0x888E, 0x88E3, 0x88F7}
ETHERNET_HEADER_BYTES = 14

_IPV4, _IPV6_BYTES = struct.Struct("!BxHHHxBxx4s4s"), 40
_IPV6_OPTIONS = frozenset({ip.IP_PROTO_HOPOPTS, ip.IP_PROTO_ROUTING, ip.IP_PROTO_DSTOPTS})
_FIRST_IPV6_UPKEEP = 130  # ICMPv6's types from here on are of neighbours, routers and groups.
_PORTS = struct.Struct("!HH")
_GTP_PORT, _GTP_DATA = 2152, b"\xff"
# A device listens on these: Modbus, S7, SNMP, RTSP, IEC 104, OPC UA, DNP3 and EtherNet/IP.
_DEVICE_PORTS = frozenset({502, 102, 161, 554, 2404, 4840, 20000, 44818})
# A device connects to these: MQTT and AMQP.
_BROKER_PORTS = frozenset({1883, 8883, 5671, 5672})
# DNS, DHCP, NTP, NetBIOS, PTP and discovery.
_UPKEEP_PORTS = frozenset({53, 67, 68, 123, 137, 138, 319, 320, 546, 547, 1900, 3702, 5353, 5355})


def read_headers(frame: Frame) -> Seen | None:
    """None if too little of it was kept. The size is IP's, or without IP the Ethernet frame's."""
    link, data, interface = frame.link_type, frame.data, frame.interface
    source = destination = b""
    if link == _ETHERNET:
        source, destination, start, type_at = data[6:12], data[:6], ETHERNET_HEADER_BYTES, 12
    elif link == _COOKED:
        source, start, type_at = data[6:12] if data[4:6] == b"\0\6" else b"", 16, 14
        interface = hash((interface, data[:2]))  # It says only whether it came in or went out.
    elif link == _COOKED_2:
        source, start, type_at = data[12:18] if data[11:12] == b"\6" else b"", 20, 0
        interface = hash((interface, data[4:8], data[10:11]))
    elif link in _RAW_IP or link in (_NULL, _LOOP):
        return _of_ip(frame, 0 if link in _RAW_IP else 4, b"", b"", interface)
    else:
        return _of_a_stack(frame)
    header_bytes, ethertype = start, int.from_bytes(data[type_at : type_at + 2])
    while ethertype in _VLANS:
        ethertype, start = int.from_bytes(data[start + 2 : start + 4]), start + 4
    if len(data) < start:
        return None
    if ethertype in _IP_TYPES:
        return _of_ip(frame, start, source, destination, interface)
    is_upkeep = ethertype < _LEAST_ETHERTYPE or ethertype in _UPKEEP_TYPES
    path = Path(source, destination, b"", b"", Kind.UPKEEP if is_upkeep else Kind.PLAIN)
    size = frame.length - header_bytes + ETHERNET_HEADER_BYTES
    return Seen(path, size, interface, hash((source, data[start : start + 64])))


def _of_a_stack(frame: Frame) -> Seen:
    start = frame.data[:_RAN_MARK_WITHIN]
    if frame.link_type == _UPPER_PDU and b"gtp" in start:
        return Seen(Path(b"", b"", b"", b"", Kind.GTP), frame.length)
    if frame.link_type in _USER_LINKS or any(mark in start for mark in _RAN_MARKS):
        return Seen(Path(b"", b"", b"", b"", Kind.MAC), frame.length)
    raise UnknownLinkError


def _of_ip(frame: Frame, start: int, from_mac: bytes, to_mac: bytes, interface: int) -> Seen | None:
    data = frame.data
    version = data[start] >> 4 if len(data) > start else 0
    if version == 4 and len(data) >= start + _IPV4.size:
        first, size, number, fragment, protocol, source, to = _IPV4.unpack_from(data, start)
        inner = len(data) if fragment & ip.IP_OFFMASK else start + 4 * (first & 15)
    elif version == 6 and len(data) >= start + _IPV6_BYTES:
        size, number, protocol = int.from_bytes(data[start + 4 : start + 6]), 0, data[start + 6]
        source, to, inner = data[start + 8 : start + 24], data[start + 24 : start + 40], start + 40
        size += _IPV6_BYTES * (size > 0)
        while protocol in _IPV6_OPTIONS and len(data) > inner + 1:
            protocol, inner = data[inner], inner + 8 * (data[inner + 1] + 1)
    else:
        return None
    size = size or frame.length - start  # It is 0 where the network card was left to cut it up.
    head = data[inner : min(inner + 16, start + size)]
    path = Path(from_mac, to_mac, source, to, _kind_of(protocol, head))
    return Seen(path, size, interface, hash((source, to, size, number, head)))


def _kind_of(protocol: int, head: bytes) -> Kind:
    if protocol not in (ip.IP_PROTO_TCP, ip.IP_PROTO_UDP) or len(head) < _PORTS.size:
        is_discovery = protocol == ip.IP_PROTO_ICMP6 and head >= bytes([_FIRST_IPV6_UPKEEP])
        return Kind.UPKEEP if is_discovery or protocol == ip.IP_PROTO_IGMP else Kind.PLAIN
    source, destination = _PORTS.unpack_from(head)
    if protocol == ip.IP_PROTO_UDP and destination == _GTP_PORT:
        return Kind.GTP if head[9:10] in (_GTP_DATA, b"") else Kind.UPKEEP
    if protocol == ip.IP_PROTO_UDP and head.startswith(_RAN_MARKS, 8):
        return Kind.MAC
    if source in _DEVICE_PORTS or destination in _BROKER_PORTS:
        return Kind.FROM_DEVICE
    if destination in _DEVICE_PORTS or source in _BROKER_PORTS:
        return Kind.TO_DEVICE
    return Kind.UPKEEP if source in _UPKEEP_PORTS or destination in _UPKEEP_PORTS else Kind.PLAIN
