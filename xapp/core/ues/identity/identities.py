"""What the service may ask and tell a cell of who its UEs are."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from xapp.core.base import settings
from xapp.core.base.messages import Problem
from xapp.core.base.settings import NameSource
from xapp.core.ues.identity import travel
from xapp.core.ues.identity.register import Connection
from xapp.core.ues.identity.travel import Journey, Traveller
from xapp.core.ues.roster import Roster


class Identity(NamedTuple):
    """Of an attached UE. Its name `is_presumed` if it came by an ID that was free for a moment."""

    name: str | None
    source: NameSource | None
    ngap_id: int | None
    is_presumed: bool


class Identities:
    """A device's `key` is its name or its NGAP ID."""

    def __init__(self, roster: Roster, now: int) -> None:
        self._roster, self._register, self._table = roster, roster.register, roster.table
        self._now = now

    @property
    def connections(self) -> Mapping[int, Connection]:
        """Those of the attached UEs, by NGAP ID."""
        return self._register.connections

    def of(self, ue_id: int) -> Identity | None:
        """Unless it is not attached."""
        if (config := self._table.configs.get(ue_id)) is None:
            return None
        source, is_presumed = self._roster.name_source(ue_id), ue_id in self._register.presumed
        return Identity(config.name or None, source, config.ran_ue_ngap_id, is_presumed)

    def is_guess(self, ue_id: int) -> bool:
        """Whether only a list's word for its UE ID names it."""
        return self._register.holders.get(self._table.names.get(ue_id, "")) != ue_id

    def holder_of(self, key: str | int) -> int | None:
        """The attached UE that has it."""
        return self._roster.named(key) if isinstance(key, str) else self._register.holder_of(key)

    def knows(self, key: str | int) -> bool:
        """Whether there is a `traveller` for it."""
        gone = self._register.departed if isinstance(key, str) else self._register.released
        return self.holder_of(key) is not None or gone.get(key) is not None

    def silent_seconds(self, ue_id: int) -> float:
        """Since a block of an attached UE was last decoded."""
        last = self._table.ues["last_decode"][self._table.rows[ue_id]]
        return float(self._now - last) * self._table.slot_seconds

    @property
    def has_arrivals(self) -> bool:
        """Whether a UE has got a name or an NGAP ID, and `take_arrival` has yet to say so."""
        return bool(self._register.arrivals)

    def take_arrival(self) -> int | None:
        """One of those, the latest first."""
        return self._register.arrivals.popitem()[0] if self._register.arrivals else None

    def take_leavers(self) -> Iterator[str | int]:
        """The keys of the latest devices that have left since this was last asked."""
        while self._register.leavers:
            yield self._register.leavers.popleft()

    def traveller(self, key: str | int) -> Traveller | None:
        """What is known of a device that is attached, or has left and is remembered."""
        if (ue_id := self.holder_of(key)) is not None:
            device = self._roster.device_of(ue_id, self._now)
            return travel.pack(device, self._now, self._table.slot_seconds, True)
        gone = self._register.departed if isinstance(key, str) else self._register.released
        found = gone.get(key)
        return found and travel.pack(found, self._now, self._table.slot_seconds, False)

    def welcome(self, ue_id: int, traveller: Traveller, journey: Journey) -> None:
        """An attached UE is that device. It takes its name too, unless it has one."""
        roster, name, now = self._roster, traveller.declared.name, self._now
        brought = travel.settings_of(traveller, self._table.slot_seconds)
        roster.attach(replace(settings.updated(brought, roster.declared_of(ue_id)), name=None), now)
        if name and self.is_guess(ue_id):
            roster.bind(ue_id, name, traveller.name_source or "gnb", now)
            if traveller.gone_slots is not None and not self.is_guess(ue_id):
                self._register.presumed.add(ue_id)
        self._register.arrivals.pop(ue_id, None)
        travel.unpack(self._table, ue_id, traveller, journey, now)

    def see_off(self, name: str) -> None:
        """That device is in another cell, so a UE that a list gives its name is not it."""
        self._roster.see_off(name)

    def bind(self, ue_id: int, name: str | None, source: NameSource) -> Problem | None:
        """Name an attached UE for as long as it stays, or take back a name that it was given so."""
        return self._roster.bind(ue_id, name, source, self._now)
