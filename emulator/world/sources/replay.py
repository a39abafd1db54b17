"""A source that plays what a real device sent.

Its polls are reported in the last downlink slot that would have delivered them in time.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from emulator.world.sources.packet_tables import Track, read_track
from emulator.world.sources.timeline import Event, Timeline
from xapp.common.errors import UserError
from xapp.files.schema import REAL, FilePath

_SHORTEST_LAP_SECONDS = 0.001
# Starts that are spread over less would put the UEs of a group nearly in step.
_LEAST_SPREAD_SECONDS = 1.0


class Replay(Timeline):
    """Each UE starts at `start_s`, or at a random place that leaves it enough for the run."""

    kind: Literal["trace"] = "trace"
    file: FilePath
    start_s: Annotated[float, Field(ge=-1e9, le=1e9), REAL] | None = None

    _track: Track | None = PrivateAttr(None)

    @classmethod
    def of(cls, track: Track, start_s: float) -> Self:
        """One that plays a track which is in no file."""
        source = cls.model_construct(file=Path(), start_s=start_s)
        source._track = track
        return source

    @model_validator(mode="after")
    def _read(self) -> Self:
        if self._track is None:
            try:
                self._track = read_track(self.file)
            except UserError as error:
                raise ValueError(str(error)) from error
            if self._track.span < _SHORTEST_LAP_SECONDS:
                raise ValueError(f"{self.file} lasts under a ms, so it cannot be repeated")
        return self

    @property
    def track(self) -> Track:
        """What it plays."""
        assert self._track is not None
        return self._track

    def events(self, random: np.random.Generator, run_ms: float) -> Iterator[Event]:
        """See `Timeline`. At its end, the track starts again."""
        track = self.track
        if not len(track.seconds):
            return
        # The gap that holds the most time is the best guess for the one between two cycles.
        gaps = np.sort(np.diff(track.seconds, prepend=track.seconds[0]))
        usual_gap = gaps[gaps.cumsum().searchsorted(gaps.sum() / 2)]
        lap = max(track.span + float(usual_gap), _SHORTEST_LAP_SECONDS)
        spare = track.span - run_ms / 1000
        spread = spare if spare >= _LEAST_SPREAD_SECONDS else lap
        start = random.random() * spread if self.start_s is None else self.start_s
        start = min(start, start % lap)
        for turn in itertools.count():
            for place in range(track.seconds.searchsorted(start - turn * lap), len(track.seconds)):
                ms = 1000 * (track.seconds.item(place) + turn * lap - start)
                yield Event(ms, track.sizes.item(place), track.is_downlink.item(place))
