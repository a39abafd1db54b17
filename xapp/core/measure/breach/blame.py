"""What a UE's data has been waiting for, and so what is to blame if it is late.

The time since its last update is charged as it passes:

    radio            blocks were being resent or were lost, or the gNB could not hear it
    paused           it had data while the gNB had paused it, or would not issue its grants
    cell_full        it was known to have data, and the slots were full
    source_too_fast  it was granted promptly, and had more than a grant carries
    sr_wait          it waited for an SR occasion or a BSR's timer, and then for the MAC's answer
    unknown          it was known to have data, and nothing shows why that was not granted

A source's silence counts as far as it is longer than usual, and only if something shows that the UE
could have been heard. The largest unusual part is the cause, if it explains enough and stands out.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age, load
from xapp.core.measure.breach import lateness
from xapp.core.observe import link

ON_TIME, SOURCE_SILENT, SOURCE_TOO_SLOW, RADIO, CELL_FULL, PAUSED = range(6)
SR_WAIT, SOURCE_TOO_FAST, UNKNOWN = range(6, 9)

_ANSWER_FRAMES = 2  # A MAC with room takes no longer.
_RECOVERY_FRAMES = 25  # RLC has made up for a lost block by then.
_EXPLAINED, _STANDS_OUT = 0.4, 1.5
_IDLE_SOUNDINGS, _MISSED_SOUNDINGS = 3, 2.5
_USUAL_JITTER = 0.25  # Of a gap.
_RELEASED_FRAMES = 100  # A gNB lets go of a UE that it has not heard for so long.

FIELDS = Fields(
    cold=(
        ("charges", ("f4", (UNKNOWN + 1,))),
        ("charged_until", "i8"),
        ("waiting_from", "i8"),  # `NEVER` unless it is known to hold data
        ("is_unanswered", "?"),  # that is since an SR
        ("deaf_from", "i8"),  # since when, after its last update, it could not be heard
        ("deaf_until", "i8"),  # the last sign of that
        ("is_deaf", "?"),
        ("idle_in", "i8"),  # it was last seen to have nothing
        ("audible_in", "i8"),  # its last sounding that was not faint
        ("measured_in", "i8"),  # its last of any strength
        ("idle_soundings", "i1"),  # in a row, with no block between
        ("paused_from", "i8"),  # the pause before its present one
        ("paused_until", "i8"),
    ),
)


@kernel
def settle(ue: Record, kept: float) -> None:
    """Keep so many slots of the charges, for data that is still waiting."""
    total = 0.0
    for charge in ue.charges:
        total += charge
    for cause in range(UNKNOWN + 1):
        ue.charges[cause] *= kept / total if total > kept else 1.0
    ue.deaf_from = NEVER


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing is known of the time before."""
    settle(ue, 0.0)
    ue.waiting_from = ue.idle_in = ue.audible_in = NEVER
    ue.charged_until, ue.is_deaf, ue.idle_soundings = slot, False, 0


@kernel
def on_return(ue: Record, slot: int) -> None:
    """A new RNTI ends a failure of the link, or a handover. Either was a pause in its service."""
    ue.charges[RADIO if ue.is_deaf else PAUSED] += max(0, slot - max(ue.charged_until, ue.idle_in))
    ue.waiting_from = ue.audible_in = NEVER
    ue.charged_until, ue.is_deaf = slot, False


@kernel
def _charge(ue: Record, cause: int, start: int, end: int) -> None:
    ue.charges[cause] += max(0, end - max(start, ue.charged_until))
    ue.charged_until = max(ue.charged_until, end)


@kernel
def unsounded_slots(ue: Record, cell: Record) -> int:
    """For how long the gNB has sounded idle UEs and not heard this one, if that is too long."""
    slots = cell.sounded_idle_in - max(ue.audible_in, ue.last_decode, ue.sr_slot)
    is_known = ue.audible_in != NEVER and not ue.overrules_srs
    return int(slots if is_known and slots > _MISSED_SOUNDINGS * cell.sounding_slots else 0)


@kernel
def _note_deaf(ue: Record, start: int, end: int) -> None:
    if ue.deaf_from == NEVER:
        ue.deaf_from, ue.deaf_until = start, end
    ue.deaf_until = max(ue.deaf_until, end)


@kernel
def _note_unsounded(ue: Record, cell: Record) -> None:
    slots = unsounded_slots(ue, cell)
    if slots:
        start = cell.sounded_idle_in - slots
        _charge(ue, RADIO, start, cell.sounded_idle_in)
        unheard = cell.sounded_idle_in - ue.measured_in
        if not cell.hears_faint_srs or unheard > _MISSED_SOUNDINGS * cell.sounding_slots:
            _note_deaf(ue, start, cell.sounded_idle_in)


