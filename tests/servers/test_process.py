"""Starting and stopping the service."""

import json
import signal

import pytest

from emulator.runs.local_service import LocalService
from tests.support import eventually, http, refused_start
from xapp import Indication
from xapp.rpc import Client, ServiceError


@pytest.mark.parametrize("option", ["grpc", "http"])
def test_a_taken_port_is_a_clear_error(service, option):
    taken = getattr(service, option)
    message = refused_start(f"--{option}", taken)
    assert f"cannot listen on {taken}: address already in use" in message
    assert f"--{option}" in message


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_with_a_stream_open(number):
    with LocalService() as service, Client(service.grpc) as client:
        client.schedule(Indication("cell", 0))
        service.process.send_signal(number)
        assert service.process.wait(60) == 0
        with pytest.raises(ServiceError, match="cannot reach"):
            client.schedule(Indication("cell", 1))
    entries = [json.loads(line) for line in service.log]
    assert {entry["level"] for entry in entries} == {"info"}
    assert entries[-1]["event"] == "stopped"


def test_a_signal_stops_it_while_the_kernels_compile(tmp_path):
    service = LocalService(environment={"NUMBA_CACHE_DIR": str(tmp_path)})
    try:
        eventually(lambda: service.log)
    finally:
        assert service.stop() == 0
    assert [json.loads(line)["event"] for line in service.log] == ["starting", "stopped"]


def test_a_unix_socket_is_not_stolen_but_a_stale_one_is_reused(tmp_path_factory):
    address = f"unix:{tmp_path_factory.mktemp('s')}/s"
    with LocalService("--grpc", address) as first:
        assert "already in use" in refused_start("--grpc", address)
        first.process.kill()
    with LocalService("--grpc", address), Client(address) as client:
        assert client.schedule(Indication("cell", 3)).slot == 3


@pytest.mark.parametrize("probe", ["alive", "ready"])
def test_probes(service, probe):
    assert http(service, "GET", f"/ric/v1/health/{probe}").json() == {"status": probe}
