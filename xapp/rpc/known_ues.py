"""The UEs that a client knows of, with their settings merged as the service merges them."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace

from xapp.core.base import settings
from xapp.core.base.limits import Limits
from xapp.core.base.messages import Indication, Problem, UeConfig
from xapp.core.intake import checks
from xapp.rpc.wire import encode_indication

LIMITS = Limits()
_DEPARTED_KEPT = 4096


def is_nonsense(problem: Problem | None) -> bool:
    """The service may run with higher limits than the default ones."""
    return problem is not None and problem.reason != "LIMIT_EXCEEDED"


def _renames(before: UeConfig, after: UeConfig) -> bool:
    return bool(before.name) and after.name not in (None, before.name)


class KnownUes:
    """`on_removal` is told of each UE that goes, as when a name or an NGAP ID moves."""

    def __init__(self, on_removal: Callable[[int], None]) -> None:
        self.configs: OrderedDict[int, UeConfig] = OrderedDict()  # In round-robin order.
        self.turns: dict[int, int] = {}  # Rising in that order.
        self._turn_numbers = itertools.count()
        self._on_removal = on_removal
        self._encoded: dict[int, bytes] = {}
        self._holders: dict[str, int] = {}
        self._by_ngap_id: dict[int | None, int] = {}
        self._departed: OrderedDict[str, UeConfig] = OrderedDict()

    def attach(self, updates: Sequence[UeConfig]) -> None:
        """Take in one indication's settings."""
        newcomers: set[int] = set()
        for update in updates:
            if is_nonsense(checks.check_ue(update, LIMITS)):
                continue
            if update.ran_ue_ngap_id is not None:
                update = self._follow_ngap_id(update, newcomers)
            holder = self._holders.get(update.name or "")
            if holder != update.ue_id and holder in newcomers:
                update = replace(update, name=None)
            elif update.name and holder != update.ue_id:
                self._free_name(update.ue_id, holder)
            if update.ue_id not in self.configs:
                newcomers.add(update.ue_id)
            self._merge(update)

    def meet(self, ue_id: int) -> None:
        """A UE turns up unannounced."""
        if ue_id not in self.configs:
            self._merge(UeConfig(ue_id=ue_id))

    def detach(self, ue_id: int) -> None:
        """A UE leaves. A named one's settings are kept for its next ID."""
        self._encoded.pop(ue_id, None)
        self.turns.pop(ue_id, None)
        if config := self.configs.pop(ue_id, None):
            self._by_ngap_id.pop(config.ran_ue_ngap_id, None)
        if config and config.name:
            del self._holders[config.name]
            self._departed[config.name] = replace(config, ran_ue_ngap_id=None)
            if len(self._departed) > _DEPARTED_KEPT:
                self._departed.popitem(last=False)
        self._on_removal(ue_id)

    def move_to_end(self, ue_id: int) -> None:
        """The UE has had its turn."""
        self.configs.move_to_end(ue_id)
        self.turns[ue_id] = next(self._turn_numbers)

    def encoded(self) -> bytes:
        """All their settings, in the order of their turns. Each is encoded only once."""
        return b"".join(map(self._encoded.__getitem__, self.configs))

    def _follow_ngap_id(self, update: UeConfig, newcomers: set[int]) -> UeConfig:
        holder, own = self._by_ngap_id.get(update.ran_ue_ngap_id), self.configs.get(update.ue_id)
        if holder == update.ue_id:
            return update
        if own and own.ran_ue_ngap_id is not None:
            self.detach(update.ue_id)
        if holder is None:
            return update
        if holder in newcomers:
            return replace(update, ran_ue_ngap_id=None)
        old = self.configs[holder]
        self.detach(holder)
        own = self.configs.get(update.ue_id, old)
        if _renames(old, own) or _renames(old, update) or _renames(own, update):
            return update
        return settings.updated(settings.updated(old, own), update)

    def _free_name(self, ue_id: int, holder: int | None) -> None:
        if ue_id in self.configs and self.configs[ue_id].name:
            self.detach(ue_id)
        if holder is not None:
            self.detach(holder)

    def _merge(self, update: UeConfig) -> None:
        before = self.configs.get(update.ue_id, update)
        config = settings.updated(before, update)
        if earlier := self._departed.pop(update.name or "", None):
            config = settings.updated(earlier, config)
        self._holders.pop(before.name or "", None)
        if config.name:
            self._holders[config.name] = config.ue_id
        if config.ran_ue_ngap_id is not None:
            self._by_ngap_id[config.ran_ue_ngap_id] = config.ue_id
        self.configs[config.ue_id] = config
        self.turns.setdefault(config.ue_id, next(self._turn_numbers))
        self._encoded[config.ue_id] = encode_indication(Indication("", 0, attach=[config]))
