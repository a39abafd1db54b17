"""The traffic stage alone, against sources whose numbers are drawn at random."""

import itertools

import numpy as np
import pytest

from emulator.world.sources import habits as kinds
from emulator.world.sources.timeline import Event
from tests.core.traffic.stage import SLOTS_PER_MS, Stage
from xapp.core.traffic import habits

SECONDS = 24
HABITS = {
    "sleep-loop": lambda u: kinds.SleepLoop(sleep_ms=u(40, 90), max_work_ms=u(3, 10)),
    "late": lambda u: kinds.LateNowAndThen(period_ms=u(45, 120), scale_ms=u(0.5, 2)),
    "coarse-timer": lambda u: kinds.CoarseTimer(period_ms=u(70, 110), tick_ms=u(20, 30)),
    "grid": lambda u: kinds.OnAGrid(gaps_ms=(u(25, 45) * np.array([2, 3, 4])).tolist()),
    "twins": lambda u: kinds.Twins(period_ms=u(150, 300), gap_ms=u(20, 60)),
    "spurts": lambda u: kinds.Spurts(period_ms=u(15, 40), on_ms=u(300, 600), off_ms=u(300, 900)),
    "trains": lambda u: kinds.Trains(period_ms=u(200, 400), packets=15, gap_ms=u(3, 9)),
    "answers": lambda u: kinds.TwoAnswers(period_ms=u(80, 130), quick_share=u(0.3, 0.8)),
}


def events_of(name, random):
    if name == "random":
        return map(Event, np.cumsum(random.exponential(random.uniform(10, 50), 10_000)))
    return HABITS[name](random.uniform).events(random, 1000 * SECONDS)


def looks(random, seconds=SECONDS):
    """Every 2 to 10 ms, whatever is forecast."""
    slots = np.cumsum(random.integers(4, 21, 1000 * seconds))
    return slots[slots < 1000 * SLOTS_PER_MS * seconds].tolist()


