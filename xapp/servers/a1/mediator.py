"""Answers the A1 mediator and the platform's health check, over RMR."""

import asyncio
import contextlib
import json
import logging
import re
from typing import Any

from xapp.common import logs
from xapp.common.logs import RateLimitedLog
from xapp.config.a1_policies import POLICY_TYPE, PolicyError
from xapp.config.options import Config
from xapp.host.a1_keeper import A1Keeper
from xapp.host.keeper import Keeper
from xapp.host.telemetry import Telemetry
from xapp.rmr.frames import Message
from xapp.rmr.links import Link
from xapp.rmr.node import DROPS, Node
from xapp.store.base import StoreError

HEALTH_REQUEST, HEALTH_ANSWER = 100, 101
POLICY_REQUEST, POLICY_ANSWER, POLICY_QUERY = 20010, 20011, 20012

_STATUSES = ("OK", "ERROR", "DELETED")
_LONGEST_ID = 256
# Its routes to us may come later than ours to it, so one query with no answer proves little.
_QUERIES = 3
# One that has never said a word may only have been down, and is asked again this much less often.
_SILENT_ROUNDS = 12
_END_BYTES = 2048
_ENVELOPE = re.compile(rb'"(policy_(?:type|instance)_id)"\s*:\s*(\d{1,9}|"(?:[^"\\]|\\.)*")')
_QUERY = Message(POLICY_QUERY, json.dumps({"policy_type_id": POLICY_TYPE}).encode())


