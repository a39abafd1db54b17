"""How old a UE has been lately, and how old it may be.

A UE with no target may be as old as its source's longest normal silence, and a wait for a grant.
That silence is learned as TCP learns its timeout: the mean gap between updates, and a multiple of
their deviation. So it is 2.5 periods for a periodic source, and 13 mean gaps for a random one.
"""

import numpy as np

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.base.limits import LONGEST_GAP_SLOTS
from xapp.core.observe.queue import queues

_WINDOW_SECONDS = 5.0  # A peak counts for one to two of these.
_GAPS_AVERAGED, _FEWEST_GAPS, _TRUSTED_GAPS = 32, 2, 4
_LEAST_GAPS, _DEVIATIONS, _RANDOM_DEVIATION = 2.5, 16.0, 0.74
_FIRST_DOUBT = 1.5  # Over the gaps squared. A few of a random source's may be alike by chance.
_MOST_GROWTH = 4.0  # An outage counts as so many normal silences at most.
_WAIT_FRAMES = 10  # Beyond its next occasion, for HARQ or a BSR's timer.
_SHORT_WAIT_FRAMES = 2
_USUAL_DEVIATIONS, _TIGHT_SHARE = 3.0, 0.9
_BLOCKS_AVERAGED = 32

# An age, for how much of it the source had made nothing new, and why it was late, if it surely was.
_PEAK = np.dtype([("age", "f4"), ("silence", "f4"), ("cause", "i4")])

