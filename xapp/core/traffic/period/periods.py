"""A UE's locks and their life, and its latest windows, which hold what no lock explains."""

import numpy as np

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import strays, tick_forecast, tracker
from xapp.core.traffic.period.tracker import ARRIVAL

# A UE has a flow for each period, and then one for its answers. That has a lock's form, with a
# period, and between requests a tick, of `ENDLESS`.
MOST_PERIODS = ANSWERS = 3
FLOWS = MOST_PERIODS + 1
ENDLESS = 2.0**62

WINDOWS_KEPT = 192  # About 100 periods.
# A further kind of window. The bytes of the arrival before it may have come in these slots too.
TAIL = 3
LARGEST_SIZE = 2**16 - 1
DELAYS_TRIED, REQUEST_CLASSES = 64, 16
# Windows follow each other with no gaps, so their widths say when each was.
HISTORY = np.dtype(
    [
        ("widths", "i4", (WINDOWS_KEPT,)),
        ("sizes", "u2", (WINDOWS_KEPT,)),  # of an arrival; 0 if not known
        ("kinds", "i1", (WINDOWS_KEPT,)),
        # Of `flows.answers`.
        ("delay_votes", "f4", (DELAYS_TRIED,)),
        ("answer_odds", "f4", (REQUEST_CLASSES,)),
    ]
)

_WIDEST = 2**30  # So that two add up within a width's 32 bits.
# In arrivals: until the first search, and between those of a source that keeps failing them.
_FIRST_WAIT = 4
_LONGEST_WAIT = 512
_WAIT_DIVISOR = 4  # A quarter more evidence may turn a failure, and less seldom does.
_PROVEN_TICKS = 32.0  # Chance seldom keeps a lock for so long.
_MOST_SUSPICION = 6  # Each doubles the first wait, which stays below the longest.
# A declared period that is right to this share is followed by the exact estimator of mw-enf.
_AS_DECLARED = 2e-4
_OFF_VARIANCES = 16.0  # Four standard deviations, as it is tested at every tick.

FIELDS = Fields(
    hot=(
        ("follows_period", "?"),
        ("is_foreseen", "?"),  # by a period, or by the requests that it answers
        ("learns_period", "?"),
        ("has_free_flow", "?"),
        ("seen_until", "i8"),  # the end of the last window
        ("period", "f8"),  # the shortest that is locked, or 0
        ("due_from", "f8"),  # no flow has a packet before this slot
    ),
    cold=(
        ("last_arrival", "f8"),
        ("windows", "i8"),  # since the history was last cleared
        ("arrivals_waited", "i8"),  # since then too
        ("search_wait", "i8"),  # how many of those the next search needs
        ("declared_period", "f8"),
        ("likely_period", "f8"),  # declared, saved or last followed: tried first
        ("suspicion", "i8"),  # short-lived locks in a row
        ("proven_losses", "i8"),  # of locks that had lasted
        ("flows", (tracker.FLOW, (FLOWS,))),
    ),
)


