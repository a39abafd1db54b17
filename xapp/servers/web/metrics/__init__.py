"""The Prometheus page. Values of cells and UEs are read from the cells at scrape time.

The slot path shares this interpreter, and prometheus_client renders a whole registry in one go.
So these series are written here, in pieces between which the slot path can run.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

from prometheus_client import generate_latest
from pydantic_core import to_json

from xapp.core.base.arrays import Records
from xapp.host.cells import Cells, HostedCell
from xapp.host.incidents import IncidentLog
from xapp.host.telemetry import PREFIX, Telemetry
from xapp.servers.web.describe import age_of
from xapp.servers.web.metrics import histograms
from xapp.servers.web.metrics.families import (
    CELL_FAMILIES,
    DEADLINE_FAMILIES,
    LABEL_FAMILIES,
    MISSING,
    MISSING_LIMIT,
    SEVERE,
    TARGET_FAMILIES,
    UE_FAMILIES,
    Family,
    Scraped,
    escaped,
)

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SERIES_PER_PIECE = 256
_ALERTED_SECONDS, _MOST_ALERTED = 300.0, 100


class MetricsPage:
    """Renders the text exposition format, with series for at most `max_ues` UEs."""

    def __init__(
        self, cells: Cells, incidents: IncidentLog, telemetry: Telemetry, max_ues: int
    ) -> None:
        self._cells, self._incidents = cells, incidents
        self._collectors = telemetry.collectors
        self._max_ues = max_ues
        telemetry.gauge("cells", "Cells in this process.").set_function(lambda: len(cells.hosted))
        telemetry.gauge("ue_series_limit", "The most UEs that get series of their own.").set(
            max_ues
        )

    def render(self) -> Iterator[str]:
        """Yield the page in pieces that are each quick to make."""
        for collector in self._collectors:
            yield generate_latest(collector).decode()
        scraped: list[Scraped] = []
        room = self._max_ues
        for cell_id, hosted in list(self._cells.hosted.items()):
            scraped.append(self._scrape(cell_id, hosted, room))
            room -= len(scraped[-1].ues)
            yield ""
        yield from _pieces(scraped)
        yield from histograms.pieces(scraped, self._max_ues)
        yield from self._severe_incidents()
        yield from self._missing_devices(scraped)

    def _missing_devices(self, scraped: list[Scraped]) -> Iterator[str]:
        names = set(self._cells.missing.names())
        for cell in scraped if names else ():
            names.difference_update(cell.snapshot.names.values())
            yield ""
        missing = {
            f'cell="{escaped(absence.cell_id)}",name="{escaped(name)}"': absence
            for name in names
            if (absence := self._cells.missing.get(name))
        }
        yield MISSING.header
        for labels, absence in missing.items():
            yield f"{PREFIX}_{MISSING.name}{{{labels}}} {age_of(absence)}\n"
        yield MISSING_LIMIT.header
        for labels, absence in missing.items():
            if absence.limit_seconds:
                yield f"{PREFIX}_{MISSING_LIMIT.name}{{{labels}}} {absence.limit_seconds}\n"

    def _severe_incidents(self) -> Iterator[str]:
        """A counter that is new shows no increase, so one incident could raise no alert by it."""
        yield SEVERE.header
        peaks: dict[str, float] = {}
        oldest = time.time() - _ALERTED_SECONDS
        for each in self._incidents.severe_since(oldest, _MOST_ALERTED):
            name = escaped(each.device or "")
            whose = f'cell="{escaped(each.cell)}",ue="{each.ue_id}",name="{name}"'
            labels = f'{whose},cause="{escaped(each.cause)}"'
            peaks[labels] = max(peaks.get(labels, 0.0), each.peak_seconds)
        for labels, peak in peaks.items():
            yield f"{PREFIX}_{SEVERE.name}{{{labels}}} {peak}\n"

    def _scrape(self, cell_id: str, hosted: HostedCell, room: int) -> Scraped:
        snapshot = hosted.cell.snapshot()
        silence = self._cells.clock() - hosted.heard_at
        label = f'cell="{escaped(cell_id)}"'
        return Scraped(
            label, hosted.cell, snapshot, hosted.indications, silence, snapshot.ues[:room]
        )


def _pieces(cells: list[Scraped]) -> Iterator[str]:
    for family in LABEL_FAMILIES:
        yield family.header
        for cell in cells:
            for labels in family.read(cell):
                yield f"{PREFIX}_{family.name}{{{cell.label},{labels}}} 1\n"
    for family in CELL_FAMILIES:
        yield family.header
        for cell in cells:
            if (value := family.read(cell)) is not None:
                yield f"{PREFIX}_{family.name}{{{cell.label}}} {value}\n"
    yield from _ue_pieces(UE_FAMILIES, cells)
    promises = {"target_seconds": TARGET_FAMILIES, "deadline_seconds": DEADLINE_FAMILIES}
    for promise, families in promises.items():
        promised = []
        for cell in cells:
            promised.append(replace(cell, ues=cell.ues[cell.ues[promise] > 0]))
            yield ""
        yield from _ue_pieces(families, promised)


def _ue_pieces(families: tuple[Family, ...], cells: list[Scraped]) -> Iterator[str]:
    for family in families:
        yield family.header
        for cell in cells:
            start = f'{PREFIX}_{family.name}{{{cell.label},ue="'
            for labels, values in family.read(cell).items():
                for first in range(0, len(values), _SERIES_PER_PIECE):
                    part = slice(first, first + _SERIES_PER_PIECE)
                    yield _lines(start, cell.ues["id"][part], f'"{labels}}} ', values[part])


def _lines(start: str, ue_ids: Records, between: str, values: Records) -> str:
    parts = [start, "", between, "", "\n"] * len(values)
    parts[1::5], parts[3::5] = _numerals(ue_ids), _numerals(values)
    return "".join(parts)


def _numerals(values: Records) -> list[str]:
    """As exact as `repr`, and several times faster."""
    return to_json(values.tolist())[1:-1].decode().split(",")
