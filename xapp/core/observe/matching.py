"""Whether outcomes belong to the grants that were made.

A grant *lapses* when its outcome is overdue, and is *recovered* if that comes after all, as under
HARQ. An outcome of no grant is a *stray*: the gNB's own choice, or a sign that it is miswired.
"""

from xapp.core.base.arrays import FARTHEST_OFFSET, NEVER, Fields, Record
from xapp.core.base.jit import kernel

_SLOTS_KEPT = 62
_KEPT = (1 << _SLOTS_KEPT) - 1

FIELDS = Fields(
    cold=(
        ("last_lapse", "i8"),
        ("lapses", "i8"),  # bit n: the grant n slots before that one lapsed too
        ("last_stray", "i8"),
        ("late_decodes", "i8"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has had no grant."""
    ue.last_lapse = ue.last_stray = NEVER
    ue.lapses = ue.late_decodes = 0


on_return = on_attach


@kernel
def _vote(ue: Record, cell: Record) -> None:
    offset = ue.last_stray - ue.last_lapse
    if abs(offset) <= FARTHEST_OFFSET:
        cell.offset_votes[FARTHEST_OFFSET + offset] += 1


@kernel
def record_lapse(ue: Record, cell: Record, slot: int) -> None:
    """The grant of `slot` has had no outcome in time."""
    cell.lapsed_grants += 1
    shift = slot - ue.last_lapse
    if shift > 0:
        earlier = (ue.lapses & (_KEPT >> shift)) << shift if shift < _SLOTS_KEPT else 0
        ue.lapses, ue.last_lapse = earlier | 1, slot
        _vote(ue, cell)


@kernel
def record_outcome(ue: Record, cell: Record, slot: int, was_open: bool, was_issued: bool) -> bool:
    """Count an outcome. Returns whether its grant is known to have lapsed."""
    cell.refused_grants += not was_issued
    if was_open:
        cell.answered_grants += was_issued
        return False
    age = ue.last_lapse - slot
    has_lapsed = 0 <= age < _SLOTS_KEPT and (ue.lapses >> age) & 1 == 1
    if has_lapsed or age >= _SLOTS_KEPT:
        cell.recovered_grants += 1
    elif was_issued:
        cell.stray_outcomes += 1
        ue.last_stray = slot
        _vote(ue, cell)
    return bool(has_lapsed)


@kernel
def count_late_decode(ue: Record) -> None:
    """A grant that was counted as failed has been decoded."""
    ue.late_decodes += 1
