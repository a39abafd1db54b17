"""The room of a deadline's grants, and how much margin that leaves them.

Most of a beat's grants find nothing, so they have no room for a rare large burst. The share of
packets that *spill* into a second grant is learned, and a plan leaves them time for one.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.base.messages import UINT32_RANGE
from xapp.core.grant import outlook
from xapp.core.observe import windows
from xapp.core.traffic import forecast

MOST_MARGIN_STEPS = 3

_STEP_GROWTH = 1.5  # About what a step of margin takes in PRBs, over none.
_MOST_GROWN_BYTES = 1500.0  # A margin is for small blocks, which it costs only a few PRBs.
_STRAY_BURSTS = 2.0  # Usual ones, for which there is room.
_TICK_ROOM = 1.5  # Times the bytes that flows are expected to have.
_WINDOWS_AVERAGED = 200.0

FIELDS = Fields(cold=(("met_windows", "f4"), ("spilled_windows", "f4")))


@kernel
def take_window(ue: Record, window: Record) -> None:
    """Count one whose first packet a grant has met unasked."""
    if not window.was_asked:
        kept = 1.0 - 1.0 / _WINDOWS_AVERAGED
        ue.met_windows = kept * ue.met_windows + 1.0
        ue.spilled_windows = kept * ue.spilled_windows + (window.until > window.first_by)


@kernel
def spill_share(ue: Record) -> float:
    """Of the packets that were met unasked."""
    return float(ue.spilled_windows / (ue.met_windows + 1.0))


@kernel
def _stray_room(ue: Record) -> float:
    return float(_STRAY_BURSTS * max(ue.traffic[0].strays[0].bytes, ue.packet_bytes))


@kernel
def _faded_bytes(ue: Record) -> float:
    """A flow's peak fades towards its mean, and a grant that is one byte short costs a second."""
    most = 0.0
    for flow in ue.traffic[0].flows:
        most = max(most, (flow.peak_bytes - flow.bytes) * flow.is_locked)
    return most


@kernel
def room_for(ue: Record, cell: Record, slot: int) -> int:
    """As `outlook.room_for`, but for no more than is usual."""
    room = outlook.room_for(ue, cell, slot)
    if not room or ue.traffic[0].seen_until == NEVER:
        return room
    if windows.is_running(ue):  # More of its burst may have come than it has said.
        return int(min(room + _stray_room(ue), UINT32_RANGE - 1.0))
    if not ue.is_foreseen:  # Now and then, two come in one beat.
        room += math.ceil(ue.packet_bytes)
    silence = outlook.silence_of(ue, cell)
    found = forecast.between(ue.traffic[0], silence, ue.planned_from, float(slot), 0.0)
    if found.packets - found.strays > outlook.WORTH_ROOM:
        room += math.ceil(_faded_bytes(ue))
    return int(min(room, _TICK_ROOM * found.tick_bytes + _stray_room(ue) + 1.0, UINT32_RANGE - 1.0))


@kernel
def steps_for(room: float) -> int:
    """The most steps of margin for a grant with that room."""
    steps = 0
    while steps < MOST_MARGIN_STEPS and room * _STEP_GROWTH ** (steps + 1) <= _MOST_GROWN_BYTES:
        steps += 1
    return steps


@kernel
def _usual_room(ue: Record) -> float:
    room = min(_stray_room(ue), ue.traffic[0].strays[0].peak_bytes)
    for flow in ue.traffic[0].flows:
        room = max(room, flow.bytes * flow.is_locked)
    return float(room)


@kernel
def most_steps(ue: Record, cell: Record) -> int:
    """The same for the UE's usual grant, if its MAC takes margins."""
    return int(steps_for(_usual_room(ue)) * cell.takes_margins)


@kernel
def usual_cost(ue: Record, cell: Record) -> float:
    """About what one of its grants takes of a slot's bytes."""
    return float(
        (_usual_room(ue) + ue.packet_bytes) * (_STEP_GROWTH if cell.takes_margins else 1.0)
    )
