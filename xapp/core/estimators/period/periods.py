"""A UE's latest windows, and the life of its lock: when to search, to follow it, and to drop it."""

import numpy as np

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.estimators.period import tracker
from xapp.core.estimators.period.tracker import ARRIVAL

WINDOWS_KEPT = 192  # About 100 periods, in under 1 kB.
# Windows follow each other with no gaps, so their widths say when each was.
HISTORY = np.dtype([("widths", "i4", (WINDOWS_KEPT,)), ("kinds", "i1", (WINDOWS_KEPT,))])

_WIDEST = 2**30  # So that two add up within a width's 32 bits.
# In arrivals: until the first search, and between those of a source that keeps failing them.
_FIRST_WAIT = 4
_LONGEST_WAIT = 512
_WAIT_DIVISOR = 4  # A quarter more evidence may turn a failure, and less seldom does.
PROVEN_TICKS = 32.0  # Chance seldom keeps a lock for so long.
_MOST_SUSPICION = 6  # Each doubles the first wait, which stays below the longest.
# A declared period that is right to this share is followed by the exact estimator of mw-enf.
_AS_DECLARED = 2e-4
_OFF_VARIANCES = 16.0  # Four standard deviations, as it is tested at every tick.

FIELDS = Fields(
    hot=(
        ("follows_period", "?"),
        ("learns_period", "?"),
        ("seen_until", "i8"),  # the end of the last window
    ),
    cold=(
        ("windows", "i8"),  # since the history was last cleared
        ("arrivals_waited", "i8"),  # since then too
        ("search_wait", "i8"),  # how many of those the next search needs
        ("declared_period", "f8"),
        ("likely_period", "f8"),  # declared, saved or last followed: tried first
        ("suspicion", "i8"),  # short-lived locks in a row
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing is known of the slots before."""
    ue.seen_until = slot - 1
    ue.search_wait = _FIRST_WAIT


@kernel
def start_afresh(ue: Record) -> None:
    """Forget the lock and the windows."""
    ue.period = 0.0
    ue.follows_period = False
    ue.windows = ue.arrivals_waited = 0
    ue.search_wait = _FIRST_WAIT << ue.suspicion


@kernel
def configure(ue: Record, learns: bool, declared: float, saved: float) -> None:
    """Put in force whether to learn, and the declared period or 0. A saved one is a hint."""
    if learns != ue.learns_period or declared != ue.declared_period:
        ue.likely_period = declared or ue.period or ue.likely_period
        ue.learns_period, ue.declared_period = learns, declared
        start_afresh(ue)
    ue.likely_period = saved or ue.likely_period


@kernel
def in_use(ue: Record) -> float:
    """The period that the UE is scheduled by, or 0."""
    return float(ue.period if ue.follows_period else ue.declared_period)


@kernel
def decide_to_follow(ue: Record) -> None:
    """A lock takes over from a declared period only once it shows that to be off."""
    error = abs(ue.period - ue.declared_period) - _AS_DECLARED * ue.period
    is_off = error > 0.0 and error**2 > _OFF_VARIANCES * ue.period_variance
    ue.follows_period |= ue.has_queue or is_off


@kernel
def is_due_a_search(ue: Record) -> bool:
    """Whether enough has been seen since the last."""
    return bool(ue.learns_period and not ue.period and ue.arrivals_waited >= ue.search_wait)


@kernel
def note_failed_search(ue: Record) -> None:
    """Wait longer for the next."""
    ue.period = 0.0
    ue.search_wait = ue.arrivals_waited + min(
        1 + ue.arrivals_waited // _WAIT_DIVISOR, _LONGEST_WAIT
    )


@kernel
def _remember(ue: Record, history: Record, width: int, kind: int) -> None:
    last = (ue.windows - 1) % WINDOWS_KEPT
    if ue.windows and kind != ARRIVAL and history.kinds[last] == kind:
        width += history.widths[last]
        ue.windows -= 1
    if width > _WIDEST:
        ue.windows = 0
        return
    history.widths[ue.windows % WINDOWS_KEPT] = width
    history.kinds[ue.windows % WINDOWS_KEPT] = kind
    ue.windows += 1
    ue.arrivals_waited += kind == ARRIVAL


@kernel
def observe(ue: Record, history: Record, until: int, kind: int) -> None:
    """Say what is known of the slots since the last window, up to `until`."""
    after = ue.seen_until
    if until <= after:
        return
    ue.seen_until = until
    if not ue.learns_period:
        return
    if not ue.period:
        _remember(ue, history, until - after, kind)
        return
    period = ue.period
    if tracker.observe(ue, after, until, kind):
        decide_to_follow(ue)
        return
    is_proven = ue.locked_ticks > PROVEN_TICKS
    ue.suspicion = 0 if is_proven else min(ue.suspicion + 1, _MOST_SUSPICION)
    ue.likely_period = 2.0 * period if tracker.skips_too_often(ue) else period
    start_afresh(ue)
