"""Assisting and steering in closed loop with models of the real stacks' MACs."""

from functools import cache

import numpy as np
import pytest

from benchmarks.results.stacks import LIMITS, POLICIES, misses
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.buffer_status import ByTheStandard
from emulator.world.scenario import Stack, load_scenario
from tests.support import Wired, command, run_json
from xapp import Cell, Mode

SHORT = ("slots=12000", "warm_up_slots=6000")


@cache
def run(cell, policy, *changes):
    return emulate(load_scenario(cell, ["cell.holdout=0", *changes]), policy)


def test_a_bsr_needs_a_trigger_a_timer_or_padding():
    status = ByTheStandard(Stack(periodic_bsr_slots=20, retx_bsr_slots=160), 0)
    assert status.asks(5)
    assert status.on_grant(10, 200, 1400) == (True, 198)
    assert not status.asks(11)
    assert status.on_grant(29, 200, 1200) == (False, 200)
    assert status.on_grant(30, 200, 1000) == (True, 198)
    assert status.on_grant(31, 200, 199) == (False, 200)
    assert status.on_grant(32, 200, 198) == (True, 198)
    assert (status.asks(191), status.asks(192)) == (False, True)


def test_stock_and_the_oracle_have_the_delays_that_their_timing_implies():
    changes = (
        *SHORT,
        "cell.tdd=U",
        "channel.reliability=1",
        "ues.0.traffic={kind: periodic, period_slots: 101}",
    )
    stock, oracle = (run("ocudu-events", policy, *changes) for policy in ("stock", "oracle"))
    # A packet waits 19.5 slots for an occasion, 4 to be heard, 4 for K2, and 1 to arrive.
    assert stock.packet_delay == pytest.approx(19.5 + 4 + 4 + 1, rel=0.03)
    assert oracle.packet_delay == 1
    assert stock.grants_repeated == oracle.grants_repeated == 0


def test_the_lead_does_not_slow_the_macs_own_scheduler():
    early, late = (run("ocudu-events", "stock", *SHORT, f"timing.lead_slots={n}") for n in (0, 30))
    assert (early.ewsaoi, early.grants_used) == (late.ewsaoi, late.grants_used)


@pytest.mark.slow
@pytest.mark.parametrize("cell", LIMITS)
def test_each_cell_is_within_its_limits(cell):
    assert list(misses(cell, {policy: run(cell, policy, "seed=7") for policy in POLICIES})) == []


def test_a_limit_that_is_missed_is_named():
    stock = run("ocudu-events", "stock", *SHORT)
    steered = run("ocudu-events", "mw-auto", *SHORT)
    *_, miss = misses("ocudu-events", {"stock": stock, "assist": steered})
    assert miss.endswith("stock's grants_used")


@pytest.mark.parametrize("policy", ["stock", "assist", "mw-auto"])
@pytest.mark.parametrize("cell", ["ocudu-segments", "ocudu-just-over"])
def test_large_packets_need_neither_block_bytes_nor_own_grants(cell, policy):
    changes = (*SHORT, "stack={reports_block_bytes: false, reports_own_grants: false}")
    ours, stock = run(cell, policy, *changes), run(cell, "stock", *changes)
    assert ours.ewsaoi <= stock.ewsaoi
    assert ours.grants_used <= 1.2 * stock.grants_used
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.15)


def test_random_large_packets_are_steered_about_as_fresh_as_by_stock():
    changes = (*SHORT, "ues.0.traffic={kind: bernoulli, rate: 0.004}")
    ours, stock = (run("ocudu-segments", policy, *changes) for policy in ("mw-auto", "stock"))
    assert ours.ewsaoi <= 1.05 * stock.ewsaoi
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.15)


