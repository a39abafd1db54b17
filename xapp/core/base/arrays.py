"""The arrays and fields that all kernels share. Estimators declare their own.

Slots here are on the cell's own clock, which starts at 0 and never wraps. Timestamps are kept as
ages relative to the UE's last decode, so they stay precise however long the cell has run. A queue's
times are absolute: a float holds them to a thousandth of a slot for over a century.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xapp.core.base.messages import Mode

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

# The decodes that a cell times together, to see whether they come later than declared.
TIMED_DECODES = 32
# How far from a grant, either way, an outcome that names the wrong slot is looked for.
FARTHEST_OFFSET = 32
# 20 ms at 240 kHz.
LONGEST_TDD_SLOTS = 320

# Values of `UE.estimator`.
PUBLISHED_LC = 0
EXACT_BERNOULLI = 1
EXACT_RENEWAL = 2

NEVER = -(2**61)

# Values of `CELL.mode`, as plain numbers for the kernels.
STEER, ASSIST, WATCH = int(Mode.STEER), int(Mode.ASSIST), int(Mode.WATCH)

# The decodes kept per UE, into which a late report is sorted.
HISTORY_DEPTH = 6


class Fields(NamedTuple):
    """Some fields of a UE's record. The `hot` ones are read for every UE in every slot."""

    hot: tuple[tuple[str, Any], ...] = ()
    cold: tuple[tuple[str, Any], ...] = ()


# The settings, the rate in use, and what scheduling counts. No one estimator owns these.
SHARED_FIELDS = Fields(
    hot=(
        ("expected_gain", "f8"),  # what open grants should add to that timestamp
        ("delivery_reliability", "f8"),
        ("packet_rate", "f8"),
    ),
    cold=(
        ("id", "u8"),
        ("priority", "f8"),
        ("declared_beta", "f8"),  # 0 for the default
        ("delivery_delay", "f8"),
        ("learns_rate", "?"),
        ("rate_observations", "i8"),
        ("turn", "i8"),
        ("open_grants", "i8"),
        ("unsettled_bytes", "f8"),  # of the backlog, those that HARQ is still sending
        ("last_heard", "i8"),
        ("due_slot", "i8"),  # of a grant that a deadline cannot leave to the MAC
        ("grants", "i8"),  # of ours
        ("own_grants", "i8"),  # of the MAC's
        ("new_packets", "i8"),
        ("repeats", "i8"),
        ("paddings", "i8"),
        ("unasked_grants", "i8"),  # decoded, to a UE that can ask and was not known to hold data
        ("unasked_hits", "i8"),  # those of them that found some
    ),
)

# A grant whose outcome is open. `unsettled_bytes` is below 0 until the grant is left to HARQ.
GRANT = np.dtype(
    [
        ("slot", "i8"),
        ("row", "i8"),
        ("turn", "i8"),
        ("unsettled_bytes", "f8"),
        ("room", "f8"),  # in bytes, if the MAC has said; else 0
        ("is_unasked", "?"),
        ("is_aimed", "?"),  # at a packet that was foreseen
        ("is_behind_bulk", "?"),  # an earlier grant of its slot may take all the bytes
        ("is_planned", "?"),  # by us
        ("margin_steps", "i1"),
        ("is_own", "?"),  # the MAC made it by itself, which it may do for a planned one too
    ],
    align=True,
)

# The kernels that a slot goes through. Those that a policy lacks are 0.
STEPS = ("check", "apply", "begin", "search", "weigh", "allocate", "size", "assume")
PLAN_LIMITS = ("max_grant_offset", "max_plan_slots", "max_plan_grants", "max_grants_per_slot")
# What Python has settled for a cell's kernels, and its clock. `slot` is the gNB's number for `now`.
RULES = np.dtype(
    [
        *((name, "u8") for name in ("slot", "epoch", "modulus")),
        # Below these, a step forward can neither wrap nor overflow.
        *((name, "u8") for name in ("slots_below", "steps_below")),
        *((name, "i8") for name in ("now", "check_due", "last_detach", "grants_per_slot")),
        ("most_per_slot", "i8"),  # the operator's cap, or 0 while watching
        ("told_mode", "i8"),
        *((name, "i8") for name in (*PLAN_LIMITS, *STEPS)),
    ]
)


