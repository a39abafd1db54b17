"""The management API, metrics and `status`, against a real server process."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor, wait
from unittest.mock import ANY
from urllib.parse import quote

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import ROOT, command, eventually, http
from xapp import CellConfig, Indication, Outcome, Reception, Sounding, UeConfig
from xapp.rpc import Client


@pytest.fixture
def gnb(service):
    with Client(service.grpc) as client:
        yield client


def test_an_override_waits_for_its_ue_wins_over_the_gnb_and_can_be_cleared(service, gnb, cell_id):
    path = f"/v1/cells/{cell_id}/ues/0x4601"
    waiting = http(service, "PATCH", path, json={"priority": 100, "period_slots": 4}).json()
    assert waiting == {
        "ue_id": 17921,
        "name": None,
        "state": None,
        "overrides": {"priority": 100, "period_slots": 4},
        "device_overrides": {},
        "notice": ANY,
    } | dict.fromkeys(("lateness", "cause", "evidence", "missing", "silence_seconds"))
    listed = http(service, "GET", f"/v1/cells/{cell_id}/ues").json()
    assert listed == {"total": 1, "ues": [waiting | {"notice": None}]}

    attach = [UeConfig(ue_id=ue_id, priority=2, packet_rate=1.0) for ue_id in (1, 17921)]
    decision = gnb.schedule(Indication(cell_id, 0, attach=attach, want_estimates=True))
    assert (decision.grants[0].ue_ids, decision.estimates.packet_rate) == ([17921, 1], [1, 0.25])

    assert (
        http(service, "PATCH", path, json={"interval_pmf": [0, 1]}).json()["state"]["packet_rate"]
        == 0.5
    )
    cleared = http(service, "PATCH", path, json={"priority": None, "interval_pmf": None}).json()
    assert (
        cleared["overrides"],
        cleared["state"]["priority"],
        cleared["state"]["packet_rate"],
    ) == ({}, 2, 1)


def test_policy_and_k_change_without_a_restart(service, gnb, cell_id):
    attach = [UeConfig(ue_id=ue_id, priority=ue_id) for ue_id in range(1, 5)]
    gnb.schedule(
        Indication(cell_id, 0, cell=CellConfig(policy="mw-lc"), attach=attach, capacity=[0])
    )
    http(service, "PATCH", f"/v1/cells/{cell_id}", json={"policy": "rr", "grants_per_slot": 3})
    assert gnb.schedule(Indication(cell_id, 1)).grants[0].ue_ids == [1, 2, 3]
    plan = gnb.schedule(Indication(cell_id, 2, capacity=[4, 1])).grants
    assert [grants.ue_ids for grants in plan] == [[4, 1, 2], [3]]
    assert metric(service, "cell_info", cell=cell_id, policy="rr") == 1


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("a/ues/1", '{"priority": -1}', "priority: -1 is not allowed; it must be greater than 0"),
        ("a/ues/1", '{"priority": NaN}', "priority: nan is not allowed"),
        ("a/ues/1", '{"priority": true}', "priority: expected a number"),
        ("a/ues/1", '{"priorty": 1}', "priorty: unknown key; did you mean 'priority'?"),
        ("a/ues/1", '{"interval_pmf": [0.5]}', "interval_pmf sums to 0.5"),
        ("a/ues/1", '{"period_slots": 99999999}', "max_period_slots"),
        ("a/ues/1", '{"\\ud800": 1}', ""),
        ("a/ues/46E1", "{}", "write it as 17921, or in hex as 0x4601"),
        ("a", '{"policy": "mwlc"}', "did you mean 'mw-lc'?"),
        ("a", '{"policy": "\\ud800"}', "policy"),
        ("a", "policy=rr", "must be a JSON object"),
        ("a" * 200, "{}", "max_cell_id_length"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(service, path, body, cause):
    answer = http(
        service,
        "PATCH",
        f"/v1/cells/{path}",
        content=body,
        headers={"content-type": "application/json"},
    )
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert http(service, "GET", "/v1/cells/a").status_code == 404


def test_the_api_and_the_metrics_agree_with_what_happened(service, gnb, cell_id):
    ues = [UeConfig(ue_id=1, packet_rate=1.0, priority=3), UeConfig(ue_id=2, packet_rate=1.0)]
    sounding = Sounding([1, 2], [0.5, 0.0])
    gnb.schedule(
        Indication(cell_id, 0, cell=CellConfig(slot_duration_us=500), attach=ues, sounding=sounding)
    )
    for slot, (packet_id, outcome) in enumerate(
        [(7, Outcome.DECODED)] * 2 + [(0, Outcome.FAILED)], start=1
    ):
        gnb.schedule(
            Indication(cell_id, slot, receptions=[Reception(1, slot - 1, packet_id, outcome)])
        )

    def value(name, **labels):
        return metric(service, name, cell=cell_id, **labels)

    assert value("ue_aoi_seconds", ue="1") == value("ue_peak_aoi_seconds", ue="1") == 3 * 0.0005
    assert value("ue_aoi_sum_seconds_total", ue="1") == pytest.approx((1 + 1 + 2 + 3) * 0.0005)
    assert (value("ue_slots_total", ue="1"), value("ue_grants_total", ue="1")) == (4, 3)
    assert [
        value("ue_receptions_total", ue="1", outcome=o) for o in ("new", "repeated", "failed")
    ] == [1, 1, 1]
    assert (value("ue_reliability_ratio", ue="1"), value("ue_packet_rate_hertz", ue="1")) == (
        0.5,
        2000,
    )
    assert value("cell_weighted_aoi_seconds") == pytest.approx((3 * 3 + 4) / 2 * 0.0005)
    assert (
        value("cell_ues"),
        value("cell_unused_grants_total"),
        value("cell_offered_grants_total"),
    ) == (2, 4, 8)
    assert http(service, "GET", "/ric/v1/metrics").text.startswith("# HELP aoi_xapp_")

    page = http(service, "GET", f"/v1/cells/{cell_id}/ues?sort=aoi&limit=1").json()
    assert (page["total"], [(ue["ue_id"], ue["state"]["aoi_slots"]) for ue in page["ues"]]) == (
        2,
        [(2, 4)],
    )
    gnb.schedule(Indication(cell_id, 4, detach=[1]))
    assert [sample.labels["ue"] for sample in samples(service, "ue_aoi_seconds", cell=cell_id)] == [
        "2"
    ]
    assert http(service, "GET", f"/v1/cells/{cell_id}/ues/1").status_code == 404


@pytest.mark.slow
def test_a_cell_id_stays_text_everywhere():
    name = 'a/ues/1 "}\\\n[bold]\x1b[2J%41é'
    with LocalService("--log-format", "json") as service, Client(service.grpc) as gnb:
        for slot in (5, *[4] * 50):
            gnb.schedule(Indication(name, slot, attach=[UeConfig(ue_id=1)]))
        assert metric(service, "cell_ues", cell=name) == 1
        assert http(service, "GET", f"/v1/cells/{quote(name, safe='')}").json()["cell_id"] == name
        status = json.loads(command("aoi-xapp", "status", "--http", service.http, "--json").stdout)
        assert [(ue["cell_id"], ue["ue_id"]) for ue in status["stalest_ues"]] == [(name, 1)]
        table = command("aoi-xapp", "status", "--http", service.http).stdout
        assert "[bold]\\u001b[2J" in table
    refusals = [entry for entry in map(json.loads, service.log) if entry["event"] == "refused"]
    assert 1 <= len(refusals) < 10
    assert refusals[0]["cell"] == name
    assert (
        "cannot reach the service"
        in command("aoi-xapp", "status", "--http", service.http, check=False).stderr
    )


@pytest.mark.slow
def test_series_are_capped_visibly_and_go_when_the_cell_expires(tmp_path):
    (config := tmp_path / "config.yaml").write_text(
        "limits: {max_ues_in_metrics: 3}\ncell_idle_seconds: 1e3"
    )
    with (
        LocalService("--config", str(config), "--cell-idle-seconds", "2") as service,
        Client(service.grpc) as gnb,
    ):
        for cell in "ab":
            gnb.schedule(Indication(cell, 0, sounding=Sounding([1, 2], [1, 1])))
        page = http(service, "GET", "/metrics").text
        assert page.count("\naoi_xapp_ue_aoi_seconds{") == 3
        assert 'aoi_xapp_cell_ues_omitted{cell="b"} 1' in page
        assert "aoi_xapp_ue_series_limit 3.0" in page
        eventually(lambda: 'cell="' not in http(service, "GET", "/metrics").text)


def test_settings_resolve_as_defaults_then_file_then_gnb_then_overrides():
    with (
        LocalService("--config", str(ROOT / "examples" / "config.yaml")) as service,
        Client(service.grpc) as gnb,
    ):
        attach = [UeConfig(ue_id=0x4601, priority=4), UeConfig(ue_id=17923, priority=4)]
        for cell in ("factory-1", "other"):
            gnb.schedule(
                Indication(cell, 0, attach=attach, sounding=Sounding([0x4602, 17924], [1, 1]))
            )
        http(service, "PATCH", "/v1/cells/factory-1/ues/17923", json={"priority": 6})
        cells = http(service, "GET", "/v1/cells").json()["cells"]
        ues = [ue["state"] for ue in http(service, "GET", "/v1/cells/factory-1/ues").json()["ues"]]
    settings = [cell["state"]["settings"] for cell in cells]
    assert [(s["policy"], s["grants_per_slot"]) for s in settings] == [
        ("mw-enf", 4),
        ("mw-auto", 2),
    ]
    assert [(ue["priority"], ue["packet_rate"]) for ue in ues] == [
        (4, 0.05),
        (1, 0.001),
        (6, 0.05),
        (1, 0.01),
    ]
    assert {ue["delivery_reliability"] for ue in ues} == {0.99}


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://elsewhere.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "http://rebound.example", "host": "rebound.example"},
    ],
)
def test_another_origin_cannot_change_settings(service, headers):
    answer = http(service, "PATCH", "/v1/cells/a", json={"policy": "rr"}, headers=headers)
    assert answer.status_code == 403
    assert (
        "access-control-allow-origin"
        not in http(service, "OPTIONS", "/v1/cells/a", headers=headers).headers
    )
    assert http(service, "GET", "/v1/cells/a").status_code == 404


def test_many_readers_get_whole_and_exact_answers_while_a_cell_runs(service, gnb, cell_id):
    priorities = {2**64 - 1 - n: 10.0 ** (n % 23 - 11) / 3 for n in range(600)}
    ues = [UeConfig(ue_id=ue_id, priority=priority) for ue_id, priority in priorities.items()]
    gnb.schedule(Indication(cell_id, 0, attach=ues))
    requests = metric(service, "http_requests_total")

    def scraped():
        return {int(s.labels["ue"]): s.value for s in samples(service, "ue_priority", cell=cell_id)}

    def listed():
        page = http(service, "GET", f"/v1/cells/{cell_id}/ues").json()
        return {ue["ue_id"]: ue["state"]["priority"] for ue in page["ues"]}

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read) for read in (scraped, listed) * 2]
        slots = itertools.count(1)
        while wait(readers, timeout=0.01).not_done:
            assert gnb.schedule(Indication(cell_id, next(slots))).grants[0].ue_ids
    assert [reader.result() for reader in readers] == [priorities] * 4
    assert metric(service, "http_requests_total") == requests + 5
    assert metric(service, "gc_pause_seconds_count") > 0
    gnb.schedule(Indication(cell_id, next(slots), detach=list(priorities)))
