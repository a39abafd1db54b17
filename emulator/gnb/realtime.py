"""Running at the pace of a real cell, with a scheduler that is never waited for."""

import time

from emulator.gnb.latency import Latencies
from xapp.core.base.messages import Indication, SlotGrants
from xapp.rpc import MacClient

# How far ahead a real-time run asks, beyond K2, unless the scenario says.
DEFAULT_LEAD_US = 4000


class Pacer:
    """Holds each slot back until its time has come. One that `spins` keeps its core awake."""

    def __init__(self, slot_us: int, spins: bool = False) -> None:
        self._spins = spins
        self.slipped_seconds = 0.0
        self._slot_seconds = slot_us / 1e6
        self._due = time.perf_counter()

    def wait(self) -> None:
        """Sleep until the next slot."""
        self._due += self._slot_seconds
        early = self._due - time.perf_counter()
        if early > 0 and self._spins:
            while time.perf_counter() < self._due:
                pass
        elif early > 0:
            time.sleep(early)
        elif early < -self._slot_seconds:
            # The emulator itself was held up. Racing to catch up would give the service less
            # time than a real cell does, so the clock slips instead.
            self.slipped_seconds -= early
            self._due -= early


class TimedMac:
    """A `Scheduler` that measures how long the MAC spends handing over an indication."""

    def __init__(self, client: MacClient, calls: Latencies) -> None:
        self._client = client
        self._calls = calls

    def submit(self, indication: Indication) -> None:
        """See `Scheduler`."""
        started = time.perf_counter()
        self._client.submit(indication)
        self._calls.add(time.perf_counter() - started)

    @property
    def mode(self) -> int:
        """See `Scheduler`."""
        return self._client.mode

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        """See `Scheduler`."""
        return self._client.take_grants(slot, capacity)
