"""Reads the config file, the UE lists and the tokens again, while the cells run on."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastapi import FastAPI

from xapp.common import logs
from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.common.pacing import Pacer
from xapp.config.access import Access
from xapp.config.options import Config
from xapp.config.presets import Presets
from xapp.host.cells import Cells
from xapp.host.telemetry import Telemetry
from xapp.rmr.node import Node
from xapp.rmr.peers import Peers
from xapp.servers import systemd
from xapp.servers.web.app import described

# Any other key is bound up with a port, a store, a file or memory that is in use.
RELOADED_KEYS = (
    "defaults",
    "cells",
    "devices",
    "ues_csv",
    "gnb_token_file",
    "admin_token_file",
    "viewer_token_file",
    "public_metrics",
    "insecure",
    "rmr_peers",
    "ue_idle_seconds",
    "cell_idle_seconds",
    "history_days",
    "log_level",
)


class _Read(NamedTuple):
    config: Config
    presets: Presets
    access: Access
    peers: Peers
    described: str
    ignored: list[str]


def warn_of_open_rmr(address: Address, peers: Peers) -> None:
    """Released command lines must still start, so unlike `--http` this is not refused."""
    if peers.has_everyone and not address.is_local:
        cause = (
            "RMR has no authentication, so ANYONE who reaches this port or the next can change "
            "settings; name the RIC's platform in --rmr-peers, or keep others away with a firewall"
        )
        fields = {"address": address, "without": "authentication", "cause": cause}
        logs.event("exposed", logging.WARNING, **fields)


class Reloader:
    """All files are read and checked before anything changes."""

    def __init__(
        self,
        read_config: Callable[[], Config],
        cells: Cells,
        access: Access,
        listening: Sequence[Address],
        app: FastAPI,
        node: Node | None,
        telemetry: Telemetry,
    ) -> None:
        self._read_config, self._cells, self._access = read_config, cells, access
        self._listening, self._app, self._node = listening, app, node
        meaning = "1 unless the latest SIGHUP has met a bad file, or a key that needs a restart."
        self._is_in_force = telemetry.gauge("config_in_force", meaning)
        self._is_in_force.set(1)

    async def run(self, is_asked: asyncio.Event, pacer: Pacer) -> None:
        """Reload each time that it `is_asked`, until it is cancelled."""
        while await is_asked.wait():
            is_asked.clear()
            systemd.notify("RELOADING=1")
            await self._reload(pacer)

    def _tell(self, problem: str | None) -> None:
        self._is_in_force.set(problem is None)
        self._app.state.manager.config_problem = problem
        systemd.notify("READY=1", f"STATUS={problem or 'Reloaded'}")

    async def _reload(self, pacer: Pacer) -> None:
        try:
            read = await asyncio.to_thread(self._read)
        except Exception as error:  # Whatever a file does to its reader, the cells must run on.
            cause = str(error).encode(errors="replace").decode()
            self._tell(f"The old settings stay in force: {cause}")
            logs.event("reload_failed", logging.ERROR, cause=error, kept="the old settings")
            return
        self._access.become(read.access)
        self._app.state.described = read.described
        logging.getLogger().setLevel(read.config.log_level.upper())
        if self._node:
            self._node.admit_only(read.peers)
            warn_of_open_rmr(self._node.address, read.peers)
        for _ in self._cells.preset(read.config, read.presets):
            await pacer.give_way()
        self._tell(f"A restart is needed for {', '.join(read.ignored)}" if read.ignored else None)
        if read.ignored:
            logs.event("restart_needed", logging.WARNING, keys=",".join(read.ignored))
        logs.event("reloaded")

    def _read(self) -> _Read:
        old, new = self._cells.config, self._read_config()
        if old.has_file_settings and not new.has_file_settings:
            # A file that is being written is empty at first, and the default mode is to steer.
            raise UserError(f"{new.source} is empty; restart the service if that is meant")
        fixed = {key: getattr(old, key) for key in Config.model_fields if key not in RELOADED_KEYS}
        ignored = [key for key, value in fixed.items() if getattr(new, key) != value]
        config = new.model_copy(update=fixed)
        presets, access = Presets(config), Access(config, self._access.tls)
        presets.reuse(self._cells.presets)
        access.check_exposure(*self._listening)
        peers = Peers.parse(config.rmr_peers)
        return _Read(config, presets, access, peers, described(config), ignored)
