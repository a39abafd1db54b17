"""`python -m benchmarks.a1.junk HOST:PORT KIND` floods a service's RMR until its input ends."""

import contextlib
import itertools
import random
import selectors
import socket
import sys
from collections.abc import Callable

from benchmarks.a1.stand_in import request
from xapp.common.addresses import Address, is_loopback
from xapp.rmr.frames import Message, encode
from xapp.rmr.node import TABLE_DATA
from xapp.servers.a1.mediator import HEALTH_REQUEST, POLICY_REQUEST

_CONNECTIONS = 16
_random, _numbers = random.Random(1), itertools.count()
_BAD_POLICY = {"scope": {"device": "d"}, "settings": {"prioriti": 1}}


def _frames(make: Callable[[], Message], count: int = 50) -> Callable[[], bytes]:
    data = b"".join(encode(make(), "junk:1") for _ in range(count))
    return lambda: data


# Each gives the next bytes of a connection.
KINDS: dict[str, Callable[[], bytes]] = {
    "noise": lambda: _random.randbytes(4096),
    "unknown types": _frames(lambda: Message(_random.randrange(200, 9999), b"x" * 100)),
    "oversized frames": _frames(lambda: Message(1, bytes(2**21)), 1),
    "broken JSON": _frames(lambda: Message(POLICY_REQUEST, b"[" * 2000)),
    "bad policies": _frames(lambda: request("CREATE", f"p{next(_numbers)}", _BAD_POLICY)),
    "health checks": _frames(lambda: Message(HEALTH_REQUEST)),
    "route tables": _frames(lambda: Message(TABLE_DATA, b"newrt|start\nmse|1|2|a:1\n" * 99), 5),
}


def flood(address: Address, kind: str) -> None:
    """It reads whatever it is sent, and connects again whenever it is hung up on."""
    port = (address.port or 0) + (kind == "route tables")
    ready = selectors.DefaultSelector()
    ready.register(sys.stdin, selectors.EVENT_READ)
    while True:
        while len(ready.get_map()) <= _CONNECTIONS:
            connection = socket.socket()
            connection.setblocking(False)
            connection.connect_ex((address.host, port))
            ready.register(connection, selectors.EVENT_READ | selectors.EVENT_WRITE, bytearray())
        for key, events in ready.select():
            if not isinstance(key.fileobj, socket.socket):
                return
            try:
                with contextlib.suppress(BlockingIOError):
                    if events & selectors.EVENT_READ and not key.fileobj.recv(2**16):
                        raise ConnectionError
                    key.data.extend(b"" if key.data else KINDS[kind]())
                    del key.data[: key.fileobj.send(key.data)]
            except OSError:
                ready.unregister(key.fileobj)
                key.fileobj.close()


if __name__ == "__main__":
    target = Address.parse(sys.argv[1], "the address")
    if not is_loopback(target.host):
        sys.exit("error: it floods only loopback")
    flood(target, sys.argv[2])
