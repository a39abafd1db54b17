"""Finds a source's period and phase, by folding its latest windows at each candidate frequency.

A window adds its log likelihood ratio, periodic against Poisson, to the phases at which it would
hold a tick. The best fit must pass a bar that rises with the number of fits tried. The tracker
then goes through the same windows, which sharpens the fit, and has to keep its lock too.

A cell runs one search at a time, in steps of bounded work, and rests between them.
"""

import math

import numpy as np

from xapp.core.base.arrays import Record, Records
from xapp.core.base.jit import kernel
from xapp.core.estimators.period import periods, tracker
from xapp.core.estimators.period.periods import WINDOWS_KEPT
from xapp.core.estimators.period.tracker import ARRIVAL, SHORTEST_PERIOD, UNKNOWN

_PHASES = 32  # A step is then below the blur.
# Frequencies per cycle of drift over the whole history.
_OVERSAMPLING = 8.0
# Around the rate of arrivals: strays raise that, and skipped ticks lower it.
_LOWEST, _HIGHEST = 0.63, 1.35
_HINT_WITHIN = 0.01  # A declared period is rounded to whole slots, and its clock drifts.
# Fewer could pass by chance, and more only add candidates.
_FEWEST_PERIODS, _FEWEST_WITH_HINT, _MOST_PERIODS = 7.0, 3.5, 160.0
# Windows are blurred by this share of the period, for jitter and for the grid's coarseness.
_BLUR = 0.04
_PAUSE_PERIODS = 4.0  # As many missed ticks would end a lock too.
# In log odds, above what chance gives the best of the fits that are tried.
_MARGIN = _MARGIN_WITHOUT_HINT = 1.5
_LEAST_TRUST = 7.0  # The tracker starts at 6, so the same windows must have added to it.
# The source that a fit is scored for. These are generous, so that an untidy one is found too.
_STRAYS_PER_TICK, _SKIP_ODDS, _LOG_ODDS_OF_A_PACKET = 0.15, 0.06, -0.05
_MOST_QUIET_ODDS = 0.99  # So that one arrival in a narrow window cannot sink a fit.
_NEWTON_STEPS = 4  # The rate only centres a wide search.
# Windows and phases for each step, and slots between two, so that no slot is held up for long.
_WORK_PER_STEP, REST_SLOTS = 8000, 3
_ROWS_PER_LOOK = 32  # So that finding a UE to search for costs a large cell no more.

SEARCH = np.dtype(
    [
        ("resume_in", "i8"),
        ("row", "i8"),
        ("ue_id", "u8"),
        ("is_hinted", "i8"),
        ("origin", "i8"),  # the slot that times count from
        ("span", "f8"),
        ("windows", "i8"),
        ("starts", "f8", (WINDOWS_KEPT,)),
        ("widths", "f8", (WINDOWS_KEPT,)),
        ("gains", "f8", (WINDOWS_KEPT,)),  # of a tick in the window, over none; 1 or 0 at first
        ("base", "f8"),
        ("sums", "f8", (2 * _PHASES + 1,)),
        ("candidates", "i8"),  # 0 while there is no search
        ("tried", "i8"),
        ("lowest", "f8"),
        ("spacing", "f8"),
        ("bar", "f8"),
        ("frequency", "f8"),  # of the best fit above the bar, or 0
        ("phase", "f8"),
    ]
)


@kernel
def _copy_windows(search: Record, ue: Record, history: Record) -> None:
    """The windows that tell something, newest first."""
    search.origin = ue.seen_until
    search.windows = end = 0
    for age in range(min(ue.windows, WINDOWS_KEPT)):
        place = (ue.windows - 1 - age) % WINDOWS_KEPT
        end -= history.widths[place]
        if history.kinds[place] != UNKNOWN:
            search.starts[search.windows] = end + 0.5
            search.widths[search.windows] = history.widths[place]
            search.gains[search.windows] = history.kinds[place] == ARRIVAL
            search.windows += 1


@kernel
def _rate(search: Record, is_periodic: bool) -> float:
    """The rate at which such a source fills as many windows as were seen. By Newton, from below."""
    arrivals = total = 0.0
    for index in range(search.windows):
        arrivals += search.gains[index]
        total += search.widths[index]
    rate = arrivals / max(total, 1.0)
    for _ in range(_NEWTON_STEPS):
        expected = slope = 0.0
        for index in range(search.windows):
            mean = rate * search.widths[index]
            none = max(0.0, 1.0 - mean) if is_periodic else math.exp(-mean)
            expected += 1.0 - none
            slope += search.widths[index] * ((none > 0.0) if is_periodic else none)
        if slope > 0.0:
            rate += (arrivals - expected) / slope
    return rate


@kernel
def _score_windows(search: Record, frequency: float) -> float:
    """Turn each window into its ratios. Returns the most that any fit could score."""
    for index in range(search.windows):
        blur = _BLUR / frequency * (1.0 if search.gains[index] else -1.0)
        search.starts[index] -= blur
        search.widths[index] = max(0.0, search.widths[index] + 2 * blur)
    poisson = _rate(search, False)
    search.base = most = 0.0
    for index in range(search.windows):
        width = search.widths[index]
        ticks = min(frequency * width, _PAUSE_PERIODS)
        no_stray = _MOST_QUIET_ODDS * math.exp(-_STRAYS_PER_TICK * ticks)
        if search.gains[index]:
            some = -math.expm1(-poisson * width)
            without = math.log((1.0 - no_stray) / some)
            with_tick = _LOG_ODDS_OF_A_PACKET - math.log(some)
        else:
            without = math.log(no_stray) + poisson * min(width, 1.0 / frequency)
            with_tick = without + math.log(_SKIP_ODDS)
        search.base += without
        search.gains[index] = with_tick - without
        most += max(without, with_tick)
    return most


