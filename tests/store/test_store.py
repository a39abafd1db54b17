"""What survives a process, in SQLite and in a real Redis."""

import contextlib
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import ROOT, eventually, http, refused_start
from xapp import CellConfig, Indication, Reception, Sounding, UeConfig
from xapp.rpc import Client, MacClient
from xapp.store.base import format_for
from xapp.store.saved import DEVICE, GNB, OVERRIDE, key_of

FIXTURE = (ROOT / "tests" / "fixtures" / "store-v1.sql").read_text()
UE = "/v1/cells/a/ues/1"


@pytest.fixture(params=["sqlite", "redis"])
def state(request, tmp_path):
    if request.param == "redis":
        return request.getfixturevalue("redis_server").url
    return str(tmp_path / "new folder" / "state.db")


def patch(service, path=UE, **overrides):
    return http(service, "PATCH", path, json=overrides)


def get(service, path=UE):
    return http(service, "GET", path).json()


def write_sqlite(path, script):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.mark.slow
def test_an_acknowledged_change_survives_kill_9(state):
    with LocalService("--state", state) as first:
        patch(first, priority=2, beta=3)
        patch(first, "/v1/cells/a", policy="rr")
        patch(first, "/v1/devices/crane", priority=11)
        assert patch(first, priority=9, beta=None).status_code == 200
        first.process.kill()
    with LocalService("--state", state) as second, Client(second.grpc) as gnb:
        gnb.schedule(
            Indication("a", 0, cell=CellConfig(policy="pf"), attach=[UeConfig(ue_id=1, priority=4)])
        )
        assert (get(second)["overrides"], get(second)["state"]["priority"]) == ({"priority": 9}, 9)
        assert get(second, "/v1/cells/a")["state"]["settings"]["policy"] == "rr"
        gnb.schedule(Indication("a", 1, attach=[UeConfig(ue_id=1, name="crane")]))
        assert get(second)["state"]["priority"] == 11


