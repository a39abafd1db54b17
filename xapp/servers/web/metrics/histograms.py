"""The histograms of delay. They have fewer buckets than a cell keeps, as each is a series."""

from collections.abc import Iterator

import numpy as np

from xapp.core.base.arrays import DELAY_BINS, Floats
from xapp.core.measure.delay.distribution import EDGES
from xapp.host.telemetry import PREFIX
from xapp.servers.web.metrics.families import Scraped

_BUCKET_SECONDS = (0.0025, 0.005, 0.008, 0.012, 0.015, 0.02, 0.025, 0.03, 0.05, 0.1, 0.3, 1.0)
_LAST_BINS = [*np.searchsorted(EDGES[1:], np.array(_BUCKET_SECONDS) - 1e-9), DELAY_BINS - 1]
_BOUNDS = [*map(str, _BUCKET_SECONDS), "+Inf"]
# A UE's histogram has about as many series as all its others, so only one in so many may have one.
UES_PER_HISTOGRAM = 10


def _header(name: str, meaning: str) -> str:
    return f"# HELP {PREFIX}_{name} {meaning}\n# TYPE {PREFIX}_{name} histogram\n"


def _lines(name: str, labels: str, row: Floats) -> str:
    counts = row[:DELAY_BINS].cumsum()[_LAST_BINS].tolist()
    start = f"{PREFIX}_{name}_bucket{{{labels},le="
    lines = [f'{start}"{bound}"}} {count}\n' for bound, count in zip(_BOUNDS, counts, strict=True)]
    lines.append(f"{PREFIX}_{name}_sum{{{labels}}} {float(row[DELAY_BINS])}\n")
    return "".join([*lines, f"{PREFIX}_{name}_count{{{labels}}} {counts[-1]}\n"])


def pieces(cells: list[Scraped], max_ues: int) -> Iterator[str]:
    """Each cell's, and then those of UEs: first the ones with a target or a deadline."""
    yield _header("cell_delay_seconds", "The estimated delay of all updates, as far as the gNB.")
    for cell in cells:
        if (row := cell.cell.accounts.all_delays()) is not None:
            yield _lines("cell_delay_seconds", cell.label, row)
    yield _header("ue_delay_seconds", "The same for one UE.")
    room = -(-max_ues // UES_PER_HISTOGRAM)
    for has_promise in (True, False):
        for cell in cells:
            promises = cell.ues["target_seconds"] + cell.ues["deadline_seconds"] > 0
            ue_ids = cell.ues["id"][(promises == has_promise) & ~cell.ues["is_bulk"]][
                :room
            ].tolist()
            room -= len(ue_ids)
            yield ""
            for ue_id in ue_ids:
                if (row := cell.cell.accounts.all_delays(ue_id)) is not None:
                    yield _lines("ue_delay_seconds", f'{cell.label},ue="{ue_id}"', row)
