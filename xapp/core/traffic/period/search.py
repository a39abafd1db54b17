"""Finds a source's period and phase, by folding its latest windows at each candidate frequency.

A window adds its log likelihood ratio, periodic against Poisson, to the phases at which it would
hold a tick. The best fit must pass a bar that rises with the number of fits tried. The tracker
then goes through the same windows, which sharpens the fit, and has to keep its lock too.

It looks at one band of sizes first, if that promises more, and then at all. The history holds only
what no lock explains, so a UE's periods are found one after another.

A cell runs one search at a time, in steps of bounded work, and rests between them.
"""

import math

import numpy as np

from xapp.core.base.arrays import Record, Records
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import bands, periods, probes, strays, tracker
from xapp.core.traffic.period.periods import ANSWERS, MOST_PERIODS, WINDOWS_KEPT
from xapp.core.traffic.period.tracker import ARRIVAL, SHORTEST_PERIOD, UNKNOWN

_PHASES = 32  # A step is then below the blur.
# Frequencies per cycle of drift over the whole history.
_OVERSAMPLING = 8.0
# Around the rate of arrivals: strays raise that, and skipped ticks lower it.
_LOWEST, _HIGHEST = 0.63, 1.35
_LOWEST_OF_SEEN = 0.9  # The slots after an arrival are often unknown, which raises that rate too.
_HINT_WITHIN = 0.01  # A declared period is rounded to whole slots, and its clock drifts.
# Fewer could pass by chance, and more only add candidates.
_FEWEST_PERIODS, _FEWEST_WITH_HINT, _MOST_SEARCHED = 7.0, 3.5, 160.0
# Windows are blurred by this share of the period, for jitter and for the grid's coarseness.
_BLUR = 0.04
_PAUSE_PERIODS = 4.0  # As many missed ticks would end a lock too.
# In log odds, above what chance gives the best of the fits that are tried.
_MARGIN = _MARGIN_WITHOUT_HINT = _MARGIN_FOR_A_BAND = 1.5
_LEAST_TRUST = 7.0  # The tracker starts at 6, so the same windows must have added to it.
# The source that a fit is scored for. These are generous, so that an untidy one is found too.
_STRAYS_PER_TICK, _SKIP_ODDS, _LOG_ODDS_OF_A_PACKET = 0.15, 0.06, -0.05
_MOST_QUIET_ODDS = 0.99  # So that one arrival in a narrow window cannot sink a fit.
_NEWTON_STEPS = 4  # The rate only centres a wide search.
# Windows and phases for each step, and slots between two, so that no slot is held up for long.
_WORK_PER_STEP, REST_SLOTS = 8000, 3
# A plug-in may indicate only once per TDD period. The slots between count as rest, up to this many.
_MOST_SLOTS_MADE_UP = 2 * REST_SLOTS
_HALFWAY_WITHIN = 0.1  # Of a period.
_ROWS_PER_LOOK = 32  # So that finding a UE to search for costs a large cell no more.

