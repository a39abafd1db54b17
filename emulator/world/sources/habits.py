"""Eight ways in which real devices stray from an exact clock. The defaults are typical examples."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from emulator.world.sources.timeline import Event, Timeline
from xapp.files.schema import REAL, WHOLE, OneOrMore

Ms = Annotated[float, Field(ge=0.1, le=10**8), REAL]
MsOrZero = Annotated[float, Field(ge=0, le=10**8), REAL]

# When a cycle starts, and its packets, which may run on into later cycles.
Cycle = tuple[float, list[Event]]


class _Habit(Timeline):
    def events(self, random: np.random.Generator, run_ms: float) -> Iterator[Event]:
        """See `Timeline`."""
        waiting: list[tuple[float, int, Event]] = []
        numbers = itertools.count()
        for start, packets in self._cycles(random):
            while waiting and waiting[0][0] < start:
                yield heapq.heappop(waiting)[2]
            for packet in packets:
                heapq.heappush(waiting, (packet.ms, next(numbers), packet))

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        raise NotImplementedError


def _ticks(period_ms: float, random: np.random.Generator) -> Iterator[float]:
    phase = random.random()
    return ((phase + tick) * period_ms for tick in itertools.count())


class SleepLoop(_Habit):
    """It works, sends and sleeps, so its phase walks."""

    kind: Literal["sleep-loop"] = "sleep-loop"
    sleep_ms: Ms = 50.0
    min_work_ms: MsOrZero = 1.0
    max_work_ms: MsOrZero = 5.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_work_ms > self.max_work_ms:
            raise ValueError("min_work_ms must not exceed max_work_ms")
        return self

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        now = random.random() * self.sleep_ms
        while True:
            yield now, [Event(now)]
            now += self.sleep_ms + random.uniform(self.min_work_ms, self.max_work_ms)


class LateNowAndThen(_Habit):
    """A clock on a busy host. Each packet is late by a Pareto time that starts at 0."""

    kind: Literal["late-now-and-then"] = "late-now-and-then"
    period_ms: Ms = 50.0
    scale_ms: MsOrZero = 1.0
    shape: Annotated[float, Field(ge=0.1, le=100), REAL] = 1.5
    max_late_ms: MsOrZero = 40.0

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        for tick in _ticks(self.period_ms, random):
            late = min(self.scale_ms * random.pareto(self.shape), self.max_late_ms)
            yield tick, [Event(tick + late)]


class CoarseTimer(_Habit):
    """A clock whose packets wait for the next tick of a slower timer."""

    kind: Literal["coarse-timer"] = "coarse-timer"
    period_ms: Ms = 103.125
    tick_ms: Ms = 25.0

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        phase = random.random() * self.tick_ms
        for due in _ticks(self.period_ms, random):
            yield due, [Event(phase + math.ceil((due - phase) / self.tick_ms) * self.tick_ms)]


class OnAGrid(_Habit):
    """Each gap is one of `gaps_ms`, at random."""

    kind: Literal["on-a-grid"] = "on-a-grid"
    gaps_ms: OneOrMore[Ms] = [100.0, 150.0]

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        now = random.random() * max(self.gaps_ms)
        while True:
            yield now, [Event(now)]
            now += self.gaps_ms[random.integers(len(self.gaps_ms))]


class Twins(_Habit):
    """Two packets in each period."""

    kind: Literal["twins"] = "twins"
    period_ms: Ms = 250.0
    gap_ms: MsOrZero = 41.0

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        for tick in _ticks(self.period_ms, random):
            yield tick, [Event(tick), Event(tick + self.gap_ms)]


class Spurts(_Habit):
    """A clock that sends for `on_ms` and then runs on in silence for `off_ms`."""

    kind: Literal["spurts"] = "spurts"
    period_ms: Ms = 20.0
    on_ms: Ms = 400.0
    off_ms: MsOrZero = 600.0

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.on_ms < self.period_ms:
            raise ValueError("on_ms must not be below period_ms, or a spurt could be empty")
        return self

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        cycle_ms, phase = self.on_ms + self.off_ms, random.random() * self.period_ms
        for start in _ticks(cycle_ms, random):
            bounds = (max(0.0, start - cycle_ms + ms) - phase for ms in (0.0, self.on_ms))
            for tick in range(*(math.ceil(ms / self.period_ms) for ms in bounds)):
                now = phase + tick * self.period_ms
                yield now, [Event(now)]


class Trains(_Habit):
    """Many packets in each period, evenly spaced."""

    kind: Literal["trains"] = "trains"
    period_ms: Ms = 240.0
    packets: Annotated[int, Field(ge=1, le=1000), WHOLE] = 24
    gap_ms: MsOrZero = 5.5

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if (self.packets - 1) * self.gap_ms >= self.period_ms:
            raise ValueError("a train of that many packets, gap_ms apart, is longer than period_ms")
        return self

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        for tick in _ticks(self.period_ms, random):
            yield tick, [Event(tick + place * self.gap_ms) for place in range(self.packets)]


class TwoAnswers(_Habit):
    """A polled device that answers soon or, having missed its scan cycle, late."""

    kind: Literal["two-answers"] = "two-answers"
    period_ms: Ms = 101.3
    quick_ms: Ms = 14.0
    slow_ms: Ms = 60.0
    quick_share: Annotated[float, Field(ge=0, le=1), REAL] = 0.7
    request_bytes: Annotated[int, Field(ge=1, le=10**7), WHOLE] = 60

    def _cycles(self, random: np.random.Generator) -> Iterator[Cycle]:
        for poll in _ticks(self.period_ms, random):
            delay = self.quick_ms if random.random() < self.quick_share else self.slow_ms
            yield poll, [Event(poll, self.request_bytes, True), Event(poll + delay, poll_ms=poll)]


Habit = SleepLoop | LateNowAndThen | CoarseTimer | OnAGrid | Twins | Spurts | Trains | TwoAnswers
HABITS: dict[str, type[Habit]] = {each().kind: each for each in get_args(Habit)}
