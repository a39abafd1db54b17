"""Runs ns-3's LTE stack against the real service, and compares it with ns-3's own schedulers."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from emulator.runs.local_service import LocalService
from xapp.common.terminal import errors, print_table

_OURS = "--ns3::AoiFfMacScheduler::"
# Each has 40 UEs at 100 to 490 m, on 6 resource blocks. Ten have each rate, in packets per ms.
CELLS = {
    "sensors": ["--periodic", "--rates=0.05,0.02,0.015625,0.01"],
    "events": ["--rates=0.02"],
    "busy": ["--rates=0.01,0.02,0.05,0.2"],
    "overload": ["--rates=0.05,0.2,0.5,1"],
    # Power control aims at about 16 dB, not at the default's 36, where no fade would matter.
    "fading": ["--rates=0.02", "--ns3::LteUePowerControl::PoNominalPusch=-100"],
}
# ns-3's own decide as they do alone. The service only watches them, for its estimate.
SCHEDULERS = {
    "pf": [f"{_OURS}WatchOnly=true", f"{_OURS}Inner=ns3::PfFfMacScheduler"],
    "rr": [f"{_OURS}WatchOnly=true", f"{_OURS}Inner=ns3::RrFfMacScheduler"],
    "mw-lc": [f"{_OURS}Policy=mw-lc"],
    "mw-auto": [f"{_OURS}Policy=mw-auto"],
}
_DOPPLER_HZ = 5.0  # Walking pace, at 1.9 GHz.
_PATHS = 64


def write_fading_trace(path: Path) -> None:
    """Ten seconds of flat Rayleigh fading by Clarke's model, in dB: a row per resource block."""
    angles, phases = np.random.default_rng(36104).uniform(0, 2 * np.pi, (2, _PATHS, 1))
    seconds = np.arange(10_000) / 1000
    field = np.exp(1j * (2 * np.pi * _DOPPLER_HZ * np.cos(angles) * seconds + phases)).sum(axis=0)
    np.savetxt(path, np.tile(10 * np.log10(np.abs(field) ** 2 / _PATHS), (6, 1)), "%.2f")


def simulate(program: Path, address: str, *arguments: str) -> dict[str, Any]:
    """Run `lte_cell` once, and return what it prints."""
    command = [str(program), f"{_OURS}Address={address}", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(f"error: this failed with status {done.returncode}: {' '.join(command)}")
    return dict(json.loads(done.stdout))


def _span(ratios: list[float], form: str) -> str:
    mean = format(fmean(ratios), form)
    return mean if len(ratios) == 1 else f"{mean} ({min(ratios):{form}} to {max(ratios):{form}})"


def _row(name: str, runs: list[dict[str, Any]], baseline: list[dict[str, Any]]) -> list[str]:
    pairs = list(zip(runs, baseline, strict=True))
    return [
        name,
        f"{fmean(run['ewsaoi'] for run in runs):.0f}",
        _span([run["ewsaoi"] / other["ewsaoi"] for run, other in pairs], ".3f"),
        f"{fmean(run['estimated_ewsaoi'] for run in runs):.0f}",
        _span([run["estimated_ewsaoi"] / run["ewsaoi"] - 1 for run in runs], "+.1%"),
        f"{fmean(run['grants'] for run in runs):,.0f}",
        _span([run["grants"] / other["grants"] for run, other in pairs], ".2f"),
        f"{fmean(run['failed'] / max(1, run['failed'] + run['decoded']) for run in runs):.0%}",
    ]


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="lte_cell, as built")
    cells = ["events", "busy", "overload", "fading"]
    parser.add_argument("--cells", nargs="+", choices=CELLS, default=cells)
    parser.add_argument("--schedulers", nargs="+", choices=SCHEDULERS, default=list(SCHEDULERS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--seconds", type=float, default=4.0, help="scored, after 2 of warm-up")
    return parser.parse_args()


def main() -> None:
    """Print a table for each cell."""
    options = _parse()
    errors.print("Starting the service. Each simulated second then takes a few of a core's.")
    with (
        LocalService() as service,
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool,
    ):
        write_fading_trace(trace := Path(folder, "rayleigh.fad"))
        for cell in options.cells:
            run = partial(simulate, options.program.resolve(), service.grpc)
            common = [*CELLS[cell], f"--seconds={options.seconds}"]
            common += [f"--fadingTrace={trace}"] if cell == "fading" else []
            futures = {
                name: [
                    pool.submit(run, *common, *SCHEDULERS[name], f"--RngRun={seed}")
                    for seed in options.seeds
                ]
                for name in options.schedulers
            }
            results = {name: [one.result() for one in runs] for name, runs in futures.items()}
            if any(one["fallback_subframes"] for runs in results.values() for one in runs):
                sys.exit("error: the service was lost, so the figures would not be its own")
            first = options.schedulers[0]
            headings = ["true EWSAoI", f"x {first}", "estimated", "error", "grants", f"x {first}"]
            print_table(
                f"ns-3 {cell}: 40 UEs for {options.seconds:g} s, in ms, seeds {options.seeds}",
                ["scheduler", *headings, "failed"],
                [_row(name, runs, results[first]) for name, runs in results.items()],
            )


if __name__ == "__main__":
    main()
