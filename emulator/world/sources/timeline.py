"""Sources that keep their own time, in ms, whatever a cell's slots are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xapp.files.schema import Strict


class Event(NamedTuple):
    """One packet. With a `size` of 0, it has the size that its flow gives."""

    ms: float
    size: int = 0
    is_downlink: bool = False
    poll_ms: float | None = None  # An answer keeps its distance from the poll that it follows.


class Timeline(Strict):
    """A habit or a trace."""

    def events(self, random: np.random.Generator, run_ms: float) -> Iterator[Event]:
        """One device's packets from 0 ms on, in order. `run_ms` is how long they are needed."""
        raise NotImplementedError
