"""The emulator's commands, as installed."""

import re
import socket

import pytest
import typer
from typer.testing import CliRunner

from emulator.cli.app import app as emulator_app
from emulator.runs.local_service import LocalService
from emulator.world.scenario import load_scenario
from tests.support import command, run_bundled, run_json
from xapp import Indication, UeConfig
from xapp.cli.app import app as service_app
from xapp.rpc import Client


@pytest.mark.slow
def test_the_demo_follows_an_operators_path_and_scores_the_paper_as_in_process():
    output = command("aoi-emulator", "demo", "--slots", 2000).stdout
    steps = re.findall(r"^\d\. (\w+)", output, re.MULTILINE)
    assert steps == ["Forecast", "Watch", "Assist", "Read"]
    found = re.findall(r"^ (\S+) +(watched|assisted) .* ([\d.]+)% ", output, re.MULTILINE)
    missed = {(name, arm): float(share) for name, arm, share in found}
    assert ("intercom-3", "assisted") not in missed
    assert missed["sensor-1", "assisted"] < missed["sensor-1", "watched"] / 5
    rows = re.findall(r"^ (\S+) +([\d.]+) +([\d.]+) .* us", output, re.MULTILINE)
    assert [policy for policy, *_ in rows] == ["mw-lc", "mw-lc-exact", "pf", "rr"]
    for policy, true, estimated in rows:
        result = run_bundled("paper", policy=policy, slots=2000)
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
        (["run", "nr_sensors"], "did you mean 'nr-sensors'?"),
        (["run", "factory.yaml"], "did you mean 'factory'?"),
        (["run", "--target", "http://127.0.0.1:1"], "is a URL; it must be HOST:PORT"),
        (["run", "--target", "/run/aoi.sock"], "put socket: before"),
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


@pytest.mark.parametrize("app", [service_app, emulator_app])
def test_h_is_help_everywhere(app):
    for words in [[], *([name] for name in typer.main.get_command(app).commands)]:
        short, long = (CliRunner().invoke(app, [*words, flag]) for flag in ("-h", "--help"))
        assert (short.exit_code, short.output) == (0, long.output)


def test_an_index_may_stand_in_brackets():
    dotted, bracketed = (
        load_scenario("paper", [f"{key}.priority=7"]) for key in ("ues.0", "ues[0]")
    )
    assert dotted == bracketed != load_scenario("paper")


@pytest.mark.slow
def test_check_reads_every_file_and_opens_no_port_or_store(service, tmp_path):
    (config := tmp_path / "config.yaml").write_text("cells: {a: {ues_csv: ues.csv}}\nstate: s.db")
    (ues := tmp_path / "ues.csv").write_text("rnti,priority\n4601,2\n")
    check = ("aoi-xapp", "serve", "--check", "--config", config, "--http", service.http)
    done = command(*check)
    assert (done.stdout, "rnti_hex" in done.stderr) == ("The configuration is valid.\n", True)
    assert sorted(tmp_path.iterdir()) == [config, ues]
    assert "token" in command(*check, "--grpc", "192.0.2.1:1", check=False).stderr
    ues.write_text("rnti,priority\n4601,-2\n")
    assert "line 2: priority" in command(*check, check=False).stderr


def test_an_ascii_locale_escapes_what_it_cannot_show(service, cell_id):
    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(f"Küche-{cell_id}", 0, attach=[UeConfig(ue_id=1, name="Tür")]))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert (
        "K\\xfcche" in command("aoi-xapp", "status", "--http", service.http, env=ascii_only).stdout
    )
