"""The floors: servers that decide nothing. Each prints its address.

`grpc`, `zeromq` and `socket` send back the bytes they get. `fixed` and `fixed-socket` always send a
MAC the same grants. Those on a Unix socket take its path.
"""

import asyncio
import sys
from typing import Any

import grpc
import uvloop
import zmq

from xapp import Decision, SlotGrants
from xapp.rpc.wire import ACCEPTED_HEADER, SERVICE, encode_decision
from xapp.rpc.wire.frames import PREFIX, SCHEME, framed

_FIXED = encode_decision(Decision("toy", 0, [SlotGrants(0, [0, 1], [1.0, 1.0])]))


async def _unary(request: bytes, _: Any) -> bytes:
    return request


async def _stream(_: object, context: Any) -> None:
    while (request := await context.read()) is not grpc.aio.EOF:
        await context.write(request)


async def _fixed_stream(_: object, context: Any) -> None:
    await context.send_initial_metadata(((ACCEPTED_HEADER, "0"),))
    while await context.read() is not grpc.aio.EOF:
        await context.write(_FIXED)


async def _serve_grpc(stream: Any) -> None:
    options = [("grpc.http2.bdp_probe", 0), ("grpc.http2.min_ping_interval_without_data_ms", 500)]
    server = grpc.aio.server(options=options)  # As the service has them.
    methods: dict[str, Any] = {
        "Schedule": grpc.unary_unary_rpc_method_handler(_unary),
        "ScheduleStream": grpc.stream_stream_rpc_method_handler(stream),
    }
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


def _serve_zeromq(path: str) -> None:
    socket = zmq.Context().socket(zmq.REP)
    socket.bind(f"ipc://{path}")
    print(f"ipc://{path}", flush=True)
    while True:
        socket.send(socket.recv())


class _Echo(asyncio.Protocol):
    def connection_made(self, transport: Any) -> None:
        self.write = transport.write

    def data_received(self, data: bytes) -> None:
        self.write(data)


class _Fixed(_Echo):
    _rest, _frame = b"", framed(_FIXED)

    def data_received(self, data: bytes) -> None:
        data = self._rest + data
        while len(data) >= PREFIX.size and len(data) >= (
            end := PREFIX.size + PREFIX.unpack_from(data)[0]
        ):
            data = data[end:]
            self.write(self._frame)
        self._rest = data


async def _serve_socket(protocol: type[_Echo], path: str) -> None:
    server = await asyncio.get_running_loop().create_unix_server(protocol, path)
    print(f"{SCHEME}{path}", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    kind, path = sys.argv[1:]
    if kind == "zeromq":
        _serve_zeromq(path)
    elif kind in ("socket", "fixed-socket"):
        uvloop.run(_serve_socket(_Echo if kind == "socket" else _Fixed, path))
    else:
        uvloop.run(_serve_grpc({"grpc": _stream, "fixed": _fixed_stream}[kind]))
