"""The scanner and the emitter are held equal to protobuf, and to the packer.

`make bounds-check` runs this with bounds checks, and with more examples.
"""

import os
import random
from dataclasses import replace

import numpy as np
import pytest
from google.protobuf.message import DecodeError
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.world.scenario import load_scenario
from tests.support import Wired, flat, mutated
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
from xapp.config.options import Config
from xapp.core.base import columns as layout
from xapp.core.base.jit import bind
from xapp.core.base.settings import Layer
from xapp.core.grant.policies import POLICIES
from xapp.host import lanes
from xapp.host.cells import Cells
from xapp.host.decider import Decider
from xapp.host.telemetry import Telemetry
from xapp.rpc import wire
from xapp.rpc.wire import emitter, scanner
from xapp.rpc.wire.frames import PREFIX, framed
from xapp.store.saved import DEVICE, OVERRIDE, Saved, Subject

pytestmark = pytest.mark.timeout(900)
EXAMPLES = int(os.environ.get("AOI_EXAMPLES", "100"))
COLUMNS = lanes.Lanes(0, 0).columns


def scanned(data, max_items=10**6):
    """What the scanner makes of the bytes, as an `Indication`, or None if it declines."""
    found = bind(scanner.scan, COLUMNS, data)(0, max_items)
    if not found:
        return None
    header, start = COLUMNS.headers[0], found >> scanner.LENGTH_BITS
    items = COLUMNS.items[: header["item_count"]]

    def of(kind):
        chosen = items[items["kind"] == kind]
        return zip(chosen["numbers"].view("u8").tolist(), chosen["has_amount"], strict=True)

    channel = COLUMNS.values[layout.CHANNEL].astype(np.float32)
    return Indication(
        data[start : start + (found & scanner.LENGTH_MASK)],
        int(header["slot"]),
        int(header["epoch"]),
        sounding=Sounding(
            COLUMNS.sounded[layout.UE_IDS, : header["sounded"]].view(np.uint64),
            channel[: header["reliabilities"]],
            channel[: header["sinrs"]],
            COLUMNS.values[layout.GRANT_BYTES, : header["sizes"]].astype(np.int64),
        ),
        receptions=[Reception(*numbers[1:]) for numbers, _ in of(layout.RECEPTION)],
        grant_offset=int(header["grant_offset"]),
        capacity=COLUMNS.capacity[: header["plan_slots"]].tolist(),
        buffer_reports=[
            BufferReport(*numbers[1:3], numbers[3] if has_bytes else None)
            for numbers, has_bytes in of(layout.BUFFER_REPORT)
        ],
        pauses=[Pause(*numbers[1:4]) for numbers, _ in of(layout.PAUSE)],
        own_grants=[Transfer(*numbers[1:4]) for numbers, _ in of(layout.OWN_GRANT)],
        downlink=[Transfer(*numbers[1:4]) for numbers, _ in of(layout.DOWNLINK)],
        due_slots=int(header["due_slots"]),
        missed_slots=int(header["missed_slots"]),
    )


def agrees_with_protobuf(data):
    """Returns whether the scanner took it."""
    if (ours := scanned(data)) is None:
        return False
    try:
        theirs = wire.decode_indication(data)
    except DecodeError:
        with pytest.raises(UnicodeDecodeError):  # No cell has such an ID, so it goes no further.
            ours.cell_id.decode()
        return False
    lists = ("receptions", "capacity", "buffer_reports", "pauses", "own_grants", "downlink")
    assert ours == replace(
        theirs,
        cell_id=theirs.cell_id.encode(),
        sounding=theirs.sounding or Sounding([]),
        **{name: list(getattr(theirs, name)) for name in lists},
    )
    return True


def some(items):
    return st.lists(items, max_size=5)


