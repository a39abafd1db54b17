"""What is kept of a capture: who spoke to whom, and each packet's time and size. No payload."""

from array import array
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from emulator.forecast.captures import headers
from emulator.forecast.captures.addresses import spelt
from emulator.forecast.captures.headers import Kind, Seen
from emulator.world.sources.packet_tables import LARGEST_PACKET_BYTES
from xapp.common.errors import UserError

MOST_FLOWS = 100_000
# A bridge or a router passes a packet on well within this.
_COPY_WITHIN_SECONDS = 0.001
_REMEMBERED_PACKETS = 4096


@dataclass(slots=True)
class Flow:
    """The packets from one host to another. Each end has its addresses, the IP one first."""

    number: int
    source: tuple[str, ...]
    destination: tuple[str, ...]
    kind: Kind
    is_kept: bool
    packets: int = 0
    bytes: int = 0


class Recording:
    """All packets are counted. Those of the `wanted` hosts, or of all, are kept up to a limit."""

    def __init__(self, path: Path, wanted: Collection[str], most_packets: int) -> None:
        self.path = path
        self.seconds, self.sizes, self.flow_numbers = array("d"), array("i"), array("i")
        self.packets = 0
        self.left_out: Counter[str] = Counter()
        self.scheduled: Counter[Kind] = Counter()  # The packets that a RAN has already carried.
        self.is_full = False
        self._wanted, self._most_packets = wanted, most_packets
        self._flows: dict[headers.Path, Flow] = {}
        self._recent: dict[int, tuple[float, int]] = {}

    @property
    def flows(self) -> list[Flow]:
        """In the order of their numbers, which is that of their first packets."""
        return list(self._flows.values())

    def add(self, seconds: float, seen: Seen) -> None:
        """Take in one packet."""
        path, size = seen.path, min(max(seen.size, 1), LARGEST_PACKET_BYTES)
        if path.kind >= Kind.GTP:
            self.scheduled[path.kind] += 1
            return
        if self._is_a_copy(seconds, seen):
            self.left_out["copies on a second interface"] += 1
            return
        if (flow := self._flows.get(path) or self._new_flow(path)) is None:
            return
        self.packets += 1
        flow.packets += 1
        flow.bytes += size
        if flow.is_kept:
            self.is_full = len(self.sizes) == self._most_packets
            if not self.is_full:
                self.seconds.append(seconds)
                self.sizes.append(size)
                self.flow_numbers.append(flow.number)

    def _is_a_copy(self, seconds: float, seen: Seen) -> bool:
        when, interface = self._recent.get(seen.fingerprint, (seconds, seen.interface))
        if interface != seen.interface and abs(seconds - when) < _COPY_WITHIN_SECONDS:
            return True
        if len(self._recent) == _REMEMBERED_PACKETS:
            self._recent = dict(list(self._recent.items())[_REMEMBERED_PACKETS // 2 :])
        self._recent[seen.fingerprint] = seconds, seen.interface
        return False

    def _new_flow(self, path: headers.Path) -> Flow | None:
        source, destination = (
            tuple(spelt(address) for address in ends if address)
            for ends in (
                (path.source_ip, path.source_mac),
                (path.destination_ip, path.destination_mac),
            )
        )
        addresses = map(str.casefold, source + destination)
        is_kept = not self._wanted or any(address in self._wanted for address in addresses)
        # Those that are not wanted serve only to list the hosts.
        if not is_kept and len(self._flows) >= MOST_FLOWS // 2:
            return None
        if len(self._flows) == MOST_FLOWS:
            raise UserError(
                f"{self.path} has more pairs of hosts than the limit of {MOST_FLOWS:,}; name the "
                "devices with --device, or filter the capture"
            )
        flow = self._flows[path] = Flow(len(self._flows), source, destination, path.kind, is_kept)
        return flow
