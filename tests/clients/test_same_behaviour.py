"""One table of cases, and random scripts, hold the Python, C++ and C clients to one behaviour."""

import contextlib
import random
from dataclasses import replace

import pytest

from tests.clients import drivers
from xapp import (
    BufferReport,
    Cell,
    CellConfig,
    Decision,
    Indication,
    Mode,
    Outcome,
    Pause,
    Reception,
    SlotGrants,
    Sounding,
    Transfer,
    UeConfig,
)
from xapp.rpc import wire

pytestmark = pytest.mark.xdist_group("cpp")
LANGUAGES = ("Python", "C++", "C")
FIVE = [UeConfig(ue_id=ue_id, packet_rate=1.0, priority=ue_id) for ue_id in (3, 1, 2, 5, 4)]


class Link:
    """A client and a real cell. Answers come only when the script says so."""

    def __init__(self, client):
        self.client, self.cell, self.seen = client, Cell(), []
        client.connect()

    def submit(self, slot, **fields):
        self.client.submit(Indication("cell", slot, **{"grant_offset": 2} | fields))

    def answer(self, most=1000):
        while self.client.sent and (most := most - 1) >= 0:
            self.seen.append(wire.decode_indication(self.client.sent.pop(0)))
            self.client.receive(self.cell.schedule(self.seen[-1]))

    def take(self, slot, capacity):
        return [ue_id for ue_id, *_ in self.client.take(slot, capacity)]

    def override(self, mode):
        self.cell.override(CellConfig(mode=mode))

    def lose(self):
        self.client.disconnect()
        self.client.sent.clear()

    def reconnect(self, to_a_new_service=True):
        self.cell = Cell() if to_a_new_service else self.cell
        self.client.connect()

    def column(self, name):
        return dict(self.cell.snapshot().ues[["id", name]].tolist())

    def count(self, name):
        return self.client.counts[name]

    def last(self, name):
        return list(getattr(self.seen[-1], name))

    def attached(self):
        return sorted(ue.ue_id for ue in self.seen[-1].attach)

    def slots_seen(self):
        return [indication.slot for indication in self.seen]


def start(slot=0, **cell):
    return ("submit", slot, {"cell": CellConfig(**cell), "attach": FIVE})


def asks(slot, *reports):
    return ("submit", slot, {"buffer_reports": [BufferReport(*report) for report in reports]})


