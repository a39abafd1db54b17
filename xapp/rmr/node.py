"""An RMR endpoint: its two ports, its connections and its route table."""

import asyncio
import contextlib
import itertools
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from functools import partial

from xapp.common.addresses import Address, listen
from xapp.common.errors import UserError
from xapp.common.logs import RateLimitedLog
from xapp.common.pacing import Pacer
from xapp.rmr.frames import LONGEST_SOURCE, FrameError, Message, Oversized
from xapp.rmr.links import Link, connect, until_readable
from xapp.rmr.peers import Peers
from xapp.rmr.routes import Routes, Verdict, records_of
from xapp.rmr.settings import Settings, read_seed

TABLE_DATA, TABLE_REQUEST, TABLE_STATE = 20, 21, 22
DROPS = ("not_rmr", "too_large", "unknown_type", "stalled", "too_many_connections", "not_allowed")

# While gNBs are calling, all that has not proved useful shares this much of the time. So far fewer
# than one decision in a hundred can meet it. The credit lets a route table through at once.
_WARY_SHARE, _WARY_CREDIT_SECONDS = 0.002, 0.02
_PORT_TRIES = 20
_ACCEPT_RETRY_SECONDS = 0.5

# It answers through the link, and returns whether the message was of use.
Handler = Callable[[Message, Link], Awaitable[bool]]


def _listen_twice(settings: Settings) -> tuple[list[socket.socket], list[socket.socket]]:
    """For port 0, any free one is taken whose next is free too."""
    for tries_left in range(_PORT_TRIES, -1, -1):
        data = listen(settings.address, "--rmr")
        if not settings.takes_tables:
            return data, []
        port = settings.route_port or data[0].getsockname()[1] + 1
        try:
            return data, listen(Address(settings.address.host, port), "--rmr")
        except (UserError, OverflowError):
            for each in data:
                each.close()
            if settings.address.port or settings.route_port or not tries_left:
                raise
    raise AssertionError


