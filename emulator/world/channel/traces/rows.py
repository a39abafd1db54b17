"""Streams a trace's rows into arrays. The loop runs millions of times, so it is kept short."""

import csv
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

from emulator.world.channel.config import Trace
from emulator.world.channel.traces import columns
from emulator.world.channel.traces.times import Clock
from xapp.common.errors import UserError
from xapp.files.csv_file import NO_VALUE, Header, cleaned
from xapp.files.numbers import parse_real

MOST_SAMPLES = 50_000_000
MOST_TRACES = 100_000

_START_LINES = 200
_OTHER_DIRECTION = -1
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#+\Z")
_ROUNDED_ID = re.compile(r"\d[.,]\d*e\+?\d+")


def _split(lines: Iterator[str], header: Header) -> Iterator[list[str]]:
    if header.delimiter == " ":
        return map(str.split, lines)
    return csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return first == "#" or (first.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(first))


class Rows:
    """One file's samples in its own units and order. `values` has NaN for what was not measured.

    `restarts` are the places at which the header came again.
    """

    def __init__(self, path: Path, lines: Iterator[str], config: Trace) -> None:
        start = list(islice(lines, _START_LINES))
        self._header = header = columns.read_header(path, "".join(start), config)
        self._line = header.line
        self.times, self.values, self.series = array("d"), array("d"), array("i")
        self.lines = array("i")
        self.restarts: list[int] = []
        self.skipped: Counter[str] = Counter()
        self.has_dates = self.is_downlink = False
        self._has_numbers = self._has_uplink = False
        self._config, self._clock = config, Clock(config.day_first)
        self._numbers: dict[tuple[str, ...], int] = {}
        try:
            first_rows = filter(any, map(cleaned, _split(iter(start[header.line :]), header)))
            first_data = [
                row for row in first_rows if row != header.headings and not _is_comment(row)
            ]
            self.layout = columns.lay_out(header, first_data, config)
            self._read(_split(chain(start[header.line :], lines), header))
        except csv.Error as error:
            raise UserError(f"{path}, after line {self._line}: not valid CSV: {error}") from error
        except ValueError as error:
            raise UserError(f"{path}, line {self._line}: {error}") from error

    def _read(self, records: Iterator[list[str]]) -> None:
        layout, width = self.layout, len(self._header.headings)
        key_places = [p for p in (layout.direction, *layout.series.values()) if p is not None]
        key_of = itemgetter(*key_places) if key_places else lambda _: None
        snr, time, count = layout.snr, layout.time, layout.count
        known: dict[object, int] = {}
        for cells in records:
            self._line += 1
            try:
                # An ordinary row. Anything else about it sends it the long way round.
                if len(cells) != width or self.has_dates or cells[0][:1] in ("#", "%"):
                    raise ValueError
                series, value = known[key_of(cells)], float(cells[snr])
                moment = 0.0 if time is None else float(cells[time])
                if count is not None and not float(cells[count]):
                    value = math.nan
                if not math.isfinite(moment):
                    raise ValueError
            except (ValueError, KeyError):
                if (row := self._unusual(cells, known)) is None:
                    continue
                series, value, moment = row
                if len(cells) == width and self._has_numbers:
                    known[key_of(cells)] = series
            if series == _OTHER_DIRECTION:
                self.skipped["of the other direction"] += 1
                continue
            self.times.append(moment)
            self.values.append(value)
            self.series.append(series)
            self.lines.append(self._line)
            if len(self.values) > MOST_SAMPLES:
                raise ValueError(f"there are more samples than the limit of {MOST_SAMPLES:,}")

    def _unusual(
        self, record: list[str], known: dict[object, int]
    ) -> tuple[int, float, float] | None:
        cells, layout, headings = cleaned(record), self.layout, self._header.headings
        if not any(cells):
            return None
        if cells[-len(headings) :] == headings:
            self.restarts.append(len(self.values))
            return None
        if _is_comment(cells):
            return None
        self._check_width(cells)
        cells += [""] * (len(headings) - len(cells))
        if not self._is_wanted(cells, known):
            return _OTHER_DIRECTION, math.nan, 0.0
        value = self._number(cells[layout.snr], "snr")
        if layout.count is not None and self._number(cells[layout.count], "the sample count") == 0:
            value = math.nan
        is_timed = layout.time is not None and not math.isnan(value)
        self._has_numbers |= layout.time is None
        moment = self._time(cells[layout.time or 0]) if is_timed else 0.0
        return self._series_of(cells), value, moment

    def _check_width(self, cells: list[str]) -> None:
        header, layout = self._header, self.layout
        extra = len(cells) - len(header.headings)
        if header.delimiter == "\t" and extra > 0:
            # ns-3's mmWave traces have a stray tab, after the last column that matters here.
            used = (
                layout.snr,
                layout.time,
                layout.count,
                layout.direction,
                *layout.series.values(),
            )
            if cells[max(place or 0 for place in used) + 1 :].count("") >= extra:
                return
        if header.delimiter == " " and extra:
            raise ValueError(f"{len(cells)} values under {len(header.headings)} headings")
        if any(cells[len(header.headings) :]):
            raise ValueError(header.misfit(len(cells)))

    def _is_wanted(self, cells: list[str], known: dict[object, int]) -> bool:
        """Downlink rows are kept only until there is an uplink one, in case there is none."""
        if self.layout.direction is None:
            return True
        direction = cells[self.layout.direction].lower()
        if wanted := (self._config.direction or "").lower():
            synonyms = [n for n in (columns.UPLINK, columns.DOWNLINK) if wanted in n]
            return direction in (synonyms[0] if synonyms else [wanted])
        if direction in columns.UPLINK:
            if self.is_downlink:
                self.skipped["of the other direction"] += len(self.values)
                for kept in (self.times, self.values, self.series, self.lines, self.restarts):
                    del kept[:]
                known.clear()
            self._has_uplink, self.is_downlink = True, False
            return True
        if direction not in columns.DOWNLINK:
            raise ValueError(
                f"the direction {direction[:40]!r} is neither UL nor DL; set channel.direction "
                "to the value to keep"
            )
        self.is_downlink = not self._has_uplink
        return self.is_downlink

    def _series_of(self, cells: list[str]) -> int:
        ids = {
            role: cells[at].lower().removesuffix(".0") for role, at in self.layout.series.items()
        }
        if _ROUNDED_ID.fullmatch(device := ids.get("device", "")):
            if not ids.keys() & {"ue", "rnti"}:
                raise ValueError(
                    f"a spreadsheet has rounded the ID {device!r}, so UEs may share it; set "
                    "channel.series_columns"
                )
        elif ids.get("ue") or device.strip("0") not in NO_VALUE:  # ns-3 has 0 until it attaches.
            ids.pop("rnti", None)
        number = self._numbers.setdefault(tuple(ids.values()), len(self._numbers))
        if number >= MOST_TRACES:
            raise ValueError(f"there are over {MOST_TRACES:,} series; set channel.series_columns")
        return number

    def _number(self, text: str, column: str) -> float:
        if text.lower().lstrip("+-#") in NO_VALUE or text.lower().lstrip("+-") in (
            "inf",
            "infinity",
        ):
            return math.nan
        try:
            return parse_real(text, decimal_comma=self._header.delimiter != ",")
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from error

    def _time(self, text: str) -> float:
        try:
            if (moment := self._clock.seconds(text) if len(text) < 100 else None) is not None:
                self.has_dates = True
            else:
                moment = self._bare_time(text)
                self._has_numbers = True
        except ValueError as error:
            raise ValueError(f"time: {error}") from error
        if self.has_dates and self._has_numbers:
            raise ValueError(f"time: the column mixes dates and numbers, at {text!r}")
        return moment

    def _bare_time(self, text: str) -> float:
        if re.fullmatch(r"1[.,]\d{1,5}E\+(09|1\d)", text):
            raise ValueError(f"a spreadsheet has rounded {text!r}; set channel.sample_seconds")
        try:
            return parse_real(text, decimal_comma=self._header.delimiter != ",")
        except ValueError as error:
            if "could be" in str(error):
                raise
            cause = f"{text[:40]!r} is neither a number nor a time like 2024-01-31 09:30:05"
            raise ValueError(cause) from error
