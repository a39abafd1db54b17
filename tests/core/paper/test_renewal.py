import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import Driver
from xapp import AoiEstimator, CellConfig, Reception, UeConfig


def arrival_paths(pmf, last_slot):
    """Every sequence of arrivals that covers slots -1 to `last_slot`, with its stationary odds."""
    intervals = [(x, odds) for x, odds in enumerate(pmf, start=1) if odds]
    growing = [((-1 - age, x - 1 - age), odds) for x, odds in intervals for age in range(x)]
    while growing:
        path, odds = growing.pop()
        if path[-1] > last_slot:
            yield path, odds
        else:
            growing += [((*path, path[-1] + x), odds * step) for x, step in intervals]


def stored(path, slot):
    return max(arrival for arrival in path if arrival <= slot)


@given(
    pmf=st.sampled_from(
        [[0, 0, 0, 0, 1], [0, 0.5, 0.3, 0.2], [0.2, 0, 0, 0.8], [0, 0.5, 0, 0.5], [1]]
    ),
    gaps=st.lists(st.integers(1, 4), min_size=1, max_size=4),
    truth=st.integers(0, 10**6),
)
def test_equals_enumeration_of_all_arrival_sequences(pmf, gaps, truth):
    paths = list(arrival_paths(pmf, 5 + sum(gaps) + 4))
    true_path = paths[truth % len(paths)][0]
    estimator = AoiEstimator(interval_pmf=pmf, method="exact")
    estimator.observe(slot := 5, stored(true_path, slot))

    def mean_stored(at):
        return sum(stored(path, at) * odds for path, odds in paths) / sum(odds for _, odds in paths)

    timestamp = mean_stored(slot)
    for gap in gaps:
        before, slot = slot, slot + gap
        estimator.observe(slot, stored(true_path, slot))
        is_new = stored(true_path, slot) > before
        paths = [(path, odds) for path, odds in paths if (stored(path, slot) > before) == is_new]
        timestamp = max(timestamp, mean_stored(slot))
        for later in (slot + 4, slot + 1):
            estimate = estimator.estimate(later)
            assert estimate.system_time == pytest.approx(later - mean_stored(later), abs=1e-9)
            assert estimate.aoi == pytest.approx(later - timestamp, abs=1e-9)


def test_a_geometric_model_gives_the_bernoulli_form():
    pmf = [0.3 * 0.7**index for index in range(90)]
    renewal = AoiEstimator(interval_pmf=pmf, method="exact", delivery_reliability=0.6)
    bernoulli = AoiEstimator(0.3, method="exact", delivery_reliability=0.6)
    for slot, packet_id in [(200, 1), (203, 1), (209, 2), (210, 3), (230, 3)]:
        for estimator in (renewal, bernoulli):
            estimator.observe(slot, packet_id)
        assert renewal.estimate(slot + 3).aoi == pytest.approx(bernoulli.estimate(slot + 3).aoi)


def test_a_period_keeps_its_phase_across_any_gap():
    estimator = AoiEstimator(period_slots=7, method="exact")
    for slot in range(10, 30):
        estimator.observe(slot, (slot - 3) // 7)
    for slot in (30, 31, 100, 10**9):
        assert estimator.estimate(slot).system_time == pytest.approx((slot - 3) % 7, abs=1e-6)


def test_a_source_that_pauses_is_not_taken_for_fresh():
    estimator = AoiEstimator(period_slots=10, method="exact")
    for slot in range(5, 1000, 3):
        estimator.observe(slot, min(slot, 100) // 10)
    assert estimator.estimate(1000).aoi == pytest.approx(900, abs=10)
    for slot in range(1000, 1100):
        estimator.observe(slot, (slot - 4) // 10)
    assert estimator.estimate(1100).aoi == pytest.approx(6, abs=0.5)


def test_without_a_traffic_model_it_is_the_exact_bernoulli_policy():
    drivers = [Driver(3, cell={"policy": p}, packet_rate=0.1) for p in ("mw-enf", "mw-lc-exact")]
    assert drivers[0].at(9, Reception(2, 4)) == drivers[1].at(9, Reception(2, 4))


def test_beliefs_survive_other_ues_coming_and_going():
    busy, calm = (Driver(3, cell={"policy": "mw-enf"}, period_slots=9) for _ in range(2))
    for slot in range(1, 200):
        reception = Reception(3, slot - 1, slot // 9)
        churn = {"detach": [1, slot + 7], "attach": [UeConfig(ue_id=slot + 10, period_slots=slot)]}
        among_many, alone = busy.look(slot, reception, **churn), calm.look(slot, reception)
        assert among_many.system_time[1] == alone.system_time[2]


def test_a_switch_of_policy_keeps_the_estimates():
    driver = Driver(period_slots=10)
    aoi = driver.look(30, Reception(1, 25)).aoi
    for policy in ("mw-enf", "pf", "mw-o", "rr", "mw-lc"):
        assert driver.look(30, cell=CellConfig(policy=policy)).aoi == aoi
