import json
from importlib.metadata import version

from benchmarks.harness import samples
from tests.support import ROOT, command, http
from xapp import __version__


def test_one_version_shows_everywhere(service):
    assert version("aoi-xapp") == __version__
    assert f"VERSION {__version__} " in (ROOT / "clients/c/CMakeLists.txt").read_text()
    assert (ROOT / "deploy/sidecar/pod.yaml").read_text().count(f"aoi-xapp:{__version__}") == 2
    assert http(service, "GET", "/v1/cells").json()["version"] == __version__
    (info,) = samples(service, "build_info")
    assert (info.labels, info.value) == ({"version": __version__}, 1)
    status = ("aoi-xapp", "status", "--http", service.http)
    assert command(*status).stdout.startswith(f"aoi-xapp {__version__}\n")
    assert json.loads(command(*status, "--json").stdout)["version"] == __version__
