"""mw-auto: Max-Weight on whatever is known of each UE.

    W = beta pU pD gain

A UE that never asks has the gain of mw-enf, or of its learned period. One that asks and fits in a
grant has the age that the grant should remove, and is passed over while unlikely to hold data.

A longer queue has max(w / 2, G / r), where w is the time since its last grant, and a grant of G
bytes takes G / r slots to fill. When bytes are short, the first term shares them by the square root
of priority, which is best among full queues. Draining a queue instead pays if that takes under
twice its share, which is when the second term wins. So the queues kept short are those with the
most priority / r^2, and the rest are still served in turn. An upload can never be kept
short, so it has only the first term, as `bulk` gives it.

That is for steering. Beside a MAC's own scheduler, `assist` gives the gain. In both, a UE that is
near its target goes first if a grant would help it, as `targets` has it. A UE with a deadline goes
before even those, in the slots that `deadline` chooses for it and in no others.
"""

import math

from xapp.core.base.arrays import NEVER, STEER, Floats, Record, Records
from xapp.core.base.jit import inlined, kernel
from xapp.core.grant import outlook, targets, unasked
from xapp.core.grant.deadline import admission, keeping, sizing
from xapp.core.grant.policies import assist, max_weight
from xapp.core.measure import freshness
from xapp.core.observe import bulk, harq, link, reach
from xapp.core.paper import timestamps

_PROBE_FRAMES = 100  # A UE that is never heard still gets a grant a second.
# One that is heard is left alone for so many of its usual gaps, up to half a minute.
_PROBE_GAPS, _LONGEST_PROBE_FRAMES = 3.0, 3000
# So that one UE with a huge buffer cannot make the whole cell look overloaded.
_DEEPEST_COUNTED = 64.0
_CROWDED_FROM = 0.8  # The share of capacity, in answers to SRs, past which guesses crowd them.
_MOST_RAISED = 0.8  # Of the way from the bar to the nearer of 0 and 1, so that neither moves.
_LOAD_SLOTS = 32  # A few TDD periods, so that the bar follows a surge.
# For up to so many packets x, exp(x) is below 1 + x + _CURVE x^2.
_BOUNDED_PACKETS, _CURVE = 3.0, 1.8
_LEAST_HELP = 0.25  # Of a target.
_HOPELESS = 0.2  # A fade is better sat out.


@kernel
def _least_probability(cell: Record) -> float:
    """What an unasked grant needs. It rises as the cell fills, so that guesses leave some room."""
    least = cell.min_data_probability
    crowding = max(0.0, (cell.asking_load - _CROWDED_FROM) / (1.0 - _CROWDED_FROM))
    return float(least + crowding * min(_MOST_RAISED * least, _MOST_RAISED * (1.0 - least)))


@kernel
def _most_probability(ue: Record, cell: Record, slot: int) -> float:
    """A bound on the probability of data, which rules out most idle UEs without an exponential."""
    window = slot - ue.planned_from
    if ue.packet_rate * window > _BOUNDED_PACKETS or ue.doubt:
        return 1.0
    unheard = ue.packet_rate * min(window, (ue.sr_period or window) + slot - cell.overdue_before)
    expected = ue.packet_rate * window
    most_mute = ue.mute_probability * (1.0 + expected * (1.0 + _CURVE * expected))
    return float(unheard / (1.0 + unheard / 2) + most_mute)


@kernel
def _most_gain(ue: Record, slot: int, urgency: float) -> float:
    """A bound on `_queue_gain`, which rules out most of the busy UEs."""
    waited = slot - ue.planned_slot
    most = max(slot - ue.planned_stamp, waited / 2)
    held = ue.planned_backlog + ue.byte_rate * (slot - ue.planned_from)
    if ue.is_foreseen or held >= ue.block_bytes:
        if_full = urgency * max(waited / 2, min(most, ue.block_bytes / ue.byte_rate))
        most = if_full if ue.planned_backlog >= ue.block_bytes else max(most, if_full)
    return float(most * max_weight.ROUNDING_SLACK)


@kernel
def _is_due_a_probe(ue: Record, cell: Record, waited: int) -> bool:
    if waited <= _PROBE_FRAMES * cell.frame_slots:
        return False
    is_heard = ue.sr_slot != NEVER and ue.mute_probability < 0.5
    is_usual = is_heard and waited < _PROBE_GAPS * (ue.period or 1.0 / ue.packet_rate)
    return bool(not is_usual or waited > _LONGEST_PROBE_FRAMES * cell.frame_slots)


@inlined
def _queue_gain(
    ue: Record,
    cell: Record,
    slot: int,
    reliability: float,
    urgency: float,
    least_probability: float,
    is_planning: bool,
) -> float:
    """The gain of a UE that asks."""
    waited = slot - ue.planned_slot
    if slot < ue.held_until or waited <= 0:
        return 0.0
    is_due_a_probe = _is_due_a_probe(ue, cell, waited)
    # A grant in flight that met a fade is not waited for, once the channel is good again.
    rescue_probability = ue.planned_loss * reliability
    is_wanted = ue.planned_backlog or is_due_a_probe or rescue_probability >= least_probability
    is_priced = ue.is_foreseen and cell.min_data_probability > 0.0 and not is_wanted
    # A grant that explores would seem to serve a backlog, and may yet be refused.
    explores = ue.is_exploring and not (is_wanted or ue.backlog)
    explores &= cell.asking_load <= _CROWDED_FROM
    choice = unasked.NO_GRANT
    if (is_priced or explores) and slot >= ue.next_look:
        choice = unasked.decide(ue, cell, slot, is_planning)
    if is_priced and choice != unasked.WORTH_ITS_PRICE:
        return unasked.exploring_gain(ue, slot) if choice == unasked.TO_EXPLORE else 0.0
    if is_priced or choice == unasked.TO_EXPLORE:
        least_probability = 0.0
    elif not is_wanted and _most_probability(ue, cell, slot) < least_probability:
        return 0.0
    probability, newest, held = outlook.outlook(ue, cell, slot)
    probability = 1.0 if is_due_a_probe else max(probability, rescue_probability)
    if probability < least_probability:
        return 0.0
    gain = newest - ue.planned_stamp
    if held < ue.block_bytes:
        return float(max(gain, probability * waited / 2))
    removed = min(gain * ue.block_bytes / held, ue.block_bytes / ue.byte_rate)
    return float(urgency * max(waited / 2, removed))


