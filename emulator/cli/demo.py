"""The real service in its own process, driven over gRPC: a factory, then the paper's cell."""

import contextlib

from emulator.cli.tables import print_results
from emulator.runs.emulation import Emulation, Result, Setup
from emulator.runs.local_service import LocalService
from emulator.world.scenario import Scenario, load_scenario
from emulator.world.sources.config import MOST_SLOTS
from xapp.common.progress import progress_bar
from xapp.common.terminal import errors


def _compare(scenario: Scenario, policies: tuple[str, ...], target: str) -> list[Result]:
    results = []
    for policy in policies:
        # A cell of its own, or it would start with the periods that the run before had learned.
        emulation = Emulation(scenario, Setup(policy=policy, target=target, cell_id=policy))
        with progress_bar(policy, scenario.slots) as progress:
            results.append(emulation.run(progress=progress))
    return results


def run_demo(slots: int, live: bool) -> None:
    """Print one row per policy. With `live`, go on in real time until interrupted."""
    factory = load_scenario("factory").but(slots=2 * slots, warm_up_slots=slots)
    paper = load_scenario("paper").but(slots=slots)
    errors.print("Starting the service. The first start compiles its kernels, in half a minute.")
    with LocalService() as service:
        errors.print(f"Service ready: process {service.process.pid}, gRPC on {service.grpc}.")
        print_results(
            f"A factory's mixed traffic, {slots:,} slots after as many to learn",
            _compare(factory, ("stock", "assist"), service.grpc),
        )
        print("Three of its modems misreport on purpose, so expect warnings about them.\n")
        print_results(
            f"The paper's 40-UE cell, {slots:,} slots per policy, over gRPC",
            _compare(paper, ("mw-lc", "mw-lc-exact", "pf", "rr"), service.grpc),
        )
        if live:
            errors.print(
                f"Running in real time. Watch it at http://{service.http}/ and stop with Ctrl-C."
            )
            # A call in every half-millisecond slot would take most of a core.
            scenario = load_scenario("factory", ["timing.plan_slots=5", f"slots={MOST_SLOTS}"])
            setup = Setup(policy="assist", target=service.grpc, cell_id="demo", realtime=True)
            with contextlib.suppress(KeyboardInterrupt):
                Emulation(scenario, setup).run()
