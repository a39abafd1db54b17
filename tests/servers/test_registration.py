"""Registration, against a mock of the RIC's application manager."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from benchmarks.harness import free_port, is_listening, metric
from emulator.runs.local_service import LocalService
from tests.support import eventually, refused_start
from xapp import Indication
from xapp.rpc import Client


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        manager = self.server
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        manager.calls.append((self.path, body))
        if len(manager.calls) <= 2:
            self.answer(500)
        elif self.path == "/ric/v1/register":
            manager.xapps[body["appName"]] = body
            self.answer(201)
        else:
            self.answer(204 if manager.xapps.pop(body["appName"], None) else 400)

    def do_GET(self):
        assert self.path == "/ric/v1/xapps"
        self.answer(200, json.dumps([{"name": name} for name in self.server.xapps]))

    def answer(self, status, body=""):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())


@pytest.fixture
def manager():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.xapps = [], {}
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.mark.slow
def test_it_retries_registers_again_when_forgotten_and_says_goodbye(manager):
    variables = {
        "RMR_SRC_ID": "service-ric-apps-my-aoi-rmr.ric-apps",
        "AOI_XAPP_ADMIN_TOKEN": "barley",
        "AOI_XAPP_STATE": f"redis://:sesame@127.0.0.1:{free_port()}",
        "AOI_XAPP_APPMGR": f"http://127.0.0.1:{manager.server_port}/",
    }
    with LocalService("--public-metrics", "--rmr", "127.0.0.1:0", environment=variables) as service:
        eventually(lambda: metric(service, "registered"))
        request = manager.xapps.pop("my-aoi")
        eventually(lambda: manager.xapps)
    names = {"appName": "my-aoi", "appInstanceName": "my-aoi"}
    assert request.items() >= names.items()
    port = service.http.rpartition(":")[2]
    assert request["httpEndpoint"] == f"service-ric-apps-my-aoi-http.ric-apps:{port}"
    assert request["rmrEndpoint"] == service.rmr.replace("127.0.0.1", variables["RMR_SRC_ID"])
    assert json.loads(request["config"])["messaging"]["ports"][0]["policies"] == [20100]
    assert json.loads(request["config"])["controls"]["public_metrics"] is True
    assert not [secret for secret in ("sesame", "barley") if secret in json.dumps(request)]
    assert manager.calls[4:] == [("/ric/v1/deregister", names)]


@pytest.mark.slow
def test_a_manager_that_never_answers_stops_nothing():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        with LocalService("--appmgr", f"127.0.0.1:{mute.getsockname()[1]}") as service:
            assert service.rmr == "127.0.0.1:4560"
            assert is_listening(4561)
            with Client(service.grpc) as gnb:
                assert gnb.schedule(Indication("a", 3)).slot == 3
            assert metric(service, "registered") == 0
        assert service.process.returncode == 0


def test_a_bad_address_is_refused_without_being_shown():
    message = refused_start("--rmr", "127.0.0.1:0", "--appmgr", "http://me:sesame@127.0.0.1:1")
    assert "--appmgr must be HOST:PORT, or a URL" in message
    assert "sesame" not in message