u64 = st.integers(0, 300) | st.integers(0, 2**64 - 1)
u31 = st.integers(0, 300) | st.integers(0, 2**31 - 1)
floats = some(st.floats(width=32))
ordinary = st.builds(
    Indication,
    st.text(min_size=1, max_size=200),
    u64,
    u64,
    sounding=st.none()
    | st.builds(Sounding, some(u64), floats, grant_bytes=some(u31))
    | st.builds(Sounding, some(u64), sinr_db=floats),
    receptions=some(st.builds(Reception, u64, u64, u64, st.integers(0, 6), u31, u31)),
    grant_offset=u31,
    capacity=some(u31),
    buffer_reports=some(st.builds(BufferReport, u64, u64, st.none() | u31)),
    pauses=some(st.builds(Pause, u64, u64, u31)),
    own_grants=some(st.builds(Transfer, u64, u64, u31)),
    downlink=some(st.builds(Transfer, u64, u64, u31)),
    due_slots=u31,
    missed_slots=u31,
)


@settings(max_examples=EXAMPLES)
@given(ordinary, ordinary, st.integers())
def test_the_scanner_takes_what_is_ordinary_and_never_disagrees(first, second, seed):
    data, draws = wire.encode_indication(first), random.Random(seed)
    assert agrees_with_protobuf(data)
    agrees_with_protobuf(data + wire.encode_indication(replace(second, cell_id="")))
    for _ in range(150):
        agrees_with_protobuf(mutated(data, draws))


@pytest.mark.parametrize(
    ("most", "make"),
    [
        (lanes.MOST_ITEMS, lambda n: {"receptions": [Reception(1, 1)] * n}),
        (emitter.MOST_PLAN_SLOTS, lambda n: {"capacity": [1] * n}),
        (lanes.MOST_SOUNDED, lambda n: {"sounding": Sounding(range(n))}),
        (lanes.MOST_SOUNDED, lambda n: {"sounding": Sounding([], [0.5] * n)}),
        (lanes.MOST_SOUNDED, lambda n: {"sounding": Sounding([], grant_bytes=[1] * n)}),
    ],
)
def test_it_fills_its_arrays_to_the_end_and_no_further(most, make):
    full, over = (wire.encode_indication(Indication("a", 1, **make(n))) for n in (most, most + 1))
    assert (agrees_with_protobuf(full), scanned(over)) == (True, None)


class Twins:
    """A service's decider, and a plain cell that is given the same indications by protobuf."""

    def __init__(self):
        config = Config()
        self.cells, self.telemetry, self.cell = Cells(config, Saved()), Telemetry(), Cell()
        self.decider = Decider(self.cells, self.telemetry, config.limits)
        self.stream, self.sent = self.decider.open_stream(), 0

    def send(self, data):
        frame = (
            self.decider.decide(framed(data), self.stream, PREFIX.size) if self.sent % 3 else b""
        )
        answer = frame[PREFIX.size :] or self.decider.decide(data, self.stream)
        assert frame in (b"", framed(answer))
        self.sent += 1
        expected = self.cell.schedule(wire.decode_indication(data))
        assert answer == wire.encode_decision(expected)
        return expected

    def compiled_share(self):
        (parsed,) = (
            m for c in self.telemetry.collectors for m in c.collect() if "parsed" in m.name
        )
        return 1 - parsed.samples[0].value / self.sent

    def assert_same_state(self):
        (hosted,) = self.cells.hosted.values()
        ours, theirs = hosted.cell.snapshot(), self.cell.snapshot()
        assert flat(ours.ues) == flat(theirs.ues)
        assert replace(ours, ues=None) == replace(theirs, ues=None)


