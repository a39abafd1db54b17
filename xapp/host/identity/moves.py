"""Hands a device from one cell of this process to another, and gives names to UEs.

A cell only notes which of its UEs have a new name or NGAP ID. Their earlier cells are looked up
here, between two slots.
"""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from xapp.core.base.clock import slots_between
from xapp.core.base.messages import Problem
from xapp.core.base.settings import NameSource
from xapp.core.ues.identity.register import FIRST_LOCAL_ID, LINK_SECONDS
from xapp.core.ues.identity.travel import Journey, Traveller

if TYPE_CHECKING:
    from xapp.host.cells import HostedCell

_LIVE_SECONDS = 1.0
# Two cells count the same slots if their counters agree this well with the time between them.
_WITHIN_ONE_GNB_SECONDS, _BETWEEN_GNBS_SECONDS = 0.05, 0.002
_ARRIVAL_JITTER_SECONDS = 0.001
_MOST_STRANGERS = 4096
_KEYS_PER_STEP = 64


class Link(NamedTuple):
    """An NGAP ID, and the gNB in which it is unique."""

    gnb_id: int | None
    ngap_id: int


Key = str | Link


def key_in(hosted: "HostedCell", key: str | int) -> Key | None:
    """What a name or an NGAP ID of that cell stands for in all cells, if anything."""
    if isinstance(key, str):
        return key
    if key >= FIRST_LOCAL_ID:
        return Link(None, key)
    return None if (gnb_id := hosted.cell.settings.gnb_id) is None else Link(gnb_id, key)


def local(key: Key) -> str | int:
    """The other way round."""
    return key if isinstance(key, str) else key.ngap_id


def keys_of(hosted: "HostedCell", ue_id: int) -> list[Key]:
    """Those of an attached UE, the surest first. A list's guess at its name is none."""
    identities = hosted.cell.identities
    if (identity := identities.of(ue_id)) is None:
        return []
    name = None if identities.is_guess(ue_id) else identity.name
    found = (key_in(hosted, each) for each in (identity.ngap_id, name) if each is not None)
    return [key for key in found if key]


def journey_between(old: "HostedCell", new: "HostedCell") -> Journey:
    """Exact if they share a counter of slots. Else it goes by when their indications came."""
    seconds, there, here = new.heard_at - old.heard_at, old.cell.settings, new.cell.settings
    if (there.slot_duration_us, there.slot_modulus) == (here.slot_duration_us, here.slot_modulus):
        counted = slots_between(old.cell.slot, new.cell.slot, here.slot_modulus) * here.slot_seconds
        is_one_gnb = here.gnb_id is not None and here.gnb_id == there.gnb_id
        if abs(counted - seconds) < (
            _WITHIN_ONE_GNB_SECONDS if is_one_gnb else _BETWEEN_GNBS_SECONDS
        ):
            return Journey(counted, 0.0)
    return Journey(seconds, _ARRIVAL_JITTER_SECONDS if abs(seconds) < _LIVE_SECONDS else None)


