"""Running sums and peaks of estimated AoI, brought up to date only when a UE's timestamp moves."""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age
from xapp.core.measure.breach import over_target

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
def _add(ue: Record, cell: Record, slot: int) -> None:
    slots, slot_seconds = slot - ue.summed_until, cell.slot_seconds
    latest = max(slot - age.stamp(ue, cell, slot), float(slots)) + ue.delivery_delay
    ue.aoi_sum_seconds += slots * (latest - (slots - 1) / 2) * slot_seconds
    ue.summed_slots += slots
    ue.summed_until = slot
    if ue.target_seconds:
        over_target.count(ue, cell, slot, slots, age.span_in(ue, cell, slot))

    window = int(slot * slot_seconds / PEAK_WINDOW_SECONDS)
    if window != ue.peak_window:
        ue.earlier_peak_seconds = ue.peak_seconds if window == ue.peak_window + 1 else 0.0
        ue.peak_seconds = 0.0
        ue.peak_window = window
    ue.peak_seconds = max(ue.peak_seconds, latest * slot_seconds)


@kernel
def sum_until(ue: Record, cell: Record, slot: int) -> None:
    """Add the AoI of every slot up to and including `slot` that is not in the sum yet."""
    while ue.summed_until < slot:
        _add(ue, cell, ue.released_in if ue.summed_until < ue.released_in < slot else slot)


@kernel
def skip_until(ue: Record, slot: int) -> None:
    """Leave the slots up to that one out."""
    ue.summed_until = max(ue.summed_until, slot)
