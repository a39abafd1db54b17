"""The service and an emulated cell, with the real A1 mediator in Python (releases 2.x)."""

import contextlib
import json
import os
import subprocess
import sys
import time
import urllib.error
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import call, child, fetch, is_listening
from benchmarks.namespaces import Namespace
from emulator.runs.local_service import LocalService
from xapp.config.a1_policies import POLICY_TYPE, policy_type

# Its ports are fixed, so it runs in a network of its own.
_HTTP_PORT, _RMR_PORT = 10000, 4562
_TYPE_URL = f"http://127.0.0.1:{_HTTP_PORT}/a1-p/policytypes/{POLICY_TYPE}"
_TABLE = f"""newrt|start
mse|20010|{POLICY_TYPE}|127.0.0.1:4560
rte|20012|127.0.0.1:{_RMR_PORT}
newrt|end
"""
_TARGET = {"scope": {"device": "robot-1"}, "settings": {"max_age_ms": 60, "priority": 10}}
_MODE = {"scope": {"cell": "cell-1"}, "settings": {"mode": "assist"}}


def _comes_true(condition: Callable[[], object], seconds: float = 30.0) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


def _is_enforced(instance: str) -> bool:
    status = json.loads(call("GET", f"{_TYPE_URL}/policies/{instance}/status"))
    return bool(status["instance_status"] == "IN EFFECT")


def _policies(service: LocalService) -> dict[str, Any]:
    listed = json.loads(fetch(service, "/v1/policies"))["policies"]
    return {each["instance_id"]: each for each in listed}


def _is_refused(policy: object) -> bool:
    try:
        call("PUT", f"{_TYPE_URL}/policies/bad", policy)
    except urllib.error.HTTPError as error:
        return error.code == 400
    return False


def with_a_mediator(program: Path, library: Path, folder: Path) -> Iterator[tuple[str, bool]]:
    """It keeps its policies in memory."""
    (seed := folder / "platform.rt").write_text(_TABLE)
    ours = {"RMR_SEED_RT": str(seed), "AOI_XAPP_STATE": str(folder / "state.db")}
    theirs = {"RMR_SEED_RT": str(seed), "RMR_RTG_SVC": "-1", "RMR_SRC_ID": "127.0.0.1"}
    theirs |= {"USE_FAKE_SDL": "True", "LD_LIBRARY_PATH": str(library.parent)}
    options = ("--rmr", "127.0.0.1:4560", "--a1-sync-seconds", "3")
    with contextlib.ExitStack() as stack:
        stack.enter_context(stack.enter_context(Namespace()).entered())
        stack.enter_context(child(program, env=os.environ | theirs, stderr=subprocess.DEVNULL))
        yield "the mediator starts", _comes_true(lambda: is_listening(_HTTP_PORT))
        call("PUT", _TYPE_URL, policy_type())
        yield (
            "it takes our type, and refuses by its schema",
            _is_refused({**_MODE, "settings": {"x": 1}}),
        )
        service = stack.enter_context(LocalService(*options, environment=ours))
        cell = ("run", "factory", "--mode", "watch", "--realtime", "--cell-id", "cell-1")
        stack.enter_context(
            child(sys.executable, "-m", "emulator", *cell, "--target", service.grpc)
        )
        for instance, policy in (("target", _TARGET), ("mode", _MODE)):
            call("PUT", f"{_TYPE_URL}/policies/{instance}", policy)
        yield (
            "it shows both policies as in effect",
            _comes_true(lambda: _is_enforced("mode") and _is_enforced("target")),
        )
        yield (
            "the target is met in an emulated cell",
            _comes_true(lambda: _policies(service)["target"]["target_met"]),
        )
        service.process.kill()
        service.stop()
        call("DELETE", f"{_TYPE_URL}/policies/mode")
        time.sleep(3)  # It tries to tell us, and gives up.
        service = stack.enter_context(LocalService(*options, environment=ours))
        yield "both are there after kill -9", _policies(service).keys() == {"mode", "target"}
        yield (
            "the one deleted meanwhile then goes",
            _comes_true(lambda: _policies(service).keys() == {"target"}),
        )
        call("DELETE", f"{_TYPE_URL}/policies/target")
        yield "a deletion reaches the service", _comes_true(lambda: not _policies(service))
