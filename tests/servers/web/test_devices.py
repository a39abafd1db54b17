"""Names and warnings, as an operator meets them in a real service."""

import json
from urllib.parse import quote

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import command, eventually, http, run_json
from xapp import Indication, UeConfig
from xapp.rpc import Client

NAME = 'crane/3 "é"\n\x1b[2J%41'
PATH = f"/v1/devices/{quote(NAME, safe='')}"


@pytest.mark.slow
def test_an_override_follows_a_name_into_any_cell_and_replica(redis_server):
    with (
        LocalService("--state", redis_server.url) as first,
        LocalService("--state", redis_server.url) as second,
        Client(second.grpc) as gnb,
    ):
        assert http(first, "GET", PATH).status_code == 404
        assert http(first, "PATCH", "/v1/devices/" + "x" * 129, json={}).status_code == 422
        http(first, "PATCH", "/v1/cells/b/ues/7", json={"priority": 2, "beta": 3})
        waiting = http(first, "PATCH", PATH, json={"priority": 9}).json()
        assert (waiting["name"], waiting["state"]) == (NAME, None)
        gnb.schedule(Indication("a", 0, attach=[UeConfig(ue_id=5, name=NAME)]))
        eventually(lambda: metric(second, "ue_priority", ue="5") == 9)

        gnb.schedule(Indication("a", 50, attach=[UeConfig(ue_id=6, name="a")]))
        gnb.schedule(Indication("b", 0, attach=[UeConfig(ue_id=7, name=NAME)]))
        listing = http(second, "GET", "/v1/devices?offset=1").json()
        (device,) = listing["devices"]
        assert (listing["total"], device["cell_id"], device["ue_id"]) == (2, "b", 7)
        assert (device["state"]["priority"], device["state"]["beta"]) == (9, 3)
        ue = http(second, "GET", "/v1/cells/b/ues/7").json()
        assert (ue["name"], ue["device_overrides"]) == (NAME, {"priority": 9})
        assert [s.labels["name"] for s in samples(second, "ue_info", cell="b", ue="7")] == [NAME]
        shown = command("aoi-xapp", "status", "--http", second.http).stdout
        assert json.dumps(NAME) in shown

        redis_server.client.flushall()
        eventually(lambda: redis_server.client.get("{aoi-xapp},format") == b"2")
        eventually(lambda: http(first, "PATCH", PATH, json={"priority": None}).is_success)
        eventually(lambda: metric(second, "ue_priority", ue="7") == 2)


@pytest.mark.slow
def test_names_from_files_and_warnings_reach_every_view_and_the_replay(tmp_path):
    (tmp_path / "ues.csv").write_text(
        "rnti,Name,frame,priority\n,probe-1,x,2\n70,gate,,3\n71,spare,,4\n72,spare,,5\n"
    )
    (tmp_path / "config.yaml").write_text(
        "devices: {probe-2: {priority: 6}}\ncells: {c: {ues_csv: ues.csv}}\n"
    )
    arguments = ("--config", str(tmp_path / "config.yaml"), "--record", str(tmp_path / "run.rec"))
    with LocalService(*arguments) as service, Client(service.grpc) as gnb:
        names = {1: "probe-1", 2: "probe-2", 70: None, 71: None, 72: None}
        gnb.schedule(
            Indication("c", 0, attach=[UeConfig(ue_id=i, name=n) for i, n in names.items()])
        )
        http(service, "PATCH", "/v1/devices/gate", json={"priority": 70})
        gnb.schedule(Indication("c", 1))
        ues = http(service, "GET", "/v1/cells/c/ues").json()["ues"]
        assert [(ue["name"], ue["state"]["priority"]) for ue in ues] == [
            ("probe-1", 2),
            ("probe-2", 6),
            ("gate", 70),
            (None, 4),
            (None, 5),
        ]

        late = "timing={feedback_delay_slots: 6, declared_feedback_delay_slots: 0}"
        result = run_json("plain", "--target", service.grpc, "--slots", 600, "--set", late)
        ((reason, message),) = result["warnings"].items()
        assert metric(service, "warnings_total", reason=reason) == 1
        assert [s.labels["reason"] for s in samples(service, "cell_warning")] == [reason]
        assert message in command("aoi-xapp", "status", "--http", service.http).stdout
    assert any("gnb_miswired" in line and message in line for line in service.log)
    replayed = command("aoi-xapp", "replay", tmp_path / "run.rec").stdout
    assert "All 602 decisions were reproduced" in replayed
    assert message in replayed
