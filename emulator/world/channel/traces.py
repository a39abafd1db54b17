"""Measured SNR traces, as drive-test loggers and spreadsheets write them."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from emulator.world.channel.config import Trace
from xapp.common.errors import UserError
from xapp.core.base.arrays import Floats
from xapp.files.csv_file import Row, read_table

_SNR_HEADINGS = ("snr", "snr_db", "sinr", "sinr_db")
_TIME_HEADINGS = ("timestamp", "time", "time_s", "seconds", "datetime", "date_time", "t")
_PLAUSIBLE_DB = 200.0
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\d{1,2}[-./]\d{1,4}),?[ T_]+)?"
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)[:.](?P<second>\d\d(?:[.,]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minutes>\d\d))?",
    re.IGNORECASE | re.ASCII,
)

_log = logging.getLogger(__name__)


class NoSnrError(UserError):
    """A trace in which nothing was measured."""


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


class _TimeReader:
    """Turns a column's values into seconds. Only their differences matter."""

    def __init__(self, unit_seconds: float) -> None:
        self._unit_seconds = unit_seconds
        self._first_date: str | None = None

    def seconds(self, row: Row) -> float:
        text = row.cells.get("time", "")
        if (moment := _MOMENT.fullmatch(text)) is None:
            try:
                return row.real("time") * self._unit_seconds
            except UserError as error:
                cause = f"{text[:40]!r} is neither a number nor a time like 2024-01-31 09:30:05"
                raise row.error(cause, "time") from error
        hour = int(moment["hour"])
        if moment["half"]:
            hour = hour % 12 + 12 * (moment["half"].upper() == "PM")
        minutes = hour * 60 + int(moment["minute"])
        if moment["sign"]:
            east = int(moment["east"]) * 60 + int(moment["east_minutes"])
            minutes -= east if moment["sign"] == "+" else -east
        return (
            self._midnight(row, moment["date"])
            + minutes * 60
            + float(moment["second"].replace(",", "."))
        )

    def _midnight(self, row: Row, date: str | None) -> float:
        if date is None:
            return 0.0
        parts = re.split(r"[-./]", date)
        if len(parts[0]) < 4:
            self._first_date = self._first_date or date
            if date != self._first_date:
                raise row.error(
                    f"{date!r} could be day or month first; write it as YYYY-MM-DD", "time"
                )
            return 0.0
        try:
            return datetime(int(parts[0]), int(parts[1]), int(parts[2]), tzinfo=UTC).timestamp()
        except ValueError as error:
            raise row.error(f"{date!r} is not a date", "time") from error


def read_trace(path: Path, config: Trace) -> SnrTrace:
    """Skip what was not measured, average what shares a timestamp, and shorten long gaps."""
    columns: dict[str, tuple[str, ...]] = {}
    columns["snr"] = (config.snr_column,) if config.snr_column else _SNR_HEADINGS
    if config.sample_seconds is None:
        columns["time"] = (config.time_column,) if config.time_column else _TIME_HEADINGS
    advice = "choose columns with channel.snr_column and channel.time_column"
    clock = _TimeReader(config.time_unit_seconds)
    samples: dict[float, list[float]] = defaultdict(list)
    for index, row in enumerate(read_table(path, columns, required=list(columns), advice=advice)):
        if "snr" in row.cells:
            if abs(snr_db := row.real("snr")) > _PLAUSIBLE_DB:
                raise row.error(f"{snr_db:g} is not an SNR in dB", "snr")
            step = config.sample_seconds
            samples[clock.seconds(row) if step is None else index * step].append(snr_db)
    if not samples:
        raise NoSnrError(f"{path} has no SNR: nothing in that column was measured")
    moments = sorted(samples)
    steps = np.diff(moments)
    if len(steps) and steps.min() > config.max_gap_seconds:
        raise UserError(
            f"{path}: samples are at least {steps.min():g} s apart; set channel.time_unit_seconds "
            "if the times are not in seconds, else raise channel.max_gap_seconds"
        )
    seconds = np.append(0.0, np.minimum(steps, config.max_gap_seconds).cumsum())
    return SnrTrace(seconds, np.array([np.mean(samples[moment]) for moment in moments]))


@lru_cache(maxsize=4)
def read_traces(config: Trace) -> list[SnrTrace]:
    """Read the scenario's files and folders. Among others, one with no SNR is left out."""
    paths: list[Path] = []
    for entry in config.files:
        found = sorted(entry.glob("*.[cC][sS][vV]")) if entry.is_dir() else [entry]
        if not found:
            raise UserError(f"{entry} holds no .csv file")
        paths += found
    traces = []
    for path in paths:
        try:
            traces.append(read_trace(path, config))
        except NoSnrError as error:
            if not traces and path == paths[-1]:
                raise
            _log.warning("%s; it is left out", error)
    return traces