# A step is a method of `Link` with its arguments, and a dict for its keywords. A list is a step and
# what it must give.
CASES = {
    "the decision that is ready, else those longest without a grant": [
        start(),
        [("take", 0, 2), [3, 1]],
        ("answer",),
        [("take", 2, 2), [5, 4]],
        [("take", 3, 3), [2, 3, 1]],
        [("count", "misses"), 2],
    ],
    "a slot that is taken again gives the same UEs, and costs nobody a turn": [
        start(),
        *[[("take", 0, 2), [3, 1]]] * 2,
        *[[("take", 1, 2), [2, 5]]] * 2,
        [("take", 1, 1), [2]],
        [("take", 1, 3), [2, 5, 4]],
        [("take", 2, 1), [3]],
        ("answer",),
        [("take", 2, 1), [3]],
        [("count", "slots"), 3],
        [("count", "misses"), 3],
    ],
    "an assisted MAC gets nothing without a decision, and a late one when it asks again": [
        start(mode=Mode.ASSIST, policy="mw-lc"),
        [("take", 2, 2), []],
        ("answer",),
        [("take", 2, 2), [5, 4]],
        ("lose",),
        [("take", 3, 2), []],
        ("reconnect",),
        ("submit", 4),
        ("answer",),
        [("take", 6, 1), [5]],
        [("count", "mode"), Mode.ASSIST],
    ],
    "the operator's mode reaches the MAC, and outlasts the service": [
        start(),
        ("answer",),
        [("count", "mode"), Mode.STEER],
        ("override", Mode.WATCH),
        ("submit", 1),
        ("answer",),
        [("take", 2, 2), []],
        ("lose",),
        [("count", "mode"), Mode.WATCH],
        [("take", 9, 2), []],
        ("reconnect",),
        ("submit", 2),
        ("answer",),
        [("count", "mode"), Mode.STEER],
    ],
    "a MAC that the operator had steered gets its own scheduler back when the service goes": [
        ("override", Mode.STEER),
        start(mode=Mode.ASSIST),
        ("answer",),
        [("count", "mode"), Mode.STEER],
        ("lose",),
        [("count", "mode"), Mode.ASSIST],
        [("take", 9, 2), []],
    ],
    "a late decision is reported as not granted, across a wrap": [
        start(10_237, slot_modulus=10_240),
        [("take", 10_239, 4), [3, 1, 2, 5]],
        ("answer",),
        ("submit", 0),
        ("answer",),
        [("last", "receptions"), [Reception(4, 10_239, 0, Outcome.NOT_GRANTED)]],
    ],
    "a UE that has left or is paused is not granted": [
        start(),
        ("answer",),
        ("submit", 1, {"detach": [5], "pauses": [Pause(4, 2, 2), Pause(3, 3, 1)]}),
        [("take", 2, 2), []],
        [("take", 3, 9), [1, 2]],
        [("take", 4, 2), [3, 4]],
    ],
    "under mw-auto the fallback serves first those that have asked, once": [
        start(policy="mw-auto"),
        asks(5, (4, 4), (2, 4, 74), (1, 4, 0)),
        [("take", 5, 3), [2, 4, 3]],
        asks(6, (4, 4), (2, 5, 10)),
        [("take", 6, 2), [2, 1]],
        ("submit", 7, {"receptions": [Reception(4, 5, 0, Outcome.FAILED)]}),
        [("take", 7, 1), [4]],
    ],
    "under mw-lc it does not": [start(), asks(5, (4, 4)), [("take", 5, 1), [3]]],
    "an answer to the old epoch is not used in the new one": [
        start(),
        ("submit", 0, {"epoch": 1, "attach": FIVE[:2], "grant_offset": 9}),
        ("answer",),
        [("take", 2, 5), [3, 1]],
    ],
    "a backlog is caught up in one message, with every report": [
        start(),
        ("answer",),
        ("submit", 1),
        ("submit", 4, {"sounding": Sounding([1], grant_bytes=[240]), "pauses": [Pause(1, 9, 99)]}),
        (
            "submit",
            5,
            {"sounding": Sounding([2], [0.5]), "receptions": [Reception(2, 4, bytes=33)]},
        ),
        asks(6, (1, 5, 74)),
        ("submit", 7, {"own_grants": [Transfer(3, 11, 512)], "downlink": [Transfer(2, 7, 64)]}),
        ("submit", 20),
        ("answer",),
        [("slots_seen",), [0, 1, 20]],
        [("count", "dropped"), 4],
        [("last", "own_grants"), [Transfer(3, 11, 512)]],
        [("last", "downlink"), [Transfer(2, 7, 64)]],
        [("last", "buffer_reports"), [BufferReport(1, 5, 74)]],
        [("column", "is_paused"), {1: True, 2: False, 3: False, 4: False, 5: False}],
        ("submit", 21),
        ("answer",),
        [("column", "grant_bytes"), {1: 240, 2: 0, 3: 0, 4: 0, 5: 0}],
    ],
    "a queue that overflows loses no setting": [
        start(),
        ("answer",),
        ("submit", 1),
        (
            "submit",
            9,
            {"detach": [2, 3], "attach": [UeConfig(ue_id=3), UeConfig(ue_id=4, priority=40)]},
        ),
        *[("submit", slot) for slot in range(10, 200)],
        ("answer",),
        [("column", "priority"), {1: 1, 3: 1, 4: 40, 5: 5}],
    ],
    "settings in a refused indication are sent again, but not bad ones": [
        start(),
        (
            "submit",
            1,
            {"detach": [1], "attach": [UeConfig(ue_id=2, priority=-1)], "grant_offset": 9999},
        ),
        ("answer",),
        [("count", "refused"), 1],
        ("submit", 2),
        ("answer",),
        [("column", "priority"), {2: 2, 3: 3, 4: 4, 5: 5}],
        ("lose",),
        ("reconnect",),
        ("submit", 3),
        ("answer",),
        [("column", "priority"), {2: 2, 3: 3, 4: 4, 5: 5}],
    ],
    "a new service hears of each queue, size, pause and packet": [
        start(policy="mw-auto"),
        ("lose",),
        (
            "submit",
            1,
            {"sounding": Sounding([1, 2], grant_bytes=[240, 100]), "pauses": [Pause(3, 0, 50)]},
        ),
        asks(5, (2, 3)),
        ("submit", 6, {"receptions": [Reception(4, 5, 7, bytes=60, block_bytes=99)]}),
        ("reconnect",),
        ("submit", 7),
        ("answer",),
        [("column", "grant_bytes"), {1: 240, 2: 100, 3: 0, 4: 0, 5: 0}],
        [("last", "buffer_reports"), [BufferReport(2, 3)]],
        [("last", "pauses"), [Pause(3, 7, 43)]],
        [("last", "receptions"), [Reception(4, 5, 7, bytes=60, block_bytes=99)]],
    ],
    "a name takes its settings to each new ID, also for a new service": [
        start(),
        (
            "submit",
            1,
            {"attach": [UeConfig(ue_id=5, name="crane"), UeConfig(ue_id=4, name="truck")]},
        ),
        ("submit", 2, {"attach": [UeConfig(ue_id=9, name="crane")], "detach": [4]}),
        [("take", 2, 9), [3, 1, 2, 9]],
        ("lose",),
        (
            "submit",
            3,
            {"attach": [UeConfig(ue_id=9, name="truck"), UeConfig(ue_id=8, name="crane")]},
        ),
        ("reconnect",),
        ("submit", 4),
        ("answer",),
        [("column", "priority"), {1: 1, 2: 2, 3: 3, 8: 5, 9: 4}],
    ],
    "a new UE is described with the rest, and with what its name brings": [
        start(),
        ("answer",),
        [("attached",), [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]],
        ("submit", 1, {"attach": [UeConfig(ue_id=5, name="crane")]}),
        ("lose",),
        ("reconnect",),
        ("submit", 2, {"attach": [UeConfig(ue_id=6, priority=6), UeConfig(ue_id=7)]}),
        ("answer",),
        [("attached",), [1, 2, 3, 4, 5, 6, 6, 7, 7]],
        ("lose",),
        ("reconnect",),
        ("submit", 3, {"attach": [UeConfig(ue_id=8), UeConfig(ue_id=8, name="crane")]}),
        ("answer",),
        [("column", "priority"), {1: 1, 2: 2, 3: 3, 4: 4, 6: 6, 7: 1, 8: 5}],
    ],
    "warnings are counted": [
        start(),
        *[
            step
            for slot in range(1, 4000, 10)
            for step in (("submit", slot), ("answer",), ("take", slot + 2, 2))
        ],
        [("count", "warnings"), 1],
    ],
}


