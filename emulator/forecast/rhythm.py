"""How a device sends, in words, and how long it takes to learn that."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emulator.world.sources.packet_tables import Track
from xapp.core.base.arrays import Floats

_LEAST_BURSTS = 5
# Packets that are nearer than this go out together, whatever the scheduler does.
_TOGETHER_MS = 2.0
# Nine in ten periods are learned in 30 sendings, and as many again have to be scored.
_SENDINGS_NEEDED, _CYCLES_NEEDED, _LEAST_SECONDS = 60, 10, 5.0
# How far a gap may be from the usual one, and the share of gaps and of time that must be so near.
_STEADY, _LOOSE = (0.05, 0.9), (0.25, 0.75)
_WANDER_TICKS = 16
# In bins of `_TOGETHER_MS`.
_SHORTEST_BEAT_BINS, _LONGEST_BEAT_BINS, _BEAT_BINS = 5, 1000, 30_000


class Rhythm(NamedTuple):
    """A capture should last for `seconds_needed`."""

    words: str
    seconds_needed: float


class _Bursts(NamedTuple):
    starts: Floats
    ends: Floats
    packets: float  # In each, on average.

    @classmethod
    def of(cls, times: Floats, longest_gap: float) -> "_Bursts":
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > longest_gap)
        ends = np.append(firsts[1:], len(times))
        # The capture may have cut the first and the last short.
        whole = slice(1, -1) if len(firsts) > 2 * _LEAST_BURSTS else slice(None)
        return cls(
            times[firsts[whole]], times[ends[whole] - 1], float((ends - firsts)[whole].mean())
        )

    @property
    def gaps(self) -> Floats:
        return np.diff(self.starts)

    @property
    def words(self) -> str:
        if self.packets < 1.2:
            return "a packet"
        length = float(np.median(self.ends - self.starts))
        count = f"{self.packets:.0f}" if self.packets >= 3 else f"{self.packets:.2g}"
        return f"{count} packets" + (f" over {_time(length)}" if length > _TOGETHER_MS else "")


def _time(ms: float) -> str:
    return f"{ms / 1000:.3g} s" if ms >= 999.5 else f"{ms:.3g} ms"


def _groupings(times: Floats) -> Iterator[_Bursts]:
    """The packets in ever longer bursts."""
    longest_gap = _TOGETHER_MS / 64
    while len((bursts := _Bursts.of(times, longest_gap)).starts) >= _LEAST_BURSTS:
        yield bursts
        longest_gap *= 2


def _is_regular(gaps: Floats, tolerance: float, share: float) -> bool:
    is_near = np.abs(gaps / np.median(gaps) - 1) <= tolerance
    return bool(is_near.mean() >= share and gaps[is_near].sum() >= share * gaps.sum())


def _spread(values: Floats) -> float:
    return float(np.subtract(*np.percentile(values, [95, 5]))) / 2


def _clock(bursts: _Bursts) -> str:
    starts, gaps = bursts.starts, bursts.gaps
    is_near = np.abs(gaps / np.median(gaps) - 1) <= _LOOSE[0]
    period, spread = float(gaps[is_near].mean()), _spread(gaps[is_near])
    how = "every" if is_near.mean() >= 0.95 else "mostly every"
    words = f"{bursts.words} {how} {_time(period)}"
    if spread < 0.25:
        return words
    words += f", give or take {_time(float(f'{spread:.2g}'))}"
    # Jitter around a clock does not add up over many ticks, and a loop's own time does.
    if len(gaps) >= 4 * _WANDER_TICKS and how == "every":
        off = (starts[_WANDER_TICKS:] - starts[:-_WANDER_TICKS]) / period
        words += ", with a phase that wanders" * (period * _spread(off - off.round()) > 2 * spread)
    return words


def _few_gaps(gaps: Floats, share: float) -> list[float]:
    """The two to four lengths that such a share of the gaps have, if there are such."""
    lengths: list[float] = []
    rest = np.sort(gaps)
    while len(rest) > (1 - share) * len(gaps) and len(lengths) <= 4:
        widths = _STEADY[0] * rest
        ends = rest.searchsorted(rest + 2 * widths, "right")
        first = int((ends - np.arange(len(rest))).argmax())
        lengths.append(float(np.median(rest[first : ends[first]])))
        rest = np.delete(rest, slice(first, ends[first]))
    lengths.sort()
    are_apart = 2 <= len(lengths) <= 4 and (np.diff(np.log(lengths)) > 4 * _STEADY[0]).all()
    return lengths if are_apart and len(gaps) >= 5 * len(lengths) else []


def _beat(starts: Floats) -> float | None:
    """The shortest distance at which far more pairs of bursts lie than chance would put there."""
    bins = ((starts - starts[0]) // _TOGETHER_MS).astype(np.int64)
    counts = np.bincount(bins[bins < _BEAT_BINS])
    pairs = np.fft.irfft(np.abs(np.fft.rfft(counts, 2 * len(counts))) ** 2)
    pairs = pairs[_SHORTEST_BEAT_BINS : min(len(counts) // _CYCLES_NEEDED, _LONGEST_BEAT_BINS)]
    chance = counts.sum() ** 2 / len(counts)
    if not len(pairs) or pairs.max() < max(1.5 * chance, chance + 8 * math.sqrt(chance + 2)):
        return None
    first = int((pairs - chance >= 0.6 * (pairs.max() - chance)).argmax())
    return (_SHORTEST_BEAT_BINS + first + int(pairs[first : first + 3].argmax())) * _TOGETHER_MS


def _pattern(times: Floats) -> tuple[str, float]:
    """The words, and the length of a cycle."""
    groupings, together = list(_groupings(times)), _Bursts.of(times, _TOGETHER_MS)
    for limits in (_STEADY, _LOOSE):
        for bursts in groupings:
            if _is_regular(bursts.gaps, *limits):
                return _clock(bursts), float(bursts.gaps.mean())
        if lengths := _few_gaps(together.gaps, limits[1]):
            *shorter, longest = map(_time, lengths)
            return f"{together.words} after gaps of {', '.join(shorter)} or {longest}", lengths[-1]
    mean = float(np.diff(times).mean())
    words = f"with a packet every {_time(mean)} on average"
    if beat := _beat(together.starts):
        return f"a mix, {words}, and a beat of about {_time(beat)}", beat
    return f"no steady rhythm, {words}", mean


def _after_downlink(track: Track, starts: Floats) -> str:
    polls = 1000 * track.seconds[track.is_downlink]
    latest = polls.searchsorted(starts[1:], "right") - 1
    if not len(polls) or not (follows := (latest >= 0) & (polls[latest] > starts[:-1])).any():
        return ""
    delay = float(np.median((starts[1:] - polls[latest])[follows]))
    # An acknowledgement also comes between two packets, but long before the second.
    if follows.mean() < _LOOSE[1] or delay > 0.6 * np.median(np.diff(starts)):
        return ""
    return f"; each follows a downlink packet, mostly by {_time(float(f'{delay:.2g}'))}"


def rhythm_of(track: Track) -> Rhythm:
    """It describes the capture, and is not what the service would learn from a MAC."""
    times = 1000 * track.uplink_seconds
    if not len(times):
        return Rhythm("no packets", math.inf)
    # A stream that never pauses is one long burst, and has nothing more to show.
    bursts = _Bursts.of(times, _TOGETHER_MS)
    sendings = len(times) / bursts.packets + float((bursts.ends - bursts.starts).sum()) / (
        10 * _TOGETHER_MS
    )
    needed = max(_LEAST_SECONDS, _SENDINGS_NEEDED * track.span / max(1, sendings - 1))
    if len(times) < _LEAST_BURSTS or times[-1] == times[0]:
        return Rhythm("too few packets to tell", needed)
    words, cycle_ms = _pattern(times)
    words += _after_downlink(track, _Bursts.of(times, _TOGETHER_MS / 4).starts)
    return Rhythm(words, max(needed, _CYCLES_NEEDED * cycle_ms / 1000))
