"""Who is late or missing, and settings in an operator's units, through a real server."""

import json
from dataclasses import replace

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import command, eventually, http, refused_start, run_json
from xapp import CellConfig, Indication, Reception, UeConfig
from xapp.config.variables import unknown_variables
from xapp.rpc import Client


def get(service, path):
    return http(service, "GET", path).raise_for_status().json()


def named(cell_id, *names):
    return [UeConfig(ue_id=n, name=f"{cell_id}-{name}") for n, name in enumerate(names, start=1)]


def test_the_latest_comes_first_with_its_cause_and_not_the_oldest(service, cell_id):
    robot, slow = named(cell_id, "robot", "thermometer")
    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=[robot, slow]))
        for ue, settings in (
            (robot, {"max_age_ms": 45, "period_ms": 20}),
            (slow, {"period_ms": 10_000}),
        ):
            http(service, "PATCH", f"/v1/devices/{ue.name}", json=settings).raise_for_status()
        for slot in range(20, 3000, 20):
            gnb.schedule(
                Indication(cell_id, slot, receptions=[Reception(1, slot - 1, min(slot, 2800))])
            )
    ues = f"/v1/cells/{cell_id}/ues"
    assert get(service, f"{ues}?sort=aoi")["ues"][0]["name"] == slow.name
    first, second = get(service, f"{ues}?sort=lateness")["ues"]
    assert (first["name"], first["cause"], second["cause"]) == (robot.name, "source_silent", None)
    assert first["lateness"] > 4 > 1 > second["lateness"]
    assert "usually does about every 20 ms" in first["evidence"]
    state = first["state"]
    assert (state["quiet"], state["target_state"], state["period_ms"]) == (True, "missed", 20)
    assert state["sources"]["max_age_ms"] == "device_override"
    (late,) = samples(service, "ue_late", cell=cell_id)
    assert (late.labels["name"], late.labels["cause"]) == (robot.name, "source_silent")
    assert (
        metric(service, "ue_over_target_ratio", cell=cell_id) == state["over_target_share"] > 0.03
    )
    assert [ue["name"] for ue in get(service, f"{ues}?search=THERMO")["ues"]] == [slow.name]
    found = get(service, f"/v1/devices?sort=lateness&search={cell_id}-")["devices"]
    assert [device["cause"] for device in found] == ["source_silent", None]


def test_a_device_that_detaches_is_missing_until_it_returns_or_is_dismissed(service, cell_id):
    crane, agv, _ = ues = named(cell_id, "crane", "agv", "stays")
    ues[0] = replace(crane, max_age_ms=45)

    def missing():
        found = samples(service, "device_missing_aoi_seconds", cell=cell_id)
        listed = get(service, f"/v1/cells/{cell_id}/ues?sort=lateness")["ues"]
        names = sorted(sample.labels["name"] for sample in found)
        assert (
            sorted(ue["name"] for ue in listed[: len(names)] if ue["cause"] == "missing") == names
        )
        return names

    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=ues))
        gnb.schedule(Indication(cell_id, 100, detach=[1, 2]))
        assert missing() == [agv.name, crane.name]
        assert get(service, f"/v1/cells/{cell_id}/ues")["total"] == 1
        before, after = (get(service, f"/v1/devices/{crane.name}")["missing"] for _ in range(2))
        assert (after["cell_id"], after["ue_id"], after["last_seen"]) == (
            cell_id,
            1,
            before["last_seen"],
        )
        assert after["aoi_seconds"] > before["aoi_seconds"] > 0.1
        (limit,) = samples(service, "device_missing_limit_seconds", cell=cell_id)
        assert (limit.labels["name"], limit.value) == (crane.name, pytest.approx(0.045))
        gnb.schedule(Indication(f"{cell_id}-next", 0, attach=[agv]))
        assert missing() == [crane.name]
    statuses = [
        http(service, "DELETE", f"/v1/devices/{crane.name}/missing").status_code for _ in range(2)
    ]
    assert (statuses, missing()) == ([204, 404], [])


@pytest.mark.slow
def test_replicas_share_who_is_missing_and_where_cells_are(tmp_path):
    state = ("--state", str(tmp_path / "state.db"))

    def cause(service, name):
        return http(service, "GET", f"/v1/devices/{name}").json().get("cause")

    with LocalService(*state) as second, LocalService(*state) as first, Client(first.grpc) as gnb:
        gnb.schedule(Indication("hall", 0, attach=named("c", "moves", "dies")))
        gnb.schedule(Indication("hall", 9, detach=[1, 2]))
        (home,) = eventually(lambda: get(second, "/v1/cells")["elsewhere"])
        assert (home["cell_id"], first.http in home["replica"]) == ("hall", True)
        assert first.http in command("aoi-xapp", "status", "--http", second.http).stdout
        assert first.http in http(second, "GET", "/v1/cells/hall").json()["detail"]
        eventually(lambda: cause(second, "c-moves") == cause(second, "c-dies") == "missing")
        with Client(second.grpc) as other:
            other.schedule(Indication("yard", 0, attach=named("c", "moves")))
            eventually(lambda: cause(first, "c-moves") is None)
    with LocalService(*state) as later:
        assert cause(later, "c-dies") == "missing"
        http(later, "DELETE", "/v1/devices/c-dies/missing").raise_for_status()
    with LocalService(*state) as last:
        assert cause(last, "c-dies") is None


