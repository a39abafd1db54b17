"""From one file to its traces: one for each UE and run."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.world.channel.config import Trace
from emulator.world.channel.traces import times
from emulator.world.channel.traces.columns import NoSnrError
from emulator.world.channel.traces.rows import MOST_TRACES, Rows
from emulator.world.channel.traces.runs import run_starts
from emulator.world.channel.traces.values import in_decibels
from xapp.common.errors import UserError
from xapp.core.base.arrays import Floats
from xapp.files.text_stream import open_lines

_SUSPECT_STEP_SECONDS = 100.0
_DOWNLINK_FILE = re.compile(r"Dl[A-Z]\w*Sinr")  # As ns-3 and 5G-LENA name theirs.

Places = NDArray[np.intp]


class NothingMeasuredError(NoSnrError):
    """A file whose column of SINRs has none."""


@dataclass(frozen=True, slots=True)
class SnrTrace:
    """SNR in dB against seconds, which start at 0 and rise."""

    seconds: Floats
    snr_db: Floats

    def at(self, seconds: Floats) -> Floats:
        """The SNR between samples, with the trace played forwards and backwards for ever."""
        length = max(self.seconds[-1], 1e-9)
        return np.interp(
            length - np.abs(seconds % (2 * length) - length), self.seconds, self.snr_db
        )


@dataclass(frozen=True, slots=True)
class Reading:
    """A file's traces, how its columns were understood, and the count of rows left out by cause."""

    traces: list[SnrTrace]
    understood: str
    skipped: Counter[str]
    is_downlink: bool


def read_file(
    path: Path, config: Trace, on_read: Callable[[int], None] = lambda _: None
) -> Reading:
    """Skip what was not measured, average what shares a timestamp, and shorten long gaps."""
    with open_lines(path, on_read) as lines:
        rows = Rows(path, lines, config)

    def refusal(place: int, cause: str) -> UserError:
        return UserError(f"{path}, line {rows.lines[place]}: snr: {cause}")

    snr_db = in_decibels(np.frombuffer(rows.values), rows.layout.scale, config, refusal)
    is_measured = ~np.isnan(snr_db)
    if not is_measured.any():
        cause = "channel.direction matches no row" if rows.skipped else "nothing in it was measured"
        raise NothingMeasuredError(f"{path} has no SNR: {cause}")
    seconds, unit = _seconds(path, rows, is_measured, config)
    runs = sorted(_runs(path, rows, seconds, is_measured, config), key=lambda places: places[0])
    merged = [_merged(seconds[places], snr_db[places]) for places in runs]
    _check_steps(path, np.concatenate([steps for steps, _ in merged]), unit, config)
    traces = [
        SnrTrace(np.append(0.0, np.minimum(steps, config.max_gap_seconds).cumsum()), means)
        for steps, means in merged
    ]
    measured = int(is_measured.sum())
    skipped = rows.skipped + Counter({"not measured": len(snr_db) - measured})
    skipped += Counter({"averaged with others": measured - sum(len(t.snr_db) for t in traces)})
    layout, headings = rows.layout, rows.layout.header.headings
    scale = {"linear": "a power ratio", "db_x10": "tenths of a dB"}.get(layout.scale or "", "dB")
    by = ", ".join(headings[place] for place in layout.series.values())
    is_downlink = rows.is_downlink or bool(_DOWNLINK_FILE.match(path.name))
    understood = f"{headings[layout.snr]!r:.40} as {scale}, time in {unit}"
    understood += f", by {by!r:.80}" * bool(by) + ", downlink" * is_downlink
    return Reading(traces, understood, skipped, is_downlink)


def _seconds(
    path: Path, rows: Rows, is_measured: NDArray[np.bool_], config: Trace
) -> tuple[Floats, str]:
    seconds = np.frombuffer(rows.times)
    if config.sample_seconds:
        for places in _each_series(rows, np.arange(len(seconds))):
            seconds[places] = np.arange(len(places)) * config.sample_seconds
        return seconds, f"steps of {config.sample_seconds:g} s"
    if rows.has_dates:
        return seconds, "dates or times of day"
    given = rows.layout.time_unit_seconds
    try:
        unit, name = (
            (given, f"units of {given:g} s") if given else times.guess_unit(seconds[is_measured])
        )
    except ValueError as error:
        raise UserError(f"{path}: {error}") from error
    seconds[is_measured] = times.in_seconds(seconds[is_measured], unit)
    return seconds, name


def _each_series(rows: Rows, places: Places) -> list[Places]:
    series = np.frombuffer(rows.series, np.int32)[places]
    order = series.argsort(kind="stable")
    return np.split(places[order], np.flatnonzero(np.diff(series[order])) + 1)


def _runs(
    path: Path, rows: Rows, seconds: Floats, is_measured: NDArray[np.bool_], config: Trace
) -> Iterator[Places]:
    count, restarts = 0, np.array(rows.restarts)
    for places in _each_series(rows, np.flatnonzero(is_measured)):
        starts = []
        if config.split_runs:
            after_header = np.diff(restarts.searchsorted(places, "right"), prepend=0) > 0
            starts = run_starts(seconds[places], after_header, config.max_gap_seconds)
        if (count := count + 1 + len(starts)) > MOST_TRACES:
            raise UserError(
                f"{path}: time starts again over {MOST_TRACES:,} times; check channel.time_column, "
                "or set channel.split_runs to false"
            )
        yield from np.split(places, starts)


def _merged(seconds: Floats, snr_db: Floats) -> tuple[Floats, Floats]:
    """The steps between distinct times, and the mean at each time."""
    moments, groups = np.unique(seconds, return_inverse=True)
    return np.diff(moments), np.bincount(groups, snr_db) / np.bincount(groups)


def _check_steps(path: Path, steps: Floats, unit: str, config: Trace) -> None:
    if not len(steps):
        return
    usual, most = float(np.median(steps)), config.max_gap_seconds
    if steps.min() > most or (unit == "s" and usual > most and usual >= _SUSPECT_STEP_SECONDS):
        raise UserError(
            f"{path}: samples are {usual:g} s apart; set channel.time_unit_seconds if the times "
            f"are not in {unit}, else raise channel.max_gap_seconds"
        )
