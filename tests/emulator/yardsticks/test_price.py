"""The price of a grant, and the learner's faults of old, in closed loop with OCUDU's MAC."""

import numpy as np
import pytest

from benchmarks.results import devices, prices
from benchmarks.sources import cell_of
from emulator.runs.emulation import emulate
from emulator.world.scenario import load_scenario
from emulator.world.sources.habits import HABITS
from tests.support import Driver, Wired, granted, on_all_groups, reasons
from xapp import CellConfig, Mode, Outcome, Reception

SHORT = ("slots=12000", "warm_up_slots=6000")
TDD_PERIODS_A_SECOND = 200


def few(*changes):
    return load_scenario("ocudu-events", [*SHORT, "ues.0.count=3", *changes])


def test_a_lower_price_leads_smoothly_to_a_grant_in_every_tdd_period():
    runs = [
        emulate(few(f"cell.grant_price_ms={price}"), "assist").all.figures()
        for price in (5, 0.4, 0.1, 0.02)
    ]
    grants, delays = ([run[name] for run in runs] for name in ("grants_per_second", "mean_ms"))
    stock = emulate(few(), "stock").all.figures()
    assert grants[0] <= 1.02 * stock["grants_per_second"]
    assert (grants, delays) == (sorted(set(grants)), sorted(set(delays), reverse=True))
    assert grants[1] < 3 * TDD_PERIODS_A_SECOND / 2 < 0.95 * 3 * TDD_PERIODS_A_SECOND < grants[-1]
    assert delays[-1] < 4


@pytest.mark.parametrize("price", [-1, float("nan"), 1e5])
def test_a_bad_price_is_named(price):
    decision = Driver().at(5, cell=CellConfig(grant_price_ms=price))
    assert reasons(decision) == ["GRANT_PRICE_MS_OUT_OF_RANGE"]


def test_grants_for_a_declared_period_back_off_while_they_find_nothing():
    driver, receptions = Driver(cell={"mode": Mode.ASSIST}, period_slots=5), []
    by_second = np.zeros(6, int)
    for slot in range(1, 6000):
        (ue_ids,) = granted(driver.at(slot, *receptions))
        has_data = slot >= 4000
        outcome = Outcome.DECODED if has_data else Outcome.EMPTY
        receptions = [Reception(1, slot, has_data * slot // 5, outcome) for _ in ue_ids]
        by_second[slot // 1000] += len(ue_ids)
    assert by_second[2:4].max() <= 2
    assert by_second[-1] >= 190


def test_even_free_grants_back_off_once_a_source_has_stopped():
    result = emulate(
        few("cell.grant_price_ms=0", "ues.0.traffic.change={slot: 2000, rate: 1.0e-9}"), "assist"
    )
    assert result.all.figures()["grants_per_second"] < 3 * 2


@pytest.mark.slow
@pytest.mark.parametrize("habit", HABITS)
def test_each_habit_gets_most_of_the_oracles_saving_for_few_more_grants(habit):
    cell = cell_of(habit, "seed=7")
    results = {policy: [emulate(cell, policy)] for policy in ("stock", "oracle", "assist")}
    assert [m for m in devices.misses({habit: results}, "habits") if "mean share" not in m] == []


def test_blind_grants_are_held_against_the_lowest_price_that_spends_no_more():
    assert prices.against_blind((5, 100), {5: (6, 40), 1: (4, 100), 0.5: (3, 101)}) == (1, 0.8)
    assert len(list(prices.misses({"twins": 1.04, "spurts": 0.6}))) == 2


def losing_srs(loss):
    # A UE whose packets are all met never asks, so only those that are held out show its SRs.
    changes = [*on_all_groups(f"fifo.request_loss={loss}"), "cell.holdout=0.02"]
    return load_scenario("ocudu-sensors", changes)


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "warnings"), [(0.05, []), (0.5, ["SCHEDULING_REQUESTS_LOST"])])
def test_many_lost_srs_are_warned_of_once_further_ones_bear_it_out(loss, warnings):
    assert list(Wired(losing_srs(loss).but(slots=160_000), "assist").result.warnings) == warnings


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.05, 0.5])
def test_clocks_are_found_though_srs_are_lost(loss):
    cell = losing_srs(loss)
    wired = Wired(cell, "assist")
    periods = np.sort(wired.cell.snapshot().ues, order="id")["period"]
    assert periods == pytest.approx(np.repeat([40, 100, 128, 200], 4), rel=0.01)
    assert not wired.result.warnings  # A few SRs are too little to go by.
    results = {policy: [emulate(cell, policy)] for policy in ("stock", "oracle")}
    assert devices.share_of(results | {"assist": [wired.result]}) > 0.8


