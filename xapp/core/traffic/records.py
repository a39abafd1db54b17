"""What is learned of one UE's traffic.

A *flow* has a packet, with some probability, at each of its *ticks*. A tick is an anchor plus an
offset, and the anchor is a clock's last tick, the flow's last packet, or a downlink poll. The
packet comes at the tick plus a residual, whose distribution is learned. Packets that belong to no
flow are *strays*.

Times are in slots, and continuous: a packet that is made at time t can leave in slot ceil(t).
"""

import numpy as np

CLOCK, LAST_PACKET, POLL = 1, 2, 3
MOST_FLOWS = 4
RESIDUAL_BINS, CONTEXTS, LAG_BINS, POLLS_KEPT = 8, 12, 16, 64
ENDLESS = 2.0**62
PROVEN_PACKETS = 32  # Chance seldom keeps a lock for so many.

# What holds of a flow in any cell, whatever its phase there.
_HABIT = [
    ("anchor", "i1"),  # 0 where there is no flow
    ("offset", "f8"),  # its period, or its delay after a poll
    ("jitter_variance", "f4"),
    ("residual_shares", "f4", (RESIDUAL_BINS,)),
    # Of a packet at a tick: by the ticks since the last packet, or by the size of the poll.
    ("probabilities", "f4", (CONTEXTS,)),
    ("bytes", "f4"),  # 0 if not known
    ("byte_variance", "f4"),
    ("peak_bytes", "f4"),
]

FLOW = np.dtype(
    [
        *_HABIT,
        ("is_locked", "?"),  # else its phase has yet to be found again
        ("joins", "i1"),  # its last windows that had strays too, with none in between
        ("trust", "f4"),
        ("packets", "i4"),  # since it was locked
        ("trials", "u1", (CONTEXTS,)),  # behind each of its probabilities
        ("residual_unit", "f4"),
        ("last_surprise", "f4"),  # the last residual, if the jitter could not explain it
        ("pull", "f4"),  # a fading sum of the corrections to its tick, in standard deviations
        ("streak", "i4"),  # of packets with no pause and no surprise
        ("unproven", "f4"),  # how much earlier its packets could come, and no window have shown it
        # Its first tick that is not accounted for. The belief in that is Gaussian.
        ("tick", "f8"),
        ("poll", "i8"),  # the number of the poll that it follows, in place of `tick`
        ("empty_ticks", "i4"),  # before it
        ("tick_variance", "f8"),
        ("covariance", "f8"),
        ("offset_variance", "f8"),
        ("quiet_from", "f8"),  # it has had no packet from here to the end of the last window
    ],
    align=True,
)

# Their rate, by the time since the last window with packets.
STRAYS = np.dtype(
    [
        ("last", "f8"),
        ("rate", "f8"),  # at any time, lately
        ("recent_count", "f8"),
        ("recent_slots", "f8"),
        ("foreseen_until", "f8"),  # at no longer a time since `last` are any foreseen
        ("first_bin", "i8"),  # 0, or `LAG_BINS` if the last window with packets had strays
        *((name, "f4", (2 * LAG_BINS,)) for name in ("counts", "slots", "rates", "foreseen")),
        *((name, "f4") for name in ("bytes", "byte_variance", "peak_bytes", "slots_per_ms")),
    ],
    align=True,
)

# Downlink blocks that may draw an answer, in a ring.
POLLS = np.dtype(
    [("count", "i8"), ("slots", "i8", (POLLS_KEPT,)), ("classes", "i1", (POLLS_KEPT,))], align=True
)

# For the window at hand: what `attribution` makes of each flow and of the strays.
_PRIORS = ("in_head", "in_tail", "absent", "tick", "count", "most", "bytes", "variance")
_SOURCE = np.dtype([(name, "f8") for name in (*_PRIORS, "if_head", "if_tail", "if_absent")])
SCRATCH = np.dtype([("sources", _SOURCE, (MOST_FLOWS + 1,)), ("bins", "f8", (RESIDUAL_BINS,))])

TRAFFIC = np.dtype(
    [
        ("seen_until", "i8"),
        # That the first SR occasion after a packet passes in silence, and that a later one does.
        ("first_sr_missed", "f4"),
        ("later_sr_missed", "f4"),
        ("log_likelihood", "f8"),  # of all windows
        ("flows", FLOW, (MOST_FLOWS,)),
        ("strays", STRAYS, (1,)),
        ("polls", POLLS, (1,)),
    ],
    align=True,
)
