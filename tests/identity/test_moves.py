"""A device is itself under another RNTI and in another cell, and a stranger never is."""

import pytest

from benchmarks.results.handovers import follow
from emulator.world.scenario import load_scenario
from xapp import Cell, CellConfig, Indication, Reception, UeConfig
from xapp.common.errors import UserError
from xapp.config.options import Config
from xapp.host.cells import Cells
from xapp.store.saved import Saved

LOCAL_ID = 2**40


def ue(ue_id, ngap_id=None, **settings):
    return UeConfig(ue_id=ue_id, ran_ue_ngap_id=ngap_id, **settings)


class Site:
    """Cells that all go on to each slot, of 1 ms unless they are told otherwise."""

    def __init__(self, gnb_ids=(1, 1), slots_us=(1000, 1000), **config):
        self.ms = 0
        self.host = Cells(Config(**config), Saved(), lambda: self.ms / 1000)
        self._cells = {
            name: CellConfig(gnb_id=gnb_id, slot_duration_us=slot_us, policy="mw-auto")
            for name, gnb_id, slot_us in zip("ab", gnb_ids, slots_us, strict=True)
        }

    def at(self, ms, cell_id="a", **fields):
        self.ms = ms
        for name in sorted(self._cells, key=cell_id.__eq__):
            config, more = self._cells[name], fields if name == cell_id else {}
            slot = ms * 1000 // config.slot_duration_us
            decision = self.host.schedule(Indication(name, slot, 0, config, capacity=[0], **more))
            assert not decision.error
        list(self.host.moves.follow())
        return decision

    def bind(self, cell_id, ue_id, name, source="core", age=0.0):
        return self.host.moves.bind(self.host.hosted[cell_id], ue_id, name, source, age)

    def cell(self, cell_id):
        return self.host.hosted[cell_id].cell

    def names(self):
        return {name: self.cell(name).snapshot().names for name in "ab"}


@pytest.mark.parametrize("cell_id", ["a", "b"])
@pytest.mark.parametrize("name", [None, "plc"])
@pytest.mark.parametrize(("left", "is_same"), [(None, True), (900, True), (700, False)])
def test_an_ngap_id_links_two_rntis_only_across_a_short_gap(cell_id, name, left, is_same):
    site = Site()
    site.at(0, attach=[ue(1, 5, priority=4)])
    site.bind("a", 1, name)
    site.at(501, receptions=[Reception(1, 500)])
    if left:
        site.at(left, detach=[1])
    site.at(1000, cell_id, attach=[ue(2, 5)])
    cell = site.cell(cell_id)
    view = cell.view_ue(2)
    assert (cell.name_of(2), view["priority"]) == ((name, 4) if is_same else (None, 1))
    assert view["aoi"] == (pytest.approx(510, abs=12) if is_same else 1)


@pytest.mark.parametrize(
    ("gnb_ids", "ngap_id", "is_same"),
    [((1, 2), 5, False), ((None, None), 5, False), ((None, None), LOCAL_ID, True)],
)
def test_an_ngap_id_holds_in_its_own_gnb_alone(gnb_ids, ngap_id, is_same):
    site = Site(gnb_ids)
    site.at(0, attach=[ue(1, ngap_id, name="plc")])
    site.at(10, "b", attach=[ue(2, ngap_id)])
    assert site.cell("b").names() == ["plc"] * is_same


def test_an_rnti_with_another_ngap_id_is_another_device_and_no_two_share_one():
    site = Site()
    site.at(0, attach=[ue(1, 5)])
    site.bind("a", 1, "plc")
    decision = site.at(10, attach=[ue(1, 6), ue(2, 6)])
    assert [problem.reason for problem in decision.problems] == ["RAN_UE_NGAP_ID_IN_USE"]
    assert site.names() == {"a": {}, "b": {}}
    assert site.host.missing.get("plc").ue_id == 1


