"""Reads what an operator has: pcap and pcapng files, Wireshark's CSV, and traces."""

import gzip
import io
import itertools
import logging
import zlib
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from emulator.forecast.captures import exports, pcap
from emulator.forecast.captures.headers import Kind, UnknownLinkError, read_headers
from emulator.forecast.captures.recording import Recording
from emulator.world.sources.packet_tables import MOST_PACKETS, Track, read_packets, track_of
from xapp.common.errors import UserError
from xapp.common.progress import progress_bar
from xapp.files.text import NotTextError
from xapp.files.text_stream import GZIP_MARK

MAX_CAPTURE_BYTES = 16 * 2**30

_FRAMES_PER_REPORT = 2048
_BUFFER_BYTES = 2**16
_OTHER_PACKINGS = {
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"\xfd7zX": "xz",
    b"BZh9": "bzip2",
    b"PK\x03\x04": "zip",
}
_SCHEDULED = {Kind.GTP: "GTP-U", Kind.MAC: "a RAN's MAC, RLC or PDCP"}
_WATCH = (
    "A scheduler's timing is already in those, so they do not show when the devices sent. Capture "
    "at the devices or on their wired network. Or, as you have a gNB, let the service watch it "
    "with AOI_XAPP_MODE=watch, and read the gain from `aoi-xapp status`"
)

_log = logging.getLogger(__name__)

OnRead = Callable[[int], None]


class Captures(NamedTuple):
    """A trace is of one device. A recording may have any number of hosts."""

    traces: dict[Path, Track]
    recordings: list[Recording]


def read_captures(paths: Sequence[Path], wanted: Collection[str] = ()) -> Captures:
    """Stream the files. If any addresses are `wanted`, only their packets are kept."""
    paths, captures = list(dict.fromkeys(paths)), Captures({}, [])
    sizes = [_size_of(path) for path in paths]
    with progress_bar("reading", sum(sizes)) as progress:
        for path, done in zip(paths, itertools.accumulate(sizes, initial=0), strict=False):

            def on_read(position: int, done: int = done) -> None:
                progress(done + position)

            recording = Recording(path, wanted, MOST_PACKETS // len(paths))
            if not _read_frames(recording, on_read) and (track := _read_table(recording, on_read)):
                captures.traces[path] = track
            else:
                _check(recording)
                captures.recordings.append(recording)
    return captures


def _too_large(path: Path) -> UserError:
    return UserError(
        f"{path} is larger than the limit of {MAX_CAPTURE_BYTES // 2**30} GiB. A few minutes are "
        "enough, and `editcap -i 300` cuts it into such pieces"
    )


def _size_of(path: Path) -> int:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
    if size > MAX_CAPTURE_BYTES:
        raise _too_large(path)
    return size


def _read_frames(recording: Recording, on_read: OnRead) -> bool:
    """Returns whether the file is a capture at all."""
    path = recording.path
    try:
        with path.open("rb", _BUFFER_BYTES) as file:
            assert isinstance(file, io.BufferedReader)
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MARK else file
            if pcap.is_capture(mark := source.read(4)):
                report = (lambda: on_read(file.tell())) if file.seekable() else (lambda: None)
                _take_in_frames(recording, mark, source.read, report)
                return True
            if packing := _OTHER_PACKINGS.get(mark):
                raise UserError(
                    f"{path} is packed with {packing}, and only gzip is read; unpack it"
                )
            if not path.is_file():
                raise UserError(f"{path} is no capture, and a table cannot come through a pipe")
            return False
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise UserError(f"{path} is a damaged gzip file: {error}") from error
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def _take_in_frames(
    recording: Recording, mark: bytes, read: pcap.Read, report: Callable[[], None]
) -> None:
    path, count, size = recording.path, 0, 0
    try:
        for frame in pcap.frames(mark, read):
            count, size = count + 1, size + len(frame.data)
            try:
                if seen := read_headers(frame):
                    recording.add(frame.seconds, seen)
                else:
                    recording.left_out["whose addresses are cut off; use a longer snap length"] += 1
            except UnknownLinkError:
                cause = f"of link type {frame.link_type}, which is not Ethernet, Linux cooked or IP"
                recording.left_out[cause] += 1
            if count % _FRAMES_PER_REPORT == 0:
                report()
                if size > MAX_CAPTURE_BYTES:
                    raise _too_large(path)
    except EOFError:
        _log.warning("%s is cut off after %s packets, which are used", path, f"{count:,}")
    except pcap.DamagedError as error:
        advice = f". `editcap -r` can save packets 1-{count}" * (count > 0)
        raise UserError(f"{path} is damaged at packet {count + 1:,}: {error}{advice}") from error


def _read_table(recording: Recording, on_read: OnRead) -> Track | None:
    """A trace is returned, and an export goes into the recording."""
    path = recording.path
    try:
        packets = read_packets(path, on_read)
        if first := next(packets, None):
            if "direction" in first[2].headings and "source" not in first[2].headings:
                return track_of(path, itertools.chain([first], packets))
            exports.take_in(recording, itertools.chain([first], packets))
    except NotTextError as error:
        raise UserError(f"{path} is not pcap, pcapng or CSV; save it as pcapng") from error
    return None


def _check(recording: Recording) -> None:
    path, scheduled = recording.path, recording.scheduled
    of_devices = sum(flow.packets for flow in recording.flows if flow.kind != Kind.UPKEEP)
    for kind, count in scheduled.most_common(1):
        said = f"{path} has {count:,} packets of {_SCHEDULED[kind]}"
        if count >= of_devices:
            raise UserError(f"{said}. {_WATCH}")
        _log.warning("%s, which are left out. %s", said, _WATCH)
    causes = ", and ".join(f"{count:,} {cause}" for cause, count in recording.left_out.items())
    if not recording.packets:
        raise UserError(f"{path} has no packets" + f" but {causes}" * bool(causes))
    if causes:
        _log.warning("%s: packets are left out: %s", path, causes)
