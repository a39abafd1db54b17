"""A study's findings as plain data, which is then printed, saved and plotted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Value = str | int | float | None


@dataclass(frozen=True)
class Line:
    """One series. `errors` are half-widths."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes. With the style `bars`, each line is one bar of length `y[0]`."""

    x_label: str
    y_label: str
    lines: Sequence[Line]
    title: str = ""
    style: Literal["points", "path", "steps", "dots", "bars"] = "points"
    log_y: bool = False


@dataclass(frozen=True)
class Section:
    """A table, saved as `name`.csv, with its plots and what it shows."""

    name: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    notes: Sequence[str] = ()
    panels: Sequence[Panel] = ()
    is_words: bool = False  # Its cells are then set to the left.

    @property
    def text_rows(self) -> list[list[str]]:
        """The rows, rounded for reading."""
        return [[_text(value) for value in row] for row in self.rows]


def _text(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.{3 if 0 < abs(value) < 1 else 1}f}"
    return "-" if value is None else str(value)
