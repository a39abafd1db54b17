"""What the plug-ins share, under the sanitizers, between a scripted stack and a real cell."""

import contextlib
import itertools
import os
import re
import socket
import subprocess

import pytest

from benchmarks.harness import metric
from tests.support import need
from xapp import (
    BufferReport,
    Cell,
    CellConfig,
    Decision,
    Mode,
    Outcome,
    Pause,
    Reception,
    SlotGrants,
    Transfer,
)
from xapp.rpc import wire
from xapp.rpc.wire.frames import PREFIX, framed

pytestmark = pytest.mark.xdist_group("c")
OAI, OCUDU = [0] * 7 + [6] * 3, [0] * 7 + [4] * 3
NONE = (0, 0, 0)
# 112 bytes of data, a BSR of 0, and 20 bytes of padding.
PACKET = (b"\x04\x70" + b"\x80" * 112 + b"\x3d\x00\x3f" + bytes(19)).hex()


class Stack:
    """Its service answers at once, with a real cell's decision or with the grants in `plans`."""

    def __init__(self, program, path, k2=OAI, **variables):
        self.cell, self.plans, self.seen, self.ues = Cell(), None, [], [7]
        self.is_deaf = False
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(path))
            listener.listen()
            self.process = subprocess.Popen(
                [program, *map(str, k2)],
                env=os.environ | {"AOI_XAPP_SOCKET": str(path)} | variables,
                text=True,
                **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            )
            self.peer = listener.accept()[0]

    def do(self, verb, *numbers, text=""):
        print(verb, len(numbers), *numbers, text, file=self.process.stdin, flush=True)
        return list(map(int, self.process.stdout.readline().split()))

    def slot(self, slot, *calls):
        self.do("begin", slot % 20_480)
        for rnti in self.ues:
            self.do("ue", rnti, 10)
        answers = [call() if callable(call) else self.do(*call) for call in calls]
        self.do("end")
        with contextlib.suppress(BlockingIOError):
            while self.peer and not self.is_deaf:
                if not (prefix := self.peer.recv(PREFIX.size, socket.MSG_DONTWAIT)):
                    break
                self._answer(wire.decode_indication(self.peer.recv(PREFIX.unpack(prefix)[0])))
        return answers

    def slots(self, start, end):
        for slot in range(start, end):
            self.slot(slot)

    def _answer(self, indication):
        self.seen.append(indication)
        decision = self.cell.schedule(indication)
        assert not decision.error
        assert not decision.problems
        if self.plans is not None:
            grants = [self.plans.get(g.slot, SlotGrants(g.slot, [], [])) for g in decision.grants]
            decision = Decision("", decision.slot, grants, mode=decision.mode)
        self.peer.sendall(framed(wire.encode_decision(decision)))

    def all(self, name):
        return [item for indication in self.seen for item in getattr(indication, name)]

    def close(self):
        """Returns its log."""
        self.do("news")
        log = self.process.communicate()[1]
        assert self.process.returncode == 0, log
        if self.peer:
            self.peer.close()
        return log


@pytest.fixture
def new_stack(mac_build, tmp_path_factory):
    def new(**options):
        stacks.append(
            Stack(mac_build / "mac_script", tmp_path_factory.mktemp("m") / "s", **options)
        )
        return stacks[-1]

    stacks = []
    yield new
    for stack in stacks:
        if stack.process.returncode is None:
            stack.close()


@pytest.mark.parametrize(
    ("k2", "lead_us", "expected"),
    [
        (OAI, "1000", {9: (8, [4]), 0: (8, [4]), 1: (8, [4])}),
        (OAI, "1600", {7: (10, [4]), 8: (10, [4]), 9: (10, [4])}),
        ([0, 0, 0, 0, 2, 2, 3, 4, 5, 6], "500", {1: (3, [4]), 2: (3, [4] * 5)}),
    ],
)
def test_each_uplink_slot_is_offered_once_a_lead_before_its_dci(new_stack, k2, lead_us, expected):
    stack = new_stack(k2=k2, AOI_XAPP_LEAD_US=lead_us)
    stack.slots(20_440, 20_520)
    steady = stack.seen[4:]
    assert {i.slot % 10: (i.grant_offset, list(i.capacity)) for i in steady} == expected
    assert len(steady) > 5 * len(expected)
    first = stack.seen[0]
    assert (first.cell_id, first.cell.mode, first.cell.slot_modulus) == (
        "default",
        Mode.ASSIST,
        20_480,
    )


