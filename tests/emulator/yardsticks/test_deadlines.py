"""Deadlines in closed loop, against the emulator's truth."""

from functools import cache

import pytest

from benchmarks.results.deadlines import missed_share
from emulator.runs.emulation import emulate
from emulator.world.channel import link_budget
from emulator.world.scenario import load_scenario
from tests.support import Wired
from xapp.core.cell import diagnosis
from xapp.core.grant.deadline import admission
from xapp.core.grant.policies import assist

SHORT = ("slots=8000", "warm_up_slots=4000", "seed=31")
RANDOM = "ues.0.traffic={kind: bernoulli, rate: 0.02}"
FEW = "ues.0.count=8"  # So that the cell has room for the beats of all while it learns.
NO_MARGINS = "stack.takes_margins=false"


def cell(*changes, name="ocudu-deadlines"):
    return load_scenario(name, [*SHORT, *changes])


@cache
def run(*changes, name="ocudu-deadlines", policy="assist"):
    return Wired(cell(*changes, name=name), policy)


def ues_of(wired):
    ues = wired.cell.snapshot().ues
    return [dict(zip(ue.dtype.names, ue.item(), strict=True)) for ue in ues[ues["id"].argsort()]]


def planned(wired):
    return [grants for decision in wired.decisions for grants in decision.grants]


def obstacles(wired):
    return {diagnosis.OBSTACLES.get(ue["obstacle"]) for ue in ues_of(wired)}


def test_a_rhythm_keeps_its_deadline_on_a_part_of_the_blind_grants():
    ours, blind = run().result.all, emulate(cell(), "blind").all
    assert missed_share(ours) <= 0.01 < 0.3 < missed_share(run(policy="stock").result.all)
    assert ours.grants < 0.65 * blind.grants
    assert obstacles(run()) == {None}


@pytest.mark.parametrize("policy", ["assist", "mw-auto"])
def test_random_events_keep_it_from_the_first_packet(policy):
    changes = RANDOM, "warm_up_slots=0"
    ours, blind = run(*changes, policy=policy).result.all, emulate(cell(*changes), "blind").all
    assert ours.due_packets > 800
    assert missed_share(ours) <= 0.01
    assert ours.grants <= 1.05 * blind.grants


def test_a_deadline_that_an_sr_keeps_costs_no_grant():
    changes = RANDOM, "ues.0.max_delay_ms=100"
    ours, stock = run(*changes).result.all, emulate(cell(*changes), "stock").all
    assert missed_share(ours) == 0
    assert ours.grants < 1.03 * stock.grants


@pytest.mark.parametrize(("changes", "too_many"), [((), 0.05), ((RANDOM,), 0.1)])
def test_the_misses_that_it_counts_while_watching_are_near_the_true_ones(changes, too_many):
    watched = run(*changes, "warm_up_slots=0", policy="stock")
    ues = ues_of(watched)
    said = sum(ue["missed_updates"] for ue in ues) / sum(ue["judged_updates"] for ue in ues)
    assert -0.05 < said - missed_share(watched.result.all) < too_many
    assert {diagnosis.deadline_state(ue) for ue in ues} == {"missed"}
    assert diagnosis.deadline_evidence(ues[0], watched.cell.settings).endswith("only watches.")


def test_what_a_device_is_said_to_cost_is_what_it_is_granted():
    wired = run(RANDOM, "warm_up_slots=0")
    said = sum(ue["grants_per_second"] for ue in ues_of(wired))
    assert said == pytest.approx(sum(len(grants.ue_ids) for grants in planned(wired)) / 4, rel=0.15)


def test_only_a_margin_keeps_a_deadline_that_leaves_no_time_for_a_retry():
    ours, without = (run(FEW, *changes, name="tight-clocks") for changes in ((), (NO_MARGINS,)))
    assert missed_share(ours.result.all) <= 0.001 < 0.02 < missed_share(without.result.all)
    assert (obstacles(ours), obstacles(without) - {"load"}) == ({None}, {"harq"})
    assert not any(grants.margins_db for grants in planned(without))


