"""The one interface through which the gNB reaches a scheduler, in process or over gRPC."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from emulator.gnb.latency import Latencies
from xapp.common.errors import UserError
from xapp.core.base.messages import Decision, Indication


class Scheduler(Protocol):
    """`xapp.rpc.MacClient` is one of these as it stands."""

    def submit(self, indication: Indication) -> None:
        """Hand over what the gNB knows."""

    def take(self, slot: int, capacity: int) -> list[int]:
        """The RNTIs to grant in `slot`, at most `capacity` of them."""


class Lockstep:
    """Waits for each decision, so emulated time stands still meanwhile and runs repeat exactly."""

    def __init__(
        self,
        decide: Callable[[Indication], Decision],
        on_decision: Callable[[Decision], None],
        round_trips: Latencies | None = None,
    ) -> None:
        self._decide = decide
        self._on_decision = on_decision
        self._round_trips = round_trips
        self._plans: dict[int, list[int]] = {}

    def submit(self, indication: Indication) -> None:
        """See `Scheduler`."""
        if self._round_trips is None:
            decision = self._decide(indication)
        else:
            started = time.perf_counter()
            decision = self._decide(indication)
            self._round_trips.add(time.perf_counter() - started)
        if decision.error or decision.problems:
            problem = decision.error or decision.problems[0]
            raise UserError(f"the scheduler objects in slot {indication.slot}: {problem.message}")
        for grants in decision.grants:
            if grants.ue_ids:
                self._plans[grants.slot] = grants.ue_ids
        if decision.estimates is not None or decision.warnings:
            self._on_decision(decision)

    def take(self, slot: int, capacity: int) -> list[int]:
        """See `Scheduler`."""
        return self._plans.pop(slot, [])[:capacity]


class Watched:
    """The gNB's own scheduler decides. The service is told everything, and offered no capacity."""

    def __init__(self, own: Scheduler, service: Scheduler) -> None:
        self._own = own
        self._service = service

    def submit(self, indication: Indication) -> None:
        """See `Scheduler`."""
        self._own.submit(indication)
        self._service.submit(replace(indication, capacity=(0,)))

    def take(self, slot: int, capacity: int) -> list[int]:
        """See `Scheduler`."""
        return self._own.take(slot, capacity)
