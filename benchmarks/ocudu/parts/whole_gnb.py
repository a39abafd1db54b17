"""The whole gnb in its test mode: two cells of made-up UEs, a dummy radio, and no core."""

import contextlib
import json
import re
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.harness import fetch
from benchmarks.namespaces import WITHOUT_PRIORITY, Namespace
from benchmarks.ocudu.service import Service, service
from benchmarks.ocudu.tree import TDD_CELL, environment
from benchmarks.verdict import Check
from xapp.common.errors import UserError

_CELLS, _UES, _FIRST_RNTI = ("ocudu-pci-1", "ocudu-pci-2"), 16, 0x44
_START_SECONDS, _RUN_SECONDS, _SETTLE_REPORTS = 60.0, 20, 3
_REPORT = re.compile(
    r"Scheduler cell pci=\d+ .* error_indications=(\d+) .* nof_ues=(\d+) mean_latency=(\d+)usec"
    r".* latency_hist=\[([\d, ]+)\]"
)
# A busy host holds up a thread now and then, with or without the plug-in.
_NOISE = 0.0005


class Timing(NamedTuple):
    """From the gnb's own reports, once all its UEs are there."""

    slots: int
    overlong_slots: int  # The scheduler took 450 us or more of their 500.
    late_slots: int  # The PHY has discarded them, for whatever cause.
    mean_us: float


def timing_of(log: str) -> Timing:
    """Raises `UserError` if the log has no such report."""
    reports = [found for found in _REPORT.findall(log) if int(found[1]) == _UES]
    if not (reports := reports[_SETTLE_REPORTS * len(_CELLS) :]):
        raise UserError(f"the gnb has reported no cell with all its {_UES} UEs")
    bins = [list(map(int, report[3].split(","))) for report in reports]
    late, mean = sum(int(report[0]) for report in reports), fmean(int(r[2]) for r in reports)
    return Timing(sum(map(sum, bins)), sum(each[-1] for each in bins), late, mean)


def _config() -> dict[str, Any]:
    ues = {"rnti": _FIRST_RNTI, "nof_ues": _UES, "auto_ack_indication_delay": 6}
    return {
        "cu_cp": {"amf": {"no_core": True}},
        "ru_dummy": {"dl_processing_delay": 1},
        "cell_cfg": TDD_CELL,
        "cells": [{"pci": 1}, {"pci": 2}],
        "test_mode": {"test_ue": ues | {"pusch_active": True, "pdsch_active": False}},
        "log": {"filename": "gnb.log", "all_level": "error"},
        "metrics": {"enable_log": True, "layers": {"enable_sched": True, "enable_sched_ue": False}},
    }


@contextlib.contextmanager
def _running(
    gnb: Path, folder: Path, variables: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """It has a network of its own, so that no address in its defaults leads anywhere."""
    folder.mkdir()
    (folder / "gnb.yml").write_text(json.dumps(_config()))
    said = folder / "output.log"
    with Namespace() as host, host.entered(), said.open("wb") as output:
        process = subprocess.Popen(
            [*WITHOUT_PRIORITY, str(gnb), "-c", "gnb.yml"],
            cwd=folder,
            env=environment(variables),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while b"aoi-xapp: " not in said.read_bytes():
            if process.poll() is not None or time.monotonic() > deadline:
                raise UserError(f"the gnb has not started, or lacks the plug-in; see {said}")
            time.sleep(0.1)
        yield process
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_START_SECONDS)
    finally:
        process.kill()
        process.wait()


def _ues(helper: Service) -> list[tuple[str, dict[str, Any]]]:
    cells = json.loads(fetch(helper.running, "/v1/cells"))["cells"]
    return [
        (cell["cell_id"], ue["state"])
        for cell in cells
        for ue in json.loads(fetch(helper.running, f"/v1/cells/{cell['cell_id']}/ues"))["ues"]
        if ue["state"]
    ]


def _count(figure: str, found: int, expected: int) -> Check:
    return Check("gnb", figure, "", str(found), "", str(expected), found == expected)


def whole_gnb(gnb: Path, rounds: int, folder: Path) -> Iterator[Check]:
    """Stock and assisted runs take turns. Their UEs keep the uplink full, but send no data."""
    timings: dict[bool, list[Timing]] = {False: [], True: []}
    for number in range(rounds):
        for has_service, found in timings.items():
            here = folder / f"gnb-{'assisted' if has_service else 'stock'}-{number + 1}"
            with service() as helper:
                variables = {"AOI_XAPP_SOCKET": str(helper.socket)} if has_service else {}
                with _running(gnb, here, variables) as process:
                    time.sleep(_RUN_SECONDS - 1)
                    ues = _ues(helper)
                    fetch(helper.running, f"/v1/cells/{_CELLS[1]}", {"mode": "watch"})
                    time.sleep(1)
            found.append(timing_of((here / "gnb.log").read_text(errors="replace")))
            print(f"{here.name}: {found[-1]}", flush=True)
    yield _count("cells seen", len({cell for cell, _ in ues}), len(_CELLS))
    heard = [state for _, state in ues if state["empty"] and state["backlog_bytes"]]
    yield _count("UEs whose blocks and BSRs were seen", len(heard), len(_CELLS) * _UES)
    said = (here / "output.log").read_text(errors="replace")
    yield _count("cells that watch, after one is told to", said.count(": watching"), 1)
    yield _count("its exit status", process.returncode, 0)
    for name, figure in (("overlong_slots", "over 450 us"), ("late_slots", "late at the PHY")):
        theirs, ours = (
            sum(getattr(run, name) for run in runs) / sum(run.slots for run in runs)
            for runs in timings.values()
        )
        shown = f"{theirs:.3%}", f"{ours:.3%}", "", f"at most +{_NOISE:.2%}"
        yield Check("gnb", f"slots {figure}", *shown, ours <= theirs + _NOISE)
    theirs, ours = (fmean(run.mean_us for run in runs) for runs in timings.values())
    print(f"The scheduler took {theirs:.1f} us a slot, and {ours:.1f} us with the service.")
