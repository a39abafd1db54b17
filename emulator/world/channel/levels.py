"""Each UE's slow-fading level: its SINR in dB, averaged over the fast fading."""

from collections.abc import Callable

import numpy as np

from emulator.world.channel import link_budget
from emulator.world.channel.config import FadingConfig, Trace, UrbanMacro
from emulator.world.channel.traces import read_traces
from xapp.core.base.arrays import Floats

_FRAME_SECONDS = 0.01

# From frame numbers, shape [F], to levels that broadcast to [F, UEs].
Levels = Callable[[Floats], Floats]


def draw_levels(config: FadingConfig, count: int, random: np.random.Generator) -> Levels:
    """Drop `count` UEs into the cell."""
    if isinstance(config, Trace):
        return _follow_traces(config, count, random)
    if isinstance(config, UrbanMacro):
        levels = link_budget.mean_sinr_db(config, link_budget.distances_m(config, count))
        levels += random.normal(0.0, config.shadowing_db, count)
        # A UE in deeper shadow would be served by another cell. Kept here, it would hardly ever
        # be decoded, and its AoI alone would set the cell's score.
        levels = np.maximum(levels, link_budget.threshold_db(config) + config.min_margin_db)
    else:
        margins = random.uniform(config.min_db, config.max_db, count)
        levels = link_budget.threshold_db(config) + margins
    return lambda _: levels


def _follow_traces(config: Trace, count: int, random: np.random.Generator) -> Levels:
    traces = read_traces(config)
    shares = random.random(count)  # Where in its trace each UE starts.

    def levels(frames: Floats) -> Floats:
        snr_db = np.empty((len(frames), count))
        for first, trace in enumerate(traces[:count]):
            ues = slice(first, None, len(traces))
            snr_db[:, ues] = trace.at(
                frames[:, None] * _FRAME_SECONDS + shares[ues] * trace.seconds[-1]
            )
        return snr_db + config.offset_db

    return levels
