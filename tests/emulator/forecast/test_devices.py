"""Which hosts are devices, and how their rhythms are told."""

import re

import numpy as np
import pytest

from benchmarks.sources import track_of
from emulator.forecast.devices import find_devices
from emulator.forecast.rhythm import rhythm_of
from emulator.world.sources.packet_tables import Track
from tests.emulator.forecast.frames import PLANT, datagram, every, framed, write
from xapp.common.errors import UserError

PROFINET, ARP = 0x8892, 0x0806


def sends(source, destination, size=40, ports=(5000, 5001), first=0.0, count=100):
    ends = (int(address.replace(":", ".").rpartition(".")[2]) for address in (source, destination))
    return every(
        0.1, framed(datagram(source, destination, bytes(size), ports), *ends), count, first
    )


def found(paths, *choices):
    return {device.name: device for device in find_devices(paths, choices).devices}


def test_the_likely_devices_of_real_programs():
    devices = found([PLANT])
    assert {name: device.packets for name, device in devices.items()} == {
        "127.0.0.11": 377,
        "127.0.0.12": 190,
        "127.0.0.13": 953,
    }
    words = [rhythm_of(device.track).words for device in devices.values()]
    assert words[0] == "a packet every 50.4 ms"
    assert words[1].startswith("a packet every 100 ms")
    assert ["follows a downlink packet" in each for each in words] == [False, True, False]


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        (
            [
                p
                for n in (5, 6)
                for p in sends(f"10.0.0.{n}", "10.0.0.1") + sends("10.0.0.1", f"10.0.0.{n}", 900)
            ],
            ["10.0.0.5", "10.0.0.6"],
        ),
        (
            sends("10.0.0.1", "10.0.0.5", 90, (999, 502))
            + sends("10.0.0.5", "10.0.0.1", 9, (502, 999)),
            ["10.0.0.5"],
        ),
        (sends("10.0.0.1", "10.0.0.5") + sends("10.0.0.5", "10.0.0.1", first=0.001), ["10.0.0.5"]),
        (
            sends("fd00::5", "ff02::9") + sends("10.0.0.7", "224.0.0.251", ports=(5353, 5353)),
            ["fd00::5"],
        ),
        (
            [
                p
                for n in (5, 6)
                for ends in ((n, 1), (1, n))
                for p in every(0.1, framed(bytes(40), *ends, PROFINET))
            ]
            + sends("10.0.0.5", "10.0.0.1")
            + every(1, framed(bytes(28), 9, 255, ARP)),
            ["02:00:00:00:00:05", "02:00:00:00:00:06"],
        ),
        (
            [
                p
                for far in ("1.0.0.1", "1.0.0.2")
                for p in sends(far, "10.0.0.5", 900) + sends("10.0.0.5", far)
            ],
            ["10.0.0.5"],
        ),
    ],
    ids=["star", "ports", "echo", "multicast", "profinet", "cloud"],
)
def test_the_guess(tmp_path, frames, expected):
    assert list(found([write(tmp_path / "a", frames)])) == expected


def test_addresses_as_people_type_them(tmp_path):
    frames = sends("10.0.0.5", "10.0.0.1") + sends("fd00::5", "fd00::1", count=30)
    frames += sends("10.0.0.1", "10.0.0.5", count=7) + sends("10.0.0.10", "10.0.0.1", count=9)
    file = write(tmp_path / "a", frames)
    devices = found([file], " 10.0.0.5 = crane=3", "[FD00:0::5]=crane=3", "0200.0000.000A=\x1b[2J")
    assert {name: each.packets for name, each in devices.items()} == {"crane=3": 130, "?[2J": 9}
    assert devices["crane=3"].track.is_downlink.sum() == 7
    assert found([file], "02-00-00-00-00-05")["02:00:00:00:00:05"].packets == 130
    for choices, cause in [
        (["10.0.0.9"], r"10.0.0.9: it sent no packet. The busiest hosts are 10.0.0.5 \(100\)"),
        (["=a"], "expected ADDRESS"),
        (["10.0.0.5=a", "10.0.0.5=b"], "two names"),
    ]:
        with pytest.raises(UserError, match=cause):
            found([file], *choices)


