"""Tables with a row for each packet: a device's trace, or a list that Wireshark has exported."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.world.channel.traces.columns import DOWNLINK, TIME_UNITS, UPLINK
from emulator.world.channel.traces.times import Clock, guess_unit
from xapp.common.errors import UserError
from xapp.core.base.arrays import Floats
from xapp.files.csv_file import Row, read_table, simplified
from xapp.files.text_stream import open_lines

LARGEST_PACKET_BYTES = 2**20
MOST_PACKETS = 2_000_000

_UNITS = {
    f"{stem}{unit}": s for stem in ("time", "timestamp", "t") for unit, s in TIME_UNITS.items()
}
_COLUMNS = {
    "time": ["time_s", "time", "timestamp", "frame.time_epoch", "frame.time_relative", *_UNITS],
    "bytes": ["bytes", "size", "length", "len", "frame.len"],
    "direction": ["direction", "dir"],
    "source": ["source", "_ws.col.Source", "_ws.col.def_src", "ip.src", "src"],
    "destination": ["destination", "_ws.col.Destination", "_ws.col.def_dst", "ip.dst", "dst"],
    "number": ["No.", "frame.number"],
    "protocol": ["protocol", "_ws.col.Protocol"],
}
_ADVICE = (
    "a trace has time_s, bytes and direction, and Wireshark's export has Time, Source, "
    "Destination and Length"
)


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """One device's packets, in order of time. `span` is how long it was listened to."""

    seconds: Floats
    sizes: NDArray[np.int32]
    is_downlink: NDArray[np.bool_]
    span: float

    @property
    def uplink_seconds(self) -> Floats:
        """The times of those that the device sent."""
        return self.seconds[~self.is_downlink]


class _Times:
    """Reads one file's times as seconds."""

    def __init__(self) -> None:
        self._clock = Clock(day_first=None)
        self._unit = 0.0

    def of(self, row: Row) -> float:
        text = row.cells.get("time", "")
        if ":" in text and len(text) < 100:
            try:
                if (seconds := self._clock.seconds(text)) is not None:
                    return seconds
            except ValueError as error:
                raise row.error(f"{str(error).partition(';')[0]}; give seconds", "time") from error
        if "E+" in text:
            raise row.error(f"a spreadsheet has rounded {text[:40]!r}", "time")
        value = row.real("time")
        if not self._unit:
            given = _UNITS.get(simplified(row.headings["time"]))
            self._unit = given or guess_unit(np.array([value]))[0]
        return value * self._unit


def read_packets(
    path: Path, on_read: Callable[[int], None] = lambda _: None
) -> Iterator[tuple[float, int, Row]]:
    """Stream each row, after its time in seconds and its bytes."""
    times = _Times()
    with open_lines(path, on_read) as lines:
        required: list[str | tuple[str, ...]] = ["time", "bytes", ("direction", "source")]
        for row in read_table(path, _COLUMNS, required, advice=_ADVICE, lines=lines):
            seconds, size = times.of(row), row.real("bytes")
            if not (1 <= size <= LARGEST_PACKET_BYTES and size.is_integer()):
                cause = f"it must be a whole number from 1 to {LARGEST_PACKET_BYTES:,}"
                raise row.error(f"{row.cells['bytes'][:40]!r} is not allowed; {cause}", "bytes")
            yield seconds, int(size), row


def track_of(path: Path, packets: Iterable[tuple[float, int, Row]]) -> Track:
    """A trace's rows, sorted, and timed from the first."""
    times, sizes, downs = array("d"), array("i"), array("b")
    for seconds, size, row in packets:
        direction = row.cells.get("direction", "").lower()
        if direction not in UPLINK + DOWNLINK:
            cause = f"{direction[:40]!r} is neither up, for what the device sends, nor down"
            raise row.error(cause, "direction")
        if len(times) == MOST_PACKETS:
            raise row.error(f"there are more packets than the limit of {MOST_PACKETS:,}")
        times.append(seconds)
        sizes.append(size)
        downs.append(direction in DOWNLINK)
    if all(downs):
        raise UserError(f"{path} has no packet whose direction is up")
    order = np.argsort(times, kind="stable")
    in_order = np.array(times)[order] - min(times)
    return Track(in_order, np.array(sizes)[order], np.array(downs, bool)[order], in_order.item(-1))


def device_name(path: Path) -> str:
    """A trace goes by its file's name."""
    return Path(path.name.removesuffix(".gz")).stem


def read_track(path: Path) -> Track:
    """Read a trace."""
    return track_of(path, read_packets(path))
