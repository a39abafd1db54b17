"""UEs that sleep, are refused or are sounded wrongly, in closed loop under every policy."""

import functools

import pytest

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.scenario import load_scenario
from tests.support import Driver, Wired, bernoulli, dozen, granted, reasons, run_bundled, scenario
from xapp import Cell, Indication, Outcome, Pause, Reception, Sounding
from xapp.core.grant.policies import POLICIES

every_policy = pytest.mark.parametrize("policy", POLICIES)


def drx(cycle, awake, gnb):
    return {"drx": {"cycle_slots": cycle, "awake_slots": awake, "gnb": gnb}}


@functools.cache
def normal(policy):
    return emulate(dozen(), policy).mean_aoi_by_ue.mean()


def ratios(policy, odd, count=1, **rest):
    """The others' AoI and the odd UEs', over that of a healthy cell."""
    aoi = emulate(dozen(odd, count, seed=7, **rest), policy).mean_aoi_by_ue / normal(policy)
    return aoi[:-count].mean(), aoi[-count:].mean()


@every_policy
def test_a_ue_that_is_never_granted_is_backed_off(policy):
    run = Wired(dozen(drx(10**6, 1, "refuses")), policy)
    assert run.result.mean_aoi_by_ue[:-1].mean() <= 1.1 * normal(policy)
    ue = run.cell.view_ue(12)
    assert (ue["is_refused"], ue["dark"], ue["failures"]) == (True, False, 0)
    assert 20 < ue["refusals"] < 80


@every_policy
@pytest.mark.parametrize("gnb", ["refuses", "unaware"])
def test_undeclared_drx_costs_the_others_little_and_the_ue_is_served_in_most_cycles(policy, gnb):
    others, sleeper = ratios(policy, drx(80, 10, gnb))
    assert others <= 1.15
    assert sleeper * normal(policy) < 80


@pytest.mark.parametrize("gnb", ["refuses", "unaware"])
@pytest.mark.parametrize(("cycle", "awake"), [(80, 10), (64, 8), (10, 3), (90, 30), (10**6, 1)])
def test_half_of_a_cell_asleep_does_not_starve_the_rest(gnb, cycle, awake):
    assert ratios("mw-lc", drx(cycle, awake, gnb), count=6)[0] <= 1.15


@pytest.mark.parametrize("since", [0, 400])
@pytest.mark.slow
def test_hundreds_of_dark_ues_get_no_more_than_their_share(since):
    def others(odd):
        groups = [
            {"count": 50, "traffic": bernoulli(0.2)},
            {"count": 250, "traffic": bernoulli(0.2)},
        ]
        cell = scenario([groups[0], groups[1] | odd], 19_000, cell={"grants_per_slot": 1})
        return emulate(cell.but(warm_up_slots=16_000)).mean_aoi_by_ue[:50].mean()

    assert others({"dark": {"from_slot": since}}) <= others({})


@pytest.mark.parametrize(("name", "seed"), [("paper", 33), ("paper", 41), ("realistic", 53)])
def test_a_healthy_ue_at_the_edge_is_not_backed_off_for_its_fades_or_its_harq(name, seed):
    cell, backed_off = Cell(), []

    def decide(indication):
        if indication.slot % 10 == 1:
            ues = cell.snapshot().ues
            backed_off.append((ues["dark"] | ues["is_refused"]).any())
        return cell.schedule(indication)

    healthy = load_scenario(name, ["cell.srs=none"]).but(seed=seed, slots=10_000)
    Emulation(healthy, Setup(policy="pf")).run(Lockstep(decide, lambda _: None))
    assert len(backed_off) > 400
    assert not any(backed_off)


@every_policy
def test_no_grant_falls_in_a_pause(policy):
    odd = drx(80, 10, "tells") | {"gaps": {"cycle_slots": 40, "gap_slots": 6}}
    timing = {"k2": 4, "feedback_delay_slots": 2, "wrap": True}
    run = Wired(dozen(odd, 3, slots=11_000, timing=timing), policy)
    assert sum(len(indication.pauses) for indication in run.indications) > 400
    ues = run.cell.snapshot().ues
    assert (ues["refusals"].sum(), ues["failures"].sum()) == (0, 0)
    assert run.result.mean_aoi_by_ue.max() < 60


@pytest.mark.parametrize("gnb", ["tells", "refuses", "unaware"])
def test_standard_ues_in_drx_are_served_when_they_ask(gnb):
    changes = [f"ues.0.drx={{cycle_slots: 160, awake_slots: 20, gnb: {gnb}}}"]
    asleep, awake = (
        run_bundled("nr-sensors", *each, policy="mw-auto", slots=8000) for each in (changes, [])
    )
    assert asleep.mean_aoi_by_ue[10:].mean() <= 1.1 * awake.mean_aoi_by_ue[10:].mean()
    assert asleep.mean_aoi_by_ue[:10].mean() < 80
    assert asleep.warnings == {}


