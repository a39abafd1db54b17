"""A forecast's figures, and the command as installed."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.sources import cell_of, track_of
from emulator.forecast.arms import ARMS
from emulator.forecast.cells import model_cell
from emulator.forecast.devices import Device
from emulator.forecast.outlook import Deadline, forecast
from emulator.runs.emulation import emulate
from emulator.world.sources.packet_tables import Track
from tests.emulator.forecast.frames import PLANT
from tests.support import command
from xapp.common.errors import UserError


def clock(period, span=5.0, size=80, name="clock"):
    seconds = np.arange(0, span, period)
    sizes, downs = np.full(len(seconds), size, np.int32), np.zeros(len(seconds), bool)
    return Device(name, len(seconds), Track(seconds, sizes, downs, span))


def test_a_clock_in_step_with_its_sr_occasions_gets_the_average_of_all_phases():
    summary = forecast(
        model_cell(changes=["channel.reliability=1"]), [clock(0.04)], runs=5
    ).summary()
    (device,) = summary["devices"]
    # Half an SR period and 5 ms to the grant, half a beat, and the wait for an uplink slot.
    assert [device[arm]["mean_ms"] for arm in ARMS] == pytest.approx([15, 5, 2.5], abs=1.3)
    assert [device[arm]["grants_per_second"] for arm in ARMS] == pytest.approx(
        [25, 100, 26], rel=0.12
    )
    assert "much depends on where in the SR period" in summary["notes"][0]


@pytest.mark.parametrize(
    ("devices", "seconds", "cause"),
    [
        (
            [clock(0.1, 2)],
            None,
            "a capture of 2.0 s is too short to learn from; it should be at least 7 s$",
        ),
        ([clock(0.5, 10), clock(5, 10)], None, "at least 32 s, and 10 minutes for the slowest"),
        ([clock(0.1, 60)], 2, "a run of 2 s, which --seconds sets, is too short"),
        ([clock(600, 86_400)], None, "a run of 3600 s, .* at least 605 minutes"),
    ],
)
def test_a_short_capture_is_told_how_long_to_be(devices, seconds, cause):
    with pytest.raises(UserError, match=cause):
        forecast(model_cell(), devices, seconds)


def test_what_is_less_sure_is_said():
    devices = [
        clock(0.03),
        clock(1, name="meter"),
        clock(0.03, 2, name="brief"),
        clock(9, name="once"),
    ]
    summary = forecast(model_cell(), devices, runs=1).summary()
    assert re.fullmatch(
        "The capture is too short to learn from for meter, brief and once, .* at least 5 minutes. "
        "The capture of brief is shorter .* Under 100 packets were scored for .*meter.*",
        " ".join(summary["notes"]),
    )
    assert summary["devices"][3]["stock"]["mean_ms"] is None


def test_more_than_the_uplink_carries_is_said_and_no_such_device_fits():
    summary = forecast(model_cell(), [clock(0.001, size=5000)], runs=1).summary()
    assert "send 40.0 Mb/s, and the uplink carries 19.8" in " ".join(summary["notes"])
    assert summary["cell"]["stock"]["devices_that_fit"] == 0
    assert summary["cell"]["stock"]["bytes_share"] > 0.95
    assert summary["devices"][0]["assist"]["lost_packets"] > 500
    means = [summary["cell"][arm]["mean_ms"] for arm in ARMS]
    assert means == pytest.approx([means[0]] * 3, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("arm", ARMS)
def test_as_many_as_are_said_to_fit_keep_their_delay(arm):
    changes = ["cell.grants_per_slot=2"]
    track = track_of("sleep-loop", 1, 10.0)
    said = forecast(model_cell(changes=changes), [Device("a", 0, track)], runs=3).summary()["cell"][
        arm
    ]
    count = said["devices_that_fit"]

    def run(ues):
        short = "slots=12000", "warm_up_slots=8000", f"ues.0.count={ues}"
        return emulate(cell_of("sleep-loop", *changes, *short), arm)

    fitting = run(count)
    assert fitting.grants_used / fitting.grants_offered == pytest.approx(0.7, abs=0.1)
    assert fitting.packet_delay / 2 < said["mean_ms"] + 2.5 < run(3 * count).packet_delay / 2


@pytest.mark.slow
def test_the_command_gives_json_and_one_page_in_which_names_stay_text(tmp_path):
    name, page = r"<img src=x>$\nope$ [bold]", tmp_path / "new" / "page.html"
    chosen = ("--device", f"127.0.0.11={name}", "--device", "127.0.0.12")
    done = command("aoi-emulator", "forecast", PLANT, *chosen, "--runs", 2, "--out", page, "--json")
    devices = json.loads(done.stdout)["devices"]
    assert [(each["name"], each["packets"]) for each in devices] == [
        (name, 377),
        ("127.0.0.12", 190),
    ]
    for stock, blind, assist in ([device[arm] for arm in ARMS] for device in devices):
        assert assist["mean_ms"] < stock["mean_ms"] / 2
        assert blind["p99_ms"] < 20 < stock["p99_ms"]
        assert (
            stock["grants_per_second"]
            < assist["grants_per_second"]
            < blind["grants_per_second"] / 3
        )
    text = page.read_text()
    assert "&lt;img src=x&gt;" in text
    assert re.findall(r'(?:src|href)="(.{10})', text) == ["data:image"] * 3
    assert "assumed" in done.stderr


@pytest.mark.slow
def test_the_command_lists_the_hosts_and_prints_each_device():
    said = command("aoi-emulator", "forecast", PLANT, "--stack", "oai", "--runs", 1).stdout
    assert "No --device was given, so the 3 likely of 6 hosts are taken" in said
    assert re.search(r"127\.0\.0\.2 +377 +no ", said)
    assert "a model of OpenAirInterface" in said
    assert len(re.findall(r"^ 127\.0\.0\.1\d(?: +\d+\.\d){9} $", said, re.MULTILINE)) == 3


@pytest.mark.slow
def test_the_command_says_who_would_keep_a_deadline_and_for_how_many_grants():
    options = "--device", "127.0.0.11", "--max-delay-ms", 15, "--max-miss-share", 0.02, "--json"
    (device,) = json.loads(command("aoi-emulator", "forecast", PLANT, *options).stdout)["devices"]
    assert [device[arm]["keeps_deadline"] for arm in ARMS] == [False, True, True]
    assert device["assist"]["missed_share"] <= 0.02
    assert device["assist"]["grants_per_second"] < device["blind"]["grants_per_second"]


@pytest.mark.parametrize(
    ("packets", "missed", "is_kept"),
    [(99, 0, None), (99, 2, False), (100, 1, True), (199, 2, False)],
)
def test_too_few_packets_give_no_verdict_on_a_deadline(packets, missed, is_kept):
    tally = SimpleNamespace(due_packets=packets, missed_packets=missed)
    assert Deadline(15, 0.01).is_kept(tally) is is_kept


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--out", PLANT], "ends in .html"),
        (["--seconds", "nan"], "it must be above 0"),
        (["--max-delay-ms", 15, "--max-miss-share", 1], "as in 0.01 for 1%"),
    ],
)
def test_a_mistake_comes_before_the_work(options, cause):
    assert cause in command("aoi-emulator", "forecast", PLANT, *options, check=False).stderr
