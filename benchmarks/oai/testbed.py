"""A built tree's gNB and UE, each in a network namespace of its own, with no core."""

import contextlib
import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.namespaces import WITHOUT_PRIORITY, Namespace
from benchmarks.oai.air import Air
from benchmarks.oai.traffic import Download, Flow, Ping, Replayed
from xapp.common.errors import UserError

FRAME_SLOTS = 20
# The gNB logs its counts this often.
LOG_SLOTS = 128 * FRAME_SLOTS

_BUILD_FOLDERS = ("cmake_targets/ran_build/build", "build", ".")
_PROGRAMS = ("nr-softmodem", "nr-uesoftmodem", "librfsimulator.so")
_SAMPLE = "ci-scripts/conf_files/gnb.band78.106prb.rfsim.phytest-dora.conf"
_WITHOUT_CORE = ("--do-ra", "--rfsim", "--noS1")
_RADIO = ("127.0.0.1", 4043)
_GNB_ADDRESS, _UE_ADDRESS, _PORT = "10.0.1.1", "10.0.1.2", 5201
_START_SECONDS = 60.0
_SO_RCVBUFFORCE, _BUFFER_BYTES = 33, 2**23
_DOWNLOAD_WINDOW_BYTES = 2**15  # Two software radios on two cores carry little more.
_COUNTS = re.compile(
    r"Frame\.Slot (\d+)\.0\nUE RNTI (\w+) .*?(in-sync|out-of-sync).*?ulsch_rounds ([\d/]+)", re.S
)


class Counts(NamedTuple):
    """What the gNB's own log says of its UE. `grants` counts retransmissions too."""

    frame: int
    rnti: str
    is_in_sync: bool
    grants: int
    first_tries: int = 0
    second_tries: int = 0


def latest_counts(log: str) -> Counts | None:
    """The last that a log has."""
    if not (found := _COUNTS.findall(log)):
        return None
    frame, rnti, state, rounds = found[-1]
    tries = [int(count) for count in rounds.split("/")]
    return Counts(int(frame), rnti, state == "in-sync", sum(tries), *tries[:2])


def on_loopback(config: str) -> str:
    """A sample configuration, with every IPv4 address in it made harmless."""
    return re.sub(r"\b\d{1,3}(?:\.\d{1,3}){3}\b", "127.0.0.1", config)


@dataclass(frozen=True)
class Tree:
    """Where a built tree has its programs, and its sample configuration for a cell with no core."""

    build: Path
    config: str

    @classmethod
    def at(cls, path: Path) -> "Tree":
        """`path` is the tree, or a build folder within it."""
        path = path.resolve()
        builds = [path / folder for folder in _BUILD_FOLDERS]
        build = next((each for each in builds if (each / _PROGRAMS[0]).exists()), path)
        if missing := [name for name in _PROGRAMS if not (build / name).exists()]:
            raise UserError(f"{path} is not a built OpenAirInterface tree: it has no {missing[0]}")
        for folder in (path, *path.parents):
            if (folder / _SAMPLE).exists():
                return cls(build, on_loopback((folder / _SAMPLE).read_text()))
        raise UserError(f"{path} is not in a tree that has {_SAMPLE}")


@dataclass
class Testbed:
    """A UE that is attached, with traffic through its tunnel."""

    air: Air
    flow: Flow
    replayed: Replayed
    ping: Ping
    download: Download
    gnb_log: Path

    def run_until(self, slot: int) -> None:
        """Let the air's clock run."""
        while self.air.slot < slot:
            self.air.step(self._send, self._receive)

    def _send(self, slot: int) -> None:
        self.flow.send(slot)
        self.replayed.send(slot)
        self.ping.send(slot)
        self.download.step(slot)

    def _receive(self, slot: int) -> None:
        self.flow.receive(slot)
        self.replayed.receive(slot)
        self.ping.receive(slot)

    def counts(self, slot: int) -> Counts:
        """Those of `slot`, a multiple of `LOG_SLOTS` that has just passed."""
        counts = latest_counts(self.gnb_log.read_text(errors="replace")[-20_000:])
        if counts is None or counts.frame != slot // FRAME_SLOTS % 1024:
            raise UserError(f"the gNB has logged no UE for its slot {slot}; see {self.gnb_log}")
        return counts