def test_a_pause_replaces_the_last_and_0_slots_end_it():
    driver = Driver(packet_rate=1.0, cell={"slot_modulus": 64, "feedback_delay_slots": 9})

    def plan(slot, *pauses):
        return [bool(ues) for ues in granted(driver.at(slot, pauses=pauses, capacity=[1] * 4))]

    assert plan(30, Pause(1, 31, 2)) == [True, False, False, True]
    assert plan(62, Pause(1, 5, 9), Pause(1, 0, 1)) == [True, True, False, True]
    assert plan(2, Pause(1, 60, 8)) == [False, False, True, True]
    assert plan(6, Pause(1, 6, 1000)) == [False] * 4
    assert plan(10, Pause(1, 0, 0)) == [True] * 4
    bad = driver.at(14, pauses=[Pause(1, 64, 1), Pause(1, 14, -1)])
    assert (reasons(bad), granted(bad)) == (
        ["FIRST_SLOT_OUT_OF_RANGE", "SLOTS_OUT_OF_RANGE"],
        [[1]],
    )


def test_a_paused_ue_keeps_ageing_and_does_not_expire():
    driver = Driver(2, packet_rate=1.0)
    driver.look(1, pauses=[Pause(1, 1, 500)])
    assert driver.look(100).aoi == [101, 101]
    assert driver.cell.idle_since(driver.cell.position(), 9) == [2]


@pytest.mark.parametrize("outcome", [Outcome.FAILED, Outcome.NOT_GRANTED])
@pytest.mark.parametrize("slot_us", [1000, 500])
def test_probes_meet_every_phase_and_repeat_exactly(outcome, slot_us):
    def probes():
        driver, found, last = Driver(2, packet_rate=1.0, cell={"slot_duration_us": slot_us}), [], []
        for slot in range(1, 6_000_000 // slot_us):
            sounding = Sounding([1, 2], [1.0, 1.0]) if slot % 10 == 0 else None
            decision = driver.at(slot, *last, sounding=sounding, capacity=[1], want_estimates=False)
            last = [
                Reception(ue, slot, slot, outcome if ue == 1 else Outcome.DECODED)
                for ue in granted(decision)[0]
            ]
            found += [slot * slot_us // 1000 for reception in last if reception.ue_id == 1]
        return [millisecond for millisecond in found if millisecond > 1000]

    times = probes()
    assert times == probes()
    assert len(times) < 50
    for cycle in (20, 32, 40, 80, 160):
        for start in range(cycle):
            assert any((time - start) % cycle < 10 for time in times)


@every_policy
@pytest.mark.parametrize("stuck_db", [-65.5, 0])
def test_decodes_outweigh_an_srs_that_is_stuck_at_a_floor(policy, stuck_db):
    run = Wired(dozen({"stuck_sinr_db": stuck_db}), policy)
    assert run.result.mean_aoi_by_ue[-1] <= 3 * normal(policy)
    assert [(reason, w.ue_id) for reason, w in run.warnings.items()] == [("SRS_CONTRADICTED", 12)]
    assert run.cell.view_ue(12)["reliability"] > 0.9


def test_ues_that_are_truly_out_of_reach_cost_few_probes_and_no_warning():
    run = Wired(dozen(reliability=[1.0] * 6 + [1e-9] * 6))
    assert run.result.mean_aoi_by_ue[:6].mean() < normal("mw-lc")
    assert all(10 < run.cell.view_ue(ue_id)["grants"] < 40 for ue_id in range(7, 13))
    assert run.warnings == {}


def test_an_srs_is_believed_again_once_failures_bear_it_out():
    def fades(indication):
        if indication.slot > 2000:
            indication.receptions = [
                r._replace(outcome=Outcome.FAILED) if r.ue_id == 12 else r
                for r in indication.receptions
            ]
        return indication

    run = Wired(dozen({"stuck_sinr_db": -65.5}), rewire=fades)
    assert "SRS_CONTRADICTED" in run.warnings
    assert run.cell.view_ue(12)["reliability"] < 1e-6
    assert run.cell.snapshot().warnings == []


@every_policy
@pytest.mark.parametrize("odd", [{}, {"padding": True}, {"declare_traffic": False}])
@pytest.mark.slow
def test_a_source_that_stops_does_not_take_the_cell_and_is_served_when_it_resumes(policy, odd):
    stopped = {"traffic": bernoulli(0.2) | {"change": {"slot": 500, "rate": 1e-9}}}
    run = Wired(dozen(stopped | odd, slots=8000, warm_up_slots=4000), policy)
    assert run.result.mean_aoi_by_ue[:-1].mean() <= 1.1 * normal(policy)
    assert run.cell.view_ue(12)["is_quiet"]
    assert run.warnings == {}
    run.cell.schedule(
        Indication("c", 8001, run.indications[0].epoch, receptions=[Reception(12, 8000, 9999)])
    )
    assert not run.cell.view_ue(12)["is_quiet"]


@pytest.mark.parametrize("gnb", ["tells", "refuses", "unaware"])
def test_measurement_gaps_in_every_ue_cost_little(gnb):
    gaps = {"gaps": {"cycle_slots": 40, "gap_slots": 6, "gnb": gnb}}
    assert ratios("mw-lc", gaps, count=11)[0] <= (1.25 if gnb == "unaware" else 1.1)
