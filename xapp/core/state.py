"""The layout of a cell's arrays, which every kernel shares.

Slots here are on the cell's own clock, which starts at 0 and never wraps. Timestamps are kept as
ages relative to the UE's last decode, so they stay precise however long the cell has run. A queue's
times are absolute: a float holds them to a thousandth of a slot for over a century.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

# Values of `UE.estimator`.
PUBLISHED_LC = 0
EXACT_BERNOULLI = 1
EXACT_RENEWAL = 2

NEVER = -(2**61)

# The decodes kept per UE, into which a late report is sorted.
HISTORY_DEPTH = 6
# The spans of a queue's arrival curve, and the blocks against which a late BSR is set.
MOST_SPANS = 8
BLOCKS_KEPT = 8

UE = np.dtype(
    [
        # Read for every UE in every slot, so kept together.
        ("last_decode", "i8"),
        ("destination_age", "f8"),  # last_decode - timestamp at the destination
        ("expected_gain", "f8"),  # what open grants should add to that timestamp
        ("beta", "f8"),
        ("delivery_reliability", "f8"),
        ("sounded_reliability", "f8"),
        ("sounding_slot", "i8"),
        ("mean_reliability", "f8"),
        ("probe_interval", "i8"),  # 0 unless the UE is dark
        ("asks", "?"),  # it has sent a buffer report, or has a declared request period
        ("is_fifo", "?"),
        ("has_queue", "?"),  # either of those, so that its queue is followed
        # Its queue once the open grants are counted in, and what else mw-auto reads in every slot.
        ("planned_backlog", "f8"),
        ("planned_from", "f8"),  # arrivals after this are neither known nor served
        ("planned_newest", "f8"),
        ("planned_stamp", "f8"),
        ("byte_rate", "f8"),
        ("block_bytes", "f8"),  # what a grant carries, declared or seen
        ("mute_odds", "f8"),  # that its requests do not reach us
        ("request_period", "i8"),  # declared or learned; 0 if not known
        ("request_slot", "i8"),
        ("held_until", "i8"),
        # Settings
        ("id", "u8"),
        ("priority", "f8"),
        ("declared_beta", "f8"),  # 0 for the default
        ("delivery_delay", "f8"),
        ("packet_rate", "f8"),
        ("learns_rate", "?"),
        ("estimator", "i1"),
        # Timestamps
        ("pads", "?"),  # sends padding, not a repeat, when it has nothing new
        ("history_length", "i4"),
        ("packet_age", "f8"),  # last_decode - generation time of the last decoded packet
        ("rate_observations", "i8"),
        # Traffic model
        ("model_start", "i8"),
        ("shortest_interval", "i8"),
        ("longest_interval", "i8"),  # 0 without a model
        ("interval_step", "i8"),
        ("forecast_length", "i8"),
        ("was_blurred", "?"),
        ("blur_every", "i8"),
        ("unblurred_slots", "i8"),
        # Queue. Its times are slots of the cell's clock.
        ("declared_queue", "i1"),
        ("has_reported", "?"),
        ("backlog", "f8"),
        ("known_until", "f8"),  # the backlog holds all arrivals up to here
        ("newest_arrival", "f8"),
        ("decoded_stamp", "f8"),  # when the newest packet that was decoded whole arrived
        ("delivered_stamp", "f8"),  # the same at the destination
        ("stated_slot", "i8"),  # the last for which a BSR or a short block gave the backlog
        ("report_slot", "i8"),
        ("unsettled_bytes", "f8"),  # of the backlog, those that HARQ is still sending
        ("discarded_bytes", "f8"),  # written off by a short block, unless a BSR contradicts it
        ("discarded_from", "f8"),
        ("grant_bytes", "f8"),
        ("earlier_grant_bytes", "f8"),
        ("grant_bytes_slot", "i8"),
        # Arrivals
        ("packet_bytes", "f8"),
        ("arrived_bytes", "f8"),
        ("arrived_slots", "f8"),
        ("capped_bytes", "f8"),  # the same, while the queue may have been dropping arrivals
        ("capped_slots", "f8"),
        ("counted_until", "f8"),
        ("fullest_report", "f8"),
        ("burst_bytes", "f8"),  # decoded since an arrival last found the queue empty
        ("burst_from", "f8"),
        ("burst_until", "f8"),
        ("single_bytes", "f8"),  # the usual size of the smallest bursts; 0 before the first
        ("larger_bursts", "i8"),
        ("least_larger_bytes", "f8"),
        ("first_packet_bytes", "f8"),
        # Requests
        ("declared_request_period", "i8"),
        ("learned_request_period", "i8"),
        ("request_divisor", "i8"),
        ("requests_counted", "i8"),
        ("longer_gaps", "i8"),
        ("has_shown_period", "?"),
        ("reported_bytes", "f8"),
        ("promised_bytes", "f8"),  # the least that it holds, if its last BSR was true
        ("doubt", "i8"),
        ("false_alarms", "i8"),
        # Link
        ("earlier_reliability", "f8"),
        ("soundings", "i8"),
        ("attempts", "i8"),
        ("last_heard", "i8"),
        ("last_failure", "i8"),
        ("failure_odds", "f8"),
        ("burst_start", "i8"),
        ("burst_failures", "i8"),
        # Service received, and the same with open grants counted in.
        ("turn", "i8"),
        ("served_rate", "f8"),
        ("served_slot", "i8"),
        ("planned_turn", "i8"),
        ("planned_rate", "f8"),
        ("planned_slot", "i8"),
        ("open_grants", "i8"),
        # Statistics
        ("grants", "i8"),
        ("new_packets", "i8"),
        ("repeats", "i8"),
        ("paddings", "i8"),
        ("failures", "i8"),
        ("summed_until", "i8"),
        ("summed_slots", "i8"),
        ("aoi_sum_seconds", "f8"),
        ("peak_window", "i8"),
        ("peak_seconds", "f8"),
        ("earlier_peak_seconds", "f8"),
    ],
    align=True,
)

# One decode, and what was known just after it.
DECODE = np.dtype(
    [
        ("slot", "i8"),
        ("packet_id", "i8"),
        ("packet_age", "f8"),
        ("destination_age", "f8"),
        ("delivered", "f8"),  # odds that the packet has reached the destination
        ("belief", "i4"),  # which of the UE's renewal beliefs belongs to this decode
        ("forwarded", "?"),  # false for padding
        ("identified", "?"),  # false until the first packet ID is seen
        ("off_model", "?"),  # the source has outstayed its traffic model
    ],
    align=True,
)

# When the bytes in one UE's queue arrived, oldest first, and its latest blocks.
CURVE = np.dtype(
    [
        ("spans", "i8"),
        ("first", "f8", (MOST_SPANS,)),
        ("last", "f8", (MOST_SPANS,)),
        ("bytes", "f8", (MOST_SPANS,)),
        ("head_decoded", "f8"),  # the part of the oldest packet that has gone
        ("blocks", "i8"),
        ("block_slots", "i8", (BLOCKS_KEPT,)),
        ("block_sizes", "f8", (BLOCKS_KEPT,)),
    ]
)

# A grant whose outcome is open. `unsettled_bytes` is below 0 until the grant is left to HARQ.
GRANT = np.dtype([("slot", "i8"), ("row", "i8"), ("turn", "i8"), ("unsettled_bytes", "f8")])

# One record per cell.
CELL = np.dtype(
    [
        ("slot_seconds", "f8"),
        ("frame_slots", "i8"),
        ("feedback_delay", "i8"),
        ("pf_window", "f8"),
        ("open_grants", "i8"),
        ("overdue_before", "i8"),
        ("next_turn", "i8"),
        ("planned_until", "i8"),
        ("offered_grants", "i8"),
        ("unused_grants", "i8"),
        ("decoded_blocks", "i8"),
        ("empty_blocks", "i8"),
        ("hears_requests", "i8"),
        ("min_data_probability", "f8"),
        ("harq_slots", "i8"),  # how much later than `feedback_delay` outcomes have come
        ("request_period", "i8"),  # the latest that a UE has shown beyond doubt
        ("asking_load", "f8"),  # the share of recent capacity that went to UEs that ask
        ("mean_depth", "f8"),  # of the queues, in grants
    ]
)
