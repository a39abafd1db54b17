"""Asks the core who each new UE is, and names it by the operator's list of IMSIs.

An answer counts only for UEs that were there before the question and are still there after it. It
can give a name, but not take one: a UE that is named is not asked about again.
"""

import asyncio
import logging
import threading
import time
import weakref
from collections import defaultdict
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from xapp.common import logs
from xapp.common.logs import RateLimitedLog
from xapp.common.pacing import Pacer
from xapp.config.core_network import CoreAddress
from xapp.core.cell.cell import Cell
from xapp.core.ues.identity.register import FIRST_LOCAL_ID, Connection
from xapp.host.cells import Cells, HostedCell
from xapp.host.identity.open5gs import Amf, CoreError, Roll, Subscriber
from xapp.host.telemetry import Telemetry

_ROUND_SECONDS = 0.1
# A UE is asked about again after this share of the time that it has been here, within bounds.
_AGAIN_SHARE, _SOONEST_SECONDS, _LATEST_SECONDS = 0.1, 0.2, 10.0
_CHECK_SECONDS = 30.0  # With nothing to ask, so that a core that is away is noticed in time.
# A core may go on listing a connection that has ended, while its NGAP ID is a stranger's.
_STALE_SECONDS = 10.0


@dataclass(slots=True)
class _Question:
    """`answer` is the core's own ID for the connection, and never the IMSI."""

    connection: Connection
    since: float
    due: float | None
    answer: tuple[int, int, int | None] | None = None


@dataclass(slots=True)
class _Asked:
    """Of one cell, by NGAP ID."""

    version: tuple[int, int, int] = (0, 0, 0)
    names: object = None
    questions: dict[int, _Question] = field(default_factory=dict)
    open: dict[int, _Question] = field(default_factory=dict)


