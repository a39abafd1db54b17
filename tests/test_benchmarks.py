from benchmarks.common import workload
from benchmarks.numpy_baseline import NumpyMwLc
from xapp import Cell


def test_the_numpy_baseline_is_the_same_policy():
    indications = workload(40, 3000)
    cell, baseline = Cell(), NumpyMwLc(indications[0])
    pairs = [(cell.schedule(i).grants[0].ue_ids, baseline.schedule(i)) for i in indications]
    # They break ties differently, and UEs tie only until each has been heard.
    assert all(ours == theirs for ours, theirs in pairs[200:])
