"""The real service, and the three ways in which it is made to fail."""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.common import first_and_other_cores, on_cores
from benchmarks.harness import child, samples
from emulator.runs.local_service import LocalService

KILLED, FROZEN, LATE = "killed", "frozen", "late"
FAULTS = (KILLED, FROZEN, LATE)
# Far past the plug-in's lead, and far short of the time after which it would hang up.
_LATE_SECONDS = 0.005
# As beside a real gNB. Otherwise the service would often be woken on the scheduler's own core.
SERVICE_CORES, CELL_CORES = first_and_other_cores()


class Service:
    """The plug-in connects to `socket`."""

    def __init__(
        self, stack: contextlib.ExitStack, fault: str | None, config: Mapping[str, Any]
    ) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.socket = folder / "aoi.sock"
        (folder / "config.yaml").write_text(json.dumps(config))
        self._arguments = ("--socket", str(self.socket), "--config", str(folder / "config.yaml"))
        self._stack, self._fault = stack, fault
        self._starter = stack.enter_context(ThreadPoolExecutor(1))
        self._restart: Future[LocalService] | None = None
        self.running = stack.enter_context(LocalService(*self._arguments))
        if fault == FROZEN:
            stack.callback(self.running.process.send_signal, signal.SIGCONT)
        if fault == LATE:
            paths = folder / "relay.sock", self.socket
            command = sys.executable, "-m", "benchmarks.ocudu.relay", *paths
            self._relay = stack.enter_context(child(*command, stdin=subprocess.PIPE))
            assert self._relay.stdout
            self._relay.stdout.readline()
            self.socket = paths[0]

    def fail(self) -> None:
        """Bring the fault about."""
        if self._fault == LATE:
            print(_LATE_SECONDS, file=self._relay.stdin, flush=True)
        else:
            stop = signal.SIGKILL if self._fault == KILLED else signal.SIGSTOP
            self.running.process.send_signal(stop)

    def mend(self) -> None:
        """End the fault, without waiting. A service that was killed has forgotten everything."""
        if self._fault == LATE:
            print(0, file=self._relay.stdin, flush=True)
        elif self._fault == FROZEN:
            self.running.process.send_signal(signal.SIGCONT)
        else:
            with on_cores(SERVICE_CORES):
                self.running = LocalService(*self._arguments)
            self._stack.callback(self.running.stop)
            self._restart = self._starter.submit(self.running.__enter__)

    @property
    def is_back(self) -> bool:
        """After `mend`."""
        return self._restart is None or (self._restart.done() and bool(self._restart.result()))

    def by_ue(self, name: str) -> dict[int, float]:
        """A metric of each UE, summed over any further labels."""
        sums: dict[int, float] = defaultdict(float)
        for each in samples(self.running, name):
            sums[int(each.labels["ue"])] += each.value
        return dict(sums)


@contextlib.contextmanager
def service(fault: str | None = None, config: Mapping[str, Any] | None = None) -> Iterator[Service]:
    """One that is ready to suffer `fault`."""
    with contextlib.ExitStack() as stack:
        with on_cores(SERVICE_CORES):
            started = Service(stack, fault, config or {})
        yield started
