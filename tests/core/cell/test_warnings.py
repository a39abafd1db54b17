"""Each way to miswire a gNB gets its warning, and a gNB that is wired well gets none."""

from dataclasses import replace

import pytest

from emulator.runs.emulation import emulate
from emulator.world.scenario import bundled_names
from tests.support import Wired, bernoulli, dozen, on_all_groups, run_bundled, scenario
from xapp import Outcome, Reception, UeConfig
from xapp.core.cell.warnings import REASONS
from xapp.core.grant.policies import POLICIES

every_policy = pytest.mark.parametrize("policy", POLICIES)
LATE = {"feedback_delay_slots": 6}
UNDECLARED = LATE | {"declared_feedback_delay_slots": 0}


def each_reception(change):
    def rewire(indication):
        changed = filter(None, map(change, indication.receptions))
        return replace(indication, receptions=[r for r in changed if r.slot >= 0])

    return rewire


def only(run):
    (warning,) = run.warnings.values()
    assert warning.reason in REASONS
    assert [active.reason for active in run.cell.snapshot().warnings] == [warning.reason]
    return warning


@every_policy
def test_a_delay_that_was_not_declared_is_adapted_to_and_each_grant_counts_once(policy):
    run = Wired(dozen(timing=UNDECLARED), policy)
    assert run.result.ewsaoi <= 1.1 * emulate(dozen(timing=LATE), policy).ewsaoi
    assert "outcomes come 6 slots late, but feedback_delay_slots is 0" in only(run).message
    snapshot = run.cell.snapshot()
    assert (snapshot.feedback_delay_slots, snapshot.ues["failures"].sum()) == (6, 0)
    assert snapshot.ues["grants"].sum() == snapshot.decoded_blocks


@pytest.mark.parametrize(
    ("name", "changes"),
    [("realistic", []), ("nr-mixed", []), ("paper", ["timing.plan_slots=10"])],
)
def test_it_adapts_beside_harq_queues_and_plans(name, changes):
    declared, undeclared = (
        run_bundled(
            name, "timing.feedback_delay_slots=6", *changes, *more, policy="mw-auto", slots=8000
        )
        for more in ([], ["timing.declared_feedback_delay_slots=0"])
    )
    assert undeclared.ewsaoi <= 1.1 * declared.ewsaoi
    assert (list(declared.warnings), list(undeclared.warnings)) == (
        [],
        ["FEEDBACK_DELAY_TOO_SHORT"],
    )


def test_a_delay_that_comes_and_goes_is_followed():
    held = []

    def rewire(indication):
        held.extend(indication.receptions)
        delay = 5 if 1000 < indication.slot < 2000 else 0
        indication.receptions = [r for r in held if r.slot + delay < indication.slot]
        del held[: len(indication.receptions)]
        return indication

    run = Wired(dozen(), rewire=rewire)
    assert "come 5 slots late" in run.warnings["FEEDBACK_DELAY_TOO_SHORT"].message
    assert (run.cell.snapshot().feedback_delay_slots, run.cell.snapshot().warnings) == (0, [])


def test_a_reason_comes_once_in_10_seconds_of_slots():
    run = Wired(dozen(slots=21_000, timing=UNDECLARED))
    assert [decision.slot for decision in run.decisions if decision.warnings] == [500, 10500, 20500]


@every_policy
def test_a_packet_id_that_never_changes(policy):
    run = Wired(dozen(slots=2000), policy, each_reception(lambda r: r._replace(packet_id=0)))
    assert only(run).reason == "PACKET_ID_CONSTANT"


def test_a_constant_packet_id_is_found_in_one_ue_and_with_no_declared_rate():
    one = each_reception(lambda r: r._replace(packet_id=0) if r.ue_id == 5 else r)
    assert only(Wired(dozen(slots=2000), rewire=one)).ue_id == 5
    learned = scenario([{"count": 12, "traffic": bernoulli(0.2), "declare_traffic": False}], 6000)
    run = Wired(learned, rewire=each_reception(lambda r: r._replace(packet_id=0)))
    assert only(run).reason == "PACKET_ID_CONSTANT"


