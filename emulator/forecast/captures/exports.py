"""The list of packets that Wireshark exports as CSV."""

import re
from collections.abc import Iterable
from functools import lru_cache

from emulator.forecast.captures.addresses import ip_of
from emulator.forecast.captures.headers import ETHERNET_HEADER_BYTES, Kind, Path, Seen
from emulator.forecast.captures.recording import Recording
from xapp.common.errors import UserError
from xapp.files.csv_file import Row

# By what the Protocol column starts with.
_KINDS = {
    Kind.GTP: re.compile(r"GTP\b"),
    Kind.MAC: re.compile(r"(MAC|RLC|PDCP)-(NR|LTE)|(NR|LTE) RRC"),
    Kind.UPKEEP: re.compile(
        r"(ARP|LLDP|[RM]?STP|LACP|EAPOL|PN-MRP|PTP|IGMP|ICMPV6|M?DNS|LLMNR|DHCP|NTP|NBNS|SSDP)"
    ),
}


@lru_cache(maxsize=4096)
def _path(source: str, destination: str, protocol: str) -> Path:
    kind = next((k for k, names in _KINDS.items() if names.match(protocol.upper())), Kind.PLAIN)
    if ip_of(source) or ip_of(destination):
        return Path("", "", source, destination, kind)
    return Path(source, destination, "", "", kind)


def take_in(recording: Recording, packets: Iterable[tuple[float, int, Row]]) -> None:
    """Lengths are taken for those of Ethernet frames."""
    before, rows, steps_back = (0, 0.0), 0, 0
    for seconds, length, row in packets:
        path = _path(*(row.cells.get(key, "") for key in ("source", "destination", "protocol")))
        recording.add(seconds, Seen(path, length - ETHERNET_HEADER_BYTES * bool(path.source_ip)))
        number = row.cells.get("number", "")
        now = int(number[:18]) if number.isdecimal() else rows, seconds
        steps_back += now[0] > before[0] and now[1] < before[1]
        before, rows = now, rows + 1
    if steps_back > rows / 5:
        raise UserError(
            f"{recording.path}: its times often go back, as those since the previous packet do. "
            "In Wireshark, choose View, Time Display Format, Seconds Since Beginning of Capture"
        )
