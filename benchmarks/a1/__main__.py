"""`python -m benchmarks.a1 LIBRARY`, which `make rmr-trial` calls."""

import argparse
import contextlib
import json
import os
import random
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.a1.library import Library
from benchmarks.a1.real_mediator import with_a_mediator
from benchmarks.a1.samples import CALL_ID, CRANE, SAMPLES
from benchmarks.a1.stand_in import Peer, request
from benchmarks.harness import fetch, free_port, metric
from emulator.runs.local_service import LocalService
from xapp.common.errors import UserError
from xapp.common.terminal import print_table
from xapp.config.a1_policies import POLICY_TYPE
from xapp.rmr.frames import Message, encode
from xapp.rmr.node import TABLE_DATA, TABLE_REQUEST, TABLE_STATE
from xapp.servers.a1.mediator import HEALTH_ANSWER, HEALTH_REQUEST, POLICY_REQUEST
from xapp.servers.a1.queries import POLICY_QUERY

Checks = Iterator[tuple[str, bool]]
_random = random.Random(1)


def _in_pieces(data: bytes, to: socket.socket) -> None:
    """The first bytes go singly, so that even the length is split."""
    to.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sent = 0
    while sent < len(data):
        size = 1 if sent < 20 else _random.randint(1, 20 + len(data) // 50)
        to.sendall(data[sent : sent + size])
        sent += size
        time.sleep(0.001)


def _splitter(target: str) -> str:
    """The address of a relay that cuts up what passes, either way."""
    listener = socket.create_server(("127.0.0.1", 0))

    def pass_on(source: socket.socket, to: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(2**20):
                _in_pieces(data, to)

    def accept() -> None:
        ends = listener.accept()[0], Peer.to(target).socket
        threading.Thread(target=pass_on, args=ends, daemon=True).start()
        pass_on(*ends[::-1])

    threading.Thread(target=accept, daemon=True).start()
    return f"127.0.0.1:{listener.getsockname()[1]}"


def _status(rmr: Library) -> str:
    return str(json.loads(rmr.receive().payload)["status"])


def _with_the_service(rmr: Library, address: str, service: LocalService) -> Checks:
    host, _, port = service.rmr.rpartition(":")
    yield "it asks the routing manager for a table", rmr.receive().type == TABLE_REQUEST
    others = "".join(f"mse|12010,other:4560|{number}|elsewhere:4560\n" for number in range(5000))
    table = f"newrt|start|t1\n{others}mse|{POLICY_QUERY}|-1|{address}\nnewrt|end|5001\n".encode()
    said = rmr.call(
        Message(TABLE_DATA, table, transaction=b"t"), f"{host}:{int(port) + 1}", CALL_ID
    )
    is_taken = said.type == TABLE_STATE and said.payload.startswith(b"OK t1")
    yield f"a table of {len(table):,} bytes is acknowledged to a caller", is_taken
    query = rmr.receive()
    yield "it asks for all policies, by that table", query.type == POLICY_QUERY
    rmr.answer(request("CREATE", "crane", CRANE))
    yield "a policy that is returned to the sender is taken", _status(rmr) == "OK"

    rmr.send(SAMPLES["health"])
    expected = Message(HEALTH_ANSWER, b"OK\n", transaction=SAMPLES["health"].transaction)
    yield "a routed health check is answered", rmr.receive() == expected
    large = {"scope": {"device": "large"}, "settings": {"interval_pmf": [1 / 1024] * 1024}}
    message = request("CREATE", "large", large)
    rmr.send(message, _splitter(service.rmr))
    yield f"a policy of {len(message.payload):,} bytes, and its answer, split", _status(rmr) == "OK"
    rmr.send(Message(HEALTH_REQUEST, bytes(2**21)))
    rmr.send(request("DELETE", "large"))
    is_dropped = _status(rmr) == "DELETED" and metric(
        service, "rmr_dropped_total", reason="too_large"
    )
    yield "a frame of 2 MiB is passed over, and the next is taken", bool(is_dropped)
    rmr.send(request("UPDATE", "crane", {"scope": {"device": "crane-3"}, "settings": {"x": 1}}))
    yield "a bad policy is answered with ERROR", _status(rmr) == "ERROR"
    (listed,) = json.loads(fetch(service, "/v1/policies"))["policies"]
    yield "the API has the good version, and the cause", listed["settings"] and listed["refusal"]


def _with_our_frames(rmr: Library, address: str) -> Checks:
    large = Message(7, _random.randbytes(900_000), 3, b"large")
    with Peer.to(address) as peer:
        _in_pieces(encode(large, "nowhere"), peer.socket)  # So its answer must come back this way.
        yield "it reads 900,000 bytes of ours, split", rmr.receive() == large
        answering = threading.Thread(target=rmr.answer, args=(large,))
        answering.start()
        back = peer.receive()
        answering.join()
        yield "we read as many of its", back is not None and back.payload == large.payload


def _keep_frames(rmr: Library, file: Path) -> None:
    lines = []
    for name, message in SAMPLES.items():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            to = f"127.0.0.1:{listener.getsockname()[1]}"
            with contextlib.suppress(ConnectionError):  # Nothing answers the call.
                rmr.call(message, to, CALL_ID) if name == "table" else rmr.send(message, to)
            frame = bytearray(listener.accept()[0].recv(2**16))
        # The library leaves whatever its memory held in the prefix, and after the call's ID.
        payload = len(frame) - len(message.payload)
        frame[13:50], frame[payload - 3 : payload] = bytes(37), bytes(3)
        lines.append(f"{name} {frame.hex()}\n")
    file.write_text("".join(lines))


def _trial(arguments: argparse.Namespace, folder: Path) -> Checks:
    port = free_port()
    address, seed = f"127.0.0.1:{port}", folder / "seed.rt"
    variables = {"RMR_RTG_SVC": address, "RMR_RTREQ_FREQ": "2"}
    with LocalService("--rmr", "127.0.0.1:0", environment=variables) as service:
        routes = (
            f"mse|{POLICY_REQUEST}|{POLICY_TYPE}|{service.rmr}\nrte|{HEALTH_REQUEST}|{service.rmr}"
        )
        seed.write_text(f"newrt|start\n{routes}\nnewrt|end\n")
        rmr = Library(arguments.library, port, seed)
        yield from _with_the_service(rmr, address, service)
    yield from _with_our_frames(rmr, address)
    if arguments.keep_frames:
        _keep_frames(rmr, arguments.keep_frames)
    if arguments.mediator:
        yield from with_a_mediator(arguments.mediator, arguments.library.resolve(), folder)


def main() -> None:
    """It stops at the first message that does not come."""
    parser = argparse.ArgumentParser(prog="make rmr-trial")
    parser.add_argument("library", type=Path, help="a built librmr_si.so")
    parser.add_argument("--mediator", type=Path, help="run-a1, of the A1 mediator 2.x; needs root")
    parser.add_argument("--keep-frames", type=Path, help="write the tests' frames to this file")
    arguments, found = parser.parse_args(), []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for check in _trial(arguments, Path(folder)):
                found.append(check)
    except (UserError, OSError) as error:
        found.append((f"error: {error}", False))
    rows = [[what, "met" if is_met else "MISSED"] for what, is_met in found]
    print_table("Against the real parts", ["", ""], rows)
    sys.stdout.flush()
    os._exit(0 if all(is_met for _, is_met in found) else 1)  # The library's threads never end.


if __name__ == "__main__":
    main()
