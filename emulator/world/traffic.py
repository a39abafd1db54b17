"""When each UE generates its packets."""

import numpy as np
from numpy.typing import NDArray

from emulator.world.scenario import MOST_SLOTS, Bernoulli, Periodic, Traffic, Uniform
from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import kernel

_BERNOULLI, _PERIODIC, _UNIFORM = range(3)

_SOURCE = np.dtype(
    [
        ("kind", "i8"),
        ("stored", "i8"),  # the slot in which the packet in the queue was generated
        ("due", "i8"),
        ("rate", "f8"),
        ("later_rate", "f8"),
        ("change_slot", "i8"),
        ("tick", "f8"),  # when the next packet is due, before jitter
        ("period", "f8"),
        ("lowest", "i8"),  # the range of the interval, or of the jitter
        ("highest", "i8"),
    ]
)


@kernel
def _generate(sources: Records, draws: Floats, first_slot: int, stored: NDArray[np.int64]) -> None:
    for offset in range(len(draws)):
        slot = first_slot + offset
        for ue in range(len(sources)):
            source, draw = sources[ue], draws[offset, ue]
            if source.kind == _BERNOULLI:
                if draw < (source.rate if slot < source.change_slot else source.later_rate):
                    source.stored = slot
            elif slot >= source.due:
                source.stored = slot
                drawn = source.lowest + int(draw * (source.highest - source.lowest + 1))
                source.tick += source.period
                source.due = drawn + (slot if source.kind == _UNIFORM else round(source.tick))
            stored[offset, ue] = source.stored


class Sources:
    """Single-packet queues. Each holds a packet in slot 0, as in the paper."""

    def __init__(self, traffic: list[Traffic], random: np.random.Generator) -> None:
        phases, self._random = random.spawn(2)
        self._sources = np.zeros(len(traffic), _SOURCE)
        self._slot = 0
        for source, config, phase in zip(
            self._sources, traffic, phases.random(len(traffic)), strict=True
        ):
            match config:
                case Bernoulli(rate=rate, change=change):
                    source["kind"], source["rate"] = _BERNOULLI, rate
                    source["later_rate"] = change.rate if change else rate
                    source["change_slot"] = change.slot if change else MOST_SLOTS
                case Periodic(period_slots=period, jitter_slots=jitter):
                    source["kind"] = _PERIODIC
                    source["period"] = period * (1 + config.drift_ppm * 1e-6)
                    source["due"] = source["tick"] = int(phase * period)
                    source["lowest"], source["highest"] = -jitter, jitter
                case Uniform():
                    source["kind"] = _UNIFORM
                    source["lowest"], source["highest"] = config.min_slots, config.max_slots
                    # The wait from a random moment, so that sources do not start in step.
                    waiting = np.cumsum(np.cumsum(interval_pmf(config)[::-1])[::-1])
                    source["due"] = np.searchsorted(waiting, phase * waiting[-1])

    def draw(self, slots: int) -> NDArray[np.int64]:
        """For each of the next slots and each UE, when its stored packet was generated."""
        draws = self._random.random((slots, len(self._sources)))
        stored = np.empty(draws.shape, np.int64)
        _generate(self._sources, draws, self._slot, stored)
        self._slot += slots
        return stored


def interval_pmf(config: Uniform) -> tuple[float, ...]:
    """P(X = index + 1)."""
    choices = config.max_slots - config.min_slots + 1
    return (0.0,) * (config.min_slots - 1) + (1 / choices,) * choices
