"""What a storm of incidents costs a real-time cell in the same process."""

import contextlib
import itertools
import time
from collections.abc import Callable

from benchmarks.common import first_and_other_cores, on_cores, saving_service
from benchmarks.harness import metric
from benchmarks.macs import CASE_HEADINGS, Case, run_in_turns
from benchmarks.speed.readers import slow_collections
from emulator.runs.local_service import LocalService
from xapp import Indication, Reception, UeConfig
from xapp.common.terminal import print_table
from xapp.rpc import Client

_SECONDS, _UES, _STEP_MS = 60, 1000, 20
# Each UE sends once a second, and so keeps the first target and breaks the second every time.
_TARGETS_MS = {"calm": 5000, "storm": 700}


def _case(name: str, service: LocalService, gnb: Client) -> Case:
    ues = [
        UeConfig(ue_id=ue, name=f"plc-{ue}", max_age_ms=_TARGETS_MS[name], packet_rate=1)
        for ue in range(_UES)
    ]
    gnb.schedule(Indication("large", 0, attach=ues))
    slots = itertools.count(_STEP_MS, _STEP_MS)

    def load(is_on: Callable[[], bool]) -> None:
        while is_on():
            slot = next(slots)
            blocks = [Reception(ue % _UES, slot - 1, slot) for ue in range(slot - _STEP_MS, slot)]
            gnb.schedule(Indication("large", slot, receptions=blocks))
            time.sleep(_STEP_MS / 1000)

    return Case(name, service.socket, 40, load)


def storm() -> None:
    """The two large cells get the same reports, so only the incidents set them apart."""
    first, others = first_and_other_cores()
    with contextlib.ExitStack() as stack:
        with on_cores(first):
            services = {name: stack.enter_context(saving_service()) for name in _TARGETS_MS}
        stack.enter_context(on_cores(others))
        cases = [
            _case(name, service, stack.enter_context(Client(service.grpc)))
            for name, service in services.items()
        ]
        rows = run_in_turns(cases, _SECONDS, first)
        for row, service in zip(rows, services.values(), strict=True):
            row += [f"{metric(service, 'incidents_total'):,.0f}", slow_collections(service)]
    title = f"A 40-UE cell beside {_UES:,} devices with a target, for {_SECONDS} s each"
    print_table(title, [*CASE_HEADINGS, "incidents", "collections over 1 ms"], rows)