@pytest.mark.parametrize("period", [16, 32])
def test_a_source_that_is_faster_than_its_sr_occasions_has_no_period_while_watched(period):
    source = f"ues.0.traffic={{kind: periodic, period_slots: {period}}}"
    assert not Wired(few(source, "ues.0.count=16"), "stock").cell.snapshot().ues["period"].any()


@pytest.mark.parametrize(("lag", "missed"), [(0, False), (40, True)])
def test_a_ue_is_taken_to_ask_late_only_while_it_keeps_doing_so(lag, missed):
    source = "ues.0.traffic={kind: periodic, period_slots: 106, jitter_slots: 4}"
    cell = few(source, f"stack.request_lag_slots={lag}", "cell.holdout=0.2", "slots=24000")
    wired = Wired(cell, "assist")
    learned = wired.cell._table.ues["traffic"][:, 0]["first_sr_missed"]
    assert (learned > 0.5).tolist() == [missed] * 3
    assert not wired.result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_updates_never_come_to_be_counted_as_small_packets(seed):
    changes = f"seed={seed}", *on_all_groups("min_update_bytes=250")
    wired = Wired(load_scenario("acknowledgements", changes), "assist")
    cell = wired.cell.snapshot()
    ues = np.sort(cell.ues, order="id")[:16]
    estimated = ues["aoi_sum_seconds"] / ues["summed_slots"] / cell.slot_seconds
    # Within the downlink slots of a TDD period, nothing shows when a packet came.
    assert estimated == pytest.approx(wired.result.mean_aoi_by_ue[:16], rel=0.15, abs=8)
    assert not ues["cause"].any()


@pytest.mark.parametrize("policy", ["stock", "assist", "mw-auto"])
def test_the_packets_of_a_burst_each_count_as_fresh(policy):
    video = "ues.0.traffic={kind: periodic, period_slots: 133, burst_packets: 8}"
    result = emulate(few(video, "ues.0.count=1", "ues.0.fifo={packet_bytes: 1400}"), policy)
    assert result.estimated_ewsaoi == pytest.approx(result.ewsaoi, rel=0.15)


def test_a_packet_of_many_blocks_is_not_taken_for_two():
    changes = "slots=30000", "ues.0.count=6", "channel.reliability=1"
    result = emulate(load_scenario("ocudu-segments", changes), "mw-auto")
    assert result.estimated_ewsaoi == pytest.approx(result.ewsaoi, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [802, 803])
def test_a_clock_whose_packets_come_just_before_the_downlink_is_met_there(seed):
    cell = load_scenario("ocudu-sensors", [f"seed={seed}", "cell.holdout=0"])
    wired, oracle = Wired(cell, "assist"), emulate(cell, "oracle")
    fastest = slice(0, 4)
    lost_slots = np.subtract(wired.result.delay_by_ue, oracle.delay_by_ue)[fastest]
    assert lost_slots.max() < 3  # Missing that slot costs eight.
    periods = np.sort(wired.cell.snapshot().ues, order="id")["period"]
    assert periods[fastest] == pytest.approx([40] * 4, rel=0.01)


def test_steering_explores_a_source_that_is_faster_than_its_sr_occasions():
    cell = load_scenario("nr-crowd", ["slots=5000", *on_all_groups("count=10")])
    periods = np.sort(Wired(cell, "mw-auto").cell.snapshot().ues, order="id")["period"]
    assert periods[:10] == pytest.approx([100] * 10, rel=0.01)


def test_exploring_beside_uploads_never_keeps_a_steered_sensor_waiting():
    cell = load_scenario("uploads", ["seed=801", "slots=4000", "warm_up_slots=0"])
    ours, stock = (emulate(cell, policy).delay_by_ue[:16] for policy in ("mw-auto", "stock"))
    assert max(ours) < max(stock)
