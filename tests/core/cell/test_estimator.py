import subprocess
import sys
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.reference import PaperEstimator
from tests.support import ROOT
from xapp import AoiEstimator

histories = st.lists(st.tuples(st.integers(1, 12), st.integers(0, 2)), max_size=8)


@given(
    rate=st.sampled_from([1e-9, 1e-6, 1e-3, 1.0]) | st.floats(0.001, 1),
    delivery=st.floats(0.01, 1),
    delay=st.integers(0, 9),
    history=histories,
    exact=st.booleans(),
    start=st.sampled_from([0, 1, 2**63 - 40]),
)
def test_equals_the_papers_sums_in_exact_arithmetic(rate, delivery, delay, history, exact, start):
    exact_rate = Fraction(rate).limit_denominator(10**9)
    reference = PaperEstimator(exact_rate, Fraction(delivery), delay, start, exact)
    estimator = AoiEstimator(
        float(exact_rate),
        delivery_reliability=delivery,
        delivery_delay_slots=delay,
        method="exact" if exact else "lc",
        start_slot=start,
    )
    slot = start - 1
    for gap, packet_id in [*history, (5, 0)]:
        slot += gap
        estimate = estimator.estimate(slot)
        assert estimate.aoi == pytest.approx(float(reference.aoi(slot)), abs=1e-9)
        assert estimate.system_time == pytest.approx(float(reference.system_time(slot)), abs=1e-9)
        estimator.observe(slot, packet_id)
        reference.decode(slot, packet_id)


@pytest.mark.parametrize("rate", [1e-9, 1e-7, 4.9e-5, 1e-3, 0.3, 1 - 1e-9])
@pytest.mark.parametrize("gap", [2, 3, 1000, 1030, 10**6, 10**9])
@pytest.mark.parametrize("method", ["lc", "exact"])
def test_stays_precise_for_rare_packets_and_long_gaps(rate, gap, method):
    with localcontext(prec=80, Emin=-(10**12)):
        eta = Decimal(rate)
        if method == "lc":
            eta /= 1 - (1 - eta) ** gap
        none = (1 - eta) ** gap
        lag = (1 - eta) / eta - gap * none / (1 - none)
        system_time = none * gap + (1 - none) * lag
    estimator = AoiEstimator(rate, method=method, start_slot=1)
    assert estimator.estimate(gap).system_time == pytest.approx(float(system_time), rel=1e-11)
    estimator.observe(gap, "first")
    assert estimator.estimate(gap + 1).aoi == pytest.approx(float(lag + 1), rel=1e-11)


def test_packet_ids_are_only_compared():
    by_text, by_number = AoiEstimator(0.1), AoiEstimator(0.1)
    for slot, text, number in [(3, "a", -1), (9, "b", -2), (14, "b", -2), (20, "a", 2**80)]:
        by_text.observe(slot, text)
        by_number.observe(slot, number)
        assert by_text.estimate(slot + 1) == by_number.estimate(slot + 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"packet_rate": 0}, "packet_rate is 0"),
        ({"packet_rate": float("nan")}, "packet_rate is nan"),
        ({"delivery_reliability": 80}, "delivery_reliability is 80"),
        ({"interval_pmf": [0.5, 0.2]}, "sums to 0.7"),
        ({"method": "best"}, "method is 'best'"),
    ],
)
def test_names_a_bad_argument(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        AoiEstimator(**arguments)


def test_refuses_to_estimate_the_past():
    estimator = AoiEstimator(0.5)
    estimator.observe(7, 1)
    with pytest.raises(ValueError, match="at least 8"):
        estimator.estimate(7)


def test_the_example_runs_without_grpc():
    script = "import runpy, sys; runpy.run_path(sys.argv[1]); assert 'grpc' not in sys.modules"
    example = ROOT / "examples" / "estimate_cache_age.py"
    lines = subprocess.check_output([sys.executable, "-c", script, example], text=True).splitlines()
    reference = PaperEstimator(0.2, 1, start=0)
    for slot, packet_id in [(3, 1), (5, 1), (11, 2)]:
        reference.decode(slot, packet_id)
    assert lines[11].endswith(f"{reference.aoi(12):.1f} s old")