class Naming:
    """`problem` says why the core cannot name UEs, if so."""

    def __init__(self, cells: Cells, url: str, telemetry: Telemetry, pacer: Pacer) -> None:
        self.problem: str | None = None
        self._cells, self._pacer, self._address = cells, pacer, CoreAddress.parse(url)
        self._amf, self._log = Amf(self._address), RateLimitedLog()
        self._asked: weakref.WeakKeyDictionary[Cell, _Asked] = weakref.WeakKeyDictionary()
        self._ended: dict[tuple[int, int, int | None], float] = {}
        self._is_up = telemetry.gauge("core_up", "1 unless the core's last answer was of no use.")
        self._is_up.set(1)
        meaning = "UEs with an NGAP ID of which the core has yet to say who they are."
        telemetry.gauge("unidentified_ues", meaning).set_function(self._count_open)

    async def run(self) -> None:
        """Until it is cancelled."""
        asked_at = -_CHECK_SECONDS
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            now, waiting = time.monotonic(), []
            for hosted in list(self._cells.hosted.values()):
                await self._pacer.give_way()
                waiting.append((hosted, await self._open_questions(hosted)))
            self._ended = {key: until for key, until in self._ended.items() if until > now}
            dues = (each.due or now for _, some in waiting for each in some.values())
            if min(dues, default=asked_at + _CHECK_SECONDS) <= now:
                asked_at = now
                await self._ask(waiting)

    def _count_open(self) -> int:
        here = (self._asked.get(hosted.cell) for hosted in self._cells.hosted.values())
        return sum(len(asked.open) for asked in here if asked)

    async def _open_questions(self, hosted: HostedCell) -> dict[int, _Question]:
        cell, names, now = hosted.cell, self._cells.presets.names_by_imsi, time.monotonic()
        asked, version = self._asked.setdefault(cell, _Asked()), cell.declared_version()
        if version == asked.version and names is asked.names:
            return asked.open.copy()
        earlier = asked.questions
        is_same_run, is_same_list = version[0] == asked.version[0], names is asked.names
        asked.version, asked.names, asked.questions, still_open = version, names, {}, {}
        for ngap_id, connection in list(cell.identities.connections.items()):
            await self._pacer.give_way()
            if ngap_id >= FIRST_LOCAL_ID:
                continue
            question = earlier.get(ngap_id)
            if is_same_run and question and question.connection == connection:
                del earlier[ngap_id]
                question.due = question.due if is_same_list else now
            else:
                question = _Question(connection, now, now)
            asked.questions[ngap_id] = question
            if question.due is not None and cell.settings.gnb_id is not None:
                still_open[ngap_id] = question
        self._ended |= {
            each.answer: now + _STALE_SECONDS for each in earlier.values() if each.answer
        }
        if asked.questions and cell.settings.gnb_id is None:
            cause = "its gNB sends no gnb_id, so the core cannot be asked about its UEs"
            self._log.event("ues_not_named", logging.WARNING, cell=hosted.cell_id, cause=cause)
        asked.open = still_open
        return still_open.copy()

    async def _ask(self, waiting: list[tuple[HostedCell, dict[int, _Question]]]) -> None:
        gnb_ids = {hosted.cell.settings.gnb_id or 0 for hosted, _ in waiting}
        listed: dict[tuple[int | None, int], set[Subscriber]] = defaultdict(set)
        try:
            roll = await self._read(gnb_ids)
        except CoreError as error:
            self._tell(str(error))
        else:
            self._tell(roll.doubt)
            for each in roll.subscribers:
                await self._pacer.give_way()
                listed[each.gnb_id, each.ngap_id].add(each)
        for hosted, questions in waiting:
            for ngap_id, question in questions.items():
                await self._pacer.give_way()
                found = listed.get((hosted.cell.settings.gnb_id, ngap_id), set())
                now = time.monotonic()
                wait = _AGAIN_SHARE * (now - question.since)
                question.due = now + min(max(wait, _SOONEST_SECONDS), _LATEST_SECONDS)
                if self._is_settled(hosted, ngap_id, question, found):
                    question.due = None
                    self._asked[hosted.cell].open.pop(ngap_id, None)

    async def _read(self, gnb_ids: set[int]) -> Roll:
        """In a thread that nobody has to wait for when the service stops."""
        roll: Future[Roll] = Future()
        roll.set_running_or_notify_cancel()

        def read() -> None:
            try:
                roll.set_result(self._amf.read(gnb_ids))
            except Exception as error:  # Whatever the core sends, the cells must run on.
                is_known = isinstance(error, CoreError)
                roll.set_exception(error if is_known else CoreError("its answer makes no sense"))

        threading.Thread(target=read, name="core", daemon=True).start()
        return await asyncio.wrap_future(roll)

    def _is_settled(
        self, hosted: HostedCell, ngap_id: int, question: _Question, found: set[Subscriber]
    ) -> bool:
        identities, ue_id = hosted.cell.identities, question.connection.ue_id
        is_here = self._cells.hosted.get(hosted.cell_id) is hosted
        is_same_run = hosted.cell.declared_version()[0] == self._asked[hosted.cell].version[0]
        if (
            not (is_here and is_same_run)
            or identities.connections.get(ngap_id) != question.connection
        ):
            return True
        identity = identities.of(ue_id)
        assert identity is not None
        subscriber = next(iter(found)) if len(found) == 1 else None
        question.answer = subscriber[:3] if subscriber else question.answer
        is_unsure = identity.is_presumed and identity.source == "core"
        if not (identities.is_guess(ue_id) or is_unsure):
            return True
        age = time.monotonic() - question.since
        where: dict[str, Any] = {"cell": hosted.cell_id, "ue": ue_id}
        if subscriber is None or subscriber[:3] in self._ended:
            if age > _LATEST_SECONDS and not self.problem:
                gnb_id = hosted.cell.settings.gnb_id
                cause = f"the core lists no one UE with the NGAP ID {ngap_id} in the gNB {gnb_id}"
                self._log.event("ue_not_named", logging.WARNING, **where, cause=cause)
            return False
        name = self._cells.presets.names_by_imsi.get(subscriber.imsi)
        if name is None and not is_unsure:
            return True
        if problem := self._cells.moves.bind(hosted, ue_id, name, "core", age):
            self._log.event("ue_not_named", logging.WARNING, **where, cause=problem.message)
        elif name != identity.name:
            logs.event("ue_named", **where, device=name, by="core")
        return problem is None

    def _tell(self, cause: str | None) -> None:
        problem = cause and f"The core at {self._address.web} cannot name new UEs: {cause}."
        if problem and problem != self.problem:
            self._log.event("core_down", logging.ERROR, core=self._address.web, cause=cause)
        elif self.problem and not problem:
            logs.event("core_up", core=self._address.web)
        self.problem = problem
        self._is_up.set(problem is None)