def test_a_block_is_reported_once_under_its_first_slot(new_stack):
    stack = new_stack()
    stack.slot(1, ("grant", 7, 7, 0, 108, 1), ("grant", 7, 8, 1, 8, 1), ("grant", 7, 9, 2, 50, 1))
    stack.do("request", 7, 7)
    stack.do("request", 99, 7)
    for slot in (7, 17):
        stack.do("block", 7, slot, 0, text="-")
    stack.do("block", 7, 27, 0, text=PACKET)
    stack.do("block", 7, 8, 1, text="3d09")
    for slot in (9, 19, 29, 39):
        stack.do("block", 7, slot, 2, text="-")
    stack.slots(40, 50)
    assert stack.all("own_grants") == [Transfer(7, 7, 100), Transfer(7, 8, 1), Transfer(7, 9, 42)]
    assert stack.all("receptions") == [
        Reception(7, 7, 7, Outcome.DECODED, 112, 132),
        Reception(7, 8, 8, Outcome.EMPTY, 0, 1),
        Reception(7, 9, 9, Outcome.FAILED),
    ]
    assert stack.all("buffer_reports") == [
        BufferReport(7, 7),
        BufferReport(7, 7, 0),
        BufferReport(7, 8, 142),
    ]
    assert [list(i.sounding.sinr_db) for i in stack.seen if i.sounding] == [[20.0]]


def two_bearers(new_stack):
    """A sensor on LCID 4 in group 1, and a camera of a lower priority on LCID 5 in group 2."""
    stack = new_stack()
    for bearer in ((4, 1, 2), (5, 2, 9)):
        stack.do("bearer", *bearer)
    stack.slots(0, 10)
    return stack, 2 << 16 | 7


def test_each_group_of_bearers_is_a_queue_of_its_own(new_stack):
    stack, camera = two_bearers(new_stack)
    assert [ue.ue_id for ue in stack.all("attach")][-2:] == [7, camera]
    stack.do("request", 7, 8)
    stack.slot(11, ("grant", 7, 17, 0, 300, 1))
    # 80 bytes of the sensor, 200 of the camera, and a short BSR of the camera's group.
    pdu = b"\x04\x50" + b"\x80" * 80 + b"\x05\xc8" + b"\x80" * 200 + b"\x3d\x49"
    stack.do("block", 7, 17, 0, text=pdu.hex())
    stack.slots(20, 30)
    assert stack.all("receptions") == [
        Reception(7, 17, 17, Outcome.DECODED, 80, 280),
        Reception(camera, 17, 17, Outcome.DECODED, 200, 200),
    ]
    assert set(stack.all("buffer_reports")) == {
        BufferReport(7, 8),
        BufferReport(7, 17, 0),
        BufferReport(camera, 8),
        BufferReport(camera, 17, 142),
    }
    stack.do("release")
    stack.slots(30, 40)
    assert (stack.all("detach"), list(stack.cell.snapshot().ues["id"])) == ([camera], [7])


def test_the_wishes_of_a_ues_queues_share_one_block(new_stack):
    stack, camera = two_bearers(new_stack)
    stack.plans = {27: SlotGrants(27, [7, camera], [2, 1], [80, 160])}
    stack.slots(10, 21)
    assert stack.slot(21, ("wishes", 27)) == [[7, 96 + 176]]


def test_downlink_is_a_hint_for_its_bearers_queue_unless_it_is_signalling_or_tiny(new_stack):
    stack, camera = two_bearers(new_stack)
    sent = ((4, 84), (5, 1400), (1, 90), (4, 3))
    stack.slot(10, *(("sent", 7, 10, lcid, size) for lcid, size in sent), ("sent", 99, 10, 4, 84))
    stack.slots(11, 22)
    assert stack.all("downlink") == [Transfer(7, 10, 84), Transfer(camera, 10, 1400)]


def test_a_block_whose_process_is_granted_anew_is_lost_unless_its_pdu_comes_soon(new_stack):
    stack = new_stack()
    stack.slot(1, ("grant", 7, 7, 0, 108, 1))
    stack.slot(21, ("grant", 7, 27, 0, 108, 1))
    stack.slots(22, 220)
    assert stack.all("receptions") == []
    stack.slots(220, 240)
    assert stack.all("receptions") == [Reception(7, 7, 7, Outcome.FAILED)]


