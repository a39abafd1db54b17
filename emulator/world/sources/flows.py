"""The packets of every source but a UE's plain `traffic`: further flows, answers, timelines."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emulator.world.scenario import Scenario
from emulator.world.sources.config import Answers, Flow, Periodic, Traffic, Upload
from emulator.world.sources.timeline import Event, Timeline
from emulator.world.sources.traffic import Sources


class Packet(NamedTuple):
    """One that a UE generates or, in the downlink, that it is sent."""

    slot: int
    ue: int
    size: int
    is_foreseeable: bool = False


def is_foreseeable(traffic: Traffic) -> bool:
    """Whether the oracle knows of all its packets beforehand."""
    is_periodic = isinstance(traffic, Periodic) and not traffic.event_rate
    return is_periodic or isinstance(traffic, Answers | Timeline)


@dataclass(slots=True)
class _Polled:
    ue: int
    flow: Flow
    config: Answers
    delay: int
    random: np.random.Generator
    next_request: float = field(init=False)

    def __post_init__(self) -> None:
        self.next_request = self.random.random() * self.config.max_slots


@dataclass(slots=True)
class _Played:
    ue: int
    flow: Flow
    events: Iterator[Event]
    random: np.random.Generator
    coming: Event | None = field(init=False)

    def __post_init__(self) -> None:
        self.coming = next(self.events, None)


class Flows:
    """Each flow has draws of its own, so they do not depend on how many slots come at a time."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._plain: list[tuple[int, Flow, np.random.Generator]] = []
        self._polled: list[_Polled] = []
        self._played: list[_Played] = []
        self._slot_ms = scenario.cell.slot_ms
        members = ((group, turn) for group in scenario.ues for turn in range(group.count))
        for ue, (group, turn) in enumerate(members):
            for place, flow in enumerate(group.flows):
                if isinstance(config := flow.traffic, Answers):
                    delay = config.delay_slots[turn % len(config.delay_slots)]
                    self._polled.append(_Polled(ue, flow, config, delay, *random.spawn(1)))
                elif isinstance(config, Timeline):
                    times, sizes = random.spawn(2)
                    events = config.events(times, scenario.slots * self._slot_ms)
                    self._played.append(_Played(ue, flow, events, sizes))
                elif place and not isinstance(config, Upload):
                    self._plain.append((ue, flow, random.spawn(1)[0]))
        self._sources = Sources([flow.traffic for _, flow, _ in self._plain], random)
        self._pattern = scenario.cell.tdd
        # Heaps of the packets that are drawn and not yet due.
        self._uplink: list[Packet] = []
        self._downlink: list[Packet] = []

    def draw(self, start: int, end: int) -> tuple[list[Packet], list[Packet]]:
        """The uplink and the downlink packets of those slots, in order."""
        packets: list[Packet] = []
        if self._plain:
            is_new = self._sources.draw(end - start) == np.arange(start, end)[:, None]
            for offset, column in np.argwhere(is_new).tolist():
                ue, flow, random = self._plain[column]
                size = flow.size(random.random())
                packets.append(Packet(start + offset, ue, size, is_foreseeable(flow.traffic)))
        requests = [request for polled in self._polled for request in self._poll(polled, end)]
        for played in self._played:
            self._play(played, end)
        for heap, due in ((self._uplink, packets), (self._downlink, requests)):
            while heap and heap[0].slot < end:
                due.append(heapq.heappop(heap))
        return sorted(packets), sorted(requests)

    def _play(self, played: _Played, end: int) -> None:
        """A timeline has a poll when the device got it, so it was sent in that slot or before."""
        slot_ms = self._slot_ms
        until_ms = (end + len(self._pattern) + 1) * slot_ms
        while (event := played.coming) and event.ms < until_ms:
            played.coming = next(played.events, None)
            size, slot = event.size or played.flow.size(played.random.random()), event.ms / slot_ms
            if event.is_downlink:
                poll = Packet(self._downlink_slot(round(slot), -1), played.ue, size)
                heapq.heappush(self._downlink, poll)
                continue
            if event.poll_ms is not None:
                polled = event.poll_ms / slot_ms
                slot += self._downlink_slot(round(polled), -1) - polled
            heapq.heappush(self._uplink, Packet(round(slot), played.ue, size, True))

    def _poll(self, polled: _Polled, end: int) -> list[Packet]:
        config, requests = polled.config, []
        while (slot := self._downlink_slot(math.ceil(polled.next_request))) < end:
            gap, skip, jitter, size = polled.random.random(4).tolist()
            polled.next_request += config.min_slots + gap * (config.max_slots - config.min_slots)
            requests.append(Packet(slot, polled.ue, config.request_bytes))
            if skip >= config.skip:
                late = int(jitter * (2 * config.jitter_slots + 1)) - config.jitter_slots
                answer = Packet(slot + polled.delay + late, polled.ue, polled.flow.size(size), True)
                heapq.heappush(self._uplink, answer)
        return requests

    def _downlink_slot(self, slot: int, step: int = 1) -> int:
        """The nearest that way. With only uplink slots, the downlink has its own carrier."""
        pattern = self._pattern
        near = range(slot, max(-1, slot + step * len(pattern)), step)
        return next((each for each in near if pattern[each % len(pattern)] != "U"), slot)
