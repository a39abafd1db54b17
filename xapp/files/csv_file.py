"""Tables in CSV, whichever spreadsheet or logger wrote them."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, pairwise
from pathlib import Path

from xapp.common.errors import UserError
from xapp.files.numbers import parse_real
from xapp.files.schema import nearest_name
from xapp.files.text import read_text

_DELIMITERS = ",;\t|"
HEADER_WITHIN_ROWS = 50
_START_LINES = 5000
NO_VALUE = frozenset(
    {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "null", "none"}
)
_FENCE = re.compile(r"\s*(```|~~~)")
# Markdown's rule under a header, and the frames and the footer that database shells print.
_DECORATION = re.compile(
    r"[-=+|:\s\u2500-\u257f]*([-=]{3}|\u2500)[-=+|:\s\u2500-\u257f]*|\(\d+ rows?\)"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_DECIMAL_COMMA = re.compile(r'(^|[;\t|])[ "]?-?\d+,\d{1,2}[ "]?($|[;\t|])', re.MULTILINE)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_log = logging.getLogger(__name__)

Columns = Mapping[str, Sequence[str]]


class EmptyError(UserError):
    """A table with no rows at all."""


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table. `cells` holds the wanted columns that have a value, by their names."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool
    headings: Mapping[str, str]  # As the file spells them.
    points_group_thousands: bool

    def error(self, cause: str, column: str = "") -> UserError:
        """An error that points at this row."""
        return UserError(f"{self.path}, line {self.line}: {column + ': ' if column else ''}{cause}")

    def real(self, column: str) -> float:
        """The number in `column`, which must have one."""
        if column not in self.cells:
            raise self.error("the value is missing", column)
        text = self.cells[column]
        if self.points_group_thousands and _GROUPED.fullmatch(text):
            text = text.replace(".", "")
            message = "%s, line %d: %s is read as %s, because the file has decimal commas"
            _log.warning(message, self.path, self.line, self.cells[column], text)
        try:
            return parse_real(text, decimal_comma=self.decimal_comma)
        except ValueError as error:
            raise self.error(str(error), column) from error


@lru_cache(maxsize=4096)
def simplified(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def cleaned(record: Iterable[str]) -> list[str]:
    """The cells without what surrounds their values."""
    return [cell.strip().strip("\u200b\ufeff") for cell in record]


def _records(
    path: Path, lines: Iterable[str], delimiter: str, with_comments: bool = False
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in map(cleaned, reader):
            if _DECORATION.fullmatch("|".join(cells).strip("|")[:1000]):
                continue
            # A bare # would also match a spreadsheet's #DIV/0!, and lose that row in silence.
            if any(cells) and (with_comments or not f"{cells[0]} ".startswith("# ")):
                yield reader.line_num, cells
    except csv.Error as error:
        raise UserError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from error


def _inside_fence(text: str) -> str:
    """Blank a Markdown fence and the prose around it. Every line keeps its number."""
    lines = text.split("\n")
    fences = [number for number, line in enumerate(lines) if _FENCE.match(line)]
    if not fences:
        return text
    inside = range(fences[0] + 1, fences[-1]) if len(fences) > 1 else range(len(lines))
    return "\n".join(
        line if number in inside and not _FENCE.match(line) else ""
        for number, line in enumerate(lines)
    )


def _locate(headings: list[str], columns: Columns) -> dict[str, int]:
    simple = [simplified(heading) for heading in headings]
    places = {}
    for name, spellings in columns.items():
        found = [simple.index(s) for s in map(simplified, spellings) if s in simple]
        if found:
            places[name] = found[0]
    return places


@dataclass(frozen=True, slots=True)
class Header:
    """A table's row of headings. `places` says where each wanted column is, if it is there."""

    path: Path
    line: int
    delimiter: str
    headings: list[str]
    places: dict[str, int]

    def error(self, cause: str) -> UserError:
        """An error that points at this row."""
        return UserError(f"{self.path}, line {self.line}: {cause}")

    def lacks(self, wanted: Iterable[str], advice: str) -> UserError:
        """The error for a column that must be there, under one of the `wanted` headings."""
        found = ", ".join(filter(None, self.headings))[:400]
        cause = f"no column is named {' or '.join(map(repr, wanted))} among {found}"
        return self.error(f"{cause}; {advice}" if advice else cause)

    def others(self) -> Iterator[str]:
        """The headings that are not wanted. None may be the twin of one that is."""
        used = {simplified(self.headings[place]) for place in self.places.values()}
        for place, heading in enumerate(self.headings):
            if heading and place not in self.places.values():
                if simplified(heading) in used:
                    raise self.error(f"two columns are named {heading!r}")
                yield heading

    def misfit(self, count: int) -> str:
        """What is wrong with a row of `count` values."""
        return (
            f"{count} values under {len(self.headings)} headings; put quotes around a value "
            f"that holds {self.delimiter!r}"
        )


