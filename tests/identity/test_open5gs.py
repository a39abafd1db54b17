"""The client of Open5GS, and the operator's list of IMSIs."""

import json
import logging

import pytest

from tests.identity.amf import imsi, ue
from xapp.common.errors import UserError
from xapp.config.core_network import CoreAddress
from xapp.config.imsis import parse_imsi
from xapp.config.options import load_config
from xapp.config.presets import Presets
from xapp.host.identity.open5gs import Amf, CoreError
from xapp.servers.registration import descriptor

CORE = "open5gs://127.0.0.1:9090"


def read(amf, query="", ours=(411,)):
    roll = Amf(CoreAddress.parse(amf.url + query)).read(ours)
    return {(each.gnb_id, each.ngap_id): each.imsi for each in roll.subscribers}, roll.doubt


@pytest.mark.parametrize("room", [100, 10])
def test_every_page_is_read_and_one_that_does_not_fit_is_asked_for_in_parts(amf, room):
    amf.ues, amf.room = [ue(number, number) for number in range(205)], room
    assert read(amf) == ({(411, number): int(imsi(number)) for number in range(205)}, None)


def test_only_ues_that_are_connected_and_authenticated_count(amf):
    idle = ue(1, 1, cm_state="idle", gnb={"status": "not-connected"})
    unknown = {key: value for key, value in ue(2, 2).items() if key != "supi"}
    amf.ues = [idle, unknown, ue(3, 3, mm_state="authentication"), ue(4, "4"), None, 5]
    amf.ues += [ue(6, 6, mm_state="registered"), ue(7, 7, supi="nai-a@b")]
    assert read(amf)[0] == {(411, 6): int(imsi(6)), (411, 7): None}


def test_a_gnb_id_of_28_bits_is_found_unless_it_could_be_another_gnbs(amf):
    amf.ues, amf.gnbs = [ue(1, 1, gnb_id=0xE00, bits=28), ue(2, 1, gnb_id=1)], [0xE00, 1]
    assert read(amf, ours=[0xE00, 2])[0].keys() == {(0xE00, 1), (1, 1)}
    amf.ues = [ue(1, 1, gnb_id=0xE01, bits=28)]  # As OpenAirInterface's sample has its cell.
    assert read(amf, ours=[0xE00])[0].keys() == {(0xE00, 1)}
    amf.ues, amf.gnbs = [ue(1, 1, gnb_id=2, bits=28)], [1, 2]
    assert read(amf, ours=[1, 2]) == (
        {},
        "a cell's ID fits several gNBs; add ?gnb_id_bits=N to --core",
    )
    assert read(amf, "?gnb_id_bits=28", [1, 2]) == ({(2, 1): int(imsi(1))}, None)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((400, "Bad Request\n"), "2.7.7 or later"),
        ((500, "Out of memory\n"), "status 500"),
        ((200, "[]"), "out of memory"),
        ((200, '{"items": [], "pager": {"truncated": true}}'), "out of memory"),
        ((200, f'{{"items": [{{"supi": "imsi-{imsi(1)}'), "cut short"),
        ((200, "[" * 100_000), "no JSON"),
        ((200, json.dumps({"items": imsi(1)})), "no list of items"),
    ],
)
def test_a_bad_answer_is_named_and_never_quoted(amf, fault, cause):
    amf.fault = fault
    with pytest.raises(CoreError, match=cause) as raised:
        read(amf)
    assert "7654" not in str(raised.value)


@pytest.mark.parametrize(
    "url",
    ["free5gc://a:1", "http://a:1", "open5gs://a", "open5gs://u:p@a:1", f"{CORE}?gnb_id_bits=9"],
)
def test_a_bad_address_is_refused(url):
    with pytest.raises(UserError, match="--core"):
        CoreAddress.parse(url)


