"""Arbitrary sequences of good and bad indications. CI also runs this with bounds checks."""

import math
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from tests.support import flat
from xapp import (
    BufferReport,
    Cell,
    CellConfig,
    Indication,
    Pause,
    Reception,
    Sounding,
    Transfer,
    UeConfig,
)
from xapp.core.base.limits import Budget, Limits
from xapp.core.grant.policies import POLICIES
from xapp.rpc import wire

# With bounds checks, it also compiles every kernel.
pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

U64, U32 = 2**64 - 1, 2**32 - 1
LIMITS = Limits(max_ues_per_cell=10, max_traffic_model_bytes=60_000, max_departed_bytes=12_000)


def mostly(usual, *rare):
    return st.sampled_from([*list(usual) * 4, *rare])


def maybe(strategy):
    return st.none() | strategy


EXTREMES = (
    0.0,
    -1.0,
    5e-324,
    1e-300,
    1e-9,
    1 - 1e-16,
    90.0,
    1e12,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
)
ue_ids = mostly(range(1, 7), 0, *range(7, 12), 2**63, U64)
reals = mostly([0.01, 0.3, 0.9, 1.0], *EXTREMES)
singles = mostly([0.0, 0.3, 0.9, 1.0], 1e-45, -1.0, 90.0, 3e38, math.inf, math.nan)
pmfs = st.sampled_from(
    [
        (1.0,),
        (0, 0.5, 0.5),
        (0.5, 0, 0, 0.5, 0),
        (1, 1e-14),
        (1e-300, 1),
        (0.2,),
        (math.nan,),
        (1e308, 1e308),
        (0.01,) * 100,
    ]
)
names = mostly([None, "a", "b", "c"], "", "d", "e", "x" * 200)
ue_configs = (
    st.builds(
        UeConfig,
        ue_id=ue_ids,
        priority=maybe(reals),
        packet_rate=maybe(reals),
        delivery_reliability=maybe(reals),
        delivery_delay_slots=maybe(mostly([0, 5], U32)),
        beta=maybe(reals),
        name=names,
    )
    | st.builds(
        UeConfig, ue_id=ue_ids, period_slots=mostly([1, 2, 7, 40], 0, 16_384, U32), name=names
    )
    | st.builds(UeConfig, ue_id=ue_ids, interval_pmf=pmfs)
    | st.builds(
        UeConfig,
        ue_id=ue_ids,
        queue=maybe(mostly([0, 1, 2], 3, -1)),
        request_period_slots=maybe(mostly([1, 5, 40], 0, 16_384, U32)),
        min_update_bytes=maybe(mostly([0, 50], 1, U32)),
        max_age_ms=maybe(mostly([0.0, 5.0, 45.0], 1e-300, 864e5, -1.0, math.nan)),
        max_delay_ms=maybe(mostly([0.0, 3.0, 15.0], 1e-300, 864e5, -1.0, math.nan)),
        max_miss_share=maybe(mostly([1e-6, 0.01, 0.5], 0.0, 1.0, math.nan)),
        is_assisted=maybe(st.booleans()),
        ran_ue_ngap_id=maybe(st.sampled_from([0, 1, 2, 2**64 - 1])),
    )
)
cell_configs = st.builds(
    CellConfig,
    grant_price_ms=maybe(mostly([0.0, 5.0, 1e4], -1.0, math.nan)),
    takes_margins=maybe(st.booleans()),
    holdout=maybe(mostly([0.0, 0.5], 1.0, math.nan)),
    policy=maybe(mostly([*POLICIES, "mw-enf", "mw-auto"], "", "best")),
    grants_per_slot=maybe(mostly([1, 3], 0, 1024, U32)),
    slot_duration_us=maybe(mostly([125, 1000], 0, 1, U32)),
    feedback_delay_slots=maybe(mostly([0, 4], 1024, U32)),
    slot_modulus=maybe(mostly([0, 64], 1, 4, 10_240, U64)),
    pf_window_slots=maybe(mostly([2, 50], 0, U32)),
    min_data_probability=maybe(reals),
    mode=maybe(mostly([1, 2, 2], 0, 3, 4)),
)
sizes = mostly([0, 60, 240, 10_570], 1, 7, 150_000, U32)
pairs = st.lists(st.tuples(ue_ids, singles), max_size=8)
soundings = st.one_of(
    pairs.map(lambda items: Sounding([ue for ue, _ in items], [value for _, value in items])),
    pairs.map(
        lambda items: Sounding([ue for ue, _ in items], sinr_db=[value for _, value in items])
    ),
    st.builds(Sounding, st.lists(ue_ids, max_size=2), st.lists(singles, max_size=2)),
    st.lists(st.tuples(ue_ids, sizes), max_size=8).map(
        lambda items: Sounding([ue for ue, _ in items], grant_bytes=[size for _, size in items])
    ),
    st.builds(
        Sounding, st.just([1, 2]), st.just([0.5, 1.0]), grant_bytes=st.lists(sizes, max_size=3)
    ),
)
ages = mostly([1, 1, 2, 5, 9], 0, -1, 40, 10**9, 2**40, 2**63)
outcomes = mostly([0, 1, 1, 2, 3, 4], 5, -1)
reports = st.tuples(ue_ids, ages, mostly([0, 1, 2], 2**63, U64), outcomes, sizes, sizes)
pauses = st.tuples(ue_ids, ages, mostly([0, 3, 70], U32))
buffers = st.tuples(ue_ids, ages, maybe(sizes))