class CellArrays(NamedTuple):
    """All that a slot works on. The last six hold the plan: each slot's count, then each grant."""

    rules: Records
    index_by_id: Records
    sinr_curve: Floats
    ues: Records
    cells: Records
    ledger: Records
    models: Floats
    decodes: Records
    rate_beliefs: Floats
    curves: Records
    histories: Records
    searches: Records
    weights: Floats
    counts: Records
    rows: Records
    ue_ids: Records
    chosen_weights: Floats
    sizes: Records
    margins: Records


# Many figures are kept as estimated, and as the least and the most that the evidence allows.
ESTIMATE, LEAST, MOST = range(3)
BOUNDS = 3
DELAY_BINS = 38

# What `measure.delay.dating` passes on: `count` packets that were made between `start` and `end`.
UPDATE = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "hidden", "lag", "count", "bursts", "bytes")),
        ("sent", "i8"),  # the first try of the block that had their last byte
        ("arrived", "i8"),  # when that block and all before it were decoded
        ("asked_in", "i8"),  # the SR that they set off, or `NEVER`
        ("foresight", "i8"),
        ("is_update", "?"),  # and not too small for one
        ("is_helped", "?"),  # a block of their window was ours
        ("was_unheard", "?"),  # SRs for them did not get through
    ],
    align=True,
)
MOST_UPDATES = 8

# What `observe.windows` passes on. One block or report ends only a few.
_WINDOW_SLOTS = ("after", "silent_until", "first_by", "until", "sr_period")
WINDOW = np.dtype(
    [*((name, "i8") for name in _WINDOW_SLOTS), ("size", "f8"), ("kind", "i1"), ("was_asked", "?")],
    align=True,
)
_MOST_WINDOWS = 6

# The uplink slots that `grant.price` weighs for one UE.
PLANNED_POINTS = 10
_POINT = np.dtype(
    [
        ("slot", "i8"),
        ("waiting", "f8"),  # how many packets have come by then, as far as their waiting counts
        ("left", "f8"),  # the probability of one after it
        ("followed", "f8"),  # that its outcome leaves a reason for another grant
        ("value", "f8"),
    ]
)

# What `grant.deadline.cover` works out for one UE, for each stretch of time.
COVERED_STRETCHES = 28
_STRETCH = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "packets")),
        # The occasion for their SR, and its answer.
        *((name, "i8") for name in ("asked_in", "answered_in")),
        # The share that miss if that SR is heard, and if it may be lost.
        *((name, "f8") for name in ("missed_if_asked", "missed_if_left")),
        # Of the best plan from its start on.
        ("cost", "f8"),
        *((name, "i8") for name in ("granted_in", "margin_steps")),
    ]
)
BOOKED_SLOTS = 128
_BOOKING = np.dtype([("slot", "i8"), ("count", "i8")])

