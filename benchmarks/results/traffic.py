"""Real UEs' traffic and reports, in a model of OCUDU's MAC. The machine has no bearing on these."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from statistics import fmean
from typing import NamedTuple

from emulator.runs.emulation import Result, emulate
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from xapp.common.terminal import print_table

_SEEDS = 5
_FIRST_SEED = 201
STEER = "mw-auto"
# With fewer packets than this in a run, a UE's mean delay is mostly chance.
_LEAST_BYTES_JUDGED = 2000

Measure = Callable[[Result, Result], float]


def _ratio(name: str) -> Measure:
    return lambda ours, theirs: float(getattr(ours, name) / getattr(theirs, name))


def _estimate(ours: Result, _: Result) -> float:
    return (ours.estimated_ewsaoi or 0.0) / ours.ewsaoi


def _farthest_share(ours: Result, theirs: Result) -> float:
    """Of an upload's bytes. Uploads are the UEs that have no AoI."""
    pairs = zip(ours.bytes_by_ue, theirs.bytes_by_ue, ours.mean_aoi_by_ue, strict=True)
    shares = [mine / other for mine, other, aoi in pairs if not aoi]
    return max(shares, key=lambda share: abs(share - 1))


def _worst_ue(ours: Result, theirs: Result) -> float:
    """The largest ratio of any UE's AoI or delay, or for an upload that of its time per byte."""
    ratios = []
    for ue, aoi in enumerate(ours.mean_aoi_by_ue):
        if not aoi:
            ratios.append(theirs.bytes_by_ue[ue] / ours.bytes_by_ue[ue])
            continue
        ratios.append(float(aoi / theirs.mean_aoi_by_ue[ue]))
        if ours.bytes_by_ue[ue] >= _LEAST_BYTES_JUDGED:
            ratios.append((ours.delay_by_ue[ue] or math.inf) / (theirs.delay_by_ue[ue] or 1.0))
    return max(ratios)


_MEASURES: dict[str, Measure] = {
    "AoI": _ratio("ewsaoi"),
    "delay": _ratio("packet_delay"),
    "foreseeable delay": _ratio("foreseeable_delay"),
    "grants": _ratio("grants_used"),
    "upload": _ratio("upload_mbps"),
    "an upload's share": _farthest_share,
    "worst UE": _worst_ue,
    "estimate": _estimate,
}


class Limit(NamedTuple):
    """The range of one figure of `policy`, over that of `against` or over the truth."""

    policy: str
    figure: str
    against: str
    most: float
    least: float = 0.0

    def of(self, results: Mapping[str, Result]) -> float:
        """The figure, from one seed's results by policy."""
        return _MEASURES[self.figure](results[self.policy], results[self.against])


def _estimate_within(share: float, *policies: str) -> list[Limit]:
    return [Limit(policy, "estimate", policy, 1 + share, 1 - share) for policy in policies]


_FAIR = Limit(STEER, "an upload's share", "stock", 1.15, 0.85)
_CLOSE = _estimate_within(0.15, "assist")
LIMITS: dict[str, list[Limit]] = {
    "late-upload": [_FAIR],
    "uploads": [_FAIR, Limit(STEER, "AoI", "stock", 0.8)],
    "strays": [
        Limit("assist", "AoI", "oracle", 1.05),
        Limit("assist", "grants", "oracle", 1.2),
        *_CLOSE,
    ],
    "acknowledgements": [
        Limit("assist", "AoI", "oracle", 1.08),
        Limit("assist", "grants", "oracle", 1.2),
        Limit("assist", "upload", "stock", math.inf, 0.97),
        *_CLOSE,
    ],
    "two-periods": [
        Limit("assist", "delay", "stock", 0.25),
        Limit("assist", "grants", "oracle", 1.2),
        *_CLOSE,
    ],
    "meters": [
        *(Limit(policy, "delay", "stock", 0.5) for policy in ("assist", STEER)),
        *(Limit(policy, "grants", "stock", 1.3) for policy in ("assist", STEER)),
        *_CLOSE,
    ],
    "answers": [
        Limit("assist", "delay", "stock", 0.4),
        Limit("assist", "grants", "stock", 1.25),
        *_CLOSE,
    ],
    "counts-own-block": _estimate_within(0.2, "stock", "assist", STEER),
    "never-says-0": _estimate_within(0.2, "stock", "assist", STEER),
    "factory": [
        Limit("assist", "foreseeable delay", "stock", 0.35),
        Limit("assist", "worst UE", "stock", 1.03),
        *_CLOSE,
    ],
}
# These are `ocudu-sensors`, with a quirk in every modem.
_QUIRKS = {"counts-own-block": "counts_own_block=true", "never-says-0": "least_report_bytes=10"}


def scenario_of(cell: str, *changes: str) -> Scenario:
    """One of the cells that have limits."""
    changes = ("cell.holdout=0", *changes)
    if cell not in _QUIRKS:
        return load_scenario(cell, changes)
    quirks = [f"ues.{group}.fifo.{_QUIRKS[cell]}" for group in range(4)]
    return load_scenario("ocudu-sensors", [*quirks, *changes])


def policies_of(cell: str) -> list[str]:
    """Those that its limits need."""
    return sorted({name for limit in LIMITS[cell] for name in (limit.policy, limit.against)})


def misses(cell: str, results: Mapping[str, Result]) -> Iterator[str]:
    """The limits that one seed's results, by policy, do not meet."""
    for limit in LIMITS[cell]:
        if not limit.least <= (value := limit.of(results)) <= limit.most:
            seed = results[limit.policy].seed
            yield f"{cell}, seed {seed}: {limit.policy} has {value:.3f}x as its {limit.figure}"


def _row(cell: str, limit: Limit, seeds: list[dict[str, Result]]) -> list[str]:
    values = [limit.of(results) for results in seeds]
    return [
        f"{cell}, {limit.policy}",
        limit.figure,
        "truth" if limit.figure == "estimate" else limit.against,
        f"{fmean(values):.3f}",
        f"{min(values):.3f} to {max(values):.3f}",
        f"{limit.least:g} to {limit.most:g}",
    ]


def traffic() -> None:
    """Every cell against its limits. It fails if a seed misses one."""
    cases = {
        (cell, policy): (scenario_of(cell, f"seed={_FIRST_SEED}"), policy)
        for cell in LIMITS
        for policy in policies_of(cell)
    }
    results = run_seeds("traffic", emulate, cases, _SEEDS)
    seeds = {
        cell: [{p: results[cell, p][run] for p in policies_of(cell)} for run in range(_SEEDS)]
        for cell in LIMITS
    }
    rows = [_row(cell, limit, seeds[cell]) for cell in LIMITS for limit in LIMITS[cell]]
    print_table("Mixed flows", ["cell", "figure", "over", "mean", "seeds", "limit"], rows)
    if missed := [miss for cell in LIMITS for each in seeds[cell] for miss in misses(cell, each)]:
        sys.exit("\n".join(missed))
