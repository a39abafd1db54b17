from benchmarks.common import workload
from benchmarks.numpy_baseline import NumpyMwLc
from benchmarks.results import floor
from xapp import Cell


def test_the_numpy_baseline_is_the_same_policy():
    indications = workload(40, 3000)
    cell, baseline = Cell(), NumpyMwLc(indications[0])
    pairs = [(cell.schedule(i).grants[0].ue_ids, baseline.schedule(i)) for i in indications]
    # They break ties differently, and UEs tie only until each has been heard.
    assert all(ours == theirs for ours, theirs in pairs[200:])


def test_the_floor_has_every_bundled_scenario():
    assert floor.read_floor().keys() == floor.cases().keys()


def test_each_way_to_fall_below_the_floor_is_named():
    case, was = ("factory", "assist"), floor.Figures(50, 5, 20, 900, 10, -0.04)

    def missed(**changes):
        return list(floor.misses({case: was}, {case: was._replace(**changes)}))

    assert missed(ewsaoi_ms=51, mean_ms=2, grants_per_second=2000, estimate_error=0.06) == []
    assert missed(mean_ms=5.2) == ["factory, assist: mean_ms is 1.040x the floor"]
    assert missed(ewsaoi_ms=52) == ["factory, assist: ewsaoi_ms is 1.040x the floor"]
    assert missed(upload_mbps=9.6) == ["factory, assist: upload_mbps is 0.960x the floor"]
    assert missed(estimate_error=-0.08) == ["factory, assist: the estimate is -8.0%, and was -4.0%"]
