"""The `aoi-emulator` command. Subcommands import what they need, so that `--help` is quick."""

import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from emulator.world.scenario import Scenario, bundled_names, load_scenario
from emulator.world.sources.config import MOST_SLOTS
from xapp.cli import commands
from xapp.cli.commands import AsJson, option
from xapp.common.errors import UserError
from xapp.core.base.messages import Mode

app = commands.new_app("A gNB stand-in that knows the true Age of Information.")

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="[SCENARIO]",
        envvar="AOI_XAPP_SCENARIO",
        help=f"A YAML file, or one of {', '.join(bundled_names())}.",
    ),
]
Changes = Annotated[
    list[str] | None,
    option("set", "Change a scenario key, as in timing.k2=4.", metavar="KEY=VALUE"),
]
Slots = Annotated[int | None, option("slots", "Slots per run.", min=1, max=MOST_SLOTS)]
Seed = Annotated[int | None, option("seed", "Picks the traffic and the channel.", min=0)]
Traces = Annotated[
    Path | None, option("traces", "Use this table of SINRs, or folder of them, as the channel.")
]
Runs = Annotated[int | None, option("runs", "Seeds per point.", min=1, max=10_000)]


def _mode_named(name: str) -> Mode:
    if (mode := Mode.__members__.get(name.strip().upper())) in (None, Mode.UNSPECIFIED):
        raise UserError(f"--mode is {name[:40]!r}; it must be steer, assist or watch")
    return Mode(mode)


def _load(
    name: str, changes: list[str] | None, traces: Path | None, **options: int | None
) -> Scenario:
    if traces is not None:
        channel = json.dumps({"kind": "trace", "files": str(traces.absolute())}, ensure_ascii=False)
        changes = [f"channel={channel}", *(changes or ())]
    given = {key: value for key, value in options.items() if value is not None}
    scenario = load_scenario(name, changes or ()).but(**given)
    if scenario.channel.kind == "trace":
        from emulator.world.channel.traces import read_traces

        read_traces(scenario.channel)  # Any refusal comes now, and not from each worker.
    return scenario


@app.command()
def forecast(
    captures: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...", help="pcap or pcapng files, Wireshark's CSV exports, or traces."
        ),
    ],
    devices: Annotated[
        list[str] | None,
        option(
            "device",
            "A host that will be a UE. Default: the likely ones.",
            metavar="ADDRESS[=NAME]",
        ),
    ] = None,
    stack: Annotated[
        str | None,
        option("stack", "ocudu (the default) or oai, in its usual cell.", metavar="STACK"),
    ] = None,
    gnb: Annotated[
        list[Path] | None,
        option("gnb", "Take the cell from this configuration of either stack.", metavar="FILE"),
    ] = None,
    changes: Changes = None,
    seconds: Annotated[
        float | None,
        option("seconds", "The length of a run. Default: what the devices need."),
    ] = None,
    runs: Annotated[
        int | None, option("runs", "Runs, each at another phase. Default: 2 to 9.", min=1, max=1000)
    ] = None,
    seed: Annotated[int | None, option("seed", "Picks the blocks that fail.", min=0)] = None,
    out: Annotated[
        Path | None, option("out", "Also write a page with plots.", metavar="FILE.html")
    ] = None,
    as_json: AsJson = False,
    max_delay_ms: Annotated[
        float | None,
        option("max-delay-ms", "Give every device this deadline, and say whether it is kept."),
    ] = None,
    max_miss_share: Annotated[
        float | None, option("max-miss-share", "The share that may miss it. Default: 0.01.")
    ] = None,
) -> None:
    """Say what the devices of a capture would gain, and what that would cost."""
    from emulator.cli.forecast import deadline_changes, run_forecast
    from emulator.forecast.cells import model_cell

    seeded = [*(changes or ()), *([] if seed is None else [f"seed={seed}"])]
    cell = model_cell(stack, gnb or (), [*seeded, *deadline_changes(max_delay_ms, max_miss_share)])
    run_forecast(captures, devices or (), cell, seconds, runs, out, as_json)


@app.command()
def demo(
    slots: Annotated[
        int,
        option(
            "slots",
            "Slots per policy in the paper's cell. The rest scales with it.",
            min=1,
            max=MOST_SLOTS,
        ),
    ] = 5000,
    live: Annotated[
        bool, option("live", "Then keep running in real time, with the live page.")
    ] = False,
) -> None:
    """Forecast, watch, assist and report on a capture, and then run the paper's cell over gRPC."""
    from emulator.cli.demo import run_demo

    for number in (signal.SIGTERM, signal.SIGHUP):  # So that the service is stopped too.
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    run_demo(slots, live)


