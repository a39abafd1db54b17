"""The curve from a measured SINR to the probability that a transport block is decoded."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class ReliabilityCurve:
    """Points joined by straight lines. Beyond the first and last, the curve is flat."""

    sinr_db: tuple[float, ...]
    reliability: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.sinr_db) != len(self.reliability) or len(self.sinr_db) < 2:
            raise ValueError("a reliability curve needs at least two points")
        if not all(map(isfinite, self.sinr_db)) or any(a >= b for a, b in pairwise(self.sinr_db)):
            raise ValueError("sinr_db must be finite and rise from point to point")
        if not all(0.0 <= value <= 1.0 for value in self.reliability):
            raise ValueError("reliability must be from 0 to 1")

    @cached_property
    def points(self) -> NDArray[np.float64]:
        """The SINRs above the reliabilities, for kernels."""
        return np.array([self.sinr_db, self.reliability], dtype=np.float64)

    def __call__(self, sinr_db: NDArray[Any]) -> NDArray[np.float32]:
        """Map SINRs in dB to reliabilities. NaN stays NaN."""
        return np.asarray(np.interp(sinr_db, self.sinr_db, self.reliability), dtype=np.float32)


def _default_curve() -> ReliabilityCurve:
    # Half of the blocks decode at 6 dB, as for 16QAM at rate 1/2. The slope is gentler than a
    # real waterfall, so that UEs are still ranked sensibly when the cell uses another MCS.
    sinr_db = np.arange(-20.0, 30.5, 0.5)
    reliability = 1.0 / (1.0 + np.exp(-0.8 * (sinr_db - 6.0)))
    return ReliabilityCurve(tuple(sinr_db.tolist()), tuple(reliability.tolist()))


DEFAULT_CURVE = _default_curve()
