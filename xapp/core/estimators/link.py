"""What is known of a UE's uplink: its reliability, and whether it has gone dark."""

import math

import numpy as np
from numpy.typing import NDArray

from xapp.core.base.arrays import NEVER, Fields, Record, Records
from xapp.core.base.jit import entry_point, kernel

# Keeps beta finite, and a UE with a poor record from never being tried again.
RELIABILITY_FLOOR = 0.05
_SOUNDINGS_AVERAGED = 256
_ATTEMPTS_AVERAGED = 64

_IMPLAUSIBLE = 1e-6
_BEST_CREDIBLE = 0.99
# An SRS is noisy and a fade lasts a frame, so failures within a frame are not independent. The
# report is trusted as much as this many transmissions, and each failure makes the next likelier.
_REPORT_WORTH = 2.0
_LONGEST_PROBE_FRAMES = 16

FIELDS = Fields(
    hot=(
        ("beta", "f8"),
        ("sounded_reliability", "f8"),
        ("sounding_slot", "i8"),
        ("mean_reliability", "f8"),
        ("probe_interval", "i8"),  # 0 unless the UE is dark
    ),
    cold=(
        ("earlier_reliability", "f8"),
        ("soundings", "i8"),
        ("attempts", "i8"),
        ("failures", "i8"),
        ("last_failure", "i8"),
        ("failure_odds", "f8"),
        ("burst_start", "i8"),
        ("burst_failures", "i8"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Assume a perfect link until something is known, so that a new UE gets tried."""
    ue.mean_reliability = ue.failure_odds = 1.0
    ue.sounding_slot = ue.last_failure = ue.burst_start = NEVER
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


@entry_point
def record_sounding(
    ues: Records, rows: NDArray[np.int64], values: NDArray[np.float32], slot: int
) -> int:
    """Store one reliability per row. Returns how many were left out as not in [0, 1]."""
    left_out = 0
    for index in range(len(rows)):
        value = values[index]
        if not 0.0 <= value <= 1.0:
            left_out += 1
        elif rows[index] >= 0:
            ue = ues[rows[index]]
            if ue.sounding_slot != slot:
                ue.earlier_reliability = ue.sounded_reliability if ue.soundings else value
                ue.soundings += 1
                change = value - ue.mean_reliability
            else:  # A correction replaces the earlier report of this slot.
                change = value - ue.sounded_reliability
            ue.mean_reliability += change / min(ue.soundings, _SOUNDINGS_AVERAGED)
            ue.sounded_reliability = value
            ue.sounding_slot = ue.last_heard = slot
            refresh_beta(ue)
    return left_out


@kernel
def _count_attempt(ue: Record, decoded: float) -> None:
    ue.attempts += 1
    if ue.soundings == 0:
        averaged = min(ue.attempts + 1, _ATTEMPTS_AVERAGED)
        ue.mean_reliability += (decoded - ue.mean_reliability) / averaged
        refresh_beta(ue)


@kernel
def on_decode(ue: Record, cell: Record, slot: int, has_data: bool) -> None:
    """Any decode shows that the UE is there, and ends a back-off."""
    _count_attempt(ue, 1.0)
    ue.failure_odds = 1.0
    ue.probe_interval = 0
    ue.burst_start = NEVER


@kernel
def record_failure(ue: Record, slot: int, frame_slots: int) -> None:
    """Weigh a failure against the reported reliability, and back off if it is one too many."""
    ue.failures += 1
    ue.last_failure = max(ue.last_failure, slot)
    if slot > ue.last_decode:
        if slot - ue.burst_start >= frame_slots:
            ue.burst_start = slot
            ue.burst_failures = 0
            ue.probe_interval = min(2 * ue.probe_interval, _LONGEST_PROBE_FRAMES * frame_slots)
        expected = 1.0 - min(reliability(ue, slot, frame_slots), _BEST_CREDIBLE)
        seen = ue.burst_failures
        ue.failure_odds *= (expected * _REPORT_WORTH + seen) / (_REPORT_WORTH + seen)
        ue.burst_failures += 1
        if ue.failure_odds < _IMPLAUSIBLE:
            ue.probe_interval = max(ue.probe_interval, frame_slots)
    _count_attempt(ue, 0.0)


@kernel
def is_backed_off(ue: Record, slot: int) -> bool:
    """A dark UE gets one probe at a time, from 10 ms to 160 ms apart."""
    return bool(
        ue.probe_interval > 0 and (ue.open_grants > 0 or slot < ue.last_failure + ue.probe_interval)
    )
