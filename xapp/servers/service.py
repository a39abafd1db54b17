"""Puts the service together, runs it, and takes it down."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import uvloop

from xapp import __version__
from xapp.common import logs
from xapp.common.addresses import Address, WebAddress
from xapp.common.errors import UserError
from xapp.common.pacing import Pacer
from xapp.config.access import Access
from xapp.config.core_network import CoreAddress
from xapp.config.options import Config
from xapp.files.text import write_file
from xapp.host.a1_keeper import A1Keeper
from xapp.host.cells import Cells
from xapp.host.decider import Decider
from xapp.host.identity.naming import Naming
from xapp.host.identity.travellers import Travellers
from xapp.host.incidents import IncidentLog
from xapp.host.keeper import Keeper
from xapp.host.presence import Presence
from xapp.host.telemetry import Telemetry
from xapp.host.totals import Totals
from xapp.host.warm_up import warm_up
from xapp.recording.recorder import Recorder
from xapp.rmr.node import Node
from xapp.rmr.peers import Peers
from xapp.rmr.routes import Routes
from xapp.rmr.settings import Settings, read_seed, read_settings
from xapp.servers import systemd
from xapp.servers.a1.mediator import MediatorLink
from xapp.servers.a1.queries import POLICY_QUERY
from xapp.servers.grpc_server import GrpcServer
from xapp.servers.registration import Registration, instance_name
from xapp.servers.reload import Reloader, warn_of_open_rmr
from xapp.servers.socket_server import SocketServer
from xapp.servers.web.app import History, create_app, warm_up_routes
from xapp.servers.web.guard import Guard
from xapp.servers.web.manager import Manager
from xapp.servers.web.prefix import also_under
from xapp.servers.web.server import HttpServer
from xapp.store import open_store
from xapp.store.saved import Saved

_EXPIRY_SECONDS = 1.0
_INCIDENTS_SHARE = 0.05  # Of the time. In a storm, a cell joins those that wait.
_IDENTITY_SHARE = 0.05
_PART_POLL_SECONDS = 0.05
# How long a helper thread may keep the interpreter from the slot path. The default is five slots.
_SWITCH_SECONDS = 200e-6

_Chore = Callable[[], Coroutine[Any, Any, None]]


def serve(read_config: Callable[[], Config], unknown_variables: Sequence[str] = ()) -> None:
    """Run until SIGTERM or SIGINT, after a warning of each of the `unknown_variables`."""
    is_reload_asked = asyncio.Event()
    signal.signal(signal.SIGHUP, lambda *_: is_reload_asked.set())  # Until there is a loop.
    config = read_config()
    compiler = threading.Thread(target=warm_up, name="compiler", daemon=True)
    with logs.structured_logs(config.log_level, config.log_format == "json"):
        for message in unknown_variables:
            logs.event("unknown_variable", logging.WARNING, cause=message)
        with contextlib.ExitStack() as cleanup:
            uvloop.run(_run(config, read_config, is_reload_asked, compiler, cleanup))
        logs.event("stopped")
    if compiler.is_alive():
        os._exit(0)  # LLVM can be neither interrupted nor left running while Python shuts down.


def check(config: Config, unknown_variables: Sequence[str] = ()) -> None:
    """Raise what `serve` would for its settings and files. No port or store is opened."""
    with logs.plain_warnings():
        for message in unknown_variables:
            logs.event("unknown_variable", logging.WARNING, cause=message)
        http_address, _, _ = _guarded_addresses(config)
        Cells(config, Saved())
        open_store(config.state)
        if config.appmgr:
            WebAddress.parse(config.appmgr, "--appmgr")
        if config.core:
            CoreAddress.parse(config.core)
        if config.has_rmr and (seed := _rmr_settings(config, http_address).seed_table):
            read_seed(seed, Routes([POLICY_QUERY], set()))


def _guarded_addresses(config: Config) -> tuple[Address, Address, Access]:
    http, grpc = Address.parse(config.http, "--http"), Address.parse(config.grpc, "--grpc")
    Peers.parse(config.rmr_peers)
    if config.record_rotate and not config.record:
        raise UserError("--record-rotate needs --record")
    access = Access(config)
    access.check_exposure(grpc, http)
    return http, grpc, access


async def _run(
    config: Config,
    read_config: Callable[[], Config],
    is_reload_asked: asyncio.Event,
    compiler: threading.Thread,
    cleanup: contextlib.ExitStack,
) -> None:
    ready, stopping = asyncio.Event(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, is_reload_asked.set)

    http_address, grpc_address, access = _guarded_addresses(config)
    telemetry, saved = Telemetry(), Saved()
    cells = Cells(config, saved)
    # Each has a share of its own, so that no crowd of readers holds up saving or a health probe.
    requests, probes, upkeep = (Pacer(cells.has_slots) for _ in range(3))
    records = Pacer(cells.has_slots, _INCIDENTS_SHARE)
    limits = config.limits
    keeper = Keeper(open_store(config.state), saved, cells, telemetry, limits.max_overrides, upkeep)
    policies = A1Keeper(keeper, limits, telemetry)
    presence = Presence(keeper, cells, telemetry, upkeep)
    history = History(IncidentLog(keeper, cells, telemetry, records), Totals(keeper, cells, upkeep))
    app = create_app(cells, keeper, presence, policies, history, telemetry, access, ready, requests)
    guard = Guard(
        app, access, telemetry, http_address.is_local, limits.max_http_body_bytes, requests, probes
    )
    http = HttpServer(http_address, also_under(config.http_prefix, guard), access.tls)
    presence.replica = f"{socket.gethostname()}, on {http.address}"
    node, registration = None, None
    work: list[_Chore] = [
        partial(_expire, cells, presence, upkeep),
        keeper.follow,
        keeper.save_cells,
        keeper.tidy,
        presence.run,
        *(chore for each in history for chore in (each.collect_for_ever, each.save_for_ever)),
        systemd.feed_watchdog,
        *_identity_chores(keeper, cells, presence, app.state.manager, telemetry),
    ]
    if config.has_rmr:
        node, name = _open_rmr(config, http_address, cells), instance_name(http.address)
        work.append(MediatorLink(node, policies, keeper, config, name, telemetry).run)
    if node and config.appmgr:
        registration = Registration(config.appmgr, config, http.address, node.name, telemetry)
    listening = grpc_address, http_address
    reloader = Reloader(read_config, cells, access, listening, app, node, telemetry)
    work.append(partial(reloader.run, is_reload_asked, upkeep))
    decider = Decider(cells, telemetry, limits)
    grpc = GrpcServer(grpc_address, decider, access, limits)
    mode = int(config.socket_mode, 8)
    local = config.socket and SocketServer(config.socket, mode, decider, limits.max_message_bytes)
    await keeper.load()
    if config.record:
        most_bytes = int(config.record_max_mib * 2**20)
        recorder = Recorder(config.record, most_bytes, config.record_rotate)
        cleanup.callback(recorder.close)
        _watch(recorder, telemetry)
        cells.record_to(recorder)
        work += [partial(_record_in_each_part, cells, recorder, upkeep)] * config.record_rotate

    logs.event("starting", version=__version__)
    http.start()  # The liveness probe is answered while the kernels compile.
    _announce(config.address_file, http.address)
    compiler.start()
    while compiler.is_alive() and not stopping.is_set():  # noqa: ASYNC110 (a thread has no event)
        await asyncio.sleep(0.01)
    if not stopping.is_set():
        warm_up()  # Instant now, unless compiling failed: then this raises.
        await warm_up_routes(app)
        # What exists now lives for ever, so no later collection needs to walk through it.
        gc.collect()
        gc.freeze()
        gc.collect()  # Or a full one would wait for new objects to number a quarter of those.
        telemetry.time_collections()
        sys.setswitchinterval(_SWITCH_SECONDS)
        if local:
            await local.start()
        await grpc.start()
        async with asyncio.TaskGroup() as tasks:
            chores = [tasks.create_task(chore()) for chore in work]
            ready.set()
            where: dict[str, Any] = {"socket": config.socket} if local else {}
            where |= {"rmr": node.address} if node else {}
            logs.event("ready", grpc=grpc.address, http=http.address, **where)
            systemd.notify("READY=1")
            async with _registered(registration):
                await stopping.wait()
                systemd.notify("STOPPING=1")
                ready.clear()
            if local:
                local.stop()
            await grpc.stop()
            for chore in chores:
                chore.cancel()
    await http.stop()
    await presence.settle(is_last=True)
    await history.incidents.close()
    await history.totals.close()
    await keeper.close()


def _identity_chores(
    keeper: Keeper, cells: Cells, presence: Presence, manager: Manager, telemetry: Telemetry
) -> list[_Chore]:
    # A device that has moved must be welcomed before its first packet, so that waits for nothing.
    moving, pacer = Pacer(cells.has_slots), Pacer(cells.has_slots, _IDENTITY_SHARE)
    travellers = Travellers(keeper, cells, presence, pacer)
    meaning = "Devices that came from another cell, and brought along what was known of them."
    cells.moves.on_move = telemetry.counter("device_moves", meaning).inc
    chores: list[_Chore] = [partial(travellers.follow_moves, moving), travellers.run]
    if cells.config.core:
        manager.naming = Naming(cells, cells.config.core, telemetry, pacer)
        chores.append(manager.naming.run)
    return chores


def _rmr_settings(config: Config, http: Address) -> Settings:
    found = read_settings(config.rmr, "127.0.0.1" if http.port is None else http.host, os.environ)
    warn_of_open_rmr(found.address, peers := Peers.parse(config.rmr_peers))
    return replace(found, peers=peers)


def _open_rmr(config: Config, http: Address, cells: Cells) -> Node:
    most = config.limits.max_rmr_frame_bytes, config.limits.max_rmr_connections
    return Node(_rmr_settings(config, http), [POLICY_QUERY], cells.has_slots, *most)


def _announce(file: Path | None, address: Address) -> None:
    try:
        if file:
            write_file(file, f"{address}\n")
    except UserError as error:
        logs.event("address_not_written", logging.WARNING, cause=error)


@contextlib.asynccontextmanager
async def _registered(registration: Registration | None) -> AsyncIterator[None]:
    if registration:
        registration.start()
    yield
    if registration:
        await asyncio.to_thread(registration.stop)


def _watch(recorder: Recorder, telemetry: Telemetry) -> None:
    size = telemetry.gauge("recording_bytes", "The size of the recording.")
    size.set_function(lambda: recorder.size)
    recorder.on_drop = telemetry.counter("recording_dropped", "Records left out of it.").inc


async def _record_in_each_part(cells: Cells, recorder: Recorder, pacer: Pacer) -> None:
    """Any part may come to be the oldest, where a replay starts."""
    described_in = 0
    while True:
        await asyncio.sleep(_PART_POLL_SECONDS)
        if described_in != recorder.rotations:
            described_in = recorder.rotations
            for _ in cells.record_again():
                await pacer.give_way()


async def _expire(cells: Cells, presence: Presence, pacer: Pacer) -> None:
    while True:
        for _ in cells.refill_reserve():
            await pacer.give_way()
        shortest = min(cells.config.ue_idle_seconds, cells.config.cell_idle_seconds)
        await asyncio.sleep(min(_EXPIRY_SECONDS, max(shortest / 4, 0.01)))
        if any(map(cells.is_expiring, cells.hosted.values())):
            await presence.settle()  # It may have moved, and then its devices have not left.
        for cell_id in list(cells.hosted):
            for _ in cells.expire(cell_id) if cell_id in cells.hosted else ():
                await pacer.give_way()
            await pacer.give_way()
