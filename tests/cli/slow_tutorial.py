"""The tutorial's commands, as they stand in the manual."""

import os
import re
import shlex
import subprocess
import time

from benchmarks.harness import child
from emulator.runs.local_service import LocalService
from tests.support import ROOT, SCRIPTS, command, eventually, need

TEXT = (ROOT / "docs" / "start" / "tutorial.md").read_text()
# Each command, with the output that is shown before the next one.
STEPS = re.findall(r"```sh\n(.*?)```(?:(?:(?!```).)*```text\n(.*?)```)?", TEXT, re.DOTALL)


def lacking(shown, printed):
    """The lines of `shown` that were not printed. Figures may differ, and names may not."""
    patterns = {
        line: re.sub(r"(?<=\\ )\d+(\\\.\d+)?", r"[\\d.e-]+", re.escape(line))
        for line in shown.splitlines()
    }
    return [line for line, pattern in patterns.items() if not re.search(pattern, printed)]


def test_each_step_prints_what_the_tutorial_shows(monkeypatch):
    need("curl")
    monkeypatch.chdir(ROOT)
    (forecast, heading), (serve, _), (emulate, _), *steps = STEPS
    assert not lacking(heading, command(*forecast.split(), "--seconds=8", "--runs=1").stdout)
    assert sum(bool(shown) for _, shown in steps) == 4
    with LocalService(*shlex.split(serve)[2:]) as service:
        environment = {"PATH": f"{SCRIPTS}:{os.environ['PATH']}", "AOI_XAPP_HTTP": service.http}

        def run(line):
            time.sleep(0.5)
            line = line.replace("localhost:8080", service.http)
            return subprocess.run(
                ["sh", "-c", line], env=os.environ | environment, capture_output=True, text=True
            ).stdout

        words = shlex.split(emulate.replace("\\\n", "").replace("127.0.0.1:50051", service.grpc))
        # A test's machine may be too busy to answer within the cell's lead of 1 ms.
        with child(SCRIPTS / words[0], *words[1:], "--set", "timing.lead_slots=20"):
            for line, shown in steps:
                if shown:
                    eventually(lambda c=line, s=shown: not lacking(s, run(c)), seconds=150)
                else:
                    assert '"state":{' in run(line)
