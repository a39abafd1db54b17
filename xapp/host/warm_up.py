"""Compiles or loads every kernel that the service uses. `python -m xapp.host.warm_up` does too."""

import atexit
import functools
import gc
import logging
import os
import subprocess
import sys
from pathlib import Path

from xapp.config.options import Config
from xapp.core.base.arrays import STEPS
from xapp.core.base.limits import Budget
from xapp.core.base.messages import Indication, UeConfig
from xapp.core.base.settings import CellSettings
from xapp.core.cell import snapshot
from xapp.core.cell import warm_up as core
from xapp.core.grant.policies import POLICIES
from xapp.core.ues import rows
from xapp.core.ues.table import UeTable
from xapp.host.cells import Cells
from xapp.host.decider import Decider
from xapp.host.lanes import Lanes
from xapp.host.telemetry import Telemetry
from xapp.rpc import wire
from xapp.store.saved import Saved

_BYTES_FOR_TWO = 2**30
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The compiler makes millions of objects, which the usual collections would go through many times.
_OBJECTS_PER_COLLECTION = 200_000
# These steps are half of the work. Another process leaves them in the cache.
_LEARNING_STEPS = ("apply", "search")
_HELPER = f"""
import gc
from xapp.core.base.limits import Budget
from xapp.core.base.settings import CellSettings
from xapp.core.grant.policies import POLICIES
from xapp.core.ues.table import UeTable
gc.set_threshold({_OBJECTS_PER_COLLECTION})
table = UeTable(Budget())
table.configure_cell(CellSettings(), POLICIES["mw-auto"])
for step in {_LEARNING_STEPS}:
    table.kernels.address(step)
"""


def _has_room_for_two() -> bool:
    limits = [file.read_text().strip() for file in map(Path, _MEMORY_LIMITS) if file.exists()]
    is_tight = any(limit.isdigit() and int(limit) < _BYTES_FOR_TWO for limit in limits)
    return len(os.sched_getaffinity(0)) > 1 and not is_tight


def _compile_on_two_cores(table: UeTable) -> None:
    command = [sys.executable, "-c", f"import sys; sys.path = {sys.path!r}{_HELPER}"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as helper:
        atexit.register(helper.kill)
        Lanes(0, 0).open(table.kernels.arrays, b"")
        for policy in POLICIES.values():
            table.configure_cell(CellSettings(), policy)
            for step in set(STEPS) - set(_LEARNING_STEPS):
                table.kernels.address(step)
        table.add([UeConfig(ue_id=0)], 0)
        snapshot.view_ues(table, 0)
        table.remove(0)


@functools.cache
def warm_up() -> None:
    """After this, nothing compiles on the slot path."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        table = UeTable(Budget())
        rows.start(table.ues, table.decodes, rows.BLANKS, 0, 0)
        if rows.start.stats.cache_misses and _has_room_for_two():  # type: ignore[attr-defined]
            _compile_on_two_cores(table)
        core.warm_up()
        config = Config()
        cells = Cells(config, Saved(), log_level=logging.DEBUG)
        decider = Decider(cells, Telemetry(), config.limits)
        attach = [UeConfig(ue_id=ue_id, priority=1.0) for ue_id in range(64)]
        for indication in (Indication("warm-up", 0, attach=attach), Indication("warm-up", 1)):
            decider.decide(wire.encode_indication(indication), None)
    finally:
        gc.set_threshold(*usual)


if __name__ == "__main__":
    warm_up()