def test_a_source_in_step_with_its_occasions_is_found_by_probes():
    changes = (*SHORT, "ues.0.traffic={kind: periodic, period_slots: 40}")
    ours, stock = (run("ocudu-events", policy, *changes) for policy in ("assist", "stock"))
    assert ours.packet_delay < 0.4 * stock.packet_delay


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "most_grants"),
    [(0.02, 1.05), (0.04, 1.25)],
    ids=["it is only probed", "it passes for periodic now and then"],
)
def test_what_a_fast_random_source_costs(rate, most_grants):
    ours, stock = (run("ocudu-events", p, f"ues.0.traffic.{rate=}") for p in ("assist", "stock"))
    assert ours.ewsaoi <= 1.01 * stock.ewsaoi
    assert ours.grants_used <= most_grants * stock.grants_used


def test_no_grant_is_planned_for_a_ue_that_the_mac_has_granted_or_heard_ask():
    wired = Wired(load_scenario("ocudu-sensors").but(slots=4000, warm_up_slots=0), "assist")
    granted_until, asking, planned = {}, set(), 0
    for indication, decision in zip(wired.indications, wired.decisions, strict=True):
        for grant in indication.own_grants:
            granted_until[grant.ue_id] = grant.slot
            asking.discard(grant.ue_id)
        asking |= {r.ue_id for r in indication.buffer_reports if r.bytes is None}
        for ue_id in decision.grants[0].ue_ids:
            planned += 1
            assert ue_id not in asking
            assert granted_until.get(ue_id, 0) < decision.grants[0].slot
    assert planned > 500
    assert wired.indications[0].cell.mode == Mode.ASSIST


@pytest.mark.slow
def test_the_command_takes_a_mode():
    result = run_json(
        "ocudu-sensors", "--mode", "assist", "--slots", 3000, "--set", "warm_up_slots=0"
    )
    assert (result["policy"], result["mode"]) == ("mw-auto", "assist")
    assert 1 < result["packet_delay"] < 30
    for options, cause in (
        (["--mode", "help"], "must be steer, assist or watch"),
        (["--mode", "steer", "--policy", "stock"], "stock runs only with --mode watch"),
        (["--policy", "oracle", "--target", "127.0.0.1:1"], "needs the emulator's truth"),
    ):
        assert cause in command("aoi-emulator", "run", *options, check=False).stderr


def test_a_crowd_in_step_with_its_occasions_is_found_from_few_indications():
    changes = [f"ues.{group}.fifo.request_period_slots=40" for group in range(4)]
    scenario = load_scenario(
        "ocudu-crowd", [*SHORT, "timing.plan_slots=10", "cell.holdout=0.02", *changes]
    )
    cell = Cell()
    Emulation(scenario, Setup(policy="assist")).run(Lockstep(cell.schedule, lambda _: None))
    periods = np.sort(cell.snapshot().ues, order="id")["period"][:24]
    assert periods.tolist() == pytest.approx([40] * 24, abs=0.1)


def test_ocudu_as_it_is_starves_a_backlog_in_a_full_cell():
    kind, as_it_is = (
        run("full-cell", "stock", *SHORT, f"stack.starves_backlogs={starves}")
        for starves in (False, True)
    )
    assert as_it_is.bytes_by_ue.count(0) > kind.bytes_by_ue.count(0) == 0


def test_one_upload_takes_a_whole_slot_as_in_ocudu():
    uploads = run("uploads", "stock", *SHORT)
    sensors = run("uploads", "stock", *SHORT, "ues.4.traffic.from_slot=99999")
    uplink_slots = 0.3 * 6000
    assert uploads.grants_used - sensors.grants_used < 1.1 * uplink_slots


@pytest.mark.parametrize(("prb_bytes", "size"), [(1, 512), (118, 590)])
def test_a_grant_is_rounded_up_to_whole_prbs(prb_bytes, size):
    scenario = load_scenario("ocudu-sensors", [*SHORT, f"stack.prb_bytes={prb_bytes}"])
    cell, sizes = Cell(), []

    def decide(indication):
        sizes.extend(grant.bytes for grant in indication.own_grants)
        return cell.schedule(indication)

    Emulation(scenario, Setup(policy="stock")).run(Lockstep(decide, lambda _: None))
    assert max(sizes) == np.median(sizes) == size
