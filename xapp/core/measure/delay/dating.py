"""When the updates in a UE's blocks were made.

That is worked out once their window has ended, since only then do its flows have their say. The
evidence is, from the best to the least:

    piled up    its SRs went unheard, and the bytes or the failures show that it kept sending
    dense       it had something at every SR occasion, so its packets are spread between the grants
    flows       their ticks, as far as the windows have borne them out
    strays      the window's head for the first, and the UE's rate for the rest

A block of no window, as in a queue that never runs empty, is dated by the BSRs.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age
from xapp.core.measure.breach import lateness
from xapp.core.measure.delay import cutting
from xapp.core.measure.delay.cutting import Arrivals
from xapp.core.observe.windows import ARRIVAL
from xapp.core.traffic import model
from xapp.core.traffic.learning import Verdict

# How well its time could be foreseen.
RANDOM, BESIDE_FLOWS, REGULAR, DENSE, OF_A_FLOW, PUNCTUAL = range(6)

_AVERAGED, _FEWEST_WINDOWS = 16, 8
_DENSE_FROM = 0.7  # Of its windows, those that no silent occasion came before.
_RANDOM_FROM = 0.45  # The deviation of its gaps, over their mean.
_HIDDEN_IF_SWEEPING = 0.2
_LAG_SECONDS = 0.005  # A UE may need so long to ask, and then lets an occasion pass.
_SILENCE_KEPT, _SILENCE_GROWTH = 1.0 - 1.0 / 128, 1.25
_PILED_SHARE = 0.4  # Of the bytes that it would have made in an unusual silence.
_SHOWN_BY_GAPS, _LONGEST_SR_FRAMES, _LONGEST_SR_GAP_FRAMES = 4, 8, 1000
_SKIPPED_FROM, _PAUSE_FROM = 1.93, 2.0  # Usual gaps.
_DRIFT_SLOTS, _HIDING_SLOTS = 0.25, 0.1  # For each packet.
_LEAST_SPREAD = 0.6
_LATE_FROM = 0.4  # Of its packets, those that let an occasion pass.
_JITTER_DEVIATIONS = 1.7  # Half the width of an even spread.

FIELDS = Fields(
    cold=(
        ("dated_windows", "i4"),
        ("dated_until", "i8"),  # the end of the last window with packets
        ("longest_silence", "f4"),  # between two such windows, of those that are usual for it
        ("unproven_later", "f4"),  # as a flow's `unproven`, but the other way
        ("hidden_slots", "f4"),  # both ways together, at their least lately. A sweep leaves none.
        ("dense_share", "f4"),
        *((name, "f4") for name in ("usual_bytes", "least_bytes", "most_bytes", "bytes_deviation")),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """The time before is no silence."""
    ue.dated_until = slot


on_return = on_attach


@kernel
def note_sr(ue: Record, cell: Record, slot: int) -> None:
    """The UEs of a cell mostly share a period, which their gaps together show sooner."""
    gap = slot - ue.sr_slot
    if 0 < gap < _LONGEST_SR_GAP_FRAMES * cell.frame_slots:
        period = math.gcd(cell.common_sr_period, gap)
        cell.longer_sr_gaps += gap > period and period <= _LONGEST_SR_FRAMES * cell.frame_slots
        cell.common_sr_period = period


@kernel
def sr_period(ue: Record, cell: Record) -> int:
    """A source can make its own seem a multiple of what it is. 0: nothing has shown it."""
    common = cell.common_sr_period * (cell.longer_sr_gaps >= _SHOWN_BY_GAPS)
    shown = ue.sr_period if ue.has_shown_period else cell.sr_period or common
    return int(ue.declared_sr_period or min(shown, ue.sr_period or shown))


@kernel
def is_regular(ue: Record) -> bool:
    """Whether its gaps are too much alike for a random source's."""
    gap, deviation = lateness.usual_gap(ue)
    return bool(ue.period or deviation < _RANDOM_FROM * gap)


@kernel
def _after_silence(ue: Record, window: Record, size: float) -> tuple[bool, bool]:
    """Whether an unusual silence has ended with the bytes that the source would have made in it,
    and whether it has ended without them, though more than one update was due."""
    unusual = window.silent_until - ue.dated_until - ue.longest_silence
    if ue.dated_windows < _FEWEST_WINDOWS or unusual <= ue.sr_period / 2:
        return False, False
    held = size + ue.backlog
    extra = held - max(ue.usual_bytes, ue.byte_rate * (window.until - window.silent_until))
    least = max(_PILED_SHARE * unusual * ue.byte_rate, ue.least_bytes / 2)
    has_piled_up = extra > least + ue.bytes_deviation and held > ue.most_bytes + ue.least_bytes / 2
    gap = ue.period or lateness.usual_gap(ue)[0]
    was_due = window.until - age.newest_span(ue).end > _SKIPPED_FROM * gap
    has_piled_up &= ue.idle_in < window.silent_until - ue.sr_period / 2
    return bool(has_piled_up), bool(was_due and extra < least)


