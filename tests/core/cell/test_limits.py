import pytest

from tests.support import Driver, granted
from xapp import CellConfig, Sounding, UeConfig
from xapp.core.base.limits import Budget, Limits


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"grant_offset": 1025}, "max_grant_offset is 1024"),
        ({"capacity": [0] * 1025}, "max_plan_slots is 1024"),
        ({"capacity": [1025]}, "max_grants_per_slot is 1024"),
        ({"capacity": [1024] * 17}, "max_plan_grants is 16384"),
        ({"cell": CellConfig(feedback_delay_slots=1025)}, "max_feedback_delay_slots is 1024"),
        ({"cell": CellConfig(grants_per_slot=1025)}, "max_grants_per_slot is 1024"),
        ({"attach": [UeConfig(ue_id=1, period_slots=16_385)]}, "max_period_slots is 16384"),
        (
            {"attach": [UeConfig(ue_id=1, interval_pmf=[0] * 1024 + [1])]},
            "max_interval_pmf_length is 1024",
        ),
    ],
)
def test_a_refusal_names_its_limit(fields, limit):
    decision = Driver().at(1, **fields)
    problem = decision.error or decision.problems[0]
    assert problem.reason == "LIMIT_EXCEEDED"
    assert problem.message.endswith(f"the limit {limit}")


def test_ten_thousand_ues_work_and_the_limit_is_above_that():
    driver = Driver(10_000, period_slots=1000)
    assert driver.first.problems == []
    assert granted(driver.at(1, sounding=Sounding([1, 2], [0.5, 0.5]))) == [[3, 4]]
    decision = driver.at(2, sounding=Sounding(range(20_000), [1.0] * 20_000))
    assert len(decision.estimates.ue_ids) == 16_384
    assert "max_ues_per_cell is 16384" in decision.problems[0].message


def test_cells_share_the_limit_on_ues_and_give_their_share_back():
    budget = Budget(Limits(max_ues=150))
    first, second = Driver(100, budget=budget), Driver(100, budget=budget)
    assert "max_ues is 150" in second.first.problems[0].message
    assert first.look(1, detach=range(1, 98)).ue_ids == [98, 99, 100]
    first.at(0, epoch=1)
    assert len(second.look(1, sounding=Sounding(range(150), [1.0] * 150)).ue_ids) == 150


def test_a_traffic_model_that_does_not_fit_is_named_and_its_ue_still_served():
    budget = Budget(Limits(max_traffic_model_bytes=20_000))
    driver = Driver(2, budget=budget, cell={"policy": "mw-enf"}, period_slots=100)
    assert [(p.reason, p.ue_id) for p in driver.first.problems] == [("LIMIT_EXCEEDED", 2)]
    assert sorted(granted(driver.at(1))[0]) == [1, 2]
    driver.look(2, cell=CellConfig(policy="mw-lc"))
    assert budget.model_bytes == 0