class Node:
    """It holds its ports from the start, and answers on them while it runs.

    An answer goes back over the connection of its request. So no peer can make it connect anywhere,
    except by a route table.
    """

    def __init__(
        self,
        settings: Settings,
        sent_types: Collection[int],
        has_slots: Callable[[], bool],
        most_frame_bytes: int,
        most_connections: int,
    ) -> None:
        self._settings = settings
        self._data_ports, self._route_ports = _listen_twice(settings)
        self.address = Address(settings.address.host, self._data_ports[0].getsockname()[1])
        self.name = str(Address(settings.host_name, self.address.port))
        if len(self.name.encode()) > LONGEST_SOURCE:
            raise UserError(f"RMR allows a name of {LONGEST_SOURCE} bytes, and ours is {self.name}")
        self.routes = Routes(sent_types, {self.name, str(self.address)})
        if settings.seed_table:
            read_seed(settings.seed_table, self.routes)
        self.on_drop: Mapping[str, Callable[[], None]] = {}  # By reason, for each of `DROPS`.
        self.on_lost_link: Callable[[], None] = lambda: None  # Of one that has been of use.
        self._peers = settings.peers
        self._accepted: dict[Link, str] = {}  # With the host of each.
        self.tables = 0  # Those that have come over the wire, and were good.
        self.links: dict[Link, asyncio.Task[None]] = {}
        self._opened: dict[tuple[Address, str], Link] = {}  # By peer, and by our name to it.
        self._handlers: Mapping[int, Handler] = {}
        self._most_frame_bytes, self._most_connections = most_frame_bytes, most_connections
        self._usual = Pacer(has_slots)
        self._wary = Pacer(has_slots, _WARY_SHARE, _WARY_CREDIT_SECONDS)
        self._reading_a_table = asyncio.Lock()
        self._turns = itertools.count()
        self._log = RateLimitedLog()

    async def run(self, handlers: Mapping[int, Handler]) -> None:
        """Serve until it is cancelled. The `handlers` are by type of message."""
        self._handlers = handlers
        try:
            async with asyncio.TaskGroup() as tasks:
                for port in self._data_ports:
                    tasks.create_task(self._accept(port, handlers))
                for port in self._route_ports:
                    tasks.create_task(self._accept(port, {TABLE_DATA: self._take_table}))
                if self._route_ports and self._settings.manager:
                    tasks.create_task(self._ask_for_a_table(self._settings.manager))
        finally:
            serving = list(self.links.values())
            for task in serving:
                task.cancel()
            await asyncio.gather(*serving, return_exceptions=True)
            for port in self._data_ports + self._route_ports:
                port.close()

    def admit_only(self, peers: Peers) -> None:
        """Replace the allowed peers, and hang up on those that no longer are."""
        self._peers = peers
        for link, host in self._accepted.items():
            if not peers.allows(host) and link in self.links:
                self.links[link].cancel()

    async def send(self, message: Message) -> list[Link]:
        """Send by the route table. Returns the links that took it, or raises `OSError`."""
        groups, turn = self.routes.find(message.type, message.subscription), next(self._turns)
        if not groups:
            raise OSError(f"no route table has a route for messages of type {message.type}")
        return [await self._send_to(g[turn % len(g)], message, self.name) for g in groups]

    async def _send_to(self, address: Address, message: Message, source: str) -> Link:
        try:
            if (link := self._opened.get((address, source))) is None:
                handlers = {**self._handlers, TABLE_DATA: self._take_table}
                link = self._serve(await connect(address), str(address), source, handlers)
                link.useful_at = time.monotonic()
                self._opened[address, source] = link
            await link.send(message)
        except OSError as error:
            if link in self.links:
                self.links[link].cancel()
            raise OSError(
                f"{address}: {error.strerror or str(error) or 'it has stalled'}"
            ) from error
        return link

    async def _ask_for_a_table(self, manager: Address) -> None:
        source = str(Address(self._settings.host_name, self._route_ports[0].getsockname()[1]))
        while not self.tables:
            request = Message(TABLE_REQUEST, f"{self.name} ts={time.time():.0f}\n\0".encode(), 0)
            try:
                await self._send_to(manager, request, source)
            except OSError as error:
                self._log.event("rmr_table_not_requested", logging.WARNING, cause=error)
            await asyncio.sleep(self._settings.request_seconds)

    async def _accept(self, port: socket.socket, handlers: Mapping[int, Handler]) -> None:
        port.setblocking(False)
        while True:
            await self._wary.give_way()
            try:
                peer, origin = port.accept()
                name = str(Address(*origin[:2]))
                if self._peers.allows(origin[0]):
                    self._accepted[self._serve(peer, name, self.name, handlers)] = origin[0]
                else:
                    peer.close()
                    self._drop("not_allowed", name, "it is not among --rmr-peers")
            except BlockingIOError:
                await until_readable(port)
            except OSError:  # Such as too many open files.
                await asyncio.sleep(_ACCEPT_RETRY_SECONDS)

    def _serve(
        self, peer: socket.socket, name: str, source: str, handlers: Mapping[int, Handler]
    ) -> Link:
        if len(self.links) >= self._most_connections:  # Whoever is of use to us keeps a place.
            idlest = min(self.links, key=lambda link: (link.useful_at, link.opened_at))
            self.links.pop(idlest).cancel()
            self._drop(
                "too_many_connections", idlest.name, "it has made room for a newer connection"
            )
        link = Link(peer, name, source, self._most_frame_bytes, self._pacer_of)
        task = self.links[link] = asyncio.create_task(self._listen_to(link, handlers))
        task.add_done_callback(partial(self._forget, link))
        return link

    def _pacer_of(self, link: Link) -> Pacer:
        return self._usual if link.was_useful else self._wary

    def _forget(self, link: Link, _: object) -> None:
        link.close()
        self.links.pop(link, None)
        self._accepted.pop(link, None)
        if link.useful_at:
            self.on_lost_link()
        self._opened = {key: each for key, each in self._opened.items() if each is not link}

    async def _listen_to(self, link: Link, handlers: Mapping[int, Handler]) -> None:
        with contextlib.suppress(OSError):
            try:
                while found := await link.receive():
                    link.was_useful = await self._handle(found, link, handlers)
                    link.useful_at = time.monotonic() if link.was_useful else link.useful_at
            except FrameError as error:
                self._drop("not_rmr", link.name, str(error))
            except TimeoutError:
                self._drop(
                    "stalled",
                    link.name,
                    "it has stopped in the middle of a frame, or does not read",
                )

    async def _handle(
        self, found: Message | Oversized, link: Link, handlers: Mapping[int, Handler]
    ) -> bool:
        if isinstance(found, Oversized):
            limit = f"the limit max_rmr_frame_bytes is {self._most_frame_bytes}"
            self._drop("too_large", link.name, f"a frame has {found.length} bytes; {limit}")
        elif handler := handlers.get(found.type):
            return await handler(found, link)
        else:
            self._drop(
                "unknown_type", link.name, f"this port takes no message of type {found.type}"
            )
        return False

    async def _take_table(self, message: Message, link: Link) -> bool:
        """Tables are rare, so a stream of them earns no more time than junk does."""
        verdicts: list[Verdict] = []
        async with self._reading_a_table:
            for record in records_of(message.payload.decode(errors="replace")):
                await link.give_way()
                verdicts += filter(None, [self.routes.take_in(record)])
        for verdict in verdicts:
            await link.give_way()
            await link.send(message.answer(TABLE_STATE, verdict.payload()))
            if verdict.fault:
                self._log.event("rmr_table_refused", logging.WARNING, cause=verdict.fault)
            else:
                self.tables += 1
                link.useful_at = time.monotonic()
                self._log.event("rmr_table_taken", logging.INFO, peer=link.name)
        return False

    def _drop(self, reason: str, peer: str, cause: str) -> None:
        self.on_drop[reason]()
        self._log.event("rmr_dropped", logging.WARNING, reason, peer=peer, cause=cause)
