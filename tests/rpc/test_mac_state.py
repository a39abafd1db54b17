import pytest

from xapp import Cell, CellConfig, Indication, Outcome, Reception, Sounding, UeConfig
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
