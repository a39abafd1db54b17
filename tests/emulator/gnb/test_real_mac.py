"""What a real MAC does to the scheduler, in closed loop, against ideal timing on the same seed."""

import numpy as np
import pytest

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.channel.models import calibrate
from emulator.world.scenario import load_scenario
from tests.support import bernoulli, on_all_groups, run_bundled, scenario
from xapp import Cell, Outcome
from xapp.rpc.mac_state import MacState
from xapp.rpc.wire import decode_indication


@pytest.fixture(scope="module")
def ideal():
    return run_bundled("paper")


def test_mw_lc_beats_round_robin_and_knows_its_aoi(ideal):
    assert ideal.ewsaoi < 0.75 * run_bundled("paper", policy="rr").ewsaoi
    assert ideal.estimated_ewsaoi == pytest.approx(ideal.ewsaoi, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        (["timing.feedback_delay_slots=4"], 1.05),
        (["timing.plan_slots=10"], 1.05),
        (["timing.k2=4"], 1.05),
        (on_all_groups("declare_traffic=false"), 1.03),
        (["cell.srs=sinr"], 1.03),
    ],
)
def test_costs_little(ideal, changes, most):
    assert run_bundled("paper", *changes).ewsaoi <= most * ideal.ewsaoi


def test_a_wrapping_clock_changes_nothing():
    timing = ["timing.k2=4", "timing.feedback_delay_slots=3", "cell.harq_transmissions=3"]
    plain, wrapped = (
        run_bundled("paper", *timing, f"timing.wrap={wrap}", slots=21_000) for wrap in (False, True)
    )
    assert (wrapped.ewsaoi, wrapped.estimated_ewsaoi) == (plain.ewsaoi, plain.estimated_ewsaoi)


def test_sinr_through_the_calibrated_curve_equals_reported_reliability(ideal):
    curve = calibrate(load_scenario("paper").channel)
    assert run_bundled("paper", "cell.srs=sinr", curve=curve).ewsaoi == ideal.ewsaoi


def test_without_srs_it_still_beats_round_robin():
    results = [run_bundled("paper", "cell.srs=none", policy=policy) for policy in ("mw-lc", "rr")]
    assert results[0].ewsaoi < results[1].ewsaoi


def test_a_dark_ue_does_not_hurt_the_others_and_comes_back(ideal):
    paper = load_scenario("paper").but(slots=20_000)
    last = paper.ues[-1]
    dark = type(last).model_validate(
        last.model_dump()
        | {"count": 1, "priority": 10, "dark": {"from_slot": 1000, "until_slot": 19_000}}
    )
    result = emulate(
        paper.but(ues=[*paper.ues[:-1], last.model_copy(update={"count": 9}), dark]),
        keep_paths=True,
    )
    others = np.array(paper.priorities[:-1])
    assert others @ result.mean_aoi_by_ue[:-1] <= 1.05 * others @ ideal.mean_aoi_by_ue[:-1]
    assert result.aoi_paths[18_999, -1] > 18_000
    assert result.aoi_paths[19_700:, -1].max() < 200


class Restarting(MacState):
    """The MAC's client, with a service that is away from slot 3000 to 4000 and forgets all."""

    def submit(self, indication):
        if indication.slot in (0, 4000):
            self.cell = Cell()
            self.connect()
        elif indication.slot == 3000:
            self.disconnect("killed")
        super().submit(indication)
        while data := self.next_message():
            self.receive(self.cell.schedule(decode_indication(data)))


@pytest.mark.slow
def test_aoi_is_back_within_5_percent_in_the_second_after_a_service_restart():
    ratios = []
    for seed in range(4):
        paper = load_scenario("paper", ["timing.lead_slots=4", "slots=5000", f"seed={seed}"])
        runs = [Emulation(paper, Setup(keep_paths=True)).run(s) for s in (Restarting(), None)]
        disturbed, calm = ((run.aoi_paths * paper.priorities).mean(axis=1) for run in runs)
        assert disturbed[3100:4000].mean() > 1.2 * calm[3100:4000].mean()
        ratios.append(disturbed[4000:].mean() / calm[4000:].mean())
    assert np.mean(ratios) <= 1.05


@pytest.mark.parametrize("numerology", range(4))
def test_soundings_come_every_10_ms_at_each_numerology(numerology):
    indications, result = watched(
        load_scenario("paper", [f"cell.numerology={numerology}", "slots=4000"])
    )
    assert indications[0].cell.slot_duration_us == 1000 >> numerology
    assert [i.slot for i in indications if i.sounding] == list(range(0, 4000, 10 << numerology))
    assert result.estimated_ewsaoi == pytest.approx(result.ewsaoi, rel=0.05)


def watched(cell_scenario):
    cell, indications = Cell(), []

    def decide(indication):
        indications.append(indication)
        return cell.schedule(indication)

    Emulation(cell_scenario, Setup()).run(Lockstep(decide, lambda _: None))
    return indications, emulate(cell_scenario)


def test_the_realistic_cell_has_every_effect_and_is_still_estimated_well():
    changes = ["churn.mean_attached_seconds=3", "cell.harq_transmissions=2", "slots=30000"]
    indications, result = watched(load_scenario("realistic", changes))
    receptions = [(i.slot, r) for i in indications for r in i.receptions]
    assert {r.outcome for _, r in receptions} == set(Outcome) - {Outcome.UNSPECIFIED}
    ages = {(slot - r.slot) % 20_480 for slot, r in receptions if r.outcome == Outcome.DECODED}
    assert min(ages) == 5 < max(ages)
    assert {tuple(i.capacity) for i in indications} >= {(0,), (3,), (4,)}
    attaches = [ue for i in indications for ue in i.attach]
    assert len({(ue.ue_id, ue.priority) for ue in attaches}) > len({ue.ue_id for ue in attaches})
    assert result.estimated_ewsaoi == pytest.approx(result.ewsaoi, rel=0.1)


@pytest.mark.slow
def test_a_ue_that_pads_loses_a_failed_packet_unless_harq_saves_it():
    def mean_aoi(padding, transmissions):
        ues = [{"traffic": bernoulli(0.02), "padding": padding}]
        return emulate(
            scenario(ues, 40_000, 0.5, cell={"harq_transmissions": transmissions})
        ).ewsaoi

    assert mean_aoi(True, 1) == pytest.approx(1 / (0.02 * 0.5), rel=0.15)
    assert mean_aoi(True, 8) == pytest.approx(mean_aoi(False, 1), rel=0.05)
