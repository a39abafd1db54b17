"""The policies against each other, the yardsticks and an outside figure."""

from functools import cache

import numpy as np
import pytest

from emulator.runs.emulation import ALL_POLICIES, emulate
from emulator.runs.studies.measures import true_and_estimated
from emulator.world.scenario import load_scenario
from emulator.yardsticks.bound import lower_bound
from tests.support import Driver, bernoulli, on_all_groups, run_bundled, scenario
from xapp import Reception, Sounding

PERIODIC = "{kind: periodic, period_slots: 20}"


@cache
def prototype(policy, traffic=None):
    changes = on_all_groups(f"traffic={traffic}") if traffic else []
    return run_bundled("prototype", *changes, policy=policy).ewsaoi


@pytest.mark.parametrize(
    ("policy", "traffic", "reduction"),
    [
        ("mw-lc-exact", None, 0.14),
        ("mw-lc-exact", "{kind: bernoulli, rate: 0.01}", 0.25),
        ("mw-enf", PERIODIC, 0.22),
    ],
)
@pytest.mark.slow
def test_beats_the_published_policy(policy, traffic, reduction):
    assert prototype(policy, traffic) <= (1 - reduction) * prototype("mw-lc", traffic)


def test_mw_enf_is_as_good_as_the_genie_for_periodic_sources():
    assert prototype("mw-enf", PERIODIC) == pytest.approx(prototype("genie", PERIODIC), rel=0.02)


@pytest.mark.parametrize("period", [20, 100])
@pytest.mark.parametrize("flaw", ["jitter_slots: 2", "drift_ppm: 5000", "drift_ppm: -5000"])
@pytest.mark.slow
def test_mw_enf_still_gains_on_sources_that_break_their_period(period, flaw):
    traffic = f"{{kind: periodic, period_slots: {period}, {flaw}}}"
    steady = f"{{kind: periodic, period_slots: {period}}}"
    assert prototype("mw-enf", traffic) < prototype("mw-lc-exact", steady)


@pytest.mark.parametrize(
    ("policy", "traffic"),
    [
        ("mw-lc-exact", bernoulli(0.1)),
        ("pf", bernoulli(0.1)),
        ("mw-enf", {"kind": "uniform", "min_slots": 8, "max_slots": 14}),
        ("mw-o", {"kind": "periodic", "period_slots": 12}),
    ],
)
@pytest.mark.slow
def test_the_exact_estimators_are_unbiased(policy, traffic):
    ues = [
        {"count": 10, "traffic": traffic, "delivery_reliability": 0.8, "delivery_delay_slots": 2}
    ]
    true, estimated = true_and_estimated(scenario(ues, reliability=0.7), policy)
    assert estimated.mean() == pytest.approx(true.mean(), rel=0.015)


def test_mw_enf_matches_the_simulator_of_its_authors():
    # Theirs gave 41.8 under Octave. It counts AoI one slot lower, and the mean priority is 2.75.
    group = {"count": 8, "traffic": bernoulli(1 / 6), "priority": [4, 3, 2, 1, 5, 4, 1, 2]}
    group |= {"delivery_reliability": 0.8, "delivery_delay_slots": 5}
    assert emulate(scenario([group], 40_000, 0.5), "mw-enf").ewsaoi == pytest.approx(44.6, rel=0.03)


@pytest.mark.parametrize("name", ["paper", "prototype", "plain"])
@pytest.mark.slow
def test_no_policy_beats_the_lower_bound(name):
    cell = load_scenario(name).but(slots=6000)
    scores = [emulate(cell, policy).ewsaoi for policy in ALL_POLICIES]
    assert 0.6 * min(scores) < lower_bound(cell) <= min(scores)


def test_the_lower_bound_is_its_closed_form_on_a_fixed_channel():
    priority, reliability = np.array([1, 2, 4, 9]), np.array([1, 0.9, 0.7, 0.5])
    ues = [
        {
            "count": 4,
            "traffic": bernoulli(1),
            "priority": priority.tolist(),
            "delivery_delay_slots": 3,
        }
    ]
    cell = scenario(ues, reliability=reliability.tolist(), cell={"grants_per_slot": 1})
    expected = np.sqrt(priority / reliability).sum() ** 2 / 8 + priority.mean() * 3.5
    assert expected * 0.995 <= lower_bound(cell) <= expected


def test_pf_weighs_achievable_over_served_rate():
    driver = Driver(2, cell={"policy": "pf", "pf_window_slots": 10})
    reports = Reception(1, 1), Reception(1, 3), Reception(2, 4)
    weights = driver.look(6, *reports, sounding=Sounding([1, 2], [0.5, 0.25])).weights
    assert weights == pytest.approx([0.5 / (0.1 * (0.9**4 + 0.9**2)), 0.25 / (0.1 * 0.9)])


def test_mw_o_uses_the_mean_reliability():
    driver = Driver(cell={"policy": "mw-o"}, reliability=0.75, packet_rate=1.0, beta=1.0)
    assert driver.look(9, sounding=Sounding([1], [0.25])).weights == [0.5 * 10]
