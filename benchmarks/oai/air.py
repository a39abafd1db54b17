"""Carries the simulated radio's samples between the gNB and its UEs, and so keeps the only clock.

Left to themselves, they run as fast as they can, and each gets samples several slots before a
real radio would have delivered them. Here a block is passed on when the clock reaches its first
sample. All ends therefore see one time, as over the air, and that runs at a set pace.
"""

import select
import socket
import struct
import time
from collections.abc import Callable

import numpy as np

from xapp.common.errors import UserError

SLOT_SAMPLES = 30_720  # At 61.44 MHz, in slots of 0.5 ms.
SLOT_SECONDS = 0.0005

# Samples, antennas, the time of the first sample, two options, and a bit for each beam.
_HEADER = struct.Struct("<IIQIIQ")
_HALF_SLOT = SLOT_SAMPLES // 2
_SAMPLE_BYTES = 4
_LARGEST_BLOCK = 2**24
_STALL_SECONDS = 20.0
_NOISE_VALUES = 2**22
_PATIENCE_SECONDS = 0.5


class Noise:
    """White noise, with this deviation in each of I and Q. It is drawn once, to save time."""

    def __init__(self, deviation: float, seed: int) -> None:
        self._draws = np.random.default_rng(seed)
        self._values = self._draws.normal(0, deviation, _NOISE_VALUES).round().astype(np.int32)

    def add_to(self, samples: memoryview) -> None:
        """They are pairs of 16-bit numbers."""
        values = np.frombuffer(samples, np.int16)
        for start in range(0, len(values), _NOISE_VALUES // 2):
            part = values[start : start + _NOISE_VALUES // 2]
            place = self._draws.integers(_NOISE_VALUES // 2)
            part[:] = np.clip(part + self._values[place : place + len(part)], -(2**15), 2**15 - 1)


class _Direction:
    """One end's blocks on their way to the other. `start` is that of the block in hand, if any."""

    def __init__(self, name: str, source: socket.socket, sink: socket.socket) -> None:
        self.start: int | None = None
        self.passed = -1  # The start of the last block that was passed on.
        self.source = source
        self.noise: Noise | None = None
        self._name = name
        self._sink = sink
        self._buffer = memoryview(bytearray(_LARGEST_BLOCK))
        self._length = 0

    def read(self) -> int:
        """Wait for a block unless one is in hand. Returns its start."""
        if self.start is None:
            self._fill(0, _HEADER.size)
            samples, antennas, start, _, _, beams = _HEADER.unpack_from(self._buffer)
            self._length = _HEADER.size + samples * antennas * beams.bit_count() * _SAMPLE_BYTES
            if not _HEADER.size <= self._length <= _LARGEST_BLOCK:
                raise UserError(f"the {self._name}'s radio speaks another format than the trial's")
            self._fill(_HEADER.size, self._length)
            self.start = int(start)
        return self.start

    def is_coming(self) -> bool:
        """Whether a block is in hand, or comes soon."""
        return self.start is not None or any(
            select.select([self.source], [], [], _PATIENCE_SECONDS)
        )

    def release(self) -> None:
        if self.noise:
            self.noise.add_to(self._buffer[_HEADER.size : self._length])
        self._sink.sendall(self._buffer[: self._length])
        self.passed, self.start = self.start or 0, None

    def _fill(self, start: int, end: int) -> None:
        while start < end:
            try:
                got = self.source.recv_into(self._buffer[start:end])
            except OSError as error:
                raise UserError(f"the {self._name}'s radio has stopped: {error}") from error
            if not got:
                raise UserError(f"the {self._name} has gone")
            start += got


class Link:
    """One UE's radio, which has a connection of its own to the gNB's."""

    def __init__(self, gnb: socket.socket, ue: socket.socket) -> None:
        for end in (gnb, ue):
            end.settimeout(_STALL_SECONDS)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.down, self.up = _Direction("gNB", gnb, ue), _Direction("UE", ue, gnb)

    def catch_up(self) -> None:
        """After running freely either end may be ahead, and sends no more until it hears the other.

        The UE's blocks start a little early, by the timing advance. One that loses the race for
        the UE's write lock waits there for the next, which needs more of the downlink. So the UE
        is not waited for without end.
        """
        while self.up.passed <= self.down.passed - _HALF_SLOT and self.up.is_coming():
            self.up.read()
            self.up.release()

    def next_blocks(self) -> list[_Direction]:
        """Wait for those of the next slot."""
        up, start = self.up, self.down.read()
        is_due = up.passed <= start - _HALF_SLOT and up.is_coming()
        return [up, self.down] if is_due and up.read() <= start + _HALF_SLOT else [self.down]


class Air:
    """`slot` is the clock, in slots since the gNB started. `pace` is its speed over the wall's."""

    def __init__(self, links: list[Link], pace: float) -> None:
        self.slot, self.links = 0, links
        self._due, self._slot_seconds = 0.0, SLOT_SECONDS / pace

    def disturb_uplink(self, noise: Noise) -> None:
        """From now on. The gNB adds up what its UEs send, so one link takes all of it."""
        self.links[0].up.noise = noise

    def run_freely(self, seconds: float, each_block: Callable[[int], None] | None = None) -> None:
        """Pass on whatever comes. A UE that is still looking for its cell sends in no rhythm."""
        ways = {way.source: way for link in self.links for way in (link.down, link.up)}
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            in_hand = [source for source, way in ways.items() if way.start is not None]
            for source in in_hand or select.select(list(ways), [], [], left)[0]:
                self.slot = max(self.slot, ways[source].read() // SLOT_SAMPLES)
                ways[source].release()
            if each_block:
                each_block(self.slot)

    def step(self, before: Callable[[int], None], after: Callable[[int], None]) -> None:
        """Go on to the next slot. Both are called with it: before the wait for it, and after."""
        for link in self.links:
            link.catch_up()
        last = min(link.down.passed for link in self.links)
        behind = [link for link in self.links if link.down.passed == last]
        blocks = [way for link in behind for way in link.next_blocks()]
        self.slot = min(link.down.read() for link in behind) // SLOT_SAMPLES
        before(self.slot)
        # A slot that is late stays late: a real radio does not race to catch up.
        self._due = max(self._due + self._slot_seconds, time.perf_counter())
        time.sleep(max(0.0, self._due - time.perf_counter()))
        after(self.slot)
        for way in blocks:
            way.release()
