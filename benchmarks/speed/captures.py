"""The time and memory that a forecast takes, and how soon a bad capture is refused."""

import heapq
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from dpkt import ethernet, ip, pcapng, udp

from benchmarks.sources import track_of
from benchmarks.speed.traces import timed_emulator
from emulator.forecast.captures import MAX_CAPTURE_BYTES
from emulator.world.sources.habits import HABITS
from xapp.common.terminal import print_table

_DEVICES, _LARGE_BYTES = 60, 2 * 10**9
_HEADERS_BYTES, _BLOCK_BYTES = 28, 48

# Its seconds, its device, its size, and whether it is sent to that device.
Packet = tuple[float, int, int, bool]


@cache
def _frame(device: int, size: int, is_downlink: bool) -> bytes:
    ends = [bytes([10, 0, 0, 10 + device]), bytes([10, 0, 0, 1])]
    source, destination = reversed(ends) if is_downlink else ends
    datagram = udp.UDP(sport=5000, dport=5001, data=bytes(size - _HEADERS_BYTES))
    packet = ip.IP(src=source, dst=destination, p=ip.IP_PROTO_UDP, data=datagram)
    return bytes(ethernet.Ethernet(src=b"\2\0" + source, dst=b"\2\0" + destination, data=packet))


def _write(path: Path, packets: Iterable[Packet]) -> Path:
    with path.open("wb") as file:
        pcapng.Writer(file).writepkts((seconds, _frame(*rest)) for seconds, *rest in packets)
    return path


def _habits() -> Iterator[Packet]:
    """A minute, in which the devices have the eight habits in turn."""
    devices = []
    for device, habit in zip(range(_DEVICES), itertools.cycle(HABITS)):
        track = track_of(habit, device, 60.0)
        columns = track.seconds.tolist(), itertools.repeat(device), track.sizes.tolist()
        devices.append(zip(*columns, track.is_downlink.tolist(), strict=False))
    return heapq.merge(*devices)


def _large(size: int, per_second: int) -> Iterator[Packet]:
    count = _LARGE_BYTES // (size + _BLOCK_BYTES)
    return ((number / per_second, number % _DEVICES, size, False) for number in range(count))


def captures() -> None:
    """Whole forecasts. The first includes any compiling, so it is not shown."""
    with tempfile.TemporaryDirectory() as name:
        file = _write(Path(name, "capture.pcapng"), _habits())
        timed_emulator("forecast", file, "--seconds", 10, "--runs", 1)
        rows = [["a minute of 60 devices", *timed_emulator("forecast", file)]]
        for size, per_second in ((1400, 1200), (1400, 24_000), (200, 6000)):
            label = f"2 GB: 60 devices, {per_second:,} packets a second of {size:,} bytes"
            rows.append(
                [label, *timed_emulator("forecast", _write(file, _large(size, per_second)))]
            )
        with file.open("r+b") as damaged:
            damaged.seek(10**6)
            damaged.write(b"\xff" * 1000)
        rows.append(["the same, damaged after 1 MB", *timed_emulator("forecast", file)])
        os.truncate(file, MAX_CAPTURE_BYTES + 1)
        rows.append(["past the limit", *timed_emulator("forecast", file)])
    print_table("A forecast", ["capture", "outcome", "s", "peak MB"], rows)
