"""Overrides through the failures of a replicated Redis."""

import contextlib
import itertools
import select
import signal
import socket
import socketserver
import threading

import pytest
import redis

from benchmarks.harness import child, free_port, is_listening, metric
from benchmarks.redis_group import MASTER, RedisGroup
from emulator.runs.local_service import LocalService
from tests.support import eventually, http, need, refused_start
from xapp import Indication, UeConfig
from xapp.rpc import Client
from xapp.store.redis_servers import connector


class Relay(socketserver.ThreadingTCPServer):
    """Passes each new connection on to whatever `port` is then."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.address = port, f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, client, _):
        with socket.create_connection(("127.0.0.1", self.port)) as server:
            peers = {client: server, server: client}
            while data := (ready := select.select(list(peers), [], [])[0][0]).recv(2**16):
                peers[ready].sendall(data)

    def server_close(self):
        self.shutdown()
        super().server_close()


@pytest.fixture
def group():
    need("redis-server")
    with contextlib.ExitStack() as stack:
        yield RedisGroup(stack, down_after_ms=1000, password="sesame")


def patch(service, ue_id, **overrides):
    return http(service, "PATCH", f"/v1/cells/a/ues/{ue_id}", json=overrides).is_success


def overrides(service):
    ues = http(service, "GET", "/v1/cells/a/ues").json().get("ues", [])
    return {ue["ue_id"]: ue["overrides"] for ue in ues if ue["overrides"]}


def test_the_master_dies_under_patches_and_no_slot_or_override_is_lost(group):
    acknowledged, done = {}, threading.Event()

    def operate():
        for ue_id in itertools.takewhile(lambda _: not done.wait(0.01), itertools.count(1)):
            if patch((first, second)[ue_id % 2], ue_id, priority=ue_id):
                acknowledged[ue_id] = {"priority": ue_id}

    def has_moved_on():
        slot = next(slots)
        assert gnb.schedule(Indication("a", slot, attach=[UeConfig(ue_id=0)])).slot == slot
        return len(acknowledged) > before + 20

    with (
        LocalService("--state", group.url) as first,
        LocalService("--state", group.url) as second,
        Client(first.grpc) as gnb,
    ):
        (operator := threading.Thread(target=operate)).start()
        try:
            slots, before, master = itertools.count(), 0, group.master()
            eventually(has_moved_on)
            group.kill(group.sentinels[0])
            group.kill(master)
            before = len(acknowledged)
            eventually(has_moved_on, seconds=90)
        finally:
            done.set()
            operator.join()
        assert group.master() != master
        assert "sesame" not in "".join(first.log)
    with LocalService("--state", group.url) as later:
        found = overrides(later)
    assert {ue_id: found.get(ue_id) for ue_id in acknowledged} == acknowledged


def test_a_replica_that_lagged_is_promoted_and_gets_what_it_missed(group):
    master, heir, _ = group.servers
    with LocalService("--state", group.url) as first, LocalService("--state", group.url) as second:
        assert patch(first, 1, priority=2)
        eventually(lambda: overrides(second))
        second.process.send_signal(signal.SIGSTOP)
        for port in group.sentinels:
            group.ask(port, "SENTINEL", "REMOVE", MASTER)
        group.ask(heir, "REPLICAOF", "NO", "ONE")
        group.ask(heir, "CONFIG", "SET", "min-replicas-to-write", 0)
        assert patch(first, 1, priority=3)
        assert patch(first, 2, priority=4)

        # The replica that missed them gets there first, and writes something newer.
        first.process.send_signal(signal.SIGSTOP)
        group.kill(master)
        for port in group.sentinels:
            group.ask(port, "SENTINEL", "MONITOR", MASTER, "127.0.0.1", heir, 2)
        second.process.send_signal(signal.SIGCONT)
        eventually(lambda: patch(second, 3, priority=5))
        first.process.send_signal(signal.SIGCONT)
        expected = {ue_id: {"priority": ue_id + 2} for ue_id in (1, 2, 3)}
        eventually(lambda: overrides(first) == overrides(second) == expected)


def test_an_address_that_leads_to_the_heir_is_used_though_the_old_master_lives(group):
    """As a Kubernetes Service does, the relay leaves open connections where they are."""
    old = group.master()
    with (
        Relay(old) as relay,
        LocalService("--state", f"redis://:sesame@{relay.address}") as service,
    ):
        assert patch(service, 1, priority=2)
        for port in group.sentinels:
            group.kill(port)
        relay.port = heir = group.servers[1]
        group.ask(heir, "REPLICAOF", "NO", "ONE")
        group.ask(heir, "CONFIG", "SET", "min-replicas-to-write", 0)
        group.ask(old, "REPLICAOF", "127.0.0.1", heir)
        eventually(lambda: patch(service, 2, priority=3))
        assert group.ask(heir, "HEXISTS", "{aoi-xapp},values", '["override", "a", 2]')
        assert metric(service, "store_up") == 1


def test_the_rics_variables_lead_to_its_master_and_mistakes_are_named():
    need("redis-server")
    with contextlib.ExitStack() as stack:
        group = RedisGroup(stack)
        variables = {
            "DBAAS_SERVICE_HOST": "127.0.0.1",
            "DBAAS_SERVICE_PORT": str(group.servers[1]),
            "DBAAS_SERVICE_SENTINEL_PORT": str(group.sentinels[0]),
            "DBAAS_MASTER_NAME": MASTER,
        }
        with LocalService("--state", "dbaas://", environment=variables) as service:
            assert patch(service, 1, priority=2)
        for state, cause in {
            f"{group.url}s": "knows a master named 'dbaasmasters'",
            f"redis://127.0.0.1:{group.sentinels[0]}": "if it is a Sentinel",
            f"redis+sentinel://127.0.0.1:{group.servers[0]}/m": "is not a Sentinel",
        }.items():
            assert cause in refused_start("--state", state)


def test_a_sentinel_with_a_password_gets_it(group):
    for port in group.sentinels:
        group.ask(port, "ACL", "SETUSER", "default", "resetpass", ">sesame")
    with LocalService("--state", group.url) as service:
        assert patch(service, 1, priority=2)
    message = refused_start("--state", group.url.replace("sesame", "barley"))
    assert "refuses the password" in message
    assert "barley" not in message


@pytest.mark.parametrize(
    ("user", "query"), [("default", ""), ("watch", "sentinel_username=watch&")]
)
def test_sentinels_may_have_a_login_of_their_own(group, user, query):
    for port in group.sentinels:
        with redis.Redis("127.0.0.1", port) as sentinel:
            sentinel.execute_command("ACL", "SETUSER", user, "on", "resetpass", ">b&rley", "+@all")
            if user != "default":
                sentinel.execute_command("ACL", "SETUSER", "default", "resetpass", ">unknown")
    with LocalService("--state", f"{group.url}?{query}sentinel_password=b%26rley") as service:
        assert patch(service, 1, priority=2)
    assert "rley" not in "".join(service.log)
    assert "?sentinel_password=" in refused_start("--state", group.url)


def test_a_sentinel_that_names_a_replica_is_passed_over(group):
    for port in group.sentinels:
        group.ask(port, "SENTINEL", "REMOVE", MASTER)
    group.ask(group.sentinels[0], "SENTINEL", "MONITOR", MASTER, "127.0.0.1", group.servers[1], 2)
    with pytest.raises(redis.ConnectionError, match="role is slave"):
        connector(group.url)()
    group.ask(group.sentinels[2], "SENTINEL", "MONITOR", MASTER, "127.0.0.1", group.servers[0], 2)
    with connector(group.url)() as server:
        assert server.info()["tcp_port"] == group.servers[0]


def test_redis_cluster_is_refused(tmp_path):
    need("redis-server")
    port, bus = free_port(), free_port()
    options = ["--port", port, "--cluster-port", bus, "--cluster-enabled", "yes", "--dir", tmp_path]
    with child("redis-server", "--bind", "127.0.0.1", *options):
        eventually(lambda: is_listening(port))
        message = refused_start("--state", f"redis://127.0.0.1:{port}")
    assert "Redis Cluster, which is not supported" in message