@pytest.fixture(scope="module")
def forecasts():
    """For each source, the probabilities of the later half, and whether a packet had come."""
    found = {}
    for number, name in enumerate([*HABITS, "random"]):
        random = np.random.default_rng(number)
        rows = [Stage().follow(events_of(name, random), looks(random)) for _ in range(3)]
        later = np.concatenate([each[len(each) // 2 :] for each in rows])
        found[name] = later[:, 1], later[:, 3] > 0
    return found


@pytest.mark.parametrize(
    ("least", "most"), list(itertools.pairwise([0, 0.05, 0.2, 0.4, 0.6, 0.8, 1.01]))
)
@pytest.mark.xdist_group("forecasts")
def test_packets_come_as_often_as_they_are_forecast(forecasts, least, most):
    said, came = map(np.concatenate, zip(*forecasts.values(), strict=True))
    chosen = (least <= said) & (said < most)
    assert chosen.sum() > 500
    assert came[chosen].mean() == pytest.approx(said[chosen].mean(), abs=0.06)


@pytest.mark.parametrize("name", [*HABITS, "random"])
@pytest.mark.xdist_group("forecasts")
def test_each_source_is_forecast_without_bias_and_a_habit_better_than_by_its_rate(forecasts, name):
    said, came = forecasts[name]
    assert said.sum() == pytest.approx(came.sum(), rel=0.1)
    assert np.mean((said - came) ** 2) < (1.0 if name == "random" else 0.7) * came.var()


def clock(period, count, size=80, start=3.3):
    return [Event(start + period * tick, size) for tick in range(count)]


def test_the_shape_of_the_residual_is_learned():
    random, stage = np.random.default_rng(1), Stage()
    late = [Event(3.3 + 60 * tick + 9.5 * (random.random() < 0.25)) for tick in range(400)]
    stage.follow(late, looks(random))
    (flow,) = stage.flows
    assert flow["residual_shares"][[0, 4]] == pytest.approx([0.75, 0.25], abs=0.12)


def test_a_clock_keeps_its_phase_through_a_pause():
    ticks, stage = clock(47.3, 500), Stage()
    rows = stage.follow(ticks[:250] + ticks[300:], looks(np.random.default_rng(1)))
    paused = rows[(rows[:, 0] > 2 * ticks[256].ms) & (rows[:, 0] < 2 * ticks[299].ms)]
    resumed = rows[(rows[:, 0] > 2 * ticks[301].ms + 20) & (rows[:, 3] > 0)][:5]
    assert paused[:, 1].max() < 0.15
    assert np.median(resumed[:, 1]) > 0.7


def test_there_is_room_for_the_larger_bursts_and_no_more():
    random = np.random.default_rng(1)
    bursts = [Event(3.3 + 50 * tick, int(random.choice([100, 100, 400]))) for tick in range(480)]
    rows = Stage().follow(bursts, looks(random))[2000:]
    room = rows[(rows[:, 3] > 0) & (rows[:, 1] > 0.5), 2]
    assert 330 < np.median(room) <= 400


@pytest.mark.parametrize("seed", range(4))
def test_rare_bursts_are_found_beneath_a_frequent_small_flow(seed):
    random, stage = np.random.default_rng(seed), Stage()
    period, rare = random.uniform(40, 70), random.uniform(350, 700)
    bursts = [
        Event(20 + rare * tick + random.normal(0, 2), int(random.integers(700, 1100)))
        for tick in range(80)
    ]
    events = sorted(clock(period, 600) + bursts, key=lambda event: event.ms)
    stage.follow(events, looks(random))
    largest = stage.flows[stage.flows["bytes"].argmax()]
    assert largest["offset"] == pytest.approx(SLOTS_PER_MS * rare, rel=0.002)
    assert largest["bytes"] == pytest.approx(900, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_bursts_that_come_at_random_are_no_flow(seed):
    random, stage = np.random.default_rng(seed), Stage()
    bursts = [Event(ms, 900) for ms in np.cumsum(random.exponential(400, 100))]
    stage.follow(sorted(clock(53.1, 600) + bursts, key=lambda event: event.ms), looks(random))
    assert stage.flows["offset"] == pytest.approx([SLOTS_PER_MS * 53.1], rel=0.002)


def test_a_grid_with_a_packet_at_every_third_tick_becomes_a_clock_of_those():
    stage = Stage()
    on_a_grid = np.cumsum(np.random.default_rng(1).choice([60, 90], 100))
    steady = on_a_grid[-1] + 90 * np.arange(1, 170)
    events = map(Event, 3.3 + np.concatenate([on_a_grid, steady]))
    stage.follow(events, looks(np.random.default_rng(1), 22))
    assert stage.flows["offset"] == pytest.approx([SLOTS_PER_MS * 90], rel=0.002)


def saved_sleep_loop():
    random, stage = np.random.default_rng(1), Stage()
    stage.follow(kinds.SleepLoop().events(random, 10_000), looks(random, 10))
    return stage.flows[0], habits.save(stage.ues, 1 / SLOTS_PER_MS)[0]


def test_what_was_saved_is_found_again_sooner_and_holds_at_any_length_of_slot():
    flow, text = saved_sleep_loop()
    fresh, told, other = Stage(), Stage(), Stage()
    habits.load(told.ues, [text], 1 / SLOTS_PER_MS)
    habits.load(other.ues, [text], 0.125)
    for stage in (fresh, told):
        random = np.random.default_rng(2)
        stage.follow(kinds.SleepLoop().events(random, 1000), range(10, 460, 10))
    assert (len(fresh.flows), told.flows["anchor"].tolist()) == (0, [flow["anchor"]])
    loaded = other.ues[0]["traffic"][0]["flows"][0]
    assert loaded["offset"] == pytest.approx(4 * flow["offset"])
    assert loaded["residual_shares"] == pytest.approx(flow["residual_shares"], abs=0.001)


def test_a_damaged_text_is_passed_over():
    text = saved_sleep_loop()[1]
    for damaged in ("", text[:-1], "A" * len(text), "/" * len(text), "é" * len(text), text * 5):
        assert not len(habits.load(Stage().ues, [damaged], 0.5))