SEARCH = np.dtype(
    [
        ("resume_in", "i8"),
        ("row", "i8"),
        ("ue_id", "u8"),
        ("is_hinted", "i8"),
        # Of `bands`.
        *((name, "i8") for name in ("least_bytes", "most_bytes", "sifted")),
        *((name, "i8", (WINDOWS_KEPT,)) for name in ("kinds", "sizes", "lengths")),
        *((name, "i8", (bands.BINS,)) for name in ("counts", "smallest")),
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
    bands.sift(search, ue, history)
    search.origin = ue.seen_until
    search.windows = end = 0
    for place in range(search.sifted - 1, -1, -1):
        end -= search.lengths[place]
        if search.kinds[place] != UNKNOWN:
            search.starts[search.windows] = end + 0.5
            search.widths[search.windows] = search.lengths[place]
            search.gains[search.windows] = search.kinds[place] == ARRIVAL
            search.windows += 1


@kernel
def _rate(search: Record, is_periodic: bool) -> float:
    """The rate at which such a source fills as many windows as were seen. By Newton, from below.

    A quiet window may be many that were joined, so it counts by its width however wide it is.
    """
    arrivals = total = quiet = 0.0
    for index in range(search.windows):
        arrivals += search.gains[index]
        total += search.widths[index]
        quiet += search.widths[index] * (1.0 - search.gains[index])
    rate = arrivals / max(total, 1.0)
    for _ in range(_NEWTON_STEPS):
        excess, slope = -rate * quiet, quiet
        for index in range(search.windows):
            if search.gains[index]:
                width = search.widths[index]
                # The second is close to x / (exp(x) - 1), which gives the likeliest rate.
                part = max(0.0, 1.0 - rate * width) if is_periodic else math.exp(-rate * width / 2)
                excess += part
                slope += width * ((part > 0.0) if is_periodic else part / 2)
        if slope > 0.0:
            rate += excess / slope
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
def _keep_latest(search: Record, frequency: float) -> None:
    """Before a pause, the phase was another."""
    for index in range(search.windows):
        is_pause = not search.gains[index] and search.widths[index] * frequency > _PAUSE_PERIODS
        if is_pause or -search.starts[index] * frequency > _MOST_SEARCHED:
            search.windows = index
            break
    search.span = -search.starts[search.windows - 1] if search.windows else 0.0


@kernel
def _seen_rate(search: Record) -> float:
    """A source's rate if the slots of which nothing is known held none of its packets."""
    arrivals = 0.0
    for index in range(search.windows):
        arrivals += search.gains[index]
    return float(arrivals / max(search.span, 1.0))


@kernel
def _prepare(search: Record, ue: Record, history: Record) -> bool:
    """Set up a search near the UE's hint or near its rate. Returns whether it could succeed."""
    _copy_windows(search, ue, history)
    if search.is_hinted:
        middle = 1.0 / ue.likely_period
        _keep_latest(search, middle)
        lowest, highest = (1.0 - _HINT_WITHIN) * middle, (1.0 + _HINT_WITHIN) * middle
    else:
        _keep_latest(search, _rate(search, True))
        middle = _rate(search, True)  # Again, without the pause.
        lowest = min(_LOWEST * middle, _LOWEST_OF_SEEN * _seen_rate(search))
        highest = _HIGHEST * middle
    highest = min(highest, 1.0 / SHORTEST_PERIOD)
    fewest = _FEWEST_WITH_HINT if search.is_hinted else _FEWEST_PERIODS
    if not (search.span * middle >= fewest and lowest < highest):
        return False
    candidates = 1 + int((highest - lowest) * search.span * _OVERSAMPLING)
    search.spacing = (highest - lowest) / candidates
    search.lowest = lowest + search.spacing / 2
    search.bar = math.log(candidates * _PHASES / 2) + _MARGIN * (1 + ue.suspicion)
    search.bar += 0.0 if search.is_hinted else _MARGIN_WITHOUT_HINT
    search.bar += _MARGIN_FOR_A_BAND if search.least_bytes else 0.0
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
def _confirm(search: Record, ue: Record, history: Record, flow: Record) -> bool:
    """Run the tracker over the windows of the fit, and those that have come since."""
    bands.sift(search, ue, history)
    first, since = search.sifted, ue.seen_until
    while first > 0 and since > search.origin - search.span:
        first -= 1
        since -= search.lengths[first]
    period = 1.0 / search.frequency
    tick = since + (search.origin - since + search.phase * period) % period
    tracker.start(flow, period, tick, search.span / period, since + 0.5)
    for index in range(search.sifted):
        if index >= first:
            until = since + search.lengths[index]
            if not tracker.observe(flow, since, until, search.kinds[index]):
                return False
            since = until
        search.sizes[index] *= index >= first and not flow.took_stray
    tracker.go_live(flow)
    bands.learn_size(search, flow)
    return bool(first < search.sifted and flow.trust >= _LEAST_TRUST)


@kernel
def _are_alike(flow: Record, other: Record) -> bool:
    return bool(
        other.period and max(flow.bytes, other.bytes) <= strays.ALIKE * min(flow.bytes, other.bytes)
    )


@kernel
def _settle_rivals(ue: Record, flow: Record) -> bool:
    """Returns whether a new lock stands, beside others that may be of the same packets."""
    for place in range(MOST_PERIODS):
        other = ue.flows[place]
        is_halfway = abs((flow.tick - other.tick) / flow.period % 1.0 - 0.5) < _HALFWAY_WITHIN
        is_twin = abs(other.period / flow.period - 1.0) < _HINT_WITHIN and _are_alike(flow, other)
        if is_twin and is_halfway:  # The period has halved.
            ue.likely_period, other.period = other.period / 2, 0.0
            periods.forget_windows(ue)
            return False
    answers = ue.flows[ANSWERS]
    if _are_alike(flow, answers):  # The steadier clock is the cause, and the other its echo.
        if flow.jitter_variance > 2.0 * answers.jitter_variance + 1.0:
            return False
        answers.period = 0.0
    return True


@kernel
def _lock(search: Record, ue: Record, history: Record) -> bool:
    """Give the best fit a flow, if it holds."""
    place = 0
    while ue.flows[place].period:
        place += 1
    flow = ue.flows[place]
    is_locked = (
        not probes.is_only_the_occasions(ue, 1.0 / search.frequency)
        and _confirm(search, ue, history, flow)
        and _settle_rivals(ue, flow)
    )
    if is_locked:
        others = ue.stray_rate - 1.0 / flow.period if search.least_bytes else 0.0
        strays.set_rate(ue, max(others, flow.stray_rate))
        periods.date(ue, max(ue.last_arrival, flow.last_arrival))
        periods.forget_windows(ue)
        periods.decide_to_follow(ue, flow)
    else:
        flow.period = 0.0
    periods.sum_up(ue)
    return is_locked


@kernel
def _has_hint(ue: Record) -> bool:
    for place in range(MOST_PERIODS):
        if abs(ue.flows[place].period - ue.likely_period) < _HINT_WITHIN * ue.likely_period:
            return False
    return bool(ue.likely_period)


@kernel
def _go_on(search: Record, ue: Record, history: Record) -> None:
    """After a failure near the hint, search widely, and after one in a band, among all sizes."""
    while search.is_hinted or search.least_bytes:
        if search.is_hinted:
            search.is_hinted = False
        else:
            bands.take_all(search)
            search.is_hinted = _has_hint(ue)
        if _prepare(search, ue, history):
            return
    periods.note_failed_search(ue)


@kernel
def _find_row(search: Record, ues: Records) -> bool:
    """Move on to a UE that is due. One that is probed goes first, as its spell is short, and only
    a search within it can believe a period that is the SR period."""
    first_due = -1
    for _ in range(min(_ROWS_PER_LOOK, len(ues))):
        search.row = search.row + 1 if search.row + 1 < len(ues) else 0
        ue = ues[search.row]
        if periods.is_due_a_search(ue):
            if ue.is_probed:
                return True
            first_due = search.row if first_due < 0 else first_due
    search.row = search.row if first_due < 0 else first_due
    return first_due >= 0


@kernel
def _begin(search: Record, ues: Records, histories: Records) -> bool:
    if not _find_row(search, ues):
        return False
    ue, history = ues[search.row], histories[search.row]
    search.ue_id, search.is_hinted = ue.id, _has_hint(ue)
    bands.choose(search, ue, history)
    if not _prepare(search, ue, history):
        _go_on(search, ue, history)
    return True


@kernel
def _advance(search: Record, ues: Records, histories: Records) -> bool:
    if not search.candidates:
        return _begin(search, ues, histories)
    if not (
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
        if not (search.frequency and _lock(search, ue, history)):
            _go_on(search, ue, history)
    return True


@kernel
def step(ues: Records, histories: Records, searches: Records, now: int) -> bool:
    """Do a bounded part of the cell's searching, unless it is resting. Returns whether it did."""
    search, has_worked = searches[0], False
    search.resume_in = max(search.resume_in, now - _MOST_SLOTS_MADE_UP)
    while search.resume_in <= now:
        if not _advance(search, ues, histories):
            search.resume_in = now + 1
            break
        search.resume_in, has_worked = search.resume_in + REST_SLOTS, True
    return has_worked
