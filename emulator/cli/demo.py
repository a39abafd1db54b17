"""The real service in its own process, driven over gRPC on the paper's cell."""

import contextlib

from emulator.cli.tables import print_results
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.local_service import LocalService
from emulator.runs.progress import progress_bar
from emulator.world.scenario import MOST_SLOTS, load_scenario
from xapp.common.terminal import errors

_POLICIES = ("mw-lc", "mw-lc-exact", "pf", "rr")


def run_demo(slots: int, live: bool) -> None:
    """Print one row per policy. With `live`, go on in real time until interrupted."""
    scenario = load_scenario("paper").but(slots=slots)
    errors.print("Starting the service. The first start compiles its kernels, in about 25 s.")
    with LocalService() as service:
        errors.print(f"Service ready: process {service.process.pid}, gRPC on {service.grpc}.")
        results = []
        for policy in _POLICIES:
            emulation = Emulation(
                scenario, Setup(policy=policy, target=service.grpc, cell_id="demo")
            )
            with progress_bar(policy, slots) as progress:
                results.append(emulation.run(progress=progress))
        print_results(f"The paper's 40-UE cell, {slots:,} slots per policy, over gRPC", results)
        if live:
            errors.print(
                f"Running in real time. Watch it at http://{service.http}/ and stop with Ctrl-C."
            )
            setup = Setup(target=service.grpc, cell_id="demo", realtime=True)
            with contextlib.suppress(KeyboardInterrupt):
                Emulation(scenario.but(slots=MOST_SLOTS), setup).run()