@pytest.mark.slow
def test_a_gnbs_settings_and_learned_rates_outlive_the_service_but_not_the_gnb(state):
    with LocalService("--state", state) as first, Client(first.grpc) as gnb:
        for cell in "ab":
            attach = [UeConfig(ue_id=1, priority=6)]
            gnb.schedule(Indication(cell, 0, 7, CellConfig(grants_per_slot=5), attach))
            for step in range(1, 100):
                gnb.schedule(
                    Indication(
                        cell, 50 * step, 7, receptions=[Reception(1, 50 * step - 1, step // 4)]
                    )
                )
        learned = get(first)["state"]["packet_rate"]
    with LocalService("--state", state) as second, Client(second.grpc) as gnb:
        for cell, epoch in (("a", 7), ("b", 8)):
            assert gnb.schedule(
                Indication(cell, 9000, epoch, sounding=Sounding([1], [1.0]))
            ).needs_config
        same, restarted = (get(second, f"/v1/cells/{cell}/ues/1")["state"] for cell in "ab")
        assert (same["priority"], same["packet_rate"]) == (6, learned)
        assert (restarted["priority"], restarted["packet_rate"]) == (1, 0.1)
        assert [
            c["state"]["settings"]["grants_per_slot"] for c in get(second, "/v1/cells")["cells"]
        ] == [5, 2]


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_store_of_each_format_opens_whole(version, state, request, tmp_path):
    script = (ROOT / "tests" / "fixtures" / f"store-v{version}.sql").read_text()
    write_sqlite(path := tmp_path / "old.db", script)

    def format_now():
        if state.startswith("redis"):
            return int(client.get("{aoi-xapp},format"))
        with contextlib.closing(sqlite3.connect(path)) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    if state.startswith("redis"):
        client = request.getfixturevalue("redis_server").client
        client.set("{aoi-xapp},format", version)
        with contextlib.closing(sqlite3.connect(path)) as database:
            for key, value, revision in database.execute("SELECT * FROM entries"):
                client.hset("{aoi-xapp},values", key, value)
                client.zadd("{aoi-xapp},revisions", {key: revision})
    with (
        LocalService("--state", state if "://" in state else str(path)) as service,
        Client(service.grpc) as gnb,
    ):
        gnb.schedule(Indication("plant/1", 0, 9, sounding=Sounding([5, 17921], [1.0, 1.0])))
        settings = get(service, "/v1/cells/plant%2F1")["state"]["settings"]
        ues = [ue["state"] for ue in get(service, "/v1/cells/plant%2F1/ues")["ues"]]
        assert patch(service, priority=2).json()["overrides"] == {"priority": 2}
        assert format_now() == version
        assert patch(service, "/v1/devices/new", beta=3).status_code == 200
        assert format_now() == max(version, 2)
        assert patch(service, "/v1/cells/other", mode="watch").status_code == 200
        assert format_now() == max(version, 3)
        assert patch(service, "/v1/cells/other", grant_price_ms=1).status_code == 200
        assert format_now() == 4
        devices = {d["name"]: d["overrides"] for d in get(service, "/v1/devices")["devices"]}
    assert settings["grant_price_ms"] == (2.5 if version > 3 else 5)
    assert settings["mode"] == ("assist" if version > 2 else "steer")
    assert devices == {"new": {"beta": 3}} | ({"crane/3": {"priority": 6}} if version > 1 else {})
    assert (
        settings.items()
        >= {"policy": "mw-enf", "grants_per_slot": 3, "pf_window_slots": 80}.items()
    )
    assert [(ue["priority"], ue["packet_rate"], ue["delivery_delay_slots"]) for ue in ues] == [
        (3, 0.025, 0),
        (7, 0.5, 4),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x", "is damaged"),
        (b"these are somebody's notes\n" * 500, "is damaged"),
        ("CREATE TABLE theirs (a)", "another program's database"),
        (FIXTURE + "PRAGMA user_version = 5;", "has format version 5"),
        (
            FIXTURE + """UPDATE entries SET value = '{"prior' WHERE key LIKE '%17921%';""",
            "damaged at the entry",
        ),
    ],
    ids=["short", "text", "foreign", "newer", "entry"],
)
@pytest.mark.slow
def test_a_damaged_or_newer_file_is_named_and_left_alone(tmp_path, content, cause):
    path = tmp_path / "state.db"
    path.write_bytes(content) if isinstance(content, bytes) else write_sqlite(path, content)
    before = path.read_bytes()
    message = refused_start("--state", path)
    assert cause in message
    assert str(path) in message
    assert path.read_bytes() == before


def test_a_newer_redis_is_named_without_its_password_and_left_alone(redis_server):
    redis_server.client.set("{aoi-xapp},format", 5)
    message = refused_start("--state", redis_server.url)
    assert f"***@127.0.0.1:{redis_server.port} has format version 5" in message
    assert "sesame" not in message
    assert redis_server.client.dbsize() == 1


def assert_degraded(service, gnb, slot):
    refusal = patch(service, priority=99)
    assert (refusal.status_code, metric(service, "store_up")) == (503, 0)
    assert "not confirmed as saved: cannot" in refusal.json()["detail"]
    assert gnb.schedule(Indication("a", slot, attach=[UeConfig(ue_id=1)])).grants[0].ue_ids == [1]
    assert get(service)["state"]["priority"] == 2
    assert http(service, "GET", "/ric/v1/health/ready").status_code == 200


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.slow
def test_scheduling_goes_on_with_the_disk_full(tmp_path):
    with (
        LocalService("--state", str(tmp_path / "state.db")) as service,
        Client(service.grpc) as gnb,
    ):
        patch(service, priority=2)
        limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        assert_degraded(service, gnb, 0)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
        assert patch(service, priority=3).json()["state"]["priority"] == 3
        assert metric(service, "store_up") == 1


@pytest.mark.slow
def test_scheduling_goes_on_without_redis_and_what_redis_lost_is_put_back(redis_server):
    with LocalService("--state", redis_server.url) as service, Client(service.grpc) as gnb:
        patch(service, priority=2)
        redis_server.process.send_signal(signal.SIGSTOP)
        assert_degraded(service, gnb, 0)
        redis_server.kill()
        assert_degraded(service, gnb, 1)
        with LocalService("--state", redis_server.url) as latecomer:
            assert metric(latecomer, "store_up") == 0
            redis_server.start()
            eventually(lambda: get(latecomer).get("overrides") == {"priority": 2})
            eventually(lambda: metric(service, "store_up") == metric(latecomer, "store_up") == 1)
        assert "sesame" not in "".join(service.log) + http(service, "GET", "/ric/v1/config").text


@pytest.mark.slow
def test_two_replicas_share_overrides_and_a_gnb_moves_between_them(redis_server):
    with (
        LocalService("--state", redis_server.url) as first,
        LocalService("--state", redis_server.url) as second,
        MacClient(f"{first.grpc},{second.grpc}") as mac,
    ):
        assert mac.wait_connected(30)
        mac.submit(Indication("a", 0, attach=[UeConfig(ue_id=1, delivery_delay_slots=4)]))
        changes = {"priority": 8, "beta": 2, "packet_rate": 0.5, "delivery_reliability": 0.5}
        with ThreadPoolExecutor() as pool:
            for index, (name, value) in enumerate(changes.items()):
                pool.submit(patch, (first, second)[index % 2], **{name: value})
        eventually(lambda: (get(first)["state"] or {}).items() >= changes.items())
        # A gNB moves sooner than a replica reads the store.
        eventually(lambda: get(second).get("overrides") == changes)

        first.process.kill()
        eventually(lambda: mac.stats.connections == 2)
        mac.submit(Indication("a", 1))
        state = eventually(lambda: get(second)["state"])
        expected = changes | {"delivery_delay_slots": 4}
        assert {name: state[name] for name in expected} == expected


@pytest.mark.slow
def test_an_older_value_that_is_put_back_first_does_not_win(redis_server):
    with (
        LocalService("--state", redis_server.url) as first,
        LocalService("--state", redis_server.url) as second,
    ):
        patch(first, priority=2)
        eventually(lambda: get(second).get("overrides"))
        second.process.send_signal(signal.SIGSTOP)
        patch(first, priority=3)
        first.process.send_signal(signal.SIGSTOP)
        redis_server.client.flushall()
        second.process.send_signal(signal.SIGCONT)
        eventually(lambda: redis_server.client.hlen("{aoi-xapp},values"))
        eventually(lambda: patch(second, "/v1/cells/b", policy="rr").is_success)
        first.process.send_signal(signal.SIGCONT)
        eventually(lambda: get(second)["overrides"] == get(first)["overrides"] == {"priority": 3})


def test_only_an_override_that_an_older_release_would_refuse_raises_the_format():
    for key in (key_of(OVERRIDE, "c", 5), key_of(DEVICE, "crane")):
        assert format_for(key, '{"min_update_bytes": 40}') == 3
    assert format_for(key_of(OVERRIDE, "c"), '{"mode": "assist", "grant_price_ms": 2}') == 4
    for setting in ('"max_delay_ms": 15', '"max_miss_share": 0.1', '"is_assisted": false'):
        assert format_for(key_of(DEVICE, "crane"), f"{{{setting}}}") == 4
    assert format_for(key_of(OVERRIDE, "c", 5), '{"priority": 4}') == 1
    assert format_for(key_of(GNB, "c"), '{"ues": [{"min_update_bytes": 40}]}') == 1
