"""Delays, incidents and causes, on a cell that is stepped by hand. A slot is 1 ms."""

import numpy as np
import pytest

from xapp import (
    BufferReport,
    Cell,
    CellConfig,
    Indication,
    Mode,
    Outcome,
    Reception,
    Sounding,
    UeConfig,
)
from xapp.core.base.arrays import BOUNDS, DELAY_BINS
from xapp.core.cell import diagnosis
from xapp.core.cell.accounts import Delays
from xapp.core.measure.delay.distribution import EDGES

SETTINGS = CellConfig(mode=Mode.WATCH)


class Plant:
    """UE 1 has an SR occasion every 10 ms, and its MAC answers in 4."""

    def __init__(self, **settings):
        self.cell, self.slot, self.found = Cell(), 0, {}
        ues = [UeConfig(ue_id=1, request_period_slots=10, queue=2, **settings), UeConfig(ue_id=2)]
        self.cell.schedule(Indication("c", 0, cell=SETTINGS, attach=ues))

    def step(self, **fields):
        self.slot += 1
        self.cell.schedule(Indication("c", self.slot, capacity=[4], **fields))

    def run(self, slots, every=20, size=80, **fields):
        """With no `every`, nothing of UE 1 is heard."""
        for _ in range(slots):
            reports = {}
            if every and self.slot % every == 0:
                reports = {"buffer_reports": [BufferReport(1, self.slot)]}
            elif every and self.slot % every == 4:
                block = Reception(1, self.slot, self.slot, Outcome.DECODED, size, 500)
                reports = {"receptions": [block], "buffer_reports": [BufferReport(1, self.slot, 0)]}
            self.step(**reports, **fields)
        return self

    def incidents(self):
        self.found |= {each.key: each for each in self.cell.accounts.take_incidents()[0]}
        return list(self.found.values())

    def view(self):
        record = self.cell.view_ue(1)
        return dict(zip(record.dtype.names, record.item(), strict=True))


@pytest.fixture
def robot():
    return Plant(max_age_ms=48).run(1000)


def test_a_phase_that_the_srs_hide_gives_a_range_and_no_verdict():
    plant = Plant(max_delay_ms=10).run(4000)
    delays = plant.cell.accounts.recent_delays(1)
    assert delays.updates == pytest.approx(200, rel=0.05)
    _, least, most = delays.mean
    assert (least < 0.0065, most > 0.0135) == (True, True)  # It is from 5 to 15 ms.
    assert delays.quantile(0.999) is None
    assert diagnosis.deadline_state(plant.view()) == "unknown"
    assert plant.incidents() == []


@pytest.mark.parametrize(("size", "cause"), [(640, "radio"), (80, "source_silent")])
def test_the_bytes_after_a_gap_tell_a_fade_from_a_silent_source(robot, size, cause):
    assert robot.incidents() == []
    robot.run(140, every=0).run(20, size=size).run(1000)
    (incident,) = robot.incidents()
    assert (incident.cause, incident.is_severe, incident.is_open) == (cause, True, False)
    assert incident.peak == pytest.approx(169, abs=6)
    assert incident.first_slot == pytest.approx(975 + 48, abs=6)
    assert [(e.what, e.amount) for e in incident.events[-2:]] == [("sr", 0), ("data", size)]
    assert diagnosis.CAUSES[robot.view()["cause"]] == cause


@pytest.mark.parametrize(("pause", "size", "is_severe"), [(110, 240, False), (200, 880, True)])
def test_a_usual_pause_is_not_counted_as_time_in_which_it_was_unheard(pause, size, is_severe):
    plant = Plant(max_delay_ms=20)
    for _ in range(20):
        plant.run(100, every=0).run(200, every=10)
    plant.run(pause, every=0).run(10, every=10, size=size).run(200, every=10)
    assert any(each.is_severe for each in plant.incidents()) == is_severe


def test_the_wait_for_a_new_ues_first_update_is_recorded_but_is_not_severe():
    plant = Plant(max_age_ms=48).run(400, every=0)
    assert [(each.is_open, each.is_severe) for each in plant.incidents()] == [(True, False)]
    assert [(each.is_open, each.is_severe) for each in plant.run(1000).incidents()] == [
        (False, False)
    ]
    assert plant.run(400, every=0).incidents()[-1].is_severe


