"""Real Redis servers under Sentinel, set up as an O-RAN SC RIC has them: nothing is on disk."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import redis

from benchmarks.harness import child, free_port

MASTER = "dbaasmaster"
_SIZE = 3
_WAIT_SECONDS = 60


class RedisGroup:
    """A master, two replicas and three Sentinels on loopback, until `stack` ends."""

    def __init__(
        self, stack: contextlib.ExitStack, down_after_ms: int = 5000, password: str = ""
    ) -> None:
        self._stack, self._password = stack, password
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.processes: dict[int, subprocess.Popen[str]] = {}
        self.servers = [free_port() for _ in range(_SIZE)]
        self.sentinels = [free_port() for _ in range(_SIZE)]
        self._down_after_ms = down_after_ms
        self.start_all()
        login = f":{password}@" if password else ""
        addresses = ",".join(f"127.0.0.1:{port}" for port in self.sentinels)
        self.url = f"redis+sentinel://{login}{addresses}/{MASTER}"

    def start_all(self) -> None:
        """Start the servers empty, and the Sentinels with no memory."""
        for port in self.servers:
            self.start(port, None if port == self.servers[0] else self.servers[0])
        self._until(self._is_replicating)
        for port in self.sentinels:
            self._start_sentinel(port, self._down_after_ms)
        self._until(self._is_watched)

    def start(self, port: int, master: int | None) -> None:
        """Start an empty server."""
        settings = ['save ""', "repl-diskless-sync-delay 0", "min-replicas-to-write 1"]
        settings += [f'{key} "{self._password}"' for key in ("requirepass", "masterauth")]
        self._start(port, settings + [f"replicaof 127.0.0.1 {master}"] * (master is not None))

    def kill(self, port: int) -> None:
        """End a server or a Sentinel, with no goodbye."""
        self.processes[port].kill()
        self.processes[port].wait()

    def master(self) -> int:
        """The port that the last Sentinel names."""
        return int(self.ask(self.sentinels[-1], "SENTINEL", "GET-MASTER-ADDR-BY-NAME", MASTER)[1])

    def ask(self, port: int, *command: object) -> Any:
        """Run a command on a server or a Sentinel."""
        password = self._password if port in self.servers else None
        with redis.Redis("127.0.0.1", port, password=password, socket_timeout=5) as client:
            return client.execute_command(*command)

    def _start_sentinel(self, port: int, down_after_ms: int) -> None:
        settings = [
            f"sentinel monitor {MASTER} 127.0.0.1 {self.servers[0]} 2",
            f"sentinel down-after-milliseconds {MASTER} {down_after_ms}",
            f"sentinel failover-timeout {MASTER} {12 * down_after_ms}",
        ]
        settings += [f"sentinel auth-pass {MASTER} {self._password}"] * bool(self._password)
        self._start(port, settings, "--sentinel")

    def _start(self, port: int, settings: list[str], *options: str) -> None:
        file = Path(tempfile.mkdtemp(dir=self._folder), "redis.conf")
        common = ["bind 127.0.0.1", f"port {port}", f'dir "{file.parent}"', "logfile log"]
        file.write_text("\n".join([*common, *settings, ""]))
        self.processes[port] = self._stack.enter_context(child("redis-server", file, *options))

    def _is_replicating(self) -> bool:
        info = self.ask(self.servers[0], "INFO")
        return bool(info.get("min_slaves_good_slaves") == _SIZE - 1)

    def _is_watched(self) -> bool:
        views = [self.ask(port, "INFO")["master0"] for port in self.sentinels]
        return all((view["slaves"], view["sentinels"]) == (_SIZE - 1, _SIZE) for view in views)

    @staticmethod
    def _until(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _WAIT_SECONDS
        while time.monotonic() < deadline:
            with contextlib.suppress(redis.ConnectionError):
                if condition():
                    return
            time.sleep(0.05)
        raise RuntimeError(f"Redis did not come up: {condition.__name__}")
