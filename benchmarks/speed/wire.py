"""Round trips to the real service and its CPU for each, beside bare echoes of the same bytes."""

import contextlib
import socket
import statistics
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from typing import Any

import grpc
import numpy as np
import uvloop
import zmq

from benchmarks.common import Server, bare_server, cpu_seconds, saving_service, workload
from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from xapp import CellConfig, Indication, Reception, UeConfig
from xapp.common.terminal import print_table
from xapp.rpc import MacClient, wire
from xapp.rpc.channel import STREAM_METHOD, Dialer
from xapp.rpc.generated.scheduler_pb2 import Decision
from xapp.rpc.wire.frames import PREFIX, SCHEME, framed

Exchange = Callable[[bytes], Awaitable[bytes]]

_SLOTS = 20_000
_BLOCK = 1000
_FUTURE = Reception(1, 10 * _SLOTS)
_ZEROMQ, _GRPC = "ZeroMQ echo, ipc", "service, gRPC stream"


@dataclass
class _Path:
    exchange: Exchange
    pid: int
    seconds: list[float] = field(default_factory=list)
    cpu: list[float] = field(default_factory=list)

    async def take_turn(self, requests: list[bytes], pause: float) -> bytes:
        cpu = cpu_seconds(self.pid)
        for request in requests:
            started = time.perf_counter()
            answer = await self.exchange(request)
            self.seconds.append(time.perf_counter() - started)
            if pause:
                time.sleep(max(0.0, started + pause - time.perf_counter()))  # noqa: ASYNC251
        self.cpu.append((cpu_seconds(self.pid) - cpu) / len(requests))
        return answer


def _streamed(channel: Any) -> Exchange:
    call = channel.stream_stream(STREAM_METHOD)()

    async def exchange(request: bytes) -> bytes:
        await call.write(request)
        return bytes(await call.read())

    return exchange


def _zeromq(stack: contextlib.AsyncExitStack, address: str) -> Exchange:
    peer = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.REQ))
    peer.connect(address)

    async def exchange(request: bytes) -> bytes:
        peer.send(request)
        return bytes(peer.recv())

    return exchange


def _framed(stack: contextlib.AsyncExitStack, address: str) -> Exchange:
    peer = stack.enter_context(socket.socket(socket.AF_UNIX))
    peer.connect(address.removeprefix(SCHEME))

    async def exchange(request: bytes) -> bytes:
        peer.sendall(framed(request))
        answer = peer.recv(2**16)
        while len(answer) < PREFIX.size + PREFIX.unpack_from(answer)[0]:
            answer += peer.recv(2**16)
        return answer[PREFIX.size :]

    return exchange


