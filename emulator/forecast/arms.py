"""Plays the devices in a cell under the stock scheduler, blind grants and assisting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulator.forecast.devices import Device
from emulator.forecast.rhythm import Rhythm
from emulator.runs.emulation import ASSIST, STOCK, Emulation, Setup
from emulator.runs.tallies import Tally
from emulator.world.scenario import Scenario
from emulator.world.sources.replay import Replay
from emulator.yardsticks.blind import BLIND
from xapp.common.errors import UserError
from xapp.common.progress import progress_bar
from xapp.core.base.messages import Indication, Mode, SlotGrants
from xapp.core.cell.warm_up import warm_up

ARMS = (STOCK, BLIND, ASSIST)

_LEAST_LEARNING_SECONDS, _USUAL_SECONDS, _LONGEST_USUAL_SECONDS = 10.0, 60.0, 300.0
# An odd count of phases in an SR period also meets several in the TDD pattern.
_RUN_COUNTS = (9, 7, 5, 3, 2)
# The work that is affordable, in seconds of one device. An empty cell costs as much as 30 of
# those, and 120 packets as much as one.
_DEVICE_SECONDS, _CELL_IN_DEVICES, _DEVICE_IN_PACKETS = 8000, 30, 120
_LEAST_SCORED_SECONDS, _HOUR_SECONDS = 5.0, 3600.0


class Plan(NamedTuple):
    """Each run plays `seconds` of the capture, and scores all but the first `learning_seconds`."""

    seconds: float
    learning_seconds: float
    runs: int


def in_words(seconds: float) -> str:
    """A length of time, rounded up."""
    return f"{math.ceil(seconds)} s" if seconds <= 180 else f"{math.ceil(seconds / 60)} minutes"


def _too_short(what: str, needs: Sequence[float]) -> UserError:
    least, most = min(needs), max(need for need in (*needs, 0) if need < math.inf)
    advice = f"at least {in_words(least)}" if most else "longer"
    advice += f", and {in_words(most)} for the slowest device" * (most > 1.5 * least)
    return UserError(f"{what} is too short to learn from; it should be {advice}")


def plan_runs(
    devices: Sequence[Device], rhythms: Sequence[Rhythm], seconds: float | None, runs: int | None
) -> Plan:
    """By default a run is as long as the slowest device needs, and longer if devices are few."""
    span = max(device.track.span for device in devices)
    needs = [rhythm.seconds_needed for rhythm in rhythms]
    longest = min(span, seconds or min(max(_LONGEST_USUAL_SECONDS, min(needs)), _HOUR_SECONDS))
    met = [n for n, each in zip(needs, devices, strict=True) if n <= min(longest, each.track.span)]
    if not met:
        what = f"a capture of {math.floor(10 * span) / 10} s"
        if longest < span:
            what = f"a run of {longest:g} s, which --seconds sets,"
        raise _too_short(what, needs)
    learning = min(longest / 2, max(_LEAST_LEARNING_SECONDS, max(met) / 2))
    packets_per_second = sum(len(device.track.seconds) for device in devices) / span
    work = len(devices) + _CELL_IN_DEVICES + packets_per_second / _DEVICE_IN_PACKETS
    affordable = _DEVICE_SECONDS / work
    shortest = (
        longest if seconds else min(longest, learning + max(max(met) / 2, _LEAST_SCORED_SECONDS))
    )
    runs = runs or next((n for n in _RUN_COUNTS if n * shortest <= affordable), _RUN_COUNTS[-1])
    return Plan(max(shortest, min(longest, _USUAL_SECONDS, affordable / runs)), learning, runs)


def scenario_of(cell: Scenario, devices: Sequence[Device], plan: Plan, run: int) -> Scenario:
    """The runs play stretches from all over the capture, each at another phase to the SR occasions.

    A device whose period is a multiple of theirs keeps its phase, and so is lucky or unlucky.
    """
    like, slot_seconds = cell.ues[0], cell.cell.slot_ms / 1000
    assert like.fifo
    sr_seconds = like.fifo.request_period_slots * slot_seconds
    spare = max(device.track.span for device in devices) - plan.seconds
    place = spare * run / max(1, plan.runs - 1)
    start = (place // sr_seconds - (run + 0.5) / plan.runs) * sr_seconds
    changes = ({"count": 1, "name": None, "traffic": Replay.of(d.track, start)} for d in devices)
    return cell.but(
        ues=[like.model_copy(update=change) for change in changes],
        seed=cell.seed + run,
        slots=round(plan.seconds / slot_seconds),
        warm_up_slots=round(plan.learning_seconds / slot_seconds),
    )


class _Absent:
    """In place of a service that would only watch, and take time for it."""

    mode: int = Mode.WATCH

    def submit(self, indication: Indication) -> None:
        pass

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        return SlotGrants(slot, [], [])


class Arm:
    """One scheduler's runs together. For each device, `means_ms` has its mean delay in each."""

    def __init__(self, count: int) -> None:
        self.devices: list[Tally] = []
        self.means_ms: list[list[float]] = [[] for _ in range(count)]

    def add(self, run: Sequence[Tally]) -> None:
        """In a full cell a run's histograms are long, so they are added up at once."""
        for index, tally in enumerate(replace(each, ages=np.zeros(0, np.int64)) for each in run):
            if (mean := tally.figures()["mean_ms"]) is not None:
                self.means_ms[index].append(mean)
            if index < len(self.devices):
                self.devices[index] = Tally.of_runs([self.devices[index], tally])
            else:
                self.devices.append(tally)

    @property
    def cell(self) -> Tally:
        """All devices together."""
        return Tally.of_groups(self.devices)


def play(cell: Scenario, devices: Sequence[Device], plan: Plan) -> dict[str, Arm]:
    """All arms meet the same packets and the same failures."""
    cases = [(a, scenario_of(cell, devices, plan, run)) for a in ARMS for run in range(plan.runs)]
    arms = {arm: Arm(len(devices)) for arm in ARMS}
    with progress_bar("loading its compiled code, for a minute the first time", 1):
        warm_up()
    done = 0
    with progress_bar("forecasting", sum(scenario.slots for _, scenario in cases)) as progress:

        def report(slots: int) -> None:
            progress(done + slots)

        for arm, scenario in cases:
            scheduler = None if arm == ASSIST else _Absent()
            arms[arm].add(Emulation(scenario, Setup(policy=arm)).run(scheduler, report).groups)
            done += scenario.slots
    return arms
