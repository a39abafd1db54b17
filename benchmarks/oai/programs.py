"""Starts the programs of a trial, each in a network namespace, and joins their radios."""

import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.namespaces import WITHOUT_PRIORITY, Namespace
from benchmarks.oai.air import Link
from xapp.common.errors import UserError

START_SECONDS = 60.0

_RADIO = ("127.0.0.1", 4043)
_SO_RCVBUFFORCE, _BUFFER_BYTES = 33, 2**23


@contextlib.contextmanager
def new_host() -> Iterator[Namespace]:
    """With IPv6, its tunnels would send router solicitations, which are no part of any source."""
    with Namespace() as host:
        host.run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=1")
        yield host


@contextlib.contextmanager
def program(
    host: Namespace, command: Sequence[str | Path], log: Path, environment: Mapping[str, str]
) -> Iterator[None]:
    """It runs in the folder of its log, and is killed at the end."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("AOI_XAPP_")}
    with log.open("wb") as output, host.entered():
        process = subprocess.Popen(
            [*WITHOUT_PRIORITY, *command],
            cwd=log.parent,
            env=inherited | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        yield
    finally:
        process.kill()
        process.wait()


def wait_for(
    what: str, log: Path, is_ready: Callable[[], bool], wait: Callable[[float], None] = time.sleep
) -> None:
    """`what` says what has failed if it never is."""
    deadline = time.monotonic() + START_SECONDS
    while not is_ready():
        if time.monotonic() > deadline:
            raise UserError(f"{what} in {START_SECONDS:.0f} s; see {log}")
        wait(0.2)


def is_listening(host: Namespace, port: int = _RADIO[1]) -> bool:
    """On that TCP port, which is by default the gNB's radio's."""
    return f":{port} " in host.run("ss", "-Hltn")


def roomy(end: socket.socket) -> socket.socket:
    """The same socket, with a large buffer."""
    end.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    return end


@contextlib.contextmanager
def linked_ue(
    host: Namespace, gnb_host: Namespace, command: Sequence[str | Path], log: Path
) -> Iterator[Link]:
    """Start a UE, and stand between its radio and the gNB's."""
    with contextlib.ExitStack() as stack:
        keep = stack.enter_context
        listener = keep(roomy(host.socket(socket.SOCK_STREAM)))
        listener.bind(_RADIO)
        listener.listen()
        listener.settimeout(START_SECONDS)
        keep(program(host, [*command, "--rfsimulator.[0].serveraddr", _RADIO[0]], log, {}))
        try:
            to_ue = keep(listener.accept()[0])
        except TimeoutError as error:
            raise UserError(f"the UE did not start; see {log}") from error
        to_gnb = keep(roomy(gnb_host.socket(socket.SOCK_STREAM)))
        to_gnb.connect(_RADIO)
        yield Link(to_gnb, to_ue)
