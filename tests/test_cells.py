import pytest

from xapp import CellConfig, Indication, Sounding, UeConfig
from xapp.cells import Cells, Stream
from xapp.config import Config
from xapp.store.saved import Saved


class Host:
    """Cells on a clock that the test moves."""

    def __init__(self):
        self.now = 0.0
        self.cells = Cells(Config(), Saved(), clock=lambda: self.now)

    def send(self, slot, stream=None, **fields):
        return self.cells.schedule(Indication("a", slot, want_estimates=True, **fields), stream)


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
        host.cells.expire("a")
        if second in (59, 69):
            assert decision.estimates.ue_ids == ([1, 2] if second == 59 else [1])
    assert not decision.needs_config
    assert host.send(70_000, sounding=Sounding([2], [0.5])).needs_config


def test_a_silent_cell_keeps_its_ues_until_it_expires_itself(host):
    host.send(0, attach=[UeConfig(ue_id=1)])
    for host.now in range(1, 302):
        if host.now in (1, 300):
            host.send(host.now * 1000)
        host.cells.expire("a")
    assert len(host.cells.hosted["a"].cell.snapshot().ues) == 1
    host.now = 601
    host.cells.expire("a")
    assert not host.cells.hosted


def test_a_wrapping_clock_is_not_stuck_after_a_long_pause(host):
    host.send(0, cell=CellConfig(slot_modulus=10_240))
    assert host.send(7000).error.reason == "SLOT_WENT_BACKWARDS"
    host.now = 7.0
    decision = host.send(7000)
    assert (decision.error, decision.needs_config) == (None, True)
