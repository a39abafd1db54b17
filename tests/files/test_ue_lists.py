"""A list of UEs as a stack's console, a spreadsheet or a chat gives it."""

import pytest

from xapp.common.errors import UserError
from xapp.config.options import load_config
from xapp.config.presets import Presets


@pytest.fixture
def read(tmp_path):
    def read(text, keys=""):
        (tmp_path / "ues.csv").write_text(text)
        (config := tmp_path / "config.yaml").write_text(f"cells: {{a: {{ues_csv: ues.csv{keys}}}}}")
        return Presets(load_config(config, {})).of("a")

    return read


@pytest.mark.parametrize(
    ("column", "keys", "ids", "is_doubted"),
    [
        ("rnti 4601 4602", "", [4601, 4602], True),
        ("C-RNTI 4601 4602", "", [4601, 4602], True),
        ("rnti 4601 46a1", "", [0x4601, 0x46A1], False),
        ("rnti 4601 46E1 0x4603", "", [0x4601, 0x46E1, 0x4603], False),
        ("rnti_hex 4601 4602", "", [0x4601, 0x4602], False),
        ("RNTI(hex) 4601", ", rnti_base: decimal", [0x4601], False),
        ("rnti_dec 4601", "", [4601], False),
        ("rnti 4601", ", rnti_base: hex", [0x4601], False),
        ("ue_id 4601", ", rnti_base: hex", [0x4601], False),
        ("rnti 4601", ", rnti_base: decimal", [4601], False),
        ("rnti 4601 17922", "", [4601, 17922], False),
        ("rnti 0x4601 70", "", [0x4601, 70], False),
        ("rnti 1 2", "", [1, 2], False),
        ("ue_id 4601", "", [4601], False),
    ],
)
def test_the_base_of_rntis(read, caplog, column, keys, ids, is_doubted):
    assert list(read(column.replace(" ", "\n"), keys).ues) == ids
    assert ("in hex, as gNBs print it, it is 17921" in caplog.text) == is_doubted


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("rnti 46a1 17922", "line 3: rnti: this column is in hex, and '17922'"),
        ("rnti 46a1 4.60E+02", "line 3: rnti: this column is in hex"),
        ("rnti_dec 46a1", "line 2: ue_id: '46a1' is not a UE ID"),
    ],
)
def test_a_column_cannot_have_two_bases(read, column, cause):
    with pytest.raises(UserError, match=cause):
        read(column.replace(" ", "\n"))


@pytest.mark.parametrize(
    "text",
    [
        "name,priority\na,2\nb,3\nTotal,5\n",
        "name,priority\na,2\nb,3\nGrand total (2 devices):,5\nAverage,2.5\n",
        "name,ue_id,priority\na,11,2\nb,12,3\nSumme,23,5\n",
        "ue_id,name,priority\n11,a,2\n12,b,3\nTOTAL,,5\n",
        "```csv\nname,priority\na,2\nb,3\n```\n",
        "Here is the name,priority list:\n~~~\nname,priority\na,2\nb,3\n~~~\nAnything else?\n",
        "| name | priority |\n|:---|---:|\n| a | 2 |\n| b | 3 |\n| **Total** | 5 |\n",
        " name | priority\n------+---------\n a | 2\n b | 3\n(2 rows)\n",
    ],
)
def test_what_surrounds_the_rows_is_no_device(read, text):
    assert {name: ue.priority for name, ue in read(text).devices.items()} == {"a": 2, "b": 3}


def test_a_row_of_totals_is_named_and_a_device_may_still_be_called_so(read, caplog):
    assert list(read("ue_id,name\n11,a\n12,total\n").devices) == ["a", "total"]
    caplog.clear()  # Of the warning that those names go by RNTI.
    assert list(read("name\ntotal\na\nsum\n").devices) == ["total", "a"]
    assert [record.getMessage().partition(", ")[2] for record in caplog.records] == [
        "line 4: this is a row of totals, and is left out"
    ]


@pytest.mark.parametrize(
    "pasted", ["Tür\u00a0a-3", "Tu\u0308r a\u20113", "T\u00adür\u202fa-3\u200e"]
)
def test_a_pasted_name_is_the_typed_one_and_still_itself(read, tmp_path, pasted):
    layer = read(f"ue_id,name,priority\n1,{pasted},2\n")
    assert layer.ues[1].name == "Tür a-3"
    assert {name: ue.priority for name, ue in layer.devices.items()} == {"Tür a-3": 2, pasted: 2}
    (config := tmp_path / "config.yaml").write_text(
        f'devices: {{"{pasted}": {{priority: 4}}}}\ncells: {{"{pasted}": {{policy: rr}}}}'
    )
    layer = Presets(load_config(config, {})).of("Tür a-3")
    assert (layer.cell.policy, layer.devices["Tür a-3"].priority) == ("rr", 4)


@pytest.mark.parametrize("order", [1, -1])
def test_two_spellings_with_settings_of_their_own_keep_them(read, order):
    rows = ["a\u00a0b,2", "a b,3"][::order]
    layer = read("\n".join(["name,priority", *rows]))
    assert {name: ue.priority for name, ue in layer.devices.items()} == {"a\u00a0b": 2, "a b": 3}


@pytest.mark.parametrize(("priority", "target"), [("2,5", 1200), ("2.5", 1.2)])
def test_a_point_groups_thousands_only_beside_decimal_commas(read, caplog, priority, target):
    assert read(f"name;priority;max_age_ms\na;{priority};1.200").devices["a"].max_age_ms == target
    assert ("1.200 is read as 1200" in caplog.text) == (target == 1200)
