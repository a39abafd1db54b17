"""Tables in CSV, whichever spreadsheet or logger wrote them."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from xapp.common.errors import UserError
from xapp.files.numbers import parse_real
from xapp.files.schema import nearest_name
from xapp.files.text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_NO_VALUE = frozenset(
    {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "null", "none"}
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table. `cells` holds the wanted columns that have a value, by their names."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool

    def error(self, cause: str, column: str = "") -> UserError:
        """An error that points at this row."""
        return UserError(f"{self.path}, line {self.line}: {column + ': ' if column else ''}{cause}")

    def real(self, column: str) -> float:
        """The number in `column`, which must have one."""
        if column not in self.cells:
            raise self.error("the value is missing", column)
        try:
            return parse_real(self.cells[column], decimal_comma=self.decimal_comma)
        except ValueError as error:
            raise self.error(str(error), column) from error


def _simplified(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading).casefold()


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in record]
            # A bare # would also match a spreadsheet's #DIV/0!, and lose that row in silence.
            if any(cells) and not f"{cells[0]} ".startswith("# "):
                yield reader.line_num, cells
    except csv.Error as error:
        raise UserError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from error


def _locate(headings: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    simple = [_simplified(heading) for heading in headings]
    places = {}
    for name, spellings in columns.items():
        found = [simple.index(s) for s in map(_simplified, spellings) if s in simple]
        if found:
            places[name] = found[0]
    return places


def _find_header(
    path: Path,
    text: str,
    columns: Mapping[str, Sequence[str]],
) -> tuple[str, int, list[str]]:
    """Return the delimiter, line and headings of the row that looks most like the header."""
    best: tuple[tuple[int, int], str, int, list[str]] = ((-1, 0), ",", 0, [])
    for delimiter in _DELIMITERS:
        for line, cells in islice(_records(path, text, delimiter), _HEADER_WITHIN_ROWS):
            score = (len(_locate(cells, columns)), len(cells))
            if score > best[0] and (score[0] > best[0][0] or delimiter != best[1] or not score[0]):
                best = (score, delimiter, line, cells)
    _, delimiter, line, headings = best
    if not headings:
        raise UserError(f"{path} is empty")
    return delimiter, line, headings


def _mind_unknown(header: Row, heading: str, names: Iterable[str]) -> None:
    """A column of notes is harmless, but a misspelt one would lose settings."""
    if nearest := nearest_name(heading, names):
        raise header.error(f"unknown column {heading!r}; did you mean {nearest!r}?")
    _log.warning("%s, line %d: the column %r is not used", header.path, header.line, heading)


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str | tuple[str, ...]],
    *,
    ignore_others: bool = True,
    notes: Sequence[str] = (),
    advice: str = "",
) -> Iterator[Row]:
    """Yield the rows below the header. `columns` maps each name to its headings, best first.

    Of a tuple in `required`, any one will do. No heading is a misspelling of one of `notes`.
    """
    text = read_text(path)
    delimiter, header_line, headings = _find_header(path, text, columns)
    header = Row(path, header_line, {}, False)
    places = _locate(headings, columns)
    for names in ((name,) if isinstance(name, str) else name for name in required):
        if places.keys().isdisjoint(names):
            wanted = " or ".join(repr(columns[name][0]) for name in names)
            found = ", ".join(filter(None, headings))[:400]
            cause = f"no column is named {wanted} among {found}"
            raise header.error(f"{cause}; {advice}" if advice else cause)
    used = {_simplified(headings[place]) for place in places.values()}
    for place, heading in enumerate(headings):
        if heading and place not in places.values():
            if _simplified(heading) in used:
                raise header.error(f"two columns are named {heading!r}")
            if not ignore_others:
                _mind_unknown(header, heading, (name for name in columns if name not in notes))

    for line, cells in _records(path, text, delimiter):
        if line <= header_line or cells == headings:
            continue
        values = {name: cells[place] for name, place in places.items() if place < len(cells)}
        values = {name: value for name, value in values.items() if value.lower() not in _NO_VALUE}
        row = Row(path, line, values, delimiter != ",")
        if any(cells[len(headings) :]):
            raise row.error(
                f"{len(cells)} values under {len(headings)} headings; put quotes around a value "
                f"that holds {delimiter!r}"
            )
        yield row


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """Write CSV in which no text can be taken for a spreadsheet formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row]
        for row in rows
    )
    return out.getvalue()
