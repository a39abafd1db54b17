"""The trial's figures against their limits."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from benchmarks.oai.runs import BACK, FAST, KILLED, RANDOM, SLOW, UPLOAD, Run

# The most that assisting may have of stock's delay, and of its grants.
_MOST_DELAY = {FAST: 0.6, SLOW: 0.6, BACK: 0.6, RANDOM: 1.03, KILLED: 1.03}
_MOST_GRANTS = {FAST: 1.25, SLOW: 1.25, BACK: 1.25, RANDOM: 1.03, KILLED: 1.03}
_LEAST_THROUGHPUT = 0.97
_LARGEST_ERROR = 0.1


class Check(NamedTuple):
    """One figure, and whether it is within its limit."""

    case: str
    figure: str
    stock: str
    assisted: str
    result: str
    limit: str
    is_met: bool


def _mean(runs: Sequence[Run], case: str, name: str) -> float:
    return fmean(getattr(run.cases[case], name) for run in runs)


def _ratio(stock: Sequence[Run], assisted: Sequence[Run], case: str, name: str) -> Check:
    theirs, ours = _mean(stock, case, name), _mean(assisted, case, name)
    ratio = ours / theirs if theirs else float("nan")
    shown = [
        f"{value * 1000:.2f} ms" if name == "delay" else f"{value:.0f}" for value in (theirs, ours)
    ]
    if name == "packets":
        limit, is_met = f"at least {_LEAST_THROUGHPUT}x", ratio >= _LEAST_THROUGHPUT
    else:
        most = (_MOST_DELAY if name == "delay" else _MOST_GRANTS)[case]
        limit, is_met = f"at most {most}x", ratio <= most
    return Check(case, name, shown[0], shown[1], f"{ratio:.3f}x", limit, is_met)


def _estimate(stock: Sequence[Run], assisted: Sequence[Run], case: str) -> Check:
    """The runs together. One alone cannot tell where in the downlink slots its packets come."""
    figures = [run.cases[case] for run in assisted]
    errors = [(each.estimated_age or 0.0) / each.age - 1 for each in figures]
    error = fmean(each.estimated_age or 0.0 for each in figures) / _mean(assisted, case, "age") - 1
    theirs, ours = (f"{_mean(runs, case, 'age') * 1000:.2f} ms" for runs in (stock, assisted))
    limit, is_met = f"within {_LARGEST_ERROR:.0%}", abs(error) <= _LARGEST_ERROR
    return Check(
        case,
        "true AoI",
        theirs,
        ours,
        f"estimate {error:+.1%} ({min(errors):+.0%} to {max(errors):+.0%})",
        limit,
        is_met,
    )


def checks(stock: Sequence[Run], assisted: Sequence[Run]) -> Iterator[Check]:
    """Ratios are of means over the runs."""
    for case in assisted[0].cases:
        for name in ("packets",) if case == UPLOAD else ("delay", "grants"):
            yield _ratio(stock, assisted, case, name)
        if case not in (KILLED, UPLOAD):  # There is no estimate, or no status update.
            yield _estimate(stock, assisted, case)
    theirs, ours = (sum(run.lost_packets for run in runs) for runs in (stock, assisted))
    yield Check(KILLED, "lost packets", str(theirs), str(ours), "", "none", ours == 0)
    theirs, ours = (sum(not run.stayed for run in runs) for runs in (stock, assisted))
    yield Check("all", "runs that lost the UE", str(theirs), str(ours), "", "none", ours == 0)
