"""Proposes a flow, by folding the windows that had packets.

Each window votes for the phases at which it would hold a tick, and a narrow one counts for more.
For a clock that is done at each frequency of a range, and for answers by the time since a poll.

Windows start and end at SR occasions, so any source can look like a clock in step with those. The
best fit in step and the best out of step are therefore kept apart.
"""

import math

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.records import POLLS_KEPT
from xapp.core.traffic.searching.history import WINDOWS_KEPT
from xapp.core.traffic.tracker import SHORTEST_PERIOD

_PHASES = 32
_OVERSAMPLING = 6.0  # Frequencies per cycle of drift over all the windows.
_MOST_CYCLES = 256.0  # More would only add frequencies.
_FAR_TURNS = 4096  # More than any window lies back, so that its phase can be rounded by `int`.
_BLUR = 0.03  # Of the period, for jitter and for the coarseness of phases and frequencies.
_ON_A_TICK = 0.7  # The share of the packets that a clock is expected to explain, if it can.
_MARGIN = 2.0  # By its phase alone, since a clock's empty ticks can also mimic regular gaps.
_WORK_PER_STEP = 7000  # In windows and phases.
_REWEIGHED_AFTER = 1.05  # Of the frequency.
_DELAYS_PER_FIT = 10  # Those that a window cannot tell apart.
DELAY_STEP_MS = 2.0  # With twice `_PHASES` of these, an answer may take up to 128 ms.

_IN_STEP_TURNS = 1.5  # Of drift against the SR occasions, over all the windows.

# Its period is 0 if none has passed.
_FIT = np.dtype([(name, "f8") for name in ("score", "period", "tick")])
FOLD = np.dtype(
    [
        ("count", "i8"),
        ("origin", "f8"),
        # Newest first, and counted from the origin.
        *((name, "f8", (WINDOWS_KEPT,)) for name in ("starts", "widths", "votes")),
        ("sums", "f8", (2 * _PHASES + 1,)),
        ("used", "i8"),
        ("base", "f8"),  # the score of a fit that explains none of them
        *((name, "f8") for name in ("frequency", "spacing", "highest", "weighed_at")),
        ("log_fits", "f8"),  # of how many are tried, which chance alone may score
        ("sr_period", "f8"),  # 0 if not known
        ("fits", _FIT, (2,)),  # the best out of step, and in step
    ]
)


@kernel
def clear(fold: Record, newest: Record) -> None:
    """Start with no windows, counted back from that one."""
    fold.count, fold.origin, fold.sr_period = 0, newest.until, newest.sr_period


@kernel
def add(fold: Record, after: int, until: int) -> None:
    """Add a window that is older than the others."""
    if fold.count < WINDOWS_KEPT:
        fold.starts[fold.count], fold.widths[fold.count] = after - fold.origin, until - after
        fold.count += 1


@kernel
def gaps(fold: Record) -> tuple[float, float]:
    """The mean gap between the windows, and its deviation beyond what their widths explain."""
    total = squares = blur = 0.0
    for place in range(1, fold.count):
        gap = fold.starts[place - 1] + fold.widths[place - 1] / 2 - fold.starts[place]
        gap -= fold.widths[place] / 2
        total, squares, blur = total + gap, squares + gap**2, blur + fold.widths[place] ** 2 / 6
    count = max(fold.count - 1, 1)
    return total / count, math.sqrt(max(0.0, (squares - blur) / count - (total / count) ** 2))


@kernel
def _weigh(fold: Record, frequency: float) -> float:
    """Set the votes, as log likelihood ratios. Returns the most that a fit could score."""
    share = _ON_A_TICK * min(1.0, frequency * -fold.starts[fold.count - 1] / fold.count)
    fold.weighed_at, fold.base, most = frequency, 0.0, 0.0
    for place in range(fold.used):
        turns = fold.widths[place] * frequency + 2 * _BLUR
        fold.votes[place] = math.log1p(share / ((1.0 - share) * turns)) if turns < 1.0 else 0.0
        fold.base += math.log1p(-share) if turns < 1.0 else 0.0
        most += fold.votes[place]
    return float(fold.base + most)


@kernel
def begin(fold: Record, lowest: float, highest: float) -> bool:
    """Get ready to `try_clocks` between those frequencies. Returns whether any could pass."""
    fold.highest, fold.used = min(highest, 1.0 / SHORTEST_PERIOD), 0
    while fold.used < fold.count and -fold.starts[fold.used] * lowest < _MOST_CYCLES:
        fold.used += 1
    if fold.used < 2 or lowest >= fold.highest:
        return False
    count = 1 + int((fold.highest - lowest) * -fold.starts[fold.used - 1] * _OVERSAMPLING)
    fold.spacing = (fold.highest - lowest) / count
    fold.frequency = lowest + fold.spacing / 2
    fold.log_fits = math.log(count * _PHASES / _OVERSAMPLING)
    least = fold.log_fits + _MARGIN
    for fit in fold.fits:
        fit.score, fit.period = least, 0.0
    return bool(max(_weigh(fold, (lowest + fold.highest) / 2), _weigh(fold, lowest)) > least)


