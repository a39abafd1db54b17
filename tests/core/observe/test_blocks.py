"""Blocks as a real MAC sizes them, with and without `block_bytes`."""

import pytest

from tests.support import Driver, granted
from xapp import BufferReport, Outcome, Reception, Sounding

both_ways = pytest.mark.parametrize("says_room", [True, False], ids=["block_bytes", "none"])


class Ue:
    """It has sent two packets of `size` bytes, and asked in slot 100 for a third."""

    def __init__(self, says_room, size, grant_bytes=240):
        self.says_room = says_room
        self.driver = Driver(cell={"policy": "mw-auto"}, packet_rate=0.001, request_period_slots=1)
        self.driver.look(1, sounding=Sounding([1], grant_bytes=[grant_bytes]))
        for slot in (10, 20):
            self.driver.look(slot - 3, buffer_reports=[BufferReport(1, slot - 4)])
            self.block(slot, size, size + 50, 0)
        self.driver.look(101, buffer_reports=[BufferReport(1, 100)])

    def block(self, slot, size, room, left=None):
        """Returns the AoI in the next slot."""
        outcome = Outcome.DECODED if size else Outcome.EMPTY
        reception = Reception(1, slot, 0, outcome, size, room * self.says_room)
        reports = [] if left is None else [BufferReport(1, slot, left)]
        return self.driver.look(slot + 1, reception, buffer_reports=reports).aoi[0]

    @property
    def backlog(self):
        return self.driver.ue()["backlog_bytes"]


@both_ways
@pytest.mark.parametrize("grant_bytes", [0, 240, 5000])
def test_a_small_block_with_no_bsr_was_full(says_room, grant_bytes):
    ue = Ue(says_room, 1400, grant_bytes)
    ue.block(110, 200, 200, 1446)
    for slot in range(111, 117):
        assert ue.block(slot, 170, 170) > 90
    assert ue.backlog == 180
    assert granted(ue.driver.at(118)) == [[1]]
    assert ue.block(119, 180, 240, 0) == pytest.approx(20, abs=1)
    assert not ue.driver.ue()["is_doubted"]


@both_ways
@pytest.mark.parametrize(("size", "left"), [(520, 20), (502, 10), (540, 53)])
def test_a_small_remainder_keeps_its_packet_from_being_whole(says_room, size, left):
    ue = Ue(says_room, size, 500)
    assert ue.block(110, 500, 500, left) > 90
    assert ue.backlog == size - 500
    assert granted(ue.driver.at(112)) == [[1]]
    assert ue.block(120, size - 500, 100, 0) == pytest.approx(21, abs=1)


@both_ways
def test_a_block_with_room_for_only_its_bsr_leaves_the_packet_waiting(says_room):
    ue = Ue(says_room, 112)
    for start in (100, 200, 300):
        ue.driver.look(start + 2, buffer_reports=[BufferReport(1, start)])
        assert ue.block(start + 10, 0, 2, 142) > 90
        assert ue.backlog == 112
        assert ue.block(start + 20, 112, 190, 0) == pytest.approx(21, abs=1)
    assert not ue.driver.ue()["is_doubted"]


def test_a_block_that_signalling_took_up_says_nothing_of_the_queue():
    ue = Ue(True, 112)
    ue.block(110, 0, 1)
    assert ue.backlog == 112


def test_padding_empties_the_queue_even_if_its_bsr_is_not_passed_on():
    ue = Ue(True, 1400)
    ue.block(110, 200, 200, 1446)
    ue.block(111, 60, 240)
    assert ue.backlog == 0


def test_a_ue_whose_bsrs_have_stopped_is_soon_held_against_grant_bytes_again():
    ue = Ue(False, 60)
    ue.block(110, 60, 0)
    assert ue.backlog > 0
    ue.block(120, 0, 0)
    ue.block(200, 60, 0)
    assert ue.backlog == 0


def test_bsrs_that_come_without_blocks_do_not_make_every_block_look_full():
    ue = Ue(False, 60)
    ue.block(110, 60, 0, 0)
    for start in (200, 300, 400):  # As in ns-3, whose UEs send one at each arrival.
        ue.driver.look(start + 1, buffer_reports=[BufferReport(1, start, 60)])
        aoi = ue.block(start + 8, 60, 0)
    assert ue.backlog == 0
    assert aoi < 20


@both_ways
def test_a_grant_that_a_crowded_slot_cut_short_is_no_limit_for_later_ones(says_room):
    ue = Ue(says_room, 86, grant_bytes=0)
    ue.block(110, 19, 24, 74)
    ue.block(112, 67, 120, 0)
    ue.driver.look(201, buffer_reports=[BufferReport(1, 200)])
    assert granted(ue.driver.at(202, capacity=[1, 1, 1])) == [[1], [], []]
