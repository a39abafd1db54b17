"""Which foreseen packets are left to the MAC, so that the others' gain can be measured.

The choice is a hash of the UE and the packet's number. It is as good as random, and a replay
repeats it.
"""

import numpy as np

from xapp.core.base.arrays import ASSIST, Record
from xapp.core.base.jit import kernel

# SplitMix64's.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_FLOW_BITS = 2
_FAST_OCCASIONS, _FAST_FRAMES, _RUN_TICKS = 2, 4, 4


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * _FIRST_MIX
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND_MIX
    return bits ^ bits >> np.uint64(31)


@kernel
def applies_to(ue: Record, cell: Record) -> bool:
    """A UE with a target gets every grant."""
    return bool(cell.mode == ASSIST and cell.holdout and not ue.target_seconds)


@kernel
def run_length(ue: Record, cell: Record, place: int) -> int:
    """A MAC's grant may carry two packets of a fast source, which only a run of them shows."""
    fast = max(_FAST_OCCASIONS * ue.request_period, _FAST_FRAMES * cell.frame_slots) - 1
    return _RUN_TICKS if ue.flows[place].period < fast else 1


@kernel
def is_held(ue: Record, cell: Record, place: int, tick: float) -> bool:
    """Of the flow in `place`, by its count of ticks."""
    number = np.uint64(int(tick) // run_length(ue, cell, place) << _FLOW_BITS | place)
    return bool(_mixed(_mixed(ue.id + _STEP) + number * _STEP) < cell.holdout * 2.0**64)