CELLS = {
    "oai-measured": ["warm_up_slots=0"],
    "realistic": ["churn.mean_attached_seconds=2", "cell.srs=sinr", "timing.plan_slots=3"],
    "nr-mixed": [
        "ues.0.drx={cycle_slots: 80, awake_slots: 20}",
        "ues.0.fifo.report_delay_slots=3",
        "timing.declared_feedback_delay_slots=0",
    ],
    "tight-clocks": ["warm_up_slots=0", "ues.0.count=4"],
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", CELLS)
def test_whole_runs_give_the_same_bytes(name, policy):
    twins = Twins()
    cell = load_scenario(name, CELLS[name]).but(slots=1500)
    for indication in Wired(cell, "assist" if cell.stack else policy).indications:
        indication.cell = indication.cell and replace(indication.cell, policy=policy)
        indication.want_estimates = indication.slot % 201 == 0
        twins.send(wire.encode_indication(indication))
        if indication.slot in (900, 1200):
            config = CellConfig(mode=indication.slot // 300 - 1)
            twins.cells.override(Subject(OVERRIDE, indication.cell_id), config)
            twins.cell.override(config)
        if indication.slot == 600:
            for subject, config in (
                (Subject(OVERRIDE, indication.cell_id), CellConfig(grants_per_slot=3)),
                (Subject(OVERRIDE, indication.cell_id, 2), UeConfig(ue_id=2, period_slots=90)),
            ):
                twins.cells.override(subject, config)
                twins.cell.override(config)
    twins.assert_same_state()
    assert twins.compiled_share() > 0.8


@pytest.mark.parametrize("seed", range(EXAMPLES // 10))
def test_so_do_odd_and_bad_indications(seed):
    draws, twins = random.Random(seed), Twins()
    modulus, epoch = draws.choice([0, 64, 10_240, 2**63]), draws.choice([0, 2**64 - 1])
    ue_ids, slot = (
        [0, 1, 2, 300, 2**63, 2**64 - 1],
        draws.choice([50, 2**60 - 200]) % (modulus or 2**64),
    )
    cell = CellConfig(
        policy=draws.choice([*POLICIES, "mw-auto"]),
        slot_modulus=modulus,
        mode=draws.choice([None, 2]),
    )
    attach = [UeConfig(ue_id=ue_id, name=str(ue_id)) for ue_id in ue_ids]
    data = wire.encode_indication(Indication("é" * 70, slot, epoch, cell, attach))

    def mostly(usual, *rare):
        return draws.choice(rare if draws.random() < 0.02 else usual)

    def items(make):
        ages = [mostly([1, 2, 2, 3], 0, -5, 40, 2**41) for _ in range(draws.randrange(4))]
        return [
            make(mostly(ue_ids[:3] * 2 + ue_ids, 7), (slot - age) % (modulus or 2**64))
            for age in ages
        ]

    for _ in range(400):
        twins.send(data)
        if draws.random() < 0.05:
            twins.send(data)
            twins.cells.override(
                Subject(DEVICE, "1"), config := UeConfig(ue_id=0, beta=1 + slot % 5)
            )
            twins.cell.override_device("1", config)
        slot = (twins.cell.slot + mostly([1, 1, 3], 0, -1, 33, 2**40)) % (modulus or 2**64)
        values = [mostly([0.0, 0.3, 1.0], 9.0, float("nan"), float("inf")) for _ in ue_ids]
        soundings = [
            Sounding(ue_ids, values),
            Sounding(ue_ids, sinr_db=values, grant_bytes=[90] * 6),
        ]
        indication = Indication(
            "é" * 70,
            slot,
            epoch,
            detach=mostly([[]], [1]),
            sounding=mostly([None, *soundings], Sounding(ue_ids), Sounding([1], values)),
            receptions=items(
                lambda *at: Reception(
                    *at, mostly([0, 1, 2**63], 5), mostly(range(5), 5), 40, at[1] % 3 * 40
                )
            ),
            grant_offset=mostly([0, 2], 1024, 1025),
            capacity=mostly([(), [2], [0, 1, 9]], [1025], [1024] * 17, [1] * 1024),
            buffer_reports=items(lambda *at: BufferReport(*at, draws.choice([None, 0, 74, 535]))),
            pauses=items(lambda *at: Pause(*at, draws.randrange(6))),
            own_grants=items(
                lambda ue, at: Transfer(ue, (at + 4) % (modulus or 2**64), at % 2 * 90)
            ),
            downlink=items(lambda ue, at: Transfer(ue, at, at % 3 * 70)),
            due_slots=mostly([0, 0, 500, 900], 2**63),
            missed_slots=mostly([0, 7], 2**63),
        )
        data = wire.encode_indication(indication)
    twins.assert_same_state()
    assert slot >= 2**60 or twins.compiled_share() > 0.3


def test_a_bad_item_is_named_without_protobufs_parser():
    twins = Twins()
    twins.send(wire.encode_indication(Indication("a", 0, attach=[UeConfig(ue_id=1)])))
    for slot in range(1, 10):
        receptions = [Reception(1, slot - 1, slot), Reception(1, slot + 5)]
        decision = twins.send(wire.encode_indication(Indication("a", slot, receptions=receptions)))
        assert [problem.reason for problem in decision.problems] == ["RECEPTION_IN_FUTURE"]
    assert twins.compiled_share() == pytest.approx(0.9)


def test_a_long_list_in_any_order_decides_as_one_in_order():
    def decide(order):
        cell, slots = Cell(), range(3000)
        cell.schedule(Indication("a", 0, attach=[UeConfig(ue_id=n) for n in range(7)]))
        receptions = [Reception(slot % 7, slot, slot, bytes=50) for slot in order(slots)]
        reports = [BufferReport(slot % 7, slot, slot % 3 * 74) for slot in order(slots)]
        lists = {"receptions": receptions, "buffer_reports": reports}
        return cell.schedule(Indication("a", 3000, want_estimates=True, **lists))

    assert decide(list) == decide(reversed) == decide(lambda all: random.sample(all, len(all)))


def test_ues_that_are_listed_twice_are_still_attached_in_one_go(monkeypatch):
    configs = [UeConfig(ue_id=n, priority=1 + n, name=str(n)) for n in range(20)]
    expected = Cell().schedule(Indication("a", 0, attach=configs, want_estimates=True))
    monkeypatch.delattr("xapp.core.ues.roster.Roster.attach")
    twice = Indication("a", 0, attach=configs + configs[5:], want_estimates=True)
    assert Cell().schedule(twice) == expected
    assert Cell().schedule(wire.decode_indication(wire.encode_indication(twice))) == expected


def maybe(*values):
    return st.sampled_from([None, *values])


ue_settings = st.fixed_dictionaries(
    {},
    optional={
        "priority": maybe(2.0, 3.0, 1e12),
        "packet_rate": maybe(0.25, 1.0),
        "delivery_delay_slots": maybe(0, 7),
        "period_slots": maybe(3, 20),
        "queue": maybe(0, 1, 2),
        "request_period_slots": maybe(40),
        "min_update_bytes": maybe(0, 50),
        "max_age_ms": maybe(0.0, 45.0),
    },
)
rarely_bad = st.sampled_from(
    [{}] * 6
    + [{"beta": float("nan")}, {"queue": 3}, {"ue_id": 1}, {"name": "1"}, {"interval_pmf": (1.0,)}]
)


@settings(max_examples=EXAMPLES)
@given(
    st.lists(ue_settings, min_size=12, max_size=12),
    rarely_bad,
    st.sampled_from(["mw-lc", "mw-auto"]),
    st.booleans(),
)
def test_attaching_many_at_once_equals_attaching_each(all_settings, last, policy, has_layers):
    *own, default, listed, overridden = all_settings
    configs = [
        UeConfig(ue_id=n, name=str(n) if n % 2 else None, **each) for n, each in enumerate(own)
    ]
    configs[-1] = replace(configs[-1], **last)

    def new_cell():
        presets = Layer(ues={2: UeConfig(ue_id=2, **listed)}, every_ue=UeConfig(ue_id=0, **default))
        overrides = Layer(devices={"3": UeConfig(ue_id=0, **overridden)})
        return Cell(presets=presets, overrides=overrides) if has_layers else Cell()

    together, apart = new_cell(), new_cell()
    whole = Indication("a", 0, 0, CellConfig(policy=policy), configs, capacity=[0])
    decoded = wire.decode_indication(wire.encode_indication(whole))
    assert repr(list(decoded.attach)) == repr(
        [
            wire.decode_indication(wire.encode_indication(replace(whole, attach=[c]))).attach[0]
            for c in configs
        ]
    )
    together.schedule(decoded)
    for part in (configs[:4], configs[4:]):
        apart.schedule(replace(whole, attach=part))
    if "name" not in last:  # That one is refused in one indication, and moves the name in two.
        look = Indication("a", 30, receptions=[Reception(3, 20)], want_estimates=True)
        assert together.schedule(look) == apart.schedule(look)
        assert flat(together.snapshot().ues) == flat(apart.snapshot().ues)
        assert (together.names(), together.memory()) == (apart.names(), apart.memory())
