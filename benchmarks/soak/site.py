"""Two replicas with their Redis and their mediator, their faults, and what they should hold."""

import contextlib
import json
import math
import random
import signal
import tempfile
import time
import urllib.error
from collections import Counter
from pathlib import Path

from benchmarks.a1.stand_in import Mediator
from benchmarks.harness import call, fetch
from benchmarks.redis_group import RedisGroup
from benchmarks.soak.plant import Plant
from emulator.runs.local_service import LocalService
from xapp import Mode

CELLS = ("north", "south", "west")
MEDIATOR_FAULTS = ("hangs", "is slow", "loses messages", "breaks its links")
_UES, _POLICIES = 40, 12
_QUERY_SECONDS = 0.5
# The cell "plant" is held in this mode by a policy, and "shed" by the config file.
_HOLD = {"scope": {"cell": "plant"}, "settings": {"mode": "watch"}}


class Site:
    """`steady` is never killed, so its memory can be watched."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack, self._draws = stack, random.Random(1)
        self.recoveries: list[float] = []
        self._down_since: dict[int, float] = {}
        self.counts: Counter[str] = Counter()
        self._acknowledged: dict[str, int | None] = {}
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.redis, self._mediator = RedisGroup(stack), stack.enter_context(Mediator())
        (self._folder / "routes").write_text(self._mediator.table)
        self._write_config(Mode.WATCH)
        self.steady, self.victim = self._replica("127.0.0.1:0"), self._replica("127.0.0.1:0")
        self._mediator.put(self.victim.rmr, "hold", _HOLD)
        self.plants = (
            stack.enter_context(Plant("plant", [self.victim.grpc, self.steady.grpc], seed=1)),
            stack.enter_context(Plant("shed", [self.victim.grpc], seed=2)),
        )

    def fail_over(self) -> None:
        """Kill Redis's master, and bring it back later as a replica."""
        self.redis.kill(port := self.redis.master())
        self._down_since = dict.fromkeys(range(2), time.monotonic())
        self.counts["kills of Redis's master"] += 1
        self.operate(25)
        self.recoveries += [math.inf] * len(self._down_since)
        self.redis.start(port, self.redis.master())

    def wipe_redis(self) -> None:
        """Kill all of it, as when a RIC's database pods go, each with a server and a Sentinel."""
        for port in self.redis.servers + self.redis.sentinels:
            self.redis.kill(port)
        self.counts["losses of all Redis's data"] += 1
        self.operate(20)
        self.redis.start_all()

    def restart_victim(self) -> None:
        """Kill the second replica, and start it again."""
        self.victim.process.kill()
        self.victim.process.wait()
        self.counts["service kills"] += 1
        self.victim = self._replica(self.victim.grpc)

    def move_plant(self) -> None:
        """Its old replica lives on."""
        self.plants[0].move()
        self.counts["moves of a gNB"] += 1

    def reload(self, mode: Mode) -> None:
        """First with a file that is empty, then with a bad one, and last with a good one."""
        for text in ("", "cells: {shed: {mode: stear}}", None):
            if text is None:
                self.plants[1].expect(mode)
                self._write_config(mode)
            else:
                (self._folder / "config.yaml").write_text(text)
            for replica in (self.steady, self.victim):
                replica.process.send_signal(signal.SIGHUP)
                self.counts["SIGHUPs"] += 1
            self.operate(1)

    def trouble_mediator(self, fault: str | None) -> None:
        """One of `MEDIATOR_FAULTS` lasts until the next call."""
        mediator = self._mediator
        (mediator.is_awake.clear if fault == "hangs" else mediator.is_awake.set)()
        mediator.delay_seconds = 1.5 * _QUERY_SECONDS * (fault == "is slow")
        mediator.loss = 0.3 * (fault == "loses messages")
        if fault == "breaks its links":
            mediator.hang_up()
        if fault:
            self.counts[f"minutes in which the mediator {fault}"] += 1

    def operate(self, seconds: float) -> None:
        """Change an override twice a second at each replica in turn, and now and then more."""
        ends = time.monotonic() + seconds
        while time.monotonic() < ends:
            number = self.counts["changes acknowledged"] + self.counts["changes refused"] + 1
            replica = (self.steady, self.victim)[number % 2]
            self._change_override(replica, number)
            if number % 5 == 0:
                self._change_policy(replica)
            if number % 7 == 0:
                self._dismiss(replica, self._draws.choice(self.plants))
            time.sleep(0.5)

    def count_lost(self) -> None:
        """Compare both replicas' overrides with what was acknowledged."""
        for replica in (self.steady, self.victim):
            for path, priority in self._acknowledged.items():
                try:
                    ue = json.loads(fetch(replica, path))
                except urllib.error.HTTPError:
                    ue = {"overrides": {}, "state": None}
                found = [ue["overrides"].get("priority")]
                found += [ue["state"]["priority"]] if ue["state"] and priority else []
                self.counts["overrides lost"] += set(found) != {priority}

    def wrong_devices(self) -> list[str]:
        """Those that a replica lists as missing and should not, or the other way round."""
        missing, wrong = set().union(*(plant.missing for plant in self.plants)), []
        for replica in (self.steady, self.victim):
            devices = json.loads(fetch(replica, "/v1/devices"))["devices"]
            wrong += sorted({each["name"] for each in devices if each["missing"]} ^ missing)
        return wrong

    def wrong_policies(self) -> list[str]:
        """Those that a replica holds otherwise than the mediator does, or as unconfirmed."""
        truth, wrong = self._mediator.instances, []
        for replica in (self.steady, self.victim):
            listed = json.loads(fetch(replica, "/v1/policies"))["policies"]
            held = {each["instance_id"]: each for each in listed if each["settings"]}
            wrong += sorted(held.keys() ^ truth.keys())
            wrong += [
                name
                for name in held.keys() & truth.keys()
                if held[name]["unconfirmed"] or held[name]["settings"] != truth[name]["settings"]
            ]
        return wrong

    def churn(self, is_on: bool) -> None:
        """Let devices come and go, or not."""
        for plant in self.plants:
            plant.is_churning = is_on

    def _change_override(self, replica: LocalService, number: int) -> None:
        path = f"/v1/cells/{CELLS[number % len(CELLS)]}/ues/{number % _UES + 1}"
        priority = number % 11 or None
        try:
            fetch(replica, path, {"priority": priority})
        except urllib.error.HTTPError:
            self.counts["changes refused"] += 1
            return
        self._acknowledged[path] = priority
        self.counts["changes acknowledged"] += 1
        if (since := self._down_since.pop(number % 2, None)) is not None:
            self.recoveries.append(time.monotonic() - since)

    def _change_policy(self, replica: LocalService) -> None:
        mediator, draws = self._mediator, self._draws
        name, priority = f"p{draws.randrange(_POLICIES)}", draws.randrange(1, 100)
        policy = {"scope": {"device": f"far-{name}"}, "settings": {"priority": priority}}
        is_deletion = name in mediator.instances and draws.random() < 0.5
        is_lost = not mediator.is_awake.is_set() or draws.random() < 0.3
        self.counts[
            "changes of policy lost on the way" if is_lost else "changes of policy sent"
        ] += 1
        with mediator.lock:
            if is_lost and is_deletion:
                del mediator.instances[name]
            elif is_lost:
                mediator.instances[name] = policy
            elif is_deletion:
                mediator.delete(replica.rmr, name)
            else:
                mediator.put(replica.rmr, name, policy)

    def _dismiss(self, replica: LocalService, plant: Plant) -> None:
        with plant.lock, contextlib.suppress(urllib.error.HTTPError):  # It may not know yet.
            if plant.missing:
                name = self._draws.choice(sorted(plant.missing))
                call("DELETE", f"http://{replica.http}/v1/devices/{name}/missing")
                plant.missing.remove(name)
                self.counts["devices dismissed"] += 1

    def _write_config(self, mode: Mode) -> None:
        config = {"cells": {"shed": {"mode": mode.name.lower()}}}
        (self._folder / "config.yaml").write_text(json.dumps(config))

    def _replica(self, address: str) -> LocalService:
        options = ["--grpc", address, "--state", self.redis.url, "--cell-idle-seconds", "20"]
        options += ["--rmr", "127.0.0.1:0", "--a1-sync-seconds", str(_QUERY_SECONDS)]
        options += ["--config", str(self._folder / "config.yaml")]
        variables = {"RMR_SEED_RT": str(self._folder / "routes")}
        return self._stack.enter_context(LocalService(*options, environment=variables))
