import math
import random

import numpy as np
import pytest

from tests.reference import PaperEstimator
from tests.support import Driver, granted
from xapp import Cell, CellConfig, Indication, Outcome, Reception, Sounding, UeConfig


@pytest.mark.parametrize("policy", ["mw-lc", "mw-lc-exact"])
@pytest.mark.parametrize("seed", range(4))
def test_grants_the_largest_weights_of_the_paper(policy, seed):
    draw = random.Random(seed)
    configs = [
        UeConfig(
            ue_id=ue_id,
            priority=draw.uniform(1, 10),
            packet_rate=draw.choice([0.01, 0.2, 0.7, 1.0]),
            delivery_reliability=draw.choice([0.6, 1.0]),
            beta=draw.choice([None, 3.0]),
        )
        for ue_id in draw.sample(range(1000), 12)
    ]
    exact = policy == "mw-lc-exact"
    paper = {
        c.ue_id: PaperEstimator(c.packet_rate, c.delivery_reliability, 0, 0, exact) for c in configs
    }
    soundings = {ue_id: [] for ue_id in paper}
    cell, receptions = Cell(), []
    for slot in range(300):
        indication = Indication("cell", slot, receptions=receptions)
        if slot == 0:
            indication.attach, indication.cell = (
                configs,
                CellConfig(policy=policy, grants_per_slot=3),
            )
        if slot % 10 == 0:
            for values in soundings.values():
                values.append(float(np.float32(draw.uniform(0.2, 1))))
            indication.sounding = Sounding(list(paper), [v[-1] for v in soundings.values()])
        (grants,) = cell.schedule(indication).grants

        weights = {}
        for config in configs:
            ue, delivery, heard = (
                paper[config.ue_id],
                config.delivery_reliability,
                soundings[config.ue_id],
            )
            beta = config.beta or math.sqrt(config.priority / (np.mean(heard) * delivery))
            weights[config.ue_id] = (
                beta * heard[-1] * delivery * (ue.ue_timestamp(slot) - ue.destination)
            )
        assert grants.ue_ids == sorted(weights, key=weights.get, reverse=True)[:3]
        assert grants.weights == pytest.approx(
            [weights[ue_id] for ue_id in grants.ue_ids], abs=1e-8
        )

        receptions = []
        for ue_id in grants.ue_ids:
            if draw.random() < soundings[ue_id][-1]:
                receptions.append(Reception(ue_id, slot, draw.randrange(2)))
                paper[ue_id].decode(slot, receptions[-1].packet_id)
            else:
                receptions.append(Reception(ue_id, slot, outcome=Outcome.FAILED))


def test_ties_go_to_the_lower_id_whatever_the_order_of_attaching():
    attach = [UeConfig(ue_id=ue_id, packet_rate=1.0) for ue_id in (2**64 - 1, 9, 2**63, 0, 4)]
    assert granted(Cell().schedule(Indication("c", 0, attach=attach, capacity=[4]))) == [
        [0, 4, 9, 2**63]
    ]


def test_a_weight_of_zero_is_not_granted():
    driver = Driver(3, packet_rate=1.0)
    assert granted(driver.at(1, sounding=Sounding([1, 3], [0.0, 0.0]))) == [[2]]
    assert driver.cell.snapshot().unused_grants == 1


def test_round_robin_goes_round_whatever_the_channel():
    driver = Driver(5, cell={"policy": "rr"}, reliability=0.01)
    order = [ue_id for slot in range(1, 11) for ue_id in granted(driver.at(slot))[0]]
    assert order == [1, 2, 3, 4, 5] * 4
