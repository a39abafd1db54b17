"""Blind grants and the oracle on real devices' habits, and the model of OpenAirInterface."""

import pytest

from benchmarks.results import devices
from benchmarks.sources import cell_of, forecast_check, track_of
from emulator.runs.emulation import emulate
from emulator.world.scenario import load_scenario
from tests.support import Wired
from xapp.common.errors import UserError

SHORT = ("slots=8000", "warm_up_slots=2000")


@pytest.mark.parametrize("every_ms", [5, 10, 15])
def test_blind_grants_keep_their_beat_and_halve_it_for_a_packet(every_ms):
    changes = f"blind={{every_ms: {every_ms}, bytes: 200}}", "channel.reliability=1"
    wired = Wired(cell_of("sleep-loop", *SHORT, *changes, "stack.prb_bytes=1"), "blind")
    figures = wired.result.all.figures()
    assert figures["grants_per_second"] == pytest.approx(6 * 1000 / every_ms, rel=0.12)
    assert figures["p999_ms"] <= every_ms + 0.5
    assert figures["mean_ms"] == pytest.approx(every_ms / 2, rel=0.15)
    assert {grant.bytes for i in wired.indications for grant in i.own_grants} - {512} == {200}


def test_blind_grants_that_do_not_fit_are_shared_evenly():
    crowd = cell_of("sleep-loop", "slots=3000", "warm_up_slots=1000", "ues.0.count=90")
    result = emulate(crowd, "blind")
    assert result.grants_used > 0.99 * result.grants_offered
    assert max(result.delay_by_ue) < emulate(crowd, "stock").packet_delay


def test_the_oracle_meets_every_packet_of_every_habit():
    result = emulate(load_scenario("habits", [*SHORT, "channel.reliability=1"]), "oracle")
    assert result.all.figures()["p999_ms"] <= 4  # The longest wait for an uplink slot.
    assert result.grants_repeated == 0


# The real gNB's means in ms and its grants a second, for a clock of 33.3 ms and a sleep loop.
@pytest.mark.parametrize(
    ("changes", "mean_ms", "grants"),
    [
        (
            ["ues.0.traffic={kind: periodic, period_slots: 66.667}", "ues.0.fifo.packet_bytes=108"],
            18.7,
            60,
        ),
        ([], 16.2, 29.5),
        (["stack.idle_grant_slots=10"], 4.6, 300),
    ],
)
def test_the_model_of_openairinterface_is_near_the_real_one(changes, mean_ms, grants):
    alone = ["ues.0.count=1", "channel.reliability=1", "slots=20000", "warm_up_slots=8000"]
    figures = emulate(load_scenario("oai-devices", [*alone, *changes]), "stock").all.figures()
    assert figures["mean_ms"] == pytest.approx(mean_ms, abs=1.0)
    assert figures["grants_per_second"] == pytest.approx(grants, rel=0.1)


def test_the_benchmark_takes_the_habits_and_any_folder(tmp_path):
    with pytest.raises(UserError, match="a folder with"):
        devices.sources_in(str(tmp_path))
    rows = "".join(f"{tick * 0.0333},80,up\n" for tick in range(150))
    (tmp_path / "a: b.csv").write_text(f"time_s,bytes,direction\n{rows}")
    *habits, trace = devices.sources_in(str(tmp_path))
    assert habits == devices.sources_in("")
    cell = cell_of(trace, "slots=6000", "warm_up_slots=4000")
    results = {policy: [emulate(cell, policy)] for policy in devices.POLICIES}
    row = devices.row_of(trace, results)
    assert (len(habits), row[0], row[2].endswith("/ 1.0")) == (8, "a: b", True)
    assert 0.85 < devices.share_of(results) <= 1
    assert list(devices.misses({trace: results}, "traces")) == []
    assert list(devices.misses({trace: results | {"assist": results["stock"]}}, "traces")) == [
        "a: b has a share of 0.000",
        "the traces have a mean share of 0.000",
    ]


def test_a_trial_names_a_source_that_is_none():
    with pytest.raises(UserError, match="did you mean 'sleep-loop'"):
        track_of("sleeploop", 1)


@pytest.mark.parametrize(
    ("real", "said", "is_met"),
    [(20, 23.9, True), (20, 15.9, False), (3, 4.4, True), (3, 1.4, False)],
)
def test_a_forecast_may_be_off_by_a_fifth_or_by_one_and_a_half_ms(real, said, is_met):
    assert forecast_check("case", "stock", real, said).is_met == is_met


def test_ocudu_grants_on_until_a_new_bsr_comes_so_no_burst_is_stranded():
    burst = "ues.0.traffic={kind: trains, period_ms: 103, packets: 60, gap_ms: 0.4}"

    def worst_ms(*changes):
        cell = load_scenario("ocudu-devices", [*SHORT, burst, "channel.reliability=1", *changes])
        return emulate(cell, "stock").all.figures()["p999_ms"]

    assert worst_ms() < 35 < 80 < worst_ms("stack.keeps_last_bsr=false")