def test_a_margin_is_seldom_asked_for_where_a_retry_can_be_in_time():
    def share_with_margins(*changes):
        late = [
            grants
            for grants in planned(run(FEW, *changes, name="tight-clocks"))
            if grants.slot > 4000
        ]
        with_margins = sum(margin > 0 for grants in late for margin in grants.margins_db)
        return with_margins / sum(len(grants.ue_ids) for grants in late)

    assert share_with_margins() > 0.8
    roomy = "ues.0.max_delay_ms=15", "ues.0.max_miss_share=0.05", "ues.0.traffic.period_slots=46"
    assert share_with_margins(*roomy) < 0.15  # Some grants still come near its end.


@pytest.mark.parametrize("margin_db", [3, 6, 9])
def test_a_margin_buys_its_sinr_with_room(margin_db):
    lowered = link_budget.lowered(cell().channel, margin_db)
    assert margin_db <= lowered.gain_db < margin_db + 2
    assert 0.15 < lowered.rate < 0.75


@pytest.mark.parametrize(
    ("change", "reason", "least_ms"),
    [
        ("ues.0.max_delay_ms=2", "tdd_pattern", 4),
        ("ues.0.drx={cycle_slots: 160, awake_slots: 20}", "drx", 20),
    ],
)
def test_what_rules_a_deadline_out_is_named_with_the_best_that_could_be(change, reason, least_ms):
    wired = run(RANDOM, change)
    assert missed_share(wired.result.all) > 0.1
    assert obstacles(wired) == {reason}
    assert all(least_ms <= ue["best_delay"] / 2 < 15 * least_ms for ue in ues_of(wired))


def test_the_best_that_is_named_can_be_kept():
    best_ms = max(ue["best_delay"] for ue in ues_of(run(RANDOM, "ues.0.max_delay_ms=2"))) / 2
    wired = run(RANDOM, f"ues.0.max_delay_ms={best_ms}")
    assert missed_share(wired.result.all) <= 0.01
    assert obstacles(wired) == {None}


@pytest.mark.slow
def test_too_many_deadlines_take_their_share_by_priority_and_the_rest_are_flagged():
    changes = "ues.2.traffic.from_slot=99999", "slots=12000"
    wired = run(*changes, name="deadline-crowd")
    promised = [ue for ue in ues_of(wired) if ue["deadline_seconds"]]
    kept = [ue for ue in promised if not ue["obstacle"]]
    assert 20 < len(kept) < 40
    assert sum(ue["priority"] == 2 for ue in kept) == 15
    assert obstacles(wired) == {None, "load"}
    offered = 8 * 600
    assert sum(ue["grants_per_second"] for ue in kept) <= admission.MOST_GRANT_SHARE * offered
    stock = emulate(cell(*changes, name="deadline-crowd"), "stock")
    assert wired.result.groups[1].figures()["mean_ms"] < stock.groups[1].figures()["mean_ms"]


@pytest.mark.slow
def test_a_price_of_nothing_still_leaves_a_part_of_the_cell():
    wired = run(RANDOM, "ues.0.max_delay_ms=null", "ues.0.count=40", "cell.grant_price_ms=0")
    share = sum(len(grants.ue_ids) for grants in planned(wired) if grants.slot > 4000) / 8 / 1200
    assert 0.5 < share <= assist.MOST_SHARE


def test_a_device_that_is_not_assisted_has_exactly_stocks_service():
    wired = run("ues.0.is_assisted=false")
    assert not any(grants.ue_ids for grants in planned(wired))
    assert wired.result.all.figures() == run(policy="stock").result.all.figures()
    assert diagnosis.deadline_evidence(ues_of(wired)[0], wired.cell.settings).endswith(
        "it is not assisted."
    )


def test_a_target_for_age_is_served_as_a_deadline_is():
    changes = "ues.0.max_delay_ms=null", "ues.0.max_age_ms=45", "ues.0.max_miss_share=0.002"
    clocks = [*changes, "ues.0.traffic.period_slots=66"]
    stock, ours = (run(*clocks, name="tight-clocks", policy=each) for each in ("stock", "assist"))
    assert ours.result.over_target_share <= 0.002 < 0.05 < stock.result.over_target_share


def test_false_srs_cost_grants_but_not_the_deadline():
    clean, noisy = (
        emulate(cell(f"ues.0.fifo.false_requests={share}", name="oai-site"), "assist").groups[0]
        for share in (0, 0.15)
    )
    assert noisy.grants > 1.3 * clean.grants
    assert missed_share(noisy) <= 0.01
