"""The A1 policies that a store holds, and what they come to for each cell, UE and device."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import BaseModel

from xapp.config.a1_policies import Policy, Scope, config_of, parse_policy, plain, scope_of
from xapp.core.base.settings import Intent, Intents, settled_by, stated

DELETED = "{}"

Ranked = tuple[Intent[Any], ...]


class _Value(BaseModel):
    since: int
    policy: dict[str, Any]


class SavedPolicy(NamedTuple):
    """Its intent's rank is when it last changed, in microseconds of Unix time."""

    policy: Policy
    scope: Scope
    intent: Intent[Any]


def policy_json(policy: Policy, since: int) -> str:
    """An `a1_policy` entry."""
    return json.dumps({"since": since, "policy": plain(policy)})


def _with_a_say(intents: Iterable[Intent[Any]]) -> Ranked:
    """Without those that newer ones hide wholly, so that a UE never has more than a few."""
    kept, settled = [], {"ue_id"}
    for intent in sorted(intents, key=lambda each: -each.rank):
        if not settled.issuperset(names := stated(intent.settings)):
            kept.append(intent)
            settled |= settled_by(names)
    return tuple(kept)


class SavedPolicies:
    """By their instance IDs."""

    def __init__(self) -> None:
        self.by_id: dict[str, SavedPolicy] = {}
        self.highest_rank = 0
        self.heard_in: dict[str, int] = {}  # The revision in which each was last written.
        self.unconfirmed_before = 0  # Likewise a revision.
        self._members: dict[Scope, dict[str, Intent[Any]]] = {}
        self._of_cells: dict[str, dict[int | None, Ranked]] = {}
        self._of_devices: dict[str, Ranked] = {}  # One copy, which every cell reads.

    def take_in(self, instance_id: str, value: str, revision: int) -> list[Scope]:
        """Returns the scopes whose intents have changed. Raises `ValueError` if it is damaged."""
        old, new, changed = self.by_id.get(instance_id), None, []
        if value != DELETED:
            parsed = _Value.model_validate_json(value)
            policy = parse_policy(parsed.policy)
            new = SavedPolicy(policy, scope_of(policy), Intent(parsed.since, config_of(policy)))
            self.heard_in[instance_id] = revision
        else:
            self.heard_in.pop(instance_id, None)
        if new == old:
            return []
        if old:
            members = self._members[old.scope]
            del self.by_id[instance_id], members[instance_id]
            if old.intent in self.intents(old.scope):
                self._set(old.scope, members.values())
            if not members:
                del self._members[old.scope]
            changed.append(old.scope)
        if new:
            self.by_id[instance_id] = new
            self.highest_rank = max(self.highest_rank, new.intent.rank)
            self._members.setdefault(new.scope, {})[instance_id] = new.intent
            self._set(new.scope, (*self.intents(new.scope), new.intent))
            changed.append(new.scope)
        return list(dict.fromkeys(changed))

    def heard_before(self, revision: int) -> set[str]:
        """Those that the mediator has not sent since that revision."""
        return {instance_id for instance_id, heard in self.heard_in.items() if heard < revision}

    def is_unconfirmed(self, instance_id: str) -> bool:
        """Whether the latest round of queries has ended without it, and it has not come since."""
        return self.heard_in.get(instance_id, self.unconfirmed_before) < self.unconfirmed_before

    def intents(self, scope: Scope) -> Ranked:
        """Those that have a say in one scope."""
        if scope.device:
            return self._of_devices.get(scope.device, ())
        return self._of_cells.get(scope.cell or "", {}).get(scope.ue_id, ())

    def intents_of(self, cell_id: str) -> Intents:
        """What a new cell starts with."""
        listed = self._of_cells.get(cell_id, {})
        ues = {ue_id: intents for ue_id, intents in listed.items() if ue_id is not None}
        return Intents(listed.get(None, ()), ues, self._of_devices)

    def _set(self, scope: Scope, intents: Iterable[Intent[Any]]) -> None:
        cell_id = scope.cell or ""
        listed: dict[Any, Ranked] = (
            self._of_devices if scope.device else self._of_cells.setdefault(cell_id, {})
        )
        listed[scope.subject] = _with_a_say(intents)
        if not listed[scope.subject]:
            del listed[scope.subject]
        if not self._of_cells.get(cell_id):
            self._of_cells.pop(cell_id, None)