async def _measure(ues: int, pause: float, servers: dict[str, Server]) -> list[list[str]]:
    async with contextlib.AsyncExitStack() as stack:
        paths = {}
        for name, (address, pid) in servers.items():
            if "gRPC" in name:
                channel = Dialer(address, None).channel(address, grpc.aio)
                paths[name] = _Path(_streamed(await stack.enter_async_context(channel)), pid)
            else:
                paths[name] = _Path((_zeromq if name == _ZEROMQ else _framed)(stack, address), pid)
        indications = workload(ues, _SLOTS // (4 if pause else 1))
        for first in range(0, len(indications), _BLOCK):
            for number, (name, path) in enumerate(paths.items()):
                cell_id, block = f"{ues}-{pause}-{number}", indications[first : first + _BLOCK]
                requests = [wire.encode_indication(replace(i, cell_id=cell_id)) for i in block]
                answer = await path.take_turn(requests, pause)
                if name.startswith("service") and not Decision.FromString(answer).grants[0].ue_ids:
                    raise RuntimeError(f"{name} granted nothing")
    trips = {name: np.percentile(p.seconds[_BLOCK:], [50, 99]) * 1e6 for name, p in paths.items()}
    cpu = {name: statistics.mean(path.cpu[1:]) * 1e6 for name, path in paths.items()}
    return [
        [
            f"{name}, N = {ues:,}",
            *(f"{us:.0f}" for us in trips[name]),
            f"{trips[name][0] / trips[_ZEROMQ][0]:.2f}x",
            f"{cpu[name]:.1f}",
            f"1/{cpu[_GRPC] / cpu[name]:.1f}",
        ]
        for name in paths
    ]


def round_trips() -> None:
    """One client sends the same messages down every path, in turns."""
    with contextlib.ExitStack() as stack:
        service = stack.enter_context(saving_service())
        servers = {
            "service, socket": Server(service.socket, service.process.pid),
            "bare socket": stack.enter_context(bare_server("socket")),
            _ZEROMQ: stack.enter_context(bare_server("zeromq")),
            _GRPC: Server(service.grpc, service.process.pid),
            "gRPC echo": stack.enter_context(bare_server("grpc")),
        }
        headings = ["path", "median us", "p99 us", "of ZeroMQ", "server's CPU us", "of gRPC"]
        for title, pause in (("back to back", 0.0), ("one in each ms", 0.001)):
            rows = [row for ues in (40, 1000) for row in uvloop.run(_measure(ues, pause, servers))]
            print_table(f"Round trips, {title}, with an SRS in every tenth", headings, rows)


async def _time_skips(service: LocalService) -> list[list[str]]:
    async with contextlib.AsyncExitStack() as stack:
        names = ("clean", "one bad item")
        paths = {name: _Path(_framed(stack, service.socket), service.process.pid) for name in names}
        indications = workload(40, _SLOTS)
        for first in range(0, _SLOTS, _BLOCK):
            for is_bad, (name, path) in enumerate(paths.items()):
                block = [
                    replace(i, cell_id=name, receptions=[*i.receptions, *[_FUTURE] * is_bad])
                    for i in indications[first : first + _BLOCK]
                ]
                answer = await path.take_turn(list(map(wire.encode_indication, block)), 0.0)
                if len(Decision.FromString(answer).problems) != is_bad:
                    raise RuntimeError(f"{name} got {Decision.FromString(answer).problems}")
    trips = [statistics.median(path.seconds[_BLOCK:]) * 1e6 for path in paths.values()]
    return [[n, f"{us:.0f}", f"{us / trips[0]:.2f}x"] for n, us in zip(names, trips, strict=True)]


def skips() -> None:
    """What a skipped item adds to a round trip over the socket."""
    with saving_service() as service:
        rows = uvloop.run(_time_skips(service))
    print_table("Round trips, N = 40", ["indication", "median us", "of clean"], rows)


def _held_ms(service: LocalService, first: Indication) -> float:
    before = metric(service, "decision_seconds_sum")
    answers: list[object] = []
    with MacClient(service.socket, on_decision=lambda *answer: answers.append(answer)) as mac:
        mac.wait_connected(5.0)
        mac.submit(first)
        time.sleep(1.2)  # As between two gNBs' starts, the service does its upkeep.
        if len(answers) != 1 or mac.stats.last_problem:
            raise RuntimeError(f"not all were attached: {mac.stats}")
    return (metric(service, "decision_seconds_sum") - before) * 1e3


def attach() -> None:
    """How long the service is held by a MAC's first indication, which attaches 1,000 UEs."""
    cases: dict[str, Callable[[int], UeConfig]] = {
        "priority and rate": lambda n: UeConfig(ue_id=n, priority=1 + n, packet_rate=1 / (1 + n)),
        "named, under mw-auto": lambda n: UeConfig(ue_id=n, priority=1 + n, name=f"sensor-{n}"),
        "periods of 100, under mw-auto": lambda n: UeConfig(ue_id=n, period_slots=100),
    }
    rows = []
    with saving_service() as service:
        for name, config in cases.items():
            cell = CellConfig(policy="mw-auto" if "auto" in name else None)
            ues = list(map(config, range(1000)))
            held = [_held_ms(service, Indication(f"{name} {n}", 0, 0, cell, ues)) for n in range(9)]
            rows.append([name, f"{statistics.median(held):.1f}", f"{max(held):.1f}"])
    print_table("Attaching 1,000 UEs, nine times", ["UEs", "median ms", "longest ms"], rows)