@pytest.mark.parametrize("order", list(itertools.permutations((117, 127, 137))))
def test_pdus_that_come_late_and_in_any_order_go_to_their_own_blocks(new_stack, order):
    stack = new_stack()
    stack.plans = {}
    stack.slot(101, ("grant", 7, 107, 0, 150, 1))
    stack.do("block", 7, 107, 0, text="-")  # So its second try is in 117.
    for slot in (127, 137):
        stack.slot(slot - 6, ("grant", 7, slot, 0, 150, 1))
    stack.slots(132, 150)
    for slot in order:
        stack.do("block", 7, slot, 0, text=(bytes([4, slot]) + b"\x80" * slot).hex())
    stack.slots(150, 400)
    heard = {each.slot: (each.outcome, each.bytes) for each in stack.all("receptions")}
    decoded = {107: 117, 127: 127, 137: 137}
    assert heard == {slot: (Outcome.DECODED, size) for slot, size in decoded.items()}
    assert len(stack.all("receptions")) == 3


def test_every_queue_may_pause_and_leave_at_once(new_stack):
    stack = new_stack(MAX_UES="600")
    for bearer in ((4, 1, 2), (5, 2, 9)):
        stack.do("bearer", *bearer)
    stack.ues = range(1, 600)
    stack.slot(9)
    stack.slot(10, *(("sleep", rnti, *NONE, 80, 20, 13, 0) for rnti in stack.ues))
    stack.ues = []
    stack.slots(11, 22)
    assert (
        len({each.ue_id for each in stack.all("pauses")}) == len(set(stack.all("detach"))) == 1198
    )
    assert len(stack.cell.snapshot().ues) == 0


def test_an_idle_ue_is_vouched_for_so_that_it_never_expires(new_stack):
    stack = new_stack()
    stack.slots(0, 10)
    position = stack.cell.position()
    stack.slots(10, 400)
    assert stack.cell.idle_since(position, 9) == [7]
    stack.slots(400, 600)
    assert stack.cell.idle_since(position, 9) == []


def test_a_decision_that_comes_late_is_a_miss_and_its_grant_is_answered_for(new_stack):
    stack = new_stack()
    stack.plans = {1007: SlotGrants(1007, [7], [1], [100])}
    for slot in range(1800):
        stack.is_deaf = 999 <= slot < 1008
        stack.slot(slot, *[("wishes", slot + 6)] * bool(OAI[(slot + 6) % 10] and slot > 10))
    assert [(r.slot, r.outcome) for r in stack.all("receptions")] == [(1007, Outcome.NOT_GRANTED)]
    assert [i.missed_slots for i in stack.seen if i.due_slots] == [0, 3]


@pytest.mark.parametrize("program", ["threads", "threads_confined"])
@pytest.mark.slow
def test_with_its_own_thread_the_scheduler_makes_no_system_call_and_no_race(
    mac_build, service, cell_id, program
):
    need("setarch")
    variables = {"AOI_XAPP_SOCKET": service.socket, "AOI_XAPP_CELL_ID": cell_id}
    variables |= {"AOI_XAPP_LEAD_US": "10000", "AOI_XAPP_CPUS": str(min(os.sched_getaffinity(0)))}
    wishes = subprocess.check_output(
        ["setarch", "-R", mac_build / program], env=os.environ | variables
    )
    assert int(wishes) > 0
    assert metric(service, "cell_decoded_blocks_total", cell=cell_id) > 100


def test_ues_come_and_go_and_one_too_many_waits_for_room(new_stack):
    stack = new_stack()
    for start, stack.ues in ((0, [1, 2, 3, 4]), (10, [3, 2, 4]), (20, [])):
        stack.slots(start, start + 10)
        assert sorted(stack.cell.snapshot().ues["id"]) == sorted(stack.ues[:3])
    assert {(ue.queue, ue.request_period_slots) for ue in stack.all("attach")} == {(2, 10)}
    assert [ue.ue_id for ue in stack.all("attach")][-4:] == [1, 2, 3, 4]


def test_what_a_wish_does_not_get_is_carried_into_the_next_slot(new_stack):
    stack = new_stack()
    stack.ues, stack.plans = [1, 2, 3], {17: SlotGrants(17, [1, 2, 3], [3, 2, 1], [160] * 3)}
    stack.slots(0, 11)
    wished, *_ = stack.slot(
        11, ("wishes", 17), ("grant", 1, 17, 0, 176, 0), ("grant", 2, 17, 0, 78, 0)
    )
    assert wished == [1, 176, 2, 176, 3, 176]
    assert stack.slot(12, ("wishes", 18), ("grant", 2, 18, 1, 106, 0))[0] == [2, 106, 3, 176]
    assert stack.slot(13, ("wishes", 19)) == [[]]
    stack.slots(14, 22)
    assert stack.all("own_grants") == [Transfer(2, 18, 98)]
    assert stack.all("receptions") == [Reception(3, 17, 17, Outcome.NOT_GRANTED)]


