"""One standard UE's RLC: a bounded queue whose packets are cut to fit, and delivered in order."""

from collections import deque
from dataclasses import dataclass, field
from itertools import takewhile

from emulator.world.scenario import Fifo


@dataclass(slots=True)
class Queued:
    """A packet, until it is delivered."""

    generated: int
    undecoded_bytes: int
    is_update: bool
    is_foreseeable: bool
    was_sent: bool = False  # In part, at least.
    is_delivered: bool = False


@dataclass(slots=True)
class Load:
    """What one transport block carries: parts of packets, and the BSR if it has one."""

    parts: list[tuple[Queued, int]] = field(default_factory=list)
    bytes: int = 0
    report: int | None = None
    room: int = 0  # For data, beside the BSR.
    slot: int = 0  # That of its first transmission.


class FifoQueue:
    """Bytes leave `unsent_bytes` with a block, and come back if HARQ gives that block up."""

    def __init__(self, config: Fifo, min_update_bytes: int = 0, header_bytes: int = 0) -> None:
        self.config = config
        self._min_update_bytes = min_update_bytes
        self._header_bytes = header_bytes
        self.lost_packets = 0  # For want of room, or given up by PDCP.
        self.clear(0)

    def clear(self, slot: int) -> None:
        """Empty the queue, as of `slot`."""
        self.unsent_bytes = 0
        self.delivered: list[Queued] = []  # Those that the last block freed.
        self._unsent: deque[tuple[Queued, int]] = deque()
        self._undelivered: deque[Queued] = deque()
        self._newest_sent = self._newest_delivered = slot - 1

    def arrive(self, slot: int, size: int = 0, is_foreseeable: bool = False) -> None:
        """Take in a packet, by default of the usual size, unless there is no room for it."""
        size = size or self.config.packet_bytes
        if self.unsent_bytes + size <= self.config.buffer_bytes:
            self._append(Queued(slot, size, size >= self._min_update_bytes, is_foreseeable))
        else:
            self.lost_packets += 1

    def top_up(self, slot: int, size: int, queued_bytes: int) -> None:
        """Take in packets of an upload, whose own window bounds the queue."""
        while self.unsent_bytes < queued_bytes:
            self._append(Queued(slot, size, False, False))

    def _append(self, packet: Queued) -> None:
        packet.undecoded_bytes += self._header_bytes
        self._unsent.append((packet, packet.undecoded_bytes))
        self._undelivered.append(packet)
        self.unsent_bytes += packet.undecoded_bytes

    def fill(self, room: int) -> Load:
        """Take the oldest bytes, as many as fit."""
        load = Load(room=room)
        while self._unsent and load.bytes < room:
            packet, size = self._unsent.popleft()
            packet.was_sent = True
            if (rest := load.bytes + size - room) > 0:
                self._unsent.appendleft((packet, rest))
                size -= rest
            else:
                self._newest_sent = max(self._newest_sent, packet.generated)
            load.parts.append((packet, size))
            load.bytes += size
        self.unsent_bytes -= load.bytes
        return load

    def put_back(self, load: Load) -> None:
        """A block has failed for good, so its bytes go first in the next."""
        self._unsent.extendleft(reversed(load.parts))
        self.unsent_bytes += load.bytes
        if load.parts:
            self._newest_sent = min(self._newest_sent, self._newest_delivered)

    def acknowledge(self, slot: int, load: Load) -> int | None:
        """A block was decoded. Returns when the newest packet that this frees was generated."""
        for packet, size in load.parts:
            packet.undecoded_bytes -= size
        self.delivered.clear()
        self._deliver_in_order()
        return self._newest_delivered if self.delivered else None

    @property
    def oldest_waiting(self) -> int | None:
        """When the oldest packet that is not delivered yet was generated."""
        return self._undelivered[0].generated if self._undelivered else None

    def newest_held(self) -> Queued | None:
        """The newest packet that is decoded, and waits for an earlier one."""
        sent = takewhile(lambda packet: packet.was_sent, self._undelivered)
        return next((each for each in reversed([*sent]) if not each.undecoded_bytes), None)

    def skip_gaps_before(self, held: Queued) -> list[Queued]:
        """Give up the packets that `held` waits for. Returns those that this frees."""
        self.delivered.clear()
        while not held.is_delivered:
            self._undelivered.popleft()
            self.lost_packets += 1
            self._deliver_in_order()
        return self.delivered

    def _deliver_in_order(self) -> None:
        while self._undelivered and self._undelivered[0].undecoded_bytes == 0:
            packet = self._undelivered.popleft()
            packet.is_delivered, self._newest_delivered = True, packet.generated
            self.delivered.append(packet)

    def gain(self, room: int) -> float:
        """The age that `room` bytes would remove. Part of a packet earns its part of that."""
        taken, newest = 0, self._newest_sent
        for packet, size in self._unsent:
            if taken and taken + size > room:
                break
            taken, newest = taken + size, packet.generated
        return max(0.5, newest - self._newest_sent) * min(1.0, room / taken) if taken else 0.0
