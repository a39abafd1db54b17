"""mw-auto in closed loop with periodic sources, of which nothing is declared."""

from functools import cache
from statistics import median

import numpy as np
import pytest

from benchmarks.results.periods import IRREGULARITIES, irregular_cell, periods_to_lock
from emulator.runs.emulation import emulate
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from tests.support import Driver, on_all_groups, run_bundled, scenario
from xapp import BufferReport, Reception


@cache
def learned(name, policy, *changes):
    return run_bundled(name, "warm_up_slots=8000", *changes, policy=policy, slots=13_000)


def arrivals(**traffic):
    world = World(scenario([{"traffic": {"kind": "periodic", "period_slots": 100} | traffic}]))
    return np.unique(world.draw(2000).stored)[1:]


def test_the_emulators_sources_are_as_irregular_as_they_are_told_to_be():
    assert set(np.diff(arrivals(period_slots=33.5))) <= {32, 33, 34, 35}
    assert len(arrivals(period_slots=33.5)) == pytest.approx(20_000 / 33.5, abs=1)
    assert len(arrivals(skip=0.25)) == pytest.approx(150, abs=20)
    assert set(np.diff(arrivals(burst_packets=3))) == {1, 98}
    assert set(np.diff(arrivals(change={"slot": 5000, "period_slots": 70}))) == {70, 100}
    assert len(arrivals(keep_alive_slots=1000)) == pytest.approx(220, abs=1)
    assert len(arrivals(event_rate=0.01)) == pytest.approx(400, abs=45)
    gaps = sorted(set(np.diff(arrivals(pause={"from_slot": 5000, "until_slot": 6000}))))
    assert (gaps[0], gaps[1:]) == (100, [pytest.approx(1100, abs=100)])


def test_sensors_come_close_to_the_genie_for_the_grants_of_stock():
    ours, stock, genie = (learned("nr-sensors", policy) for policy in ("mw-auto", "stock", "genie"))
    assert ours.ewsaoi < min(1.055 * genie.ewsaoi, 0.77 * stock.ewsaoi)
    assert ours.grants_used < 1.25 * stock.grants_used
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.05)


def test_a_period_of_ten_seconds_is_locked_from_requests_alone():
    driver = Driver(cell={"policy": "mw-auto", "slot_duration_us": 500}, request_period_slots=40)
    for tick in range(1, 20):
        occasion = (tick * 19_987 // 40 + 1) * 40
        driver.look(occasion + 5, buffer_reports=[BufferReport(1, occasion)])
        drained = [BufferReport(1, occasion + 10, 0)]
        driver.look(occasion + 15, Reception(1, occasion + 10, bytes=60), buffer_reports=drained)
        periods = [driver.look(occasion + slot).period_slots for slot in range(20, 60, 5)]
    assert periods[-1] == [pytest.approx(19_987, abs=10)]


def test_most_fifo_ues_lock_within_30_periods():
    taken, _ = periods_to_lock(load_scenario("nr-sensors").but(slots=6000), "mw-auto")
    assert median(taken) <= 30


@pytest.mark.parametrize("padding", ["false", "true"])
def test_the_papers_ues_do_as_well_as_if_their_periods_were_declared(padding):
    periods = on_all_groups(f"padding={padding}") + [
        f"ues.{group}.traffic={{kind: periodic, period_slots: {period}}}"
        for group, period in enumerate((20, 37, 100, 250))
    ]
    ours = learned("prototype", "mw-auto", *periods, *on_all_groups("declare_traffic=false"))
    assert ours.ewsaoi < 1.05 * learned("prototype", "mw-enf", *periods).ewsaoi
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.05)


@pytest.mark.parametrize("irregularity", IRREGULARITIES)
def test_no_irregularity_makes_it_worse_than_stock(irregularity):
    change = IRREGULARITIES[irregularity].replace("12000", "4000").replace("14000", "5000")
    cell = irregular_cell(change, "slots=7000", *on_all_groups("count=3"))
    ours, stock = emulate(cell, "mw-auto"), emulate(cell, "stock")
    assert ours.ewsaoi < 1.05 * stock.ewsaoi
    assert ours.grants_used < 1.75 * stock.grants_used  # Much of so short a run is learning.
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.1)
