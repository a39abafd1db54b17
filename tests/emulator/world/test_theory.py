"""The emulator against closed forms."""

import itertools
import math
import random

import numpy as np
import pytest

from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.channel import link_budget
from emulator.world.channel.config import UrbanMacro
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from tests.support import bernoulli, scenario

RELIABILITY = np.array([1.0, 0.9, 0.7, 0.5])


def test_round_robin_gives_its_closed_form():
    # Deliveries are a geometric number of rounds apart, which gives n (2 - p) / 2p + 1/2.
    ues = [
        {
            "count": 4,
            "traffic": bernoulli(0.25),
            "delivery_reliability": 0.8,
            "delivery_delay_slots": 3,
        }
    ]
    result = emulate(scenario(ues, 60_000, list(RELIABILITY), cell={"grants_per_slot": 1}), "rr")
    success = RELIABILITY * 0.8
    expected = 4 * (2 - success) / (2 * success) + 0.5 + (1 / 0.25 - 1) + 3
    assert result.mean_aoi_by_ue == pytest.approx(expected, rel=0.025)


def test_round_robin_without_chance_is_exact():
    ues = [{"count": 6, "traffic": bernoulli(1), "priority": 2}]
    result = emulate(scenario(ues, 3000), "rr", keep_paths=True)
    assert result.aoi_paths[:8, 2].tolist() == [1, 2, 1, 2, 3, 1, 2, 3]
    assert result.ewsaoi == pytest.approx(2 * 2, abs=0.002)
    assert (result.aoi_p95, result.grants_used, result.grants_repeated) == (3, 6000, 0)


class Randomised:
    """Grants UE i with a fixed probability."""

    def __init__(self, probability):
        self.probability, self.random = probability, random.Random(3)

    def submit(self, indication):
        pass

    def take(self, slot, capacity):
        return self.random.choices(range(1, len(self.probability) + 1), self.probability)


@pytest.mark.parametrize(
    ("traffic", "mean_system_time"),
    [
        (bernoulli(0.2), 4),
        ({"kind": "periodic", "period_slots": 9}, 4),
        ({"kind": "uniform", "min_slots": 4, "max_slots": 8}, (38 / 6 - 1) / 2),
    ],
)
@pytest.mark.slow
def test_a_randomised_policy_gives_its_closed_form(traffic, mean_system_time):
    probability = np.array([0.1, 0.2, 0.3, 0.4])
    cell = scenario([{"count": 4, "traffic": traffic}], 150_000, list(RELIABILITY))
    result = Emulation(cell, Setup()).run(Randomised(list(probability)))
    assert result.mean_aoi_by_ue == pytest.approx(
        1 / (probability * RELIABILITY) + mean_system_time, rel=0.025
    )


def test_path_loss_follows_tr_38901_on_both_sides_of_the_breakpoint():
    loss = link_budget.path_loss_db(UrbanMacro(), np.array([35, 100, 210, 210.001, 500, 1000]))
    assert loss == pytest.approx([73.125, 82.916, 89.978, 89.978, 105.036, 117.076], abs=0.002)


def test_fading_is_two_branch_rayleigh_and_new_in_each_frame():
    sinr = 10 ** (World(load_scenario("paper")).draw(3000).frames.sinr_db / 10)
    gain = 2 * sinr / sinr.mean(axis=0)
    for level in (0.2, 1.0, 4.0):
        assert (gain < level).mean() == pytest.approx(1 - math.exp(-level) * (1 + level), abs=0.004)
    assert abs(np.corrcoef(gain[1:].ravel(), gain[:-1].ravel())[0, 1]) < 0.01


def test_reported_reliabilities_are_calibrated_and_spread_from_centre_to_edge():
    frames = World(load_scenario("paper")).draw(3000).frames
    for low, high in itertools.pairwise(np.linspace(0, 1.001, 6)):
        chosen = (frames.reliability >= low) & (frames.reliability < high)
        assert frames.decode_probability[chosen].mean() == pytest.approx(
            frames.reliability[chosen].mean(), abs=0.02
        )
    assert (frames.measured_sinr_db - frames.sinr_db).std() == pytest.approx(1.0, abs=0.02)
    by_ue = frames.decode_probability.mean(axis=0)
    assert by_ue.min() < 0.4 < 0.99 < by_ue.max()


def test_the_realisation_does_not_depend_on_how_it_is_drawn():
    whole, pieces = (World(load_scenario("realistic")) for _ in range(2))
    block, blocks = whole.draw(30), [pieces.draw(frames) for frames in (1, 9, 20)]
    for name in ("stored", "decode_draws", "delivery_draws"):
        assert np.array_equal(
            getattr(block, name), np.concatenate([getattr(b, name) for b in blocks])
        )
    assert np.array_equal(
        block.frames.reliability, np.concatenate([b.frames.reliability for b in blocks])
    )


def test_every_policy_meets_the_same_realisation():
    # With a grant for everyone, policies differ only in the order in which they grant.
    ues = [
        {
            "count": 4,
            "traffic": bernoulli(0.3),
            "priority": [1, 9, 3, 5],
            "delivery_reliability": 0.7,
        }
    ]
    cell = scenario(ues, 2000, list(RELIABILITY), cell={"grants_per_slot": 4})
    paths = [emulate(cell, policy, keep_paths=True).aoi_paths for policy in ("mw-lc", "rr", "pf")]
    assert np.array_equal(paths[0], paths[1])
    assert np.array_equal(paths[0], paths[2])
    assert not np.array_equal(paths[0], emulate(cell.but(seed=2), "rr", keep_paths=True).aoi_paths)
