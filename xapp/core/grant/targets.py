"""Which UEs go first, so that their ages stay within their targets.

A UE is *pressed* once its age is so near its target that little time is left for HARQ. Pressed UEs
go before all others, earliest deadline first, within a share of the cell.

When the cell is steered, a target is on trial at first. One that is mostly met then goes before
those on trial. One that is not is given up, and is tried again some seconds later. So a cell that
cannot meet all its targets meets as many as it can, and a hopeless one costs the others little.
"""

from xapp.core.base.arrays import STEER, Fields, Record
from xapp.core.base.jit import kernel

ON_TRIAL, KEPT, GIVEN_UP = range(3)

# Above any other weight, and one that is kept above any on trial.
_PRESSED_WEIGHT, _KEPT_FACTOR = 1e30, 4.0
_TRIES_LEFT, _LEAST_MARGIN_SHARE = 3.0, 0.25
# Of the cell's grants, for those on trial and for all.
_MOST_LOAD_ON_TRIAL, _MOST_LOAD = 0.7, 0.8
_LOAD_SLOTS = 64
# A verdict takes so many of its targets' lengths, and at least so many frames.
_TARGETS_PER_VERDICT, _FRAMES_PER_VERDICT = 10.0, 50
_MOST_MISSED_SHARE = 0.25
# Verdicts until the next trial. The range is spread over the UEs, so that they try one by one.
_LEAST_REST, _REST_RANGE, _REST_STRIDE = 10, 23, 7

FIELDS = Fields(
    hot=(("target_seconds", "f8"),),
    cold=(
        ("standing", "i1"),
        ("is_pressed", "?"),  # in the slot that was last planned
        ("is_unreachable", "?"),  # its last trial failed
        ("looks", "i4"),
        ("looks_over", "i4"),
        ("verdict_in", "f8"),  # 0 before the first look
    ),
)


@kernel
def configure(ue: Record, seconds: float) -> None:
    """Put a new target in force, or 0."""
    ue.target_seconds, ue.standing, ue.verdict_in = seconds, ON_TRIAL, 0.0
    ue.is_pressed = ue.is_unreachable = False


@kernel
def slots_of(ue: Record, cell: Record) -> float:
    """Its target, or 0."""
    return float(ue.target_seconds / cell.slot_seconds)


@kernel
def judge(ue: Record, cell: Record, slot: int, age: float) -> None:
    """Count one uplink slot of a steered cell, in which the UE will be that old."""
    target = slots_of(ue, cell)
    if slot >= ue.verdict_in:
        length = max(_TARGETS_PER_VERDICT * target, _FRAMES_PER_VERDICT * cell.frame_slots)
        if ue.standing == GIVEN_UP or not ue.verdict_in:
            ue.standing = ON_TRIAL
        else:
            ue.is_unreachable = ue.looks_over > _MOST_MISSED_SHARE * ue.looks
            ue.standing = GIVEN_UP if ue.is_unreachable else KEPT
        if ue.standing == GIVEN_UP:
            length *= _LEAST_REST + (int(ue.id % 1024) * _REST_STRIDE + slot) % _REST_RANGE
        ue.verdict_in, ue.looks, ue.looks_over = slot + length, 0, 0
    ue.looks += ue.looks < 2**30
    ue.looks_over += age > target and ue.looks < 2**30


@kernel
def weight_if_pressed(ue: Record, cell: Record, slot: int, age: float) -> float:
    """What a grant that helps it should weigh, or 0 if it is not pressed."""
    target, is_kept = slots_of(ue, cell), ue.standing == KEPT
    one_try = slot - cell.overdue_before + 1 + cell.mean_uplink_gap
    if age < target - max(_TRIES_LEFT * one_try, _LEAST_MARGIN_SHARE * target):
        return 0.0
    most_load = _MOST_LOAD if is_kept else _MOST_LOAD_ON_TRIAL
    if cell.mode == STEER and (ue.standing == GIVEN_UP or cell.target_load > most_load):
        return 0.0
    slack = (target - age) / cell.frame_slots
    earliness = 2.0 - slack / (1.0 + abs(slack))  # From 1 to 3.
    return float(_PRESSED_WEIGHT * (_KEPT_FACTOR if is_kept else 1.0) * earliness)


@kernel
def note_pressed(ue: Record, is_pressed: bool) -> None:
    """Whether it has that weight in the slot that is being planned."""
    ue.is_pressed = is_pressed


@kernel
def count_load(cell: Record, pressed: int, capacity: int) -> None:
    """So many of a slot's grants have gone to UEs that were pressed."""
    cell.target_load += (pressed / capacity - cell.target_load) / _LOAD_SLOTS