@pytest.mark.parametrize(("setting", "margin"), [("on", 6), ("OFF", 0)])
def test_a_margin_goes_with_its_wish_unless_the_operator_refuses_it(new_stack, setting, margin):
    stack = new_stack(AOI_XAPP_MARGINS=setting)
    stack.ues, stack.plans = [1, 2], {17: SlotGrants(17, [1, 2], [2, 1], [160] * 2, [0, 6])}
    stack.slots(0, 11)
    asked = ("wishes", 17), ("margin", 1, 17), ("margin", 2, 17), ("margin", 2, 18)
    assert stack.slot(11, *asked)[1:] == [[0], [margin], [0]]
    assert stack.slot(12, ("wishes", 18), ("margin", 2, 18))[1] == [margin]
    assert stack.cell.settings.takes_margins == bool(margin)


def test_a_margin_lowers_the_efficiency_along_shannons_curve(new_stack):
    stack = new_stack()
    # 4 bits take an SINR of 15, and a tenth of that carries log2(2.5).
    assert [stack.do("lower", 4, margin) for margin in (0, 10)] == [[4000], [1322]]


@pytest.mark.parametrize(
    ("variables", "override", "said"),
    [
        ({"AOI_XAPP_MODE": "Watch"}, None, "watching"),
        ({}, Mode.WATCH, "watching"),
        ({}, Mode.STEER, "cannot"),
    ],
)
def test_nothing_is_wished_unless_it_assists(new_stack, variables, override, said):
    stack = new_stack(**variables)
    stack.plans = {17: SlotGrants(17, [7], [1], [100])}
    stack.cell.override(CellConfig(mode=override))
    stack.slots(0, 11)
    assert stack.slot(11, ("wishes", 17)) == [[]]
    stack.slots(12, 210)
    assert said in stack.close().splitlines()[-1]


def test_it_learns_a_period_and_is_stock_again_when_the_service_goes(new_stack):
    stack, grants, waiting, added = new_stack(), set(), False, []
    stack.cell.override(CellConfig(holdout=0))
    for slot in range(3000):
        if slot == 2400:
            stack.peer = stack.peer.close()
        waiting |= slot % 50 == 3

        def schedule(slot=slot, is_own=waiting and slot % 10 == 1 and slot % 50 > 7):
            if OAI[(slot + 6) % 10] and (stack.do("wishes", slot + 6) or is_own):
                stack.do("grant", 7, slot + 6, (slot + 6) % 16, 150, int(is_own))
                grants.add(slot + 6)
                added.extend([slot + 6] * (not is_own))

        stack.slot(slot, schedule)
        if slot in grants:
            packet = PACKET.replace("808080", f"80{slot:04x}", 1)  # With a sequence number.
            stack.do("block", 7, slot, slot % 16, text=packet if waiting else "3d003f" + "00" * 99)
            waiting = False
        elif waiting and slot % 10 == 7:
            stack.do("request", 7, slot)
    assert len({slot for slot in added if slot % 50 == 7 and 1400 < slot < 2400}) == 20
    assert max(added) < 2410
    assert re.fullmatch(
        "aoi-xapp: default: assisting\n.*runs as stock until it is back.*\n", stack.close()
    )


def test_ues_that_are_as_many_as_before_need_noting_only_every_100_ms(new_stack):
    stack, noted = new_stack(), []

    def call_roll(slot, rntis):
        if not stack.do("keep", len(rntis))[0]:
            noted.append(slot)
            for rnti in rntis:
                stack.do("ue", rnti, 10)

    stack.ues = []
    for slot in range(450):
        rntis = [7] if slot < 30 else [7, 8] if slot < 100 else [7, 9]
        stack.slot(slot, lambda slot=slot, rntis=rntis: call_roll(slot, rntis))
    assert noted == [0, 30, 230, 430]
    assert [ue.ue_id for ue in stack.all("attach")][-2:] == [8, 9]
    assert stack.all("detach") == [8]


