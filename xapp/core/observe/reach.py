"""When a UE can be granted: its declared pause, and a back-off if its grants come to nothing.

A UE is *dark* after an implausible run of failures, *refused* after runs of grants that the gNB did
not issue, and *quiet* after implausibly long with nothing new. Its weight would grow without end.
So it gets one probe at a time and, unless it is dark, any grants that nobody else wants.

One that keeps missing is *elusive*, as under a DRX that the gNB has not declared. It is backed off
at once, and its probes are aimed: a UE that was awake in slot s is awake again a DRX cycle later.
"""

import math

import numpy as np

from xapp.core.base.arrays import ASSIST, NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe import link

_IMPLAUSIBLE = 1e-6
_IMPLAUSIBLE_IF_ELUSIVE = 0.05
_BEST_CREDIBLE = 0.99
# An SRS is noisy and a fade lasts a frame, so failures within a frame are not independent. The
# report is trusted as much as this many transmissions, and each failure makes the next likelier.
_REPORT_WORTH = 2.0
_LONGEST_PROBE_FRAMES = 16
_HARQ_FRAMES = 2
# With no SRS, each failure lowers what is expected, so a run takes seconds to be implausible.
# A UE at the cell's edge decodes in one frame of five, and fails this many in a row once in a
# million runs. Only one run can come before the first decode, so that may be shorter.
_UNSOUNDED_FRAMES, _UNSOUNDED_FIRST_FRAMES = 64, 48
# Where others are sounded, one that never has been nor was decoded is likely not there at all.
_UNHEARD_FRAMES, _UNHEARD_FAILURES = 12, 48

_QUIET_DECODES = 16
_QUIET_PACKETS = 25.0
_MOST_TRUSTED_LEARNED_RATE = 0.01

# Elusiveness rises with misses that chance does not explain, and falls with each decode.
_ELUSIVE_FROM = 12.0
_MOST_ELUSIVE = 24.0
_FOR_GOING_DARK = 6.0
_FOR_AN_UNLIKELY_RUN = 4.0
_UNLIKELY = 2e-3
_FOR_A_LOST_PROBE = 2.0
_LEAST_EXPECTED = 0.25
_FOR_A_DECODE = 0.25

# The long DRX cycles of TS 38.331, which include those of measurement gaps.
_CYCLES_MS = np.array(
    sorted([60, 70, *(10 << n for n in range(11)), 32, 64, 128, 256, 512, 1024, 2048])
)
# Other probes keep to a grid whose step shares no factor with any cycle, and so meets every phase.
_GRID_MS = 151
_CYCLE_FACTORS = 2 * 3 * 5 * 7
_WAKES_PER_SHORTER_TRY = 4
_ROUNDS_SAVED = 4

FIELDS = Fields(
    hot=(
        ("probe_interval", "i8"),  # 0 unless the UE is backed off
        ("last_own_grant", "i8"),
    ),
    cold=(
        ("next_probe", "i8"),
        ("pause_from", "i8"),
        ("pause_until", "i8"),
        ("is_refused", "?"),
        ("is_quiet", "?"),
        ("quiet_decodes", "i8"),
        ("stopped_from", "f8"),  # when it will be implausible to have had nothing new
        ("failed_frames", "i8"),
        ("refusals", "i8"),
        ("refusals_in_a_row", "i8"),
        ("run_probability", "f8"),
        ("burst_start", "i8"),
        ("burst_failures", "i8"),
        ("elusiveness", "f8"),
        ("last_hit", "i8"),
        ("last_miss", "i8"),
        ("share_used_until", "f8"),  # a miss uses up a round of the cell, or two if long lost
        ("aimed_wait", "i8"),  # of the next probe, from the last hit; 0 if it is on the grid
        ("waking_wait", "i8"),  # the one that last found it awake
        ("wakes", "i8"),
    ),
)


@kernel
def _end_back_off(ue: Record) -> None:
    ue.probe_interval = ue.refusals_in_a_row = ue.failed_frames = 0
    ue.is_refused = ue.is_quiet = False
    ue.run_probability = 1.0
    ue.burst_start = NEVER


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """A UE that has just attached is within reach."""
    _end_back_off(ue)
    ue.pause_from = ue.pause_until = ue.last_miss = ue.last_own_grant = NEVER
    ue.share_used_until = ue.last_hit = slot - 1
    ue.refusals = ue.quiet_decodes = 0


on_return = on_attach


@kernel
def pause(ue: Record, first: int, slots: int) -> None:
    """Replace the UE's pause."""
    ue.pause_from, ue.pause_until = (first, first + slots) if slots else (NEVER, NEVER)


@kernel
def is_paused(ue: Record, slot: int) -> bool:
    """Whether the gNB has said that it cannot transmit."""
    return bool(ue.pause_from <= slot < ue.pause_until)


