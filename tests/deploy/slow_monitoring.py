"""The dashboard and the alert rules, against a real Prometheus."""

import contextlib
import json
import subprocess

import httpx
import pytest
import yaml

from benchmarks.harness import child, free_port
from emulator.runs.local_service import LocalService
from tests.support import ROOT, SCRIPTS, eventually, http, need

PROMETHEUS = ROOT / "deploy" / "prometheus"


def test_the_rules_pass_their_unit_tests():
    need("promtool")
    subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=PROMETHEUS, check=True)
    subprocess.run(["promtool", "test", "rules", "alerts.test.yml"], cwd=PROMETHEUS, check=True)


@pytest.fixture
def service():
    with LocalService("--appmgr", f"127.0.0.1:{free_port()}") as running:
        yield running


def test_every_panel_has_data_under_emulator_load(service, tmp_path):
    need("prometheus", "promtool")
    config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [service.http]
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    dashboard = json.loads(
        (ROOT / "deploy" / "grafana" / "dashboards" / "aoi-xapp.json").read_text()
    )
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    every_cell = dashboard["templating"]["list"][0]["allValue"]
    address = f"127.0.0.1:{free_port()}"

    def values(query):
        query = query.replace("$cell", every_cell).replace("$__rate_interval", "10s")
        with contextlib.suppress(httpx.TransportError):
            answer = httpx.get(
                f"http://{address}/api/v1/query", params={"query": query}, trust_env=False
            )
            assert answer.status_code in (200, 503), answer.text
            results = answer.json()["data"]["result"] if answer.is_success else []
            return [float(result["value"][1]) for result in results if result["value"][1] != "NaN"]

    load = [
        *("run", "nr-sensors", "--policy", "mw-auto", "--set", "timing.plan_slots=5"),
        *("--set", "ues.0.name=sensor"),
        "--realtime",
        "--target",
        service.grpc,
        "--cell-id",
        "watched",
        "--slots",
        120_000,
    ]
    options = [
        f"--config.file={tmp_path}/config.yml",
        f"--storage.tsdb.path={tmp_path}/data",
        "--log.level=error",
    ]
    with (
        child(SCRIPTS / "aoi-emulator", *load),
        child("prometheus", f"--web.listen-address={address}", *options),
    ):
        assert len(queries) > 15
        for query in queries:
            assert eventually(lambda query=query: values(query), seconds=60)
        assert values('count(aoi_xapp_ue_aoi_seconds{cell="watched"})') == [40]
        peaks = next(query for query in queries if "peak" in query).replace("10", "100")
        named = f'({peaks}) and on (name) aoi_xapp_ue_info{{cell="watched"}}'
        assert len(values(f'({peaks}) and on (cell) aoi_xapp_cell_ues{{cell="watched"}}')) == 40
        assert len(values(named)) == 10
        page = http(service, "GET", "/metrics").content
    subprocess.run(["promtool", "check", "metrics"], input=page, check=True)
