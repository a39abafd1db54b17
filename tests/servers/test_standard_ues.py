"""Standard UEs through a real server: watching, steering, and all that shows them."""

import contextlib
import json
import sqlite3

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import command, eventually, http, run_json
from xapp import BufferReport, CellConfig, Indication, Reception, UeConfig
from xapp.rpc import Client


@pytest.mark.slow
def test_a_watched_cell_shows_its_queues_and_is_granted_nothing(service):
    load = ["nr-events", "--policy", "stock", "--slots", 1500, "--set", "ues.0.traffic.rate=0.3"]
    run_json(*load, "--target", service.grpc, "--cell-id", "only-watched")
    cell = http(service, "GET", "/v1/cells/only-watched").json()["state"]
    ues = [ue["state"] for ue in http(service, "GET", "/v1/cells/only-watched/ues").json()["ues"]]
    assert {(ue["queue"], ue["grants"], ue["grant_bytes"]) for ue in ues} == {("fifo", 0, 240)}
    assert cell["backlog_bytes"] == sum(ue["backlog_bytes"] for ue in ues)
    assert cell["backlog_bytes"] == pytest.approx(40 * 10_240, rel=0.2)
    assert cell["empty_grant_ratio"] == 0
    assert metric(service, "cell_backlog_bytes", cell="only-watched") == cell["backlog_bytes"]
    assert len(samples(service, "ue_backlog_bytes", cell="only-watched")) == 40
    assert (
        f"{cell['backlog_bytes']:,} B"
        in command("aoi-xapp", "status", "--http", service.http).stdout
    )


@pytest.mark.slow
def test_a_steered_cell_scores_as_in_process_and_replays(tmp_path):
    load = ["nr-mixed", "--policy", "mw-auto", "--slots", 1500]
    with LocalService("--record", str(tmp_path / "run.rec")) as service:
        remote = run_json(*load, "--target", service.grpc)
        assert metric(service, "cell_empty_blocks_total") == pytest.approx(
            remote["grants_repeated"], abs=20
        )
        unasked, hits = (
            metric(service, f"cell_unasked_{kind}_total") for kind in ("grants", "hits")
        )
        (cell,) = http(service, "GET", "/v1/cells").json()["cells"]
        assert 0 < hits / unasked == cell["state"]["unasked_hit_ratio"] < 1
    local = run_json(*load)
    assert (remote["ewsaoi"], remote["estimated_ewsaoi"]) == (
        local["ewsaoi"],
        local["estimated_ewsaoi"],
    )
    assert (
        "All 1,500 decisions were reproduced"
        in command("aoi-xapp", "replay", tmp_path / "run.rec").stdout
    )


@pytest.mark.slow
def test_queue_settings_come_from_the_file_the_gnb_and_the_operator_and_are_kept(tmp_path):
    (tmp_path / "ues.csv").write_text("rnti,queue,request period slots\n1,FIFO,80\n")
    config = {"defaults": {"min_data_probability": 0.2}, "cells": {"c": {"ues_csv": "ues.csv"}}}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    options = ["--config", str(tmp_path / "config.yaml"), "--state", str(tmp_path / "state.db")]

    def settings(service):
        ues = http(service, "GET", "/v1/cells/c/ues").json()["ues"]
        cell = http(service, "GET", "/v1/cells/c").json()["state"]["settings"]
        pairs = [(ue["state"]["queue"], ue["state"]["request_period_slots"]) for ue in ues]
        return cell["min_data_probability"], pairs

    reports = [BufferReport(ue, 8) for ue in (1, 2, 3)]
    with LocalService(*options) as service, Client(service.grpc) as gnb:
        attach = [UeConfig(ue_id=1, queue=0), UeConfig(ue_id=2, queue=1, request_period_slots=40)]
        gnb.schedule(Indication("c", 9, attach=attach, buffer_reports=reports))
        assert settings(service) == (0.2, [("fifo", 80), ("newest", 40), ("fifo", None)])
        refused = http(service, "PATCH", "/v1/cells/c/ues/3", json={"queue": "lifo"})
        assert (refused.status_code, "'fifo'" in refused.text) == (422, True)
        http(service, "PATCH", "/v1/cells/c/ues/3", json={"queue": "newest"}).raise_for_status()
        http(service, "PATCH", "/v1/cells/c", json={"min_data_probability": 0}).raise_for_status()
        changed = (0, [("fifo", 80), ("newest", 40), ("newest", None)])
        eventually(lambda: settings(service) == changed)
    with LocalService(*options) as service, Client(service.grpc) as gnb:
        gnb.schedule(Indication("c", 20, buffer_reports=reports))
        assert settings(service) == changed


