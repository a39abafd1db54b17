"""The dashboard and the alert rules, against a real Prometheus."""

import contextlib
import json
import subprocess
import time
from types import SimpleNamespace

import httpx
import pytest

from benchmarks.harness import child, free_port
from benchmarks.prometheus import fired_alerts, prometheus
from emulator.runs.local_service import LocalService
from tests.support import ROOT, SCRIPTS, eventually, http, need

PROMETHEUS = ROOT / "deploy" / "prometheus"


def test_the_rules_pass_their_unit_tests():
    need("promtool")
    subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=PROMETHEUS, check=True)
    subprocess.run(["promtool", "test", "rules", "alerts.test.yml"], cwd=PROMETHEUS, check=True)


@pytest.fixture
def service():
    with LocalService("--rmr", "127.0.0.1:0", "--appmgr", f"127.0.0.1:{free_port()}") as running:
        yield running


def test_every_panel_has_data_under_emulator_load(service):
    need("prometheus", "promtool")
    dashboard = json.loads(
        (ROOT / "deploy" / "grafana" / "dashboards" / "aoi-xapp.json").read_text()
    )
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    every_cell = dashboard["templating"]["list"][0]["allValue"]

    def ask(query, route="query", **more):
        for variable, value in (
            ("$cell", every_cell),
            ("$__rate_interval", "10s"),
            ("$__range", "30s"),
        ):
            query = query.replace(variable, value)
        with contextlib.suppress(httpx.TransportError):
            answer = http(
                SimpleNamespace(http=address),
                "GET",
                f"/api/v1/{route}",
                params={"query": query} | more,
            )
            assert answer.status_code in (200, 503), answer.text
            return answer.json()["data"]["result"] if answer.is_success else []

    def values(query):
        return [float(r["value"][1]) for r in ask(query) or () if r["value"][1] != "NaN"]

    # The robots' target is too tight for their sources, and the meters leave.
    changes = ("timing.plan_slots=5", "ues.0.max_age_ms=15", "ues.6.leaves_in_slot=2000")
    changes += ("ues.0.max_delay_ms=15", "ues.0.dark={from_slot: 4000, until_slot: 4300}")
    load = ["run", "factory", "--mode", "assist", *(f"--set={change}" for change in changes)]
    load += ["--realtime", "--target", service.grpc, "--cell-id", "watched", "--slots", 240_000]
    with child(SCRIPTS / "aoi-emulator", *load), prometheus(service.http, "1s") as address:
        assert len(queries) > 15
        for query in queries:
            assert eventually(lambda query=query: values(query), seconds=60)
        assert values('count(aoi_xapp_ue_aoi_seconds{cell="watched"})') == [32]
        graph = {"start": time.time() - 30, "end": time.time(), "step": 1}
        for panel in dashboard["panels"]:
            assert len(panel["description"]) > 20
            series = ask(panel["targets"][0]["expr"], "query_range", **graph)
            if ", ten " in panel["title"]:
                assert 0 < len(series) <= 10, panel["title"]
                assert any("name" in each["metric"] for each in series), panel["title"]
            if panel["fieldConfig"]["defaults"]["unit"] == "percentunit":
                assert max(float(value) for each in series for _, value in each["values"]) <= 1
        # The fade is to blame for some seconds, until it is no longer among the recent peaks.
        for alert in (
            'alertname="SevereIncident", alertstate="firing", cause="radio"',
            'alertname="LateUe", name="robot-1", cause="source_too_slow"',
            'alertname="MissingDevice", name="meter-27", cause="missing"',
        ):
            assert eventually(lambda alert=alert: values(f"ALERTS{{{alert}}}"), seconds=60)
        assert "SevereIncident" in fired_alerts(address)
        page = http(service, "GET", "/metrics").content
    subprocess.run(["promtool", "check", "metrics"], input=page, check=True)
