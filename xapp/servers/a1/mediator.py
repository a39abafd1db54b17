"""Answers the A1 mediator and the platform's health check, over RMR."""

import asyncio
import json
import logging
import re
from typing import Any

from xapp.common.logs import RateLimitedLog
from xapp.config.a1_policies import POLICY_TYPE, PolicyError
from xapp.config.options import Config
from xapp.host.a1_keeper import A1Keeper
from xapp.host.keeper import Keeper
from xapp.host.telemetry import Telemetry
from xapp.rmr.frames import Message
from xapp.rmr.links import Link
from xapp.rmr.node import DROPS, Node
from xapp.servers.a1.queries import Queries
from xapp.store.base import StoreError

HEALTH_REQUEST, HEALTH_ANSWER = 100, 101
POLICY_REQUEST, POLICY_ANSWER = 20010, 20011

_STATUSES = ("OK", "ERROR", "DELETED")
_LONGEST_ID = 256
_END_BYTES = 2048
_ENVELOPE = re.compile(rb'"(policy_(?:type|instance)_id)"\s*:\s*(\d{1,9}|"(?:[^"\\]|\\.)*")')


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
    """Takes policies as they come, and asks for all of them now and then."""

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
        self._queries = Queries(node, policies, config, telemetry)
        node.on_lost_link = self._queries.ask_again
        self._most_bytes = config.limits.max_http_body_bytes
        self._log = RateLimitedLog()
        answers = telemetry.counter("a1_answers", "Answers to the A1 mediator.", "status")
        self._answers = {status: answers.labels(status) for status in _STATUSES}
        dropped = telemetry.counter("rmr_dropped", "RMR frames and connections dropped.", "reason")
        self._unreadable = dropped.labels("bad_request")
        node.on_drop = {reason: dropped.labels(reason).inc for reason in DROPS}
        for gauge, meaning, read in (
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
            await self._queries.run()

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
            self._queries.ask_again()
        self._answers[status].inc()
        answer = {"policy_type_id": POLICY_TYPE, "policy_instance_id": instance_id}
        answer |= {"handler_id": self._name, "status": status}
        await link.send(message.answer(POLICY_ANSWER, json.dumps(answer).encode()))
        return status == "OK" or (status == "DELETED" and known)

    async def _apply(self, instance_id: str, request: dict[str, Any], size: int) -> str:
        if request.get("operation") == "DELETE":
            await self._policies.delete(instance_id, "the mediator has deleted it")
            return "DELETED"
        self._queries.hear(instance_id)
        try:
            await self._policies.put(instance_id, self._payload_of(request, size))
        except PolicyError:
            await self._policies.confirm(instance_id)  # So an earlier version stays in force.
            raise
        return "OK"

    def _payload_of(self, request: dict[str, Any], size: int) -> Any:
        if size > self._most_bytes:
            limit = f"the limit max_http_body_bytes is {self._most_bytes}"
            raise PolicyError(f"it has {size} bytes; {limit}")
        if request.get("operation") not in ("CREATE", "UPDATE"):
            raise PolicyError("operation must be CREATE, UPDATE or DELETE")
        # The mediator in Go sends a payload as text, and the earlier one in Python as an object.
        payload = request.get("payload")
        return _load(payload) if isinstance(payload, str) else payload