def test_it_knows_in_which_slots_it_will_indicate(new_stack):
    stack = new_stack(k2=OCUDU)
    foretold = [slot for slot in range(30) if stack.slot(slot, ("will",)) == [[1]]]
    assert foretold == [each.slot for each in stack.seen] == [1, 2, 3, 11, 12, 13, 21, 22, 23]


@pytest.mark.parametrize(
    ("k2", "expected"), [(OCUDU, [1, 11, 21]), ([4], [0, 1, 4, 7, 10, 13, 16, 19, 22, 25, 28])]
)
def test_one_indication_can_plan_a_whole_run_of_uplink_slots(new_stack, k2, expected):
    stack = new_stack(k2=k2, WHOLE_RUNS="1")
    stack.slots(0, 30)
    assert [each.slot for each in stack.seen] == expected
    assert {(each.grant_offset, *each.capacity) for each in stack.seen[1:]} == {(6, 4, 4, 4)}


def test_an_sinr_that_comes_apart_from_its_block_is_sounded(new_stack):
    stack = new_stack()
    stack.slots(0, 5)
    stack.slot(5, ("sinr", 7, 13), ("sinr", 99, 1))
    stack.slots(6, 45)
    soundings = [each.sounding for each in stack.seen if each.sounding]
    assert [(list(each.ue_ids), list(each.sinr_db)) for each in soundings] == [([7], [13.0])]


@pytest.mark.parametrize(
    ("on_duration", "gap", "asleep", "expected"),
    [
        # Awake from 80, so the first DCI that it hears is in 83, for 87.
        ((80, 0, 20), NONE, range(31, 80), [(31, 56), (80, 0)]),
        # Its request wakes it early, and it falls asleep again.
        (
            (80, 0, 20),
            NONE,
            [*range(31, 51), *range(71, 80)],
            [(31, 56), (51, 0), (71, 16), (80, 0)],
        ),
        # Deaf until 24, so the DCI for 27 is lost too. Each gap is told once the last is over.
        (NONE, (80, 11, 13), (), [(11, 17), (91, 17)]),
        # A gap that covers the start of the on-duration lengthens the sleep.
        ((80, 0, 20), (160, 75, 13), range(31, 80), [(75, 22), (31, 66), (235, 22)]),
        (NONE, NONE, (), []),
    ],
)
def test_drx_and_gaps_are_pauses_until_a_dci_can_be_heard(
    new_stack, on_duration, gap, asleep, expected
):
    stack = new_stack(k2=OCUDU)
    for slot in range(100):
        stack.slot(slot, ("sleep", 7, *on_duration, *gap, int(slot in asleep)))
    told = list(dict.fromkeys(stack.all("pauses")))
    assert told == [Pause(7, first, slots) for first, slots in expected]


def test_a_wish_names_the_group_whose_buffer_is_to_be_raised(new_stack):
    stack, camera = two_bearers(new_stack)
    stack.plans = {27: SlotGrants(27, [camera], [1.0], [80]), 28: SlotGrants(28, [7], [1.0], [80])}
    stack.slots(11, 22)
    assert stack.slot(22, ("groups", 27), ("groups", 28)) == [[7, 2], [7, 1]]


def test_a_slow_first_indication_is_not_taken_for_steering(new_stack):
    stack = new_stack(k2=OCUDU)
    stack.slots(0, 5)
    assert stack.close() == "aoi-xapp: default: assisting\n"


def test_a_flood_is_cut_off_and_told_of(new_stack):
    stack = new_stack()
    stack.slot(1)
    for _ in range(1030):
        stack.do("request", 7, 1)
    stack.slots(2, 210)
    assert len(stack.all("buffer_reports")) == 1024
    assert "6 reports so far were lost" in stack.close()


