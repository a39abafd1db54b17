"""From captures to devices, each with a name and a track."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.forecast.captures import read_captures
from emulator.forecast.captures.addresses import printable, spelt
from emulator.forecast.captures.recording import Recording
from emulator.forecast.hosts import Host, survey
from emulator.world.sources.packet_tables import Track, device_name
from xapp.common.errors import UserError

MOST_DEVICES = 1024
_HOSTS_IN_AN_ERROR = 8
# A longer silence is taken for a clock that was set, and a longer gap between files for a break.
_LONGEST_SILENCE_SECONDS = 3600.0
_LONGEST_BREAK_SECONDS = 1.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Device:
    """`packets` counts all that it sent. Of a very long capture, `track` has only the start."""

    name: str
    packets: int
    track: Track


class Found(NamedTuple):
    """`hosts` is empty unless the devices were guessed from among them."""

    devices: list[Device]
    hosts: list[Host]


def _names_by_address(choices: Sequence[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for choice in choices:
        typed, _, name = choice.partition("=")
        if not (address := spelt(typed)):
            raise UserError(f"--device {printable(choice)}: expected ADDRESS or ADDRESS=NAME")
        name = printable(name) or address
        if names.setdefault(address.casefold(), name) != name:
            raise UserError(f"--device gives {address} two names")
    return names


def find_devices(paths: Sequence[Path], choices: Sequence[str] = ()) -> Found:
    """Each choice is `ADDRESS[=NAME]`. Addresses that share a name are one device."""
    names = _names_by_address(choices)
    traces, recordings = read_captures(paths, names)
    traced = []
    for path, track in traces.items():
        stem = printable(device_name(path))
        traced.append(Device(names.pop(stem.casefold(), stem), len(track.uplink_seconds), track))
    flows = [flow for recording in recordings for flow in recording.flows]
    hosts = survey(flows)
    senders = {address.casefold() for flow in flows for address in flow.source}
    if unknown := [address for address in names if address not in senders]:
        raise UserError(f"--device {unknown[0]}: it sent no packet. {_busiest(hosts)}")
    guessed = {host.address.casefold(): host.address for host in hosts if host.is_likely}
    if recordings and not (names or guessed):
        raise UserError(
            "no host looks like a device, so name one with --device. It needs an address of its "
            f"own, which a packet to itself on loopback lacks. {_busiest(hosts)}"
        )
    if (count := len(set((names or guessed).values())) + len(traced)) > MOST_DEVICES:
        raise UserError(
            f"there are {count:,} devices, and the limit is {MOST_DEVICES:,}; choose with --device"
        )
    devices = _named_apart([*_recorded(recordings, names or guessed), *traced])
    return Found(devices, [] if names else hosts)


def _busiest(hosts: list[Host]) -> str:
    if not hosts:
        return "A trace has no addresses, and goes by its file's name"
    first = sorted(hosts, key=lambda host: -host.packets)[:_HOSTS_IN_AN_ERROR]
    return "The busiest hosts are " + ", ".join(f"{h.address} ({h.packets:,})" for h in first)


def _named_apart(devices: list[Device]) -> list[Device]:
    seen: Counter[str] = Counter()
    named = []
    for device in devices:
        seen[device.name] += 1
        suffix = f" ({seen[device.name]})" * (seen[device.name] > 1)
        named.append(Device(device.name + suffix, device.packets, device.track))
    return named


class _Piece(NamedTuple):
    start: float  # By the capture's clock.
    packets: int
    track: Track


def _pieces(recording: Recording, names: Mapping[str, str]) -> Iterator[tuple[str, _Piece]]:
    """Each device's part of one file. All share its clock, so they stay in step."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names.values()))}

    def device_at(end: tuple[str, ...]) -> int:
        return next((numbers[names[a]] for a in map(str.casefold, end) if a in names), -1)

    flows = recording.flows
    senders = np.array([device_at(flow.source) for flow in flows], np.int16)
    receivers = np.array([device_at(flow.destination) for flow in flows], np.int16)
    receivers[receivers == senders] = -1
    of_devices = (senders >= 0) | (receivers >= 0)
    places = np.flatnonzero(of_devices[np.frombuffer(recording.flow_numbers, np.int32)])
    if not len(places):
        return
    places = places[np.frombuffer(recording.seconds)[places].argsort(kind="stable")]
    start, seconds = recording.seconds[places[0]], np.frombuffer(recording.seconds)[places]
    steps = np.diff(seconds, prepend=start)
    seconds = np.where(steps > _LONGEST_SILENCE_SECONDS, 0.0, steps).cumsum()
    if recording.is_full:
        _log.warning("%s: only its first %.0f s fit in memory", recording.path, seconds[-1])
    sizes = np.frombuffer(recording.sizes, np.int32)[places]
    flow_numbers = np.frombuffer(recording.flow_numbers, np.int32)[places]
    sender, receiver = senders[flow_numbers], receivers[flow_numbers]
    counts = np.array([flow.packets for flow in flows])
    for name, number in numbers.items():
        if (senders == number).any() or (receivers == number).any():
            own = np.flatnonzero((sender == number) | (receiver == number))
            track = Track(seconds[own], sizes[own], sender[own] != number, seconds.item(-1))
            yield name, _Piece(start, int(counts[senders == number].sum()), track)


def _recorded(recordings: list[Recording], names: Mapping[str, str]) -> Iterator[Device]:
    """A device that is in several files plays them one after another."""
    pieces: dict[str, list[_Piece]] = defaultdict(list, {name: [] for name in names.values()})
    for recording in recordings:
        for name, piece in _pieces(recording, names):
            pieces[name].append(piece)
    for name, own in pieces.items():
        own.sort(key=lambda piece: piece.start)
        times, span, end = [np.zeros(0)], 0.0, own[0].start if own else 0.0
        for start, _, track in own:
            span += min(max(0.0, start - end), _LONGEST_BREAK_SECONDS)
            times.append(span + track.seconds)
            span, end = span + track.span, start + track.span
        sizes = np.concatenate([np.zeros(0, np.int32), *(piece.track.sizes for piece in own)])
        downs = np.concatenate([np.zeros(0, bool), *(piece.track.is_downlink for piece in own)])
        joined = Track(np.concatenate(times), sizes, downs, span)
        yield Device(name, sum(piece.packets for piece in own), joined)
