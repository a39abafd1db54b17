"""Which packets are left to the MAC, so that its answers to SRs stay in view.

After each window with packets, a UE may be held out until the next. The choice is a hash of the UE
and the window's number. It is as good as random, and a replay repeats it. A window that is left
to the MAC is long. Each further packet that it holds makes the UE sit out its next turn.
"""

import numpy as np

from xapp.core.base.arrays import ASSIST, Fields, Record
from xapp.core.base.jit import kernel

# SplitMix64's.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

_MOST_DEBT = 16

FIELDS = Fields(
    hot=(("is_left_alone", "?"),),
    cold=(("holdout_draws", "u8"), ("is_drawn", "?"), ("holdout_debt", "i2")),
)


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * _FIRST_MIX
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND_MIX
    return bits ^ bits >> np.uint64(31)


@kernel
def applies_to(ue: Record, cell: Record) -> bool:
    """A UE with a target or a deadline gets every grant, and one that is not assisted gets none."""
    is_exempt = ue.target_seconds or ue.deadline_seconds or ue.is_left_alone
    return bool(cell.mode == ASSIST and cell.holdout and not is_exempt)


@kernel
def is_unassisted(ue: Record, cell: Record) -> bool:
    """Whether the operator has left all its packets to the MAC."""
    return bool(ue.is_left_alone and cell.mode == ASSIST)


@kernel
def is_held(ue: Record, cell: Record) -> bool:
    """Whether its next packet is left to the MAC."""
    return bool(ue.is_drawn and applies_to(ue, cell))


@kernel
def draw(ue: Record, cell: Record, packets: int) -> None:
    """A window with so many packets has ended."""
    ue.holdout_debt += ue.is_drawn * min(max(packets - 1, 0), _MOST_DEBT)
    ue.holdout_draws += np.uint64(1)
    is_turn = _mixed(_mixed(ue.id + _STEP) + ue.holdout_draws * _STEP) < cell.holdout * 2.0**64
    ue.is_drawn = is_turn and not ue.holdout_debt
    ue.holdout_debt -= is_turn and not ue.is_drawn
