"""The pacer on a simulated clock, which only work and sleep move."""

import asyncio
import itertools
import types

import pytest

from xapp.common import pacing
from xapp.common.pacing import SHARE, TURN_SECONDS, Pacer

PIECE = TURN_SECONDS / 4


class Machine:
    def __init__(self):
        self.now = self.cpu = 0.0
        self.has_slots = True
        self.pacer = Pacer(lambda: self.has_slots)
        self.workers = []

    async def sleep(self, seconds, yield_once=asyncio.sleep):
        self.now += seconds
        await yield_once(0)

    async def chore(self, name, pieces, seconds=PIECE):
        for _ in range(pieces):
            await self.pacer.give_way()
            self.now += seconds
            self.cpu += seconds
            self.workers.append(name)

    def run(self, *coroutines):
        async def together():
            return await asyncio.gather(*coroutines)

        return asyncio.run(together())


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    clocks = types.SimpleNamespace(
        perf_counter=lambda: machine.now, thread_time=lambda: machine.cpu
    )
    monkeypatch.setattr(pacing, "time", clocks)
    monkeypatch.setattr(asyncio, "sleep", machine.sleep)
    return machine


@pytest.mark.parametrize("tasks", [1, 50])
@pytest.mark.parametrize("piece", [PIECE, 10 * TURN_SECONDS])
def test_all_tasks_together_get_one_share_however_many_and_however_slow(machine, tasks, piece):
    machine.run(*(machine.chore(name, 1000 // tasks, piece) for name in range(tasks)))
    assert machine.cpu / machine.now == pytest.approx(SHARE, rel=0.02)


def test_turns_too_short_for_a_timer_are_charged_all_the_same(machine):
    async def requests():
        for _ in range(1000):
            await machine.chore("request", 1)
            await asyncio.sleep(0)

    machine.run(requests())
    assert machine.cpu / machine.now == pytest.approx(SHARE, rel=0.02)


def test_the_slot_path_never_waits_for_more_than_one_turn(machine):
    async def slot_path():
        waits = []
        while len(machine.workers) < 1000:
            before = machine.cpu
            await asyncio.sleep(0)
            waits.append(machine.cpu - before)
        return waits

    waits = machine.run(slot_path(), *(machine.chore(name, 20) for name in range(50)))[0]
    assert 0 < max(waits) < TURN_SECONDS + 2 * PIECE


def test_tasks_take_turns_in_order(machine):
    machine.run(machine.chore("a", 100), machine.chore("b", 100), machine.chore("probe", 1))
    turns = [name for name, _ in itertools.groupby(machine.workers)]
    assert turns[:7] == ["a", "b", "probe", "a", "b", "a", "b"]


def test_nothing_rests_while_no_gnb_is_talking(machine):
    machine.has_slots = False
    machine.run(machine.chore("a", 100))
    assert machine.now == machine.cpu > 0


def test_a_pause_of_the_machine_is_not_charged(machine):
    async def paused():
        await machine.pacer.give_way()
        machine.now += 1.0
        await machine.chore("a", 10)

    machine.run(paused())
    assert machine.now < 1.01


def test_a_busy_slot_path_is_not_charged_to_a_long_answer(machine):
    async def slot_path():
        while len(machine.workers) < 100:
            machine.now += 0.005
            machine.cpu += 0.005
            await asyncio.sleep(0)

    machine.run(machine.chore("scrape", 100), slot_path())
    assert machine.now - machine.cpu < 100 * PIECE / SHARE


def test_a_heavy_indication_within_a_turn_costs_only_a_short_rest(machine):
    machine.run(machine.chore("attaching", 1, 1.0), machine.chore("probe", 1))
    assert machine.now < 1.1


@pytest.mark.parametrize("steps", range(1, 12))
def test_a_cancelled_task_holds_nobody_up(machine, steps):
    async def hangs_up():
        task = asyncio.create_task(machine.chore("gone", 1000))
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()

    machine.run(hangs_up(), machine.chore("stays", 100))
    assert machine.workers.count("stays") == 100
    assert machine.workers.count("gone") < 100