@kernel
def _had_better_wait(ue: Record, cell: Record, reliability: float) -> bool:
    """A UE that cannot resend loses a period to a failure, and a frame to sitting out a fade."""
    if not (ue.pads and ue.period):
        return False
    return bool((ue.mean_reliability - reliability) * ue.period > cell.frame_slots)


@kernel
def _weight_for_target(ue: Record, cell: Record, slot: int, is_planning: bool) -> float:
    age = slot - ue.planned_stamp + ue.delivery_delay if ue.asks else timestamps.aoi(ue, slot)
    if is_planning and cell.mode == STEER:
        targets.judge(ue, cell, slot, age)
    return targets.weight_if_pressed(ue, cell, slot, age)


@kernel
def _helps_target(ue: Record, cell: Record, gain: float, reliability: float) -> bool:
    """One that never asks always has some gain, and would be polled in every slot."""
    least = 0.0 if ue.asks else _LEAST_HELP * targets.slots_of(ue, cell)
    return bool(gain > least and reliability > _HOPELESS)


@kernel
def weigh(
    ues: Records, cells: Records, models: Floats, weights: Floats, slot: int, wanted: int
) -> None:
    """Weigh each UE by its queue if it asks, and as mw-enf does otherwise."""
    cell = cells[0]
    # A grant that goes half empty is lost to the deep queues, where it saves age on every one of
    # the D grants' worth in them. Against a grant that empties a queue, that makes sqrt(2 D).
    urgency = max(1.0, 2.0 * math.sqrt(2.0 * cell.mean_depth))
    least_probability = _least_probability(cell)
    max_weight.clear_leaders(weights, len(ues), wanted)
    bar = depths = 0.0
    has_promises = False
    for row in range(len(ues)):
        ue = ues[row]
        reliability = link.reliability(ue, slot, cell.frame_slots)
        scale = ue.beta * reliability * ue.delivery_reliability
        has_target = ue.target_seconds > 0.0 and not ue.is_bulk
        has_promise = has_target or ue.deadline_seconds > 0.0
        is_kept = has_promise and keeping.is_kept(ue, cell)
        has_promises |= has_promise
        pressed = _weight_for_target(ue, cell, slot, wanted > 0) if has_target else 0.0
        if is_kept and (ue.asks or cell.mode != STEER) and not (has_target and cell.mode == STEER):
            gain = 0.0
        elif cell.mode != STEER:
            gain = assist.gain(ue, cell, models, slot, wanted > 0)
        elif ue.is_bulk and ue.planned_backlog:
            gain = urgency * bulk.gain(ue, cell, slot - ue.planned_slot) * (slot > ue.planned_slot)
        elif ue.asks:
            if ue.planned_backlog > ue.block_bytes:
                depths += min(ue.planned_backlog / ue.block_bytes - 1.0, _DEEPEST_COUNTED)
            may_win = pressed > 0.0 or scale * _most_gain(ue, slot, urgency) >= bar
            gain = (
                _queue_gain(ue, cell, slot, reliability, urgency, least_probability, wanted > 0)
                if may_win
                else 0.0
            )
        elif not pressed and scale * max_weight.most_gain(ue, slot) < bar:
            gain = 0.0
        else:
            waits = _had_better_wait(ue, cell, reliability)
            gain = 0.0 if waits else max(0.0, freshness.predict(ue, models, slot)[0])
        pressed *= pressed > 0.0 and _helps_target(ue, cell, gain, reliability)
        if has_target and wanted:
            targets.note_pressed(ue, pressed > 0.0)
        due = keeping.weight_of(ue, cell, slot, wanted) if is_kept else 0.0
        weight = weights[row] = due or pressed or scale * gain
        if wanted and weight > bar and not reach.is_barred(ue, cell, slot):
            bar = max_weight.admit(weights, len(ues), wanted, weight)
    if wanted and len(ues):
        cell.mean_depth = depths / len(ues)
    if wanted and has_promises:
        admission.review(ues, cell, slot)


@kernel
def size_grants(
    ues: Records,
    cells: Records,
    rows: Records,
    sizes: Records,
    margins: Records,
    slot: int,
    count: int,
    capacity: int,
) -> None:
    """Say what each chosen UE should hold and its margin, and note who had how much of the slot."""
    cell, askers, pressed = cells[0], 0, 0
    for rank in range(count):
        ue = ues[rows[rank]]
        if ue.asks and ue.due_slot == slot:
            sizes[rank] = sizing.room_for(ue, cell, slot)
        else:
            sizes[rank] = outlook.room_for(ue, cell, slot) if ue.asks else 0
        margins[rank] = harq.MARGIN_STEP_DB * keeping.margin_steps(ue, cell, slot)
        askers += ue.asks
        pressed += ue.target_seconds > 0.0 and ue.is_pressed and not ue.is_bulk
    targets.count_load(cell, pressed, capacity)
    cell.asking_load += (askers / capacity - cell.asking_load) / _LOAD_SLOTS
