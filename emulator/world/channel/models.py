"""Channels that are drawn a frame at a time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emulator.world.channel import link_budget
from emulator.world.channel.config import FadingConfig, Fixed
from emulator.world.channel.levels import draw_levels
from emulator.world.channel.link_budget import Lowered
from xapp.core.base.arrays import Floats
from xapp.core.base.calibration import ReliabilityCurve

_CALIBRATION_SEED = 38901
_CALIBRATION_UES = 2000
_CALIBRATION_FRAMES = 250
_CALIBRATION_STEP_DB = 0.25
_FEWEST_SAMPLES = 50


@dataclass(frozen=True, slots=True)
class Frames:
    """Arrays of shape [frames, UEs]. The first two are the truth, the others the gNB's view."""

    decode_probability: Floats
    sinr_db: Floats
    measured_sinr_db: NDArray[np.float32]
    reliability: NDArray[np.float32]


class Channel(Protocol):
    """The uplinks of all UEs."""

    def draw(self, frames: int) -> Frames:
        """The next frames. The values do not depend on how many are asked for at a time."""

    def lowered(self, margin_db: float) -> Lowered:
        """The MCS of a grant with that margin."""

    def combined_probability(self, ue: int, sinrs_db: list[float], gain_db: float = 0.0) -> float:
        """That a block is decoded, given the SINR of each try and the gain of its MCS."""


class FixedChannel:
    """Constant reliabilities, which the gNB knows. Retransmissions are independent."""

    def __init__(self, config: Fixed, count: int) -> None:
        self._probability = np.resize(np.array(config.reliability), count)

    def draw(self, frames: int) -> Frames:
        """See `Channel`."""
        probability = np.tile(self._probability, (frames, 1))
        unmeasured = np.full(probability.shape, np.nan)
        return Frames(
            probability, unmeasured, unmeasured.astype(np.float32), probability.astype(np.float32)
        )

    def lowered(self, margin_db: float) -> Lowered:
        """There is no MCS here, so each 3 dB is assumed to take half as much room again."""
        return Lowered(margin_db, 1.5 ** (-margin_db / 3))

    def combined_probability(self, ue: int, sinrs_db: list[float], gain_db: float = 0.0) -> float:
        """Each 3 dB is assumed to leave a tenth of the failures."""
        probability = float(self._probability[ue])
        return (
            1.0 - (1.0 - probability) * 0.1 ** (gain_db / 3)
            if gain_db and probability
            else probability
        )


class _Fader:
    """Block Rayleigh fading under maximum-ratio combining, and an SRS with Gaussian error in dB."""

    def __init__(self, config: FadingConfig, count: int, random: np.random.Generator) -> None:
        drop, self._fades, self._errors = random.spawn(3)
        self._config = config
        self._count = count
        self._levels = draw_levels(config, count, drop)
        self._frame = 0

    def draw(self, frames: int) -> tuple[Floats, Floats]:
        shape, antennas = (frames, self._count), self._config.antennas
        gain = self._fades.gamma(antennas, 1 / antennas, shape)
        levels = self._levels(np.arange(self._frame, self._frame + frames, dtype=np.float64))
        self._frame += frames
        sinr_db = levels + 10 * np.log10(gain + 1e-30)
        return sinr_db, sinr_db + self._errors.normal(0.0, self._config.srs_error_db, shape)


class FadingChannel:
    """Decoding follows the true SINR; the gNB has a noisy SINR and a calibration curve."""

    def __init__(self, config: FadingConfig, count: int, random: np.random.Generator) -> None:
        self._config = config
        self._fader = _Fader(config, count, random)
        self._curve = calibrate(config)

    def draw(self, frames: int) -> Frames:
        """See `Channel`."""
        sinr_db, measured = self._fader.draw(frames)
        reported = measured.astype(np.float32)
        probability = link_budget.decode_probability(self._config, sinr_db)
        return Frames(probability, sinr_db, reported, self._curve(reported))

    def lowered(self, margin_db: float) -> Lowered:
        """See `Channel`."""
        return link_budget.lowered(self._config, margin_db)

    def combined_probability(self, ue: int, sinrs_db: list[float], gain_db: float = 0.0) -> float:
        """Chase combining: the SINRs add up."""
        total_db = 10 * np.log10(sum(10 ** (sinr_db / 10) for sinr_db in sinrs_db))
        return float(link_budget.decode_probability(self._config, total_db + gain_db))


@lru_cache(maxsize=16)
def calibrate(config: FadingConfig) -> ReliabilityCurve:
    """Find P(decoded | measured SINR) by Monte Carlo, on draws that no run uses."""
    fader = _Fader(config, _CALIBRATION_UES, np.random.default_rng(_CALIBRATION_SEED))
    sinr_db, measured = (values.ravel() for values in fader.draw(_CALIBRATION_FRAMES))
    bins = np.round(measured / _CALIBRATION_STEP_DB).astype(np.int64)
    lowest = bins.min()
    samples = np.bincount(bins - lowest)
    decoded = np.bincount(bins - lowest, link_budget.decode_probability(config, sinr_db))
    kept = np.flatnonzero(samples >= _FEWEST_SAMPLES)
    reliability = np.maximum.accumulate(decoded[kept] / samples[kept]).clip(0.0, 1.0).round(6)
    points_db = (kept + lowest) * _CALIBRATION_STEP_DB
    return ReliabilityCurve(tuple(points_db.tolist()), tuple(reliability.tolist()))


def new_channel(config: Fixed | FadingConfig, count: int, random: np.random.Generator) -> Channel:
    """The channel that a scenario describes."""
    if isinstance(config, Fixed):
        return FixedChannel(config, count)
    return FadingChannel(config, count, random)
