"""A whole forecast: each device's figures under each scheduler, and the cell's load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from emulator.forecast.arms import ARMS, Arm, Plan, in_words, plan_runs, play
from emulator.forecast.cells import ModelledCell
from emulator.forecast.devices import Device
from emulator.forecast.rhythm import Rhythm, rhythm_of
from emulator.runs.emulation import STOCK
from emulator.runs.tallies import Tally
from emulator.yardsticks.blind import BLIND
from xapp.core.measure.delay.misses import USUAL_MISS_SHARE

# Queues grow quickly beyond this share of a cell's grants or bytes.
FULLEST = 0.7
_FIGURES = ("mean_ms", "p99_ms", "p999_ms", "grants_per_second", "lost_packets")
_PACKETS_FOR_A_P99 = 100
_BY_LUCK = 1.5  # One run's mean over another's.


class Load(NamedTuple):
    """The shares of the uplink's grants and of its bytes that are used."""

    grants_share: float
    bytes_share: float
    devices_that_fit: int


class Deadline(NamedTuple):
    """One that every device has."""

    max_delay_ms: float
    max_miss_share: float

    def is_kept(self, tally: Tally) -> bool | None:
        """None if there are too few packets to tell: one miss would be more than may be."""
        allowed = self.max_miss_share * tally.due_packets
        if allowed < 1 and tally.missed_packets <= 1:
            return None
        return tally.missed_packets <= allowed


def figures_of(tally: Tally) -> dict[str, Any]:
    """Those that a forecast gives."""
    figures = tally.figures()
    return {key: figures[key] for key in _FIGURES} | {"scored_packets": figures["packets"]}