FIELDS = Fields(
    cold=(
        ("usual_gap", "f8"),
        ("gap_deviation", "f8"),
        ("gaps", "i4"),  # -1 before its first update
        ("stated_period", "f4"),
        ("gap_ended", "f8"),
        ("earlier_silence", "f4"),  # that it was already late by, when an earlier process saved it
        ("updated_in", "i8"),
        ("late_window", "i8"),
        ("window_peaks", (_PEAK, (2,))),  # of this window and of the last
        ("failure_share", "f4"),
        ("resent_share", "f4"),
        ("blocks_counted", "i4"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """The time up to its first update is no gap."""
    ue.gaps, ue.gap_ended, ue.updated_in = -1, NEVER, slot


@kernel
def recall(ue: Record, gap: float, deviation: float, gaps: float, silence: float) -> None:
    """Go on from what was saved of its gaps. With no `deviation`, they are a random source's."""
    ue.usual_gap = min(gap, float(LONGEST_GAP_SLOTS))
    ue.gap_deviation = deviation if deviation >= 0.0 else _RANDOM_DEVIATION * ue.usual_gap
    ue.gaps = min(gaps, _GAPS_AVERAGED) if gaps > 0 else _TRUSTED_GAPS
    ue.earlier_silence = silence if silence > 0.0 else 0.0


@kernel
def configure(ue: Record, period: float) -> None:
    """Its declared period, or 0."""
    ue.stated_period = period


@kernel
def count_block(ue: Record, was_lost: bool, was_resent: bool) -> None:
    """Of those that were transmitted."""
    ue.blocks_counted = min(ue.blocks_counted + 1, _BLOCKS_AVERAGED)
    ue.failure_share += (was_lost - ue.failure_share) / ue.blocks_counted
    ue.resent_share += (was_resent - ue.resent_share) / ue.blocks_counted


@kernel
def newest_update(ue: Record, cell: Record) -> float:
    """When the newest update that has been decoded was generated."""
    if not queues.is_estimator(ue, cell):
        return float(ue.last_decode - ue.packet_age)
    return float(ue.update_stamp)


@kernel
def usual_gap(ue: Record) -> tuple[float, float]:
    """The mean and the deviation of the gaps between its updates. 0: not known yet."""
    if ue.gaps < _TRUSTED_GAPS and not ue.learns_rate:
        gap = min(1.0 / ue.packet_rate, float(LONGEST_GAP_SLOTS))
        return gap, 0.0 if ue.stated_period else _RANDOM_DEVIATION * gap
    if ue.gaps < _FEWEST_GAPS:
        return 0.0, 0.0
    return float(ue.usual_gap), float(ue.gap_deviation + _FIRST_DOUBT * ue.usual_gap / ue.gaps**2)


@kernel
def normal_silence(ue: Record) -> float:
    """The longest gap between its updates that is no cause for concern, or 0."""
    gap, deviation = usual_gap(ue)
    return max(_LEAST_GAPS * gap, gap + _DEVIATIONS * deviation)


@kernel
def age_limit(ue: Record, cell: Record) -> float:
    """Its target, or else the highest age that is normal for it. 0: there is none, or not yet."""
    if ue.target_seconds:
        return float(ue.target_seconds / cell.slot_seconds)
    silence, wait = normal_silence(ue), ue.sr_period + _WAIT_FRAMES * cell.frame_slots
    return float(silence + wait + ue.delivery_delay if silence else 0.0)


@kernel
def _learn_gap(ue: Record, gap: float) -> None:
    if ue.gaps > 0 and not ue.new_packets:  # Its last update was before it attached.
        return
    if ue.gaps >= _TRUSTED_GAPS:
        gap = min(gap, _MOST_GROWTH * normal_silence(ue))
    ue.gaps = min(ue.gaps + 1, _GAPS_AVERAGED)
    if ue.gaps > 1:
        ue.gap_deviation += (abs(gap - ue.usual_gap) - ue.gap_deviation) / (ue.gaps - 1)
    if ue.gaps:
        ue.usual_gap += (gap - ue.usual_gap) / ue.gaps


@kernel
def _window(cell: Record, slot: int) -> int:
    return int(slot * cell.slot_seconds / _WINDOW_SECONDS)


@kernel
def note_update(ue: Record, cell: Record, sent: int, before: float) -> None:
    """The block of `sent` may have brought a newer update than that of `before`."""
    newest = newest_update(ue, cell)
    if newest < before + 1.0:
        return
    ue.earlier_silence = 0.0
    if ue.updated_in < cell.unseen_until:  # There may have been others meanwhile.
        ue.gap_ended = ue.burst_from
    elif not queues.is_estimator(ue, cell):
        _learn_gap(ue, newest - before)
    elif ue.burst_from >= before + 1.0 and ue.burst_from != ue.gap_ended:
        # Only a queue that has run empty shows how long its source was silent. After a long wait,
        # little is known of when the last update was made.
        ue.gap_ended, silence = ue.burst_from, max(0.0, ue.burst_from - ue.updated_in)
        most_waited = max(ue.usual_gap, ue.sr_period + _SHORT_WAIT_FRAMES * cell.frame_slots)
        _learn_gap(ue, min(ue.burst_from - before, silence + most_waited))
    ue.updated_in = max(ue.updated_in, sent)


@kernel
def forget_peaks(ue: Record) -> None:
    """They were judged by another limit."""
    ue.window_peaks[0].age = ue.window_peaks[1].age = 0.0


@kernel
def note_peak(ue: Record, cell: Record, slot: int, peak: tuple[float, float, int]) -> None:
    """Its age has ended in `slot` at that `_PEAK`. One that has a cause goes before any other."""
    window, kept = _window(cell, slot), ue.window_peaks[0]
    if window > ue.late_window:
        last = ue.window_peaks[1]
        last.age = kept.age * (window == ue.late_window + 1)
        last.silence, last.cause = kept.silence, kept.cause
        ue.late_window, kept.age = window, 0.0
    if ue.gaps >= 0 and (peak[2] > 0, peak[0]) > (kept.cause > 0 and kept.age > 0.0, kept.age):
        kept.age, kept.silence, kept.cause = peak


@kernel
def recent_peak(
    ue: Record, cell: Record, now: int, peak: tuple[float, float, int]
) -> tuple[float, float, int]:
    """The `_PEAK` of the last 5 to 10 s, given that of now."""
    for place in range(min(2, 2 - (_window(cell, now) - ue.late_window))):
        kept = ue.window_peaks[place]
        if kept.age > 0.0 and (kept.cause > 0, kept.age) > (peak[2] > 0, peak[0]):
            peak = float(kept.age), float(kept.silence), int(np.int64(kept.cause))
    return peak


@kernel
def recent_pause(ue: Record, cell: Record, now: int) -> int:
    """The length of its latest pause, which may be the next of a cycle, if that is recent."""
    is_recent = (now - ue.pause_until) * cell.slot_seconds < 2 * _WINDOW_SECONDS
    return int(ue.pause_until - ue.pause_from if is_recent else 0)


@kernel
def is_source_too_slow(ue: Record, cell: Record) -> bool:
    """Whether its usual gaps alone come too near its target."""
    gap, deviation = usual_gap(ue)
    if not queues.is_estimator(ue, cell):  # Its gaps are those between its grants, too.
        gap, deviation = ue.period or 1.0 / ue.packet_rate, 0.0
    elif ue.period:  # SRs blur the gaps, and a lock does not.
        gap, deviation = ue.period, 0.0
    elif deviation < _RANDOM_DEVIATION * gap / 2:
        deviation = 0.0
    longest = gap + _USUAL_DEVIATIONS * deviation + ue.delivery_delay
    return bool(ue.target_seconds and longest >= _TIGHT_SHARE * age_limit(ue, cell))
