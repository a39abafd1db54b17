"""Round trips to the real service, beside bare echoes of the same bytes."""

import contextlib
import tempfile
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

import grpc
import numpy as np
import uvloop
import zmq

from benchmarks.common import bare_server, saving_service, workload
from xapp.common.terminal import print_table
from xapp.rpc import wire
from xapp.rpc.channel import STREAM_METHOD, Dialer
from xapp.rpc.generated.scheduler_pb2 import Decision

Exchange = Callable[[bytes], Awaitable[bytes]]

_SLOTS = 10_000
_BLOCK = 100
_ECHO = "gRPC echo, stream"


def _streamed(channel: Any) -> Exchange:
    call = channel.stream_stream(STREAM_METHOD)()

    async def exchange(request: bytes) -> bytes:
        await call.write(request)
        return bytes(await call.read())

    return exchange


def _zeromq(socket: Any) -> Exchange:
    async def exchange(request: bytes) -> bytes:
        socket.send(request)
        return bytes(socket.recv())

    return exchange


async def _measure(ues: int, tcp: str, unix: str, echo: str, zeromq: str) -> list[list[str]]:
    async with contextlib.AsyncExitStack() as stack:
        channels = {
            target: await stack.enter_async_context(Dialer(target, None).channel(target, grpc.aio))
            for target in (tcp, unix, echo)
        }
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.REQ))
        socket.connect(f"tcp://{zeromq}")
        unary = f"/{wire.SERVICE}/Schedule"
        paths: dict[str, Exchange] = {
            _ECHO: _streamed(channels[echo]),
            "service, stream": _streamed(channels[tcp]),
            "service, stream, Unix socket": _streamed(channels[unix]),
            "gRPC echo, unary": channels[echo].unary_unary(unary),
            "service, unary": channels[tcp].unary_unary(unary),
            "ZeroMQ echo": _zeromq(socket),
        }
        indications = workload(ues, _SLOTS)
        times: dict[str, list[float]] = {name: [] for name in paths}
        for first in range(0, _SLOTS, _BLOCK):
            for number, (name, exchange) in enumerate(paths.items()):
                block = indications[first : first + _BLOCK]
                for request in [
                    wire.encode_indication(replace(i, cell_id=f"{ues}-{number}")) for i in block
                ]:
                    started = time.perf_counter()
                    answer = await exchange(request)
                    times[name].append(time.perf_counter() - started)
                if name.startswith("service") and not Decision.FromString(answer).grants[0].ue_ids:
                    raise RuntimeError(f"{name} granted nothing")
    figures = {name: np.percentile(own[_BLOCK:], [50, 99]) * 1e6 for name, own in times.items()}
    return [
        [name, str(ues), *(f"{us:.0f}" for us in own), *(f"{r:.2f}x" for r in own / figures[_ECHO])]
        for name, own in figures.items()
    ]


def round_trips() -> None:
    """One asyncio client sends the same messages down every path, in turns of 100."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        targets = [
            stack.enter_context(saving_service("--grpc", address)).grpc
            for address in ("127.0.0.1:0", f"unix:{folder}/socket")
        ]
        targets += [stack.enter_context(bare_server(kind)) for kind in ("grpc", "zeromq")]
        rows = [row for ues in (40, 1000) for row in uvloop.run(_measure(ues, *targets))]
    headings = ["path", "N", "median us", "p99 us", "median / echo", "p99 / echo"]
    print_table("Round trips, with SRS for all UEs in every tenth slot", headings, rows)