@kernel
def _is_in_step(fold: Record, frequency: float) -> bool:
    """Whether that is near a multiple or a fraction of the rate of SR occasions."""
    if not fold.sr_period:
        return False
    turns = frequency * fold.sr_period
    nearest = (turns + 0.5) // 1.0 if turns > 1.0 else 1.0 / ((1.0 / turns + 0.5) // 1.0)
    return bool(
        abs(turns - nearest) * -fold.starts[fold.used - 1] < _IN_STEP_TURNS * fold.sr_period
    )


@kernel
def _try_clock(fold: Record, frequency: float) -> None:
    """Try every phase, as the running sum of where windows start and end, over two turns."""
    sums, score = fold.sums, fold.base
    for place in range(len(sums)):
        sums[place] = 0.0
    for place in range(fold.used):
        if fold.votes[place]:
            start = (fold.starts[place] * frequency - _BLUR + _FAR_TURNS) * _PHASES + 0.5
            end = start + min(fold.widths[place] * frequency + 2 * _BLUR, 1.0) * _PHASES
            # Unsigned, which spares each index the test for counting from the end.
            first = np.uint64(int(start) & _PHASES - 1)
            sums[first] += fold.votes[place]
            sums[first + np.uint64(int(end) - int(start))] -= fold.votes[place]
    running = best = 0.0
    for place in range(_PHASES):  # What runs past the first turn is open at the second's start.
        score += sums[place]
        running += sums[place] + sums[place + _PHASES]
        best = max(best, running)
    if score + best <= min(fold.fits[0].score, fold.fits[1].score):
        return
    fit = fold.fits[1 if _is_in_step(fold, frequency) else 0]
    for place in range(_PHASES):
        score += sums[place] + sums[place + _PHASES]
        if score > fit.score + 1e-9:
            fit.score, fit.period = score, 1.0 / frequency
            fit.tick = fold.origin + (place + 0.5) / _PHASES / frequency
        elif score > fit.score - 1e-9 and fit.period == 1.0 / frequency:
            fit.tick += 0.5 / _PHASES / frequency  # The middle of the phases that tie.


@kernel
def try_clocks(fold: Record) -> float:
    """Try the next frequencies. Returns the work that took, in steps, which is about 1 at most."""
    work = 0
    while work < _WORK_PER_STEP and fold.frequency < fold.highest:
        if fold.frequency > _REWEIGHED_AFTER * fold.weighed_at:
            _weigh(fold, fold.frequency)
            work += 4 * fold.used
        _try_clock(fold, fold.frequency)
        fold.frequency += fold.spacing
        work += fold.used + _PHASES
    return work / _WORK_PER_STEP


@kernel
def is_done(fold: Record) -> bool:
    """Whether all its frequencies have been tried."""
    return bool(fold.frequency >= fold.highest)


@kernel
def take_fit(fold: Record) -> tuple[float, float]:
    """The period and a tick of the best fit, and after one in step the other. Else 0."""
    apart, in_step = fold.fits[0], fold.fits[1]
    if in_step.period and in_step.score > apart.score:
        period, in_step.period = in_step.period, 0.0
        return period, in_step.tick
    period, apart.period, in_step.period = apart.period, 0.0, 0.0
    return period, apart.tick


@kernel
def try_delays(fold: Record, polls: Record, step: float) -> float:
    """The delay at which most windows lie after the polls since the window before, or 0."""
    sums, delays, oldest = fold.sums, 2 * _PHASES, max(0, polls.count - POLLS_KEPT)
    for place in range(len(sums)):
        sums[place] = 0.0
    newest = polls.count - 1
    for place in range(fold.count):
        start, width = fold.origin + fold.starts[place], fold.widths[place]
        while newest >= oldest and polls.slots[newest % POLLS_KEPT] >= start + width:
            newest -= 1
        since = fold.origin + fold.starts[place + 1] if place + 1 < fold.count else -math.inf
        for number in range(newest, oldest - 1, -1):
            delay = (start - polls.slots[number % POLLS_KEPT]) / step
            if delay >= delays or polls.slots[number % POLLS_KEPT] < since:
                break
            vote = 1.0 / math.sqrt(width + step)
            sums[int(max(delay, 0.0))] += vote
            sums[int(min(delay + width / step + 1.0, delays))] -= vote
    best = first = last = score = 0.0
    for place in range(delays):
        score += sums[place]
        # Only a peak counts, as a poll that follows each packet at once puts most at no delay.
        if score > best + 1e-9 and place and sums[place] > 1e-9:
            best, first, last = score, place, place
        elif score > best - 1e-9 and last == place - 1:
            last = place
    fold.log_fits = math.log(delays / _DELAYS_PER_FIT)
    return (first + last + 1) * step / 2 if best else 0.0
