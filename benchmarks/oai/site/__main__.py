"""`python -m benchmarks.oai.site TREE PLUG_IN CORE`, which `make oai-site-trial` calls."""

import argparse
import socket
import tempfile
from pathlib import Path
from statistics import fmean

from benchmarks import sources
from benchmarks.oai.runs import ASSISTED, FLAG, STOCK
from benchmarks.oai.site import network, runs, verdict
from benchmarks.oai.site.core import Core
from benchmarks.oai.testbed import Tree
from benchmarks.verdict import exit_with, print_checks
from xapp.common.errors import UserError

_FOLDERS = {ASSISTED: "assisted", STOCK: "stock", FLAG: "flag"}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make oai-site-trial")
    parser.add_argument("tree", type=Path, help="a built OpenAirInterface tree")
    parser.add_argument("plug_in", type=Path, help="libaoi_oai.so, compiled for that tree")
    parser.add_argument("core", type=Path, help="a built Open5GS tree")
    parser.add_argument("--sctp", type=Path, help="the library that stands in, if there is no SCTP")
    parser.add_argument("--mongod", default="mongod", help="MongoDB's server")
    parser.add_argument("--source", default="sleep-loop", help="a device's trace, or a habit")
    parser.add_argument("--rounds", type=int, default=1, choices=range(1, 21), metavar="N")
    parser.add_argument("--seed", type=int, default=1, help="that of the first round")
    parser.add_argument("--seconds", type=int, default=17, choices=range(2, 601), metavar="S")
    parser.add_argument(
        "--pace", type=float, default=0.5, help="the air's top speed; 1 is real time"
    )
    return parser.parse_args()


def _stand_in(library: Path | None) -> Path | None:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        if not (library and library.is_file()):
            raise UserError("this kernel has no SCTP; give the stand-in as --sctp") from None
        return library.resolve()
    return None


def _trial(arguments: argparse.Namespace) -> bool:
    tree, core = Tree.at(arguments.tree, network.SAMPLE), Core.at(arguments.core, arguments.mongod)
    if not (plug_in := arguments.plug_in.resolve()).is_file():
        raise UserError(f"there is no plug-in at {plug_in}")
    if not 0.01 <= arguments.pace <= 1:
        raise UserError(f"--pace is {arguments.pace}; it must be from 0.01 to 1")
    sources.check([arguments.source], arguments.seed)
    sctp, folder = _stand_in(arguments.sctp), Path(tempfile.mkdtemp(prefix="oai-site-trial-"))
    print(f"Logs and recordings go to {folder}.", flush=True)
    arms: dict[str, list[runs.Run]] = {arm: [] for arm in (STOCK, FLAG, ASSISTED)}
    for seed in range(arguments.seed, arguments.seed + arguments.rounds):
        track, logs = sources.track_of(arguments.source, seed), round(arguments.seconds / 1.28)
        setup = runs.Setup(tree, core, plug_in, sctp, track, seed, arguments.pace, logs)
        for arm, name in _FOLDERS.items():
            arms[arm].append(runs.run(setup, arm, folder / f"{name}-{seed}"))
            print(f"Seed {seed}, {arm}: done.", flush=True)
    verdict.print_figures(arms)
    is_met = print_checks("Against the limits", list(verdict.checks(arms)))
    pace = fmean(run.pace for run in arms[ASSISTED])
    print(f"Times are the air's, which ran at {pace:.2f} of real time.")
    return is_met


if __name__ == "__main__":
    exit_with(lambda: _trial(_arguments()))
