"""Incidents and the report, through a real server, its store and the commands."""

import csv
import gc
import json
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import command, eventually, http, run_json
from xapp import Indication, Reception, UeConfig
from xapp.cli.incidents import moment
from xapp.common.errors import UserError
from xapp.rpc import Client
from xapp.store.incidents import Incident, SavedIncidents, page_json

MARKUP = "=<img src=x>\x1b[2J"


def listed(service, **filters):
    return http(service, "GET", "/v1/incidents", params=filters).raise_for_status().json()


def trip(service, cell_id, names, start=0):
    """All of them send every 20 ms, but for one gap of 160."""
    ues = [
        UeConfig(ue_id=n, name=name, max_age_ms=48, packet_rate=1) for n, name in enumerate(names)
    ]
    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, start, attach=ues))
        for slot in range(start + 20, start + 600, 20):
            sent = min(slot, start + 200) if slot < start + 360 else slot
            blocks = [Reception(n, slot - 1, sent) for n in range(len(names))]
            gnb.schedule(Indication(cell_id, slot, receptions=blocks))


def ended(service, cell_id, count):
    found = listed(service, cell=cell_id, limit=10_000)["incidents"]
    return len(found) == count and not any(each["is_ongoing"] for each in found) and found


def test_one_trip_reaches_the_api_the_metrics_the_log_and_the_command(service, cell_id):
    began, before = datetime.now(UTC), metric(service, "severe_incidents_total")
    trip(service, cell_id, [MARKUP, "agv"])
    eventually(lambda: ended(service, cell_id, 2))
    (found,) = listed(service, device=MARKUP)["incidents"]
    assert (found["cause"], found["severity"], found["others_hit"]) == (
        "source_silent",
        "severe",
        1,
    )
    assert (found["peak_seconds"], found["duration_seconds"]) == pytest.approx(
        (0.16, 0.112), abs=0.003
    )
    assert (
        began - timedelta(seconds=1)
        < datetime.fromisoformat(found["started_at"])
        < datetime.now(UTC)
    )
    assert [each["event"] for each in found["timeline"]][-2:] == ["empty", "data"]
    assert http(service, "GET", f"/v1/incidents/{found['id']}").json() == found
    later = datetime.now(UTC) + timedelta(seconds=5)
    assert listed(service, cell=cell_id, since=later.isoformat())["total"] == 0
    assert listed(service, cell=cell_id, until="2020-01-01")["total"] == 0
    assert http(service, "GET", "/v1/incidents?since=never").json()["detail"].startswith("since: ")

    assert metric(service, "severe_incidents_total") >= before + 2
    peaks = samples(service, "severe_incident_peak_seconds", cell=cell_id)
    assert {each.labels["name"] for each in peaks} == {MARKUP, "agv"}
    assert metric(service, "ue_delay_seconds_count", cell=cell_id, ue="1") == 22
    assert any('"event": "incident' in line for line in service.log)
    shown = command(
        "aoi-xapp", "incidents", "--http", service.http, "--cell", cell_id, "--since=1h"
    )
    assert ("with 1 more at once" in shown.stdout, "\x1b" in shown.stdout) == (True, False)
    assert (
        "nothing to send"
        in command("aoi-xapp", "incidents", found["id"], "--http", service.http).stdout
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_incidents_outlast_a_kill_and_a_storm_stays_within_its_limit(kind, tmp_path, request):
    state = request.getfixturevalue("redis_server").url if kind == "redis" else tmp_path / "s.db"
    (tmp_path / "c.yaml").write_text(json.dumps({"limits": {"max_incidents": 300}}))
    options = "--state", str(state), "--config", str(tmp_path / "c.yaml")
    with LocalService(*options) as first, LocalService(*options) as second:
        trip(first, "hall", ["robot"])
        saved = eventually(lambda: ended(second, "hall", 1))
        first.process.kill()
    with LocalService(*options) as later:
        assert listed(later)["incidents"] == saved
        trip(later, "yard", [f"plc-{n}" for n in range(500)])
        eventually(lambda: metric(later, "incidents_total") == 500)
        eventually(
            lambda: listed(later)["total"] <= 300 and not listed(later, cell="hall")["total"]
        )
        assert listed(later)["incidents"][0]["others_hit"] > 200
    with LocalService(*options) as last:
        assert 200 < listed(last)["total"] <= 300
    with LocalService(*options, "--history-days", "1e-6") as forgetful:
        assert listed(forgetful)["total"] == 0
    if kind == "sqlite":  # An earlier release can still open it.
        assert sqlite3.connect(state).execute("PRAGMA user_version").fetchone() == (1,)


@pytest.mark.slow
def test_incidents_wait_for_a_store_that_is_away(redis_server):
    with LocalService("--state", redis_server.url) as service:
        redis_server.kill()
        eventually(lambda: metric(service, "store_up") == 0)
        trip(service, "hall", ["robot"])
        found = eventually(lambda: ended(service, "hall", 1))
        redis_server.start()
        eventually(lambda: metric(service, "store_up") == 1)
    with LocalService("--state", redis_server.url) as later:
        assert listed(later)["incidents"] == found


def test_brief_incidents_go_first_but_keep_a_part_of_the_room():
    def page(name, number):
        fields = "c", 1, None, 5.0, 5.0 + number, 0.1, 0.1, 0.1, "target", "radio", 1
        saved.take_in(name, page_json([Incident(name, *fields, name[0] == "b", False, False, "")]))

    saved = SavedIncidents()
    for number in range(30):
        page(f"long-{number}", number)
        page(f"brief-{number}", number)
    assert not any(map(gc.is_tracked, saved.by_id.values()))
    gone = set(saved.surplus(40, 0.0))
    assert gone - {None} == {f"brief-{n}" for n in range(20)}
    kept = set(saved.by_id) - set(saved.surplus(10, 0.0))
    assert kept == {"brief-29", *(f"long-{n}" for n in range(21, 30))}
    assert set(saved.surplus(100, 6.0)) == {None, "long-0", "brief-0"}


@pytest.mark.slow
def test_the_report_sets_watching_against_assisting_across_a_restart(tmp_path):
    options = "--state", str(tmp_path / "s.db"), "--record", str(tmp_path / "run.rec")
    changes = f"ues.0.name={json.dumps(MARKUP)}", "ues.0.count=2", "warm_up_slots=0"
    changes += "ues.0.max_age_ms=100", "ues.0.dark={from_slot: 9000, until_slot: 9400}"
    load = ["ocudu-devices", "--slots", 12_000, *(f"--set={each}" for each in changes)]
    true = {}
    for mode, arm in (("watch", "watched"), ("assist", "assisted")):
        (tmp_path / "run.rec").unlink(missing_ok=True)
        with LocalService(*options) as service:
            true[arm] = run_json(*load, "--mode", mode, "--target", service.grpc)["all"]
    assert "2 incidents that are not brief" in command("aoi-xapp", "replay", options[-1]).stdout
    with LocalService(*options[:2]) as service:
        for name in ("report.csv", "report.html"):
            command("aoi-xapp", "report", "--http", service.http, "--out", tmp_path / name)
        assert "\x1b" not in command("aoi-xapp", "report", "--http", service.http).stdout
        refused = command("aoi-xapp", "report", "--http", service.http, "--search=x9", check=False)
        assert "no such device" in refused.stderr
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert [row["device"][:6] for row in rows] == ["'=<img"] * 4
    for arm, figures in true.items():
        own = [row for row in rows if row["arm"] == arm]
        assert [row["trips"] for row in own] == ["1", "1"]
        for said, real in (("packets", "packets"), ("grants_per_second", "grants_per_second")):
            assert sum(float(row[said]) for row in own) == pytest.approx(figures[real], rel=0.15)
        assert sum(float(row["mean_ms"]) for row in own) / 2 == pytest.approx(
            figures["mean_ms"], rel=0.25
        )
    page = (tmp_path / "report.html").read_text()
    assert ("&lt;img src=x&gt;" in page, "<img src=x" in page, "//" in page.split("base64")[0]) == (
        True,
        False,
        False,
    )


def test_a_time_is_read_as_people_type_it():
    now = datetime(2026, 3, 2, 1, 30).astimezone()
    assert moment("02:14", "--since", now) == datetime(2026, 3, 1, 2, 14).astimezone()
    assert moment(" 1:05:09", "--since", now) == datetime(2026, 3, 2, 1, 5, 9).astimezone()
    assert moment("90 min", "--since", now) == now - timedelta(hours=1.5)
    assert moment("2026-03-01 02:14Z", "--since", now) == datetime(2026, 3, 1, 2, 14, tzinfo=UTC)
    for text in ("yesterday", "25:00", "99999999999d"):
        with pytest.raises(UserError, match=r"--since is .*; write it as 2h"):
            moment(text, "--since", now)
