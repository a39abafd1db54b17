"""A1 policies in a real service, from a stand-in mediator."""

import contextlib
import json
import sqlite3

import pytest

from benchmarks.a1.stand_in import Mediator, Peer, request
from benchmarks.harness import child, metric
from emulator.runs.local_service import LocalService
from tests.a1.policies import BAD, GOOD, of_cell, of_device, of_ue
from tests.support import ROOT, SCRIPTS, command, eventually, http
from xapp import CellConfig, Indication, Mode, UeConfig
from xapp.cli.replay import replay
from xapp.rmr.frames import Message
from xapp.rpc import Client

pytestmark = pytest.mark.xdist_group("a1")


def start(state="memory", *more):
    options = ("--rmr", "127.0.0.1:0", "--a1-sync-seconds", "0.3", "--state", state, *more)
    return LocalService(*map(str, options))


@pytest.fixture(scope="module")
def running():
    with start() as service:
        yield service


@pytest.fixture
def mediator():
    with Mediator() as stand_in:
        yield stand_in


@pytest.fixture
def service(running, mediator):
    yield running
    for instance_id in list(mediator.instances):
        mediator.delete(running.rmr, instance_id)


def listed(service):
    return {each["instance_id"]: each for each in get(service, "/v1/policies")["policies"]}


def get(service, path):
    return http(service, "GET", path).json()


def attach(service, cell_id, *ues, slot=0):
    with Client(service.grpc) as gnb:
        cell = CellConfig(mode=Mode.WATCH)
        return gnb.schedule(Indication(cell_id, slot, cell=cell, attach=ues))


def priority(service, cell_id, ue_id=1):
    state = get(service, f"/v1/cells/{cell_id}/ues/{ue_id}")["state"]
    return state["priority"], state["sources"]["priority"]


def test_policies_lie_between_the_gnb_and_the_operator_and_the_newest_wins(service, mediator):
    attach(service, "ranks", UeConfig(ue_id=1, name="hoist", priority=2))
    by_name, by_id = of_device("hoist", priority=3, beta=7), of_ue(1, "ranks", priority=4)

    def put(instance, policy):
        return lambda: mediator.put(service.rmr, instance, policy)

    def override(priority):
        return lambda: http(service, "PATCH", "/v1/cells/ranks/ues/1", json={"priority": priority})

    steps = [
        (put("name", by_name), (3, "a1_policy")),
        (put("id", by_id), (4, "a1_policy")),
        (put("name", by_name), (4, "a1_policy")),  # a repeat
        (put("name", of_device("hoist", priority=5)), (5, "a1_policy")),
        (put("twin", of_device("hoist", priority=6)), (6, "a1_policy")),
        (override(9), (9, "override")),
        (override(None), (6, "a1_policy")),
        (lambda: mediator.delete(service.rmr, "twin"), (5, "a1_policy")),
        (put("name", of_device("other", priority=5)), (4, "a1_policy")),
        (lambda: mediator.delete(service.rmr, "id"), (2, "gnb")),
    ]
    for number, (step, expected) in enumerate(steps):
        step()
        assert (number, priority(service, "ranks")) == (number, expected)


def test_the_api_says_which_settings_have_lost(service, mediator):
    attach(service, "lost", UeConfig(ue_id=1, name="lift"))
    mediator.put(
        service.rmr, "a/b", of_device("lift", priority=3, period_ms=20, max_age_ms=9, beta=2)
    )
    mediator.put(service.rmr, "newer", of_ue(1, "lost", packet_rate=0.1))
    http(service, "PATCH", "/v1/devices/lift", json={"max_age_ms": 50})
    view = get(service, "/v1/policies/a%2Fb")
    assert (view["cell_id"], view["ue_id"], view["target_met"]) == ("lost", 1, None)
    assert view["outranked"] == ["max_age_ms", "period_ms"]
    assert listed(service)["newer"]["outranked"] == []
    assert http(service, "DELETE", "/v1/policies/newer").status_code == 204
    assert get(service, "/v1/policies/a%2Fb")["outranked"] == ["max_age_ms"]
    assert http(service, "GET", "/v1/policies/newer").status_code == 404


def test_a_policy_says_what_has_become_of_its_deadline(service, mediator):
    attach(service, "due", UeConfig(ue_id=1, name="press"))
    mediator.put(service.rmr, "due", of_device("press", max_delay_ms=0.1, max_miss_share=0.001))
    view = get(service, "/v1/policies/due")
    assert (view["target_met"], view["deadline"]["state"]) == (False, "unreachable")


def test_a_policy_waits_for_its_cell_and_reaches_a_crowd_that_attaches_at_once(service, mediator):
    mediator.put(service.rmr, "mode", of_cell("later", mode="assist"))
    mediator.put(service.rmr, "old", of_device("ue-3", priority=3, period_ms=20))
    mediator.put(service.rmr, "new", of_ue(3, "later", priority=4))
    assert listed(service)["old"]["cell_id"] is None
    decision = attach(service, "later", *(UeConfig(ue_id=n, name=f"ue-{n}") for n in range(20)))
    assert decision.mode == Mode.ASSIST
    assert [priority(service, "later", n) for n in (2, 3)] == [(1, "default"), (4, "a1_policy")]
    assert get(service, "/v1/devices/ue-3")["state"]["period_slots"] == 20