@pytest.mark.parametrize("cell_id", ["a", "b"])
def test_a_listed_name_and_its_target_go_with_the_device_and_not_with_its_rnti(cell_id):
    site = Site(cells={"a": {"ues": [{"ue_id": 1, "name": "plc-1", "max_age_ms": 45}]}})
    site.at(0, attach=[ue(1, 5)])
    site.at(100, cell_id, attach=[ue(2, 5)])
    site.at(110, detach=[1])
    site.at(500, attach=[ue(1, 6)])
    moved, stranger = site.cell(cell_id).ue_settings(2), site.cell("a").ue_settings(1)
    assert (moved.name, moved.max_age_ms) == ("plc-1", 45)
    assert (stranger.name, stranger.max_age_ms) == (None, None)


def test_a_period_and_an_age_hold_in_a_cell_with_other_slots():
    site = Site(slots_us=(1000, 500))
    site.at(0, attach=[ue(1, name="plc", request_period_slots=20, max_delay_ms=15)])
    for slot in range(5, 3000, 5):
        site.at(slot + 1, receptions=[Reception(1, slot, slot // 100)])
    there = site.cell("a").view_ue(1)
    site.at(3200, detach=[1])
    site.at(3300, "b", attach=[ue(9, name="plc")])
    here, settings = site.cell("b").view_ue(9), site.cell("b").ue_settings(9)
    assert here["packet_rate"] == pytest.approx(there["packet_rate"] / 2)
    assert here["aoi"] / 2 == pytest.approx(400, abs=10)
    assert (settings.max_delay_ms, settings.request_period_slots) == (15, None)


@pytest.mark.parametrize("cell_id", ["a", "b"])
def test_the_core_moves_a_name_only_from_a_ue_that_has_fallen_silent(cell_id):
    site = Site()
    site.at(0, attach=[ue(1, 5)])
    site.bind("a", 1, "plc")
    site.at(1000, cell_id, attach=[ue(2, 6)])
    site.at(1101, receptions=[Reception(1, 1100)])
    assert site.bind(cell_id, 2, "plc", age=0.101).reason == "NAME_IN_USE"
    site.at(2000, cell_id, attach=[ue(3, 7)])
    site.at(2100)
    assert site.bind(cell_id, 3, "plc", age=0.1) is None
    assert site.names() == {"a": {}, "b": {}} | {cell_id: {3: "plc"}}
    assert site.cell(cell_id).view_ue(3)["aoi"] == pytest.approx(1010, abs=12)
    site.at(2200, detach=[1])
    assert not site.host.missing


@pytest.mark.parametrize("count", [2, 20], ids=["one by one", "in a batch"])
def test_a_bound_name_outlasts_the_process_but_only_with_its_connection(count):
    first, ues = Cell(), [ue(number, number) for number in range(count)]
    first.schedule(Indication("a", 0, 7, CellConfig(), ues))
    first.identities.bind(0, "plc", "api")
    first.identities.bind(1, "agv", "core")
    second = Cell(memory=first.memory())
    second.schedule(Indication("a", 9, 7, CellConfig(), [ues[0], ue(1, 99), *ues[2:]]))
    assert second.snapshot().names == {0: "plc"}
    assert second.memory().bindings == {0: ("plc", "api", 0)}


@pytest.mark.parametrize("changes", [[], ["site.shares_counter=false"]], ids=["in step", "apart"])
def test_devices_that_hand_over_keep_their_names_and_their_phases(changes):
    few = [f"ues.{group}.count=3" for group in range(5)]
    often = [f"ues.{group}.handover_seconds=1" for group in (2, 3)]
    site = load_scenario("handovers", few + often + changes).but(slots=16_000, warm_up_slots=8000)
    found = follow(site, "assist")
    assert (found.handovers, found.faults) == (24, {})
    assert sum(found.moving) / len(found.moving) < 1.2 * sum(found.staying) / len(found.staying)


def test_a_handover_needs_a_second_cell():
    with pytest.raises(UserError, match=r"needs site\.cells of 2 or more"):
        load_scenario("handovers", ["site.cells=1"])
