"""Runs the real service as a child process, on loopback."""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Self

from xapp.common.errors import UserError

_START_SECONDS = 300.0
_STOP_SECONDS = 10.0
_LINES_KEPT = 1000


def start_process(
    arguments: Sequence[str], environment: Mapping[str, str]
) -> subprocess.Popen[str]:
    """`aoi-xapp serve`, with its log as `stderr`."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "xapp", "serve", *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


class LocalService:
    """`aoi-xapp serve` with `arguments`, on free ports unless they say otherwise."""

    def __init__(self, *arguments: str, environment: Mapping[str, str] | None = None) -> None:
        self.grpc = self.http = self.socket = self.rmr = ""
        self.log: deque[str] = deque(maxlen=_LINES_KEPT)
        # The caller's own variables describe another service.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("AOI_XAPP_", "RMR_"))}
        defaults = {
            "AOI_XAPP_GRPC": "127.0.0.1:0",
            "AOI_XAPP_HTTP": "127.0.0.1:0",
            "AOI_XAPP_STATE": "memory",
            "AOI_XAPP_LOG_FORMAT": "json",
        }
        self.process = start_process(arguments, inherited | defaults | dict(environment or {}))
        self._settled = threading.Event()
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def __enter__(self) -> Self:
        try:
            self._settled.wait(_START_SECONDS)
            if not self.grpc:
                raise UserError(f"the service did not start:\n{''.join(self.log)}")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> int:
        """Send SIGTERM, and return the exit code."""
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._reader.join()
        return self.process.wait()

    def _read_log(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as lines:
            for line in lines:
                self.log.append(line)
                if line.startswith("{") and (entry := json.loads(line))["event"] == "ready":
                    self.grpc, self.http = entry["grpc"], entry["http"]
                    self.socket = f"socket:{entry['socket']}" if "socket" in entry else ""
                    self.rmr = entry.get("rmr", "")
                    self._settled.set()
        self._settled.set()
