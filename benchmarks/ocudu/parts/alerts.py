"""The shipped alert rules in a real Prometheus, beside the stack's own scheduler."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.ocudu.runs import Setup, run
from benchmarks.results.accounts import gains, incidents
from benchmarks.verdict import Check
from emulator.world.channel.config import Fixed

_POLICIES = {"watch": "stock", "assist": "assist"}
_TRIP = "ues.0.count=1", "ues.0.max_age_ms=48", "ues.0.dark={from_slot: 20000, until_slot: 20300}"
_TRIP_SECONDS = 30
# On the model's fading channel the stack gives blocks up, and a device that loses one has a real
# trip. This one fails as many first tries as the stack's link adaptation aims for.
_STEADY = Fixed(reliability=[0.99])


def check_alerts(program: Path, seed: int, folder: Path) -> Iterator[Check]:
    """Healthy devices must raise none in ten minutes, and a single trip must raise one."""
    trip = gains.plcs(16, "ues.0.max_delay_ms=null", *_TRIP, scenario=incidents.CELL)
    for mode, policy in _POLICIES.items():
        cells = {
            "one trip": (gains.whole(trip, seed, _TRIP_SECONDS), {"SevereIncident": 1}),
            "healthy": (incidents.healthy_cell(policy).but(seed=seed), {}),
        }
        for name, (cell, wanted) in cells.items():
            steady = cell.but(channel=_STEADY)
            (done,) = run(program, steady, [Setup(mode, is_monitored=True)], folder / name)
            figure = f"alerts; {done.missed_slots} slots undecided, {done.lost_blocks} blocks lost"
            found, limit = (
                ", ".join(f"{count} {alert}" for alert, count in each.items()) or "none"
                for each in (done.alerts, wanted)
            )
            yield Check(f"{name}, {mode}", figure, "", "", found, limit, done.alerts == wanted)