@kernel
def note_sounding(ue: Record, cell: Record, previous: int, slot: int) -> None:
    """Some gNBs measure a UE only by its blocks, and then a lack of soundings says nothing."""
    was_active = (
        max(ue.last_decode, ue.last_failure, ue.last_own_grant) > previous - cell.frame_slots
    )
    is_idle = not (was_active or ue.open_grants) and previous != NEVER
    ue.idle_soundings = min(ue.idle_soundings + 1, _IDLE_SOUNDINGS) * is_idle
    if ue.sounded_reliability >= link.RELIABILITY_FLOOR:
        _note_unsounded(ue, cell)
        ue.audible_in = slot
    elif NEVER < ue.audible_in < ue.sr_slot - cell.sounding_slots:
        cell.hears_faint_srs = 1  # An SR needs far less than a block does.
    ue.measured_in = slot
    if ue.idle_soundings == _IDLE_SOUNDINGS and previous < slot:
        cell.sounded_idle_in = slot
        step = min(
            slot - previous, 2.0 * cell.sounding_slots or _RELEASED_FRAMES * cell.frame_slots
        )
        cell.sounding_slots += (step - cell.sounding_slots) / (8 if cell.sounding_slots else 1)


@kernel
def note_pause(ue: Record, slot: int) -> None:
    """Its pause is about to be replaced."""
    if NEVER < ue.pause_from < slot:
        ue.paused_from, ue.paused_until = ue.pause_from, min(ue.pause_until, slot)


@kernel
def _paused_in(ue: Record, start: float, end: float) -> float:
    present = min(end, ue.pause_until) - max(start, ue.pause_from)
    earlier = min(end, ue.paused_until) - max(start, ue.paused_from)
    return float(max(present, 0.0) + max(earlier, 0.0))


@kernel
def _wait_until(ue: Record, cell: Record, slot: int) -> tuple[float, int, float]:
    """Of the wait that is not charged yet: its usual part, and the cause and length of the rest."""
    start = max(ue.waiting_from, ue.charged_until)
    if not ue.asks:  # Only a block shows whether it has anything.
        due = age.middle(age.newest_span(ue)) + (ue.period or 1.0 / ue.packet_rate)
        start = max(int(min(due, slot)), ue.last_decode, ue.charged_until)
    elif ue.waiting_from == NEVER:
        return 0.0, UNKNOWN, 0.0
    wait = max(0.0, slot - start)
    paused = min(_paused_in(ue, float(start), float(slot)), wait)
    if 2.0 * paused > wait or (ue.is_refused and not load.is_full(cell)):
        return 0.0, PAUSED, wait
    if load.is_full(cell):
        usual = min(wait, cell.quickest_answer + cell.longest_uplink_gap) * ue.is_unanswered
        return usual, CELL_FULL, wait - usual
    is_untold = ue.asks and not (ue.is_unanswered or ue.announced_bytes)
    usual = wait if is_untold else min(wait, _ANSWER_FRAMES * cell.frame_slots * ue.asks)
    if usual == wait and ue.backlog > ue.block_bytes and not is_untold:
        return 0.0, SOURCE_TOO_FAST, wait
    return usual, UNKNOWN, wait - usual


@kernel
def _hear(ue: Record, cell: Record, slot: int) -> None:
    _note_unsounded(ue, cell)
    if ue.is_deaf:
        _charge(ue, RADIO, NEVER, min(slot, ue.charged_until + _RECOVERY_FRAMES * cell.frame_slots))
        ue.is_deaf = False


@kernel
def note_sr(ue: Record, cell: Record, slot: int) -> None:
    """An SR, or a BSR with no block, has been heard."""
    _hear(ue, cell, slot)
    if ue.waiting_from != NEVER and not (ue.is_unanswered or ue.announced_bytes):
        _charge(ue, SR_WAIT, ue.waiting_from, slot)
        ue.waiting_from = NEVER
    if ue.waiting_from == NEVER:
        ue.waiting_from, ue.is_unanswered = slot, True


@kernel
def _end_wait(ue: Record, cell: Record, slot: int) -> None:
    usual, cause, rest = _wait_until(ue, cell, slot)
    ue.charges[SR_WAIT] += usual
    ue.charges[cause] += rest
    ue.charged_until = max(ue.charged_until, slot)


@kernel
def note_failure(ue: Record, cell: Record, slot: int) -> None:
    """The block of `slot` is lost, as is clear by now."""
    if _paused_in(ue, float(slot), slot + 1.0):
        return
    if not ue.is_deaf:
        _end_wait(ue, cell, slot)
    _charge(ue, RADIO, NEVER if ue.is_deaf else slot, max(slot + 1, cell.overdue_before))
    _note_deaf(ue, slot, slot)
    ue.is_deaf = True


