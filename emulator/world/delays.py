"""Counts of delays and ages, in slots."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# For each number of slots, how often it occurred.
Histogram = NDArray[np.int64]
# Percentiles are exact up to here, and stop at it.
LONGEST_COUNTED = 2**22


def added(histogram: Histogram, counts: Histogram, first: int = 0) -> Histogram:
    """`histogram`, in place if it is long enough, with `counts` added from `first` on."""
    if (short := first + len(counts) - len(histogram)) > 0:
        histogram = np.pad(histogram, (0, short + len(histogram) // 2))
    histogram[first : first + len(counts)] += counts
    return histogram


def pooled(histograms: list[Histogram]) -> Histogram:
    """Their sum."""
    total = np.zeros(max(map(len, histograms), default=0), np.int64)
    for each in histograms:
        total[: len(each)] += each
    return total


def percentile(histogram: Histogram, percent: float) -> int:
    """The least value that so many percent do not exceed, or 0 if there are none."""
    below = np.cumsum(histogram)
    return int(below.searchsorted(round(below[-1] * percent / 100, 6))) if len(below) else 0


@dataclass(slots=True)
class Delays:
    """Of some packets that have reached their destinations."""

    count: int = 0
    total: int = 0
    counts: Counter[int] = field(default_factory=Counter)

    def add(self, delay: int) -> None:
        """Count one more."""
        self.count += 1
        self.total += delay
        self.counts[delay] += 1

    @property
    def mean(self) -> float | None:
        """None without any."""
        return self.total / self.count if self.count else None

    @property
    def histogram(self) -> Histogram:
        """All of them."""
        delays = np.minimum(np.array(list(self.counts), np.int64), LONGEST_COUNTED)
        return np.bincount(delays, list(self.counts.values())).astype(np.int64)
