"""Habits and traces as sources."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from emulator.runs.emulation import emulate
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from emulator.world.sources.habits import HABITS
from emulator.world.sources.packet_tables import read_track
from tests.support import Wired
from xapp.common.errors import UserError

TRACE = "time_s,bytes,direction\n5.000,44,up\n5.0995,60,down\n5.103,1500,up\n5.200,44,up\n"


def events(kind, seconds=200, **numbers):
    coming = HABITS[kind](**numbers).events(np.random.default_rng(3), 1000 * seconds)
    return list(itertools.takewhile(lambda event: event.ms < 1000 * seconds, coming))


def gaps(kind, **numbers):
    return np.diff([event.ms for event in events(kind, **numbers) if not event.is_downlink])


def shares(values):
    found, counts = np.unique(np.round(values, 6), return_counts=True)
    return pytest.approx(dict(zip(found.tolist(), counts / len(values), strict=True)), abs=0.03)


def cell(traffic, *changes):
    return load_scenario("ocudu-devices", [f"ues.0.traffic={traffic}", *changes])


def drawn(scenario, frames, at_a_time):
    world = World(scenario)
    blocks = [world.draw(at_a_time) for _ in range(frames // at_a_time)]
    return [p for b in blocks for p in b.packets], [p for b in blocks for p in b.downlink]


def test_a_sleep_loop_adds_its_work_to_each_gap():
    found = gaps("sleep-loop", sleep_ms=30, min_work_ms=2, max_work_ms=8)
    assert (found.min(), found.mean(), found.max()) == pytest.approx((32, 35, 38), abs=0.1)


def test_lateness_is_pareto_and_does_not_add_up():
    times = np.array(
        [e.ms for e in events("late-now-and-then", scale_ms=2, shape=1, max_late_ms=30)]
    )
    late = times - 50 * np.arange(len(times))
    late -= late.min()
    assert (late > 6).mean() == pytest.approx(2 / (2 + 6), abs=0.02)
    assert late.max() == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "numbers", "expected"),
    [
        ("coarse-timer", {}, {100: 7 / 8, 125: 1 / 8}),
        ("coarse-timer", {"period_ms": 15, "tick_ms": 10}, {10: 0.5, 20: 0.5}),
        ("on-a-grid", {"gaps_ms": [30, 60, 90]}, {30: 1 / 3, 60: 1 / 3, 90: 1 / 3}),
        ("twins", {}, {41: 0.5, 209: 0.5}),
        ("twins", {"period_ms": 100, "gap_ms": 130}, {30: 0.5, 70: 0.5, 100: 0}),
        ("spurts", {}, {20: 0.95, 620: 0.05}),
        ("trains", {"packets": 5, "gap_ms": 3}, {3: 0.8, 228: 0.2}),
    ],
)
def test_the_gaps_of_a_habit(kind, numbers, expected):
    assert shares(gaps(kind, **numbers)) == expected


def test_spurts_keep_their_phase_through_any_silence():
    found = gaps("spurts", period_ms=20, on_ms=130, off_ms=77)
    assert set(np.round(found, 6)) == {20, 80, 100}


def test_an_answer_keeps_its_distance_from_a_poll_in_a_downlink_slot():
    scenario = cell("{kind: two-answers}", "ues.0.count=1")
    answers, polls = drawn(scenario, 6000, 50)
    assert {scenario.cell.tdd[poll.slot % 10] for poll in polls} == {"D", "S"}
    assert shares([a.slot - p.slot for a, p in zip(answers, polls, strict=False)]) == {
        28: 0.7,
        120: 0.3,
    }


def test_the_packets_do_not_depend_on_how_many_slots_are_drawn_at_a_time():
    scenario = load_scenario("habits", ["ues.0.fifo.largest_packet_bytes=200"])
    assert drawn(scenario, 300, 1) == drawn(scenario, 300, 100)
    assert drawn(scenario, 300, 100) != drawn(scenario.but(seed=2), 300, 100)


def test_a_trace_is_played_in_its_own_sizes_and_then_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(TRACE)
    packets, polls = drawn(cell("{kind: trace, file: a.csv, start_s: 0}", "ues.0.count=1"), 40, 1)
    assert [(p.slot, p.size) for p in packets] == [(0, 44), (206, 1500), (400, 44), (594, 44)]
    # Slot 199 is an uplink one, so the poll was sent in the special slot before it.
    assert [(p.slot, p.size) for p in polls] == [(196, 60), (793, 60)]


def test_each_ue_plays_a_part_that_does_not_reach_the_end(tmp_path):
    rows = "".join(f"{n / 10},{n + 1},up\n" for n in range(100))
    (trace := tmp_path / "a.csv").write_text(f"time_s,bytes,direction\n{rows}")
    packets, _ = drawn(cell(f"{{kind: trace, file: {trace}}}", "slots=8000"), 400, 400)
    sizes = [[packet.size for packet in packets if packet.ue == ue] for ue in range(6)]
    assert all(set(np.diff(own)) == {1} for own in sizes)
    assert len({own[0] for own in sizes}) > 3


def test_a_traces_downlink_reaches_the_service_as_polls(tmp_path):
    polls = np.random.default_rng(1).uniform(0.03, 0.09, 200).cumsum()
    rows = "".join(f"{at},52,down\n{at + 0.012},70,up\n" for at in polls)
    (trace := tmp_path / "a.csv").write_text(f"time_s,bytes,direction\n{rows}")
    scenario = cell(f"{{kind: trace, file: {trace}}}", "slots=12000", "warm_up_slots=6000")
    wired = Wired(scenario, "assist")
    assert {block.bytes for i in wired.indications for block in i.downlink} == {52}
    assert wired.result.packet_delay < 0.4 * emulate(scenario, "stock").packet_delay


@pytest.mark.parametrize(
    "text",
    [
        TRACE.replace(",", ";").replace(".", ","),
        "Wind\n\nDir\tTime (ms)\tSize\nUL\t0\t44\nDL\t99.5\t60\nUL\t103\t1 500\nUL\t200\t44",
        "time,len,dir\n12:00:00.2,44,Up\n12:00:00,44,Up\n12:00:00.0995,60,Down\n12:00:00.103,1500,Up",
    ],
)
def test_a_trace_as_people_save_it(tmp_path, text):
    (file := tmp_path / "a.csv").write_text(text, "utf-16")
    track = read_track(file)
    assert track.seconds.tolist() == pytest.approx([0, 0.0995, 0.103, 0.2])
    assert track.sizes.tolist() == [44, 60, 1500, 44]
    assert track.is_downlink.tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("direction", "way", "no column is named 'direction'"),
        ("down", "out", "line 3: direction: 'out' is neither up"),
        ("1500", "1.5", "line 4: bytes: '1.5' is not allowed"),
        ("5.103", "soon", "line 4: time: 'soon' is not a number"),
        ("5.103", "1.7E+09", "a spreadsheet has rounded"),
        ("up", "down", "no packet whose direction is up"),
    ],
)
def test_a_bad_trace_is_refused_with_its_line(tmp_path, old, new, cause):
    (file := tmp_path / "a.csv").write_text(TRACE.replace(old, new))
    with pytest.raises(UserError, match=cause):
        cell(f"{{kind: trace, file: {file}}}")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["{kind: sleep_loop}"], "did you mean 'sleep-loop'"),
        (["{kind: trains, packets: 100}"], "longer than period_ms"),
        (["{kind: sleep-loop, min_work_ms: 9}"], "must not exceed max_work_ms"),
        (["{kind: spurts, on_ms: 5}"], "a spurt could be empty"),
        (["{kind: twins}", "ues.0.fifo=null"], "need a fifo"),
        (["{kind: trace, file: none.csv}"], "cannot read none.csv"),
    ],
)
def test_a_source_that_makes_no_sense_is_refused(changes, cause):
    with pytest.raises(UserError, match=cause):
        cell(*changes)