@pytest.mark.parametrize(
    "text",
    [
        *("001010000000001", "imsi-001010000000001", "IMSI 001 01 0000000001", "1010000000001"),
        *("'001010000000001", '="001010000000001"', "001-01-0000000001", "1010000000001.0"),
        *("1,010,000,000,001", "1.010.000.000.001,00", "1.010000000001E+12", "1\xa0010000000001"),
    ],
)
def test_an_imsi_is_read_as_people_keep_it(text):
    assert parse_imsi(text) == 1_010_000_000_001


def presets_of(tmp_path, sheet, config="ues_csv: ues.csv", core=CORE):
    (tmp_path / "ues.csv").write_text(sheet)
    (tmp_path / "config.yaml").write_text(config)
    return Presets(load_config(tmp_path / "config.yaml", {"core": core}))


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("name,imsi\na,1.01E+12", "line 2: imsi: a spreadsheet has rounded"),
        ("name;imsi\na;1,01001E+12", "a spreadsheet has rounded"),
        (f"name,imsi\na,{imsi(1)}\nb,{int(imsi(1))}", "line 3: imsi: it is that of 'a' too"),
        (f"name,imsi\na,{imsi(1)}99", "17 digits"),
        (f"name,imsi\na,{imsi(1)}x", "only digits"),
        (f"name,imsi\nsim {imsi(1)},{imsi(1)}", "the name holds it"),
        (f"rnti,imsi\n0x4601,{imsi(1)}", "it needs a name"),
        (f"name,max_age_ms,imsi\na,imsi-{imsi(1)},5", "max_age_ms"),
        (f"a,{imsi(1)}\nb,{imsi(2)}", "no column is named"),
        ("name,max_age_ms\na,45 Hz", "'45 Hz' is not a number"),
    ],
)
def test_a_bad_list_is_refused_without_quoting_an_imsi(tmp_path, sheet, cause):
    with pytest.raises(UserError, match=cause) as raised:
        presets_of(tmp_path, sheet)
    assert "7654" not in str(raised.value)


def test_with_no_core_a_list_that_an_earlier_release_took_only_warns(tmp_path, caplog):
    config, sheet = "cells: {a: {ues_csv: ues.csv}}", "ue_id,name,imsi,imei\n7,plc,1.01E+12,35"
    with caplog.at_level(logging.WARNING):
        assert presets_of(tmp_path, sheet, config, None).of("a").ues[7].name == "plc"
    assert "a spreadsheet has rounded" in caplog.text
    assert "it will pass to a stranger" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        "a,{},45 ms,20 Hz,0.1 %",
        "a,{},0.045 s,20,0.001",
        ",,ms,Hz,%\na,{},45,20,0.1",
        "(text),15 digits,[s],(Hz),\na,{},0.045,20,0.001",
    ],
)
def test_units_are_read_in_a_cell_and_in_a_row_of_their_own(tmp_path, rows):
    sheet = "name,imsi,max_age_ms,packet_rate_hz,max_miss_share\n" + rows.format(imsi(1))
    presets = presets_of(tmp_path, sheet)
    (found,) = presets.of("any").devices.values()
    assert (found.max_age_ms, found.packet_rate_hz, found.max_miss_share) == (45, 20, 0.001)
    assert presets.names_by_imsi == {int(imsi(1)): "a"}


def test_a_listed_device_keeps_its_settings_in_any_cell_and_its_rnti_is_no_guess(tmp_path):
    config = f"devices: {{agv: {{imsi: {imsi(2)}}}}}\ncells: {{a: {{ues_csv: ues.csv}}, b: {{}}}}"
    presets = presets_of(tmp_path, f"rnti,name,supi,max_age_ms\n0x7,plc,{imsi(1)},45", config)
    assert [presets.of(cell).devices["plc"].max_age_ms for cell in "abc"] == [45] * 3
    assert (presets.of("a").ues, list(presets.names_by_imsi.values())) == ({}, ["agv", "plc"])
    loaded = load_config(tmp_path / "config.yaml", {})
    assert "7654" not in json.dumps(descriptor(loaded)) + repr(loaded)
