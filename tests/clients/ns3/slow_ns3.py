"""ns-3's LTE stack in closed loop with real server processes."""

import json
import subprocess
import sys

import pytest

from benchmarks.harness import fetch, free_port, metric, samples
from emulator.runs.local_service import LocalService
from tests.support import ROOT, build_cmake, eventually, need_library

pytestmark = [pytest.mark.xdist_group("ns3"), pytest.mark.timeout(600)]
OURS = "--ns3::AoiFfMacScheduler::"
SMALL = ["--ues=10", "--warmUp=1", "--seconds=1.5"]


@pytest.fixture(scope="module")
def lte_cell():
    need_library("ns3-lte", "libns3-dev")
    return build_cmake(ROOT / "clients" / "ns3", "ns3") / "lte_cell"


@pytest.fixture
def simulate(lte_cell, service):
    def run(*arguments):
        command = [lte_cell, f"{OURS}Address={service.grpc}", *SMALL, *arguments]
        result = json.loads(subprocess.check_output(command))
        assert result["fallback_subframes"] == 0
        return result

    return run


@pytest.mark.parametrize("kind", ["ns3::PfFfMacScheduler", "ns3::RrFfMacScheduler"])
def test_watching_changes_nothing_and_tells_the_truth(simulate, kind):
    load = "--rates=0.05,3"
    alone = simulate(load, f"--scheduler={kind}")
    watched = simulate(load, f"{OURS}WatchOnly=true", f"{OURS}Inner={kind}")
    assert watched.pop("estimated_ewsaoi") == pytest.approx(alone["ewsaoi"], rel=0.2)
    assert watched | {"estimated_ewsaoi": None} == alone


@pytest.mark.parametrize(
    ("cell", "most_aoi", "error"),
    [
        (["--rates=0.02"], 1.01, 0.1),
        (["--rates=0.05,0.03", "--periodic"], 0.8, 0.1),
        (["--rates=0.02", "--payload=1200", "--rbs=25"], 1.05, 0.1),
        (["--rates=0.02", "--ns3::LteHelper::UseIdealRrc=false"], 1.01, 0.1),
        (["--rates=0.2,1", "--ues=20"], 0.8, 0.2),
    ],
    ids=["light", "periodic", "large packets", "real RRC", "overload"],
)
def test_mw_auto_against_pf(simulate, cell, most_aoi, error):
    ours, pf = simulate(*cell), simulate(*cell, "--scheduler=ns3::PfFfMacScheduler")
    assert ours["ewsaoi"] <= most_aoi * pf["ewsaoi"]
    assert ours["grants"] <= 1.05 * pf["grants"]
    assert ours["estimated_ewsaoi"] == pytest.approx(ours["ewsaoi"], rel=error)


def test_an_operator_hands_the_uplink_back_to_ns3_and_takes_it_again(lte_cell, service):
    options = [f"{OURS}Address={service.grpc}", f"{OURS}CellName=modes", "--ues=10", "--seconds=9"]

    def count(name):
        return sum(sample.value for sample in samples(service, name, cell="modes-1"))

    def wait_for_blocks():
        before = count("cell_decoded_blocks_total")
        eventually(lambda: count("cell_decoded_blocks_total") > before + 50)
        return count("cell_offered_grants_total")

    with subprocess.Popen([lte_cell, *options], stdout=subprocess.PIPE) as simulation:
        wait_for_blocks()
        fetch(service, "/v1/cells/modes-1", {"mode": "watch"})
        offered = wait_for_blocks()
        assert wait_for_blocks() == offered
        fetch(service, "/v1/cells/modes-1", {"mode": None})
        result = json.loads(simulation.communicate()[0])
    assert count("cell_offered_grants_total") > offered
    assert max(result["mean_aoi_by_ue"]) < 100


def test_a_ue_that_is_handed_over_leaves_one_cell_and_keeps_its_priority(simulate, service):
    result = simulate("--handover=0.8", f"{OURS}CellName=moving")
    assert [metric(service, "cell_ues", cell=f"moving-{number}") for number in (1, 2)] == [9, 1]
    priorities = [sample.value for sample in samples(service, "ue_priority", cell="moving-1")]
    assert sorted(priorities) == [2, 2, 3, 4, 4, 5, 6, 8, 10]
    assert result["mean_aoi_by_ue"][0] < 100


def test_it_goes_on_without_a_lost_service_and_describes_the_cell_to_the_next(lte_cell):
    with LocalService() as first, LocalService() as second:
        options = [f"{OURS}Address={first.grpc},{second.grpc}", "--ues=10", "--seconds=8"]
        with subprocess.Popen([lte_cell, *options], stdout=subprocess.PIPE) as simulation:
            eventually(lambda: any(s.value for s in samples(first, "cell_decoded_blocks_total")))
            first.process.kill()
            result = json.loads(simulation.communicate()[0])
        assert 0 < result["fallback_subframes"] < 9000
        assert max(result["mean_aoi_by_ue"]) < 100
        assert sum(sample.value for sample in samples(second, "ue_priority")) == 45


def test_a_wrong_address_or_policy_stops_the_run_with_the_cause(lte_cell, service):
    for options, cause in (
        ([f"{OURS}Address=127.0.0.1:{free_port()}", f"{OURS}Timeout=1s"], "cannot reach"),
        ([f"{OURS}Address={service.grpc}", f"{OURS}Policy=best"], "must be one of mw-lc"),
    ):
        done = subprocess.run([lte_cell, *SMALL, *options], capture_output=True, text=True)
        assert done.returncode
        assert cause in done.stderr


def test_the_demo_runs_a_cell_with_block_errors(lte_cell):
    options = ["--cells", "fading", "--schedulers", "pf", "mw-auto", "--seconds", "1"]
    table = subprocess.check_output(
        [sys.executable, ROOT / "clients" / "ns3" / "demo.py", lte_cell, *options], text=True
    )
    row = next(line.split() for line in table.splitlines() if line.startswith(" mw-auto"))
    _, _, ratio, _, error, _, _, failed = row
    assert float(ratio) < 1.05
    assert abs(float(error.rstrip("%"))) < 10
    assert int(failed.rstrip("%")) > 5
