"""Targets, settings in ms and the gNB's count of its misses, on a cell that is stepped by hand."""

import pytest

from tests.support import Driver, reasons
from xapp import Cell, CellConfig, Indication, Reception, UeConfig
from xapp.core.base.settings import Layer, ue_config


def run(driver, start, end, every):
    for slot in range(start, end, every):
        driver.look(slot + 1, Reception(1, slot, slot))


def test_the_share_over_target_covers_the_last_minute_and_the_counters_all():
    driver = Driver(packet_rate=1.0, max_age_ms=75)
    run(driver, 0, 100_000, 100)
    assert driver.ue()["over_target_share"] == pytest.approx(0.25, abs=0.005)
    run(driver, 100_000, 130_000, 50)
    assert driver.ue()["over_target_share"] == pytest.approx(0.12, abs=0.01)
    run(driver, 130_000, 161_000, 50)
    ue = driver.ue()
    assert ue["over_target_share"] == 0
    assert (ue["over_target_seconds"], ue["targeted_seconds"]) == pytest.approx((25, 161), abs=0.2)
    driver.look(400_000)
    assert driver.ue()["over_target_share"] == pytest.approx(1)


def test_a_new_target_starts_its_minute_afresh():
    driver = Driver(packet_rate=1.0, max_age_ms=10)
    run(driver, 0, 10_000, 100)
    assert driver.ue()["over_target_share"] > 0.85
    driver.cell.override(UeConfig(ue_id=1, max_age_ms=50))
    run(driver, 10_000, 12_000, 100)
    assert driver.ue()["over_target_share"] == pytest.approx(0.5, abs=0.03)
    driver.cell.override(UeConfig(ue_id=1, max_age_ms=0))
    assert driver.ue()["target_seconds"] == driver.ue()["over_target_share"] == 0


@pytest.mark.parametrize("value", [-1, float("nan"), float("inf"), 1e9])
def test_a_bad_target_or_holdout_is_named(value):
    decision = Driver().at(
        5, cell=CellConfig(holdout=value), attach=[UeConfig(ue_id=1, max_age_ms=value)]
    )
    assert reasons(decision) == ["HOLDOUT_OUT_OF_RANGE", "MAX_AGE_MS_OUT_OF_RANGE"]


def test_the_mean_age_is_an_age_whatever_the_priorities():
    driver = Driver(2, priority=4)
    driver.look(124, attach=[UeConfig(ue_id=2, priority=1)])
    cell = driver.cell.snapshot()
    assert (cell.mean_aoi_seconds, cell.weighted_aoi_seconds) == pytest.approx((0.125, 0.3125))


@pytest.mark.parametrize("count", [1, 20], ids=["alone", "in a batch"])
def test_settings_in_ms_follow_the_length_of_a_slot(count):
    timed = ue_config(ue_id=0, period_ms=20, delivery_delay_ms=3)
    cell = Cell(presets=Layer(every_ue=timed, ues={1: ue_config(ue_id=1, packet_rate_hz=100)}))
    attach = [UeConfig(ue_id=ue_id) for ue_id in range(count + 1)]
    for slot, micros in enumerate((500, 250)):
        cell.schedule(Indication("c", slot, 0, CellConfig(slot_duration_us=micros), attach))
        first, second = cell.ue_settings(0), cell.ue_settings(1)
        assert (first.period_slots, first.delivery_delay_slots) == (20_000 / micros, 3000 / micros)
        assert (second.period_slots, second.packet_rate) == (None, pytest.approx(micros / 10_000))
    cell.override(ue_config(ue_id=0, period_ms=60_000))
    assert cell.ue_settings(0).packet_rate == pytest.approx(1 / 240_000)


def test_each_setting_names_its_source_and_a_config_value_that_lost():
    presets = Layer(
        CellConfig(policy="pf", mode=3, holdout=0.1),
        every_ue=UeConfig(ue_id=0, priority=5, beta=2, period_slots=9),
    )
    cell = Cell(presets=presets)
    attach = [UeConfig(ue_id=1, priority=1, packet_rate=0.5, name="a")]
    cell.schedule(Indication("c", 0, 0, CellConfig(policy="rr", mode=2), attach))
    cell.override_device("a", UeConfig(ue_id=0, max_age_ms=45))
    sources, overruled = cell.provenance()
    assert [sources[name] for name in ("policy", "mode", "holdout", "slot_modulus")] == [
        "gnb",
        "config",
        "config",
        "default",
    ]
    assert overruled == {"policy": "pf"}
    sources, overruled = cell.provenance(1)
    assert [sources[name] for name in ("priority", "beta", "max_age_ms", "queue")] == [
        "gnb",
        "config",
        "device_override",
        "default",
    ]
    assert overruled == {"priority": 5, "period_slots": 9}


def test_the_share_of_missed_slots_is_recent_and_survives_a_new_client():
    driver = Driver()
    assert driver.cell.snapshot().missed_share is None
    driver.look(1000, due_slots=1000, missed_slots=270)
    assert driver.cell.snapshot().missed_share == 0.27
    for slot in range(2000, 70_000, 1000):
        driver.look(slot, due_slots=slot, missed_slots=270)
    cell = driver.cell.snapshot()
    assert (cell.missed_share, cell.due_slots, cell.missed_slots) == (0, 69_000, 270)
    driver.look(70_000, due_slots=10, missed_slots=99)
    assert driver.cell.snapshot().missed_share == 1


def test_named_ues_are_reported_as_they_leave_or_their_gnb_restarts():
    left = []
    cell = Cell(on_departures=left.extend)
    attach = [
        UeConfig(ue_id=n, name=name, max_age_ms=45) for n, name in enumerate(("a", "b", None))
    ]
    cell.schedule(Indication("c", 0, attach=attach))
    cell.schedule(Indication("c", 99, detach=[0, 2]))
    assert [tuple(each) for each in left] == [pytest.approx(("a", 0, 0.099, 0.099, 0.045))]
    cell.schedule(Indication("c", 0, epoch=1))
    assert [each.name for each in left] == ["a", "b"]