def keep_only_periods(file, period):
    """As 40d2c04 saved a cell's rates."""
    with contextlib.closing(sqlite3.connect(file)) as store, store:
        ((key, value),) = store.execute("SELECT key, value FROM entries WHERE key LIKE '[\"rates%'")
        saved = {name: json.loads(value)[name] for name in ("epoch", "rates")}
        value = json.dumps(saved | {"periods": [[1, period]]})
        store.execute("UPDATE entries SET value = ? WHERE key = ?", (value, key))


@pytest.mark.slow
def test_learned_periods_are_shown_and_are_found_sooner_after_a_restart(tmp_path):
    def slots_to_lock(gnb, first):
        for slot in range(first, first + 3000, 7):
            reception = Reception(1, slot - 1, (slot - 1) // 30)
            config = CellConfig(policy="mw-auto", slot_duration_us=500) if slot == first else None
            indication = Indication("c", slot, 5, config, (), (), None, [reception], 0, [0], True)
            if gnb.schedule(indication).estimates.period_slots[0]:
                return slot - first
        raise AssertionError("it never locked")

    options = ["--state", str(tmp_path / "state.db")]
    with LocalService(*options) as service, Client(service.grpc) as gnb:
        at_first = slots_to_lock(gnb, 1)
        ue = http(service, "GET", "/v1/cells/c/ues/1").json()["state"]
        assert (ue["period_slots"], ue["learned_period_slots"]) == (
            None,
            pytest.approx(30, rel=0.02),
        )
        assert (
            metric(service, "ue_period_seconds")
            == ue["period_seconds"]
            == pytest.approx(0.015, rel=0.02)
        )
        assert metric(service, "cell_periodic_ues") == 1
    with LocalService(*options) as service, Client(service.grpc) as gnb:
        assert slots_to_lock(gnb, 5000) < 0.7 * at_first
    keep_only_periods(options[1], 30.0)
    with LocalService(*options) as service, Client(service.grpc) as gnb:
        assert slots_to_lock(gnb, 10_000) < 0.7 * at_first


@pytest.mark.slow
def test_a_factorys_traffic_shows_in_the_api_the_metrics_and_a_replay(tmp_path):
    load = ["factory", "--mode", "assist", "--slots", 8000, "--set", "warm_up_slots=0"]
    with LocalService("--record", str(tmp_path / "run.rec")) as service:
        run_json(*load, "--target", service.grpc, "--cell-id", "f")
        cell = http(service, "GET", "/v1/cells/f").json()["state"]
        listed = http(service, "GET", "/v1/cells/f/ues?sort=aoi").json()["ues"]
        ues = {ue["name"]: ue["state"] for ue in listed}
        assert set(list(ues)[-2:]) == {"upload-33", "late-upload-34"}
        assert [ue["bulk"] for ue in ues.values()] == [False] * 32 + [True] * 2
        assert (
            cell["bulk_ues"]
            == metric(service, "cell_bulk_ues")
            == 2
            == sum(sample.value for sample in samples(service, "ue_bulk"))
        )
        assert cell["answering_ues"] == metric(service, "cell_answering_ues") == 4
        assert ues["drive-24"]["answer_delay_seconds"] == pytest.approx(0.01, abs=0.003)
        assert [flow["bytes"] for flow in ues["controller-17"]["flows"]] == pytest.approx(
            [60, 200], rel=0.1
        )
        assert ues["sensor-7"]["min_update_bytes"] == 40
        assert ues["never-says-0-32"]["report_bias"] == "never_zero"
        assert {w["reason"] for w in cell["warnings"]} == {"BSR_COUNTS_OWN_BLOCK", "BSR_NEVER_ZERO"}
        assert "upload" not in command("aoi-xapp", "status", "--http", service.http).stdout
    assert "were reproduced" in command("aoi-xapp", "replay", tmp_path / "run.rec").stdout
