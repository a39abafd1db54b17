"""When each UE generates its packets."""

import numpy as np
from numpy.typing import NDArray

from emulator.world.sources.config import MOST_SLOTS, Bernoulli, Periodic, Traffic, Uniform
from xapp.core.base.arrays import Floats, Record, Records
from xapp.core.base.jit import entry_point, kernel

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
        ("later_period", "f8"),
        ("skip", "f8"),
        ("pause_from", "i8"),
        ("pause_until", "i8"),
        ("burst", "i8"),
        ("burst_left", "i8"),
        ("keep_alive", "f8"),
        ("keep_alive_due", "f8"),
    ]
)


@kernel
def _periodic(source: Record, slot: int, draw: float, extra_draw: float) -> bool:
    """Whether the source generates a packet in `slot`. A burst has one in each slot."""
    if source.pause_from <= slot < source.pause_until:
        source.tick = slot + 1 + draw * source.period  # It starts again at a new phase.
        source.due = round(source.tick)
        return False
    if slot >= source.due:
        source.tick += source.period if slot < source.change_slot else source.later_period
        jitter = source.lowest + int(draw * (source.highest - source.lowest + 1))
        source.due = jitter + round(source.tick)
        source.burst_left += source.burst if 1.0 - extra_draw > source.skip else 0
    if slot >= source.keep_alive_due:
        source.keep_alive_due += source.keep_alive
        source.burst_left += 1
    is_due = source.burst_left > 0
    source.burst_left -= is_due
    return bool(is_due or extra_draw < source.rate)


@entry_point
def _generate(
    sources: Records, draws: Floats, extra_draws: Floats, first_slot: int, stored: NDArray[np.int64]
) -> None:
    for offset in range(len(draws)):
        slot = first_slot + offset
        for ue in range(len(sources)):
            source, draw = sources[ue], draws[offset, ue]
            if source.kind == _BERNOULLI:
                if draw < (source.rate if slot < source.change_slot else source.later_rate):
                    source.stored = slot
            elif source.kind == _PERIODIC:
                if _periodic(source, slot, draw, extra_draws[offset, ue]):
                    source.stored = slot
            elif slot >= source.due:
                source.stored = slot
                source.due = slot + source.lowest + int(draw * (source.highest - source.lowest + 1))
            stored[offset, ue] = source.stored


def _set_up_periodic(source: Record, config: Periodic, phase: float, other_phase: float) -> None:
    clock, change, pause = 1 + config.drift_ppm * 1e-6, config.change, config.pause
    source["kind"] = _PERIODIC
    source["period"] = config.period_slots * clock
    source["due"] = source["tick"] = int(phase * config.period_slots)
    source["lowest"], source["highest"] = -config.jitter_slots, config.jitter_slots
    source["change_slot"] = change.slot if change else MOST_SLOTS
    source["later_period"] = change.period_slots * clock if change else 0.0
    source["pause_from"], source["pause_until"] = (
        (pause.from_slot, pause.until_slot) if pause else (0, 0)
    )
    source["skip"], source["burst"] = config.skip, config.burst_packets
    source["rate"] = config.event_rate or 0.0
    source["keep_alive"] = every = (config.keep_alive_slots or 0.0) * clock
    source["keep_alive_due"] = other_phase * every if every else np.inf


class Sources:
    """Single-packet queues. Each holds a packet in slot 0, as in the paper.

    Any other kind of source needs a FIFO, and makes no more packets here.
    """

    def __init__(self, traffic: list[Traffic], random: np.random.Generator) -> None:
        phases, self._random, self._extras, keep_alives = random.spawn(4)
        self._needs_extras = any(
            isinstance(t, Periodic) and (t.skip or t.event_rate) for t in traffic
        )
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
                case Periodic():
                    _set_up_periodic(source, config, phase, keep_alives.random())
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
        extra_draws = self._extras.random(draws.shape) if self._needs_extras else draws
        _generate(self._sources, draws, extra_draws, self._slot, stored)
        self._slot += slots
        return stored


def interval_pmf(config: Uniform) -> tuple[float, ...]:
    """P(X = index + 1)."""
    choices = config.max_slots - config.min_slots + 1
    return (0.0,) * (config.min_slots - 1) + (1 / choices,) * choices
