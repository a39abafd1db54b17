"""Breaches of a UE's target or deadline, joined into incidents.

A breach counts only if it is one even at the least that the evidence allows. Each UE has room for
two incidents, a brief one and a long one, so that a run of small misses cannot hide a trip. One
that has not been read yet takes in whatever follows. So a storm needs no memory, and loses nothing.
"""

from typing import NamedTuple

import numpy as np

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure.breach import timeline

BRIEF, LONG = range(2)
# A breach is long with the first excess, by its estimate, and severe with the second, for sure.
LONG_SECONDS, SEVERE_SECONDS = 0.01, 0.02

_JOINED_SECONDS = np.array([5.0, 0.1])  # By kind, the longest pause within a run.
_LONGEST_RUN_SECONDS = 60.0

# Times are in slots. All from `peak` on is of the worst breach.
INCIDENT = np.dtype(
    [
        *((name, "i8") for name in ("number", "breaches", "first_event")),
        ("earlier", "i8"),  # the number of the one whose place it took
        *((name, "f8") for name in ("started", "ended", "peak", "limit")),
        ("cause", "i1"),
        *(
            (name, "?")
            for name in ("is_of_age", "is_severe", "is_open", "is_unread", "is_worst_open")
        ),
        ("events", timeline.EVENT, (timeline.LENGTH,)),
    ],
    align=True,
)

FIELDS = Fields(cold=(("incidents", (INCIDENT, (LONG + 1,))), ("new_trips", "i4")))


class Breach(NamedTuple):
    """An age or a delay that has reached `peak` in slot `until`, and at least `least`."""

    until: int
    peak: float
    least: float
    limit: float
    is_of_age: bool
    is_open: bool


@kernel
def _take_worst(ue: Record, incident: Record, breach: Breach, cause: int) -> None:
    """A breach that goes on keeps the events from its start, and half the room for the latest."""
    half = timeline.LENGTH // 2
    if incident.is_open and incident.is_worst_open and ue.event_count > timeline.LENGTH:
        timeline.copy_to(ue, incident.events, half, incident.first_event + half)
    else:
        incident.first_event = max(ue.event_count - timeline.LENGTH, 0)
        timeline.copy_to(ue, incident.events, 0, incident.first_event)
    incident.peak, incident.limit, incident.is_of_age = breach.peak, breach.limit, breach.is_of_age
    incident.cause, incident.is_worst_open = cause, breach.is_open


@kernel
def _is_part_of(incident: Record, kind: int, started: float, slot_seconds: float) -> bool:
    is_near = (started - incident.ended) * slot_seconds < _JOINED_SECONDS[kind]
    has_room = (started - incident.started) * slot_seconds < _LONGEST_RUN_SECONDS
    return bool(
        incident.number and (incident.is_unread or incident.is_open or (is_near and has_room))
    )


@kernel
def note(ue: Record, cell: Record, breach: Breach, cause: int) -> None:
    """One that `is_open` is noted again as it grows, and when it ends."""
    excess, seconds = breach.peak - breach.limit, cell.slot_seconds
    kind = LONG if excess * seconds >= LONG_SECONDS or ue.incidents[LONG].is_open else BRIEF
    if breach.is_open and kind == BRIEF:
        return
    incident, started = ue.incidents[kind], breach.until - excess
    if not _is_part_of(incident, kind, started, seconds):
        cell.incident_count += 1
        incident.earlier = incident.number
        incident.number, incident.breaches = cell.incident_count, 0
        incident.started = incident.ended = started
        incident.peak = incident.limit = 0.0
        incident.is_severe = False
    if not incident.breaches or (started > incident.ended and not incident.is_open):
        incident.breaches += 1
        ue.new_trips += 1
    # The end of a breach tells more of it than was known while it went on.
    if excess > incident.peak - incident.limit or (incident.is_open and incident.is_worst_open):
        _take_worst(ue, incident, breach, cause)
    incident.started = min(incident.started, started)
    incident.ended = max(incident.ended, breach.until)
    # A healthy device takes a while from attaching to its first update, and that is no trip.
    is_starting = breach.is_of_age and not (ue.has_delivered or ue.earlier_silence)
    is_severe = (breach.least - breach.limit) * seconds >= SEVERE_SECONDS
    incident.is_severe |= is_severe and not is_starting
    incident.is_open, incident.is_unread = breach.is_open, True


@kernel
def close(ue: Record) -> None:
    """Whatever was going on has ended, or can no longer be followed."""
    incident = ue.incidents[LONG]
    incident.is_unread |= incident.is_open
    incident.is_open = False