class AnyMessages(RuleBasedStateMachine):
    """`twin` never sees what `cell` refuses, nor a duplicate or a scrape, and must not differ."""

    @initialize(
        slot=mostly([0, 50], 2**63 - 5, U64 - 100),
        policy=st.sampled_from([*POLICIES, *["mw-auto"] * 3]),
    )
    def start(self, slot, policy):
        self.budget = Budget(LIMITS)
        self.cell, self.twin = Cell(budget=self.budget), Cell(budget=Budget(LIMITS))
        self.slot, self.epoch = slot, 0
        attach = [UeConfig(ue_id=ue_id, period_slots=ue_id * 3) for ue_id in range(1, 5)]
        self.send(Indication("c", slot, cell=CellConfig(policy=policy), attach=attach))

    @rule(
        step=mostly([1, 1, 1, 3, 11], 0, -1, 3000, 10**9, 2**40, 2**41, 2**63),
        restarts=mostly([0] * 5, 1),
        cell=st.none() | maybe(cell_configs),
        attach=st.lists(ue_configs, max_size=3),
        detach=st.lists(ue_ids, max_size=2),
        sounding=maybe(soundings),
        reports=st.lists(reports, max_size=10),
        buffers=st.lists(buffers, max_size=4),
        pauses=st.lists(pauses, max_size=2),
        own=st.lists(st.tuples(ue_ids, ages, sizes), max_size=3),
        sent=st.lists(st.tuples(ue_ids, ages, sizes), max_size=3),
        due_slots=mostly([0, 0, 9], U64),
        missed_slots=mostly([0, 3], U64),
        grant_offset=mostly([0, 0, 4], 1024, U32),
        capacity=st.lists(mostly([0, 1, 2, 5], 1024, U32), max_size=4),
    )
    def indicate(self, step, restarts, reports, buffers, pauses, own, sent, **fields):
        modulus = self.cell.settings.slot_modulus or 2**64
        slot = (self.slot + step) % modulus
        receptions = [Reception(ue, (slot - age) % modulus, *rest) for ue, age, *rest in reports]
        fields["pauses"] = [Pause(ue, (slot - age) % modulus, slots) for ue, age, slots in pauses]
        fields["own_grants"] = [Transfer(ue, (slot + 4 - age) % modulus, n) for ue, age, n in own]
        fields["downlink"] = [Transfer(ue, (slot - age) % modulus, n) for ue, age, n in sent]
        fields["buffer_reports"] = [
            BufferReport(ue, (slot - age) % modulus, size) for ue, age, size in buffers
        ]
        self.send(Indication("c", slot, self.epoch + restarts, receptions=receptions, **fields))

    @rule(
        slots=st.integers(1, 40),
        outcome=st.integers(1, 4),
        every=st.sampled_from([1, 4, 1000]),
        size=sizes,
        left=maybe(sizes),
    )
    def run_in_closed_loop(self, slots, outcome, every, size, left):
        receptions, bsrs = [], []
        for _ in range(slots):
            slot = (self.slot + 1) % (self.cell.settings.slot_modulus or 2**64)
            plan = self.send(
                Indication("c", slot, self.epoch, receptions=receptions, buffer_reports=bsrs)
            )
            receptions = [
                Reception(ue, slot, slot // every, outcome, size) for g in plan for ue in g.ue_ids
            ]
            bsrs = [BufferReport(item.ue_id, slot, left) for item in receptions if left is not None]

    @rule(period=st.sampled_from([3, 7, 20]), left=st.sampled_from([None, 0]))
    def run_until_a_period_is_locked(self, period, left):
        for _ in range(12 * period):
            sent_in, slot = self.slot, (self.slot + 1) % (self.cell.settings.slot_modulus or 2**64)
            is_tick = sent_in % period == 0
            reception = Reception(5, sent_in, sent_in // period, 1 if is_tick else 2, 60 * is_tick)
            bsrs = [] if left is None else [BufferReport(5, sent_in, left)]
            self.send(
                Indication("c", slot, self.epoch, receptions=[reception], buffer_reports=bsrs)
            )

    @rule(delay=st.sampled_from([2, 9]))
    def run_until_an_answer_is_learned(self, delay):
        modulus, asked = self.cell.settings.slot_modulus or 2**64, 0
        for gap in (31, 47, 23, 59, 37, 41, 29, 53):
            for since in range(gap):
                sent_in, slot, is_answer = self.slot, (self.slot + 1) % modulus, since == delay
                asked += since == 0
                block = Reception(4, sent_in, asked, 1 if is_answer else 2, 60 * is_answer)
                fields = {"receptions": [block], "buffer_reports": [BufferReport(4, sent_in, 0)]}
                downlink = [Transfer(4, sent_in, 50)] * (since == 0)
                self.send(Indication("c", slot, self.epoch, downlink=downlink, **fields))

    @rule()
    def repeat(self):
        assert self.cell.schedule(wire.decode_indication(self.latest[0])) == self.latest[1]

    @rule(
        ue_id=ue_ids,
        period=maybe(st.integers(1, 30)),
        policy=maybe(st.sampled_from(list(POLICIES))),
        queue=maybe(st.integers(1, 2)),
    )
    def override(self, ue_id, period, policy, queue):
        for cell in (self.cell, self.twin):
            cell.override(UeConfig(ue_id=ue_id, period_slots=period, queue=queue))
            cell.override(CellConfig(policy=policy))
            cell.override_device("a", UeConfig(ue_id=0, period_slots=period))

    @invariant()
    def the_snapshot_is_finite_and_the_budget_adds_up(self):
        ues = self.cell.snapshot().ues
        assert all(
            math.isfinite(value) and value >= 0 for row in flat(ues).values() for value in row
        )
        assert self.budget.ues == len(ues) <= LIMITS.max_ues_per_cell

    def teardown(self):
        if hasattr(self, "cell"):
            self.cell.close()
            assert self.budget == Budget(LIMITS)

    def send(self, indication):
        indication.want_estimates = True
        data = wire.encode_indication(indication)
        decision = self.cell.schedule(wire.decode_indication(data))
        assert wire.decode_decision(wire.encode_decision(decision)).error == decision.error
        if decision.error:
            assert not decision.grants
            return []
        assert decision == self.twin.schedule(wire.decode_indication(data))
        self.slot, self.epoch, self.latest = indication.slot, indication.epoch, (data, decision)

        estimates = decision.estimates
        for values in (
            estimates.aoi,
            estimates.system_time,
            estimates.weights,
            estimates.packet_rate,
            estimates.period_slots,
        ):
            assert all(math.isfinite(value) and value >= 0 for value in values)
        capacity = indication.capacity or [self.cell.settings.grants_per_slot]
        for grants, most in zip(decision.grants, capacity, strict=True):
            assert len(set(grants.ue_ids)) == len(grants.ue_ids) <= most
            assert set(grants.ue_ids) <= set(estimates.ue_ids)
            assert grants.weights == sorted(grants.weights, reverse=True)
            assert all(0 < weight < math.inf for weight in grants.weights)
            is_auto = self.cell.settings.policy == "mw-auto"
            assert len(grants.bytes) == (len(grants.ue_ids) if is_auto else 0)
        return decision.grants


TestAnyMessages = AnyMessages.TestCase
TestAnyMessages.settings = settings(
    max_examples=int(os.environ.get("AOI_EXAMPLES", "40")),
    stateful_step_count=40,
    suppress_health_check=list(HealthCheck),
)
