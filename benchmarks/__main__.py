"""`python -m benchmarks [NAME...]`"""

import os
import sys
import time

from benchmarks import soak
from benchmarks.a1 import flood
from benchmarks.common import stolen_seconds
from benchmarks.results import (
    deadlines,
    devices,
    faults,
    floor,
    handovers,
    periods,
    prices,
    stacks,
    targets,
    traffic,
)
from benchmarks.results.accounts import causes, gains, incidents
from benchmarks.results.deadlines.plot import deadlines_plot
from benchmarks.speed import (
    captures,
    cells,
    core,
    footprint,
    readers,
    realtime,
    recovery,
    storm,
    traces,
    wire,
)
from xapp.common.errors import UserError

BENCHMARKS = {
    "core": core.one_slot,
    "emulator": core.emulator,
    "wire": wire.round_trips,
    "skips": wire.skips,
    "attach": wire.attach,
    "slot-call": cells.slot_call,
    "realtime": realtime.fallbacks,
    "readers": readers.readers,
    "storm": storm.storm,
    "cells": cells.cells_per_process,
    "recovery": recovery.recovery,
    "memory": footprint.memory,
    "start": footprint.start,
    "traces": traces.traces,
}
ON_REQUEST = {
    "captures": captures.captures,
    "faults": faults.faults,
    "flood": flood.flood,
    "floor": floor.floor,
    "freeze": floor.freeze,
    "soak": soak.soak,
    "deadlines": deadlines.deadlines,
    "deadlines-plot": deadlines_plot,
    "stacks": stacks.stacks,
    "traffic": traffic.traffic,
    "devices": devices.devices,
    "prices": prices.prices,
    "targets": targets.targets,
    "gains": gains.gains,
    "incidents": incidents.incidents,
    "alerts": incidents.alerts,
    "causes": causes.causes,
    "handovers": handovers.handovers,
    "locks": periods.locks,
    "irregular": periods.irregular,
    "remedies": periods.remedies,
}


def main() -> None:
    """Run those that are named, or the usual ones."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    known = BENCHMARKS | ON_REQUEST
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or BENCHMARKS:
        started, stolen = time.monotonic(), stolen_seconds()
        try:
            known[name]()
        except UserError as error:
            sys.exit(f"error: {error}")
        share = (stolen_seconds() - stolen) / (time.monotonic() - started) / (os.cpu_count() or 1)
        print(f"The hypervisor took {share:.1%} of the cores meanwhile.\n")


if __name__ == "__main__":  # Worker processes import this module too.
    main()
