"""What is made of a mediator that is silent, slow or lossy, and who may speak as one."""

import signal
import socket

import pytest

from benchmarks.a1.stand_in import Mediator, Peer
from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.a1.policies import of_cell, of_device
from tests.support import command, eventually, http
from xapp import CellConfig, Indication, Mode
from xapp.rmr.frames import Message
from xapp.rpc import Client

HELD = {"hold": of_cell(mode="watch"), "crane": of_device(priority=3)}


def start(*options, wait=0.1):
    return LocalService("--rmr", "127.0.0.1:0", "--a1-sync-seconds", str(wait), *map(str, options))


def unconfirmed(service):
    """Of each policy that is in force."""
    found = http(service, "GET", "/v1/policies").json()["policies"]
    return {each["instance_id"]: each["unconfirmed"] for each in found if each["settings"]}


def deletions(*services):
    return [line for service in services for line in service.log if "a1_policy_deleted" in line]


@pytest.fixture
def mediator():
    with Mediator() as stand_in:
        stand_in.instances = dict(HELD)
        yield stand_in


def get_in_step(service, mediator):
    mediator.send_table(service.rmr)
    eventually(lambda: metric(service, "a1_in_step") and unconfirmed(service).keys() == HELD.keys())


def test_silence_deletes_nothing_on_any_replica_and_is_told(mediator, tmp_path):
    state = "--state", tmp_path / "state.db"
    with start(*state, wait=1) as first, start(*state) as second, Client(first.grpc) as gnb:
        for instance_id, policy in HELD.items():
            mediator.put(first.rmr, instance_id, policy)
        mediator.is_awake.clear()
        mediator.send_table(second.rmr)
        eventually(lambda: unconfirmed(first) == unconfirmed(second) == dict.fromkeys(HELD, True))
        assert (metric(second, "a1_in_step"), metric(first, "a1_unconfirmed_policies")) == (0, 2)
        assert gnb.schedule(Indication("cell-1", 0, cell=CellConfig(mode=Mode.ASSIST))).mode == 3
        said = command("aoi-xapp", "status", "--http", first.http).stdout
        assert "unconfirmed: policy hold" in said

        # It wakes with only one, which the operator has dropped meanwhile. The other is then gone.
        assert http(first, "DELETE", "/v1/policies/crane").status_code == 204
        del mediator.instances["hold"]
        mediator.is_awake.set()
        eventually(lambda: unconfirmed(first) == {"crane": False})
        eventually(lambda: metric(second, "a1_in_step"))


def test_neither_refusals_nor_delay_nor_loss_deletes_a_policy(mediator):
    with start() as service, Client(service.grpc) as gnb:
        get_in_step(service, mediator)
        slots = iter(range(10**9))

        def after_queries(count):
            goal = mediator.asked + count
            eventually(
                lambda: gnb.schedule(Indication("c", next(slots))) and mediator.asked > goal, 90
            )
            assert (unconfirmed(service).keys(), deletions(service)) == (HELD.keys(), [])

        mediator.delay_seconds = 0.15
        after_queries(3)
        mediator.delay_seconds, mediator.loss = 0.0, 0.5
        after_queries(20)
        # While a gNB calls, what is refused is taken in slowly, and all else waits behind it.
        mediator.loss, mediator.instances = 0.0, {f"junk-{n}": [] for n in range(500)} | HELD
        before = metric(service, "a1_answers_total", status="ERROR")
        eventually(
            lambda: (
                gnb.schedule(Indication("c", next(slots)))
                and metric(service, "a1_answers_total", status="ERROR") > before + 60
            ),
        )
        eventually(lambda: metric(service, "a1_answers_total", status="ERROR") > before + 1000)
        assert (unconfirmed(service).keys(), deletions(service)) == (HELD.keys(), [])


def test_a_refused_version_that_goes_to_another_replica_still_confirms(mediator, tmp_path):
    state = "--state", tmp_path / "state.db"
    with start(*state) as taker, start(*state, wait=0.5) as asker:
        for instance_id, policy in HELD.items():
            mediator.put(taker.rmr, instance_id, policy)
        mediator.instances["hold"], mediator.answers_to = of_cell(mode="wach"), taker.rmr
        mediator.send_table(asker.rmr)
        eventually(lambda: metric(asker, "a1_in_step"))
        assert unconfirmed(asker) == dict.fromkeys(HELD, False)


def test_a_lost_deletion_and_a_lost_creation_are_made_up(mediator):
    with start(wait=0.1) as service:
        get_in_step(service, mediator)
        mediator.instances = {"crane": HELD["crane"], "new": of_cell("other", holdout=0)}
        eventually(lambda: unconfirmed(service) == {"crane": False, "new": False})
        # With none left, its answer is silence.
        mediator.instances = {}
        eventually(lambda: unconfirmed(service) == {"crane": True, "new": True})


def test_a_broken_link_brings_a_query_long_before_one_is_due(mediator):
    mediator.instances = {f"p{n}": of_device(f"d{n}", priority=2) for n in range(600)}
    with start() as service:
        mediator.send_table(service.rmr)
        eventually(lambda: metric(service, "a1_in_step") and metric(service, "a1_policies") == 600)
        eventually(lambda: any("a1_in_step" in line for line in service.log))
        mediator.instances["new"] = of_device(priority=2)
        mediator.hang_up()
        eventually(lambda: "new" in unconfirmed(service))  # The next round is a minute away.


def test_only_allowed_peers_are_heard_on_either_port_and_sighup_changes_them(tmp_path):
    (config := tmp_path / "config.yaml").write_text("rmr_peers: [127.0.0.2, 10.0.0.0/8]")

    def connect(source, port_offset=0):
        host, port = service.rmr.split(":")
        return Peer(socket.create_connection((host, int(port) + port_offset), 30, (source, 0)))

    with start("--config", config) as service, connect("127.0.0.2") as allowed:
        for port_offset in (0, 1):
            with connect("127.0.0.3", port_offset) as stranger:
                assert stranger.receive() is None
        assert metric(service, "rmr_dropped_total", reason="not_allowed") == 2
        assert allowed.ask(Message(100)).payload == b"OK\n"
        config.write_text("rmr_peers: 127.0.0.3")
        service.process.send_signal(signal.SIGHUP)
        assert allowed.receive() is None
        with connect("127.0.0.3") as newcomer:
            assert newcomer.ask(Message(100)).payload == b"OK\n"


@pytest.mark.parametrize(
    ("peers", "warns"),
    [((), True), (("--rmr-peers", "::/0"), True), (("--rmr-peers", "::1"), False)],
)
def test_the_check_warns_of_rmr_that_anyone_may_reach(peers, warns):
    done = command("aoi-xapp", "serve", "--check", "--rmr", "0.0.0.0:4560", *peers)
    assert ("ANYONE" in done.stderr, "is valid" in done.stdout) == (warns, True)


def test_a_peer_that_is_no_address_is_named():
    done = command("aoi-xapp", "serve", "--check", "--rmr-peers", "10.0.0.1,a1:4562", check=False)
    assert "--rmr-peers has 'a1:4562'" in done.stderr
