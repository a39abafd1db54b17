"""The trial's figures against their limits."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from benchmarks.oai.runs import (
    BACK,
    DOWNLOAD,
    FAST,
    KILLED,
    PING,
    RANDOM,
    SLOW,
    STREAM,
    UPLOAD,
    Run,
)
from benchmarks.verdict import Check, Tail, at_least, at_most

# The most that assisting may have of stock's delay, and of its grants.
_MOST_DELAY = {FAST: 0.6, SLOW: 0.6, BACK: 0.6, RANDOM: 1.03, KILLED: 1.03}
_MOST_DELAY |= {PING: 0.5, STREAM: 0.6, DOWNLOAD: 1.03}  # AUGUSTE halves the median round trip.
_MOST_DELAY |= {"sleep-loop": 0.4, "can-wind": 0.4}
_MOST_GRANTS = {FAST: 1.25, SLOW: 1.25, BACK: 1.25, RANDOM: 1.03, KILLED: 1.03}
_MOST_GRANTS |= {PING: 1.25, STREAM: 1.2, DOWNLOAD: 1.2}
_FIGURES = {
    UPLOAD: ("packets",),
    PING: ("delay", "median_delay", "grants"),
    STREAM: ("delay", "grants"),
    DOWNLOAD: ("delay", "grants", "downloaded"),
}
_NO_WORSE = 1.03  # For any other habit or trace. Their grants have no limit.
_LEAST_THROUGHPUT = 0.97
_LARGEST_ERROR = 0.1


def _mean(runs: Sequence[Run], case: str, name: str) -> float:
    return fmean(getattr(run.cases[case], name) for run in runs)


def _ratio(stock: Sequence[Run], assisted: Sequence[Run], case: str, name: str) -> Check:
    theirs, ours = _mean(stock, case, name), _mean(assisted, case, name)
    figure = name.replace("_", " ")
    if "delay" in name:
        return at_most(
            case, f"{figure}, ms", 1000 * theirs, 1000 * ours, _MOST_DELAY.get(case, _NO_WORSE)
        )
    if name == "grants":
        return at_most(case, figure, theirs, ours, _MOST_GRANTS[case])
    return at_least(case, figure, theirs, ours, _LEAST_THROUGHPUT)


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


def tails(arms: Mapping[str, Sequence[Run]]) -> Iterator[Tail]:
    """Of every case that has delays.

    The software UE's RLC UM drops a packet whenever a block has room for just two bytes of it. That
    may strike any arm, so one that lost packets is also given without those that PDCP held back.
    """
    for case in next(iter(arms.values()))[0].cases:
        for arm, runs in arms.items() if case != UPLOAD else ():
            figures = [run.cases[case] for run in runs]
            grants = _mean(runs, case, "grants") / _mean(runs, case, "seconds")
            lost = sum(each.lost for each in figures)
            yield Tail(case, arm, [1000 * d for each in figures for d in each.delays], lost, grants)
            if lost:
                unheld = [1000 * delay for each in figures for delay in each.unheld_delays]
                yield Tail(case, f"{arm}, but for those held", unheld, lost, grants)


def checks(stock: Sequence[Run], assisted: Sequence[Run]) -> Iterator[Check]:
    """Ratios are of means over the runs."""
    for case in assisted[0].cases:
        for name in _FIGURES.get(case, ("delay", "grants") if case in _MOST_GRANTS else ("delay",)):
            yield _ratio(stock, assisted, case, name)
        if case not in (KILLED, *_FIGURES):  # There is no estimate, or no true age to hold it to.
            yield _estimate(stock, assisted, case)
    labels = [(case, each.is_bulk) for run in assisted for case, each in run.cases.items()]
    wrong = sum(is_bulk != (case == UPLOAD) for case, is_bulk in labels)
    yield Check("all", "wrong labels of bulk", "", str(wrong), "", "none", wrong == 0)
    theirs, ours = (sum(run.lost_packets for run in runs) for runs in (stock, assisted))
    yield Check(KILLED, "lost packets", str(theirs), str(ours), "", "none", ours == 0)
    theirs, ours = (sum(not run.stayed for run in runs) for runs in (stock, assisted))
    yield Check("all", "runs that lost the UE", str(theirs), str(ours), "", "none", ours == 0)
