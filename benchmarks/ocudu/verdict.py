"""The trial's figures against their limits. Ratios are of sums over the seeds."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from benchmarks.ocudu.runs import FAULT_SECONDS, SECOND, Run
from benchmarks.verdict import Check, at_least, at_most, within

Runs = Sequence[Run]

SENSORS, CROWD, RANDOM, FACTORY = "ocudu-sensors", "ocudu-crowd", "ocudu-events", "factory"
DRX, GAPS = "sensors with DRX", "sensors with gaps"
# By case and figure: the most that assisting may have of stock's.
_PERIODIC = {"delay": 0.3, "grants": 1.5, "prbs": 1.0}
_MOST: dict[str, dict[str, float]] = {
    SENSORS: _PERIODIC,
    CROWD: _PERIODIC,
    RANDOM: {"delay": 1.02, "grants": 1.05},
    FACTORY: {"foreseeable_delay": 0.4},
    DRX: {"delay": 1.02, "grants": 1.5},
    GAPS: {"delay": 1.02, "grants": 1.5},
}
_LATE_PDUS = _PERIODIC["delay"]
_OF_A_SOURCE = {"delay": 1.02}
_LEAST_UPLOAD, _WORST_UE, _DURING_A_FAULT, _LARGEST_ERROR = 0.97, 1.03, 1.02, 0.15
# With fewer, one failed block more or less moves a UE's mean delay by more than its limit.
_LEAST_PACKETS = 100
_RECOVERY_SECONDS = 5
_MOST_ADDED_SHARE, _MOST_ADDED_US = 0.05, 3.0


def _mean(runs: Runs, name: str) -> float:
    return fmean(getattr(run, name) for run in runs)


def _estimate(case: str, assisted: Runs) -> Check:
    errors = [(run.estimated_age or 0.0) / run.age - 1 for run in assisted]
    return within(case, "estimated AoI, worst seed", max(errors, key=abs), _LARGEST_ERROR)


def _worst_ue(case: str, stock: Runs, assisted: Runs) -> Iterator[Check]:
    def pooled(runs: Runs, ue: int) -> tuple[int, float, float]:
        packets = sum(run.packets_by_ue[ue] for run in runs)
        total = sum(run.packets_by_ue[ue] * (run.delay_by_ue[ue] or 0.0) for run in runs)
        return packets, total / max(packets, 1), fmean(run.age_by_ue[ue] for run in runs)

    pairs = [(pooled(stock, ue), pooled(assisted, ue)) for ue in range(len(stock[0].age_by_ue))]
    delays = [(a[1], b[1]) for a, b in pairs if a[0] >= _LEAST_PACKETS]
    ages = [(a[2], b[2]) for a, b in pairs if a[2]]
    for name, found in (("delay", delays), ("AoI", ages)):
        theirs, ours = max(found, key=lambda pair: pair[1] / pair[0])
        yield at_most(case, f"the worst UE's {name}, ms", theirs, ours, _WORST_UE)


def checks(case: str, stock: Runs, assisted: Runs) -> Iterator[Check]:
    """Of a case with no fault."""
    for name, most in _MOST.get(case, _OF_A_SOURCE).items():
        figure = {"prbs": "PRBs", "grants": "grants"}.get(name, name.replace("_", " ") + ", ms")
        yield at_most(case, figure, _mean(stock, name), _mean(assisted, name), most)
    if case == FACTORY:
        theirs, ours = (_mean(runs, "upload_bytes") / 1e6 for runs in (stock, assisted))
        yield at_least(case, "uploads, MB", theirs, ours, _LEAST_UPLOAD)
        yield from _worst_ue(case, stock, assisted)
    if case in (DRX, GAPS):
        paused = min(run.paused_ues for run in assisted)
        yield Check(case, "UEs seen paused", "", str(paused), "", "some", paused > 0)
    yield _estimate(case, assisted)
    wrong = sum(run.wrong_buffers for run in assisted)
    yield Check(case, "buffers that are not the last BSR", "", str(wrong), "", "none", not wrong)


def _seconds_to_recover(stock: Run, assisted: Run) -> float:
    """The end of the first whole second after the service's return that has the gain again."""
    for start in range(assisted.return_slot, len(assisted.deliveries) - SECOND, SECOND // 10):
        theirs, ours = (run.delay_between(start, start + SECOND) for run in (stock, assisted))
        if assisted.return_slot and ours <= _PERIODIC["delay"] * theirs:
            return (start - assisted.return_slot) / SECOND + 1
    return float("inf")


def fault_checks(case: str, stock: Runs, assisted: Runs) -> Iterator[Check]:
    """The first second of a fault is left out, since it still has the grants made before."""
    first = assisted[0].fault_slot
    span = first + SECOND, first + FAULT_SECONDS * SECOND
    theirs, ours = (fmean(run.delay_between(*span) for run in runs) for runs in (stock, assisted))
    yield at_most(case, "delay meanwhile, ms", theirs, ours, _DURING_A_FAULT)
    longest = max(map(_seconds_to_recover, stock, assisted))
    limit, is_met = f"within {_RECOVERY_SECONDS} s", longest <= _RECOVERY_SECONDS
    yield Check(case, "the gain is back, worst seed", "", "", f"{longest:.1f} s", limit, is_met)
    yield _estimate(case, assisted)


def late_pdu_checks(case: str, stock: Runs, assisted: Runs) -> Iterator[Check]:
    """The service takes a late PDU for a block that HARQ has held up, so no estimate is judged."""
    yield at_most(case, "delay, ms", _mean(stock, "delay"), _mean(assisted, "delay"), _LATE_PDUS)
    wrong = sum(max(0, run.blocks_called_failed - run.lost_blocks) for run in assisted)
    yield Check(case, "good blocks called failed", "", str(wrong), "", "none", not wrong)


def cost_check(case: str, stock: Runs, assisted: Runs) -> Check:
    """They must have run together, as a slot's cost varies more with the host than with us."""
    theirs, ours = (_mean(runs, "slot_us") for runs in (stock, assisted))
    most = max(_MOST_ADDED_US, _MOST_ADDED_SHARE * theirs)
    added = f"{ours - theirs:+.1f}; PDUs {_mean(assisted, 'pdu_us'):.1f}"
    shown = f"{theirs:.1f}", f"{ours:.1f}", added, f"at most +{most:.1f}"
    return Check(case, "the scheduler's time per slot, us", *shown, ours - theirs <= most)
