"""The layout of a cell's arrays, which every kernel shares.

Slots here are on the cell's own clock, which starts at 0 and never wraps. Timestamps are kept as
ages relative to the UE's last decode, so they stay precise however long the cell has run.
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

# A grant whose outcome is open.
GRANT = np.dtype([("slot", "i8"), ("row", "i8"), ("turn", "i8")])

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
    ]
)
