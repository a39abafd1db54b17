"""A named device keeps its settings, its staleness and what was learned, whatever its ID."""

import tracemalloc

import pytest

from emulator.runs.emulation import emulate
from tests.support import Driver, Wired, dozen, on_all_groups, reasons, run_bundled
from xapp import BufferReport, Cell, CellConfig, Indication, Reception, UeConfig
from xapp.core.base.limits import Budget, Limits
from xapp.core.base.settings import Layer
from xapp.core.grant.policies import POLICIES


def named(ue_id, name="crane", **settings):
    return UeConfig(ue_id=ue_id, name=name, **settings)


def priorities(cell):
    return {int(ue["id"]): ue["priority"] for ue in cell.snapshot().ues}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("traffic", [{}, {"period_slots": 7}, {"interval_pmf": [0, 0.5, 0.5]}])
@pytest.mark.parametrize("detach", [[1], []], ids=["detached", "still there"])
def test_a_new_id_changes_no_estimate(policy, traffic, detach):
    moved, stayed = (
        Driver(cell={"policy": policy}, name="crane", priority=4, **traffic) for _ in range(2)
    )
    for driver in (moved, stayed):
        for slot in range(5, 300, 5):
            driver.look(slot + 1, Reception(1, slot, slot // 7))
    moved.look(400, detach=detach, attach=[named(9)])
    for slot, packet_id in ((410, 50), (420, 50), (440, 51)):
        there, here = (
            driver.look(slot + 1, Reception(ue_id, slot, packet_id))
            for driver, ue_id in ((moved, 9), (stayed, 1))
        )
        assert there.ue_ids == [9]
        there.ue_ids = [1]
        assert there == here
    assert (moved.ue(9)["priority"], moved.ue(9)["new_packets"]) == (4, 2)


def test_a_device_ages_while_it_is_away_and_its_old_id_starts_afresh():
    driver = Driver(name="crane", priority=4, packet_rate=1.0)
    driver.look(11, Reception(1, 10), buffer_reports=[BufferReport(1, 10, 0)])
    driver.look(20, detach=[1])
    estimates = driver.look(510, attach=[UeConfig(ue_id=1), UeConfig(ue_id=2)])
    assert estimates.aoi == [1, 1]
    assert driver.look(511, attach=[named(2)]).aoi == [2, pytest.approx(501, abs=6)]
    assert priorities(driver.cell) == {1: 1, 2: 4}
    assert driver.ue(2)["is_fifo"]


def test_an_id_that_passes_to_another_name_keeps_nothing():
    driver = Driver(name="crane", priority=4)
    assert driver.look(50, attach=[named(1, "truck")]).aoi == [1]
    assert driver.look(60, attach=[named(2)]).aoi == [11, 61]
    assert priorities(driver.cell) == {1: 1, 2: 4}


def test_bad_names_are_named():
    attach = [named(1, "x" * 129), named(2, "\ud800"), named(3), named(4), named(5, "")]
    decision = (driver := Driver(0)).at(1, attach=attach)
    assert reasons(decision) == ["LIMIT_EXCEEDED", "NAME_OUT_OF_RANGE", "NAME_IN_USE"]
    assert (decision.estimates.ue_ids, driver.cell.snapshot().names) == ([3, 4, 5], {3: "crane"})


def test_settings_by_name_are_above_those_by_id_in_each_layer():
    def layer(by_id, by_name):
        ues = {1: UeConfig(ue_id=1, priority=by_id, beta=by_id)}
        return Layer(ues=ues, devices={"crane": UeConfig(ue_id=0, priority=by_name)})

    for layers, expected in (
        ({"presets": layer(2, 3)}, (3, 2)),
        ({"presets": layer(2, 3), "overrides": layer(4, 5)}, (5, 4)),
    ):
        cell = Cell(**layers)
        cell.schedule(Indication("a", 0, attach=[named(1)]))
        assert cell.view_ue(1)[["priority", "beta"]].item() == expected
    cell.override_device("crane", UeConfig(ue_id=0))
    assert priorities(cell) == {1: 4}


def test_a_listed_name_yields_to_the_gnbs():
    cell = Cell(presets=Layer(ues={1: named(1)}))
    cell.override_device("crane", UeConfig(ue_id=0, priority=5))
    cell.schedule(Indication("a", 0, attach=[UeConfig(ue_id=1)]))
    assert (cell.named("crane"), priorities(cell)) == (1, {1: 5})
    cell.schedule(Indication("a", 1, attach=[named(2)]))
    assert (cell.snapshot().names, priorities(cell)) == ({2: "crane"}, {1: 1, 2: 5})


def test_a_learned_rate_follows_the_name_through_a_restart_of_either_side():
    driver = Driver(name="crane")
    for slot in range(5, 3000, 5):
        driver.look(slot + 1, Reception(1, slot, slot // 100))
    learned, successor = driver.ue()["packet_rate"], Cell(memory=driver.cell.memory())
    restart = Indication(
        "a", 0, 1, CellConfig(), [named(7), UeConfig(ue_id=1)], want_estimates=True
    )
    for cell in (driver.cell, successor):
        assert cell.schedule(restart).estimates.packet_rate == [0.1, learned]
    assert learned < 0.02


def test_departed_devices_take_bounded_memory_and_the_longest_gone_go_first():
    budget = Budget(Limits(max_departed_bytes=2**20))
    driver = Driver(0, budget=budget)
    tracemalloc.start()
    for number in range(1, 1000):
        driver.look(number, detach=[1], attach=[named(1, f"device-{number}", priority=2)])
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.9 * 2**20 < budget.departed_bytes <= 2**20
    assert used < 1.2 * 2**20
    driver.look(1000, attach=[named(2, "device-1"), named(3, "device-990")])
    assert priorities(driver.cell) == {1: 2, 2: 1, 3: 2}
    driver.cell.close()
    assert budget.departed_bytes == 0


@pytest.mark.parametrize("policy", POLICIES)
def test_rnti_changes_cost_named_devices_nothing_in_closed_loop(policy):
    moving = dozen({"name": "sensor", "mean_rnti_seconds": 0.2}, 11)
    run = Wired(moving, policy)
    assert sum(len(indication.detach) for indication in run.indications) > 200
    assert run.result.ewsaoi <= 1.03 * emulate(dozen(), policy).ewsaoi
    assert run.warnings == {}


def test_periods_and_queues_carry_over_in_closed_loop():
    moves = on_all_groups("mean_rnti_seconds=0.5")
    still, with_names, without = (
        run_bundled("nr-sensors", *changes, policy="mw-auto", slots=12_000)
        for changes in ([], moves + on_all_groups("name=sensor"), moves)
    )
    assert with_names.ewsaoi <= 1.03 * still.ewsaoi < without.ewsaoi
    assert with_names.estimated_ewsaoi == pytest.approx(with_names.ewsaoi, rel=0.05)