def test_good_policies_are_taken_in_either_mediators_form(service, mediator):
    assert {mediator.put(service.rmr, f"p{n}", each) for n, each in enumerate(GOOD)} == {"OK"}
    before = listed(service)
    fields = {"operation": "UPDATE", "policy_type_id": 20100, "policy_instance_id": "p0"}
    with Peer.to(service.rmr) as peer:
        again = peer.ask(Message(20010, json.dumps(fields | {"payload": GOOD[0]}).encode() + b"\0"))
        unknown = peer.ask(request("REPLACE", "p1", GOOD[0]))
    assert [json.loads(each.payload)["status"] for each in (again, unknown)] == ["OK", "ERROR"]
    assert listed(service)["p0"] == before["p0"]
    assert before["p3"]["scope"] == {"cell": "cell-1", "ue_id": 0x4601}
    assert [mediator.delete(service.rmr, "p0") for _ in range(2)] == ["DELETED"] * 2


@pytest.mark.parametrize(("policy", "cause"), [each[:2] for each in BAD], ids=range(len(BAD)))
def test_a_bad_policy_is_refused_whole_and_the_api_says_why(service, mediator, policy, cause):
    assert mediator.put(service.rmr, "p", of_device(priority=7)) == "OK"
    assert mediator.put(service.rmr, "p", policy) == "ERROR"
    view = listed(service)["p"]
    assert (view["settings"], cause in view["refusal"]) == ({"priority": 7}, True), view["refusal"]
    assert mediator.put(service.rmr, "p", of_device(priority=7)) == "OK"
    assert listed(service)["p"]["refusal"] is None


@pytest.mark.slow
def test_a_policy_changes_a_running_cell_survives_a_kill_and_is_undone(mediator, tmp_path):
    state, local = tmp_path / "state.db", ("--socket", tmp_path / "s")
    cell = ("run", "factory", "--mode", "watch", "--realtime", "--set", "timing.plan_slots=5")
    cell += ("--cell-id", "cell-1", "--slots", 10**6, "--target", f"socket:{tmp_path}/s")

    def mode(service):
        found = get(service, "/v1/cells/cell-1").get("state")
        return found and (found["settings"]["mode"], found["sources"]["mode"])

    def grants(service):
        return get(service, "/v1/cells/cell-1")["state"]["grants"]

    with start(state, *local) as first, child(SCRIPTS / "aoi-emulator", *cell):
        eventually(lambda: mode(first) == ("watch", "gnb"))
        assert (grants(first), mediator.put(first.rmr, "mode", of_cell(mode="assist"))) == (0, "OK")
        assert mode(first) == ("assist", "a1_policy")  # So it was in force before the answer.
        eventually(lambda: grants(first))
        mediator.put(first.rmr, "loose", of_device("robot-1", max_age_ms=5000))
        mediator.put(first.rmr, "tight", of_device("robot-2", max_age_ms=2))
        mediator.put(first.rmr, "bad", of_cell(mode="fast"))
        eventually(lambda: listed(first)["loose"]["target_met"])
        eventually(lambda: listed(first)["tight"]["target_met"] is False)
        said = command("aoi-xapp", "status", "--http", first.http).stdout
        assert "not met: policy tight" in said
        assert "refused: policy bad: settings.mode" in said
        assert any("a1_policy_refused" in line and "settings.mode" in line for line in first.log)
        first.process.kill()
        first.stop()

        with start(state, *local) as second:
            eventually(lambda: mode(second) == ("assist", "a1_policy"))
            assert mediator.delete(second.rmr, "mode") == "DELETED"
            assert mode(second) == ("watch", "gnb")


@pytest.mark.slow
def test_one_that_was_deleted_meanwhile_goes_but_only_if_the_mediator_can_be_asked(tmp_path):
    state = tmp_path / "state.db"
    with Mediator() as gone, start(state) as first:
        for name in ("older", "newer", "deleted", "spoilt"):
            gone.put(first.rmr, name, of_device(priority=len(name)))
        before = listed(first)
    with Mediator() as mediator, start(state) as second:
        gone.send_table(second.rmr)
        eventually(lambda: any("refused" in line for line in second.log))
        assert (listed(second), metric(second, "a1_in_step")) == (before, 0)
        mediator.instances = {name: gone.instances[name] for name in ("newer", "older")}
        mediator.instances |= {"added": of_cell(holdout=0), "spoilt": of_device(priority=-1)}
        mediator.send_table(second.rmr)
        eventually(lambda: metric(second, "a1_in_step"))
        after = listed(second)
    assert after.keys() == {"older", "newer", "added", "spoilt"}
    assert [after[name] for name in ("older", "newer")] == [before["older"], before["newer"]]
    assert after["spoilt"]["since"] == before["spoilt"]["since"]