@kernel
def record_own_grant(ue: Record, slot: int) -> None:
    """The MAC has granted `slot` by itself."""
    ue.last_own_grant = max(ue.last_own_grant, slot)
    ue.last_heard = max(ue.last_heard, slot)


@kernel
def is_left_to_mac(ue: Record, cell: Record, slot: int) -> bool:
    """Whether the MAC has granted it for this slot or later or, when assisted, is about to.

    It is about to if it has been told of the UE's data, or will be by a block in flight.
    """
    if slot <= ue.last_own_grant:
        return True
    has_data = cell.mode == ASSIST and ue.planned_backlog > 0.0
    return bool(
        has_data and (ue.announced_bytes > 0.0 or ue.open_grants > 0) and slot != ue.due_slot
    )


@kernel
def is_barred(ue: Record, cell: Record, slot: int) -> bool:
    """Whether it is paused, left to the MAC, or backed off and not due a probe."""
    is_backed_off = ue.probe_interval > 0 and (ue.open_grants > 0 or slot < ue.next_probe)
    return bool(is_backed_off or is_paused(ue, slot) or is_left_to_mac(ue, cell, slot))


@kernel
def may_have_spares(ue: Record, cell: Record, slot: int) -> bool:
    """Whether a barred UE may have a grant that nobody else wants."""
    is_free = cell.mode != ASSIST and slot > ue.last_own_grant and not is_paused(ue, slot)
    return bool((ue.is_refused or ue.is_quiet) and is_free)


@kernel
def is_dark(ue: Record) -> bool:
    """Whether it is backed off for its failures."""
    return bool(ue.probe_interval > 0 and not (ue.is_refused or ue.is_quiet))


@kernel
def _is_elusive(ue: Record) -> bool:
    return bool(ue.elusiveness >= _ELUSIVE_FROM)


@kernel
def _add_elusiveness(ue: Record, change: float) -> None:
    ue.elusiveness = min(max(ue.elusiveness + change, 0.0), _MOST_ELUSIVE)


@kernel
def _next_on_grid(ue: Record, cell: Record, earliest: int) -> int:
    step = _GRID_MS * cell.frame_slots // 10
    while math.gcd(step, _CYCLE_FACTORS) != 1:
        step += 1
    return int(earliest + (ue.last_hit - earliest) % step)


@kernel
def _aim(ue: Record, cell: Record, slot: int) -> None:
    """Place the probe that follows a miss in `slot`. Blind ones get round robin's share at most."""
    saved_from = slot - _ROUNDS_SAVED * cell.round_slots
    rounds = 2 if slot - ue.last_hit > _LONGEST_PROBE_FRAMES * cell.frame_slots else 1
    ue.share_used_until = max(ue.share_used_until, saved_from) + rounds * cell.round_slots
    wait = ue.waking_wait
    if ue.wakes % _WAKES_PER_SHORTER_TRY == 0 and ue.last_hit + wait // 2 > slot:
        wait //= 2  # What worked may have been two cycles.
    earliest = max(slot + 1, int(ue.share_used_until + cell.round_slots))
    if ue.last_hit + wait <= slot:
        wait = 0
        for cycle in _CYCLES_MS[::-1]:
            slots = cycle * cell.frame_slots // 10
            wait = slots if ue.last_hit + slots >= earliest else wait
    on_grid = _next_on_grid(ue, cell, earliest)
    is_aimed = wait > 0 and ue.last_hit + wait <= on_grid
    ue.aimed_wait = wait if is_aimed else 0
    ue.next_probe = ue.last_hit + wait if is_aimed else on_grid


@kernel
def _note_nothing_new(ue: Record, cell: Record, slot: int) -> None:
    """Hold a source that has stopped to round robin's share. One that asks is not polled anyway."""
    if ue.quiet_decodes == 0:
        rate = min(ue.packet_rate, _MOST_TRUSTED_LEARNED_RATE if ue.learns_rate else 1.0)
        ue.stopped_from = slot + _QUIET_PACKETS / rate
    ue.quiet_decodes += 1
    is_polled = not (ue.asks and cell.hears_srs)
    if is_polled and ue.quiet_decodes >= _QUIET_DECODES and slot >= ue.stopped_from:
        ue.is_quiet, ue.probe_interval = True, cell.frame_slots
        ue.next_probe = slot + int(cell.round_slots)


