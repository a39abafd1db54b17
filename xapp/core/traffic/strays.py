"""The packets that belong to no flow.

Their rate is learned by the time since the last window with packets, and by whether that had strays
too. It is flat for a random source, high at first for one that comes in bursts, and low at first
for a fairly regular one.
"""

import math

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.records import ENDLESS, LAG_BINS

# Where each bin starts, in ms: steps of about a TDD period, and then of half an octave.
_LAGS_MS = np.array(
    [0, 5, 10, 15, 20, 28, 40, 56, 80, 113, 160, 226, 320, 640, 1280, 2560, ENDLESS]
)
_PACKETS_AVERAGED = 192.0
_RATE_AVERAGED = 48.0
# A bin's packets are all foreseen once its rate, less its doubt, is this share above the mean.
_FORESEEN_EXCESS, _DOUBT_DEVIATIONS = 0.3, 1.5
# Each bin starts with so many packets at the mean rate, or else so many passes through it.
_PRIOR_PACKETS, _PRIOR_PASSES = 3.0, 10.0
_FIRST_RATE = 0.005  # Per ms.
_LEAST_RATE = 1e-9


@kernel
def start(strays: Record, slot: int, slots_per_ms: float, rate: float) -> None:
    """With a rate that counts for one packet, or with 0 a usual one."""
    strays.last, strays.slots_per_ms = slot, slots_per_ms
    strays.bytes = strays.byte_variance = strays.peak_bytes = 0.0
    strays.rate = rate or _FIRST_RATE / slots_per_ms
    strays.recent_count, strays.recent_slots = 0.5, 0.5 / strays.rate
    strays.first_bin, strays.foreseen_until = LAG_BINS, 0.0
    for place in range(2 * LAG_BINS):
        strays.counts[place] = strays.slots[place] = strays.foreseen[place] = 0.0
        strays.rates[place] = strays.rate


@kernel
def _bin_of(strays: Record, lag: float) -> int:
    place, step = 0, LAG_BINS // 2
    while step:
        place += step * (_LAGS_MS[place + step] * strays.slots_per_ms <= lag)
        step //= 2
    return place


@kernel
def _overlap(strays: Record, place: int, after: float, until: float) -> float:
    start, end = _LAGS_MS[place] * strays.slots_per_ms, _LAGS_MS[place + 1] * strays.slots_per_ms
    return float(max(0.0, min(until, end) - max(after, start)))


@kernel
def expected_and_foreseen(strays: Record, after: float, until: float) -> tuple[float, float]:
    """How many come between those times after the last packets, as long as none has, and how many
    of those at a time when they are clearly more frequent than usual."""
    total = foreseen = 0.0
    for place in range(_bin_of(strays, after), LAG_BINS):
        if _LAGS_MS[place] * strays.slots_per_ms >= until:
            break
        slots, own = _overlap(strays, place, after, until), strays.first_bin + place
        total, foreseen = total + strays.rates[own] * slots, foreseen + strays.foreseen[own] * slots
    return total, foreseen


@kernel
def expected(strays: Record, after: float, until: float) -> float:
    """The first of `expected_and_foreseen`."""
    return expected_and_foreseen(strays, after, until)[0]


@kernel
def highest_rates(strays: Record, after: float) -> tuple[float, float]:
    """Of all and of those foreseen, at any time from then on."""
    highest = foreseen = 0.0
    for place in range(_bin_of(strays, after - strays.last), LAG_BINS):
        own = strays.first_bin + place
        highest, foreseen = max(highest, strays.rates[own]), max(foreseen, strays.foreseen[own])
    return highest, foreseen


@kernel
def count(strays: Record, after: float, until: float, probability: float) -> float:
    """Some came between those times with that probability. Returns how many were expected."""
    after, until = after - strays.last, until - strays.last
    prior = expected(strays, after, until)
    packets = probability * prior / max(-math.expm1(-prior), 1e-300)
    strays.recent_count += packets
    strays.recent_slots += until - after
    share = packets / prior if packets else 0.0
    for place in range(_bin_of(strays, after), _bin_of(strays, until) + 1):
        slots, own = _overlap(strays, place, after, until), strays.first_bin + place
        strays.slots[own] += slots
        strays.counts[own] += share * strays.rates[own] * slots
    return prior


@kernel
def restart(strays: Record, slot: float, has_strays: bool) -> None:
    """A window with packets has ended, which lets the past fade."""
    strays.last, strays.first_bin = slot, LAG_BINS * has_strays
    strays.recent_count *= 1.0 - 1.0 / _RATE_AVERAGED
    strays.recent_slots *= 1.0 - 1.0 / _RATE_AVERAGED
    for own in range(strays.first_bin, strays.first_bin + LAG_BINS):
        strays.counts[own] *= 1.0 - 1.0 / _PACKETS_AVERAGED
        strays.slots[own] *= 1.0 - 1.0 / _PACKETS_AVERAGED


@kernel
def sum_up(strays: Record) -> None:
    """Work out the rates after `count`."""
    strays.rate = max(strays.recent_count / strays.recent_slots, _LEAST_RATE)
    strays.foreseen_until = 0.0
    for place in range(LAG_BINS):
        width, own = _overlap(strays, place, 0.0, ENDLESS), strays.first_bin + place
        prior = min(_PRIOR_PACKETS / strays.rate, _PRIOR_PASSES * width)
        strays.rates[own] = (strays.counts[own] + prior * strays.rate) / (strays.slots[own] + prior)
        doubt = _DOUBT_DEVIATIONS / math.sqrt(strays.counts[own] + _DOUBT_DEVIATIONS**2)
        excess = strays.rates[own] * (1.0 - doubt) / strays.rate - 1.0
        strays.foreseen[own] = strays.rates[own] * min(max(excess / _FORESEEN_EXCESS, 0.0), 1.0)
        if excess > 0.0:
            strays.foreseen_until = _LAGS_MS[place + 1] * strays.slots_per_ms
