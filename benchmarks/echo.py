"""The floors: servers that decide nothing. Each prints its port.

`grpc` and `zeromq` send back the bytes they get. `fixed` always sends a MAC the same grants.
"""

import sys
from typing import Any

import grpc
import uvloop
import zmq

from xapp import Decision, SlotGrants
from xapp.rpc.wire import ACCEPTED_HEADER, SERVICE, encode_decision


async def _unary(request: bytes, _: Any) -> bytes:
    return request


async def _stream(_: object, context: Any) -> None:
    while (request := await context.read()) is not grpc.aio.EOF:
        await context.write(request)


async def _fixed_stream(_: object, context: Any) -> None:
    answer = encode_decision(Decision("toy", 0, [SlotGrants(0, [0, 1], [1.0, 1.0])]))
    await context.send_initial_metadata(((ACCEPTED_HEADER, "0"),))
    while await context.read() is not grpc.aio.EOF:
        await context.write(answer)


async def _serve_grpc(stream: Any) -> None:
    server = grpc.aio.server(options=[("grpc.http2.bdp_probe", 0)])  # As the service has it.
    methods: dict[str, Any] = {
        "Schedule": grpc.unary_unary_rpc_method_handler(_unary),
        "ScheduleStream": grpc.stream_stream_rpc_method_handler(stream),
    }
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await server.wait_for_termination()


def _serve_zeromq() -> None:
    socket = zmq.Context().socket(zmq.REP)
    print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
    while True:
        socket.send(socket.recv())


if __name__ == "__main__":
    if sys.argv[1] == "zeromq":
        _serve_zeromq()
    else:
        uvloop.run(_serve_grpc({"grpc": _stream, "fixed": _fixed_stream}[sys.argv[1]]))
