"""Changes the saved A1 policies. One takes effect only by being read back from the store."""

import json
import logging
import time
from collections.abc import Callable
from typing import Any

from xapp.common import logs
from xapp.common.logs import RateLimitedLog
from xapp.common.pacing import Pacer
from xapp.config.a1_policies import Policy, PolicyError, check_policy, parse_policy, plain
from xapp.config.options import ServiceLimits
from xapp.host.keeper import Keeper
from xapp.host.telemetry import Telemetry
from xapp.store.a1_policies import DELETED, policy_json
from xapp.store.saved import A1_POLICY, A1_QUERY, key_of

_QUERY_KEY = key_of(A1_QUERY, "")
_REFUSALS_KEPT = 100


class A1Keeper:
    """Its changes raise `StoreError` unless they are confirmed as saved.

    A mediator does not say when it has sent all that it has. So before it is asked, a mark is put
    in the store, and whichever replica is then sent a policy writes that again, behind the mark.
    """

    def __init__(
        self, keeper: Keeper, limits: ServiceLimits, telemetry: Telemetry, pacer: Pacer
    ) -> None:
        self._pacer = pacer
        self.saved = keeper.saved.policies
        self.refusals: dict[str, str] = {}  # The latest, by instance. Junk must not fill the store.
        self._keeper, self._entries = keeper, keeper.saved.entries
        self._limits, self._cell_limits = limits, limits.of_cell()
        self._log = RateLimitedLog(interval_seconds=0.1)
        gauge = telemetry.gauge("a1_policies", "A1 policies that are saved.")
        gauge.set_function(lambda: len(self.saved.by_id))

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
        if self._is_unconfirmed(instance_id):
            await self._change(
                instance_id, lambda v: v if self._is_unconfirmed(instance_id) else None
            )

    async def delete(self, instance_id: str, cause: str, if_unconfirmed: bool = False) -> None:
        """Deleting one that is not there is harmless."""
        was_there = False

        def deleted(_: str | None) -> str | None:
            nonlocal was_there
            was_there = instance_id in self.saved.by_id
            was_there &= not if_unconfirmed or self._is_unconfirmed(instance_id)
            return DELETED if was_there else None

        await self._change(instance_id, deleted)
        if was_there or not if_unconfirmed:
            self.refusals.pop(instance_id, None)
        if was_there:
            logs.event("a1_policy_deleted", instance=instance_id, cause=cause)

    def refuse(self, instance_id: str, cause: str) -> None:
        """Keep the cause for the REST API, and log it."""
        self.refusals.pop(instance_id, None)
        self.refusals[instance_id] = cause = cause.encode(errors="replace").decode()
        if len(self.refusals) > _REFUSALS_KEPT:
            del self.refusals[next(iter(self.refusals))]
        self._log.event("a1_policy_refused", logging.WARNING, instance=instance_id, cause=cause)

    async def doubt_all(self) -> None:
        """From now on, each policy is `unconfirmed` until the mediator has sent it again."""
        await self._keeper.change(_QUERY_KEY, lambda _: "{}" if self.saved.by_id else None)

    async def unconfirmed(self) -> list[str]:
        """Their IDs."""
        found = []
        for instance_id in list(self.saved.by_id):
            await self._pacer.give_way()
            found += [instance_id] if self._is_unconfirmed(instance_id) else []
        return found

    def _is_unconfirmed(self, instance_id: str) -> bool:
        mark = self._entries.get(_QUERY_KEY)
        if mark is None or instance_id not in self.saved.by_id:
            return False
        return self._entries[key_of(A1_POLICY, instance_id)].revision < mark.revision

    async def _change(self, instance_id: str, changed: Callable[[str | None], str | None]) -> None:
        await self._keeper.change(key_of(A1_POLICY, instance_id), changed)

    def _with(self, instance_id: str, policy: Policy, value: str | None) -> str | None:
        before, most = self.saved.by_id.get(instance_id), self._limits.max_a1_policies
        if before and plain(before.policy) == plain(policy):  # A repeat keeps its rank.
            return value if self._is_unconfirmed(instance_id) else None
        if not before and len(self.saved.by_id) >= most:
            raise PolicyError(
                f"there are already {most} policies; the limit max_a1_policies is {most}"
            )
        # The clocks of replicas may differ, and the newest must still win.
        return policy_json(policy, max(time.time_ns() // 1000, self.saved.highest_rank + 1))
