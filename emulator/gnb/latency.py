"""Percentiles of durations, in constant memory."""

import math
from collections import Counter
from itertools import accumulate

_BINS_PER_E = 100  # So a percentile is within 0.5%.


class Latencies:
    """A histogram with logarithmic bins."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        """Count one duration."""
        self._bins[round(math.log(max(seconds, 1e-9)) * _BINS_PER_E)] += 1

    def microseconds(self) -> dict[str, float] | None:
        """The median, the 99th percentile and the longest, if anything was counted."""
        if not self._bins:
            return None
        bins = sorted(self._bins)
        below = list(accumulate(self._bins[key] for key in bins))

        def percentile(share: float) -> float:
            key = next(
                key for key, count in zip(bins, below, strict=True) if count >= share * below[-1]
            )
            return round(math.exp(key / _BINS_PER_E) * 1e6, 1)

        return {"median": percentile(0.5), "p99": percentile(0.99), "max": percentile(1.0)}