@dataclass(frozen=True)
class Forecast:
    """`rhythms`, and each arm's tallies, are in the order of `devices`."""

    cell: ModelledCell
    devices: list[Device]
    rhythms: list[Rhythm]
    plan: Plan
    arms: dict[str, Arm]

    @property
    def deadline(self) -> Deadline | None:
        """If the devices were given one."""
        group = self.cell.scenario.ues[0]
        share = group.max_miss_share or USUAL_MISS_SHARE
        return Deadline(group.max_delay_ms, share) if group.max_delay_ms else None

    def _figures(self, tally: Tally) -> dict[str, Any]:
        if not self.deadline:
            return figures_of(tally)
        missed, is_kept = tally.figures()["missed_share"], self.deadline.is_kept(tally)
        return figures_of(tally) | {"missed_share": missed, "keeps_deadline": is_kept}

    def _capacity(self) -> tuple[float, float]:
        """The uplink's grants and bytes in a second."""
        scenario = self.cell.scenario
        assert scenario.stack
        shares = scenario.uplink_shares
        periods = 1000 / scenario.cell.slot_ms / len(shares)
        grants = periods * scenario.cell.grants_per_slot * sum(map(bool, shares))
        return grants, periods * scenario.stack.slot_bytes * sum(shares)

    def load(self, arm: str) -> Load:
        """A full cell hides how much more was asked of it, so the devices' own bytes count too."""
        beat, tally, count = self.cell.scenario.blind, self.arms[arm].cell, len(self.devices)
        most_grants, most_bytes = self._capacity()
        used = tally.grants / tally.seconds / most_grants, tally.bytes / tally.seconds / most_bytes
        beats = count * 1000 / beat.every_ms * (arm == BLIND)
        sent = sum(map(bytes_per_second, self.devices))
        asked = beats / most_grants, max(sent, beats * beat.bytes) / most_bytes
        fitting = min(int(count * FULLEST / max(*used, *asked, 1e-9)), self.cell.most_ues)
        return Load(min(used[0], 1.0), min(used[1], 1.0), fitting)

    def cautions(self) -> Iterator[str]:
        """What makes some of the figures less sure."""
        yield from self._of_the_capture()
        stock, names = self.arms[STOCK], [device.name for device in self.devices]
        scored = zip(names, stock.devices, strict=True)
        if few := [name for name, tally in scored if tally.delays.sum() < _PACKETS_FOR_A_P99]:
            yield f"Under 100 packets were scored for {_some(few)}, so a p99 is only the worst one."
        means = {name: own or [0.0] for name, own in zip(names, stock.means_ms, strict=True)}
        if lucky := [name for name, own in means.items() if max(own) > _BY_LUCK * min(own)]:
            own = means[lucky[0]]
            yield (
                f"For {_some(lucky)}, much depends on where in the SR period the packets happen "
                f"to fall, and the figures are the average. Under stock, the mean of {lucky[0]} "
                f"was {min(own):.0f} ms in one run and {max(own):.0f} ms in another."
            )
        if len(names) > (most := self.cell.most_ues):
            yield f"As it is set, the stack admits about {most} UEs, and not {len(names)}."
        if (sent := sum(map(bytes_per_second, self.devices))) > (room := self._capacity()[1]):
            yield (
                f"The devices send {sent / 125e3:,.1f} Mb/s, and the uplink carries "
                f"{room / 125e3:,.1f}. Their queues only grow, and no scheduler can help that."
            )
        elif full := [arm for arm in ARMS if max(self.load(arm)[:2]) > FULLEST]:
            yield f"Under {_some(full)}, the cell is full or nearly so, which adds to the delays."
        if lossy := [arm for arm in ARMS if self.arms[arm].cell.lost_packets]:
            yield f"Packets are lost under {_some(lossy)}, and the delays leave those out."

    def _of_the_capture(self) -> Iterator[str]:
        played, span = self.plan.seconds, max(device.track.span for device in self.devices)
        short = {
            device.name: rhythm.seconds_needed
            for device, rhythm in zip(self.devices, self.rhythms, strict=True)
            if min(played, device.track.span) < rhythm.seconds_needed < math.inf
        }
        if short:
            needed = max(short.values())
            what, advice = "The capture", f"It should be at least {in_words(needed)}."
            if played < needed <= span:
                what, advice = "A run", f"Make it longer, with --seconds {math.ceil(needed)}."
            yield (
                f"{what} is too short to learn from for {_some(list(short))}, so assisting may do "
                f"better than this. {advice}"
            )
        if repeated := [each.name for each in self.devices if 0 < each.track.span < 0.9 * span]:
            yield f"The capture of {_some(repeated)} is shorter than the others, and is repeated."

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        devices = [
            {"name": device.name, "packets": device.packets, "rhythm": rhythm.words}
            | {arm: self._figures(self.arms[arm].devices[index]) for arm in ARMS}
            for index, (device, rhythm) in enumerate(zip(self.devices, self.rhythms, strict=True))
        ]
        cell = {"stack": self.cell.stack, "settings": [s._asdict() for s in self.cell.settings]}
        loads = {arm: self._figures(self.arms[arm].cell) | self.load(arm)._asdict() for arm in ARMS}
        notes = [*self.cell.notes, *self.cautions()]
        asked = self.plan._asdict() | (self.deadline._asdict() if self.deadline else {})
        return {"devices": devices, "cell": cell | loads, **asked, "notes": notes}


def bytes_per_second(device: Device) -> float:
    """What it sends, on average."""
    track = device.track
    return float(track.sizes[~track.is_downlink].sum(dtype=float)) / max(track.span, 1e-3)


def _some(names: list[str]) -> str:
    *first, last = names if len(names) <= 5 else [*names[:4], f"{len(names) - 4} more"]
    return f"{', '.join(first)} and {last}" if first else last


def forecast(
    cell: ModelledCell, devices: list[Device], seconds: float | None = None, runs: int | None = None
) -> Forecast:
    """Play `seconds` of the devices' tracks, `runs` times under each scheduler."""
    rhythms = [rhythm_of(device.track) for device in devices]
    plan = plan_runs(devices, rhythms, seconds, runs)
    return Forecast(cell, devices, rhythms, plan, play(cell.scenario, devices, plan))
