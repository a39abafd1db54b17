"""When to spend a few grants on what an assisted MAC hides: a period, or a lock that is late.

A source that is about as fast as its request occasions asks at nearly all of them, and the MAC
answers at the same point of each cycle. Every window then holds a packet, which says nothing of a
period. Grants in between do. They come in spells, which the UE's own traffic pays for, so that a
fast source with no period costs few more grants than under the MAC alone.

A grant that is a whole TDD period too late still finds its packet, and so does not show that it is.
So now and then the uplink slot before it is tested too.
"""

from xapp.core.base.arrays import ASSIST, STEER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import periods, strays, tick_forecast, tracker
from xapp.core.traffic.period.periods import FLOWS

# Below this share, the occasions that pass in silence show the period. It is under a half, since
# the answer to one request may take the next packet too, which then needs none.
_LEAST_FILLED_OCCASIONS = 0.45
# A search needs about 20 periods, and each takes two probes.
_PROBES_PER_SPELL = 64
_FEWEST_RESUMED = 16
# So that probes add 2% to its grants in the long run.
_BLOCKS_PER_PROBE = 50
# Until its rate and its occasions are roughly known, and a search has had a chance without probes.
_FIRST_WAIT_BLOCKS = 16
_SAME_CYCLE = 0.01
_LEAST_WAIT, _MOST_WAIT, _GOLDEN_RATIO = 0.25, 0.75, 0.618  # In gaps between packets or occasions.

# A lock is tested after this many ticks, then twice as many, and at last once in the last number.
_FIRST_TEST_TICKS, _LONGEST_TEST_TICKS = 4, 128

FIELDS = Fields(
    hot=(("is_probed", "?"),),
    cold=(
        ("probe_credit", "f8"),  # in probes
        ("losses_credited", "i4"),
        ("awaits_probes", "?"),
        ("was_cut_short", "?"),  # its last spell, by a lock that may not last
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Its first spell is all but free."""
    ue.probe_credit = _PROBES_PER_SPELL - _FIRST_WAIT_BLOCKS / _BLOCKS_PER_PROBE


@kernel
def _is_to_be_tested(flow: Record) -> bool:
    ticks = int(flow.locked_ticks)
    is_a_doubling = ticks & (ticks - 1) == 0
    return ticks >= _FIRST_TEST_TICKS and (is_a_doubling or ticks % _LONGEST_TEST_TICKS == 0)


@kernel
def is_due_a_test(ue: Record, slot: int) -> bool:
    """Whether a tick that may have come by `slot` is to be tested."""
    for place in range(FLOWS):
        flow = ue.flows[place]
        if flow.period and slot >= tick_forecast.due_from(flow) and _is_to_be_tested(flow):
            return True
    return False


@kernel
def reconsider(ue: Record, cell: Record, slot: int, size: int) -> bool:
    """An unasked grant has found `size` bytes. Returns whether that shows a lock to be late."""
    late = -1
    for place in range(FLOWS):
        flow = ue.flows[place]
        if flow.period and not 0 < strays.ALIKE * size < flow.bytes:
            if tracker.odds_by(flow, slot + 0.5) > tracker.SURPRISING:
                return False
            late = place if flow.tick - slot <= min(flow.period / 2, cell.frame_slots) else late
    if late >= 0:
        tracker.reconsider(ue.flows[late], slot)
    return late >= 0


@kernel
def _is_hidden(ue: Record) -> bool:
    """Whether what no lock explains of it fills most of its occasions."""
    return bool(ue.stray_rate * ue.request_period >= _LEAST_FILLED_OCCASIONS)


@kernel
def is_due(ue: Record, unseen_slots: float) -> bool:
    """Whether to probe, after so many. The wait varies, so that probes keep no phase."""
    share = (ue.probe_credit // 1.0 * _GOLDEN_RATIO) % 1.0
    rate = max(ue.stray_rate, 1.0 / max(ue.request_period, 1))
    return bool(rate * unseen_slots >= _LEAST_WAIT + share * (_MOST_WAIT - _LEAST_WAIT))


@kernel
def record_block(ue: Record, cell: Record, was_unasked: bool) -> None:
    """Count a decoded block of a UE that asks, and start or end a spell."""
    is_hidden = cell.mode != STEER and ue.has_free_flow and not ue.is_bulk and _is_hidden(ue)
    if ue.proven_losses > ue.losses_credited:  # It has shown that it is worth finding again.
        ue.probe_credit, ue.losses_credited = _PROBES_PER_SPELL, ue.proven_losses
    needs_them = is_hidden and cell.mode == ASSIST
    if ue.is_probed:
        ue.probe_credit -= was_unasked
        ue.is_probed = needs_them and ue.probe_credit > 0.0
        ue.was_cut_short = ue.probe_credit >= _FEWEST_RESUMED
    elif needs_them and (ue.was_cut_short or ue.probe_credit >= _PROBES_PER_SPELL):
        ue.is_probed = True
        periods.forget_windows(ue)  # They say nothing, and searches now come often.
    elif ue.probe_credit < _PROBES_PER_SPELL:
        ue.probe_credit += 1.0 / _BLOCKS_PER_PROBE
    ue.awaits_probes = is_hidden and not ue.is_probed


@kernel
def is_only_the_occasions(ue: Record, period: float) -> bool:
    """Whether a fit may be to the MAC's own cycle, which any fast source follows unless probed."""
    return bool(ue.awaits_probes and abs(period - ue.request_period) < _SAME_CYCLE * period)
