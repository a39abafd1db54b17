"""The C++ client against real server processes."""

import json
import subprocess

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import eventually

pytestmark = pytest.mark.xdist_group("cpp")


def test_it_drives_the_service(toy_mac, service):
    arguments = ["--target", service.grpc, "--slots", "1500", "--ahead", "200"]
    scheduled = json.loads(subprocess.check_output([toy_mac, *arguments], timeout=60))
    assert (scheduled["slots"], scheduled["refused"], scheduled["connections"]) == (1300, 0, 1)
    assert scheduled["misses"] < scheduled["slots"]
    assert metric(service, "ue_priority", cell="toy", ue="9") == 10
    decoded = samples(service, "ue_receptions_total", cell="toy", outcome="new")
    assert len(decoded) == 40
    assert all(sample.value > 0 for sample in decoded)


def test_it_falls_back_and_configures_the_next_service_when_one_is_killed(toy_mac):
    with LocalService() as first, LocalService() as second:
        arguments = ["--target", f"{first.grpc},{second.grpc}", "--slots", "4000", "--ahead", "20"]
        with subprocess.Popen([toy_mac, *arguments], stdout=subprocess.PIPE) as mac:
            eventually(lambda: samples(first, "cell_ues"))
            first.process.kill()
            result = json.loads(mac.communicate(timeout=60)[0])
        assert (result["slots"], result["connections"], result["refused"]) == (3980, 2, 0)
        assert 0 < result["misses"] < result["slots"]
        assert metric(second, "ue_priority", cell="toy", ue="9") == 10
