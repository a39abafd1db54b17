"""When to spend a few grants on what an assisted MAC hides: a period, or a lock that is late.

A source that is about as fast as its request occasions asks at nearly all of them, and the MAC
answers at the same point of each cycle. Every window then holds a packet, which says nothing of a
period. Grants in between do. They come in spells, which the UE's own traffic pays for, so that a
fast source with no period costs few more grants than under the MAC alone.

A grant that is a whole TDD period too late still finds its packet, and so does not show that it is.
So now and then the uplink slot before it is tested too.
"""

from xapp.core.base.arrays import ASSIST, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.estimators.period import periods

# With fewer packets per occasion than this, the occasions that pass in silence show the period.
_LEAST_PACKETS_PER_OCCASION = 0.6
# A search needs about 20 periods, and each takes two probes.
_PROBES_PER_SPELL = 64
# So that probes add 2% to its grants in the long run.
_BLOCKS_PER_PROBE = 50
# Until its rate and its occasions are roughly known, and a search has had a chance without probes.
_FIRST_WAIT_BLOCKS = 16

# A lock is tested after this many ticks, then twice as many, and at last once in the last number.
_FIRST_TEST_TICKS, _LONGEST_TEST_TICKS = 4, 128

FIELDS = Fields(
    hot=(("is_probed", "?"),),
    cold=(("probe_credit", "f8"),),  # in probes
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Its first spell is all but free."""
    ue.probe_credit = _PROBES_PER_SPELL - _FIRST_WAIT_BLOCKS / _BLOCKS_PER_PROBE


@kernel
def is_due_a_test(ue: Record) -> bool:
    """Whether the next tick of its lock is to be tested."""
    ticks = int(ue.locked_ticks)
    is_a_doubling = ticks & (ticks - 1) == 0
    return ticks >= _FIRST_TEST_TICKS and (is_a_doubling or ticks % _LONGEST_TEST_TICKS == 0)


@kernel
def record_block(ue: Record, cell: Record, was_unasked: bool) -> None:
    """Count a decoded block of a UE that asks, and start or end a spell."""
    can_help = cell.mode == ASSIST and ue.learns_period and not ue.period
    if ue.follows_period and ue.locked_ticks > periods.PROVEN_TICKS:
        ue.probe_credit = _PROBES_PER_SPELL  # It has shown that it is worth finding again.
    if ue.is_probed:
        ue.probe_credit -= was_unasked
        ue.is_probed = can_help and ue.probe_credit > 0.0
    elif ue.probe_credit < _PROBES_PER_SPELL:
        ue.probe_credit += 1.0 / _BLOCKS_PER_PROBE
    elif can_help and ue.packet_rate * ue.request_period >= _LEAST_PACKETS_PER_OCCASION:
        ue.is_probed = True
        periods.start_afresh(ue)  # Searches then come often, and skip the windows that say nothing.
