"""Prints sections, and saves them as CSV files, plots and one self-contained HTML page."""

import base64
import logging
from collections.abc import Mapping, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path

from xapp.common.terminal import errors, print_table
from xapp.files.csv_file import format_table
from xapp.files.text import check_writable, write_file
from xapp.reports.sections import Line, Panel, Section, Value

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; }
img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd; }
div { overflow-x: auto; }
th:first-child, td:first-child, .words th, .words td { text-align: left; }
table:not(.words) td { white-space: nowrap; }
"""

_log = logging.getLogger(__name__)


def prepare(folder: Path) -> None:
    """Find out before a long study, not after it, what cannot be saved."""
    check_writable(folder)
    if find_spec("matplotlib") is None:
        _log.warning("the report will have no plots: they need `pip install matplotlib`")


def tails_panel(title: str, lines: Sequence[Line]) -> Panel:
    """Each line has, for delays in ms, the percent of packets that take longer."""
    return Panel("delay (ms)", "% of packets that take longer", lines, title, "steps", log_y=True)


def show(section: Section) -> None:
    """Print a section's table and notes."""
    note = "\n".join([*section.notes, ""])
    print_table(section.title, section.headings, section.text_rows, note, section.is_words)


def write(
    folder: Path,
    title: str,
    sections: Sequence[Section],
    tables: Mapping[str, Sequence[Sequence[Value]]] | None = None,
) -> None:
    """Save `report.html`, a CSV and a PNG for each section, and `tables` over or beside those."""
    images = _plots(sections)
    own = {section.name: [section.headings, *section.rows] for section in sections}
    for name, rows in {**own, **(tables or {})}.items():
        write_file(folder / f"{name}.csv", format_table(rows))
    for name, image in images.items():
        write_file(folder / f"{name}.png", image)
    write_file(folder / "report.html", _page(title, sections, images))
    errors.print(f"Wrote {folder / 'report.html'}, with its tables and plots beside it.")


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    """Save the page alone."""
    write_file(path, _page(title, sections, _plots(sections)))
    errors.print(f"Wrote {path}.")


def _plots(sections: Sequence[Section]) -> dict[str, bytes]:
    if find_spec("matplotlib") is None:
        return {}
    from xapp.reports.plots import draw

    return {section.name: draw(section.panels) for section in sections if section.panels}


def _page(title: str, sections: Sequence[Section], images: Mapping[str, bytes]) -> bytes:
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
    ]
    for section in sections:
        page.append(f"<h2>{escape(section.title)}</h2>")
        page += [f"<p>{escape(note)}</p>" for note in section.notes]
        if image := images.get(section.name):
            source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
            page.append(f'<img alt="{escape(section.title)}" src="{source}">')
        if section.rows:
            kind = ' class="words"' if section.is_words else ""
            rows = (_row("td", row) for row in section.text_rows)
            page += [f"<div><table{kind}>", _row("th", section.headings), *rows, "</table></div>"]
    # A file's name need not be UTF-8.
    return "\n".join([*page, "</html>\n"]).encode(errors="replace")


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
