"""One standard UE's RLC: a bounded queue whose packets are cut to fit, and delivered in order."""

from collections import deque
from dataclasses import dataclass, field

from emulator.world.scenario import Fifo


@dataclass(slots=True)
class Queued:
    """A packet, until it is delivered."""

    generated: int
    undecoded_bytes: int
    is_update: bool
    is_foreseeable: bool


@dataclass(slots=True)
class Load:
    """What one transport block carries: parts of packets, and the BSR if it has one."""

    parts: list[tuple[Queued, int]] = field(default_factory=list)
    bytes: int = 0
    report: int | None = None
    room: int = 0  # For data, beside the BSR.


class FifoQueue:
    """Bytes leave `unsent_bytes` with a block, and come back if HARQ gives that block up."""

    def __init__(self, config: Fifo, min_update_bytes: int = 0) -> None:
        self.config = config
        self._min_update_bytes = min_update_bytes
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

    def top_up(self, slot: int, size: int, queued_bytes: int) -> None:
        """Take in packets of an upload, whose own window bounds the queue."""
        while self.unsent_bytes < queued_bytes:
            self._append(Queued(slot, size, False, False))

    def _append(self, packet: Queued) -> None:
        self._unsent.append((packet, packet.undecoded_bytes))
        self._undelivered.append(packet)
        self.unsent_bytes += packet.undecoded_bytes

    def fill(self, room: int) -> Load:
        """Take the oldest bytes, as many as fit."""
        load = Load(room=room)
        while self._unsent and load.bytes < room:
            packet, size = self._unsent.popleft()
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
        generated = None
        while self._undelivered and self._undelivered[0].undecoded_bytes == 0:
            generated = self._newest_delivered = self._undelivered[0].generated
            self.delivered.append(self._undelivered.popleft())
        return generated

    def gain(self, room: int) -> float:
        """The age that `room` bytes would remove. Part of a packet earns its part of that."""
        taken, newest = 0, self._newest_sent
        for packet, size in self._unsent:
            if taken and taken + size > room:
                break
            taken, newest = taken + size, packet.generated
        return max(0.5, newest - self._newest_sent) * min(1.0, room / taken) if taken else 0.0
