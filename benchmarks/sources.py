"""A habit or a trace as the source of a benchmark or a trial, and its forecast."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.verdict import Check
from emulator.forecast.arms import plan_runs
from emulator.forecast.cells import model_cell
from emulator.forecast.devices import Device
from emulator.forecast.outlook import forecast
from emulator.forecast.rhythm import rhythm_of
from emulator.world.scenario import Scenario, load_scenario
from emulator.world.sources.habits import HABITS
from emulator.world.sources.packet_tables import Track, device_name, read_track
from xapp.common.errors import UserError
from xapp.files.schema import suggestion

HELP = f"a trace's file, or one of the habits {', '.join(HABITS)}"
_HABIT_BYTES = 80
_LARGEST_ERROR, _LARGEST_ERROR_MS = 0.2, 1.5


def name_of(source: str) -> str:
    """What a table calls it."""
    return source if source in HABITS else device_name(Path(source))


def track_of(source: str, seed: int, habit_seconds: float = 30.0) -> Track:
    """What a capture of it would hold. The seed matters only to a habit."""
    if source not in HABITS:
        if not Path(source).exists():
            raise UserError(
                f"{source!r} is neither a file nor a habit; {suggestion(source, HABITS)}"
            )
        return read_track(Path(source))
    end_ms = 1000 * habit_seconds
    coming = HABITS[source]().events(np.random.default_rng(seed), end_ms)
    events = list(itertools.takewhile(lambda event: event.ms < end_ms, coming))
    return Track(
        np.array([event.ms / 1000 for event in events]),
        np.array([event.size or _HABIT_BYTES for event in events], np.int32),
        np.array([event.is_downlink for event in events]),
        habit_seconds,
    )


def check(sources: Sequence[str], seed: int) -> None:
    """Find out before a long trial, not after it, what cannot be played or forecast."""
    if seed < 0:
        raise UserError(f"--seed is {seed}; it must not be negative")
    if len(set(map(name_of, sources))) < len(sources):
        raise UserError("two sources have the same name")
    for source in sources:
        track = track_of(source, seed)
        plan_runs([Device(source, 0, track)], [rhythm_of(track)], None, None)


def cell_of(source: str, *changes: str, scenario: str = "ocudu-devices") -> Scenario:
    """OCUDU's usual cell, in which each UE has the habit, or plays a part of the trace."""
    traffic = {"kind": source} if source in HABITS else {"kind": "trace", "file": source}
    change = f"ues.0.traffic={json.dumps(traffic, ensure_ascii=False)}"
    return load_scenario(scenario, [change, *changes])


def forecast_checks(
    stack: str, source: str, cells: Sequence[Sequence[int]], measured_ms: Mapping[str, float]
) -> Iterator[Check]:
    """What `aoi-emulator forecast --stack` says of a source, against each arm's real mean delay.

    One draw of a habit may be easier to learn than another, so `cells` has a seed for each UE.
    """
    arms = []
    for seeds in cells if source in HABITS else [[0]]:
        tracks = [track_of(source, seed) for seed in seeds]
        devices = [Device(source, len(track.uplink_seconds), track) for track in tracks]
        arms.append(forecast(model_cell(stack), devices).arms)
    for arm, real in measured_ms.items():
        said = fmean(each[arm].cell.figures()["mean_ms"] for each in arms)
        yield forecast_check(name_of(source), arm, real, said)


def forecast_check(case: str, arm: str, real_ms: float, said_ms: float) -> Check:
    """The wider of the two limits holds."""
    error = said_ms - real_ms
    is_met = abs(error) <= max(_LARGEST_ERROR * real_ms, _LARGEST_ERROR_MS)
    shown = f"{real_ms:.1f}", f"{said_ms:.1f}", f"{error / real_ms:+.0%}, {error:+.1f} ms"
    limit = f"within {_LARGEST_ERROR:.0%} or {_LARGEST_ERROR_MS} ms"
    return Check(case, f"{arm}: mean delay, ms", *shown, limit, is_met)
