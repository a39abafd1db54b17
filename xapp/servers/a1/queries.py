"""Asks the A1 mediator for all policies, to make up for messages that were lost.

An answer is one message for each policy, with no count and no end. A mediator that has none, one
that hangs and one whose database has failed are all silent. So silence never deletes a policy. The
only evidence, short of a DELETE, is that query after query brings the same policies and not this.
"""

import asyncio
import contextlib
import json
import logging

from xapp.common import logs
from xapp.common.logs import RateLimitedLog
from xapp.config.a1_policies import POLICY_TYPE
from xapp.config.options import Config
from xapp.host.a1_keeper import A1Keeper
from xapp.host.telemetry import Telemetry
from xapp.rmr.frames import Message
from xapp.rmr.node import Node
from xapp.store.base import StoreError

POLICY_QUERY = 20012

# Its routes to us may come later than ours to it, so one query with no answer proves little.
_FEWEST_QUERIES = 3
# If messages are lost at random, at most 1 round in 30,000 gets the same wrong answer so often.
_CONVINCING_QUERIES = 8
_WAITS_BETWEEN_ROUNDS = 12
_SECONDS_PER_POLICY = 0.1  # Each answer costs a write to the store.
_QUERY = Message(POLICY_QUERY, json.dumps({"policy_type_id": POLICY_TYPE}).encode())


class Queries:
    """A round of queries is made at the start, after anything may have been lost, and at times."""

    def __init__(
        self, node: Node, policies: A1Keeper, config: Config, telemetry: Telemetry
    ) -> None:
        self._node, self._policies = node, policies
        self._wait_seconds = config.a1_sync_seconds
        self._most_heard = 2 * config.limits.max_a1_policies
        self._heard: set[str] = set()  # Here, since the latest query. Refused ones count too.
        self._has_asked = False
        self._is_due = asyncio.Event()
        self._rare_log = RateLimitedLog(interval_seconds=60.0)
        meaning = "1 while the mediator can be asked, and has confirmed all policies."
        telemetry.gauge("a1_in_step", meaning).set_function(self._is_in_step)

    def hear(self, instance_id: str) -> None:
        """The mediator has sent this instance."""
        if len(self._heard) < self._most_heard:
            self._heard.add(instance_id)

    def ask_again(self) -> None:
        """A message may have been lost, and a mediator does not try again by itself."""
        self._is_due.set()

    async def run(self) -> None:
        """Until it is cancelled."""
        while True:
            self._is_due.clear()
            was_in_step = self._is_in_step()
            try:
                await self._make_round()
            except (OSError, StoreError) as error:
                self._has_asked = False
                reason = "unreachable" if self._has_route() else "no_route"
                self._rare_log.event("a1_not_asked", logging.WARNING, reason, cause=error)
                await asyncio.sleep(self._wait_seconds / _FEWEST_QUERIES)
                continue
            self._has_asked = True
            saved = len(self._policies.saved.by_id)
            if unconfirmed := len(self._policies.unconfirmed()):
                cause = "the mediator has not sent them again; they stay in force"
                self._rare_log.event(
                    "a1_unconfirmed", logging.WARNING, policies=unconfirmed, cause=cause
                )
            elif not was_in_step:
                logs.event("a1_in_step", policies=saved)
            pause = max(_WAITS_BETWEEN_ROUNDS * self._wait_seconds, _SECONDS_PER_POLICY * saved)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._is_due.wait(), pause)

    def _is_in_step(self) -> bool:
        return self._has_asked and not self._policies.unconfirmed()

    def _has_route(self) -> bool:
        return bool(self._node.routes.find(_QUERY.type, _QUERY.subscription))

    async def _make_round(self) -> None:
        if not self._has_route():
            raise OSError(f"no route table has a route for messages of type {POLICY_QUERY} yet")
        saved = self._policies.saved
        known = set(saved.by_id)
        first_mark, first_answer = await self._ask()
        known |= first_answer  # One that is created meanwhile does not make two answers differ.
        is_steady = bool(first_answer)
        for count in range(1, _CONVINCING_QUERIES):
            if not saved.heard_before(first_mark) or (count >= _FEWEST_QUERIES and not is_steady):
                break
            is_steady &= (await self._ask())[1] & known == first_answer
        for instance_id in saved.heard_before(first_mark) if is_steady else ():
            cause = "the mediator keeps listing its policies without it"
            await self._policies.delete(instance_id, cause, unless_heard_since=first_mark)
        await self._policies.end_round(first_mark)

    async def _ask(self) -> tuple[int, set[str]]:
        """Returns its mark and its answer, which may be long, and may go to another replica."""
        saved, mark = self._policies.saved, await self._policies.mark_query()
        self._heard = set()
        links = await self._node.send(_QUERY)
        answer: set[str] = set()
        while True:
            await asyncio.sleep(self._wait_seconds)
            if not all(link.is_open for link in links):
                raise OSError("the mediator has hung up")
            before, answer = answer, self._heard | (saved.by_id.keys() - saved.heard_before(mark))
            if answer == before:
                return mark, answer