def test_a_host_that_only_talks_to_itself_is_told_why(tmp_path):
    with pytest.raises(UserError, match="an address of its own"):
        found([write(tmp_path / "a", sends("127.0.0.1", "127.0.0.1"))])


def test_the_files_of_a_ring_join_up_and_a_clock_that_was_set_does_not_count(tmp_path):
    def file(name, *firsts):
        return write(
            tmp_path / name, [p for at in firsts for p in sends("10.0.0.5", "10.0.0.1", first=at)]
        )

    (device,) = found([file("b", 10), file("a", 0)]).values()
    assert device.track.seconds == pytest.approx(np.arange(200) / 10, abs=1e-6)
    assert found([file("a", 0), file("c", 500)])["10.0.0.5"].track.span == pytest.approx(20.8)
    assert found([file("d", -1e9, 0)])["10.0.0.5"].track.span == pytest.approx(19.8)


def test_a_trace_goes_by_its_files_name(tmp_path):
    files = [tmp_path / folder / name for folder, name in ("aw", "bw", "bx")]
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.write_text("time_s,bytes,direction\n0,44,up\n1,44,down\n")
    assert list(found(files, "x=rudder")) == ["w", "w (2)", "rudder"]
    assert list(found([files[0], PLANT])) == ["127.0.0.11", "127.0.0.12", "127.0.0.13", "w"]


@pytest.mark.parametrize(
    ("habit", "words"),
    [
        (
            "sleep-loop",
            r"a packet every 5[23](\.\d)? ms, give or take 1\.\d ms, with a phase that wanders",
        ),
        ("late-now-and-then", r"a packet every (50|49\.\d|50\.\d) ms, give or take [\d.]+ ms"),
        ("coarse-timer", "a packet after gaps of 100 ms or 125 ms"),
        ("on-a-grid", "a packet after gaps of 100 ms or 150 ms"),
        ("twins", "2 packets over 41 ms every 250 ms"),
        ("spurts", "20 packets over 380 ms every 1 s"),
        ("trains", "24 packets over 12[67] ms every 240 ms"),
        (
            "two-answers",
            "a packet after gaps of .*; each follows a downlink packet, mostly by 14 ms",
        ),
    ],
)
def test_each_habit_in_words(habit, words):
    assert [
        s
        for seed in range(5)
        if not re.fullmatch(words, s := rhythm_of(track_of(habit, seed)).words)
    ] == []


def track(seconds, span=None):
    count = len(seconds)
    return Track(np.array(seconds), np.full(count, 80), np.zeros(count, bool), span or seconds[-1])


def test_no_rhythm_is_made_up_for_random_packets():
    for seed, gap in enumerate([0.001, 0.01, 0.1, 0.5] * 10):
        seconds = np.random.default_rng(seed).exponential(gap, int(30 / gap)).cumsum()
        assert rhythm_of(track(seconds)).words.startswith("no steady rhythm")


def test_a_slower_device_needs_a_longer_capture():
    assert rhythm_of(track(np.arange(30) * 2.0)).seconds_needed == pytest.approx(120)
    assert rhythm_of(track(np.arange(30) * 0.01)).seconds_needed == 5
    assert rhythm_of(track([0.0, 9.0], 10.0)) == ("too few packets to tell", 600)
    assert rhythm_of(track(np.arange(30_000) * 0.0002)).words == "a packet every 0.2 ms"


def test_a_clock_among_random_packets_is_told_as_a_beat():
    seconds = np.append(np.arange(300) * 0.1, np.random.default_rng(1).uniform(0, 30, 600))
    assert rhythm_of(track(np.sort(seconds))).words.endswith("and a beat of about 100 ms")