@kernel
def _prepare(search: Record, ue: Record, history: Record) -> bool:
    """Set up a search near the UE's hint or near its rate. Returns whether it could succeed."""
    _copy_windows(search, ue, history)
    if search.is_hinted:
        middle, lowest, highest = 1.0 / ue.likely_period, 1.0 - _HINT_WITHIN, 1.0 + _HINT_WITHIN
    else:
        middle, lowest, highest = _rate(search, True), _LOWEST, _HIGHEST
    for index in range(search.windows):  # Before a pause, the phase was another.
        is_pause = not search.gains[index] and search.widths[index] * middle > _PAUSE_PERIODS
        if is_pause or -search.starts[index] * middle > _MOST_PERIODS:
            search.windows = index
            break
    search.span = -search.starts[search.windows - 1] if search.windows else 0.0
    lowest, highest = lowest * middle, min(highest * middle, 1.0 / SHORTEST_PERIOD)
    fewest = _FEWEST_WITH_HINT if search.is_hinted else _FEWEST_PERIODS
    if not (search.span * middle >= fewest and lowest < highest):
        return False
    candidates = 1 + int((highest - lowest) * search.span * _OVERSAMPLING)
    search.spacing = (highest - lowest) / candidates
    search.lowest = lowest + search.spacing / 2
    search.bar = math.log(candidates * _PHASES / 2) + _MARGIN * (1 + ue.suspicion)
    search.bar += 0.0 if search.is_hinted else _MARGIN_WITHOUT_HINT
    search.frequency = 0.0
    search.tried = 0
    if _score_windows(search, middle) > search.bar:
        search.candidates = candidates
    return bool(search.candidates)


@kernel
def _fold(search: Record, frequency: float) -> None:
    """Try every phase, as the running sum of where windows start and end, over two turns."""
    sums, score = search.sums, search.base
    for place in range(2 * _PHASES + 1):
        sums[place] = 0.0
    for index in range(search.windows):
        turns, gain = search.widths[index] * frequency, search.gains[index]
        if turns >= 1.0:
            score += gain
            continue
        start = search.starts[index] * frequency
        start = (start - math.floor(start)) * _PHASES
        sums[int(start + 0.5)] += gain
        sums[int(start + turns * _PHASES + 0.5)] -= gain
    for place in range(_PHASES):  # What runs past the first turn is open at the second's start.
        score += sums[place]
    for place in range(_PHASES):
        score += sums[place] + sums[place + _PHASES]
        if score > search.bar:
            search.bar, search.frequency, search.phase = score, frequency, (place + 0.5) / _PHASES


@kernel
def _confirm(search: Record, ue: Record, history: Record) -> bool:
    """Run the tracker over the windows of the fit, and those that have come since."""
    first, since = ue.windows, ue.seen_until
    while first > max(0, ue.windows - WINDOWS_KEPT) and since > search.origin - search.span:
        first -= 1
        since -= history.widths[first % WINDOWS_KEPT]
    period = 1.0 / search.frequency
    tick = since + (search.origin - since + search.phase * period) % period
    tracker.start(ue, period, tick, search.span / period, since + 0.5)
    for number in range(first, ue.windows):
        until = since + history.widths[number % WINDOWS_KEPT]
        if not tracker.observe(ue, since, until, int(history.kinds[number % WINDOWS_KEPT])):
            return False
        since = until
    tracker.go_live(ue)
    return bool(first < ue.windows and ue.trust >= _LEAST_TRUST)


@kernel
def _go_on(search: Record, ue: Record, history: Record) -> None:
    """After a failure near the hint, search widely. After that one, give up for now."""
    ue.period = 0.0
    was_hinted, search.is_hinted = search.is_hinted, False
    if not (was_hinted and _prepare(search, ue, history)):
        periods.note_failed_search(ue)


@kernel
def _begin(search: Record, ues: Records, histories: Records) -> bool:
    for _ in range(min(_ROWS_PER_LOOK, len(ues))):
        search.row = search.row + 1 if search.row + 1 < len(ues) else 0
        ue = ues[search.row]
        if periods.is_due_a_search(ue):
            search.ue_id, search.is_hinted = ue.id, ue.likely_period > 0.0
            if not _prepare(search, ue, histories[search.row]):
                _go_on(search, ue, histories[search.row])
            return True
    return False


@kernel
def step(ues: Records, histories: Records, searches: Records, now: int) -> bool:
    """Do a bounded part of the cell's searching, unless it is resting. Returns whether it did."""
    search = searches[0]
    if now < search.resume_in:
        return False
    if not search.candidates:
        if not _begin(search, ues, histories):
            return False
    elif not (
        search.row < len(ues)
        and ues[search.row].id == search.ue_id
        and periods.is_due_a_search(ues[search.row])
    ):
        search.candidates = 0  # Its UE has left, or has been set up anew.
    elif search.tried < search.candidates:
        last = min(search.tried + _WORK_PER_STEP // (search.windows + _PHASES), search.candidates)
        for number in range(search.tried, last):
            _fold(search, search.lowest + number * search.spacing)
        search.tried = last
    else:
        ue, history = ues[search.row], histories[search.row]
        search.candidates = 0
        if search.frequency and _confirm(search, ue, history):
            periods.decide_to_follow(ue)
        else:
            _go_on(search, ue, history)
    search.resume_in = now + REST_SLOTS
    return True
