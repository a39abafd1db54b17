"""An operator's path on a capture of real programs, and then the paper's cell, all over gRPC."""

import contextlib
from pathlib import Path

import emulator.forecast
from emulator.cli.forecast import deadline_changes
from emulator.cli.tables import print_results
from emulator.forecast import sections
from emulator.forecast.arms import Plan, scenario_of
from emulator.forecast.cells import model_cell
from emulator.forecast.devices import find_devices
from emulator.forecast.outlook import Forecast, forecast
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import STOCK, Emulation, Result, Setup
from emulator.runs.local_service import LocalService
from emulator.world.scenario import Scenario, load_scenario
from emulator.world.sources.config import MOST_SLOTS
from xapp import Decision, Indication
from xapp.cli.api import Api
from xapp.cli.report import read_report, write_report
from xapp.cli.status import print_gain
from xapp.common.progress import progress_bar
from xapp.common.terminal import errors
from xapp.reports import pages
from xapp.rpc import Client

_CAPTURE = Path(emulator.forecast.__file__).with_name("plant.pcap.gz")
# The emulator numbers its UEs' names in the same way.
_DEVICES = ("127.0.0.11=sensor-1", "127.0.0.12=plc-2", "127.0.0.13=intercom-3")
_LEFT_OUT, _CELL, _DEADLINE_MS = "intercom-3", "plant", 15.0
_SHORTEST_FORECAST_SECONDS, _SLOTS_PER_SECOND = 8.0, 500


def _forecast(seconds: float) -> Forecast:
    print("1. Forecast from a capture of three real programs, in a model of OCUDU's usual cell.\n")
    cell = model_cell(None, (), deadline_changes(_DEADLINE_MS, None))
    devices, _ = find_devices([_CAPTURE], _DEVICES)
    runs = 3 if seconds > _SHORTEST_FORECAST_SECONDS else 1
    found = forecast(cell, devices, max(seconds, _SHORTEST_FORECAST_SECONDS), runs)
    assert found.deadline
    pages.show(sections.of_deadline(found, found.deadline))
    return found


def _assist(api: Api) -> None:
    print_gain(api.read(f"/v1/cells/{_CELL}", "state"))
    print(f"3. Assist all but {_LEFT_OUT}, with a deadline of {_DEADLINE_MS:g} ms.\n")
    read_report(api, "")  # That adds up the watched time, which here has passed in a moment.
    api.override(f"/v1/devices/{_LEFT_OUT}", is_assisted=False)
    api.override(f"/v1/cells/{_CELL}", mode="assist")


def _watch_and_assist(found: Forecast, seconds: float, service: LocalService) -> None:
    cell = scenario_of(found.cell.scenario, found.devices, Plan(2 * seconds, 0.0, 1), 0)
    names = ({"name": device.name.partition("-")[0]} for device in found.devices)
    cell = cell.but(ues=[ue.model_copy(update=n) for ue, n in zip(cell.ues, names, strict=True)])
    is_watching = True

    def decide(indication: Indication) -> Decision:
        nonlocal is_watching
        if is_watching and indication.slot >= cell.slots // 2:
            is_watching = False
            _assist(Api(service.http, None, None))
        return gnb.schedule(indication)

    print(f"2. Watch them for {seconds:g} s, as the emulator plays them to the service.\n")
    with Client(service.grpc) as gnb:
        Emulation(cell, Setup(policy=STOCK, cell_id=_CELL)).run(Lockstep(decide, lambda _: None))
    print("4. Read the report.\n")
    write_report(read_report(Api(service.http, None, None), "")["devices"], None)


def _compare(scenario: Scenario, policies: tuple[str, ...], target: str) -> list[Result]:
    results = []
    for policy in policies:
        # A cell of its own, or it would start with the periods that the run before had learned.
        emulation = Emulation(scenario, Setup(policy=policy, target=target, cell_id=policy))
        with progress_bar(policy, scenario.slots) as progress:
            results.append(emulation.run(progress=progress))
    return results


def run_demo(slots: int, live: bool) -> None:
    """With `live`, go on in real time until interrupted."""
    errors.print("Starting the service. The first start compiles its kernels, in about a minute.")
    with LocalService() as service:
        errors.print(f"Service ready: process {service.process.pid}, gRPC on {service.grpc}.\n")
        seconds = max(slots / _SLOTS_PER_SECOND, 1.0)
        _watch_and_assist(_forecast(seconds), seconds, service)
        print_results(
            f"The paper's 40-UE cell, {slots:,} slots per policy, over gRPC",
            _compare(
                load_scenario("paper").but(slots=slots),
                ("mw-lc", "mw-lc-exact", "pf", "rr"),
                service.grpc,
            ),
        )
        if live:
            page = f"http://{service.http}/#cell=demo"
            errors.print(f"A factory runs in real time. Watch it at {page} and stop with Ctrl-C.")
            # A call in every half-millisecond slot would take most of a core.
            scenario = load_scenario("factory", ["timing.plan_slots=5", f"slots={MOST_SLOTS}"])
            setup = Setup(policy="assist", target=service.grpc, cell_id="demo", realtime=True)
            with contextlib.suppress(KeyboardInterrupt):
                Emulation(scenario, setup).run()