@kernel
def note_block(ue: Record, cell: Record, slot: int, arrived: int, has_data: bool) -> None:
    """It was first sent in `slot`. Call this before the queue takes it in."""
    _hear(ue, cell, slot)
    _end_wait(ue, cell, slot)
    if arrived > slot:  # Later blocks may have been charged meanwhile, and all wait for this one.
        _charge(ue, RADIO, slot, arrived)
        ue.charges[RADIO] = max(ue.charges[RADIO], arrived - slot)
    is_recovering = slot - ue.last_failure < _RECOVERY_FRAMES * cell.frame_slots and ue.is_fifo
    if not (has_data or is_recovering or ue.undated_blocks or ue.unsettled_bytes):
        ue.idle_in = slot


@kernel
def note_left(ue: Record, slot: int) -> None:
    """The queue has taken in the block of `slot`."""
    if slot >= ue.sr_slot:
        ue.waiting_from, ue.is_unanswered = slot if ue.backlog >= 1.0 else NEVER, False
    if ue.idle_in == slot and ue.backlog < 1.0:
        settle(ue, 0.0)


@kernel
def silence_so_far(ue: Record, until: int, newest: float) -> float:
    """For how long after its `newest` update it is not known to have had another."""
    if ue.waiting_from == NEVER:
        return float(max(0.0, until - newest))
    return float(max(0.0, ue.waiting_from - newest) * ue.is_unanswered)


@kernel
def _was_audible(ue: Record, cell: Record, newest: float, silence: float, has_ended: bool) -> bool:
    """Whether its source, and not its link, is known to have been silent since `newest`."""
    is_sounded = ue.audible_in != NEVER and cell.sounded_idle_in > newest + silence / 2
    if is_sounded or ue.idle_in > newest + silence / 2 or not ue.asks:
        return True
    if has_ended and ue.is_fifo:
        return bool(cell.was_silent)
    return bool(silence > _RELEASED_FRAMES * cell.frame_slots)


@kernel
def cause_of(
    ue: Record, cell: Record, made: float, until: int, excess: float, is_of_age: bool, held: float
) -> int:
    """Why it is late by `excess` in `until`. Its next update was `made` then, or has yet to be.

    Unheard SRs and PDCP have `held` that for so long. In a delay, the source has no part.
    """
    usual, waited_for, waited = _wait_until(ue, cell, until)
    has_ended, newest = made < until, age.middle(age.newest_span(ue))
    radio = max(ue.charges[RADIO], held)
    is_deaf = ue.is_deaf or unsounded_slots(ue, cell) > 0
    if is_deaf:
        radio += max(0.0, until - max(ue.charged_until, newest))
        usual = waited = 0.0
    if has_ended and not (ue.waiting_from == NEVER and ue.asks):
        usual = waited = 0.0  # That is the wait of later data.
    paused = max(ue.charges[PAUSED], _paused_in(ue, made, float(until)))
    silence = made - newest if has_ended else silence_so_far(ue, until, newest)
    gap = ue.period or lateness.usual_gap(ue)[0]
    unusual = max(0.0, silence - gap - radio * (ue.deaf_from != NEVER or is_deaf)) * is_of_age
    is_too_slow = is_of_age and lateness.is_source_too_slow(ue, cell)
    if is_too_slow and silence < lateness.normal_silence(ue):
        unusual = 0.0
    if has_ended and ue.is_fifo:
        unusual = min(unusual, max(cell.empty_slots - gap / 2, 0.0))
    if unusual <= max(ue.sr_period / 2, _USUAL_JITTER * gap):  # Its SRs blur a gap by the first.
        unusual = 0.0
    is_audible = _was_audible(ue, cell, newest, silence, has_ended) and (gap > 0 or not has_ended)

    cause, largest, second = UNKNOWN, 0.0, 0.0
    for each in (SOURCE_SILENT, RADIO, CELL_FULL, PAUSED, SOURCE_TOO_FAST, UNKNOWN):
        part = radio if each == RADIO else paused if each == PAUSED else float(ue.charges[each])
        part += waited * (each == waited_for)
        part += unusual * (each == (SOURCE_SILENT if is_audible else UNKNOWN))
        second = max(second, min(part, largest))
        cause, largest = (each, part) if part > largest else (cause, largest)
    if largest >= _EXPLAINED * excess:
        return cause if largest >= _STANDS_OUT * second else UNKNOWN
    if is_too_slow:
        return SOURCE_TOO_SLOW
    asking = ue.charges[SR_WAIT] + usual + ue.sr_period * (ue.sr_slot > newest)
    return SR_WAIT if asking >= _EXPLAINED * excess else UNKNOWN
