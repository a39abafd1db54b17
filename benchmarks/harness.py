"""Child processes, ports and metrics, for the benchmarks and the tests alike."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import urllib.request
from collections.abc import Iterator
from typing import Any

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from emulator.runs.local_service import LocalService

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port() -> int:
    """A port on loopback that nothing listens on just now."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    """Whether that port on loopback takes connections."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def child(*arguments: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    """A process, in a group of its own, whose output can be read. It is ended at the end."""
    with subprocess.Popen(
        list(map(str, arguments)), stdout=subprocess.PIPE, text=True, process_group=0, **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.terminate()
                os.killpg(process.pid, signal.SIGCONT)  # It may be paused.


def call(method: str, url: str, body: object = None) -> bytes:
    """One HTTP request, with a body in JSON if it has one."""
    request = urllib.request.Request(url, method=method)
    if body is not None:
        request.data = json.dumps(body).encode()
        request.add_header("content-type", "application/json")
    with _DIRECT.open(request, timeout=30) as answer:
        return bytes(answer.read())


def fetch(service: LocalService, path: str, changes: object = None) -> bytes:
    """GET a path, or PATCH it with `changes`."""
    return call("GET" if changes is None else "PATCH", f"http://{service.http}{path}", changes)


def samples(service: LocalService, name: str, **labels: str) -> list[Sample]:
    """The samples of one metric, named without its prefix, that carry these labels."""
    name = f"aoi_xapp_{name}"
    # Parsing a large cell's whole page would itself disturb a benchmark.
    lines = [
        line for line in fetch(service, "/metrics").decode().split("\n") if line.startswith(name)
    ]
    return [
        sample
        for family in text_string_to_metric_families("\n".join(lines))
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]


def metric(service: LocalService, name: str, **labels: str) -> float:
    """The value of the one such sample."""
    (sample,) = samples(service, name, **labels)
    return sample.value
