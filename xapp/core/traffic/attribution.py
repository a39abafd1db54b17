"""Whose packets a window held: that of which flows, and whether of strays too.

Each set of these sources is scored by the probability that just they had packets then, one of them
in the window's head, times how well their sizes add up to its bytes.
"""

import math

from xapp.core.base.arrays import Record, Records
from xapp.core.base.jit import kernel

_ODD_SIZE_SHARE = 0.05  # Of windows whose size fits nothing, so that a change is followed.
# Headers blur a size by some bytes, and by a share of it where it is cut into segments.
_BLUR_BYTES, _BLUR_SHARE = 1.5, 0.015
# Any size is as likely as another on a logarithmic scale, from the first to e^6 times as many.
_LEAST_BYTES, _LOG_RANGE = 10.0, 6.0
_SIZES_AVERAGED, _PEAKS_AVERAGED, _FIRST_SPREAD = 8, 16, 0.25
# Of a size's logarithm. A flow counts its packets and strays cannot, so any flow would fit more
# sharply than they do, and be taken for that alone.
_BEST_FIT = 0.8


@kernel
def expect(
    source: Record,
    sizes: Record,
    head: float,
    tail: float,
    absent: float,
    count: float,
    spread: float,
) -> None:
    """Say what is expected of a source, which has `count` packets of those `sizes` if any.

    The `spread` is the variance of that count.
    """
    source.in_head, source.in_tail = max(head, 1e-9), max(tail, 1e-12)
    source.absent, source.bytes = max(absent, 1e-12), count * sizes.bytes
    source.variance = count * sizes.byte_variance + spread * sizes.bytes**2
    source.count = count
    source.if_head = source.if_tail = source.if_absent = 0.0


@kernel
def _density(size: float, mean: float, variance: float, is_known: bool) -> float:
    anything = 1.0 / ((size + _LEAST_BYTES) * _LOG_RANGE)
    if not is_known:
        return anything * (1.0 if size > mean else _ODD_SIZE_SHARE)
    # Log-normal, so that a source whose sizes vary may well have a much larger one.
    spread = math.log1p((variance + (_BLUR_BYTES + _BLUR_SHARE * mean) ** 2) / mean**2)
    error = math.log(size / mean) + spread / 2
    usual = math.exp(-(error**2) / (2 * spread)) / (size * math.sqrt(2 * math.pi * spread))
    return usual + _ODD_SIZE_SHARE * anything


@kernel
def weigh(sources: Records, present: int, size: float) -> float:
    """Set how likely the window is if each source is in its head, in its tail, or absent.

    `present` has a bit for each source. Returns the likelihood of the window.
    """
    total, chosen = 0.0, present
    while chosen:
        anywhere = in_tail = absent = 1.0
        mean, variance, is_known = 0.0, 0.0, True
        for place in range(len(sources)):
            source = sources[place]
            if chosen >> place & 1:
                anywhere *= source.in_head + source.in_tail
                in_tail *= source.in_tail
                mean, variance = mean + source.bytes, variance + source.variance
                is_known &= source.bytes > 0.0
            elif present >> place & 1:
                absent *= source.absent
        density = _density(size, mean, variance, is_known) if size else 1.0
        total += absent * min(density * max(size, 1.0), _BEST_FIT) * (anywhere - in_tail)
        fit = absent * density
        for place in range(len(sources)):
            source = sources[place]
            if chosen >> place & 1:
                others = anywhere / (source.in_head + source.in_tail)
                source.if_head += fit * others
                source.if_tail += fit * max(0.0, others - in_tail / source.in_tail)
            elif present >> place & 1:
                source.if_absent += fit * (anywhere - in_tail) / source.absent
        chosen = (chosen - 1) & present
    return total


@kernel
def likelihood(source: Record, head: float, tail: float, absent: float) -> float:
    """Of the window, if the source had those probabilities."""
    return float(source.if_head * head + source.if_tail * tail + source.if_absent * absent)


@kernel
def posterior(source: Record) -> tuple[float, float]:
    """That it had a packet in the head, and that it had one at all."""
    total = likelihood(source, source.in_head, source.in_tail, source.absent)
    return source.if_head * source.in_head / total, 1.0 - source.if_absent * source.absent / total


@kernel
def learn_size(sizes: Record, size: float, count: float) -> None:
    """A flow or the strays had `size` bytes, in about `count` packets."""
    error = size / count - sizes.bytes
    if sizes.bytes:
        sizes.bytes += error / _SIZES_AVERAGED
        sizes.byte_variance += (error**2 - sizes.byte_variance) / _SIZES_AVERAGED
    else:
        sizes.bytes, sizes.byte_variance = error, (_FIRST_SPREAD * error) ** 2
    faded = sizes.peak_bytes + (size / count - sizes.peak_bytes) / _PEAKS_AVERAGED
    sizes.peak_bytes = max(size / count, faded)