def find_header(path: Path, text: str, columns: Columns) -> Header:
    """The row that looks most like the header. It is a comment only if no other row will do."""
    header = _best_header(path, text, columns, with_comments=False)
    if not header.places and (other := _best_header(path, text, columns, True)).places:
        return other
    if not header.headings:
        raise EmptyError(f"{path} is empty")
    return header


def _best_header(path: Path, text: str, columns: Columns, with_comments: bool) -> Header:
    best, header = (-1, 0), Header(path, 0, ",", [], {})
    for delimiter in _DELIMITERS:
        records = _records(path, io.StringIO(text), delimiter, with_comments)
        for line, cells in islice(records, HEADER_WITHIN_ROWS):
            score = (len(places := _locate(cells, columns)), len(cells))
            is_rival = score[0] > best[0] or delimiter != header.delimiter or not score[0]
            if score > best and is_rival:
                best, header = score, Header(path, line, delimiter, cells, places)
    return header


def find_spaced_header(path: Path, text: str, columns: Columns) -> Header | None:
    """The same for a table that spaces divide, where the row below must have as many values."""
    rows = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    found = []
    for (number, line), (_, below) in islice(pairwise(rows), HEADER_WITHIN_ROWS):
        headings = re.findall(r"[^\s]+(?:\s+[(\[]\w+[)\]])?", line.lstrip("%# \t"))
        if len(headings) == len(below.split()) > 1:
            found.append(Header(path, number, " ", headings, _locate(headings, columns)))
    return max(found, key=lambda header: len(header.places), default=None)


def _mind_unknown(header: Header, heading: str, names: Iterable[str]) -> None:
    """A column of notes is harmless, but a misspelt one would lose settings."""
    if nearest := nearest_name(heading, names):
        raise header.error(f"unknown column {heading!r}; did you mean {nearest!r}?")
    _log.warning("%s, line %d: the column %r is not used", header.path, header.line, heading)


def read_table(
    path: Path,
    columns: Columns,
    required: Sequence[str | tuple[str, ...]],
    *,
    ignore_others: bool = True,
    notes: Sequence[str] = (),
    advice: str = "",
    lines: Iterator[str] | None = None,
) -> Iterator[Row]:
    """Yield the rows below the header. `columns` maps each name to its headings, best first.

    Of a tuple in `required`, any one will do. No heading is a misspelling of one of `notes`.
    A file that is too large to hold comes as `lines`, and its first ones settle its form.
    """
    text = _inside_fence(read_text(path) if lines is None else "".join(islice(lines, _START_LINES)))
    header = find_header(path, text, columns)
    headings, places = header.headings, header.places
    for names in ((name,) if isinstance(name, str) else name for name in required):
        if places.keys().isdisjoint(names):
            raise header.lacks((columns[name][0] for name in names), advice)
    for heading in header.others():
        if not ignore_others:
            _mind_unknown(header, heading, (name for name in columns if name not in notes))

    has_commas = header.delimiter != "," and bool(_DECIMAL_COMMA.search(text))
    spelt = {name: headings[place] for name, place in places.items()}
    for line, cells in _records(path, chain(io.StringIO(text), lines or ()), header.delimiter):
        if line <= header.line or cells == headings:
            continue
        values = {name: cells[place] for name, place in places.items() if place < len(cells)}
        values = {name: value for name, value in values.items() if value.lower() not in NO_VALUE}
        row = Row(path, line, values, header.delimiter != ",", spelt, has_commas)
        if any(cells[len(headings) :]):
            raise row.error(header.misfit(len(cells)))
        yield row


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """Write CSV in which no text can be taken for a spreadsheet formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row]
        for row in rows
    )
    return out.getvalue()