def _load(text: bytes | str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise PolicyError(f"it is not JSON: {str(error)[:100]}") from None


def _envelope(payload: bytes) -> dict[str, Any]:
    """Who a request is from, read at its two ends. Parsing a large one would hold up a slot."""
    ends = payload[:_END_BYTES] + payload[-_END_BYTES:]
    return {name.decode(): _load(value) for name, value in _ENVELOPE.findall(ends)}


def _read_request(payload: bytes, most_bytes: int) -> tuple[str, dict[str, Any]]:
    """Raises `PolicyError` for one that cannot even be answered."""
    request = _envelope(payload) if len(payload) > most_bytes else _load(payload.rstrip(b"\0"))
    if not isinstance(request, dict) or str(request.get("policy_type_id")) != str(POLICY_TYPE):
        raise PolicyError(f"it is no request for the policy type {POLICY_TYPE}")
    instance_id = request.get("policy_instance_id")
    is_text = isinstance(instance_id, str) and instance_id.isprintable()
    if not (is_text and 0 < len(instance_id) <= _LONGEST_ID):  # type: ignore[arg-type]
        raise PolicyError(f"policy_instance_id must be text of 1 to {_LONGEST_ID} characters")
    return str(instance_id), request


class MediatorLink:
    """Takes policies as they come, and asks for all of them at the start."""

    def __init__(
        self,
        node: Node,
        policies: A1Keeper,
        keeper: Keeper,
        config: Config,
        name: str,
        telemetry: Telemetry,
    ) -> None:
        self._node, self._policies, self._keeper, self._name = node, policies, keeper, name
        self._wait_seconds = config.a1_sync_seconds
        self._most_bytes = config.limits.max_http_body_bytes
        self._has_spoken = False
        self._is_in_step = False
        self._out_of_step = asyncio.Event()
        self._log = RateLimitedLog()
        self._rare_log = RateLimitedLog(interval_seconds=60.0)
        answers = telemetry.counter("a1_answers", "Answers to the A1 mediator.", "status")
        self._answers = {status: answers.labels(status) for status in _STATUSES}
        dropped = telemetry.counter("rmr_dropped", "RMR frames and connections dropped.", "reason")
        self._unreadable = dropped.labels("bad_request")
        node.on_drop = {reason: dropped.labels(reason).inc for reason in DROPS}
        for gauge, meaning, read in (
            ("a1_in_step", "1 once the mediator has been asked for all.", lambda: self._is_in_step),
            ("rmr_connections", "Open RMR connections.", lambda: len(node.links)),
            ("rmr_has_table", "1 once there is a route table.", lambda: node.routes.has_table),
        ):
            telemetry.gauge(gauge, meaning).set_function(read)

    async def run(self) -> None:
        """Until it is cancelled."""
        handlers = {HEALTH_REQUEST: self._answer_health, POLICY_REQUEST: self._answer_request}
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._node.run(handlers))
            await asyncio.sleep(0)  # So that the answers to a query find their handlers.
            await self._keep_in_step()

    async def _answer_health(self, message: Message, link: Link) -> bool:
        text = b"OK\n" if self._keeper.failure is None else b"ERROR [the store is down]\n"
        await link.send(message.answer(HEALTH_ANSWER, text))
        return False

    async def _answer_request(self, message: Message, link: Link) -> bool:
        try:
            instance_id, request = _read_request(message.payload, self._most_bytes)
        except PolicyError as error:
            self._unreadable.inc()
            self._log.event("a1_request_dropped", logging.WARNING, peer=link.name, cause=error)
            return False
        known = instance_id in self._policies.saved.by_id
        try:
            status = await self._apply(instance_id, request, len(message.payload))
        except PolicyError as error:
            status = "ERROR"
            self._policies.refuse(instance_id, str(error))
        except StoreError as error:
            status = "ERROR"
            self._policies.refuse(instance_id, f"it is not confirmed as saved: {error}")
            self._out_of_step.set()  # A mediator does not try again by itself.
        self._answers[status].inc()
        answer = {"policy_type_id": POLICY_TYPE, "policy_instance_id": instance_id}
        answer |= {"handler_id": self._name, "status": status}
        await link.send(message.answer(POLICY_ANSWER, json.dumps(answer).encode()))
        if is_useful := status == "OK" or (status == "DELETED" and known):
            self._has_spoken = True
        return is_useful

    async def _apply(self, instance_id: str, request: dict[str, Any], size: int) -> str:
        if size > self._most_bytes:
            await self._policies.confirm(instance_id)
            limit = f"the limit max_http_body_bytes is {self._most_bytes}"
            raise PolicyError(f"it has {size} bytes; {limit}")
        operation, payload = request.get("operation"), request.get("payload")
        if operation == "DELETE":
            await self._policies.delete(instance_id, "the mediator has deleted it")
            return "DELETED"
        if operation not in ("CREATE", "UPDATE"):
            raise PolicyError("operation must be CREATE, UPDATE or DELETE")
        await self._policies.confirm(instance_id)  # Even if this version of it is refused.
        # The mediator in Go sends a payload as text, and the earlier one in Python as an object.
        await self._policies.put(
            instance_id, _load(payload) if isinstance(payload, str) else payload
        )
        return "OK"

    async def _keep_in_step(self) -> None:
        while True:
            self._is_in_step = False
            self._out_of_step.clear()
            try:
                await self._compare()
            except (OSError, StoreError) as error:
                reason = "unreachable" if self._has_route() else "no_route"
                self._rare_log.event("a1_not_asked", logging.WARNING, reason, cause=error)
                await asyncio.sleep(self._wait_seconds / _QUERIES)
                continue
            self._is_in_step = True
            logs.event("a1_in_step", policies=len(self._policies.saved.by_id))
            while not self._out_of_step.is_set():
                try:
                    async with asyncio.timeout(_SILENT_ROUNDS * self._wait_seconds):
                        await self._out_of_step.wait()
                except TimeoutError:
                    if not self._has_spoken:
                        with contextlib.suppress(OSError):
                            await self._node.send(_QUERY)

    def _has_route(self) -> bool:
        return bool(self._node.routes.find(_QUERY.type, _QUERY.subscription))

    async def _compare(self) -> None:
        """Delete what the mediator no longer has. While it cannot be reached, all stay."""
        if not self._has_route():
            raise OSError(f"no route table has a route for messages of type {POLICY_QUERY} yet")
        await self._policies.doubt_all()
        for _ in range(_QUERIES):
            links = await self._node.send(_QUERY)
            left = await self._wait_for_answers()
            if not all(link.is_open for link in links):
                raise OSError("the mediator has hung up")
            if not left:
                return
        for instance_id in await self._policies.unconfirmed():
            cause = "the mediator no longer has it"
            await self._policies.delete(instance_id, cause, if_unconfirmed=True)

    async def _wait_for_answers(self) -> int:
        """They may be many, and may go to another replica. Returns how many have not come."""
        left = len(await self._policies.unconfirmed())
        while True:
            await asyncio.sleep(self._wait_seconds)
            before, left = left, len(await self._policies.unconfirmed())
            if left in (0, before):
                return left
