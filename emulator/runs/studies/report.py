"""Prints sections, and saves them as CSV files, plots and one self-contained HTML page."""

import base64
import logging
from collections.abc import Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path

from emulator.runs.studies.sections import Section
from xapp.common.terminal import errors, print_table
from xapp.files.csv_file import format_table
from xapp.files.text import check_writable, write_file

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; }
img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; }
"""

_log = logging.getLogger(__name__)


def prepare(folder: Path) -> None:
    """Find out before a long study, not after it, what cannot be saved."""
    check_writable(folder)
    if find_spec("matplotlib") is None:
        _log.warning("the report will have no plots: they need `pip install matplotlib`")


def show(section: Section) -> None:
    """Print a section's table and notes."""
    print_table(section.title, section.headings, section.text_rows, "\n".join([*section.notes, ""]))


def write(folder: Path, title: str, sections: Sequence[Section]) -> None:
    """Save `report.html`, and a CSV and a PNG for each section."""
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
    ]
    for section in sections:
        write_file(folder / f"{section.name}.csv", format_table([section.headings, *section.rows]))
        page.append(f"<h2>{escape(section.title)}</h2>")
        page += [f"<p>{escape(note)}</p>" for note in section.notes]
        if section.panels and find_spec("matplotlib"):
            from emulator.runs.studies.plots import draw

            image = draw(section.panels)
            write_file(folder / f"{section.name}.png", image)
            source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
            page.append(f'<img alt="{escape(section.title)}" src="{source}">')
        page += [
            "<table>",
            _row("th", section.headings),
            *(_row("td", r) for r in section.text_rows),
            "</table>",
        ]
    write_file(folder / "report.html", "\n".join([*page, "</html>\n"]))
    errors.print(f"Wrote {folder / 'report.html'}, with its tables and plots beside it.")


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
