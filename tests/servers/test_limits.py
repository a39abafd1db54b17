"""Oversized and relentless clients, against a real server process under a memory cap."""

import itertools
import resource
import threading
from pathlib import Path

import grpc
import pytest

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import eventually, http
from xapp import Indication, Reception, Sounding, UeConfig
from xapp.rpc import Client, ServiceError, wire
from xapp.rpc.channel import STREAM_METHOD

pytestmark = [
    pytest.mark.xdist_group("limits"),
    pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux"),
]
HEADROOM_BYTES = 600 * 2**20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    config = tmp_path_factory.mktemp("limits") / "config.yaml"
    config.write_text("limits: {max_cells: 6, max_streams: 4, max_overrides: 2}")
    with LocalService("--config", str(config)) as service:
        status = Path(f"/proc/{service.process.pid}/status").read_text()
        cap = int(status.split("VmData:")[1].split()[0]) * 1024 + HEADROOM_BYTES
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield service
        assert service.process.poll() is None


def resident_bytes(service):
    return metric(service, "process_resident_memory_bytes")


@pytest.mark.parametrize(
    ("filler", "count", "limit"),
    [
        (b"\x2a\x00", 2_000_000, "attach is 2000000; the limit max_items_per_list is 32768"),
        (b"\x42\x00", 2_000_000, "receptions is 2000000; the limit max_items_per_list is 32768"),
        (b"\x62\x00", 2_000_000, "buffer_reports is 2000000; the limit max_items_per_list"),
        (b"\x42\x00", 2_100_000, "larger than max .* 4194304"),
    ],
    ids=["attach", "receptions", "buffer_reports", "bytes"],
)
def test_an_oversized_indication_is_refused_by_its_limit(capped, filler, count, limit):
    with (
        grpc.insecure_channel(capped.grpc) as channel,
        pytest.raises(grpc.RpcError, match=limit) as refusal,
    ):
        channel.unary_unary(f"/{wire.SERVICE}/Schedule")(
            wire.encode_indication(Indication("a", 0)) + filler * count
        )
    assert refusal.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


@pytest.mark.parametrize("reads", [False, True])
@pytest.mark.slow
def test_a_client_that_floods_costs_bounded_memory_and_starves_nobody(capped, reads):
    sounding = Sounding(range(2000), [0.5] * 2000)
    stop, name = threading.Event(), f"flood-{reads}"
    heavy = wire.encode_indication(Indication(name, 0, sounding=sounding, want_estimates=True))
    slots = itertools.takewhile(lambda _: not stop.is_set(), range(10**6))
    before = resident_bytes(capped)
    with grpc.insecure_channel(capped.grpc) as channel, Client(capped.grpc) as gnb:
        call = channel.stream_stream(STREAM_METHOD)(
            heavy + wire.encode_indication(Indication("", s)) for s in slots
        )
        reader = threading.Thread(target=lambda: reads and sum(1 for _ in call))
        reader.start()
        try:
            eventually(lambda: f'cell="{name}"' in http(capped, "GET", "/metrics").text)
            flooded = http(capped, "GET", f"/v1/cells/{name}").json()["state"]["slot"]
            for slot in range(400):
                decoded = [Reception(1, slot - 1, slot)] if slot else []
                calm = Indication("calm", slot, attach=[UeConfig(ue_id=1)], receptions=decoded)
                assert gnb.schedule(calm).grants[0].ue_ids == [1]
            flooded = http(capped, "GET", f"/v1/cells/{name}").json()["state"]["slot"] - flooded
            assert flooded < 400 * 20
            assert resident_bytes(capped) - before < 60 * 2**20
        finally:
            stop.set()
            reader.join()
            call.cancel()


def test_streams_and_cells_are_limited(capped):
    eventually(lambda: metric(capped, "streams") == 0)
    clients = [Client(capped.grpc) for _ in range(4)]
    try:
        eventually(lambda: metric(capped, "streams") == 4)
        with Client(capped.grpc) as one_more, pytest.raises(ServiceError, match="max_streams is 4"):
            one_more.schedule(Indication("a", 0))
        decisions = [clients[0].schedule(Indication(f"cell-{number}", 0)) for number in range(7)]
    finally:
        for client in clients:
            client.close()
    assert "max_cells is 6" in decisions[-1].error.message
    assert metric(capped, "cells") == 6


def test_http_bodies_and_overrides_are_limited(capped):
    endless = (b" " * 2**16 for _ in range(4))
    for body in (b" " * 2**17, endless):
        answer = http(capped, "PATCH", "/v1/cells/a", content=body)
        assert (answer.status_code, "max_http_body_bytes" in answer.text) == (413, True)
    nested = http(
        capped,
        "PATCH",
        "/v1/cells/a",
        content=b"[" * 50_000,
        headers={"content-type": "application/json"},
    )
    assert nested.status_code in (400, 422)
    answers = [
        http(capped, "PATCH", f"/v1/cells/a/ues/{ue}", json={"priority": 2}) for ue in range(3)
    ]
    assert [answer.status_code for answer in answers] == [200, 200, 409]
    assert "max_overrides is 2" in answers[-1].text
