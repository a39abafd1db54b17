"""The figures of all arms, and the limits that assisting must keep."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

import numpy as np

from benchmarks.oai.runs import ASSISTED, STOCK
from benchmarks.oai.site.runs import CLOCK, DEADLINE_MS, DEVICE, RESTARTED, UPLOAD, Run
from benchmarks.verdict import Check, at_least, seldom_late
from xapp.common.terminal import print_table
from xapp.core.measure.delay.misses import USUAL_MISS_SHARE

_NAMED_WITHIN_SECONDS, _LEAST_THROUGHPUT = 2.0, 0.9
_UPLOAD_BITS = 8 * 1400


def _missed(runs: Sequence[Run], name: str) -> tuple[float, int]:
    """The share, and the packets. One that is lost has missed."""
    delays = np.concatenate([run.figures[name].delays_ms for run in runs])
    lost = sum(run.figures[name].lost for run in runs)
    return float(lost + np.sum(delays > DEADLINE_MS)) / (len(delays) + lost), len(delays) + lost


def _throughput(runs: Sequence[Run]) -> float:
    return fmean(run.figures[UPLOAD].packets_per_second for run in runs) * _UPLOAD_BITS / 1e6


def print_figures(arms: Mapping[str, Sequence[Run]]) -> None:
    """One row for each device in each arm."""
    rows = []
    for name in (CLOCK, DEVICE, RESTARTED, UPLOAD):
        for arm, runs in ((arm, runs) for arm, runs in arms.items() if name in runs[0].figures):
            delays = np.concatenate([run.figures[name].delays_ms for run in runs])
            (share, packets), grants = _missed(runs, name), [r.figures[name] for r in runs]
            result = f"{_throughput(runs):.2f} Mb/s" if name == UPLOAD else f"{share:.2%} missed"
            times = f"{delays.mean():.1f}", f"{np.percentile(delays, 99):.1f}"
            per_second = f"{fmean(each.grants_per_second for each in grants):.0f}"
            rows.append([name, arm, f"{packets:,}", result, *times, per_second])
    headings = ["device", "arm", "packets", "", "mean, ms", "p99", "grants/s"]
    print_table(f"Three UEs, two with a deadline of {DEADLINE_MS:g} ms", headings, rows)


def checks(arms: Mapping[str, Sequence[Run]]) -> Iterator[Check]:
    """Over all rounds together."""
    stock, ours = arms[STOCK], arms[ASSISTED]
    for name in (CLOCK, DEVICE, UPLOAD, RESTARTED):
        on_air, on_wall = map(max, zip(*(run.naming[name] for run in ours), strict=True))
        result, limit = f"{on_air:.2f} s ({on_wall:.1f} by the wall)", _NAMED_WITHIN_SECONDS
        yield Check(name, "named within", "", "", result, f"at most {limit:g} s", on_air <= limit)
        if name != UPLOAD:
            has_it = all(run.deadlines_ms[name] == DEADLINE_MS for run in ours)
            yield Check(name, "has its deadline", "", "", "yes" if has_it else "no", "yes", has_it)
            before = _missed(stock, CLOCK if name == RESTARTED else name)[0]
            yield seldom_late(name, before, *_missed(ours, name), USUAL_MISS_SHARE)
    yield at_least(UPLOAD, "Mb/s", _throughput(stock), _throughput(ours), _LEAST_THROUGHPUT)
    leaks = ", ".join(leak for run in ours for leak in run.leaks)
    yield Check("the service", "files with an IMSI", "", "", leaks or "none", "none", not leaks)
