"""What is known of a UE's uplink reliability, from its SRS and from its decodes.

A stack that has no measurement may report a floor value. So a UE whose SRS stays faint is probed,
and if it keeps decoding, its faint reports are ignored for as long as that lasts.
"""

import math

import numpy as np

from xapp.core.base.arrays import NEVER, Fields, Floats, Record
from xapp.core.base.jit import kernel

# Keeps beta finite, and a UE with a poor record from never being tried again.
RELIABILITY_FLOOR = 0.05
_SOUNDINGS_AVERAGED = 256
_ATTEMPTS_AVERAGED = 64

# No fade lasts this long. A UE that was never sounded above the floor waits half as long.
_FAINT_FRAMES = 32
_FAINT_PROBE_FRAMES = 16
# Frames with a decode, less those with a failure. A truthful SRS gets here once in a million tries.
_OVERRULED_FROM = 5
_MOST_CONTRADICTIONS = 8

FIELDS = Fields(
    hot=(
        ("beta", "f8"),
        ("sounded_reliability", "f8"),
        ("sounding_slot", "i8"),
        ("mean_reliability", "f8"),
    ),
    cold=(
        ("earlier_reliability", "f8"),
        ("soundings", "i8"),
        ("attempts", "i8"),
        ("failures", "i8"),
        ("last_failure", "i8"),
        ("faint_from", "i8"),  # when its run of faint reports becomes suspect, if it is in one
        ("contradictions", "i8"),
        ("last_checked", "i8"),
        ("overrules_srs", "?"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Assume a perfect link until something is known, so that a new UE gets tried."""
    ue.mean_reliability = 1.0
    ue.sounding_slot = ue.last_failure = ue.faint_from = ue.last_checked = NEVER
    ue.last_heard = slot


@kernel
def on_return(ue: Record, slot: int) -> None:
    """Its counts start again."""
    ue.failures = 0
    ue.last_heard = slot


@kernel
def long_term_reliability(ue: Record) -> float:
    """The mean of the UE's SRS reports or, without any, its decode rate."""
    return float(max(ue.mean_reliability, RELIABILITY_FLOOR))


@kernel
def refresh_beta(ue: Record) -> None:
    """beta = sqrt(alpha / (long-term pU * pD)), unless one was declared."""
    if ue.declared_beta > 0.0:
        ue.beta = ue.declared_beta
    else:
        ue.beta = math.sqrt(ue.priority / long_term_reliability(ue)) / math.sqrt(
            ue.delivery_reliability
        )


@kernel
def reliability(ue: Record, slot: int, frame_slots: int) -> float:
    """pU in `slot`: the last SRS for 10 ms, then more and more the long-term mean."""
    age = slot - ue.sounding_slot
    if age < frame_slots:
        return float(ue.sounded_reliability if age >= 0 else ue.earlier_reliability)
    mean = long_term_reliability(ue)
    trust = (frame_slots / (age + 1.0)) ** 2
    return float(mean + trust * (ue.sounded_reliability - mean))


@kernel
def _is_suspect(ue: Record, slot: int) -> bool:
    return bool(ue.faint_from != NEVER and (ue.overrules_srs or slot >= ue.faint_from))


@kernel
def _store_sounding(ue: Record, value: float, slot: int) -> None:
    if ue.sounding_slot != slot:
        ue.earlier_reliability = ue.sounded_reliability if ue.soundings else value
        ue.soundings += 1
        change = value - ue.mean_reliability
    else:  # A correction replaces the earlier report of this slot.
        change = value - ue.sounded_reliability
    ue.mean_reliability += change / min(ue.soundings, _SOUNDINGS_AVERAGED)
    ue.sounded_reliability = value
    ue.sounding_slot = slot
    refresh_beta(ue)


@kernel
def _on_curve(curve: Floats, sinr_db: float) -> float:
    """`ReliabilityCurve` for one value, in single precision too."""
    low, high = 0, curve.shape[1] - 1
    if not curve[0, low] < sinr_db < curve[0, high]:
        return float(np.float32(curve[1, low if sinr_db <= curve[0, low] else high]))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[0, middle] <= sinr_db else (low, middle)
    slope = (curve[1, high] - curve[1, low]) / (curve[0, high] - curve[0, low])
    return float(np.float32(slope * (sinr_db - curve[0, low]) + curve[1, low]))


@kernel
def sound(ue: Record, cell: Record, curve: Floats, given: float, in_db: bool, slot: int) -> None:
    """Take in one reliability or SINR. NaN says only that the gNB still has the UE."""
    ue.last_heard = slot
    if math.isnan(given):
        return
    value = min(max(_on_curve(curve, given), 0.0), 1.0) if in_db else given
    cell.has_soundings = True
    if value >= RELIABILITY_FLOOR:
        ue.faint_from = NEVER
        ue.contradictions *= ue.overrules_srs
    elif ue.faint_from == NEVER:
        frames = _FAINT_FRAMES if ue.soundings else _FAINT_FRAMES // 2
        ue.faint_from = slot + frames * cell.frame_slots
    if _is_suspect(ue, slot):
        if ue.overrules_srs:
            return
        cell.has_faint_ues = True
    _store_sounding(ue, value, slot)


@kernel
def is_due_a_check(ue: Record, cell: Record, slot: int) -> bool:
    """Whether to grant a UE whose SRS says not to. Such probes take half its share at most."""
    if ue.overrules_srs or ue.open_grants > 0 or not _is_suspect(ue, slot):
        return False
    if ue.contradictions and ue.last_decode > ue.last_failure:
        return bool(slot >= ue.last_checked + cell.frame_slots)
    wait = max(_FAINT_PROBE_FRAMES * cell.frame_slots, 2.0 * cell.round_slots)
    return bool(slot >= max(ue.last_checked, ue.faint_from - wait) + wait)


@kernel
def _check_srs(ue: Record, cell: Record, slot: int, was_decoded: bool) -> None:
    """Hold an attempt against a faint SRS. Those of one frame share a fade, and count once."""
    if not _is_suspect(ue, slot) or slot < ue.last_checked + cell.frame_slots:
        return
    ue.last_checked = slot
    count = ue.contradictions + (1 if was_decoded else -1)
    ue.contradictions = min(max(count, 0), _MOST_CONTRADICTIONS)
    if ue.contradictions == 0:
        ue.overrules_srs = False
    elif ue.contradictions >= _OVERRULED_FROM and not ue.overrules_srs:
        ue.overrules_srs = True
        ue.soundings, ue.sounding_slot, ue.mean_reliability = 0, NEVER, 1.0


@kernel
def _count_attempt(ue: Record, decoded: float) -> None:
    ue.attempts += 1
    if ue.soundings == 0:
        averaged = min(ue.attempts + 1, _ATTEMPTS_AVERAGED)
        ue.mean_reliability += (decoded - ue.mean_reliability) / averaged
        refresh_beta(ue)


@kernel
def on_decode(ue: Record, cell: Record, slot: int, has_data: bool) -> None:
    """One that needed HARQ does not belie a faint SRS."""
    if slot >= cell.overdue_before:
        _check_srs(ue, cell, slot, True)
    _count_attempt(ue, 1.0)


@kernel
def record_failure(ue: Record, cell: Record, slot: int) -> None:
    """Count a block that was not decoded."""
    ue.failures += 1
    ue.last_failure = max(ue.last_failure, slot)
    _check_srs(ue, cell, slot, False)
    _count_attempt(ue, 0.0)


@kernel
def take_back_failures(ue: Record, count: int) -> None:
    """Some were only decodes that had not been reported yet."""
    ue.failures = max(0, ue.failures - count)
