"""Starting and stopping the service."""

import json
import signal
import socket
import subprocess
import sys

import pytest

from emulator.runs.local_service import LocalService
from tests.support import ROOT, eventually, http, need, refused_start
from xapp import Indication
from xapp.rpc import Client, ServiceError


@pytest.mark.parametrize("option", ["grpc", "http"])
@pytest.mark.slow
def test_a_taken_port_is_a_clear_error(service, option):
    taken = getattr(service, option)
    message = refused_start(f"--{option}", taken)
    assert f"cannot listen on {taken}: address already in use" in message
    assert f"--{option}" in message


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_stops_it_cleanly_with_a_stream_open(number, started_anew):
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


@pytest.mark.slow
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


def test_an_images_defaults_yield_to_the_config_file_and_its_health_check_follows(tmp_path):
    (config := tmp_path / "config.yaml").write_text("log_level: debug")
    image = {
        "AOI_XAPP_DEFAULT_LOG_LEVEL": "error",
        "AOI_XAPP_DEFAULT_HTTP": "127.0.0.1:1",
        "AOI_XAPP_DEFAULT_ADDRESS_FILE": str(tmp_path / "http"),
    }
    check = [sys.executable, ROOT / "deploy" / "docker" / "healthcheck.py"]
    with LocalService("--config", str(config), environment=image) as service:
        controls = http(service, "GET", "/ric/v1/config").json()[0]["config"]["controls"]
        assert (controls["log_level"], controls["http"]) == ("debug", "127.0.0.1:0")
        assert subprocess.run(check, env=image).returncode == 0
    assert subprocess.run(check, env=image).returncode == 1


def test_the_ipv6_wildcard_takes_ipv4_too():
    """In a network of its own, which has nothing but loopback."""
    need("unshare")
    alone = ["unshare", "--map-root-user", "--net"]
    if subprocess.run([*alone, "true"]).returncode or not socket.has_dualstack_ipv6():
        pytest.skip("needs network namespaces and IPv6")
    script = """if True:
        import fcntl, socket, struct
        from xapp.common.addresses import Address, listen
        fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # Bring it up.
        listeners = listen(Address.parse("[::]:8080", "--http"), "--http")
        for host in ("127.0.0.1", "::1"):
            socket.create_connection((host, 8080))
    """
    subprocess.run([*alone, sys.executable, "-c", script], check=True)
