"""The metrics that are counted as things happen. Those of cells and UEs are read at scrape time."""

import functools
import gc
import logging
import time
from typing import Any

import numpy as np
from prometheus_client import (
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily

from xapp import __version__
from xapp.common.logs import RateLimitedLog
from xapp.core.base.messages import Problem
from xapp.core.cell import warnings

PREFIX = "aoi_xapp"

_BUCKET_MICROSECONDS = (
    5,
    10,
    15,
    20,
    30,
    50,
    75,
    100,
    150,
    250,
    500,
    1000,
    2500,
    10_000,
    100_000,
)
# Exported from the start, as Prometheus cannot see the first increase of a series that is new.
_REFUSALS = (
    "CELL_ID_MISSING",
    "CELL_TAKEN_OVER",
    "LIMIT_EXCEEDED",
    "MALFORMED_MESSAGE",
    "SLOT_OUT_OF_RANGE",
    "SLOT_WENT_BACKWARDS",
    "UNAUTHENTICATED",
)
_SKIPS = ("LIMIT_EXCEEDED", "RECEPTION_IN_FUTURE", "RELIABILITY_OUT_OF_RANGE")


class Durations:
    """A histogram for the slot path, which only appends to `recent`, and calls `fold` when full."""

    MOST_RECENT = 1024

    def __init__(self, name: str, meaning: str) -> None:
        self.recent: list[float] = []
        self._name, self._meaning = f"{PREFIX}_{name}", meaning
        self._bounds = [microseconds / 1e6 for microseconds in _BUCKET_MICROSECONDS]
        self._counts = np.zeros(len(self._bounds) + 1, np.int64)
        self._sum = 0.0

    def observe(self, seconds: float) -> None:
        """Count one."""
        self.recent.append(seconds)
        if len(self.recent) >= self.MOST_RECENT:
            self.fold()

    def fold(self) -> None:
        """Put the recent ones into their buckets."""
        recent = np.array(self.recent)
        del self.recent[: len(recent)]
        self._counts += np.bincount(
            np.searchsorted(self._bounds, recent), minlength=len(self._counts)
        )
        self._sum += recent.sum()

    def collect(self) -> list[HistogramMetricFamily]:
        """For prometheus_client."""
        self.fold()
        buckets = zip(
            [*map(str, self._bounds), "+Inf"], self._counts.cumsum().tolist(), strict=True
        )
        return [HistogramMetricFamily(self._name, self._meaning, list(buckets), self._sum)]


class PlainCounter:
    """A counter without the library's lock. Add to `count`."""

    def __init__(self, name: str, meaning: str) -> None:
        self._name, self._meaning = f"{PREFIX}_{name}", meaning
        self.count = 0

    def collect(self) -> list[CounterMetricFamily]:
        """For prometheus_client."""
        return [CounterMetricFamily(self._name, self._meaning, self.count)]


class Telemetry:
    """The collectors, which are rendered one at a time, and the log of the slot path."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.log = RateLimitedLog()
        self.decision_seconds = Durations(
            "decision_seconds", "Time from an indication's bytes to its decision's bytes."
        )
        process = ProcessCollector(namespace=PREFIX, registry=None)
        self.collectors: list[Any] = [process, self.decision_seconds]
        self.gauge("build_info", "1, with the release.", "version").labels(__version__).set(1)
        self.streams = self.gauge("streams", "Open ScheduleStream calls and socket connections.")
        self._refusals = self._by_reason(
            "refusals", "Indications and calls refused whole.", _REFUSALS
        )
        skips = self._by_reason("skipped_items", "Items skipped within indications.", _SKIPS)
        self._skips_of = functools.cache(skips.labels)
        self._warnings = self._by_reason("warnings", "Signs of a miswired gNB.", warnings.REASONS)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        """Register a gauge."""
        self.collectors.append(gauge := Gauge(f"{PREFIX}_{name}", meaning, labels, registry=None))
        return gauge

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        """Register a counter."""
        self.collectors.append(
            counter := Counter(f"{PREFIX}_{name}", meaning, labels, registry=None)
        )
        return counter

    def plain_counter(self, name: str, meaning: str) -> PlainCounter:
        """Register a counter for the slot path."""
        self.collectors.append(counter := PlainCounter(name, meaning))
        return counter

    def time_collections(self) -> None:
        """Time Python's garbage collections from now on. No slot is decided during one."""
        pauses = Durations("gc_pause_seconds", "CPU time of each garbage collection.")
        started = 0.0

        def on_collection(phase: str, _: object) -> None:
            nonlocal started
            if phase == "start":
                started = time.thread_time()
            else:
                pauses.observe(time.thread_time() - started)

        self.collectors.append(pauses)
        gc.callbacks.append(on_collection)

    def refused(self, cell_id: str, problem: Problem) -> None:
        """Count and log a refusal."""
        self._refusals.labels(problem.reason).inc()
        self._warn("refused", cell_id, problem)

    def skipped(self, cell_id: str, problem: Problem) -> None:
        """Count and log a skipped item."""
        self._skips_of(problem.reason).inc()
        self._warn("item_skipped", cell_id, problem, ue=problem.ue_id)

    def warned(self, cell_id: str, warning: Problem) -> None:
        """Count and log a sign of miswiring."""
        self._warnings.labels(warning.reason).inc()
        self._warn("gnb_miswired", cell_id, warning)

    def _warn(self, name: str, cell_id: str, problem: Problem, **fields: object) -> None:
        self.log.event(
            name,
            logging.WARNING,
            problem.reason,
            cell=cell_id[:128],
            **fields,
            cause=problem.message,
        )

    def _by_reason(self, name: str, meaning: str, reasons: tuple[str, ...]) -> Counter:
        counter = self.counter(name, meaning, "reason")
        for reason in reasons:
            counter.labels(reason)
        return counter