def test_a_clock_that_goes_back_is_a_restart(new_stack):
    stack = new_stack()
    stack.slots(500, 520)
    stack.slots(100, 120)
    assert len({indication.epoch for indication in stack.seen}) == 2
    assert (stack.cell.slot, len(stack.cell.snapshot().ues)) == (119, 1)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"AOI_XAPP_SOCKET": ""}, "AOI_XAPP_SOCKET is not set"),
        ({"AOI_XAPP_SOCKET": "x" * 200}, "too long"),
        ({"AOI_XAPP_MODE": "steer\n"}, "AOI_XAPP_MODE is 'steer?'; it must be assist or watch"),
        ({"AOI_XAPP_MARGINS": "3"}, "AOI_XAPP_MARGINS is '3'; it must be on or off"),
        ({"AOI_XAPP_THREAD": "no"}, "AOI_XAPP_THREAD is 'no'; it must be on or off"),
        ({"OWN_THREAD": "1", "AOI_XAPP_CPUS": "3-2"}, "AOI_XAPP_CPUS is '3-2'; it must be a list"),
        ({"OWN_THREAD": "1", "AOI_XAPP_CPUS": "1000, 1001-1002"}, "started on AOI_XAPP_CPUS=1000"),
        ({"AOI_XAPP_LEAD_US": "1ms"}, "AOI_XAPP_LEAD_US is '1ms'"),
    ],
)
def test_a_bad_setting_is_named_and_leaves_the_gnb_stock(mac_build, tmp_path, variables, cause):
    environment = os.environ | {"AOI_XAPP_SOCKET": str(tmp_path / "s")} | variables
    done = subprocess.run(
        [mac_build / "mac_script", "6"], env=environment, capture_output=True, text=True
    )
    assert cause in done.stderr
    assert (done.returncode, done.stderr.endswith("The gNB runs as stock.\n")) == (1, True)


def test_a_program_knows_its_own_build_id_and_no_other(new_stack, mac_build):
    need("readelf")
    notes = subprocess.check_output(["readelf", "--notes", mac_build / "mac_script"], text=True)
    own, stack = re.search(r"Build ID: (\w+)", notes)[1], new_stack()
    assert [stack.do("is", text=text) for text in (own, own[:-2], own[::-1])] == [[1], [0], [0]]


def test_the_handover_has_no_race(mac_build):
    need("setarch")  # ThreadSanitizer cannot cope with some kernels' random addresses.
    assert subprocess.check_output(["setarch", "-R", mac_build / "race"]) == b"60000\n"


def test_an_ngap_id_is_told_once_and_links_two_rntis(new_stack):
    stack = new_stack()
    stack.do("bearer", 4, 1, 1)
    stack.do("bearer", 5, 2, 2)
    for slot in range(20):
        stack.slot(slot, ("ngap", 7, 0))
    stack.cell.identities.bind(7, "crane", "core")
    stack.ues = [8]
    for slot in range(20, 40):
        stack.slot(slot, ("ngap", 8, 0), ("ngap", 99, 1))
    told = [(ue.ue_id, ue.ran_ue_ngap_id) for ue in stack.all("attach")]
    assert {pair for pair in told if pair[1] is not None} == {(7, 0), (8, 0)}
    assert told.count((8, 0)) == 1
    assert (stack.cell.settings.gnb_id, stack.cell.named("crane")) == (411, 8)


def sdu(lcid, number, is_polling=False):
    header = bytes([0x80 | 0x40 * is_polling, 0, number, 0x80, 0])
    return (bytes([lcid, 50]) + header.ljust(50, b"x")).hex()


def test_an_rlc_pdu_that_comes_twice_is_no_new_data(new_stack):
    stack = new_stack()
    stack.plans = {}
    blocks = [sdu(4, 1), sdu(4, 1, True), sdu(4, 1) + sdu(4, 2), sdu(5, 1), sdu(5, 1)]
    blocks += ["".join(sdu(4, number) for number in range(10, 30)), sdu(4, 29, True)]
    stack.slots(0, 10)
    for number, block in enumerate(blocks, start=1):
        stack.slot(10 * number, ("grant", 7, 10 * number + 7, 0, 1100, 1))
        stack.slots(10 * number + 1, 10 * number + 8)
        stack.do("block", 7, 10 * number + 7, 0, text=block)
        stack.slots(10 * number + 8, 10 * number + 10)
    stack.slots(80, 90)
    # LCID 5 is not in acknowledged mode, and so resends nothing.
    assert [each.bytes for each in stack.all("receptions")] == [50, 0, 50, 50, 50, 1000, 0]


def test_signalling_is_no_part_of_a_single_queues_backlog(new_stack):
    stack = new_stack()
    stack.do("bearer", 4, 1, 1)
    stack.slots(0, 10)
    short, truncated, long = "3d05", "3b05", "3e03030a01"  # Group 0; and in the last, 10 B in 1.
    for number, bsr in enumerate((short, truncated, long), start=1):
        stack.do("block", 7, 10 * number - 1, 0, text=bsr)
        stack.slots(10 * number, 10 * number + 10)
    assert stack.all("buffer_reports") == [BufferReport(7, 9, 0), BufferReport(7, 29, 10)]