def test_an_incident_names_the_one_that_will_change_no_more(robot):
    for _ in range(2):
        found = robot.run(140, every=0).run(1000).incidents()
    first, second = found
    assert second.earlier_key == first.key != second.key


def test_a_breach_that_goes_on_is_one_incident_that_keeps_its_first_events(robot):
    (early,) = robot.run(200, every=0).incidents()
    assert (early.is_open, early.cause) == (True, "unknown")
    for _ in range(40):
        robot.run(49, every=0).step(receptions=[Reception(1, robot.slot, 0, Outcome.EMPTY)])
        (late,) = robot.incidents()
    assert (late.is_open, late.cause, late.breaches) == (True, "source_silent", 1)
    assert late.events[:12] == early.events[:12]
    assert late.events[-1].what == "empty"
    (ended,) = robot.run(40).incidents()
    assert (ended.is_open, round(ended.peak, -2)) == (False, 2200)


def test_a_busy_neighbour_that_is_measured_by_its_blocks_says_nothing_of_the_radio(robot):
    robot.step(sounding=Sounding([1], sinr_db=[20.0]))
    for _ in range(60):  # A plug-in sends a block's SINR with it, after a long idle time.
        robot.run(49, every=0)
        block = Reception(2, robot.slot, robot.slot)
        robot.step(sounding=Sounding([2], sinr_db=[20.0]), receptions=[block])
    assert diagnosis.CAUSES[robot.view()["cause"]] == "source_silent"


@pytest.mark.parametrize(("sounded", "cause"), [([1, 2], "source_silent"), ([2], "radio")])
def test_soundings_of_idle_ues_tell_at_once(robot, sounded, cause):
    robot.run(20, sounding=Sounding([1, 2], [1.0, 1.0]))
    robot.run(200, every=0, sounding=Sounding(sounded, [1.0] * len(sounded)))
    assert [each.cause for each in robot.incidents()] == [cause]


def test_a_fade_that_is_long_past_does_not_make_a_random_packet_late():
    plant, both = Plant(max_delay_ms=30), Sounding([1, 2], [1.0, 1.0])
    for gap in np.random.default_rng(1).geometric(0.1, 60):
        plant.run(20, sounding=both).run(20 * gap, every=0, sounding=both)
    plant.run(20, sounding=both).run(100, every=0, sounding=Sounding([2], [1.0]))
    plant.run(100, every=0, sounding=both).run(20, sounding=both)
    assert plant.incidents() == []


@pytest.mark.parametrize(("neighbours", "cause"), [(4, "cell_full"), (0, "unknown")])
def test_a_long_wait_for_a_grant_is_a_full_cell_only_if_the_slots_were_full(neighbours, cause):
    plant = Plant(max_delay_ms=30).run(1000)
    plant.step(buffer_reports=[BufferReport(1, 1000)])
    for _ in range(80):
        plant.step(receptions=[Reception(2 + n, plant.slot, plant.slot) for n in range(neighbours)])
    plant.step(receptions=[Reception(1, plant.slot, 1, Outcome.DECODED, 80, 500)])
    assert [(each.cause, each.is_of_age) for each in plant.incidents()] == [(cause, False)]


def test_a_wait_for_an_sr_occasion_in_an_idle_cell_is_no_full_cell():
    plant = Plant(max_delay_ms=4).run(3000)
    (run,) = plant.incidents()
    assert (run.cause, run.is_brief, 140 < run.breaches <= 150) == ("sr_wait", True, True)


def test_a_run_of_brief_breaches_does_not_hide_a_trip():
    plant = Plant(max_delay_ms=4).run(1000).run(140, every=0).run(20, size=640).run(1000)
    assert sorted((each.is_brief, each.cause) for each in plant.incidents()) == [
        (False, "radio"),
        (True, "sr_wait"),
    ]


