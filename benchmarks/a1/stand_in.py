"""Stands in for a RIC's routing manager and its A1 mediator, on loopback."""

import contextlib
import json
import queue
import random
import socket
import threading
import time
from typing import Any, Self

from xapp.common.addresses import Address
from xapp.config.a1_policies import POLICY_TYPE
from xapp.rmr.frames import Message, Reader, encode
from xapp.rmr.node import TABLE_DATA
from xapp.servers.a1.mediator import POLICY_ANSWER, POLICY_REQUEST
from xapp.servers.a1.queries import POLICY_QUERY

_PATIENCE_SECONDS = 30.0


class Peer:
    """One blocking connection."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._reader = Reader(2**24)

    @classmethod
    def to(cls, address: str, port_offset: int = 0) -> Self:
        """An offset of 1 gives the port for route tables."""
        found = Address.parse(address, "the address")
        port = (found.port or 0) + port_offset
        return cls(socket.create_connection((found.host, port), _PATIENCE_SECONDS))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def send(self, message: Message) -> None:
        """Send one."""
        self.socket.sendall(encode(message, "stand-in:4562"))

    def receive(self) -> Message | None:
        """`None` once the other end has hung up."""
        while not isinstance(message := self._reader.next(), Message):
            try:
                data = self.socket.recv(2**16)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self._reader.feed(data)
        return message

    def ask(self, message: Message) -> Message:
        """Send one, and wait for the next."""
        self.send(message)
        if (answer := self.receive()) is None:
            raise ConnectionError("the other end has hung up")
        return answer


def request(operation: str, instance_id: str, policy: object = None) -> Message:
    """As the mediator in Go writes one: every field is text."""
    payload = "" if policy is None else json.dumps(policy)
    fields = {"operation": operation, "policy_type_id": str(POLICY_TYPE), "payload": payload}
    fields["policy_instance_id"] = instance_id
    return Message(POLICY_REQUEST, json.dumps(fields).encode(), POLICY_TYPE)


class Mediator:
    """It answers a query with its `instances`: to `answers_to` if set, else to the asker.

    It reads nothing unless it `is_awake`, takes `delay_seconds` for each instance of an answer, and
    loses the share `loss` of them.
    """

    def __init__(self) -> None:
        self.instances: dict[str, Any] = {}
        self.queries: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.answers_to: str | None = None
        self.is_awake = threading.Event()
        self.is_awake.set()
        self.delay_seconds = self.loss = 0.0
        self.asked = 0
        self.lock = threading.Lock()  # As in one event loop, no change comes between look and send.
        self._draws = random.Random(1)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._peers: list[Peer] = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.table = f"newrt|start|t1\nmse|{POLICY_QUERY}|-1|{self.address}\nnewrt|end|1\n"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end(self._listener)
        self.hang_up()
        self.is_awake.set()

    def hang_up(self) -> None:
        """Break the links that xApps have opened."""
        while self._peers:
            self._end(self._peers.pop().socket)

    def send_table(self, xapp: str) -> bytes:
        """As the routing manager does. Returns what the xApp says of it."""
        with Peer.to(xapp, 1) as peer:
            return peer.ask(Message(TABLE_DATA, self.table.encode())).payload

    def put(self, xapp: str, instance_id: str, policy: object) -> str:
        """Create or update one. Returns the xApp's status."""
        operation = "UPDATE" if instance_id in self.instances else "CREATE"
        self.instances[instance_id] = policy
        return self._status(xapp, request(operation, instance_id, policy))

    def delete(self, xapp: str, instance_id: str) -> str:
        """Likewise."""
        self.instances.pop(instance_id, None)
        return self._status(xapp, request("DELETE", instance_id))

    def _status(self, xapp: str, message: Message) -> str:
        with Peer.to(xapp) as peer:
            answer = peer.ask(message)
        said, asked = json.loads(answer.payload), json.loads(message.payload)
        # The mediator in Go would crash on anything else.
        assert (answer.type, said["policy_type_id"]) == (POLICY_ANSWER, POLICY_TYPE)
        assert said["policy_instance_id"] == asked["policy_instance_id"]
        assert isinstance(said["handler_id"], str)
        return str(said["status"])

    @staticmethod
    def _end(connection: socket.socket) -> None:
        with contextlib.suppress(OSError), connection:
            connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._peers.append(peer := Peer(self._listener.accept()[0]))
                threading.Thread(target=self._serve, args=(peer,), daemon=True).start()

    def _serve(self, peer: Peer) -> None:
        with contextlib.suppress(OSError):
            while self.is_awake.wait() and (message := peer.receive()) and self.is_awake.wait():
                is_query = message.type == POLICY_QUERY
                if is_query and json.loads(message.payload)["policy_type_id"] == POLICY_TYPE:
                    self.asked += 1
                    self._answer(peer)
                if message.type != POLICY_ANSWER:
                    self.queries.put(message)

    def _answer(self, asker: Peer) -> None:
        for instance_id in list(self.instances):
            time.sleep(self.delay_seconds)
            with self.lock:
                if instance_id not in self.instances or self._draws.random() < self.loss:
                    continue
                again = request("CREATE", instance_id, self.instances[instance_id])
                if self.answers_to:
                    self._status(self.answers_to, again)
                else:
                    asker.send(again)
