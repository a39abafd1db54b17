"""Starting and stopping the service."""

import json
import signal

import pytest

from emulator.local_service import LocalService
from tests.support import command, eventually, http
from xapp import Indication
from xapp.rpc import Client, ServiceError

FREE = "127.0.0.1:0"


@pytest.mark.parametrize("option", ["grpc", "http"])
def test_a_taken_port_is_a_clear_error(service, option):
    taken = getattr(service, option)
    addresses = {"AOI_XAPP_GRPC": FREE, "AOI_XAPP_HTTP": FREE, "AOI_XAPP_STATE": "memory"}
    done = command("aoi-xapp", "serve", f"--{option}", taken, env=addresses, check=False)
    assert f"cannot listen on {taken}: address already in use" in done.stderr
    assert f"--{option}" in done.stderr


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
        done = command(
            "aoi-xapp",
            "serve",
            "--grpc",
            address,
            "--http",
            FREE,
            env={"AOI_XAPP_STATE": "memory"},
            check=False,
        )
        assert "already in use" in done.stderr
        first.process.kill()
    with LocalService("--grpc", address), Client(address) as client:
        assert client.schedule(Indication("cell", 3)).slot == 3


@pytest.mark.parametrize("probe", ["alive", "ready"])
def test_probes(service, probe):
    assert http(service, "GET", f"/ric/v1/health/{probe}").json() == {"status": probe}
