import pytest

from xapp import BufferReport, Cell, CellConfig, Indication, Outcome, Reception, Sounding, UeConfig
from xapp.rpc import wire
from xapp.rpc.mac_state import MOST_UNANSWERED, QUEUE_LENGTH, MacState


class Link:
    """A client's state and a real cell, with the test deciding when messages move."""

    def __init__(self, slot=0, **cell):
        self.state, self.cell, self.seen = MacState(), Cell(), []
        self.state.connect()
        attach = [UeConfig(ue_id=ue_id, packet_rate=1.0, priority=ue_id) for ue_id in range(1, 6)]
        self.submit(slot, cell=CellConfig(**cell), attach=attach)

    def submit(self, slot, **fields):
        self.state.submit(Indication("cell", slot, **{"grant_offset": 2} | fields))

    def exchange(self):
        while (data := self.state.next_message()) is not None:
            self.seen.append(wire.decode_indication(data))
            self.state.receive(self.cell.schedule(self.seen[-1]))

    def priorities(self):
        ues = self.cell.snapshot().ues
        return dict(zip(ues["id"].tolist(), ues["priority"].tolist(), strict=True))


@pytest.fixture
def link():
    return Link()


def test_takes_the_decision_that_is_ready_else_the_next_in_turn(link):
    assert [link.state.take(slot, None) for slot in (0, 1)] == [[1, 2], [3, 4]]
    link.exchange()
    assert link.state.take(2, None) == [5, 4]
    assert (link.state.stats.slots, link.state.stats.misses) == (3, 2)


def test_a_decision_that_came_too_late_is_reported_as_not_granted():
    link = Link(slot=10_237, slot_modulus=10_240)
    assert link.state.take(10_239, 4) == [1, 2, 3, 4]
    link.exchange()
    link.submit(0)
    link.exchange()
    assert link.seen[-1].receptions == [Reception(5, 10_239, 0, Outcome.NOT_GRANTED)]


def test_a_ue_that_has_left_is_not_granted(link):
    link.exchange()
    link.submit(1, detach=[5])
    assert link.state.take(2, 2) == [4]


def test_an_answer_to_the_old_epoch_is_not_used_in_the_new_one(link):
    link.submit(0, epoch=1, attach=[UeConfig(ue_id=5), UeConfig(ue_id=1)], grant_offset=9)
    link.exchange()
    assert link.state.take(2, 2) == [5, 1]
    assert link.state.stats.misses == 1


def test_queues_stay_bounded_and_no_setting_is_lost(link):
    link.exchange()
    link.submit(1, detach=[2, 3], attach=[UeConfig(ue_id=3), UeConfig(ue_id=4, priority=40)])
    for slot in range(2, 1000):
        link.submit(slot)
    link.exchange()
    assert len(link.seen) <= 1 + QUEUE_LENGTH
    assert link.state.stats.dropped == 1000 - len(link.seen)
    assert link.priorities() == {1: 1, 3: 1, 4: 40, 5: 5}


def test_a_backlog_is_not_added_to_and_is_caught_up_in_one_message(link):
    link.exchange()
    link.submit(1)
    stalled = link.state.next_message()
    for slot in range(4, 30):
        sounding = Sounding([1], [slot / 32]) if slot % 10 == 0 else None
        link.submit(slot, receptions=[Reception(1, slot - 1, slot)], sounding=sounding)
        assert link.state.next_message() is None
    link.state.receive(link.cell.schedule(wire.decode_indication(stalled)))
    link.exchange()
    assert [indication.slot for indication in link.seen] == [0, 27, 28, 29]
    assert [r.packet_id for i in link.seen for r in i.receptions if r.packet_id] == list(
        range(4, 30)
    )
    assert link.seen[1].sounding == Sounding([1], [20 / 32])
    assert (link.state.take(29, 1), link.state.stats.misses) == ([5], 0)


def test_writes_stop_while_too_many_are_unanswered(link):
    link.exchange()
    written = 0
    for slot in range(1, 200):
        link.submit(slot, grant_offset=500)
        written += link.state.next_message() is not None
    assert written == MOST_UNANSWERED


@pytest.mark.parametrize("notices", [True, False])
def test_a_restarted_service_gets_the_configuration_again(notices):
    link = Link(policy="rr")
    link.submit(1, attach=[UeConfig(ue_id=1, priority=-5), UeConfig(ue_id=2, beta=2)])
    link.exchange()
    link.cell = Cell()
    if notices:
        link.state.disconnect("gone")
        link.state.connect()
    for slot in (2, 3):
        link.submit(slot)
        link.exchange()
    assert link.cell.settings.policy == "rr"
    assert link.priorities() == {ue_id: ue_id for ue_id in range(1, 6)}


def test_settings_in_a_refused_indication_are_sent_again(link):
    link.submit(1, detach=[1], attach=[UeConfig(ue_id=9, priority=9)], grant_offset=10**6)
    link.exchange()
    assert (link.state.stats.refused, link.state.stats.last_problem.reason) == (1, "LIMIT_EXCEEDED")
    link.submit(2)
    link.exchange()
    assert link.priorities() == {2: 2, 3: 3, 4: 4, 5: 5, 9: 9}


def queues(cell):
    ues = cell.snapshot().ues
    return {int(ue["id"]): (ue["backlog_bytes"], ue["grant_bytes"]) for ue in ues if ue["is_fifo"]}


def test_buffer_reports_and_sizes_outlast_a_stall():
    link = Link(policy="mw-auto")
    stalled = wire.decode_indication(link.state.next_message())
    link.submit(
        1, sounding=Sounding([1], grant_bytes=[240]), buffer_reports=[BufferReport(1, 0, 74)]
    )
    link.submit(
        2, sounding=Sounding([2], grant_bytes=[100]), receptions=[Reception(2, 1, bytes=33)]
    )
    link.submit(3, buffer_reports=[BufferReport(2, 2)])
    link.submit(9)
    link.state.receive(link.cell.schedule(stalled))
    link.exchange()
    assert [indication.slot for indication in link.seen] == [9]
    assert link.seen[0].buffer_reports == [BufferReport(1, 0, 74), BufferReport(2, 2)]
    assert Reception(2, 1, bytes=33) in link.seen[0].receptions
    link.submit(10)
    link.exchange()
    assert {ue: size for ue, (_, size) in queues(link.cell).items()} == {1: 240, 2: 100}


@pytest.mark.parametrize("sounding", [None, Sounding([2, 1, 3], [1.0, 1.0, 1.0])])
def test_a_new_service_hears_of_each_queue_and_grant_size(sounding):
    link = Link(policy="mw-auto", min_data_probability=1.0)
    link.state.disconnect("gone")
    link.submit(1, sounding=Sounding([1, 2], grant_bytes=[240, 100]))
    link.submit(5, buffer_reports=[BufferReport(1, 4, 535), BufferReport(2, 3), BufferReport(3, 4)])
    link.submit(6, detach=[3], receptions=[Reception(4, 5, bytes=60)])
    link.cell = Cell()
    link.state.connect()
    link.submit(7, sounding=sounding, capacity=[9])
    link.exchange()
    assert queues(link.cell) == {1: (pytest.approx(460, abs=75), 240), 2: (64, 100)}
    assert Reception(4, 5, bytes=60) in link.seen[0].receptions
    assert link.cell.settings.min_data_probability == 1.0
    grants = link.state.take_grants(9, 9)
    assert dict(zip(grants.ue_ids, grants.bytes, strict=True))[1] > 384
    assert link.state.take_grants(10, 1).bytes == []
