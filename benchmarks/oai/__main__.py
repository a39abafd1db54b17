"""`python -m benchmarks.oai TREE PLUG_IN`, which `make oai-trial` calls."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks import sources
from benchmarks.oai.deadlines import deadline_checks
from benchmarks.oai.runs import (
    ASSISTED,
    DOWNLOAD,
    FAST,
    FLAG,
    NO_MARGINS,
    PING,
    RANDOM,
    SLOW,
    STOCK,
    STREAM,
    UPLOAD,
    Round,
    Run,
    run,
)
from benchmarks.oai.testbed import Tree
from benchmarks.oai.verdict import checks, tails
from benchmarks.verdict import Check, exit_with, print_checks, print_tails
from xapp.common.errors import UserError
from xapp.core.base.limits import LONGEST_TARGET_MS

_CASES = {
    "20ms": FAST,
    "33ms": SLOW,
    "random": RANDOM,
    "ping": PING,
    "stream": STREAM,
    "download": DOWNLOAD,
    "upload": UPLOAD,
}
_FOLDERS = {STOCK: "stock", FLAG: "flag", ASSISTED: "assisted", NO_MARGINS: "no-margins"}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make oai-trial")
    parser.add_argument("tree", type=Path, help="a built OpenAirInterface tree")
    parser.add_argument("plug_in", type=Path, help="libaoi_oai.so, compiled for that tree")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--seed", type=int, default=1, help="that of the first round")
    parser.add_argument(
        "--only", nargs="+", choices=_CASES, help="default: all, or only the sources"
    )
    parser.add_argument("--source", nargs="+", default=[], help=sources.HELP)
    parser.add_argument("--pace", type=float, default=0.5, help="the air's speed; 1 is real time")
    parser.add_argument(
        "--max-delay-ms",
        type=float,
        help="a deadline, which is then what is checked; with --noise, also without margins",
    )
    parser.add_argument(
        "--noise", type=float, default=0.0, help="white, as a deviation of 16-bit uplink samples"
    )
    return parser.parse_args()


def _trial(arguments: argparse.Namespace) -> bool:
    tree, plug_in = Tree.at(arguments.tree), arguments.plug_in.resolve()
    if not plug_in.is_file():
        raise UserError(f"there is no plug-in at {plug_in}")
    if not 0.01 <= arguments.pace <= 1:
        raise UserError(f"--pace is {arguments.pace}; it must be from 0.01 to 1")
    deadline, noise = arguments.max_delay_ms, arguments.noise
    if deadline is not None and not 0 < deadline <= LONGEST_TARGET_MS:
        raise UserError(f"--max-delay-ms is {deadline}; it must be a time above 0")
    if not 0 <= noise < 2**15:
        raise UserError(f"--noise is {noise}; it must be from 0 to {2**15 - 1}")
    sources.check(arguments.source, arguments.seed)
    folder = Path(tempfile.mkdtemp(prefix="oai-trial-"))
    print(f"Logs and recordings go to {folder}.", flush=True)
    cases = arguments.only or ([] if arguments.source else list(_CASES))
    only = [_CASES[name] for name in cases]
    seeds = range(arguments.seed, arguments.seed + arguments.rounds)
    results: dict[str, list[Run]] = {arm: [] for arm in _FOLDERS}
    if not (deadline and noise):  # A margin then changes nothing.
        del results[NO_MARGINS]
    for number, seed in enumerate(seeds):
        tracks = {sources.name_of(each): sources.track_of(each, seed) for each in arguments.source}
        phase = (number + 0.5) / len(seeds)
        setup = Round(only, seed, phase, arguments.pace, tracks, deadline, noise)
        for arm, runs in results.items():
            runs.append(run(tree, plug_in, arm, folder / f"{_FOLDERS[arm]}-{seed}", setup))
            delays = (f"{name}: {each.delay * 1000:.1f}" for name, each in runs[-1].cases.items())
            print(f"Round {number + 1}, {arm}. Delays in ms: {'; '.join(delays)}.", flush=True)

    print_tails("OpenAirInterface's gNB and UE, over its simulated radio", tails(results))
    if deadline:
        is_met = print_checks("Against the limits", list(deadline_checks(results, deadline)))
    else:
        is_met = print_checks("Against the limits", list(checks(results[STOCK], results[ASSISTED])))
    forecast = [] if deadline or noise else arguments.source
    if found := [check for each in forecast for check in _forecast(each, seeds, results)]:
        is_met &= print_checks("The forecast, beside it", found, "forecast", "real")
    pace = fmean(each.pace for one in results[ASSISTED] for each in one.cases.values())
    print(f"Times are the air's, which ran at {pace:.2f} of real time.")
    return is_met


def _forecast(source: str, seeds: range, results: dict[str, list[Run]]) -> Iterator[Check]:
    real = {
        arm: 1000 * fmean(each.cases[sources.name_of(source)].delay for each in results[ours])
        for arm, ours in (("stock", STOCK), ("assist", ASSISTED))
    }
    return sources.forecast_checks("oai", source, [[seed] for seed in seeds], real)


if __name__ == "__main__":
    exit_with(lambda: _trial(_arguments()))