@contextlib.contextmanager
def _program(
    host: Namespace, command: list[str], log: Path, environment: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("AOI_XAPP_")}
    with log.open("wb") as output, host.entered():
        process = subprocess.Popen(
            [*WITHOUT_PRIORITY, *command, *_WITHOUT_CORE],
            cwd=log.parent,
            env=inherited | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def _wait_for(
    what: str, log: Path, is_ready: Callable[[], bool], wait: Callable[[float], None]
) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not is_ready():
        if time.monotonic() > deadline:
            raise UserError(f"{what} in {_START_SECONDS:.0f} s; see {log}")
        wait(0.2)


def _roomy(end: socket.socket) -> socket.socket:
    end.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    return end


def _download(
    server: socket.socket, client: socket.socket, stack: contextlib.ExitStack
) -> Download:
    server.bind((_GNB_ADDRESS, _PORT))
    server.listen()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _DOWNLOAD_WINDOW_BYTES)
    client.bind((_UE_ADDRESS, 0))
    for end in (server, client):
        end.settimeout(_START_SECONDS)

    def connect() -> tuple[socket.socket, socket.socket]:
        try:
            client.connect((_GNB_ADDRESS, _PORT))
            sender = stack.enter_context(server.accept()[0])
        except OSError as error:
            raise UserError(f"the download did not start: {error}") from error
        client.setblocking(False)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _DOWNLOAD_WINDOW_BYTES)
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return sender, client

    return Download(connect)


@contextlib.contextmanager
def testbed(
    tree: Tree,
    folder: Path,
    gnb_environment: Mapping[str, str],
    pace: float,
    options: Sequence[str],
) -> Iterator[Testbed]:
    """Start both, with their files in `folder`, and wait for the UE to attach.

    `options` are further ones of the gNB's.
    """
    folder.mkdir(parents=True)
    (folder / "gnb.conf").write_text(tree.config)
    gnb_log, ue_log = folder / "gnb.log", folder / "ue.log"
    with contextlib.ExitStack() as stack:
        keep = stack.enter_context
        gnb_host, ue_host = keep(Namespace()), keep(Namespace())
        # The tunnels would send IPv6 router solicitations, which are no part of any source.
        for host in (gnb_host, ue_host):
            host.run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=1")
        listener = keep(_roomy(ue_host.socket(socket.SOCK_STREAM)))
        listener.bind(_RADIO)
        listener.listen()
        listener.settimeout(_START_SECONDS)

        gnb = [str(tree.build / "nr-softmodem"), "-O", "gnb.conf", *options]
        keep(_program(gnb_host, gnb, gnb_log, gnb_environment))

        def is_listening() -> bool:
            return f":{_RADIO[1]} " in gnb_host.run("ss", "-Hltn")

        _wait_for("the gNB did not start", gnb_log, is_listening, time.sleep)
        ue = [str(tree.build / "nr-uesoftmodem"), "--rfsimulator.[0].serveraddr", _RADIO[0]]
        keep(_program(ue_host, ue, ue_log, {}))
        try:
            to_ue = keep(listener.accept()[0])
        except TimeoutError as error:
            raise UserError(f"the UE did not start; see {ue_log}") from error
        to_gnb = keep(_roomy(gnb_host.socket(socket.SOCK_STREAM)))
        to_gnb.connect(_RADIO)
        air = Air(to_gnb, to_ue, pace)

        def is_attached() -> bool:
            counts = latest_counts(gnb_log.read_text(errors="replace"))
            return bool(counts and counts.is_in_sync and counts.grants > 1)

        _wait_for("the UE did not attach", ue_log, is_attached, air.run_freely)

        def udp_ends(port: int) -> tuple[socket.socket, socket.socket]:
            receiver = keep(_roomy(gnb_host.socket(socket.SOCK_DGRAM)))
            receiver.bind((_GNB_ADDRESS, port))
            sender = keep(ue_host.socket(socket.SOCK_DGRAM))
            sender.bind((_UE_ADDRESS, 0))
            sender.connect((_GNB_ADDRESS, port))
            return sender, receiver

        pinger = keep(gnb_host.socket(socket.SOCK_RAW, socket.IPPROTO_ICMP))
        pinger.connect((_UE_ADDRESS, 0))
        download = _download(
            keep(gnb_host.socket(socket.SOCK_STREAM)),
            keep(ue_host.socket(socket.SOCK_STREAM)),
            stack,
        )
        flow, replayed = Flow(*udp_ends(_PORT)), Replayed(*udp_ends(_PORT + 1))
        yield Testbed(air, flow, replayed, Ping(pinger, pinger), download, gnb_log)
