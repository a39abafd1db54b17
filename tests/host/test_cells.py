import itertools
import math

import pytest

from xapp import CellConfig, Indication, Sounding, UeConfig
from xapp.config.options import Config
from xapp.host.cells import Cells, Stream
from xapp.store.saved import Saved


class Host:
    """Cells on a clock that the test moves."""

    def __init__(self, **config):
        self.now = 0.0
        self.cells = Cells(Config(**config), Saved(), clock=lambda: self.now)

    def send(self, slot, stream=None, **fields):
        return self.cells.schedule(Indication("a", slot, want_estimates=True, **fields), stream)

    def expire(self):
        list(self.cells.expire("a"))


@pytest.fixture
def host():
    return Host()


def test_a_refused_first_indication_makes_no_cell(host):
    assert host.send(0, grant_offset=10**6).error
    assert host.cells.schedule(Indication("", 0)).error.reason == "CELL_ID_MISSING"
    assert not host.cells.hosted


def test_the_older_stream_gets_its_cell_back_when_the_newer_one_closes(host):
    older, newer = Stream(1), Stream(2)
    host.send(1, older)
    host.send(2, newer)
    assert host.send(3, older).error.reason == "CELL_TAKEN_OVER"
    newer.is_open = False
    assert host.send(4, older).error is None


def test_an_idle_ue_expires_and_its_settings_are_asked_for_when_it_returns(host):
    host.send(0, cell=CellConfig(), attach=[UeConfig(ue_id=ue_id, priority=5) for ue_id in (1, 2)])
    for second in range(1, 70):
        host.now = second
        decision = host.send(second * 1000, sounding=Sounding([1], [0.5]))
        host.expire()
        if second in (59, 69):
            assert decision.estimates.ue_ids == ([1, 2] if second == 59 else [1])
    assert not decision.needs_config
    assert host.send(70_000, sounding=Sounding([2], [0.5])).needs_config


def test_many_ues_expire_a_few_at_a_time_and_one_heard_in_between_stays(host):
    host.send(0, attach=[UeConfig(ue_id=ue_id) for ue_id in range(500)])
    for host.now in range(1, 62):
        host.send(host.now * 1000)
        host.expire()
    host.now = 62
    host.send(62_000)
    attached = [500]
    for step, _ in enumerate(host.cells.expire("a"), start=1):
        decision = host.send(62_000 + step, sounding=Sounding([250], [0.5]))
        attached.append(len(decision.estimates.ue_ids))
    assert max(before - after for before, after in itertools.pairwise(attached)) <= 20
    assert (decision.estimates.ue_ids, decision.needs_config) == ([250], False)


def test_it_has_slots_only_while_indications_come(host):
    assert not host.cells.has_slots()
    host.send(0)
    host.now = 0.5
    assert host.cells.has_slots()
    host.now = 2.0
    assert not host.cells.has_slots()


def test_a_silent_cell_keeps_its_ues_until_it_expires_itself(host):
    host.send(0, attach=[UeConfig(ue_id=1)])
    for host.now in range(1, 302):
        if host.now in (1, 300):
            host.send(host.now * 1000)
        host.expire()
    assert len(host.cells.hosted["a"].cell.snapshot().ues) == 1
    host.now = 601
    host.expire()
    assert not host.cells.hosted


def test_a_wrapping_clock_is_not_stuck_after_a_long_pause(host):
    host.send(0, cell=CellConfig(slot_modulus=10_240))
    assert host.send(7000).error.reason == "SLOT_WENT_BACKWARDS"
    host.now = 7.0
    decision = host.send(7000)
    assert (decision.error, decision.needs_config) == (None, True)


def test_an_idle_ue_that_the_gnb_vouches_for_stays_and_is_not_blamed_on_the_radio(host):
    host.send(0, attach=[UeConfig(ue_id=n, period_slots=100) for n in (1, 2)])
    host.send(1, sounding=Sounding([1], sinr_db=[20.0]))
    for host.now in range(1, 90):
        host.send(host.now * 1000, sounding=Sounding([1], sinr_db=[math.nan]))
        host.expire()
    (ue,) = host.cells.hosted["a"].cell.snapshot().ues
    assert (ue["id"], ue["unsounded_slots"]) == (1, 0)


@pytest.mark.parametrize(("detach", "age_seconds"), [([], 83), ([1], 0)])
def test_a_listed_device_that_expired_is_as_old_as_it_is_unless_it_had_left(detach, age_seconds):
    host = Host(cells={"a": {"ues": [{"ue_id": 1, "name": "robot"}]}})
    host.send(0, attach=[UeConfig(ue_id=1)])
    for host.now in range(1, 83):
        host.send(host.now * 1000, detach=detach if host.now == 80 else [])
        host.expire()
    assert host.cells.missing.get("robot")
    (age,) = host.send(83_000, sounding=Sounding([1], [0.5])).estimates.aoi
    assert round(age / 1000) == age_seconds