@kernel
def sum_up(ue: Record) -> None:
    """Bring the hot fields into line with the flows."""
    shortest, locks, ue.due_from = ENDLESS, 0, ENDLESS
    for place in range(FLOWS):
        flow = ue.flows[place]
        if flow.period:
            shortest, locks = min(shortest, flow.period), locks + (place != ANSWERS)
            ue.due_from = min(ue.due_from, tick_forecast.due_from(flow))
    ue.period = shortest if locks else 0.0
    ue.follows_period &= locks > 0
    ue.is_foreseen = ue.follows_period or ue.flows[ANSWERS].period > 0.0
    # Only a queue shows more than its newest packet, and so more than one flow.
    ue.has_free_flow = ue.learns_period and locks < (MOST_PERIODS if ue.has_queue else 1)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing is known of the slots before."""
    ue.seen_until = slot - 1
    ue.search_wait = _FIRST_WAIT


@kernel
def forget_windows(ue: Record) -> None:
    """Start the history afresh, and search it often again."""
    ue.windows = ue.arrivals_waited = 0
    ue.search_wait = _FIRST_WAIT << ue.suspicion


@kernel
def configure(ue: Record, learns: bool, declared: float, saved: float) -> None:
    """Put in force whether to learn, and the declared period or 0. A saved one is a hint."""
    if learns != ue.learns_period or declared != ue.declared_period:
        ue.likely_period = declared or ue.period or ue.likely_period
        ue.learns_period, ue.declared_period = learns, declared
        for place in range(FLOWS):
            ue.flows[place].period = 0.0
        forget_windows(ue)
        sum_up(ue)
    ue.likely_period = saved or ue.likely_period


@kernel
def in_use(ue: Record) -> float:
    """The period that the UE is scheduled by, or 0."""
    return float(ue.period if ue.follows_period else ue.declared_period)


@kernel
def decide_to_follow(ue: Record, flow: Record) -> None:
    """A lock takes over from a declared period only once it shows that to be off."""
    error = abs(flow.period - ue.declared_period) - _AS_DECLARED * flow.period
    is_off = error > 0.0 and error**2 > _OFF_VARIANCES * flow.period_variance
    ue.follows_period |= ue.has_queue or is_off


@kernel
def is_due_a_search(ue: Record) -> bool:
    """Whether enough has been seen since the last."""
    return bool(ue.has_free_flow and ue.arrivals_waited >= ue.search_wait)


@kernel
def note_failed_search(ue: Record) -> None:
    """Wait longer for the next."""
    ue.search_wait = ue.arrivals_waited + min(
        1 + ue.arrivals_waited // _WAIT_DIVISOR, _LONGEST_WAIT
    )


@kernel
def remember(ue: Record, history: Record, until: int, kind: int, size: float) -> None:
    """Add the slots up to `until` to the history, with what no period explains of them."""
    width, last = until - ue.seen_until, (ue.windows - 1) % WINDOWS_KEPT
    ue.seen_until = max(ue.seen_until, until)
    if width <= 0 or not ue.has_free_flow:
        return
    if ue.windows and kind != ARRIVAL and history.kinds[last] == kind:
        width += history.widths[last]
        ue.windows -= 1
    if width > _WIDEST:
        ue.windows = 0
        return
    place = ue.windows % WINDOWS_KEPT
    history.widths[place], history.kinds[place] = width, kind
    history.sizes[place] = min(size, LARGEST_SIZE)
    ue.windows += 1
    ue.arrivals_waited += kind == ARRIVAL


@kernel
def follow(ue: Record, flow: Record, after: int, until: int, kind: int) -> None:
    """Tell a lock what is known of its packets in those slots, and drop it if that belies it."""
    period = flow.period
    if not period or until <= after:
        return
    if tracker.observe(flow, after, until, kind):
        decide_to_follow(ue, flow)
        return
    is_proven = flow.locked_ticks > _PROVEN_TICKS
    ue.suspicion = 0 if is_proven else min(ue.suspicion + 1, _MOST_SUSPICION)
    ue.proven_losses += is_proven
    ue.likely_period = 2.0 * period if tracker.skips_too_often(flow) else period
    if not flow.misses:  # Its packets go on, and nothing explains them now.
        strays.set_rate(ue, ue.stray_rate + 1.0 / period)
    flow.period = 0.0
    forget_windows(ue)


@kernel
def date(ue: Record, time: float) -> None:
    """That is when its newest packet came, for all that is known."""
    ue.last_arrival = time


@kernel
def observe(ue: Record, history: Record, until: int, kind: int) -> None:
    """For a UE with no queue, say what is known of the slots since the last window."""
    flow, after = ue.flows[0], ue.seen_until
    remember(ue, history, until, kind, 0.0)
    if flow.period:
        follow(ue, flow, after, until, kind)
        strays.set_rate(ue, flow.stray_rate)
        date(ue, flow.last_arrival)
        sum_up(ue)