def test_time_that_was_not_seen_counts_for_nothing():
    plant = Plant(max_age_ms=48, max_delay_ms=30).run(1000)
    before = plant.view()
    plant.slot += 6004
    plant.step(cell=SETTINGS)
    after = plant.run(995).view()
    assert (after["cause"], after["over_target_seconds"], after["missed_updates"]) == (0, 0, 0)
    assert after["summed_slots"] == pytest.approx(2000, abs=10)
    means = (each["aoi_sum_seconds"] / each["summed_slots"] for each in (before, after))
    assert next(means) == pytest.approx(next(means), rel=0.1)
    assert (after["peak_seconds"] < 0.04, after["usual_gap"] < 25) == (True, True)
    assert plant.incidents() == []


def test_a_device_that_was_late_before_an_unseen_time_is_as_late_after_it(robot):
    robot.run(2000, every=0).slot += 6000
    robot.step(cell=SETTINGS)
    assert robot.view()["recent_peak"] == pytest.approx(2025, abs=15)


def test_a_ue_that_has_never_sent_has_no_habit_to_speak_of():
    plant = Plant(max_age_ms=48).run(3000, every=0)
    evidence = diagnosis.evidence(plant.view(), plant.cell.settings)
    assert evidence == "It has sent no update since it attached, 3.0 s ago."


def test_a_new_mode_starts_the_recent_delays_and_the_totals_afresh(robot):
    ((watched, _),) = [robot.cell.accounts.take_totals(0, 2)]
    assert (watched.arm, watched.grants, round(watched.seconds)) == ("watched", 50, 1)
    robot.cell.override(CellConfig(mode=Mode.ASSIST))
    assisted, _ = robot.run(200).cell.accounts.take_totals(0, 2)
    assert (assisted.arm, round(Delays(assisted.delays).updates)) == ("assisted", 10)
    assert robot.cell.accounts.recent_delays(1).updates == pytest.approx(10, abs=0.1)
    assert robot.cell.accounts.all_delays(1)[:DELAY_BINS].sum() == pytest.approx(60, abs=1)


@pytest.mark.parametrize(("sizes", "packets"), [((100, 450, 100), 13), ((160,), 1)])
def test_packets_are_counted_by_the_size_that_divides_all_blocks(sizes, packets):
    plant = Plant()
    for turn in range(120):
        if turn == 20:
            plant.cell.accounts.take_totals(0, 1)
        for size in sizes:
            plant.run(20, size=size)
    (totals,) = plant.cell.accounts.take_totals(0, 1)
    assert Delays(totals.delays).updates == pytest.approx(100 * packets)


def test_faint_soundings_make_no_packet_late_where_srs_get_through_them():
    plant, clear, faint = Plant(), Sounding([1, 2], [1.0, 1.0]), Sounding([1, 2], [0.01, 1.0])
    for gap in np.random.default_rng(1).geometric(0.2, 400):
        plant.run(20, every=0, sounding=clear).run(20 * gap, every=0, sounding=faint)
        plant.run(20, sounding=faint)
    assert plant.cell.accounts.recent_delays(1).quantile(0.99).estimate < 0.015


def test_a_clock_that_is_heard_again_at_its_tick_has_not_waited():
    plant, both = Plant(), Sounding([1, 2], [1.0, 1.0])
    plant.run(6000, every=100, sounding=both).cell.accounts.take_totals(0, 1)
    for _ in range(20):
        plant.run(20, every=100, sounding=both).run(50, every=0, sounding=Sounding([2], [1.0]))
        plant.run(30, every=0, sounding=both)
    (totals,) = plant.cell.accounts.take_totals(0, 1)
    assert 0.005 < Delays(totals.delays).mean.estimate < 0.015


def test_a_quantile_is_read_from_within_its_bin():
    assert len(EDGES) == DELAY_BINS + 1
    seconds = np.random.default_rng(1).uniform(0.004, 0.026, 100_000)
    row = [*np.histogram(seconds, EDGES)[0], seconds.sum()]
    delays = Delays(np.array([row] * BOUNDS))
    assert delays.mean.estimate == pytest.approx(0.015, rel=0.01)
    assert delays.quantile(0.5).estimate == pytest.approx(0.015, rel=0.01)
    assert delays.quantile(0.99) == pytest.approx((0.0258, 0.025, 0.03), rel=0.15)
