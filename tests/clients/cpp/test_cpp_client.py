"""The C++ client against real server processes."""

import json
import subprocess

import pytest
from google.protobuf import text_format

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import eventually
from xapp.rpc.generated import scheduler_pb2 as pb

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


def test_buffer_reports_and_sizes_outlast_a_stall_and_a_reconnection(cpp_build):
    script = """
        connect
        submit slot: 10 attach { ue_id: 1 queue: QUEUE_FIFO } attach { ue_id: 2 }
        send
        submit slot: 11 sounding { ue_ids: 1 grant_bytes: 240 } buffer_reports { ue_id: 1 slot: 9 }
        submit slot: 12 sounding { ue_ids: 2 grant_bytes: 99 } receptions { ue_id: 2 bytes: 33 }
        submit slot: 13 buffer_reports { ue_id: 1 slot: 12 bytes: 74 }
        receive slot: 10
        send
        receive slot: 13 grants { ue_ids: [7, 2, 1] weights: [3, 2, 1] bytes: [70, 20, 10] }
        take 13 1
        submit slot: 14
        send
        disconnect
        connect
        submit slot: 20 sounding { ue_ids: [2, 1] reliability: [1, 1] }
        send
    """
    lines = subprocess.check_output([cpp_build / "mac_state_script"], input=script, text=True)
    _, stalled, taken, after, described = lines.splitlines()
    assert taken == "slot: 13 ue_ids: 2 weights: 2 bytes: 20"
    stalled, after, described = (
        text_format.Parse(line, pb.Indication()) for line in (stalled, after, described)
    )
    assert [(report.slot, report.bytes) for report in stalled.buffer_reports] == [(9, 0), (12, 74)]
    assert [item.bytes for item in (*stalled.receptions, *described.receptions)] == [33, 33]
    assert (after.sounding.ue_ids, after.sounding.grant_bytes) == ([1, 2], [240, 99])
    assert described.sounding.grant_bytes == [99, 240]
    assert list(described.buffer_reports) == [stalled.buffer_reports[1]]
    assert described.attach[0].queue == pb.QUEUE_FIFO
