"""From a UE's position to its mean SINR, and from an SINR to the probability of decoding."""

import math
from typing import NamedTuple

import numpy as np

from emulator.world.channel.config import Fading, UrbanMacro
from xapp.core.base.arrays import Floats

_LIGHT_M_PER_S = 3e8  # As rounded in TR 38.901.
_THERMAL_DBM_PER_HZ = -174.0
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# How far a short LDPC block with real channel estimation is taken to be from capacity.
_GAP_TO_CAPACITY_DB = 2.0

# TS 38.214 table 5.1.3.1-2: code rates times 1024, by bits per symbol, in order of MCS index.
_MCS_TABLE = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
SPECTRAL_EFFICIENCY = [bits * rate / 1024 for bits, rates in _MCS_TABLE.items() for rate in rates]


class Lowered(NamedTuple):
    """What a lower MCS gains, and what a PRB then carries over what it usually does."""

    gain_db: float
    rate: float


def distances_m(config: UrbanMacro, count: int) -> Floats:
    """Spread UEs evenly over the ring's area, so that any run of them spans centre to edge."""
    share = (0.5 + _GOLDEN_RATIO * np.arange(count)) % 1.0
    inner, outer = config.min_distance_m**2, config.radius_m**2
    return np.sqrt(inner + share * (outer - inner))


def path_loss_db(config: UrbanMacro, distance_m: Floats) -> Floats:
    """TR 38.901 table 7.4.1-1, UMa LOS, at the given ground distances."""
    rise = config.gnb_height_m - config.ue_height_m
    effective_heights = (config.gnb_height_m - 1) * (config.ue_height_m - 1)
    breakpoint_m = 4 * effective_heights * config.carrier_ghz * 1e9 / _LIGHT_M_PER_S
    log_distance = np.log10(np.hypot(distance_m, rise))
    near = 22 * log_distance
    far = 40 * log_distance - 9 * math.log10(breakpoint_m**2 + rise**2)
    return (
        28 + 20 * math.log10(config.carrier_ghz) + np.where(distance_m <= breakpoint_m, near, far)
    )


def mean_sinr_db(config: UrbanMacro, distance_m: Floats) -> Floats:
    """The mean SINR after combining all antennas, before shadowing."""
    noise_dbm = _THERMAL_DBM_PER_HZ + 10 * math.log10(config.grant_bandwidth_mhz * 1e6)
    floor_dbm = noise_dbm + config.noise_figure_db + config.interference_db
    array_gain_db = 10 * math.log10(config.antennas)
    return config.ue_power_dbm + array_gain_db - floor_dbm - path_loss_db(config, distance_m)


def threshold_of(efficiency: float) -> float:
    """The SINR at which half of the blocks decode, at so many bits per resource element."""
    return 10 * math.log10(2**efficiency - 1) + _GAP_TO_CAPACITY_DB


def threshold_db(config: Fading) -> float:
    """The same at a channel's usual MCS."""
    return threshold_of(SPECTRAL_EFFICIENCY[config.mcs])


def lowered(config: Fading, margin_db: float) -> Lowered:
    """By the highest MCS that needs so much less SINR, or else by the lowest."""
    usual = SPECTRAL_EFFICIENCY[config.mcs]
    most_db = threshold_of(usual) - margin_db
    enough = [each for each in SPECTRAL_EFFICIENCY if threshold_of(each) <= most_db]
    efficiency = max(enough, default=SPECTRAL_EFFICIENCY[0])
    return Lowered(threshold_of(usual) - threshold_of(efficiency), efficiency / usual)


def decode_probability(config: Fading, sinr_db: Floats) -> Floats:
    """1 - BLER = 1 / (1 + exp(-slope (SINR - threshold)))."""
    return 0.5 + 0.5 * np.tanh(config.slope_per_db * (sinr_db - threshold_db(config)) / 2)
