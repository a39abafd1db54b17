"""The emulator's commands, as installed."""

import re
import socket

import pytest

from emulator.runs.local_service import LocalService
from tests.support import command, run_bundled, run_json


@pytest.mark.slow
def test_the_demo_prints_what_the_same_runs_score_in_process():
    output = command("aoi-emulator", "demo", "--slots", 400).stdout
    rows = re.findall(r"^ (\S+) +([\d.]+) +([\d.]+) .* us", output, re.MULTILINE)
    assert "foreseeable" in output
    assert [policy for policy, *_ in rows[:3]] == ["stock", "assist", "mw-lc"]
    for place, (policy, true, estimated) in enumerate(rows):
        cell, slots = (["factory", "warm_up_slots=400"], 800) if place < 2 else (["paper"], 400)
        result = run_bundled(*cell, policy=policy, slots=slots)
        assert (true, estimated) == (f"{result.ewsaoi:.1f}", f"{result.estimated_ewsaoi:.1f}")


@pytest.mark.slow
def test_a_calibration_table_gives_the_service_the_emulators_own_mapping(tmp_path):
    table = tmp_path / "new" / "curve.csv"
    command("aoi-emulator", "calibrate", "--out", table)
    with LocalService("--calibration", str(table)) as service:
        result = run_json(
            "--target", service.grpc, "--set", "cell.srs=sinr", env={"AOI_XAPP_SLOTS": "600"}
        )
    assert (result["policy"], result["slots"]) == ("mw-lc", 600)
    assert result["ewsaoi"] == run_bundled("paper", slots=600).ewsaoi
    assert result["ewsaoi"] != run_bundled("paper", "cell.srs=sinr", slots=600).ewsaoi


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "papr"], "did you mean 'paper'?"),
        (["run", "missing.yaml"], "cannot read missing.yaml"),
        (["run", "--policy", "mwlc"], "did you mean 'mw-lc'?"),
        (["calibrate", "--out", "/dev/null/curve.csv"], "cannot write /dev/null/curve.csv"),
    ],
)
def test_a_mistake_gets_a_message(arguments, cause):
    assert cause in command("aoi-emulator", *arguments, check=False).stderr


def test_an_unreachable_service_gets_a_message():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        target = f"127.0.0.1:{bound.getsockname()[1]}"
        done = command("aoi-emulator", "run", "--target", target, check=False)
    assert f"cannot reach the service at {target}" in done.stderr
