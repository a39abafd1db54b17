"""Running sums and peaks of estimated AoI, brought up to date only when a UE's timestamp moves."""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import over_target
from xapp.core.observe.queue import queues

PEAK_WINDOW_SECONDS = 30.0

FIELDS = Fields(
    cold=(
        ("summed_until", "i8"),
        ("summed_slots", "i8"),
        ("aoi_sum_seconds", "f8"),
        ("peak_window", "i8"),
        ("peak_seconds", "f8"),
        ("earlier_peak_seconds", "f8"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing has been summed yet."""
    ue.summed_until = slot - 1
    ue.summed_slots, ue.aoi_sum_seconds = 0, 0.0


on_return = on_attach


@kernel
def sum_until(ue: Record, cell: Record, slot: int) -> None:
    """Add the AoI of every slot up to and including `slot` that is not in the sum yet."""
    slots = slot - ue.summed_until
    if slots <= 0:
        return
    slot_seconds = cell.slot_seconds
    if queues.is_estimator(ue, cell):
        latest = max(slot - ue.delivered_stamp, float(slots)) + ue.delivery_delay
    else:
        latest = slot - ue.last_decode + ue.destination_age + ue.delivery_delay
    ue.aoi_sum_seconds += slots * (latest - (slots - 1) / 2) * slot_seconds
    ue.summed_slots += slots
    ue.summed_until = slot
    if ue.target_seconds:
        over_target.count(ue, slot * slot_seconds, slots * slot_seconds, latest * slot_seconds)

    window = int(slot * slot_seconds / PEAK_WINDOW_SECONDS)
    if window != ue.peak_window:
        ue.earlier_peak_seconds = ue.peak_seconds if window == ue.peak_window + 1 else 0.0
        ue.peak_seconds = 0.0
        ue.peak_window = window
    ue.peak_seconds = max(ue.peak_seconds, latest * slot_seconds)
