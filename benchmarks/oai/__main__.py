"""`python -m benchmarks.oai TREE PLUG_IN`, which `make oai-trial` calls."""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from benchmarks.oai.runs import DOWNLOAD, FAST, PING, RANDOM, SLOW, STREAM, UPLOAD, Round, Run, run
from benchmarks.oai.testbed import Tree
from benchmarks.oai.verdict import checks
from benchmarks.verdict import exit_with, print_checks
from xapp.common.errors import UserError

_CASES = {
    "20ms": FAST,
    "33ms": SLOW,
    "random": RANDOM,
    "ping": PING,
    "stream": STREAM,
    "download": DOWNLOAD,
    "upload": UPLOAD,
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make oai-trial")
    parser.add_argument("tree", type=Path, help="a built OpenAirInterface tree")
    parser.add_argument("plug_in", type=Path, help="libaoi_oai.so, compiled for that tree")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--seed", type=int, default=1, help="that of the first round")
    parser.add_argument("--only", nargs="+", choices=_CASES, default=list(_CASES))
    parser.add_argument("--pace", type=float, default=0.5, help="the air's speed; 1 is real time")
    return parser.parse_args()


def _trial(arguments: argparse.Namespace) -> bool:
    tree, plug_in = Tree.at(arguments.tree), arguments.plug_in.resolve()
    if not plug_in.is_file():
        raise UserError(f"there is no plug-in at {plug_in}")
    if not 0.01 <= arguments.pace <= 1:
        raise UserError(f"--pace is {arguments.pace}; it must be from 0.01 to 1")
    folder = Path(tempfile.mkdtemp(prefix="oai-trial-"))
    print(f"Logs and recordings go to {folder}.", flush=True)
    only = [_CASES[name] for name in arguments.only]
    results: dict[str, list[Run]] = {"stock": [], "assisted": []}
    for number in range(arguments.rounds):
        seed, phase = arguments.seed + number, (number + 0.5) / arguments.rounds
        for kind, runs in results.items():
            used = plug_in if kind == "assisted" else None
            runs.append(
                run(tree, used, folder / f"{kind}-{seed}", Round(only, seed, phase, arguments.pace))
            )
            delays = (f"{name}: {each.delay * 1000:.1f}" for name, each in runs[-1].cases.items())
            print(f"Round {number + 1}, {kind}. Delays in ms: {'; '.join(delays)}.", flush=True)

    found = list(checks(results["stock"], results["assisted"]))
    is_met = print_checks("OpenAirInterface's gNB and UE, over its simulated radio", found)
    pace = fmean(each.pace for one in results["assisted"] for each in one.cases.values())
    print(f"Times are the air's, which ran at {pace:.2f} of real time.")
    return is_met


if __name__ == "__main__":
    exit_with(lambda: _trial(_arguments()))
