"""Captures for the tests, made with dpkt."""

import ipaddress
import struct

from dpkt import ethernet, ip, ip6, pcap, udp

from tests.support import ROOT

PLANT = ROOT / "emulator" / "forecast" / "plant.pcap.gz"
COOKED = ROOT / "tests" / "fixtures" / "captures" / "cooked.pcap.gz"
START = 1_700_000_000


def datagram(source, destination, data=bytes(40), ports=(5000, 5001)):
    ends = {
        "src": ipaddress.ip_address(source).packed,
        "dst": ipaddress.ip_address(destination).packed,
    }
    inner = udp.UDP(sport=ports[0], dport=ports[1], ulen=8 + len(data), data=data)
    if ":" in source:
        return bytes(ip6.IP6(**ends, nxt=ip.IP_PROTO_UDP, plen=len(inner), hlim=64, data=inner))
    return bytes(ip.IP(**ends, p=ip.IP_PROTO_UDP, data=inner))


def ethertype_of(packet):
    return ethernet.ETH_TYPE_IP if packet[0] >> 4 == 4 else ethernet.ETH_TYPE_IP6


def framed(packet, source=1, destination=2, ethertype=None, tags=()):
    """Hosts have the MAC addresses 02:00:00:00:00:NN. A short frame is padded, as on the wire."""
    macs = bytes([2, 0, 0, 0, 0, destination, 2, 0, 0, 0, 0, source])
    types = b"".join(struct.pack("!HH", tag, 7) for tag in tags)
    return (macs + types + struct.pack("!H", ethertype or ethertype_of(packet)) + packet).ljust(
        60, b"\0"
    )


def cooked(packet, ethertype=None, way=0):
    return (
        struct.pack(
            "!HHH8sH", way, 1, 6, bytes([2, 0, 0, 0, 0, 1]), ethertype or ethertype_of(packet)
        )
        + packet
    )


def write(path, frames, link_type=1):
    """`frames` are pairs of seconds and bytes."""
    with path.open("wb") as file:
        writer = pcap.Writer(file, 65535, link_type, nano=True)
        for seconds, frame in sorted(frames):
            writer.writepkt(frame, START + seconds)
    return path


def every(seconds, frame, count=100, first=0.0):
    return [(first + tick * seconds, frame) for tick in range(count)]
