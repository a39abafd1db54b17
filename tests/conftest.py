import contextlib
import gc
import subprocess

import pytest
import redis
from hypothesis import settings

from benchmarks.harness import child, free_port, is_listening
from emulator.runs import local_service
from emulator.runs.local_service import LocalService, start_process
from tests import forks
from tests.support import ROOT, build_cmake, eventually, need

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    runs_whole_cells = item.path.parent.name == "yardsticks" or item.path.stem == "test_real_mac"
    if item.path.name.startswith("slow_") or runs_whole_cells or "cpp_build" in item.fixturenames:
        item.add_marker("slow")


def pytest_collection_finish():
    gc.freeze()  # Or each full collection would go through numba's million objects.


@pytest.fixture(scope="session", autouse=True)
def _forked_services():
    def start(arguments, environment):
        can_fork = forks.can_run("aoi-xapp", environment)
        return (forks.serve if can_fork else start_process)(arguments, environment)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local_service, "start_process", start)
        yield


@pytest.fixture
def started_anew(monkeypatch):
    """For a test of the start or the end of a process, in which a fork is not quite the same."""
    monkeypatch.setattr(forks, "can_run", lambda *_: False)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real server process, shared by the tests that do not disturb it."""
    with LocalService("--socket", str(tmp_path_factory.mktemp("s") / "s")) as running:
        yield running


@pytest.fixture
def cell_id(request):
    return request.node.name[:100]


@pytest.fixture(scope="session")
def cpp_build():
    return build_cmake(ROOT / "tests" / "clients" / "cpp", "client")


@pytest.fixture(scope="session")
def c_build():
    return build_cmake(ROOT / "tests" / "clients" / "c", "c", uses_grpc=False)


@pytest.fixture(scope="session")
def mac_build():
    return build_cmake(ROOT / "tests" / "clients" / "mac", "mac", uses_grpc=False)


@pytest.fixture(scope="session")
def toy_mac(cpp_build):
    return cpp_build / "client" / "toy_mac"


class Redis:
    """A real Redis server, which keeps nothing when it is killed."""

    def __init__(self):
        self.port = free_port()
        self.url = f"redis://:sesame@127.0.0.1:{self.port}"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def start(self):
        options = [
            "--bind",
            "127.0.0.1",
            "--port",
            str(self.port),
            "--save",
            "",
            "--requirepass",
            "sesame",
        ]
        self.process = subprocess.Popen(["redis-server", *options], stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with contextlib.suppress(redis.ConnectionError):
            return self.client.ping()


@pytest.fixture
def redis_server():
    need("redis-server")
    server = Redis()
    yield server
    server.kill()


@pytest.fixture
def nginx(tmp_path):
    """Starts a real nginx with one `server` block, and gives its address."""
    need("nginx")

    def start(body, listen=""):
        port = free_port()
        folder = tmp_path / f"nginx-{port}"
        folder.mkdir()
        paths = "".join(
            f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}"
            f"http {{ access_log off; {paths}"
            f"server {{ listen 127.0.0.1:{port} {listen}; {body} }} }}"
        )
        running.enter_context(child("nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"))
        eventually(lambda: is_listening(port))
        return f"127.0.0.1:{port}"

    with contextlib.ExitStack() as running:
        yield start
