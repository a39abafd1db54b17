"""Turns what is seen of a queue into windows: stretches of slots, and what came in them.

A window with packets runs from the last time that the queue was seen empty until it is empty again.
Only then are its bytes known exactly. It has three parts:

    after .. silent_until      SR occasions passed, and none brought an SR
    silent_until .. first_by   the head, up to the SR or the grant that showed the first packet
    first_by .. until          the tail, in which more may have come

One that goes on too long has no size. Of one that HARQ leaves in doubt, nothing is known.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe import updates
from xapp.core.observe.queue import fill

# What came: nothing, a packet, anything, or only packets that are too small to be updates.
QUIET, ARRIVAL, UNKNOWN, SMALL = range(4)

_LONGEST_FRAMES = 4
_ANSWERS_AVERAGED = 16

FIELDS = Fields(
    cold=(
        ("seen_until", "i8"),  # the end of the last window
        ("is_open", "?"),  # a window with packets has begun, of which the rest tell
        ("was_asked", "?"),
        ("is_sized", "?"),  # the gNB has given the bytes of all its blocks
        ("silent_until", "i8"),
        ("first_by", "i8"),
        ("emptied_in", "i8"),  # `NEVER` until only HARQ is awaited
        ("window_bytes", "f8"),
        ("first_decoded_in", "i8"),  # when they first made up a packet, or `NEVER`
        ("resent_slot", "i8"),  # of the last block that was left to HARQ
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing is known of the slots before."""
    ue.seen_until = slot - 1
    on_return(ue, slot)


@kernel
def on_return(ue: Record, slot: int) -> None:
    """Nothing is known of the time that it was away."""
    ue.resent_slot, ue.is_open = slot - 1, False


@kernel
def note_resent(ue: Record, slot: int) -> None:
    """The block of `slot` is overdue, and may hold anything."""
    ue.resent_slot = slot


@kernel
def note_refusal(ue: Record, slot: int) -> None:
    """The grant of `slot` was never issued, so if it was overdue, no block is being resent."""
    if ue.resent_slot == slot:
        ue.resent_slot = NEVER


@kernel
def add(ue: Record, cell: Record, until: int, kind: int) -> None:
    """Pass on the slots since the last window, as one that is all head."""
    if until > ue.seen_until and cell.window_count < len(cell.windows):
        window = cell.windows[cell.window_count]
        window.after = window.silent_until = ue.seen_until
        window.first_by = window.until = ue.seen_until = until
        window.kind, window.size, window.sr_period, window.was_asked = kind, 0.0, 0, False
        cell.window_count += 1


@kernel
def pass_unseen(ue: Record, cell: Record, until: int) -> None:
    """Anything may have come in the slots up to that one."""
    ue.is_open = False
    add(ue, cell, until, UNKNOWN)


@kernel
def _pass_resent(ue: Record, cell: Record, slot: int) -> None:
    if ue.resent_slot < slot:
        add(ue, cell, ue.resent_slot, UNKNOWN)


@kernel
def note_empty(ue: Record, cell: Record, slot: int) -> None:
    """The block of `slot` has found nothing."""
    if not ue.is_open:
        _pass_resent(ue, cell, slot)
        add(ue, cell, slot, QUIET)


@kernel
def _close(ue: Record, cell: Record, until: int, is_whole: bool) -> None:
    until, size, ue.is_open = max(until, ue.first_by), ue.window_bytes, False
    if is_whole and not size:  # It asked for nothing.
        note_empty(ue, cell, until)
        return
    size *= is_whole and ue.is_sized
    has_update = updates.holds_update(ue, size, ue.silent_until, until)
    add(ue, cell, until, ARRIVAL if has_update else SMALL)
    window = cell.windows[cell.window_count - 1]
    window.silent_until, window.size, window.sr_period = ue.silent_until, size, ue.sr_period
    if not ue.small_count:  # Else the first packet may have been a small one.
        window.first_by = ue.first_by
    window.was_asked = ue.was_asked


@kernel
def begin(ue: Record, cell: Record, silent_until: float, slot: int, was_asked: bool) -> None:
    """A packet has come by `slot`, and by its SRs after `silent_until`."""
    is_overlapping = is_running(ue)
    if ue.is_open:
        _close(ue, cell, ue.emptied_in, False)
    _pass_resent(ue, cell, slot)
    if slot > ue.seen_until:
        ue.is_open, ue.was_asked, ue.is_sized = True, was_asked, not is_overlapping
        ue.silent_until = max(ue.seen_until, min(int(silent_until + 0.5), slot - 1))
        ue.first_by, ue.emptied_in, ue.window_bytes = slot, NEVER, 0.0
        ue.first_decoded_in = NEVER


@kernel
def is_running(ue: Record) -> bool:
    """Whether a window has yet to see its queue empty."""
    return bool(ue.is_open and ue.emptied_in == NEVER)


@kernel
def note_answer(ue: Record, cell: Record, slot: int) -> None:
    """The block of `slot` has emptied the queue, and its grant was not one that came unasked."""
    if is_running(ue) and ue.was_asked:
        averaged = _ANSWERS_AVERAGED if cell.sr_answer_slots else 1
        cell.sr_answer_slots += (slot - ue.first_by - cell.sr_answer_slots) / averaged


@kernel
def record_bytes(
    ue: Record, cell: Record, slot: int, size: float, is_sized: bool, empties: bool
) -> None:
    """The block of `slot` held `size` bytes, which may be a guess."""
    if not ue.is_open:
        if size:
            add(ue, cell, slot, UNKNOWN)
        return
    if slot > ue.seen_until:
        ue.window_bytes += size
        ue.is_sized &= is_sized
        if ue.first_decoded_in == NEVER and fill.fills(ue.window_bytes, ue.packet_bytes):
            ue.first_decoded_in = slot
    if empties and slot >= ue.first_by:
        ue.emptied_in = slot
    if ue.emptied_in != NEVER and not ue.unsettled_bytes:
        _close(ue, cell, ue.emptied_in, True)
    elif slot - ue.first_by > _LONGEST_FRAMES * cell.frame_slots:
        _close(ue, cell, slot, False)
