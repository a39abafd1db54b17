"""The one interface through which the gNB reaches a scheduler, in process or over gRPC."""

import time
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from emulator.gnb.latency import Latencies
from xapp.common.errors import UserError
from xapp.core.base.messages import Decision, Indication, Mode, SlotGrants


@runtime_checkable
class Scheduler(Protocol):
    """`xapp.rpc.MacClient` is one of these as it stands."""

    @property
    def mode(self) -> int:
        """How the MAC is to use the grants."""

    def submit(self, indication: Indication) -> None:
        """Hand over what the gNB knows."""

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        """The RNTIs to grant in `slot`, at most `capacity` of them, and any sizes."""


class Chooser(Protocol):
    """The least that a scheduler can be. It steers, and leaves the sizes to the MAC."""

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
        self._plans: dict[int, SlotGrants] = {}
        self.mode: int = Mode.STEER
        self._declared_mode: int = Mode.STEER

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
        if indication.cell is not None and indication.cell.mode:
            self._declared_mode = indication.cell.mode
        self.mode = decision.mode or self._declared_mode
        if self.mode == Mode.WATCH:
            self._plans.clear()
        for grants in decision.grants:
            if grants.ue_ids:
                self._plans[grants.slot] = grants
        if decision.estimates is not None or decision.warnings:
            self._on_decision(decision)

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        """See `Scheduler`. Any beyond `capacity` are the MAC's to refuse."""
        plan = self._plans.pop(slot, None) or SlotGrants(slot, [], [])
        return SlotGrants(slot, plan.ue_ids, [], plan.bytes, plan.margins_db)


class Steering:
    """A `Scheduler` made of one that only names the UEs of each slot."""

    mode: int = Mode.STEER

    def __init__(self, chooser: Chooser) -> None:
        self.submit = chooser.submit
        self._take = chooser.take

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        """See `Scheduler`."""
        return SlotGrants(slot, self._take(slot, capacity), [])
