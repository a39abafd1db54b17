"""A built tree's gNB and UE, each in a network namespace of its own, with no core."""

import contextlib
import re
import socket
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.oai.air import Air
from benchmarks.oai.programs import (
    START_SECONDS,
    is_listening,
    linked_ue,
    new_host,
    program,
    roomy,
    wait_for,
)
from benchmarks.oai.traffic import Download, Flow, Ping, Replayed
from xapp.common.errors import UserError

FRAME_SLOTS = 20
# The gNB logs its counts this often.
LOG_SLOTS = 128 * FRAME_SLOTS

_BUILD_FOLDERS = ("cmake_targets/ran_build/build", "build", ".")
_PROGRAMS = ("nr-softmodem", "nr-uesoftmodem", "librfsimulator.so")
_SAMPLE = "ci-scripts/conf_files/gnb.band78.106prb.rfsim.phytest-dora.conf"
_WITHOUT_CORE = ("--do-ra", "--rfsim", "--noS1")
_GNB_ADDRESS, _UE_ADDRESS, _PORT = "10.0.1.1", "10.0.1.2", 5201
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
    """Where a built tree has its programs, and a sample configuration of its gNB."""

    build: Path
    config: str

    @classmethod
    def at(cls, path: Path, sample: str = _SAMPLE) -> "Tree":
        """`path` is the tree, or a build folder within it. The usual sample needs no core."""
        path = path.resolve()
        builds = [path / folder for folder in _BUILD_FOLDERS]
        build = next((each for each in builds if (each / _PROGRAMS[0]).exists()), path)
        if missing := [name for name in _PROGRAMS if not (build / name).exists()]:
            raise UserError(f"{path} is not a built OpenAirInterface tree: it has no {missing[0]}")
        for folder in (path, *path.parents):
            if (folder / sample).exists():
                return cls(build, on_loopback((folder / sample).read_text()))
        raise UserError(f"{path} is not in a tree that has {sample}")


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


def _download(
    server: socket.socket, client: socket.socket, stack: contextlib.ExitStack
) -> Download:
    server.bind((_GNB_ADDRESS, _PORT))
    server.listen()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _DOWNLOAD_WINDOW_BYTES)
    client.bind((_UE_ADDRESS, 0))
    for end in (server, client):
        end.settimeout(START_SECONDS)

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
        gnb_host, ue_host = keep(new_host()), keep(new_host())
        gnb = [str(tree.build / "nr-softmodem"), "-O", "gnb.conf", *options, *_WITHOUT_CORE]
        keep(program(gnb_host, gnb, gnb_log, gnb_environment))
        wait_for("the gNB did not start", gnb_log, lambda: is_listening(gnb_host))
        ue = [str(tree.build / "nr-uesoftmodem"), *_WITHOUT_CORE]
        air = Air([keep(linked_ue(ue_host, gnb_host, ue, ue_log))], pace)

        def is_attached() -> bool:
            counts = latest_counts(gnb_log.read_text(errors="replace"))
            return bool(counts and counts.is_in_sync and counts.grants > 1)

        wait_for("the UE did not attach", ue_log, is_attached, air.run_freely)

        def udp_ends(port: int) -> tuple[socket.socket, socket.socket]:
            receiver = keep(roomy(gnb_host.socket(socket.SOCK_DGRAM)))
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