def test_a_packet_id_that_always_changes():
    slow = scenario([{"count": 4, "traffic": bernoulli(0.01)}], 2000)
    run = Wired(slow, rewire=each_reception(lambda r: r._replace(packet_id=r.slot)))
    assert only(run).reason == "PACKET_ID_ALWAYS_NEW"


@every_policy
def test_outcomes_that_are_never_reported(policy):
    run = Wired(dozen(slots=2000), policy, each_reception(lambda _: None))
    assert only(run).reason == "OUTCOMES_MISSING"


@pytest.mark.parametrize(
    ("policy", "offset", "delay"),
    [*((policy, -4, 0) for policy in POLICIES), ("mw-lc", -1, 0), ("mw-lc", 3, 4), ("rr", -4, 8)],
)
def test_outcomes_that_name_another_slot(policy, offset, delay):
    rewire = each_reception(lambda r: r._replace(slot=r.slot + offset))
    run = Wired(dozen(slots=2000, timing={"feedback_delay_slots": delay}), policy, rewire)
    assert only(run).reason == "OUTCOMES_MISMATCHED"
    assert f"{abs(offset)} slots {'after' if offset > 0 else 'before'}" in only(run).message


def test_outcomes_that_name_another_ue():
    rewire = each_reception(lambda r: r._replace(ue_id=r.ue_id + 100))
    assert only(Wired(dozen(slots=3000), rewire=rewire)).reason == "OUTCOMES_MISMATCHED"


def test_grants_that_are_never_issued():
    rewire = each_reception(lambda r: Reception(r.ue_id, r.slot, 0, Outcome.NOT_GRANTED))
    assert only(Wired(dozen(slots=2000), rewire=rewire)).reason == "GRANTS_NOT_ISSUED"


@every_policy
def test_queues_that_grow_under_a_policy_that_ignores_them(policy):
    fast = {"traffic": bernoulli(0.5), "fifo": {"buffer_bytes": 10**6}, "declare_traffic": False}
    result = emulate(dozen(fast, slots=12_000), policy)
    assert list(result.warnings) == ([] if policy == "mw-auto" else ["QUEUES_IGNORED"])


def test_two_devices_that_share_a_name():
    def rewire(indication):
        if indication.slot in (100, 200):
            indication.attach = [UeConfig(ue_id=indication.slot // 100, name="twin")]
        return indication

    warning = only(Wired(dozen(slots=2000), rewire=rewire))
    assert (warning.reason, warning.ue_id) == ("NAME_SHARED", 1)


@pytest.mark.parametrize("name", bundled_names())
def test_the_bundled_cells_get_no_warning(name):
    changes = "seed=11", "warm_up_slots=0"
    planted = {"BSR_COUNTS_OWN_BLOCK", "BSR_NEVER_ZERO"} if name == "factory" else set()
    assert set(run_bundled(name, *changes, policy="mw-auto", slots=6000).warnings) == planted


@pytest.mark.parametrize(
    ("policy", "changes"),
    [
        ("stock", []),
        ("rr", ["cell.srs=none", "timing.plan_slots=10"]),
        ("mw-lc", ["ues.0.dark={from_slot: 500}", "ues.1.traffic.pause={from_slot: 900}"]),
        (
            "mw-lc",
            ["churn=null", *on_all_groups("padding=false"), "ues.1.traffic.pause={from_slot: 900}"],
        ),
    ],
)
def test_watching_harq_outages_and_silent_sources_get_none(policy, changes):
    assert run_bundled("realistic", *changes, policy=policy, slots=10_000).warnings == {}


def test_a_gnb_that_reports_only_its_decodes_gets_none():
    rewire = each_reception(lambda r: None if r.outcome == Outcome.FAILED else r)
    assert Wired(dozen(reliability=0.5), rewire=rewire).warnings == {}