@pytest.mark.slow
def test_a_mediator_that_was_only_mute_is_asked_again(mediator, tmp_path):
    (seed := tmp_path / "seed.rt").write_text(mediator.table)
    options = ("--rmr", "127.0.0.1:0", "--a1-sync-seconds", "0.05")
    with LocalService(*options, environment={"RMR_SEED_RT": str(seed)}) as service:
        eventually(lambda: metric(service, "a1_in_step"))
        mediator.instances["late"] = of_device(priority=2)
        eventually(lambda: listed(service))


@pytest.mark.slow
def test_a_policy_reaches_the_replica_that_holds_the_cell_and_outlives_redis(
    mediator, redis_server
):
    with start(redis_server.url) as taker, LocalService("--state", redis_server.url) as holder:
        attach(holder, "cell-1", UeConfig(ue_id=1))
        for name, value in (("deleted", 2), ("kept", 3)):
            assert mediator.put(taker.rmr, name, of_ue(priority=value)) == "OK"
        eventually(lambda: priority(holder, "cell-1") == (3, "a1_policy"))

        # A third replica asks, and the answers go to the first.
        del mediator.instances["deleted"]
        mediator.answers_to = taker.rmr
        with start(redis_server.url) as newcomer:
            mediator.send_table(newcomer.rmr)
            eventually(lambda: metric(newcomer, "a1_in_step"))
        eventually(lambda: listed(holder).keys() == {"kept"})

        mediator.send_table(taker.rmr)
        eventually(lambda: metric(taker, "a1_in_step"))
        redis_server.kill()
        assert mediator.put(taker.rmr, "kept", of_ue(priority=4)) == "ERROR"
        assert "not confirmed as saved" in listed(taker)["kept"]["refusal"]
        with Peer.to(taker.rmr) as platform:
            assert platform.ask(Message(100)).payload.startswith(b"ERROR")
        redis_server.start()
        eventually(lambda: priority(holder, "cell-1") == (4, "a1_policy"))


@pytest.mark.slow
def test_there_is_a_limit_and_junk_does_not_count_towards_it(mediator, tmp_path):
    (config := tmp_path / "config.yaml").write_text("limits: {max_a1_policies: 1}")
    with start("memory", "--config", config) as service:
        assert {mediator.put(service.rmr, f"junk-{n}", []) for n in range(120)} == {"ERROR"}
        statuses = [mediator.put(service.rmr, name, of_device(priority=2)) for name in "aba"]
        assert (statuses, len(listed(service))) == (["OK", "ERROR", "OK"], 101)
        assert "max_a1_policies is 1" in listed(service)["b"]["refusal"]


@pytest.mark.slow
def test_a_recording_with_policies_replays_exactly(mediator, tmp_path):
    ues = [UeConfig(ue_id=n, name=f"ue-{n}", packet_rate=0.5) for n in range(4)]
    changes = {
        5: lambda: mediator.put(service.rmr, "id", of_ue(1, priority=50)),
        10: lambda: mediator.put(service.rmr, "name", of_device("ue-2", priority=90, period_ms=3)),
        15: lambda: mediator.put(service.rmr, "cell", of_cell(grants_per_slot=1)),
        20: lambda: mediator.delete(service.rmr, "before"),
    }
    with start("memory", "--record", tmp_path / "r") as service, Client(service.grpc) as gnb:
        mediator.put(service.rmr, "before", of_device("ue-3", priority=20))
        for slot in range(25):
            changes.get(slot, lambda: None)()
            last = gnb.schedule(Indication("cell-1", slot, attach=() if slot else ues))
    assert len(last.grants[0].ue_ids) == 1
    findings = replay(tmp_path / "r", None, 1)
    assert (findings.decisions, findings.different, findings.overrides) == (25, 0, 5)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.slow
def test_a_released_store_keeps_its_format_until_it_has_a_policy(mediator, tmp_path, version):
    def read(query):
        with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as store:
            return store.execute(query).fetchall()

    with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as store:
        store.executescript((ROOT / "tests" / "fixtures" / f"store-v{version}.sql").read_text())
    overrides = "SELECT key, value FROM entries WHERE key LIKE '%override%' OR key LIKE '%device%'"
    before = read(overrides)
    with start(tmp_path / "state.db") as service:
        mediator.send_table(service.rmr)
        eventually(lambda: metric(service, "a1_in_step"))
        assert read("PRAGMA user_version") == [(version,)]
        assert mediator.put(service.rmr, "p", of_device(priority=2)) == "OK"
    assert (read("PRAGMA user_version"), read(overrides)) == ([(3,)], before)
    assert before


def test_a_policy_that_is_too_large_is_answered(service, mediator):
    policy = of_device("large", interval_pmf=[1 / 8192] * 8192)
    assert mediator.put(service.rmr, "large", policy) == "ERROR"
    assert "max_http_body_bytes" in http(service, "GET", "/v1/policies/large").text
