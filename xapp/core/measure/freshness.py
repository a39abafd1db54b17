"""When the newest update that a UE has delivered was made.

For a queue, each delivery gives a first date, from the windows alone. Once the queue is empty, the
UE's flows may give a better one. For a UE with no queue, they stand in for the paper's estimators.
"""

from xapp.core.base.arrays import Fields, Floats, Record
from xapp.core.base.jit import inlined, kernel
from xapp.core.observe.windows import ARRIVAL
from xapp.core.paper import timestamps
from xapp.core.traffic import forecast
from xapp.core.traffic.learning import Verdict

FIELDS = Fields(
    cold=(
        ("update_stamp", "f8"),  # of the newest update that has been decoded
        ("delivered_stamp", "f8"),  # the same at the destination
        ("followed_stamp", "f8"),  # the queue's `decoded_stamp`, when it was last looked at
    ),
)


@kernel
def start(ue: Record) -> None:
    """Take over from the paper's estimator."""
    ue.update_stamp = ue.followed_stamp = ue.decoded_stamp
    ue.delivered_stamp = min(ue.last_decode - ue.destination_age, ue.decoded_stamp)


@kernel
def _deliver(ue: Record, stamp: float) -> None:
    if stamp > ue.update_stamp:
        ue.update_stamp = stamp
        ue.delivered_stamp += ue.delivery_reliability * (stamp - ue.delivered_stamp)


@kernel
def take_window(ue: Record, window: Record, verdict: Verdict) -> None:
    """Date the newest update in a window that has ended."""
    if window.kind != ARRIVAL or not (verdict.packets or ue.min_update_bytes):
        return
    stamp = verdict.newest + 0.5 if verdict.packets else ue.decoded_stamp
    if verdict.has_strays and not ue.min_update_bytes:  # The BSRs date those in the tail better.
        stamp = max(stamp, ue.decoded_stamp)
    if verdict.packets and ue.period and window.size > (verdict.packets + 0.5) * ue.packet_bytes:
        # SRs date a tick only to their period, so the next may have come sooner than it seems.
        following = verdict.newest + ue.period
        blur = min(window.first_by - window.silent_until, window.sr_period)
        if following - blur < window.until > window.first_by:
            stamp = max(stamp, following)
    if ue.backlog:
        stamp = min(stamp, ue.decoded_stamp)
    elif ue.update_stamp > window.after + 1:  # Its first blocks were dated without the flows.
        ue.delivered_stamp -= ue.delivery_reliability * (ue.update_stamp - window.after)
        ue.update_stamp = window.after
    _deliver(ue, min(stamp, window.until))
    ue.followed_stamp = ue.decoded_stamp


@kernel
def take_delivery(ue: Record, late_bytes: float) -> None:
    """Follow the queue, after a report or a block. One that HARQ held up is of no window."""
    if ue.decoded_stamp < ue.followed_stamp:  # It had not been empty after all.
        ue.update_stamp = min(ue.update_stamp, ue.decoded_stamp)
        ue.delivered_stamp = min(ue.delivered_stamp, ue.decoded_stamp)
    elif ue.decoded_stamp > ue.followed_stamp and not ue.min_update_bytes:
        _deliver(ue, ue.decoded_stamp)
    if late_bytes >= ue.min_update_bytes > 0.0:
        _deliver(ue, ue.decoded_stamp)
    ue.followed_stamp = ue.decoded_stamp


@kernel
def _predict_by_flow(ue: Record, slot: int) -> tuple[float, float]:
    traffic, stamp = ue.traffic[0], ue.last_decode - ue.packet_age
    seen = float(traffic.seen_until)
    found = forecast.between(traffic, forecast.Silence(seen, 0.0), seen, float(slot), stamp)
    advance = found.newest - stamp
    return timestamps.gain_of(ue, advance, 1.0 - found.probability), max(0.0, slot - found.newest)


@inlined
def predict(ue: Record, models: Floats, slot: int) -> tuple[float, float]:
    """As `timestamps.predict`, but by its flow if it has one and no queue."""
    if ue.is_foreseen and not ue.has_queue:
        return _predict_by_flow(ue, slot)
    return timestamps.predict(ue, models, slot)