@kernel
def _was_deaf(ue: Record, window: Record, period: int) -> bool:
    """Once a lost block or a fade is past, a silence shows nothing of a source with no rhythm."""
    was_long_ago = ue.deaf_until < window.silent_until - period
    was_due = ue.is_foreseen or is_regular(ue)
    return bool(NEVER < ue.deaf_from < window.silent_until and (was_due or not was_long_ago))


@kernel
def _unheard(ue: Record, window: Record, size: float, deaf_from: float) -> Arrivals:
    """They follow on from the last update, or from when it could no longer be heard."""
    newest, count = age.middle(age.newest_span(ue)), cutting.packets_in(ue, size)
    slots, held = window.until - newest, cutting.packets_in(ue, size + ue.backlog)
    gap = slots / (held + 0.5)
    if is_regular(ue):
        gap = min(slots / held, ue.period or lateness.usual_gap(ue)[0])
    first = min(max(newest + gap, deaf_from), window.first_by)
    last = first + (count - 1) * gap
    if not (ue.backlog or (is_regular(ue) and window.until - gap < last <= window.until)):
        last = max(first, window.until - gap / 2)
    blur = min(gap, ue.sr_period) / 2
    spans = (
        age.Span(first - blur, first + blur, 1.0, 0.0),
        age.Span(last - blur, last + blur, 1.0, 0.0),
    )
    return Arrivals(spans[0], spans[1], count, count, BESIDE_FLOWS)


@kernel
def _after_pause(ue: Record, window: Record, period: int, came: Arrivals) -> Arrivals:
    """Where only its bytes tell, a source that pauses may have begun as late as it ever does."""
    gap = ue.period or lateness.usual_gap(ue)[0]
    if ue.longest_silence < _PAUSE_FROM * gap or _was_deaf(ue, window, period):
        return came
    resumed = ue.dated_until + ue.longest_silence + ue.sr_period / 2
    end = max(came.first.end, min(resumed, window.first_by, came.last.end))
    first = age.Span(came.first.start, end, 1.0, 0.0)
    return Arrivals(first, came.last, came.packets, came.bursts, came.foresight)


@kernel
def _dense(ue: Record, window: Record, size: float, lag: float) -> Arrivals:
    count, end = cutting.packets_in(ue, size), float(window.until)
    start = float(window.silent_until)
    gap = min(size / count / ue.byte_rate, end - start)
    # Where the count differs from window to window, its packets sweep over the occasions.
    hidden = _HIDDEN_IF_SWEEPING if ue.bytes_deviation > cutting.SIZE_BLUR * ue.least_bytes else 1.0
    first_by = min(start + gap, window.first_by)
    if count == 1:
        span = age.Span(min(max(start, end - gap), first_by - 1.0), first_by, hidden, lag)
        return Arrivals(span, span, 1, 1, DENSE)
    last = age.Span(max(start, end - gap), end, hidden, lag)
    return Arrivals(age.Span(start, first_by, hidden, lag), last, count, count, DENSE)


