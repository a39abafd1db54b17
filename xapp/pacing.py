"""Keeps the work that shares the event loop with the slot path to a small part of it."""

import asyncio
import time
from collections.abc import Callable

TURN_SECONDS = 200e-6
SHARE = 0.2
# The loop's timers count whole milliseconds, so a shorter rest is owed and taken later.
_SHORTEST_REST_SECONDS = 0.0005


class Pacer:
    """Gives tasks short turns, one at a time and in order, with rests in between.

    While `has_slots()`, all its tasks together get `SHARE` of the time, however many they are.
    `asyncio.sleep(0)` would not do: each of many tasks would run between two steps of a slot, and
    a loop that never sleeps keeps its core from gRPC's threads.
    """

    def __init__(self, has_slots: Callable[[], bool]) -> None:
        self._has_slots = has_slots
        self._queue = asyncio.Lock()
        self._turn_ends = 0.0
        self._rest_ends = 0.0

    async def give_way(self) -> None:
        """Call this before each short piece of work. It returns at once while a turn lasts."""
        if time.perf_counter() < self._turn_ends:
            return
        async with self._queue:
            rest = self._rest_ends - time.perf_counter()
            await asyncio.sleep(rest if rest >= _SHORTEST_REST_SECONDS else 0)
            started = time.perf_counter()
            self._turn_ends = started + TURN_SECONDS
            # It runs as soon as the caller waits again, and before the next in the queue wakes.
            asyncio.get_running_loop().call_soon(self._end_turn, started, time.thread_time())

    def _end_turn(self, started: float, cpu_at_start: float) -> None:
        self._turn_ends = 0.0
        if self._has_slots():
            # CPU time, so that a pause of the whole machine is not charged five times over.
            used = time.thread_time() - cpu_at_start
            self._rest_ends = max(self._rest_ends, started) + used / SHARE