def test_a_patch_to_what_is_not_there_says_so_and_names_the_nearest(service, cell_id):
    (crane,) = named(cell_id, "crane")
    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=[crane]))

    def notice(path):
        return http(service, "PATCH", path, json={}).raise_for_status().json()["notice"]

    assert notice(f"/v1/cells/{cell_id}") is notice(f"/v1/devices/{crane.name}") is None
    assert notice(f"/v1/cells/{cell_id}x").endswith(f"did you mean {cell_id!r}?")
    assert notice(f"/v1/cells/{cell_id}x/ues/1").endswith(f"did you mean {cell_id!r}?")
    assert notice(f"/v1/devices/{crane.name}s").endswith(f"did you mean {crane.name!r}?")
    assert (
        notice(f"/v1/cells/{cell_id}/ues/2") == "saved, but for now there is no UE 2 in this cell"
    )


def test_one_form_of_a_setting_replaces_the_other_and_both_are_refused(service, cell_id):
    def patch(**settings):
        return http(service, "PATCH", f"/v1/cells/{cell_id}/ues/1", json=settings).json()

    patch(period_slots=9, packet_rate=0.1, delivery_delay_ms=2)
    timed = {"period_ms": 20, "packet_rate_hz": 50, "delivery_delay_slots": 0}
    assert patch(**timed)["overrides"] == timed
    assert "period_ms and period_slots are both set" in patch(period_ms=1, period_slots=1)["detail"]


@pytest.mark.slow
def test_targets_and_ms_come_from_files_and_flags_and_replay_exactly(tmp_path):
    (tmp_path / "ues.csv").write_text('Device;Max age (ms);Period (ms)\nrobot-1;"42,5";20\n')
    config = {
        "cells": {"c": {"ues_csv": "ues.csv"}},
        "devices": {"robot-2": {"packet_rate_hz": 50}},
    }
    config["defaults"] = {"ue": {"priority": 9}, "holdout": 0.2}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    options = ["--config", str(tmp_path / "config.yaml"), "--record", str(tmp_path / "run.rec")]
    load = ["factory", "--mode", "assist", "--slots", 6000, "--set", "warm_up_slots=0"]
    with LocalService(*options, "--policy", "pf", "--mode", "assist") as service:
        http(service, "PATCH", "/v1/devices/robot-3", json={"delivery_delay_ms": 4})
        run_json(*load, "--target", service.grpc, "--cell-id", "c")
        first, second, third = (get(service, f"/v1/devices/robot-{n}")["state"] for n in (1, 2, 3))
        assert (first["max_age_ms"], first["period_slots"]) == (42.5, 40)
        assert (second["packet_rate"], third["delivery_delay_slots"]) == (0.025, 8)
        assert first["overruled"] == {"priority": 9}
        cell = get(service, "/v1/cells/c")["state"]
        assert (cell["overruled"], cell["gain"]["is_forecast"]) == ({"policy": "pf"}, False)
        assert metric(service, "cell_saved_seconds") == cell["gain"]["saved_seconds"] > 0
        assert "assisting saves" in command("aoi-xapp", "status", "--http", service.http).stdout
        with Client(service.grpc) as gnb:
            gnb.schedule(Indication("plain", 0, cell=CellConfig(), due_slots=100, missed_slots=27))
        plain = get(service, "/v1/cells/plain")["state"]
        assert (plain["settings"]["policy"], plain["settings"]["mode"]) == ("pf", "assist")
        assert plain["missed_slot_share"] == 0.27
    assert "were reproduced" in command("aoi-xapp", "replay", tmp_path / "run.rec").stdout


@pytest.mark.slow
def test_a_slip_in_a_flag_or_a_variable_is_named():
    assert "--policy: there is no policy 'mw-atuo'" in refused_start("--policy", "mw-atuo")
    said = refused_start("--grpc", "nonsense", env={"AOI_XAPP_POLCY": "pf"})
    assert "did you mean AOI_XAPP_POLICY?" in said
    checked = command("aoi-xapp", "serve", "--check", env={"AOI_XAPP_POLCY": "pf"})
    assert checked.stderr.startswith("warning: AOI_XAPP_POLCY")


def test_variables_that_others_set_or_read_get_no_warning():
    fine = [
        "HTTP",
        "DEFAULT_HTTP",
        "GNB_TOKEN",
        "LEAD_US",
        "SERVICE_HOST",
        "SERVICE_PORT_GRPC",
        "PORT",
    ]
    fine += ["PORT_8080_TCP_ADDR", "REDIS_SERVICE_HOST", "REDIS_PORT"]
    environment = ["PATH", *(f"AOI_XAPP_{name}" for name in (*fine, "HTTP_PORT", "http"))]
    assert [said.split()[0] for said in unknown_variables(environment, ["http"])] == [
        "AOI_XAPP_HTTP_PORT",
        "AOI_XAPP_http",
    ]
