"""Gives up on a service that has stopped answering.

gRPC's pings find a frozen peer only on a direct connection: a proxy answers them itself.
"""

import asyncio
import threading
from collections.abc import Callable

from xapp.common.errors import UserError
from xapp.rpc.channel import ServiceError

MAC_ANSWER_SECONDS = 3.0
WAITING_ANSWER_SECONDS = 5.0
_LOOKS = 12


class Deadline:
    """`awaited` names the answer that is being waited for, or gives None.

    It counts looks, not time, so a client that was itself held up does not blame the service.
    """

    def __init__(self, seconds: float, awaited: Callable[[], object]) -> None:
        if not 0.0 < seconds <= 1e6:
            raise UserError(f"answer_seconds is {seconds}; it must be above 0 and at most 1e6")
        self.seconds = seconds
        self.has_passed = False
        self._awaited = awaited
        self._last: object = None
        self._looks = 0

    def watch(self, until: threading.Event, give_up: Callable[[], object]) -> threading.Thread:
        """Start a thread that calls `give_up` whenever an answer is overdue."""

        def look() -> None:
            while not until.wait(self.seconds / _LOOKS):
                self._look(give_up)

        thread = threading.Thread(target=look, name="aoi-deadline", daemon=True)
        thread.start()
        return thread

    async def watch_async(self, give_up: Callable[[], object]) -> None:
        """The same as a task, until it is cancelled."""
        while True:
            await asyncio.sleep(self.seconds / _LOOKS)
            self._look(give_up)

    def explain(self, target: str, error: ServiceError) -> ServiceError:
        """Why a stream was lost, if that was the deadline's doing, or else `error`."""
        return ServiceError.unanswered(target, self.seconds) if self.has_passed else error

    def _look(self, give_up: Callable[[], object]) -> None:
        awaited = self._awaited()
        self._looks = self._looks + 1 if awaited is not None and awaited == self._last else 0
        self._last = awaited
        if self._looks >= _LOOKS:
            self._looks, self.has_passed = 0, True
            give_up()
