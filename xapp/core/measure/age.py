"""When the newest update at a UE's destination was made, as far as that is known.

It is a span, in which any time is as likely. Its *hidden* share says how far that can be relied on
over many updates: a source that keeps step with its SR occasions is at the same end every time.
A share above 1 says that they may all be outside it, by that many of its widths from the far end.

Two things set it apart from what has been decoded. PDCP may be holding the newest updates back.
And nothing is known of the time in which the service saw no reports, so the age starts from there.
"""

from typing import NamedTuple

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue import queues

FIELDS = Fields(
    cold=(
        *((name, "f8") for name in ("newest_start", "newest_end", "held_start", "held_end")),
        *((name, "f4") for name in ("newest_hidden", "newest_lag")),
        ("held_stamp", "f8"),
        ("released_in", "i8"),  # until then, those that are held count in place of the newest
        ("counted_from", "f8"),  # no age is counted from before this
        ("has_delivered", "?"),
    ),
)


class Span(NamedTuple):
    """From `start` to `end`, or sooner by up to `lag`, which its UE may have taken to ask."""

    start: float
    end: float
    hidden: float
    lag: float


@kernel
def middle(span: Span) -> float:
    """The best single guess."""
    return (span.start + span.end) / 2


@kernel
def moved(span: Span, bound: int) -> tuple[float, float]:
    """Its ends as they are with 0, as late as they can be with 1, and as early with 2."""
    shift = span.hidden * (span.end - span.start)
    if bound == 1:
        return span.start + shift, max(span.end, span.start + shift)
    if bound == 2:
        return min(span.start, span.end - shift) - span.lag, span.end - shift - span.lag
    return span.start, span.end


@kernel
def latest(span: Span) -> float:
    """It came no later."""
    return moved(span, 1)[1]


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It is taken to be fresh."""
    ue.newest_start = ue.newest_end = slot - 1
    ue.released_in = ue.counted_from = NEVER


@kernel
def take(ue: Record, span: Span) -> None:
    """An update of that time has been decoded."""
    ue.has_delivered = True
    if middle(span) >= (ue.newest_start + ue.newest_end) / 2:
        ue.newest_start, ue.newest_end, ue.newest_hidden, ue.newest_lag = span


@kernel
def _decoded_stamp(ue: Record, cell: Record) -> float:
    if queues.is_estimator(ue, cell):
        return float(ue.delivered_stamp)
    return float(ue.last_decode - ue.destination_age)


@kernel
def hold(ue: Record, cell: Record, slot: int, until: int) -> None:
    """What is decoded from `slot` on gets through only in `until`."""
    if slot > ue.released_in:
        ue.held_start, ue.held_end = ue.newest_start, ue.newest_end
        ue.held_stamp = _decoded_stamp(ue, cell)
    ue.released_in = max(ue.released_in, until)


@kernel
def stamp(ue: Record, cell: Record, slot: int) -> float:
    """The time that its AoI in `slot` is counted from."""
    newest = ue.held_stamp if slot <= ue.released_in else _decoded_stamp(ue, cell)
    return float(max(newest, ue.counted_from))


@kernel
def newest_span(ue: Record) -> Span:
    """Of the newest update that has been dated, held or not."""
    start, end = max(ue.newest_start, ue.counted_from), max(ue.newest_end, ue.counted_from)
    return Span(start, end, float(ue.newest_hidden), float(ue.newest_lag))


@kernel
def span_in(ue: Record, cell: Record, slot: int) -> Span:
    """Of the newest update at its destination in `slot`."""
    start, end, lost = ue.newest_start, ue.newest_end, 0.0
    if slot <= ue.released_in:
        start, end = ue.held_start, ue.held_end
    elif not queues.is_estimator(ue, cell):
        start = end = _decoded_stamp(ue, cell)
    else:
        if ue.undated_blocks and ue.update_stamp > end:  # Its window has yet to end.
            start = end = ue.update_stamp
        if ue.delivery_reliability < 1.0:
            lost = ue.update_stamp - ue.delivered_stamp
    start, end = max(start - lost, ue.counted_from), max(end - lost, ue.counted_from)
    return Span(start, end, float(ue.newest_hidden), float(ue.newest_lag))


@kernel
def pass_unseen(ue: Record, cell: Record, first: int, last: int, was_late: bool) -> None:
    """Updates may have come in those slots. One that was late already stays as late as it was."""
    earlier = first - stamp(ue, cell, first) if was_late else 0.0
    ue.counted_from, ue.released_in = last - max(earlier, 0.0), NEVER
