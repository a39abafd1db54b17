"""How fresh a cell is again after the service has been killed."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.runs.local_service import LocalService
from emulator.world.scenario import load_scenario
from xapp.common.terminal import print_table


def _recover(seed: int) -> list[str]:
    paper = load_scenario("paper", ["timing.lead_slots=4", "slots=60000", f"seed={seed}"])
    seen: dict[str, int] = {}

    def progress(slot: int) -> None:
        seen["slot"] = slot
        is_back = emulation.client and emulation.client.stats.connections == 2
        if is_back and slot > seen.setdefault("reconnected", slot) + 1000:
            emulation.stop()

    with LocalService() as first, ThreadPoolExecutor(1) as pool:
        emulation = Emulation(paper, Setup(target=first.grpc, realtime=True, keep_paths=True))
        running = pool.submit(emulation.run, progress=progress)
        time.sleep(3)
        first.process.kill()
        killed_in = seen["slot"]
        with LocalService("--grpc", first.grpc):
            result = running.result()
    second = slice(seen["reconnected"], seen["reconnected"] + 1000)
    disturbed, calm = (
        (np.asarray(run.aoi_paths)[second] * paper.priorities).mean(axis=1)
        for run in (result, emulate(paper.but(slots=result.slots), keep_paths=True))
    )
    ratios = [f"{disturbed[first:].mean() / calm[first:].mean():.3f}x" for first in (0, 500)]
    longest = (result.realtime or {})["slot_call_us"]["max"]
    return [str(seed), str(second.start - killed_in), *ratios, f"{longest:.0f}"]


def recovery() -> None:
    """Kill the service under a real-time run and start it again, on several seeds."""
    headings = [
        "seed",
        "slots away",
        "EWSAoI in the next second / undisturbed",
        "in its second half",
        "longest slot call us",
    ]
    print_table("After kill -9, Python client", headings, map(_recover, range(1, 11)))
