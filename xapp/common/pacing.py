"""Keeps the work that shares the event loop with the slot path to a small part of it."""

import asyncio
import time
from collections.abc import Callable

TURN_SECONDS = 200e-6
SHARE = 0.2
# The loop's timers count whole milliseconds, so a shorter rest is owed and taken later.
_SHORTEST_REST_SECONDS = 0.0005
# A turn that seems longer has had a heavy indication counted in with it.
_MOST_CHARGED_SECONDS = 0.01


class Pacer:
    """Gives tasks short turns, one at a time and in order, with rests in between.

    While `has_slots()`, all its tasks together get its `share` of the time, however many they are.
    Up to `credit_seconds` of work that they have not used can be made up at once.
    `asyncio.sleep(0)` would not do: each of many tasks would run between two steps of a slot, and
    a loop that never sleeps keeps its core from gRPC's threads.
    """

    def __init__(
        self, has_slots: Callable[[], bool], share: float = SHARE, credit_seconds: float = 0.0
    ) -> None:
        self._share, self._credit_rest = share, credit_seconds / share
        self._has_slots = has_slots
        self._queue = asyncio.Lock()
        self._turn: tuple[float, float] | None = None  # Its start, in real time and in CPU time.
        self._rest_ends = 0.0

    async def give_way(self) -> None:
        """Call this before each short piece of work. It returns at once while a turn lasts."""
        if self._turn and time.perf_counter() < self._turn[0] + TURN_SECONDS:
            return
        self._end_turn()
        async with self._queue:
            rest = self._rest_ends - time.perf_counter()
            await asyncio.sleep(rest if rest >= _SHORTEST_REST_SECONDS else 0)
            self._turn = time.perf_counter(), time.thread_time()
            # The caller may go on to wait for something else, and never come back here.
            asyncio.get_running_loop().call_soon(self._end_turn)

    def _end_turn(self) -> None:
        turn, self._turn = self._turn, None
        if turn and self._has_slots():
            # CPU time, so that a pause of the whole machine is not charged for.
            used = min(time.thread_time() - turn[1], _MOST_CHARGED_SECONDS)
            self._rest_ends = max(self._rest_ends, turn[0] - self._credit_rest) + used / self._share
