"""How many of a UE's updates have missed its deadline.

No arrival is ever seen, so a miss is counted as its probability. What is shown comes from `dating`.
A plan has a stricter account of its own, `in_window`. There a packet of a flow came as much earlier
as is not ruled out, and any other at any time in its window's head.
"""

from xapp.core.base.arrays import BOUNDS, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic import model
from xapp.core.traffic.learning import Verdict

USUAL_MISS_SHARE = 0.01

# A stack declares as a delivery delay the time in which a UE prepares a block and the gNB decodes
# it. Any more than this is on the way to the destination, and no part of a deadline.
_LONGEST_UNSEEN_SECONDS = 0.003
_MISSES_AVERAGED = 20.0  # The recent share is of as many updates as may hold so many misses.
_UNPROVEN_SHARE = 0.5  # A plan allows for all of that, but a count should not be too high.
_MOST_PER_WINDOW = 32.0  # Packets.

FIELDS = Fields(
    hot=(("deadline_seconds", "f8"),),
    cold=(
        ("max_miss_share", "f8"),
        ("judged_updates", "f8"),
        ("missed_updates", "f8"),
        ("recent_judged", "f8"),  # since its deadline was changed or taken up again
        ("recent_missed", ("f8", (BOUNDS,))),
        ("last_arrived", "i8"),  # when its latest block with data was decoded, after any retry
    ),
)


@kernel
def start_over(ue: Record) -> None:
    """None of its updates so far is recent."""
    ue.recent_judged = 0.0
    for bound in range(BOUNDS):
        ue.recent_missed[bound] = 0.0


@kernel
def configure(ue: Record, seconds: float, share: float) -> None:
    """Put a deadline in force, or 0."""
    if seconds != ue.deadline_seconds:
        start_over(ue)
    ue.deadline_seconds, ue.max_miss_share = seconds, share


@kernel
def note_arrival(ue: Record, slot: int) -> None:
    """A block with data has been decoded."""
    ue.last_arrived = max(ue.last_arrived, slot)


@kernel
def handling_slots(ue: Record, cell: Record) -> float:
    """The part of its delivery delay that lies in the UE and the gNB."""
    return float(min(ue.delivery_delay, _LONGEST_UNSEEN_SECONDS / cell.slot_seconds))


@kernel
def added_slots(ue: Record, cell: Record) -> float:
    """What a packet's delay has on top of the wait for its slot: that slot, and its handling."""
    return 1.0 + handling_slots(ue, cell)


@kernel
def share_before(time: float, start: float, end: float) -> float:
    """Of the stretch from `start` to `end`."""
    if time >= end:
        return 1.0
    return (time - start) / (end - start) if time > start else 0.0


@kernel
def in_window(ue: Record, window: Record, verdict: Verdict, wait: float) -> tuple[float, float]:
    """The updates of a window that has ended, and how many of them waited longer than that."""
    by_size = int(min(window.size / ue.packet_bytes + 0.5, _MOST_PER_WINDOW))
    packets = float(max(verdict.packets, by_size, 1))
    start, end = float(window.silent_until), float(window.first_by)
    if verdict.packets and not verdict.has_strays:
        time, unproven = min(verdict.oldest, end - 0.5), model.unproven_slots(ue)
        if window.was_asked:  # Its SR occasions favour neither side, as a grant that hits does.
            blur = max(0.5, min(unproven, time - start, end - time))
            start, end = time - blur, time + blur
        else:
            start, end = max(start, time - 0.5 - _UNPROVEN_SHARE * unproven), time + 0.5
    decoded = max(window.until, ue.last_arrived)
    if packets == 1 or not window.first_by <= ue.first_decoded_in < window.until:
        return packets, packets * share_before(decoded - wait, start, end)
    # They took several blocks, and the BSRs have dated the last of them.
    first = share_before(ue.first_decoded_in - wait, start, end)
    newest, blur = max(ue.decoded_stamp, (start + end) / 2), (end - start) / 2
    last = share_before(decoded - wait, newest - blur, newest + blur)
    return packets, packets * (first + last) / 2


@kernel
def count(ue: Record, updates: float, late: tuple[float, float, float]) -> None:
    """So many more have got through, and about those shares late, at least and at most."""
    kept = max(0.0, 1.0 - updates * ue.max_miss_share / _MISSES_AVERAGED)
    ue.judged_updates += updates
    ue.missed_updates += updates * late[0]
    ue.recent_judged = kept * ue.recent_judged + updates
    for bound in range(BOUNDS):
        ue.recent_missed[bound] = kept * ue.recent_missed[bound] + updates * late[bound]


@kernel
def recent_share(ue: Record, bound: int) -> float:
    """Of its recent updates, or 0 before the first."""
    return float(ue.recent_missed[bound] / ue.recent_judged if ue.recent_judged else 0.0)
