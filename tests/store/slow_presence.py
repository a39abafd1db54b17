"""No device vanishes or comes back from the dead, whatever becomes of the processes."""

import contextlib
import functools
import json
import sqlite3
import time

import pytest

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import ROOT, eventually, http
from xapp import BufferReport, CellConfig, Indication, Queue, Reception, UeConfig
from xapp.rpc import Client
from xapp.store.saved import key_of

IDS = {"crane": 1, "robot": 2, "meter": 3}


@pytest.fixture
def start(tmp_path):
    return lambda *more: LocalService("--state", str(tmp_path / "state.db"), *map(str, more))


def saved(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as store:
        return dict(store.execute("SELECT key, value FROM entries"))


def describe(service, *names, slot=0, cell_id="hall", **fields):
    attach = [UeConfig(ue_id=IDS[name], name=name) for name in names]
    with Client(service.grpc) as gnb:
        indication = Indication(cell_id, slot, 7, CellConfig(), attach, **fields)
        assert not gnb.schedule(indication).error


def missing(service):
    devices = http(service, "GET", "/v1/devices").json()["devices"]
    return {each["name"] for each in devices if each["missing"]}


def await_list(tmp_path, cell_id="hall"):
    eventually(lambda: key_of("present", cell_id) in saved(tmp_path))


def test_those_that_leave_around_a_kill_are_missing_and_so_are_those_of_a_lost_gnb(start, tmp_path):
    with start() as first:
        describe(first, "crane", "robot")
        describe(first, "meter", cell_id="yard")
        await_list(tmp_path, "yard")
        describe(first, slot=5, detach=[IDS["robot"]])
        first.process.kill()
    with start("--cell-idle-seconds", 4) as second:
        describe(second, slot=9)
        eventually(lambda: missing(second) == IDS.keys())
        gone = http(second, "GET", "/v1/devices/meter").json()["missing"]
        assert (gone["cell_id"], gone["ue_id"]) == ("yard", 3)
        assert http(second, "DELETE", "/v1/cells/hall/missing").status_code == 204
        assert http(second, "DELETE", "/v1/cells/hall/missing").status_code == 404
        eventually(lambda: saved(tmp_path)[key_of("present", "yard")] == "{}")
        second.process.kill()
    with start() as third:
        assert missing(third) == {"meter"}


def test_a_cell_that_moves_takes_its_devices_along(start, tmp_path):
    with start("--cell-idle-seconds", 6) as old, start() as new:
        describe(old, *IDS)
        await_list(tmp_path)
        describe(new, "crane", "robot", slot=50)
        eventually(lambda: not metric(old, "cells"))
        eventually(lambda: missing(old) == missing(new) == {"meter"})
        describe(new, slot=60, detach=[IDS["robot"]])
        http(new, "DELETE", "/v1/devices/robot/missing").raise_for_status()
        time.sleep(7)  # Until after the old one would have given the cell up.
        assert missing(old) == missing(new) == {"meter"}
        assert any("cell_moved" in line for line in old.log)


def test_older_news_from_a_silent_cell_does_not_undo_a_dismissal(start):
    with start("--cell-idle-seconds", 5) as first, start() as second:
        describe(first, "crane", "robot")
        describe(second, "crane", cell_id="yard")
        describe(second, slot=1, cell_id="yard", detach=[IDS["crane"]])
        http(second, "DELETE", "/v1/devices/crane/missing").raise_for_status()
        eventually(lambda: missing(second))
        assert missing(first) == missing(second) == {"robot"}


def test_missing_devices_outlive_redis(redis_server):
    with LocalService("--state", redis_server.url) as service:
        describe(service, "crane")
        describe(service, slot=1, detach=[1])
        values = "{aoi-xapp},values", key_of("missing", "crane")
        eventually(lambda: redis_server.client.hexists(*values))
        redis_server.client.flushall()
        eventually(lambda: redis_server.client.hexists(*values))


@pytest.mark.parametrize("by_this_release", [True, False])
def test_a_dead_source_is_still_late_after_a_restart(start, tmp_path, by_this_release):
    hall = functools.partial(Indication, "hall", capacity=[0])  # A failed grant blames the radio.
    camera = [UeConfig(ue_id=1, queue=Queue.FIFO, request_period_slots=10)]
    with start() as first, Client(first.grpc) as gnb:
        gnb.schedule(hall(0, 7, CellConfig(), camera))
        for slot in range(40, 8000, 40):
            heard = {"receptions": [Reception(1, slot - 1, bytes=900)]}
            reports = [BufferReport(1, slot - 10), BufferReport(1, slot - 1, 0)]
            gnb.schedule(hall(slot, 7, buffer_reports=reports, **heard))
        gnb.schedule(hall(200_000, 7))
    if not by_this_release:
        with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as store, store:
            store.execute("UPDATE entries SET value = json_remove(value, '$.gaps')")
    with start() as second, Client(second.grpc) as gnb:
        gnb.schedule(hall(210_000, 7, CellConfig(), camera))
        gnb.schedule(hall(210_001 if by_this_release else 212_000, 7))
        ue = http(second, "GET", "/v1/cells/hall/ues/1").json()
        assert ue["cause"] == "source_silent"
        assert ue["state"]["aoi_seconds"] == pytest.approx(192 if by_this_release else 2, 0.05)
        for slot in range(212_040, 230_000, 40):
            heard = {"receptions": [Reception(1, slot - 1, bytes=900)]}
            reports = [BufferReport(1, slot - 10), BufferReport(1, slot - 1, 0)]
            gnb.schedule(hall(slot, 7, buffer_reports=reports, **heard))
        ue = http(second, "GET", "/v1/cells/hall/ues/1").json()
        assert (ue["cause"], ue["state"]["aoi_seconds"] < 0.05) == (None, True)


def test_a_departure_past_the_limit_is_logged_and_counted(start, tmp_path):
    (config := tmp_path / "config.yaml").write_text("limits: {max_missing_devices: 1}")
    with start("--config", config) as service:
        describe(service, *IDS)
        describe(service, slot=1, detach=list(IDS.values()))
        assert (missing(service), metric(service, "missing_dropped_total")) == ({"crane"}, 2)
        eventually(lambda: any("max_missing_devices is 1" in line for line in service.log))


def test_what_was_cleared_long_ago_is_pruned_and_nothing_else(start, tmp_path):
    cleared = [key_of("override", "gone"), key_of("override", "gone", 4), key_of("device", "gone")]
    with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as store, store:
        store.executescript((ROOT / "tests" / "fixtures" / "store-v2.sql").read_text())
        rows = [(key, "{}", revision) for revision, key in enumerate(cleared, start=11)]
        rows += [(key_of("device", "old"), json.dumps({"priority": 2}), 20)]
        rows += [(key_of("device", "lately"), "{}", time.time_ns() // 1000 - 5)]
        rows += [(key_of("probe", ""), "{}", time.time_ns() // 1000)]
        store.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?)", rows)
    overrides = {k for k in saved(tmp_path) if k.startswith(('["override"', '["device"'))}
    with start():
        eventually(lambda: saved(tmp_path).keys().isdisjoint(cleared))
    assert overrides - saved(tmp_path).keys() == set(cleared)
