"""Changes the saved A1 policies. One takes effect only by being read back from the store."""

import json
import logging
import time
from collections.abc import Callable
from typing import Any

from xapp.common import logs
from xapp.common.logs import RateLimitedLog
from xapp.config.a1_policies import Policy, PolicyError, check_policy, parse_policy, plain
from xapp.config.options import ServiceLimits
from xapp.host.keeper import Keeper
from xapp.host.telemetry import Telemetry
from xapp.store.a1_policies import DELETED, policy_json
from xapp.store.saved import A1_POLICY, A1_QUERY, A1_ROUND, key_of

_QUERY_KEY = key_of(A1_QUERY, "")
_REFUSALS_KEPT = 100


class A1Keeper:
    """Its changes raise `StoreError` unless they are confirmed as saved.

    A mediator does not say when it has sent all that it has. So before it is asked, a mark is put
    in the store, and whichever replica is then sent a policy writes that again, behind the mark.
    """

    def __init__(self, keeper: Keeper, limits: ServiceLimits, telemetry: Telemetry) -> None:
        self.saved = keeper.saved.policies
        self.refusals: dict[str, str] = {}  # The latest, by instance. Junk must not fill the store.
        self._keeper, self._entries = keeper, keeper.saved.entries
        self._limits, self._cell_limits = limits, limits.of_cell()
        self._log = RateLimitedLog(interval_seconds=0.1)
        gauge = telemetry.gauge("a1_policies", "A1 policies that are saved.")
        gauge.set_function(lambda: len(self.saved.by_id))
        gauge = telemetry.gauge("a1_unconfirmed_policies", "Those that the mediator has not sent.")
        gauge.set_function(lambda: len(self.unconfirmed()))

    async def put(self, instance_id: str, payload: Any) -> None:
        """Create or update one. A `PolicyError` changes nothing, so an earlier version stays."""
        policy = parse_policy(payload)
        check_policy(policy, self._cell_limits)
        before = self.saved.by_id.get(instance_id)
        await self._change(instance_id, lambda value: self._with(instance_id, policy, value))
        self.refusals.pop(instance_id, None)
        if self.saved.by_id.get(instance_id) != before:
            logs.event(
                "a1_policy_set", instance=instance_id, policy=json.dumps(plain(policy))[:300]
            )

    async def confirm(self, instance_id: str) -> None:
        """The mediator still has an instance of this ID."""
        if instance_id in self.saved.by_id:  # Another replica's mark may not have been read yet.
            await self._change(instance_id, lambda v: v if self._is_awaited(instance_id) else None)

    async def delete(self, instance_id: str, cause: str, unless_heard_since: int = 0) -> None:
        """Deleting one that is not there is harmless."""
        was_there = False

        def deleted(_: str | None) -> str | None:
            nonlocal was_there
            heard_in = self.saved.heard_in.get(instance_id)
            was_there = heard_in is not None and not 0 < unless_heard_since <= heard_in
            return DELETED if was_there else None

        await self._change(instance_id, deleted)
        if was_there or not unless_heard_since:
            self.refusals.pop(instance_id, None)
        if was_there:
            logs.event("a1_policy_deleted", instance=instance_id, cause=cause)

    def refuse(self, instance_id: str, cause: str) -> None:
        """Keep the cause for the REST API, and log it if it is new."""
        earlier = self.refusals.pop(instance_id, None)
        self.refusals[instance_id] = cause = cause.encode(errors="replace").decode()
        if len(self.refusals) > _REFUSALS_KEPT:
            del self.refusals[next(iter(self.refusals))]
        if cause != earlier:
            self._log.event("a1_policy_refused", logging.WARNING, instance=instance_id, cause=cause)

    async def mark_query(self) -> int:
        """Call this before each query. Returns the mark's revision, or 0 with nothing saved."""
        await self._keeper.change(_QUERY_KEY, lambda _: "{}" if self.saved.by_id else None)
        mark = self._entries.get(_QUERY_KEY)
        return mark.revision if mark and self.saved.by_id else 0

    async def end_round(self, first_mark: int) -> None:
        """What has not come since that mark stays in force, and is unconfirmed until it does."""

        def ended(_: str | None) -> str | None:
            is_news = self.saved.heard_before(first_mark) != self.unconfirmed()
            is_latest = first_mark > self.saved.unconfirmed_before
            return json.dumps({"began": first_mark}) if is_news and is_latest else None

        await self._keeper.change(key_of(A1_ROUND, ""), ended)

    def unconfirmed(self) -> set[str]:
        """Their IDs."""
        return self.saved.heard_before(self.saved.unconfirmed_before)

    def _is_awaited(self, instance_id: str) -> bool:
        mark = self._entries.get(_QUERY_KEY)
        latest = max(mark.revision if mark else 0, self.saved.unconfirmed_before)
        return self.saved.heard_in.get(instance_id, latest) < latest

    async def _change(self, instance_id: str, changed: Callable[[str | None], str | None]) -> None:
        await self._keeper.change(key_of(A1_POLICY, instance_id), changed)

    def _with(self, instance_id: str, policy: Policy, value: str | None) -> str | None:
        before, most = self.saved.by_id.get(instance_id), self._limits.max_a1_policies
        if before and plain(before.policy) == plain(policy):  # A repeat keeps its rank.
            return value if self._is_awaited(instance_id) else None
        if not before and len(self.saved.by_id) >= most:
            raise PolicyError(
                f"there are already {most} policies; the limit max_a1_policies is {most}"
            )
        # The clocks of replicas may differ, and the newest must still win.
        return policy_json(policy, max(time.time_ns() // 1000, self.saved.highest_rank + 1))