# One record per cell.
CELL = np.dtype(
    [
        ("mode", "i8"),
        ("slot_seconds", "f8"),
        ("frame_slots", "i8"),
        ("feedback_delay", "i8"),  # in use: as declared, or as seen if that is longer
        ("declared_delay", "i8"),
        ("longest_delay", "i8"),
        ("pf_window", "f8"),
        ("open_grants", "i8"),
        ("overdue_before", "i8"),
        ("next_turn", "i8"),
        ("planned_until", "i8"),
        ("offered_grants", "i8"),
        ("unused_grants", "i8"),
        ("own_grants", "i8"),
        ("sr_count", "i8"),
        ("decoded_blocks", "i8"),
        ("empty_blocks", "i8"),
        ("unasked_grants", "i8"),
        ("unasked_hits", "i8"),
        ("hears_srs", "i8"),
        ("min_data_probability", "f8"),
        ("harq_slots", "i8"),  # how much later than `feedback_delay` outcomes have come
        ("sr_period", "i8"),  # the latest that a UE has shown beyond doubt
        ("asking_load", "f8"),  # the share of recent capacity that went to UEs that ask
        ("mean_depth", "f8"),  # of the queues, in grants
        ("grant_spacing", "f8"),  # the mean slots per offered grant
        ("round_slots", "f8"),  # how long round robin would take to serve every UE
        ("has_soundings", "i8"),  # some UE has been sounded
        ("has_faint_ues", "i8"),  # the last sounding had one that may be due a probe
        # Of `observe.feedback`.
        *((name, "i8") for name in ("indicated_in", "steps", "is_described_again")),
        ("usual_step", "f8"),  # from one indication to the next
        ("timed_decodes", "i8"),
        ("least_delay", "i8"),
        ("newest_timed", "i8"),
        ("late_windows", "i8"),
        ("verdicts", "i8"),
        ("refund_before", "i8"),
        ("lateness", "i8", (TIMED_DECODES,)),
        # Of `observe.uplink_slots`.
        ("last_uplink", "i8"),
        ("uplink_gaps", "i2", (LONGEST_TDD_SLOTS,)),
        ("refusal_shares", "f4", (LONGEST_TDD_SLOTS,)),
        ("refused_share", "f8"),  # the same, of all its recent grants
        ("mean_uplink_gap", "f8"),
        ("longest_uplink_gap", "i8"),  # lately
        # Of `observe.windows`.
        ("windows", WINDOW, (_MOST_WINDOWS,)),
        ("window_count", "i8"),
        ("sr_answer_slots", "f8"),  # from an SR until the queue is empty; 0 if not known
        # Of `grant.price`.
        ("grant_price", "f8"),  # in slots
        ("points", _POINT, (PLANNED_POINTS,)),
        # Of `observe.harq` and `grant.deadline`.
        ("retry_slots", "f8"),  # 0 if not known
        ("takes_margins", "i8"),
        ("stretches", _STRETCH, (COVERED_STRETCHES + 1,)),
        ("bookings", _BOOKING, (BOOKED_SLOTS,)),
        ("reviewed_in", "i8"),
        ("is_short", "i8"),  # of grants for all that deadlines would take
        # Of `observe.bulk`.
        ("bulk_clock", "f8"),
        # Of `grant.targets` and `measure`.
        ("target_load", "f8"),  # the share of recent capacity that went to meeting targets
        ("holdout", "f8"),
        ("unseen_until", "i8"),  # reports may have been lost up to here
        ("all_delays", "f8", (DELAY_BINS + 1,)),
        ("incident_count", "i8"),
        ("sounded_idle_in", "i8"),  # when a UE that was not transmitting was last sounded
        ("sounding_slots", "f8"),  # between two such soundings
        ("hears_faint_srs", "i8"),  # an SR has got through between two faint soundings
        # Of `measure.load`.
        *((name, "f8") for name in ("tallied_slots", "tallied_capacity", "tallied_blocks")),
        ("tallied_extra", "f8"),  # the blocks that assisting has added
        *((name, "i8") for name in ("tallied_until", "filled_slot", "is_slot_full")),
        *((name, "i8") for name in ("slot_capacity", "slot_blocks")),
        *((name, "f8") for name in ("slot_bytes", "most_slot_bytes", "full_share")),
        # Of `measure.delay.dating`: the updates of one window, and the MAC's answer to its SR.
        ("updates", UPDATE, (MOST_UPDATES,)),
        *((name, "i8") for name in ("update_count", "window_blocks", "first_block_in")),
        ("second_block_in", "i8"),
        ("empty_slots", "i8"),  # the most that its queue had been empty for before it
        ("was_silent", "i8"),  # its bytes show that the source had left updates out before it
        *((name, "i8") for name in ("common_sr_period", "longer_sr_gaps")),
        *((name, "f8") for name in ("first_block_bytes", "first_block_room")),
        # Of `measure.gain.stock_mac`: from an SR to its grant, and the further ones that are empty.
        *((name, "f8") for name in ("answers", "answer_slots", "quickest_answer", "empty_answers")),
        # What such a grant holds, or 0, and how soon another follows where that is too little.
        *((name, "f8") for name in ("split_answers", "answer_bytes", "rest_slots")),
        # Of `measure.missed_slots`: the latest counts, and those of two earlier times.
        ("due_slots", "i8", (3,)),
        ("missed_slots", "i8", (3,)),
        ("missed_slots_kept_in", "i8"),
        # Of `observe.matching`.
        ("answered_grants", "i8"),
        ("refused_grants", "i8"),
        ("lapsed_grants", "i8"),
        ("recovered_grants", "i8"),
        ("stray_outcomes", "i8"),
        ("offset_votes", "i8", (2 * FARTHEST_OFFSET + 1,)),
    ]
)
