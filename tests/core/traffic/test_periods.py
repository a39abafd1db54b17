"""Learning a period from whether each fetch was new, with no cell around it."""

import numpy as np
import pytest

from tests.support import Driver
from xapp import AoiEstimator, CellConfig, Reception, UeConfig


def follow(arrivals, mean_gap, estimator=None, seed=1):
    """Fetch at random. Returns the true and estimated system time, and the period, before each."""
    estimator = estimator or AoiEstimator(method="auto")
    gaps = np.random.default_rng(seed).geometric(1 / mean_gap, int(arrivals[-1] / mean_gap))
    rows = []
    for slot in (int(arrivals[0]) + np.cumsum(gaps)).tolist():
        if slot >= arrivals[-1]:
            break
        newest = int(np.searchsorted(arrivals, slot, "right")) - 1
        estimate = estimator.estimate(slot)
        rows.append(
            (slot, slot - arrivals[newest], estimate.system_time, estimate.period_slots or 0)
        )
        estimator.observe(slot, newest)
    return np.array(rows).T


def ticks(period, count, start=7):
    return np.floor(start + period * np.arange(count))


@pytest.mark.parametrize("period", [4, 7.5, 33.3, 250, 20_000])
def test_any_period_is_learned_and_dates_the_packets(period):
    _, true, estimated, periods = follow(ticks(period, 200), max(1.5, period / 4))
    assert periods[-100:] == pytest.approx(period, rel=1e-3)
    assert np.median(abs(true - estimated)[-300:]) < 0.6 + period / 100


@pytest.mark.parametrize("intervals", [("geometric", 1 / 50), ("integers", 25, 76)])
def test_a_source_with_no_phase_is_not_taken_for_periodic(intervals):
    shares = []
    for seed in range(4):
        gaps = getattr(np.random.default_rng(seed), intervals[0])(*intervals[1:], size=1500)
        shares.append(np.mean(follow(np.cumsum(gaps), 15, seed=seed)[3] > 0))
    assert np.mean(shares) < 0.02


def test_a_lock_is_dropped_in_a_pause_and_soon_found_again():
    slots, _, _, periods = follow(np.append(ticks(50, 100), ticks(50, 100, start=8020)), 10)
    assert periods[(slots > 3000) & (slots < 4950)].all()
    assert not periods[(slots > 4957 + 5 * 50) & (slots < 8020)].any()
    assert periods[slots > 8020 + 12 * 50] == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize("later", [25, 47, 100])
def test_a_new_period_replaces_the_old(later):
    slots, _, _, periods = follow(np.append(ticks(50, 100), ticks(later, 200, start=5007)), 8)
    assert periods[slots > 5007 + 120 * later] == pytest.approx(later, rel=0.01)


def test_a_declared_period_is_a_starting_point():
    periods = follow(ticks(41.5, 300), 10, AoiEstimator(period_slots=40, method="auto"))[3]
    assert (periods[0], periods[-1]) == (40, pytest.approx(41.5, rel=1e-3))


def test_only_the_method_auto_learns():
    assert not follow(ticks(50, 100), 10, AoiEstimator(method="exact"))[3].any()


def poll(driver, slots, period=30):
    """Report a fetch from UE 1 in every seventh slot. Returns the period after each."""
    return [
        (driver.look(slot + 1, Reception(1, slot, slot // period)).period_slots or [None])[0]
        for slot in slots[::7]
    ]


def test_periods_are_given_under_mw_auto_alone_and_outlast_a_switch_as_a_hint():
    driver = Driver(cell={"policy": "mw-auto"})
    assert poll(driver, range(1, 1500))[-1] == pytest.approx(30, rel=1e-3)
    driver.cell.override(CellConfig(policy="mw-lc"))
    assert set(poll(driver, range(1501, 2000))) == {None}
    driver.cell.override(CellConfig())
    assert poll(driver, range(2001, 2250))[-1] == pytest.approx(30, rel=0.01)


def test_a_ue_that_takes_over_a_row_inherits_no_period():
    driver = Driver(cell={"policy": "mw-auto"})
    poll(driver, range(1, 1500))
    assert driver.look(1600, detach=[1], attach=[UeConfig(ue_id=1)]).period_slots == [0]
    assert poll(driver, range(1601, 3000), period=44)[-1] == pytest.approx(44, rel=1e-3)