@kernel
def _of_flows(ue: Record, window: Record, verdict: Verdict, count: int, head: age.Span) -> Arrivals:
    time, unproven = min(verdict.oldest, head.end - 0.5), model.unproven_slots(ue)
    blur, lag = max(0.5, _JITTER_DEVIATIONS * model.next_due(ue)[0] ** 0.5), head.lag
    # Only grants can show that SRs get lost. Without them, jitter may have passed for that.
    asks_late = ue.traffic[0].first_sr_missed > _LATE_FROM or model.loses_srs(ue)
    is_early, hidden = time < head.start and not (asks_late and ue.unasked_hits > 0), 1.0
    if not is_early:
        ue.unproven_later = min(ue.unproven_later + _DRIFT_SLOTS, head.end - time)
        ue.hidden_slots = min(ue.hidden_slots + _HIDING_SLOTS, unproven + ue.unproven_later)
    if is_early:
        start, end = head.start, head.end
    elif window.was_asked and not ue.unasked_hits:  # No grant has put its phase to the test.
        start = max(time - max(blur, unproven), min(head.start, time - 0.5))
        end = min(time + max(blur, unproven, ue.unproven_later), head.end)
    else:  # Grants that find its packets draw its ticks early, as far as the last uplink slot.
        start = max(min(head.start, time), time - blur)
        lag = max(0.0, min(unproven - blur, start - head.start))
        end = min(time + max(blur, ue.unproven_later), head.end)
        jitter = max(0.5, _JITTER_DEVIATIONS * model.jitter_variance(ue) ** 0.5)
        unknown = max(0.0, (end - start) / 2 - jitter)
        start, end, hidden = start + unknown, end - unknown, 1.0 + unknown / (2.0 * jitter)
    later = max(0.0, verdict.newest - max(verdict.oldest, start))
    first, last = (
        age.Span(start, end, hidden, lag),
        age.Span(start + later, end + later, hidden, 0.0),
    )
    foresight = PUNCTUAL if verdict.is_clear else OF_A_FLOW
    bursts = verdict.packets + verdict.has_strays
    if count < bursts and cutting.has_common_size(ue):
        bursts, last = count, last if count > 1 else first
    return Arrivals(first, last, max(count, bursts), bursts, foresight)


@kernel
def _mean_first(head: float, whole: float, count: int) -> float:
    """When the first of so many random times in `whole` comes, given that it is within `head`."""
    after = 1.0 - head / whole
    none = after ** float(count)
    return float((whole / (count + 1) * (1.0 - none * after) - head * none) / (1.0 - none))


@kernel
def _of_strays(ue: Record, window: Record, count: int, head: age.Span) -> Arrivals:
    """Those beyond what its rate explains are a burst, which may or may not have taken time."""
    rest = window.until - age.middle(head)
    spread = min(max(2.0 * rest * ue.packet_rate / max(count - 1, 1), _LEAST_SPREAD), 1.0)
    foresight = BESIDE_FLOWS if ue.is_foreseen else REGULAR if is_regular(ue) else RANDOM
    if foresight == RANDOM and count > 1 and head.start < head.end <= window.until:
        first = head.start + _mean_first(head.end - head.start, window.until - head.start, count)
        end = head.end - 2.0 * spread * (age.middle(head) - first)
        head = age.Span(head.start, end, head.hidden, head.lag)
    later = spread * (window.until - age.middle(head)) * (count - 1) / count
    if ue.backlog:
        later = min(later, max(0.0, ue.decoded_stamp - age.middle(head)))
    last = age.Span(head.start + later, head.end + later, head.hidden, head.lag)
    return Arrivals(head, last, count, count, foresight)


@kernel
def _up_to_newest(ue: Record, came: Arrivals) -> Arrivals:
    """After a long wait for a grant, its BSRs and its rate tell more than the window's head."""
    is_redated = came.foresight >= OF_A_FLOW or ue.min_update_bytes
    newest = (ue.update_stamp if is_redated else ue.decoded_stamp) - 0.5
    is_alone = came.bursts == 1 and newest <= came.last.end
    is_alone |= came.packets == 1 and cutting.has_common_size(ue)
    if newest <= age.middle(came.last) + 1.0 or (is_alone and not ue.min_update_bytes):
        return came
    blur = min(came.last.end - came.last.start, 1.0 / ue.packet_rate) / 2
    last = age.Span(newest - blur, newest + blur, came.last.hidden, came.last.lag)
    if is_alone:  # A small packet may have asked for it.
        return Arrivals(last, last, came.packets, 1, came.foresight)
    return Arrivals(came.first, last, max(came.packets, 2), max(came.bursts, 2), came.foresight)


@kernel
def _learn(ue: Record, window: Record, size: float) -> None:
    """From a window that nothing has held up."""
    ue.dated_windows = min(ue.dated_windows + 1, 2**20)
    averaged, silence = min(ue.dated_windows, _AVERAGED), window.silent_until - ue.dated_until
    if ue.dated_windows > _FEWEST_WINDOWS:
        silence = min(silence, int(_SILENCE_GROWTH * ue.longest_silence + ue.sr_period / 2))
    ue.longest_silence = max(silence, _SILENCE_KEPT * ue.longest_silence)
    ue.dense_share += ((window.was_asked and silence <= 1) - ue.dense_share) / _AVERAGED
    if ue.dated_windows > 1:
        ue.bytes_deviation += (abs(size - ue.usual_bytes) - ue.bytes_deviation) / averaged
    ue.usual_bytes += (size - ue.usual_bytes) / averaged
    ue.most_bytes = max(size, ue.most_bytes + (size - ue.most_bytes) * (1.0 - _SILENCE_KEPT))
    ue.least_bytes = min(size, ue.least_bytes / _SILENCE_KEPT or size)


