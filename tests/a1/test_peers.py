"""A real service's RMR ports, and peers that behave badly."""

import json
import socket

import pytest

from benchmarks.a1.samples import SAMPLES
from benchmarks.a1.stand_in import Mediator, Peer, request
from benchmarks.harness import is_listening, metric
from emulator.runs.local_service import LocalService
from tests.a1.policies import of_device
from tests.a1.test_frames import REAL
from tests.support import eventually, refused_start
from xapp.rmr.frames import Message, encode

pytestmark = pytest.mark.xdist_group("rmr")
HEALTH = SAMPLES["health"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = tmp_path_factory.mktemp("rmr") / "config.yaml"
    config.write_text("limits: {max_rmr_connections: 8, max_rmr_frame_bytes: 200000}")
    with LocalService("--rmr", "127.0.0.1:0", "--config", str(config)) as running:
        yield running
    assert running.process.returncode == 0
    assert "Traceback" not in "".join(running.log)


def dropped(service, reason):
    return metric(service, "rmr_dropped_total", reason=reason)


def test_an_answer_keeps_what_a_caller_knows_it_by(service):
    with Peer.to(service.rmr, 1) as manager:
        manager.socket.sendall(REAL["table"])
        answer = manager.receive()
    assert (answer.type, answer.payload, answer.call) == (22, b"OK t7 \n\0", b"\7\0\0\0")
    with Peer.to(service.rmr) as peer:
        answer = peer.ask(Message(100, b"", 9, b"id", b"gnb-1", trace=b"span"))
    assert answer == Message(101, b"OK\n", 9, b"id", b"gnb-1", service.rmr, b"span")


def test_a_table_may_come_in_several_messages_and_a_bad_one_is_refused(service):
    with Peer.to(service.rmr, 1) as manager:
        manager.send(Message(20, b"newrt|start|t8\nrte|1|a:1\n"))
        assert manager.ask(Message(20, b"newrt|end|1\n\0")).payload.startswith(b"OK t8")
        assert manager.ask(Message(20, b"newrt|start|t9\nnewrt|end|1")).payload.startswith(
            b"ERR t9"
        )


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (Message(12050), "unknown_type"),
        (SAMPLES["table"], "unknown_type"),
        (Message(100, bytes(200_000)), "too_large"),
        (Message(20010, b"[" * 50_000), "bad_request"),
        (Message(20010, b"\xff"), "bad_request"),
        (Message(20010, b" " * 70_000), "bad_request"),
        (Message(20010, b'{"policy_type_id": 20008, "policy_instance_id": "a"}'), "bad_request"),
        (request("CREATE", "\ud800", of_device(priority=1)), "bad_request"),
        (request("CREATE", "x" * 257, of_device(priority=1)), "bad_request"),
    ],
    ids=range(9),
)
def test_what_cannot_be_answered_is_counted_and_the_next_is_taken(service, message, reason):
    before = dropped(service, reason)
    with Peer.to(service.rmr) as peer:
        peer.send(message)
        assert peer.ask(HEALTH).type == 101
    assert dropped(service, reason) == before + 1


def test_a_peer_that_is_not_rmr_is_hung_up_on(service):
    with Peer.to(service.rmr) as peer:
        peer.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert peer.receive() is None
    assert dropped(service, "not_rmr") == 1


@pytest.mark.slow
def test_peers_that_stall_are_hung_up_on_and_hold_up_nobody(service):
    with Peer.to(service.rmr) as silent, Peer.to(service.rmr) as deaf, Peer.to(service.rmr) as idle:
        silent.socket.sendall(REAL["policy"][:100])
        deaf.socket.settimeout(0.5)
        with pytest.raises(TimeoutError):  # Each answer repeats the trace, and it reads none.
            deaf.socket.sendall(encode(Message(100, trace=bytes(100_000)), "") * 500)
        assert idle.ask(HEALTH).type == 101
        eventually(lambda: dropped(service, "stalled") == 2)
        assert silent.receive() is None
        assert idle.ask(HEALTH).type == 101


def test_a_crowd_of_connections_does_not_push_out_the_mediators(service):
    with Peer.to(service.rmr) as mediator:
        assert b"OK" in mediator.ask(request("CREATE", "kept", of_device(priority=2))).payload
        crowd = [Peer.to(service.rmr) for _ in range(20)]
        eventually(lambda: dropped(service, "too_many_connections") >= 13)
        assert metric(service, "rmr_connections") == 8
        assert json.loads(mediator.ask(request("DELETE", "kept")).payload)["status"] == "DELETED"
    for peer in crowd:
        peer.socket.close()


@pytest.mark.slow
def test_it_asks_a_named_manager_for_a_table_from_its_route_port():
    with Mediator() as manager:
        variables = {"RMR_RTG_SVC": manager.address}
        with LocalService("--rmr", "127.0.0.1:0", environment=variables) as service:
            asked = manager.queries.get(timeout=30)
            assert (asked.type, asked.payload.split()[0].decode()) == (21, service.rmr)
            assert is_listening(int(asked.source.rpartition(":")[2]))
            assert asked.source != service.rmr
            assert manager.send_table(service.rmr).startswith(b"OK t1")
            assert manager.queries.get(timeout=30).type == 20012


@pytest.mark.slow
def test_a_route_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        said = refused_start("--rmr", "127.0.0.1:0", env={"RMR_RTG_SVC": str(port)})
    assert f"cannot listen on 127.0.0.1:{port}: address already in use" in said
