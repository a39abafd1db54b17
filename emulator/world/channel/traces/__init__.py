"""Measured SINR traces, as simulators, gNBs, drive-test loggers and spreadsheets write them."""

import logging
import multiprocessing
from collections import Counter
from functools import lru_cache
from pathlib import Path

import numpy as np

from emulator.world.channel.config import Trace
from emulator.world.channel.traces.columns import NoSnrError
from emulator.world.channel.traces.one_file import (
    NothingMeasuredError,
    Reading,
    SnrTrace,
    read_file,
)
from xapp.common.errors import UserError
from xapp.common.progress import progress_bar
from xapp.common.terminal import errors
from xapp.files.csv_file import EmptyError
from xapp.files.text import NotTextError

_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_WARNINGS = 3

_log = logging.getLogger(__name__)


@lru_cache(maxsize=4)
def read_traces(config: Trace) -> list[SnrTrace]:
    """Read the scenario's files and folders, and say on standard error what they held."""
    files = [(path, entry.is_dir()) for entry in config.files for path in _files_in(entry)]
    readings, left_out = _read_all(files, config)
    if not readings:
        raise left_out[0]
    for error in left_out[:_MOST_WARNINGS]:
        _log.warning("%s; it is left out", error)
    has_uplink = not all(reading.is_downlink for reading, _ in readings)
    used = [r for r, was_found in readings if not (was_found and has_uplink and r.is_downlink)]
    if multiprocessing.parent_process() is None:  # Workers read the same files again.
        unused = {
            "file(s) with no SINR": len(left_out),
            "downlink file(s)": len(readings) - len(used),
        }
        errors.print(_summary(used, Counter(unused)))
    return [trace for reading in used for trace in reading.traces]


def _files_in(entry: Path) -> list[Path]:
    if not entry.is_dir():
        return [entry]
    found = sorted(
        path
        for path in entry.rglob("*")
        if path.name.lower().removesuffix(".gz").endswith(_SUFFIXES) and path.is_file()
        if not any(part.startswith(".") for part in path.relative_to(entry).parts)
    )
    if not found:
        raise UserError(f"{entry} holds no .csv, .tsv or .txt file, compressed with gzip or not")
    return found


def _read_all(
    files: list[tuple[Path, bool]], config: Trace
) -> tuple[list[tuple[Reading, bool]], list[UserError]]:
    """Each file comes with whether it was found in a folder, where it may be of any kind."""
    readings: list[tuple[Reading, bool]] = []
    left_out: list[UserError] = []
    sizes = [path.stat().st_size if path.is_file() else 0 for path, _ in files]
    done = 0
    with progress_bar("traces", sum(sizes)) as progress:

        def on_read(position: int) -> None:
            progress(done + position)

        for (path, was_found), size in zip(files, sizes, strict=True):
            try:
                readings.append((read_file(path, config, on_read), was_found))
            except (NoSnrError, EmptyError, NotTextError) as error:
                if not (was_found or isinstance(error, NothingMeasuredError)):
                    raise
                left_out.append(error)
            done += size
    return readings, left_out


def _summary(readings: list[Reading], skipped: Counter[str]) -> str:
    traces = [trace for reading in readings for trace in reading.traces]
    snr_db = np.concatenate([trace.snr_db for trace in traces])
    skipped = sum((reading.skipped for reading in readings), Counter[str]()) + skipped
    ways = list(dict.fromkeys(reading.understood for reading in readings))
    ways[2:] = ["..."] * (len(ways) > 2)
    causes = ", ".join(f"{count:,} {cause}" for cause, count in skipped.items())
    return (
        f"Read {len(traces):,} trace{'s' * (len(traces) > 1)}: {len(snr_db):,} samples, "
        f"{sum(trace.seconds[-1] for trace in traces):,.2f} s in all, "
        f"median SINR {np.median(snr_db):.1f} dB ({'; '.join(ways)}). "
        f"Skipped: {causes or 'nothing'}."
    )