@kernel
def date_window(ue: Record, cell: Record, window: Record, verdict: Verdict) -> None:
    """Put its packets into the cell's `updates`."""
    blocks, size = cutting.blocks_by(ue, window.until)
    cell.update_count = 0
    if not blocks:
        return
    cutting.note_window(ue, blocks, int(window.size))
    period, count = sr_period(ue, cell) or ue.sr_period, cutting.packets_in(ue, size)
    lag = _LAG_SECONDS / cell.slot_seconds * (window.was_asked and not ue.unasked_hits)
    start = float(window.silent_until)
    if window.was_asked and period and ue.mute_probability < 0.5:
        start = max(start, window.first_by - period)
    hidden = 1.0 if window.was_asked and is_regular(ue) else _HIDDEN_IF_SWEEPING
    head = age.Span(start, float(window.first_by), hidden, lag)
    has_piled_up, has_skipped = _after_silence(ue, window, size)
    is_on_time = verdict.packets >= count and verdict.oldest >= start
    was_unheard = has_piled_up or (_was_deaf(ue, window, period) and not is_on_time)
    if was_unheard:
        since = max(ue.idle_in, NEVER if has_piled_up else ue.deaf_from - period)
        came = _unheard(ue, window, size, float(since))
        came = _after_pause(ue, window, period, came)
    elif window.was_asked and ue.dense_share > _DENSE_FROM and not ue.backlog:
        came = _dense(ue, window, size, lag)
    elif verdict.packets and window.size:
        came = _of_flows(ue, window, verdict, count, head)
    else:
        came = _of_strays(ue, window, count, head)
    if not (was_unheard or came.foresight == DENSE):
        came = _up_to_newest(ue, came)
    if not ue.is_foreseen:
        ue.unproven_later = ue.hidden_slots = period
    if window.was_asked and not was_unheard:
        cell.first_block_in, cell.first_block_bytes = ue.undated[0].sent, ue.undated[0].bytes
        cell.window_blocks, cell.first_block_room = blocks, ue.first_room
        cell.second_block_in = ue.undated[1].sent
    cutting.cut(ue, cell, blocks, size, came)
    for update in cell.updates[: cell.update_count]:
        update.is_update, update.was_unheard = window.kind == ARRIVAL, was_unheard
    cell.empty_slots = window.first_by - ue.dated_until
    cell.was_silent = has_skipped and not was_unheard
    if window.was_asked:
        cell.updates[0].asked_in = min(window.first_by, ue.first_by)
    silence = (window.silent_until - ue.dated_until) * cell.slot_seconds
    if not (was_unheard or 0.0 < ue.target_seconds < silence):  # Its operator calls that unusual.
        _learn(ue, window, size)
    ue.dated_until = window.until


@kernel
def date_rest(ue: Record, cell: Record, earlier: float, newest: float) -> None:
    """The same for blocks of no window, which have moved its newest update on from `earlier`."""
    blocks, size = cutting.blocks_by(ue, ue.seen_until if ue.is_open else -NEVER)
    cell.update_count = 0
    if not blocks:
        return
    cell.was_silent = cell.empty_slots = 0
    sent, count, blur = (
        float(ue.undated[0].sent),
        cutting.packets_in(ue, size) if ue.is_fifo else 1,
        0.5,
    )
    lag = 0.0
    if newest > earlier:
        first = newest - (count - 1) * min((newest - earlier) / count, 1.0 / ue.packet_rate)
        if not (ue.has_queue or model.period_in_use(ue)):  # Its date is only that of the average.
            blur = max(blur, sent - newest + 0.5)
            lag = min(blur, max(0.0, newest - blur - earlier))
    elif ue.backlog or not ue.is_fifo:  # A part of a packet counts once that is whole.
        ue.undated_blocks *= ue.is_open
        return
    else:  # HARQ has held it up until later ones had come.
        blur = (cell.longest_uplink_gap if ue.undated[0].is_ours else ue.sr_period) / 2
        first = newest = sent - blur - (0.0 if ue.undated[0].is_ours else cell.answer_slots)
    spans = (
        age.Span(first - blur, first + blur, _HIDDEN_IF_SWEEPING, lag),
        age.Span(newest - blur, newest + blur, _HIDDEN_IF_SWEEPING, 0.0),
    )
    cutting.cut(ue, cell, blocks, size, Arrivals(spans[0], spans[1], count, count, RANDOM))
    ue.dated_until = max(ue.dated_until, int(sent))
