"""A cell from a gNB's own configuration."""

import pytest

from emulator.forecast.cells import model_cell
from emulator.world.scenario import load_scenario
from xapp.common.errors import UserError

OCUDU = """
cu_cp: {amf: {addr: 127.0.0.1}}
cell_cfg:
  band: 78
  common_scs: 30
  channel_bandwidth_MHz: 100
  pucch: {sr_period_ms: 10}
  tdd_ul_dl_cfg: {dl_ul_tx_period: 5, nof_dl_slots: 3, nof_ul_slots: 1}
"""
OAI = """
# A comment; with = signs.
gNBs = ({
  plmn_list = ({mcc = 001; mnc = 01;});
  min_rxtxtime = 5  // No semicolon.
  servingCellConfigCommon = ({
    dl_frequencyBand = 78; ul_subcarrierSpacing = 1; ul_carrierBandwidth = 051;
    dl_UL_TransmissionPeriodicity = 8;
    nrofDownlinkSlots = 3; nrofUplinkSlots = 2; nrofUplinkSymbols = 4;
    pattern2: {dl_UL_TransmissionPeriodicity2 = 4; nrofDownlinkSlots2 = 4; nrofUplinkSlots2 = 0;};
  });
});
@include "mac.conf"
"""


@pytest.fixture
def read(tmp_path):
    def cell(*texts, stack=None, changes=()):
        files = [tmp_path / f"{number}.conf" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_text(text)
        return model_cell(stack, files, changes)

    return cell


def told(cell):
    return {name: (value, origin) for name, value, origin in cell.settings}


@pytest.mark.parametrize("stack", ["ocudu", "oai"])
def test_a_stacks_defaults_are_its_bundled_cell_and_all_assumed(stack):
    cell = model_cell(stack)
    assert cell.scenario == load_scenario(f"{stack}-devices")
    assert {origin for _, origin in told(cell).values()} == {"assumed"}
    assert cell.most_ues == {"ocudu": 96, "oai": 16}[stack]


def test_ocudus_file_says_what_was_read_and_what_was_assumed(read):
    cell = read(OCUDU, changes=["channel.reliability=0.99"])
    assert told(cell)["TDD pattern"] == (
        "DDDSU",
        "read from dl_ul_tx_period, nof_dl_slots, nof_ul_slots",
    )
    assert told(cell)["SR period"] == ("10 ms", "read from sr_period_ms")
    assert told(cell)["bandwidth"][0].startswith("273 PRBs")
    assert told(cell)["K2"] == ("4 slots", "assumed")
    assert told(cell)["link"] == ("good, and 1.0% of blocks fail", "given by --set")
    assert (cell.stack, cell.most_ues, cell.scenario.ues[0].fifo.request_period_slots) == (
        "ocudu",
        32,
        20,
    )


def test_later_files_and_the_first_cell_go_over_earlier_settings(read):
    cell = read(
        OCUDU, "cell_cfg: {pusch: {min_k2: 2}}\ncells: [{channel_bandwidth_MHz: 40}, {pci: 2}]"
    )
    assert (cell.scenario.timing.k2, cell.scenario.cell.tdd) == (2, "DDDSU")
    assert told(cell)["bandwidth"][0].startswith("106 PRBs")
    assert cell.notes == ["The first of its 2 cells is taken."]


@pytest.mark.parametrize(
    ("settings", "tdd", "slot_ms", "sr_slots", "note"),
    [
        ("band: 3", "U", 1, 20, ""),
        ("dl_arfcn: 368500", "U", 1, 20, ""),
        ("dl_arfcn: 650000, common_scs: 30kHz", "DDDDDDSUUU", 0.5, 40, ""),
        ("pucch: {sr_period_ms: 8}", "DDDDDDSUUU", 0.5, 80, "SR period of 16 slots is taken as 80"),
        (
            "tdd_ul_dl_cfg: {nof_dl_slots: 2, nof_ul_slots: 7}",
            "DDSUUUUUUU",
            0.5,
            40,
            "K2 is taken as 7",
        ),
    ],
)
def test_ocudus_frames(read, settings, tdd, slot_ms, sr_slots, note):
    cell = read(f"cell_cfg: {{{settings}}}")
    radio, fifo = cell.scenario.cell, cell.scenario.ues[0].fifo
    assert (radio.tdd, radio.slot_ms, fifo.request_period_slots) == (tdd, slot_ms, sr_slots)
    assert (told(cell)["TDD pattern"][1] == "assumed") == (tdd == "DDDDDDSUUU")
    assert note in " ".join(cell.notes) if note else not cell.notes


def test_openairinterfaces_file_with_two_patterns_and_an_include(read, tmp_path, caplog):
    assert told(read(OAI))["idle grants"] == ("after 100 ms", "assumed")
    assert "includes a file that is left out" in caplog.text
    (tmp_path / "mac.conf").write_text("MACRLCs = ({ulsch_max_frame_inactivity = 0;});")
    cell = read(OAI)
    assert (cell.stack, cell.scenario.cell.tdd, cell.scenario.timing.k2) == ("oai", "DDDSUUDDDD", 5)
    assert told(cell)["idle grants"] == ("after 5 ms", "read from ulsch_max_frame_inactivity")
    assert told(cell)["bandwidth"][0].startswith("51 PRBs")
    assert (cell.scenario.cell.grants_per_slot, told(cell)["SR period"][0]) == (2, "5 ms")


def test_openairinterfaces_yaml(read):
    cell = read(
        "gNBs:\n- servingCellConfigCommon:\n  - {dl_frequencyBand: 66, ul_subcarrierSpacing: 0}"
    )
    assert (cell.scenario.cell.tdd, told(cell)["SR period"][0], told(cell)["K2"][0]) == (
        "U",
        "10 ms",
        "2 slots",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cu_cp: {}", "describes no NR cell"),
        ("eNBs = ({a = 1;});", "describes no NR cell"),
        ("gNBs = ({gNB_ID = 1;});", "give the DU's"),
        ("gNBs = ({a = ;});", "not valid libconfig"),
        ("a = " + "(" * 5000, "not valid libconfig"),
        ("just words", "no configuration of OCUDU's"),
        ("cell_cfg: 5", "cell_cfg must hold keys"),
        ("cell_cfg: {ntn: {cell_specific_koffset: 150}}", "behind a satellite"),
        (OCUDU.replace("100", "33"), "no carrier of 33 MHz at 30 kHz"),
        (
            OCUDU.replace("_ms: 10", "_ms: soon"),
            r"cell_cfg.pucch.sr_period_ms: 'soon' is not a number",
        ),
        (OCUDU.replace("nof_dl_slots: 3", "nof_dl_slots: 5"), "do not fit a period of 5"),
        (OCUDU.replace("nof_ul_slots: 1", "nof_ul_slots: 0"), "no whole uplink slot"),
    ],
    ids=lambda value: value[:25],
)
def test_a_file_that_will_not_do_is_told_why(read, text, cause):
    with pytest.raises(UserError, match=cause):
        read(text)


def test_a_stack_must_be_known_and_agree_with_the_file(read):
    with pytest.raises(UserError, match="is OCUDU's, and --stack says oai"):
        read(OCUDU, stack="OpenAirInterface")
    with pytest.raises(UserError, match="it must be ocudu or oai"):
        read(stack="amarisoft")
