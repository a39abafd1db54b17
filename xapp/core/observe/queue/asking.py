"""How far a UE's SRs, its silence and its BSRs can be believed."""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue import buffer_levels

# The probability that a UE has stopped asking, before its silence is weighed.
_USUAL_MUTE_PROBABILITY = 0.003
_MOST_MUTE_PROBABILITY = 0.99  # So that a few SRs bring it back.
_LEFT_BY_AN_SR = 0.25  # Of that probability. One may get through while most are lost.
_SRS_PER_ESTIMATE = 12  # Enough gaps that their divisor is seldom a multiple of the period.
_LONGEST_PERIOD_FRAMES = 8  # TS 38.331 allows no more. A longer gap is the source's own.
_DOUBTED_FROM, _MOST_DOUBT = 2, 4  # Broken promises. One may be a discard timer's doing.
_FALSE_ALARMS_FORGIVEN = 2  # A repeated SR, or signalling, gives a healthy UE as many.
_LONGEST_HOLD_FRAMES = 16  # About a retransmission timer, which its data might wait for anyway.

FIELDS = Fields(
    hot=(
        ("mute_probability", "f8"),  # that its SRs do not reach us
        ("sr_period", "i8"),  # declared or learned; 0 if not known
        ("sr_slot", "i8"),
        ("held_until", "i8"),
        ("doubt", "i8"),
    ),
    cold=(
        ("declared_sr_period", "i8"),
        ("learned_sr_period", "i8"),
        ("sr_divisor", "i8"),
        ("srs_counted", "i8"),
        ("longer_gaps", "i8"),
        ("has_shown_period", "?"),
        ("reported_bytes", "f8"),
        ("promised_bytes", "f8"),  # the least that it holds, if its last BSR was true
        ("announced_bytes", "f8"),  # the most that the MAC has been told of, and not yet decoded
        ("false_alarms", "i8"),
    ),
)


@kernel
def start(ue: Record) -> None:
    """Believe a new UE."""
    ue.mute_probability = _USUAL_MUTE_PROBABILITY
    ue.sr_slot = ue.held_until = NEVER
    ue.doubt = ue.false_alarms = 0
    ue.reported_bytes = ue.promised_bytes = ue.announced_bytes = 0.0


@kernel
def on_return(ue: Record, slot: int) -> None:
    """Its occasions are assigned anew, and so have another phase."""
    ue.sr_slot = ue.held_until = NEVER


@kernel
def note_sr(ue: Record, cell: Record, slot: int) -> None:
    """SRs come only on occasions, so the period divides every gap between two of them.

    Gaps that are mostly alike may be the source's period instead. Then the period of the UE's
    neighbours stands in, if it fits.
    """
    if ue.sr_slot != NEVER and slot > ue.sr_slot:
        gap = slot - ue.sr_slot
        ue.learned_sr_period = math.gcd(ue.learned_sr_period, gap)
        ue.sr_divisor = math.gcd(ue.sr_divisor, gap)
        ue.srs_counted += 1
        ue.longer_gaps += gap > ue.sr_divisor
        if ue.srs_counted == _SRS_PER_ESTIMATE:  # Afresh, as it may be reconfigured.
            if 2 * ue.longer_gaps > ue.srs_counted:
                ue.learned_sr_period = cell.sr_period = ue.sr_divisor
                ue.has_shown_period = True
            ue.sr_divisor = ue.srs_counted = ue.longer_gaps = 0
    period = ue.learned_sr_period
    if not ue.has_shown_period and cell.sr_period and period % cell.sr_period == 0:
        period = cell.sr_period
    if not ue.has_shown_period:
        period = min(period, _LONGEST_PERIOD_FRAMES * cell.frame_slots)
    ue.sr_period = ue.declared_sr_period or period
    ue.sr_slot = max(ue.sr_slot, slot)
    ue.mute_probability = max(_USUAL_MUTE_PROBABILITY, ue.mute_probability * _LEFT_BY_AN_SR)


@kernel
def silent_slots(ue: Record, since: float, until: int) -> float:
    """Of the slots after `since`, those whose packets it would have asked for by `until`."""
    period = ue.sr_period
    # One whose BSRs wrongly claim data takes the gNB to know of it, and so does not ask.
    if period == 0 or until <= since or (ue.doubt >= _DOUBTED_FROM and ue.reported_bytes):
        return 0.0
    since_occasion = period - 1 if ue.sr_slot == NEVER else (until - ue.sr_slot) % period
    return float(max(0.0, until - since_occasion - since))


@kernel
def note_aimed_hit(ue: Record) -> None:
    """A UE whose packets are met asks only for those that are not, so its gaps say little."""
    ue.longer_gaps = 0


@kernel
def mute_probability_after(ue: Record, silent: float) -> float:
    """The probability that it cannot ask, given that it has not in `silent` slots."""
    healthy = (1.0 - ue.mute_probability) * math.exp(-ue.packet_rate * silent)
    return float(ue.mute_probability / (ue.mute_probability + healthy))


@kernel
def distrust_silence(ue: Record) -> None:
    """Until its SRs are heard again."""
    ue.mute_probability = _MOST_MUTE_PROBABILITY


@kernel
def note_unasked(ue: Record, silent: float, unheard: float, has_data: bool) -> float:
    """Weigh what a grant found after `silent` slots, and `unheard` ones since its last occasion.

    Returns the probability that its SRs are being lost.
    """
    if has_data and silent > 0.0:
        mute = mute_probability_after(ue, silent)
        if_mute = -mute * math.expm1(-ue.packet_rate * (silent + unheard))
        if_healthy = (mute - 1.0) * math.expm1(-ue.packet_rate * unheard)
        if if_mute > 0.0:
            probability = if_mute / (if_mute + if_healthy)
            ue.mute_probability = min(
                max(probability, _USUAL_MUTE_PROBABILITY), _MOST_MUTE_PROBABILITY
            )
    return float(ue.mute_probability)


@kernel
def is_doubted(ue: Record) -> bool:
    """Whether its blocks keep belying its BSRs, which then count only as SRs."""
    return bool(ue.doubt >= _DOUBTED_FROM)


@kernel
def note_bsr(ue: Record, left: int) -> None:
    """A block's BSR is a promise, against which the next blocks are held."""
    ue.reported_bytes, ue.promised_bytes = left, buffer_levels.least_bytes(float(left))


@kernel
def note_promise(ue: Record, was_kept: bool) -> None:
    """A block did or did not hold what the BSR before it promised."""
    ue.doubt = max(ue.doubt - 1, 0) if was_kept else min(ue.doubt + 1, _MOST_DOUBT)


@kernel
def note_answer(ue: Record, slot: int, frame_slots: int, was_asked: bool, has_data: bool) -> None:
    """Make a UE that keeps asking for nothing wait, from 10 ms up to 160 ms."""
    if has_data:
        ue.false_alarms = 0
        ue.held_until = NEVER
    elif was_asked:
        ue.false_alarms += 1
        if ue.false_alarms > _FALSE_ALARMS_FORGIVEN:
            frames = 1 << min(ue.false_alarms - _FALSE_ALARMS_FORGIVEN - 1, 30)
            ue.held_until = slot + frame_slots * min(frames, _LONGEST_HOLD_FRAMES)