@app.command()
def run(
    scenario: ScenarioName = "paper",
    target: Annotated[
        str | None,
        option("target", "HOST:PORT, unix:PATH or socket:PATH. Default: in process."),
    ] = None,
    policy: Annotated[
        str | None,
        option("policy", "A policy, stock, blind, oracle or genie. Default: the mode's own."),
    ] = None,
    mode: Annotated[
        str | None, option("mode", "steer (the default), assist or watch.", metavar="MODE")
    ] = None,
    slots: Slots = None,
    seed: Seed = None,
    changes: Changes = None,
    traces: Traces = None,
    realtime: Annotated[
        bool, option("realtime", "Keep a real cell's pace, and never wait.")
    ] = False,
    cell_id: Annotated[
        str | None, option("cell-id", "The cell's name. Default: a random one.")
    ] = None,
    calibration: Annotated[
        Path | None, option("calibration", "SINR-to-reliability CSV, for a run in process.")
    ] = None,
    token_file: commands.TokenFile = None,
    tls_ca: commands.TlsCa = None,
    client_cert: commands.ClientCert = None,
    client_key: commands.ClientKey = None,
    as_json: AsJson = False,
) -> None:
    """Run one scenario under one policy. Ctrl-C ends it early, with the result so far."""
    from emulator.cli.tables import print_groups, print_results
    from emulator.runs.emulation import Emulation, Setup
    from xapp.common.progress import progress_bar
    from xapp.core.base.settings import DEFAULT_POLICIES
    from xapp.files.calibration_file import read_curve
    from xapp.rpc import Credentials

    chosen_mode = None if mode is None else _mode_named(mode)
    policy = DEFAULT_POLICIES[chosen_mode or Mode.STEER] if policy is None else policy
    if calibration and target:
        raise UserError("with --target, give --calibration to `aoi-xapp serve` instead")
    loaded = _load(scenario, changes, traces, slots=slots, seed=seed)
    setup = Setup(
        policy=policy,
        target=target,
        credentials=Credentials(
            token=commands.client_token(token_file),
            ca_file=tls_ca,
            cert_file=client_cert,
            key_file=client_key,
        ),
        realtime=realtime,
        cell_id=cell_id,
        curve=read_curve(calibration) if calibration else Setup.curve,
        mode=chosen_mode,
    )
    emulation = Emulation(loaded, setup)

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        emulation.stop()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    with progress_bar(policy, loaded.slots) as progress:
        result = emulation.run(progress=progress)
    if as_json:
        typer.echo(json.dumps(result.summary()))
    else:
        print_results(
            f"{scenario}: {result.ues} UEs, {result.slots:,} slots, seed {result.seed}", [result]
        )
        print_groups(result)


@app.command()
def compare(
    scenario: ScenarioName = "paper",
    policies: Annotated[
        str | None, option("policies", "Separated by commas. Default: all.")
    ] = None,
    runs: Runs = 5,
    slots: Slots = None,
    seed: Seed = None,
    changes: Changes = None,
    traces: Traces = None,
    out: Annotated[Path | None, option("out", "A folder for CSV files and an HTML report.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run several policies on identical realisations, on all cores."""
    from emulator.runs.studies import comparison
    from xapp.reports import pages

    loaded = _load(scenario, changes, traces, slots=slots, seed=seed)
    chosen = comparison.choose_policies(policies, loaded)
    if out:
        pages.prepare(out)
    result = comparison.compare(scenario, loaded, chosen, runs or 1)
    if as_json:
        typer.echo(json.dumps(result.summary()))
    else:
        for section in result.sections():
            pages.show(section)
    if out:
        pages.write(out, f"Policies on {scenario}", result.sections(), result.tables())


@app.command()
def reproduce(
    full: Annotated[bool, option("full", "10 runs of 100,000 slots, as in the paper.")] = False,
    out: Annotated[Path, option("out", "A folder for CSV files and an HTML report.")] = Path(
        "reproduction"
    ),
    runs: Runs = None,
    slots: Annotated[int | None, option("slots", "Slots per run.", min=500, max=10**7)] = None,
) -> None:
    """Run the paper's six experiments. By default: 5 runs of 20,000 slots, a few minutes."""
    from emulator.runs.studies import experiments, sweeps
    from xapp.reports import pages

    pages.prepare(out)
    effort = sweeps.Effort(runs or (10 if full else 5), slots or (100_000 if full else 20_000))
    sections = []
    for section in experiments.run_all(effort):
        pages.show(section)
        sections.append(section)
    pages.write(out, experiments.TITLE, sections)


@app.command()
def calibrate(
    out: Annotated[Path, option("out", "The CSV file to write.")],
    scenario: ScenarioName = "paper",
    changes: Changes = None,
    traces: Traces = None,
) -> None:
    """Write the scenario's SINR-to-reliability table, for `aoi-xapp serve --calibration`."""
    from emulator.world.channel import models
    from xapp.files.calibration_file import write_curve

    channel = _load(scenario, changes, traces).channel
    if channel.kind == "fixed":
        raise UserError(f"{scenario} has a fixed channel, which has no SINR to calibrate")
    curve = models.calibrate(channel)
    write_curve(out, curve)
    lowest, *_, highest = curve.sinr_db
    typer.echo(f"Wrote {out}: {len(curve.sinr_db)} points, {lowest:g} to {highest:g} dB", err=True)


def main() -> None:
    """The entry point."""
    commands.run(app)