@pytest.fixture
def new_link(request, tmp_path_factory):
    def new(language):
        if language == "C":
            program = request.getfixturevalue("c_build") / "client_script"
            client = drivers.C(program, tmp_path_factory.mktemp("c") / "s")
        elif language == "C++":
            client = drivers.Cpp(request.getfixturevalue("cpp_build") / "mac_state_script")
        else:
            client = drivers.Python()
        return Link(stack.enter_context(contextlib.closing(client)))

    with contextlib.ExitStack() as stack:
        yield new


def do(link, step):
    method, *arguments = step
    keywords = arguments.pop() if arguments and isinstance(arguments[-1], dict) else {}
    return getattr(link, method)(*arguments, **keywords)


@pytest.mark.parametrize("language", ["Python", "C", pytest.param("C++", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_the_table(case, language, new_link):
    link = new_link(language)
    for step in CASES[case]:
        if isinstance(step, list):
            assert (step[0], do(link, step[0])) == tuple(step)
        else:
            do(link, step)


@pytest.mark.parametrize("language", ["C", pytest.param("C++", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [
        b"gr\xfcn",
        b"\xc3\xa9\xc3",
        b"\xed\xa0\x80",
        b"\xc0\xaf",
        b"\xf4\x90\x80\x80\xf0\x9f\x98\x80",
    ],
)
def test_a_name_that_is_not_utf_8_is_escaped_and_spoils_no_indication(language, name, new_link):
    link, text = new_link(language), name.decode(errors="surrogateescape")
    if language == "C":
        link.submit(0, attach=[UeConfig(ue_id=0, name=text)])
        assert link.client.last_problem.startswith("name: it is not UTF-8")
    else:
        link.client._do("name", text)
    for slot in (1, 2):
        link.answer()
        assert link.cell.names() == [name.decode(errors="backslashreplace")]
        link.lose()
        link.reconnect()
        link.submit(slot)


@pytest.mark.parametrize("language", ["Python", "C", pytest.param("C++", marks=pytest.mark.slow)])
def test_a_margin_stays_with_its_ue_and_a_fallback_has_none(language, new_link):
    link = new_link(language)
    do(link, start(takes_margins=True))
    link.client.receive(
        Decision("cell", 0, [SlotGrants(2, [5, 4, 3], [3, 2, 1], [9] * 3, [3, 6, 0])])
    )
    link.submit(1, detach=[5])
    assert link.client.take(2, 2) == [(4, 2, 9, 6), (3, 1, 9, 0)]
    assert [margin for *_, margin in link.client.take(3, 4)] == [0] * 4


@pytest.mark.parametrize("language", ["Python", "C", pytest.param("C++", marks=pytest.mark.slow)])
def test_a_new_service_is_told_each_deadline_but_no_bad_one(language, new_link):
    link = new_link(language)
    promise = {"max_delay_ms": 5.0, "max_miss_share": 0.001, "is_assisted": False}
    link.submit(0, attach=[UeConfig(ue_id=1, **promise)])
    for slot, bad in enumerate([{"max_delay_ms": -1.0}, {"max_miss_share": 0.9}], start=1):
        link.submit(slot, attach=[UeConfig(ue_id=1, **bad)])
    link.lose()
    link.reconnect()
    link.submit(3)
    link.answer()
    assert link.cell.memory().ues == {1: UeConfig(ue_id=1, **promise)}


@pytest.mark.parametrize("language", ["Python", "C", pytest.param("C++", marks=pytest.mark.slow)])
def test_an_ngap_id_takes_its_settings_along_but_a_name_leaves_the_id_behind(language, new_link):
    link = new_link(language)
    do(link, start(gnb_id=0))
    link.submit(1, attach=[UeConfig(ue_id=1, name="a", priority=2.0, ran_ue_ngap_id=0)])
    link.submit(2, attach=[UeConfig(ue_id=2, name="b", ran_ue_ngap_id=7)])
    link.submit(3, attach=[UeConfig(ue_id=6, ran_ue_ngap_id=0), UeConfig(ue_id=7, name="b")])
    link.lose()
    link.cell = Cell()
    link.reconnect()
    link.submit(4)
    link.answer()
    told = link.cell.memory()
    assert (told.cell.gnb_id, told.ues.keys() & {1, 2}) == (0, set())
    assert told.ues[6] == replace(FIVE[1], ue_id=6, name="a", priority=2.0, ran_ue_ngap_id=0)
    assert told.ues[7] == replace(FIVE[2], ue_id=7, name="b")


def random_ue(draws):
    optional = {
        "priority": draws.choice([2.0, 5.0, 5.0, -1.0]),
        "name": draws.choice(["a", "b", "c", ""]),
        "ran_ue_ngap_id": draws.randrange(3),
        "queue": draws.choice([1, 2]),
        "min_update_bytes": draws.choice([0, 40]),
        "max_age_ms": draws.choice([0.0, 45.0, 45.0, -1.0]),
        **draws.choice([{"period_slots": 9}, {"interval_pmf": (0.5, 0.5)}, {"packet_rate": 0.3}]),
    }
    return UeConfig(
        ue_id=draws.randrange(8), **{k: v for k, v in optional.items() if draws.random() < 0.5}
    )


def random_script(seed):
    draws = random.Random(seed)
    modulus, now, epoch, is_connected = draws.choice([0, 256]), 200, 0, True

    def few(make, probability):
        return [make() for _ in range(3) if draws.random() < probability]

    def at(offset):
        return (now + offset) % (modulus or 2**64)

    def report():
        return draws.randrange(8), at(-draws.randrange(1, 4))

    yield start(
        at(0),
        policy=draws.choice(["mw-auto", "mw-lc"]),
        slot_modulus=modulus,
        holdout=0.25,
        grant_price_ms=2.5,
        takes_margins=True,
        gnb_id=411,
    )
    for _ in range(300):
        now += draws.choice([1, 1, 1, 4])
        epoch += draws.random() < 0.005
        ue_ids = draws.sample(range(8), 3)
        sizes = [draws.choice([0, 90, 200]) for _ in ue_ids]
        fields = {
            "epoch": epoch,
            "attach": few(lambda: random_ue(draws), 0.03),
            "detach": few(lambda: draws.randrange(8), 0.01),
            "sounding": draws.choice(
                [None] * 6 + [Sounding(ue_ids, [0.5] * 3), Sounding(ue_ids, grant_bytes=sizes)]
            ),
            "receptions": few(lambda: Reception(*report(), now, draws.randrange(1, 5), 50), 0.2),  # noqa: B023
            "buffer_reports": few(
                lambda: BufferReport(*report(), draws.choice([None, 0, 74])), 0.15
            ),
            "pauses": few(
                lambda: Pause(draws.randrange(8), at(draws.randrange(-2, 5)), draws.randrange(9)),
                0.05,
            ),
            "own_grants": few(lambda: Transfer(draws.randrange(5) + 1, at(1), 90), 0.05),
            "downlink": few(lambda: Transfer(draws.randrange(5) + 1, at(0), 70), 0.05),
            "capacity": draws.choice([(), [2, 1], [0]]),
            "grant_offset": draws.choice([2] * 99 + [9999]),
        }
        yield "submit", at(0), fields
        yield "answer", draws.choice([0, 0, 1, 9])
        for _ in range(draws.choice([1, 1, 2])):
            yield "take", at(0), draws.randrange(4)
        if draws.random() < 0.02:
            yield "override", draws.choice([None, None, 1, 2, 3])
        if draws.random() < (0.02 if is_connected else 0.3):
            yield ("lose",) if is_connected else ("reconnect", draws.random() < 0.5)
            is_connected = not is_connected


def gist(indication):
    """What it says, whatever the order in which a client says it."""
    sounding = indication.sounding or Sounding([])
    return (
        indication.slot,
        indication.cell,
        {ue.ue_id for ue in indication.attach} if not indication.cell else None,
        set(indication.detach),
        dict(zip(map(int, sounding.ue_ids), map(int, sounding.grant_bytes), strict=False)),
        {(*reception, reception.bytes) for reception in indication.receptions},
        set(indication.buffer_reports),
        set(indication.own_grants),
        set(indication.downlink),
        (indication.due_slots, indication.missed_slots),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_scripts(seed, new_link):
    links = [new_link(language) for language in LANGUAGES]
    for step in random_script(seed):
        python, cpp, c = (
            (
                do(link, step),
                link.client.counts,
                [gist(wire.decode_indication(data)) for data in link.client.sent],
                link.cell.memory().ues,
                link.column("is_paused"),
            )
            for link in links
        )
        assert python == cpp == c, step
    assert links[0].count("misses") not in (0, links[0].count("slots"))


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_the_service_is_told_how_many_slots_had_no_decision(language, new_link):
    link = new_link(language)
    do(link, start())
    do(link, ("answer",))
    for slot in range(1, 300):
        do(link, ("submit", slot, {"grant_offset": 0}))
        if slot % 4:
            do(link, ("answer",))
        do(link, ("take", slot, 2))
        do(link, ("answer",))
    cell = link.cell.snapshot()
    assert (cell.due_slots, cell.missed_slots) == (256, 64)
