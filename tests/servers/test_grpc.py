"""A real server process, called through the generated stubs."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from benchmarks.harness import metric
from tests.support import run_bundled
from xapp import Indication, UeConfig
from xapp.rpc import Client, wire
from xapp.rpc.generated import scheduler_pb2 as pb
from xapp.rpc.generated.scheduler_pb2_grpc import SchedulerServiceStub


@pytest.fixture
def channel(service):
    with grpc.insecure_channel(service.grpc) as opened:
        yield opened


def test_unary_calls_keep_state_and_name_bad_items(channel, cell_id):
    schedule = SchedulerServiceStub(channel).Schedule
    attach = [pb.UeConfig(ue_id=1, packet_rate=1), pb.UeConfig(ue_id=2, packet_rate=50)]
    first = schedule(pb.Indication(cell_id=cell_id, slot=1, attach=attach))
    assert (list(first.grants[0].ue_ids), first.needs_config) == ([1], True)
    assert [(p.reason, p.ue_id) for p in first.problems] == [("PACKET_RATE_OUT_OF_RANGE", 2)]
    receptions = [pb.Reception(ue_id=1, slot=1)]
    second = schedule(
        pb.Indication(cell_id=cell_id, slot=4, receptions=receptions, want_estimates=True)
    )
    assert list(second.estimates.aoi) == [3.0]


def test_a_refusal_is_a_status_on_the_unary_call(channel, cell_id):
    schedule = SchedulerServiceStub(channel).Schedule
    schedule(pb.Indication(cell_id=cell_id, slot=5))
    for indication, code, reason in [
        (pb.Indication(slot=6), grpc.StatusCode.INVALID_ARGUMENT, "CELL_ID_MISSING"),
        (
            pb.Indication(cell_id=cell_id, slot=4),
            grpc.StatusCode.FAILED_PRECONDITION,
            "SLOT_WENT_BACKWARDS",
        ),
        (pb.Indication(cell_id="x" * 999), grpc.StatusCode.RESOURCE_EXHAUSTED, "LIMIT_EXCEEDED"),
    ]:
        with pytest.raises(grpc.RpcError) as refusal:
            schedule(indication)
        assert (refusal.value.code(), refusal.value.details().split(":")[0]) == (code, reason)


def test_a_refusal_leaves_the_stream_open(service, channel, cell_id):
    before = metric(service, "refusals_total", reason="MALFORMED_MESSAGE")
    requests = [wire.encode_indication(Indication(cell_id, slot)) for slot in (5, 4, 6)]
    requests.insert(2, b"\xff\xff")
    answers = channel.stream_stream(f"/{wire.SERVICE}/ScheduleStream")(iter(requests))
    errors = [pb.Decision.FromString(answer).error.reason for answer in answers]
    assert errors == ["", "SLOT_WENT_BACKWARDS", "MALFORMED_MESSAGE", ""]
    assert metric(service, "refusals_total", reason="MALFORMED_MESSAGE") == before + 1


def test_a_newer_stream_takes_the_cell_over_and_the_older_is_told(service, cell_id):
    with Client(service.grpc) as older:
        older.schedule(Indication(cell_id, 10, attach=[UeConfig(ue_id=7)]))
        with Client(service.grpc) as newer:
            assert newer.schedule(Indication(cell_id, 11)).grants[0].ue_ids == [7]
            assert older.schedule(Indication(cell_id, 12)).error.reason == "CELL_TAKEN_OVER"
            assert older.schedule(Indication(f"{cell_id}-2", 12)).error is None


def test_a_new_stream_at_an_earlier_slot_is_a_restart(service, cell_id):
    with Client(service.grpc) as before:
        before.schedule(Indication(cell_id, 1000, attach=[UeConfig(ue_id=7)]))
    with Client(service.grpc) as after:
        decision = after.schedule(Indication(cell_id, 3, attach=[UeConfig(ue_id=8)]))
        assert (decision.grants[0].ue_ids, decision.needs_config) == ([8], True)
        assert after.schedule(Indication(cell_id, 2)).error.reason == "SLOT_WENT_BACKWARDS"


def test_health_and_reflection(channel):
    for name in ("", wire.SERVICE):
        answer = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service=name)
        )
        assert answer.status == answer.SERVING
    database = ProtoReflectionDescriptorDatabase(channel)
    assert wire.SERVICE in database.get_services()
    assert database.FindFileContainingSymbol(wire.SERVICE).name == "aoi/v1/scheduler.proto"


def test_cells_at_once_each_score_as_they_do_in_process(service):
    runs = [("paper", "mw-lc"), ("realistic", "mw-enf"), ("plain", "pf")]

    def score(run, target=None):
        result = run_bundled(run[0], "seed=5", policy=run[1], slots=1200, target=target)
        return result.ewsaoi, result.estimated_ewsaoi, result.grants_repeated

    with ThreadPoolExecutor(len(runs)) as pool:
        remote = list(pool.map(lambda run: score(run, service.grpc), runs))
    assert remote == list(map(score, runs))
