"""Helpers that several test files share."""

import fcntl
import json
import os
import shutil
import ssl
import subprocess
import sysconfig
import time
from pathlib import Path

import httpx
import pytest

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.scenario import Scenario, load_scenario
from tests import forks
from xapp import Cell, CellConfig, Indication, Sounding, UeConfig

ROOT = Path(__file__).parent.parent
SCRIPTS = Path(sysconfig.get_path("scripts"))
_COMMAND_SECONDS = 170
_TLS = ssl.create_default_context()  # Or httpx would read all certificates for each request.


def need(*programs):
    """Skip without these system packages, except in CI, which installs them all."""
    if missing := [program for program in programs if not shutil.which(program)]:
        reason = f"needs {', '.join(missing)}; .ci/run lists the Debian packages"
        (pytest.fail if os.environ.get("AOI_REQUIRE_TOOLS") else pytest.skip)(reason)


def need_library(name, package):
    need("pkg-config")
    if subprocess.run(["pkg-config", "--exists", name]).returncode:
        need(package)


def build_cmake(source, name, uses_grpc=True):
    """Build a project that uses a client, and return its folder."""
    need("cmake", "g++")
    if uses_grpc:
        need("protoc", "grpc_cpp_plugin")
        need_library("grpc++", "libgrpc++-dev")
    build = ROOT / "build" / f"{name}-test"
    build.mkdir(parents=True, exist_ok=True)
    with (build / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Both workers may want it.
        subprocess.run(["cmake", "-S", source, "-B", build], check=True)
        subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    return build


def command(name, *arguments, env=None, check=True):
    """Run an installed command."""
    words, environment = list(map(str, arguments)), os.environ | (env or {})
    if forks.can_run(name, environment):
        done = forks.run([name, *words], environment, _COMMAND_SECONDS)
    else:
        options = {"capture_output": True, "text": True, "timeout": _COMMAND_SECONDS}
        done = subprocess.run([SCRIPTS / name, *words], env=environment, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == check, done.stderr
    return done


def run_json(*arguments, env=None):
    return json.loads(command("aoi-emulator", "run", "--json", *arguments, env=env).stdout)


def eventually(condition, seconds=30):
    """Wait for `condition` to give a true value. The deadline only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def refused_start(*arguments, env=None):
    """What `aoi-xapp serve` says when it must not start."""
    free = {
        "AOI_XAPP_GRPC": "127.0.0.1:0",
        "AOI_XAPP_HTTP": "127.0.0.1:0",
        "AOI_XAPP_STATE": "memory",
    }
    return command("aoi-xapp", "serve", *arguments, env=free | (env or {}), check=False).stderr


def http(service, method, path, **options):
    usual = {"trust_env": False, "timeout": 30, "verify": _TLS}
    return httpx.request(method, f"http://{service.http}{path}", **usual | options)


def scenario(ues, slots=20_000, reliability=1.0, **rest):
    """A scenario on a fixed channel."""
    channel = {"kind": "fixed", "reliability": reliability}
    return Scenario.model_validate({"ues": ues, "slots": slots, "channel": channel} | rest)


def bernoulli(rate):
    return {"kind": "bernoulli", "rate": rate}


def on_all_groups(change):
    """A `--set` change for each of the four groups of the 40-UE cells."""
    return [f"ues.{group}.{change}" for group in range(4)]


def run_bundled(name, *changes, policy="mw-lc", slots=20_000, **setup):
    return emulate(load_scenario(name, changes).but(slots=slots), policy, **setup)


class Driver:
    """A cell with UEs 1 to `count` that is stepped by hand, with estimates in every decision."""

    def __init__(self, count=1, *, slot=0, reliability=1.0, cell=None, budget=None, **ue):
        self.cell = Cell(budget=budget)
        ue_ids = range(1, count + 1)
        self.first = self.at(
            slot,
            cell=CellConfig(**(cell or {})),
            attach=[UeConfig(ue_id=ue_id, **ue) for ue_id in ue_ids],
            sounding=reliability and Sounding(ue_ids, [reliability] * count),
            capacity=[0],
        )

    def at(self, slot, *receptions, **fields):
        fields = {"receptions": receptions, "want_estimates": True} | fields
        return self.cell.schedule(Indication("cell", slot, **fields))

    def look(self, slot, *receptions, **fields):
        """Report, grant nothing, and return the estimates."""
        decision = self.at(slot, *receptions, capacity=[0], **fields)
        assert not decision.error
        assert not decision.problems
        return decision.estimates

    def ue(self, ue_id=1):
        ues = self.cell.snapshot().ues
        return ues[ues["id"] == ue_id][0]


def granted(decision):
    return [grants.ue_ids for grants in decision.grants]


def reasons(decision):
    return [problem.reason for problem in decision.problems]


def dozen(odd=None, count=1, slots=5000, **rest):
    """Twelve UEs that share one grant per slot. The last `count` of them are `odd`."""
    ue = {"traffic": bernoulli(0.2)}
    groups = [ue | {"count": 12 - count}, ue | {"count": count} | (odd or {})]
    return scenario(groups, slots, **{"cell": {"grants_per_slot": 1}} | rest)


class Wired:
    """A run in process, in which `rewire` may change each indication on its way to the cell."""

    def __init__(self, cell_scenario, policy="mw-lc", rewire=None):
        self.cell, self.indications, self.decisions = Cell(), [], []

        def decide(indication):
            self.indications.append(rewire(indication) if rewire else indication)
            self.decisions.append(self.cell.schedule(self.indications[-1]))
            return self.decisions[-1]

        emulation = Emulation(cell_scenario, Setup(policy=policy))
        self.result = emulation.run(Lockstep(decide, emulation._estimates.add))
        self.warnings = {w.reason: w for d in self.decisions for w in d.warnings}


def mutated(data, draws):
    data = bytearray(data)
    for _ in range(draws.choice([1, 1, 2, 5])):
        start = draws.randrange(len(data) + 1)
        junk = draws.choice([draws.randbytes(draws.randrange(3)), b"\xff" * 10, data[: start // 2]])
        data[start : start + draws.choice([0, 1, 1, 1, 4, 999])] = junk
    return bytes(data)


def flat(records):
    """Every number of a structured array, by field."""
    return {name: records[name].ravel().tolist() for name in records.dtype.names}
