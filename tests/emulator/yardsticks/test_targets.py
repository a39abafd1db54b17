"""Targets, lateness and the gain, in closed loop against the emulator's truth."""

from functools import cache

import numpy as np
import pytest

from benchmarks.results import targets
from benchmarks.results.accounts import causes
from benchmarks.results.targets import see
from emulator.world.scenario import load_scenario
from tests.support import Wired, bernoulli, scenario
from xapp import Cell
from xapp.core.cell import diagnosis

SHORT = ("slots=12000", "warm_up_slots=0")


@cache
def seen(cell, policy, *changes):
    return see(load_scenario(cell, [*SHORT, *changes]), policy)


def states(run):
    ues = [dict(zip(ue.dtype.names, ue.item(), strict=True)) for ue in run.cell.ues]
    return [diagnosis.target_state(ue, run.cell.settings) for ue in ues if ue["target_seconds"]]


def test_steering_meets_the_robots_target_with_no_tuning():
    ours, stock = (seen("full-cell", p, "warm_up_slots=4000") for p in ("mw-auto", "stock"))
    over, others = targets.steering_figures(ours, stock)
    assert stock.result.over_target_share > 0.2
    assert (over < 0.005, others < 1.25) == (True, True)
    assert set(states(ours)) == {"met"}


@pytest.mark.parametrize("policy", [*targets.MODES, "mw-lc"])
def test_the_share_over_target_is_close_in_every_mode(policy):
    assert targets.is_share_close(seen("full-cell", policy))


def test_assisting_says_when_only_steering_would_meet_a_target():
    assert states(seen("full-cell", "assist")).count("needs_steering") >= 5
    assert set(states(seen("full-cell", "stock"))) == {"missed"}


def test_mw_lc_reports_targets_and_ignores_them():
    with_them = seen("full-cell", "mw-lc")
    without = seen("full-cell", "mw-lc", "ues.0.max_age_ms=null")
    assert with_them.result.ewsaoi == without.result.ewsaoi
    assert states(without) == []


@pytest.mark.slow
def test_a_cell_with_too_many_targets_meets_some_and_still_serves_the_others():
    crowd = seen("full-cell", "mw-auto", "ues.0.count=30", "slots=40000", "warm_up_slots=30000")
    over = crowd.result.over_target_by_ue[:30]
    assert 8 <= (over < 0.05).sum() < 30
    assert states(crowd).count("unreachable") >= (over > 0.3).sum() - 2 > 0
    assert crowd.result.mean_aoi_by_ue[30:].max() < 500


@pytest.mark.slow
@pytest.mark.parametrize("fifo", [{}, None], ids=["standard", "the paper's"])
def test_a_hopeless_target_is_flagged_and_costs_the_others_little(fifo):
    def run(target):
        ue = {"traffic": bernoulli(0.2), "fifo": fifo}
        groups = [ue | {"max_age_ms": target, "delivery_delay_slots": 4}, ue | {"count": 11}]
        return see(scenario(groups, 20_000, cell={"grants_per_slot": 1}), "mw-auto")

    ours, plain = run(5), run(None)
    assert states(ours) == ["unreachable"]
    assert ours.result.mean_aoi_by_ue[1:].mean() < 1.05 * plain.result.mean_aoi_by_ue[1:].mean()


def test_a_ue_that_never_asks_is_polled_in_time_for_its_target():
    ue = {"traffic": bernoulli(0.5)}
    groups = [ue | {"max_age_ms": 25, "priority": 0.1}, ue | {"count": 30}]
    cell = scenario(groups, 6000, 0.9, cell={"grants_per_slot": 1})
    ours, published = (see(cell, policy).result for policy in ("mw-auto", "mw-lc"))
    assert ours.over_target_share < 0.01 < 0.5 < published.over_target_share
    assert ours.mean_aoi_by_ue[1:].mean() < 1.15 * published.mean_aoi_by_ue[1:].mean()


@pytest.mark.slow
def test_a_tight_target_gets_a_second_chance_and_no_holdout():
    source = "ues.0.traffic={kind: periodic, period_slots: 100, jitter_slots: 6, skip: 0.2}"
    delays = [
        seen("ocudu-events", "assist", source, *changes).result.packet_delay
        for changes in (
            ("cell.holdout=0.5", "ues.0.max_age_ms=60"),
            ("cell.holdout=0", "ues.0.max_age_ms=60"),
            ("cell.holdout=0",),
            ("cell.holdout=0.5",),
        )
    ]
    assert delays[0] == delays[1] < delays[2] < 0.8 * delays[3]


@pytest.mark.slow
def test_looking_at_a_cell_changes_none_of_its_decisions():
    changes = *SHORT, "ues.0.max_age_ms=30", "ues.10.traffic.until_slot=3000", "slots=7000"
    wired, cell = Wired(load_scenario("factory", changes), "mw-auto"), Cell()
    for indication, decision in zip(wired.indications, wired.decisions, strict=True):
        assert cell.schedule(indication).grants == decision.grants
        if indication.slot % 7 == 0:
            cell.snapshot()
            cell.accounts.take_incidents()
            cell.accounts.take_totals(0, 99)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "policy"), list(zip(causes.FAULTS, 2 * targets.MODES, strict=True))
)
def test_a_planted_fault_comes_first_with_its_cause(cause, policy):
    cell = causes.planted(cause, 7).but(slots=causes.PLANTED_IN + 8001)
    found = causes.find(cell, policy)
    assert (found.cause, found.others_alerting) == (cause, 0)
    assert found.seconds <= 3


def test_blocks_that_are_lost_show_whatever_the_srs_says():
    ue = {"traffic": bernoulli(0.2), "stuck_sinr_db": 40}
    (view,) = see(scenario([ue], 600, 0.55), "mw-lc").cell.ues
    assert view["reliability"] > 0.99
    assert view["failure_share"] == pytest.approx(0.45, abs=0.2)


def test_a_slow_source_is_old_without_being_late():
    changes = ("ues.3.traffic.period_slots=2000", "ues.0.max_age_ms=25")
    ues = seen("ocudu-sensors", "stock", *changes).cell.ues
    assert np.argmax(ues["peak_seconds"]) >= 12
    assert set(np.argsort(-ues["lateness"])[:4]) == {0, 1, 2, 3}
    assert not ues["cause"][4:].any()