@kernel
def on_decode(ue: Record, cell: Record, slot: int, has_data: bool) -> None:
    """A decode shows that the UE is there, and ends a back-off."""
    if _is_elusive(ue):
        if slot < ue.last_miss:
            return  # It has gone back to sleep since.
        if ue.probe_interval and ue.aimed_wait and slot >= ue.next_probe:
            ue.wakes += 1
            if not ue.waking_wait or ue.aimed_wait % ue.waking_wait:
                ue.waking_wait = ue.aimed_wait
    was_unlikely = ue.run_probability < _UNLIKELY and ue.soundings > 0 and not ue.probe_interval
    _add_elusiveness(ue, _FOR_AN_UNLIKELY_RUN if was_unlikely else -_FOR_A_DECODE)
    _end_back_off(ue)
    ue.aimed_wait = 0
    ue.share_used_until = ue.last_hit = max(ue.last_hit, slot)
    if has_data:
        ue.quiet_decodes = 0
    else:
        _note_nothing_new(ue, cell, slot)


@kernel
def record_sr(ue: Record, cell: Record, slot: int) -> None:
    """A UE stays awake while its SR is pending (TS 38.321, 5.7)."""
    earliest = max(slot, int(ue.share_used_until + cell.round_slots))
    if ue.probe_interval and _is_elusive(ue) and earliest < ue.next_probe:
        ue.next_probe, ue.aimed_wait = earliest, 0


@kernel
def record_refusal(ue: Record, cell: Record, slot: int, was_slot_full: bool) -> None:
    """A lone refusal is normal, as is a run in full slots or while HARQ resends. Others are not."""
    ue.refusals += 1
    if was_slot_full and not _is_elusive(ue):
        return
    may_be_resending = slot < ue.last_failure + _HARQ_FRAMES * cell.frame_slots
    if slot <= ue.last_hit or is_paused(ue, slot) or (may_be_resending and not _is_elusive(ue)):
        return
    _add_elusiveness(ue, ue.refusals_in_a_row)
    ue.refusals_in_a_row += 1
    if _is_elusive(ue) and (ue.probe_interval == 0 or slot >= ue.next_probe):
        ue.is_refused, ue.is_quiet = not is_dark(ue), False
        ue.probe_interval = max(ue.probe_interval, cell.frame_slots)
        ue.last_miss = max(ue.last_miss, slot)
        _aim(ue, cell, slot)


@kernel
def _has_failed_too_long(ue: Record, cell: Record) -> bool:
    if ue.attempts != ue.failures:
        return bool(ue.failed_frames >= _UNSOUNDED_FRAMES)
    is_unheard = cell.has_soundings and ue.failures >= _UNHEARD_FAILURES
    return bool(ue.failed_frames >= (_UNHEARD_FRAMES if is_unheard else _UNSOUNDED_FIRST_FRAMES))


@kernel
def _weigh_failure(ue: Record, cell: Record, slot: int, reliability: float) -> None:
    frame_slots = cell.frame_slots
    if slot - ue.burst_start >= frame_slots:
        ue.burst_start = slot
        ue.burst_failures = 0
        ue.failed_frames += 1
        ue.probe_interval = min(2 * ue.probe_interval, _LONGEST_PROBE_FRAMES * frame_slots)
    expected, seen = 1.0 - min(reliability, _BEST_CREDIBLE), ue.burst_failures
    ue.run_probability *= (expected * _REPORT_WORTH + seen) / (_REPORT_WORTH + seen)
    ue.burst_failures += 1
    if ue.run_probability < (_IMPLAUSIBLE_IF_ELUSIVE if _is_elusive(ue) else _IMPLAUSIBLE):
        ue.probe_interval = max(ue.probe_interval, frame_slots)
    elif not ue.soundings and _has_failed_too_long(ue, cell):
        ue.probe_interval, ue.elusiveness = max(ue.probe_interval, frame_slots), _ELUSIVE_FROM


@kernel
def record_failure(ue: Record, cell: Record, slot: int) -> None:
    """Weigh a failure against the reported reliability, and back off if it is one too many."""
    if is_paused(ue, slot):
        return
    ue.refusals_in_a_row = 0
    if ue.is_quiet or (ue.is_refused and slot > ue.last_miss):
        _end_back_off(ue)
    was_dark = ue.probe_interval > 0
    is_news = slot > ue.last_decode and (not was_dark or slot >= ue.next_probe)
    reliability = link.reliability(ue, slot, cell.frame_slots)
    if slot > ue.last_decode:
        _weigh_failure(ue, cell, slot, reliability)
    if not ue.probe_interval:
        return
    if is_news and was_dark:
        _add_elusiveness(ue, _FOR_A_LOST_PROBE * max(reliability, _LEAST_EXPECTED))
    elif is_news:
        _add_elusiveness(ue, 1.0 if _is_elusive(ue) else _FOR_GOING_DARK)
    if not _is_elusive(ue):
        ue.next_probe = max(ue.last_failure, slot) + ue.probe_interval
    elif is_news:
        ue.last_miss = max(ue.last_miss, slot)
        _aim(ue, cell, slot)