class Moves:
    """`strangers` has the latest arrivals that came from no cell here, with their Unix times."""

    def __init__(self, hosted: Mapping[str, "HostedCell"], record: Callable[..., None]) -> None:
        self.on_move: Callable[[], None] = lambda: None
        self.on_arrivals: Callable[[], None] = lambda: None
        self.strangers: OrderedDict[tuple[str, int], float] = OrderedDict()
        self._hosted, self._record = hosted, record
        self._places: dict[Key, str] = {}
        self._with_arrivals: dict[str, None] = {}

    def look_at(self, hosted: "HostedCell") -> None:
        """UEs may have attached there."""
        if hosted.cell.identities.has_arrivals:
            self._with_arrivals[hosted.cell_id] = None
            self.on_arrivals()

    def follow(self) -> Iterator[None]:
        """Find out where they came from, one in each step."""
        while self._with_arrivals:
            cell_id, _ = self._with_arrivals.popitem()
            hosted = self._hosted.get(cell_id)
            if hosted and (ue_id := hosted.cell.identities.take_arrival()) is not None:
                self._with_arrivals[cell_id] = None
                self._follow(hosted, ue_id)
                yield

    def tidy(self) -> Iterator[None]:
        """Forget the devices that their cells have forgotten, in steps."""
        for number, key in enumerate(list(self._places)):
            hosted = self.place_of(key)
            if not (hosted and hosted.cell.identities.knows(local(key))):
                del self._places[key]
            if number % _KEYS_PER_STEP == 0:
                yield

    def place_of(self, key: Key) -> "HostedCell | None":
        """The cell that has had that device last."""
        return self._hosted.get(self._places.get(key, ""))

    def welcome(
        self, hosted: "HostedCell", ue_id: int, traveller: Traveller, journey: Journey
    ) -> bool:
        """Take an attached UE for that device, unless it has another name."""
        identities, name = hosted.to_change().identities, traveller.declared.name
        if name and not identities.is_guess(ue_id) and hosted.cell.name_of(ue_id) != name:
            return False
        identities.welcome(ue_id, traveller, journey)
        self._record("welcomed", hosted.cell_id, ue_id=ue_id, traveller=traveller, journey=journey)
        self._places |= dict.fromkeys(keys_of(hosted, ue_id), hosted.cell_id)
        self.strangers.pop((hosted.cell_id, ue_id), None)
        return True

    def bind(
        self, hosted: "HostedCell", ue_id: int, name: str | None, source: NameSource, age: float
    ) -> Problem | None:
        """Name a UE that has been attached for `age` seconds, or take its name back.

        Another UE that has the name and has been silent since is the same device, whose old
        connection lingers. One that has been heard gives the name up only to an operator.
        """
        identity = hosted.cell.identities.of(ue_id)
        if name is None or (identity and identity.source == "gnb"):
            return self._bind(hosted, ue_id, name, source)
        other, traveller = self.place_of(name) or hosted, None
        holder = other.cell.identities.holder_of(name)
        is_held = holder is not None and not other.cell.identities.is_guess(holder)
        if holder is not None and is_held and (other, holder) != (hosted, ue_id):
            silent = other.cell.identities.silent_seconds(holder) + hosted.heard_at - other.heard_at
            in_use = Problem("NAME_IN_USE", f"UE {holder} in {other.cell_id} has that name", ue_id)
            if silent < age and source == "core":
                return in_use
            traveller = other.cell.identities.traveller(name) if silent >= age else None
            if self._bind(other, holder, None, "api"):
                return in_use
        problem = self._bind(hosted, ue_id, name, source)
        if traveller and not problem:
            self.welcome(hosted, ue_id, traveller, journey_between(other, hosted))
        elif not problem:
            self._follow(hosted, ue_id)
        return problem

    def _bind(
        self, hosted: "HostedCell", ue_id: int, name: str | None, source: NameSource
    ) -> Problem | None:
        if not (problem := hosted.to_change().identities.bind(ue_id, name, source)):
            self._record("named", hosted.cell_id, ue_id=ue_id, name=name, source=source)
        return problem

    def _follow(self, hosted: "HostedCell", ue_id: int) -> None:
        keys = keys_of(hosted, ue_id)
        earlier = [(key, self.place_of(key)) for key in keys]
        self._places |= dict.fromkeys(keys, hosted.cell_id)
        for key, old in earlier:
            if old and old is not hosted and self._bring(key, old, hosted, ue_id):
                self.on_move()
                return
        if keys:
            self.strangers.pop((hosted.cell_id, ue_id), None)
            self.strangers[hosted.cell_id, ue_id] = time.time()
        if len(self.strangers) > _MOST_STRANGERS:
            self.strangers.popitem(last=False)

    def _bring(self, key: Key, old: "HostedCell", new: "HostedCell", ue_id: int) -> bool:
        if (traveller := old.cell.identities.traveller(local(key))) is None:
            return False
        journey = journey_between(old, new)
        silent, gone = new.heard_at - old.heard_at, traveller.gone_slots
        has_stopped = silent > _LIVE_SECONDS or (old.owner is not None and not old.owner.is_open)
        if isinstance(key, Link):
            free = 0.0 if gone is None else gone * traveller.slot_seconds + (journey.seconds or 0.0)
            if has_stopped or free > LINK_SECONDS:
                return False
        elif has_stopped and old.cell.settings.gnb_id is None and traveller.name_source == "gnb":
            return False  # A simulation uses its names again in each run.
        elif has_stopped and gone is None:
            journey = Journey(None)  # Nobody has seen what it has sent since.
        if not self.welcome(new, ue_id, traveller, journey):
            return False
        if traveller.name_source == "list" and (name := traveller.declared.name):
            old.to_change().identities.see_off(name)
            self._record("seen_off", old.cell_id, name=name)
        return True
