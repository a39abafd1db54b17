"""Every kind of file gives the same result however it was saved, or says what is wrong with it."""

import codecs

import pytest

from emulator.world.channel.config import Trace
from emulator.world.channel.traces import read_traces
from emulator.world.scenario import load_scenario
from xapp import UeConfig
from xapp.common.errors import UserError
from xapp.config.options import load_config
from xapp.config.presets import Presets
from xapp.files.calibration_file import read_curve
from xapp.files.csv_file import format_table


def read_ues(path):
    (config := path.with_name("config.yaml")).write_text(f"cells: {{a: {{ues_csv: {path.name}}}}}")
    return list(Presets(load_config(config, {})).of("a").ues.values())


def read_snr(path):
    return read_traces(Trace(files=path))[0].snr_db.tolist()


def read_config(path):
    presets = Presets(config := load_config(path, {}))
    return {name: list(presets.of(name).ues.values()) for name in config.cells}


def read_scenario(path):
    scenario = load_scenario(str(path))
    return scenario.description, scenario.slots, scenario.ues[0].traffic.rate


def other_headings(text):
    header, rows = text.split("\n", 1)
    return f" {header.upper().replace('_', ' ').replace(',', ' , ')}\n{rows}"


TABLES = {
    "ues": (
        read_ues,
        "ue_id,priority,packet_rate,note\n0x4601,2.5,1e-3,Küche\n7,,0.25,\n",
        [
            UeConfig(ue_id=17921, priority=2.5, packet_rate=0.001),
            UeConfig(ue_id=7, packet_rate=0.25),
        ],
    ),
    "curve": (
        lambda path: read_curve(path).reliability,
        "sinr_db,reliability\n9.5,1\n-2.5,0.125\n",
        (0.125, 1),
    ),
    "trace": (read_snr, "time_s,snr\n0,-1.5\n0.5,12.25\n", [-1.5, 12.25]),
}
DOCUMENTS = {
    "config": (
        read_config,
        "cells:\n  010:\n    ues: [{ue_id: 0x4601, packet_rate: 1e-3}]\n  no: {}\n  Küche: {}\n",
        {"010": [UeConfig(ue_id=17921, packet_rate=0.001)], "no": [], "Küche": []},
    ),
    "scenario": (
        read_scenario,
        "description: Küche\nslots: 1e5\nues:\n  - traffic: {kind: bernoulli, rate: 1e-3}\n",
        ("Küche", 100_000, 0.001),
    ),
}
ENCODINGS = {
    "plain": str.encode,
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
}
LAYOUTS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "headings": other_headings,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "a title": lambda text: "Site 7, exported today\n\n" + text,
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kind", TABLES | DOCUMENTS)
def test_any_encoding(tmp_path, kind, encoding):
    read, text, expected = (TABLES | DOCUMENTS)[kind]
    (path := tmp_path / "file").write_bytes(ENCODINGS[encoding](text))
    assert read(path) == expected


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", TABLES)
def test_any_layout_of_a_table(tmp_path, kind, layout):
    read, text, expected = TABLES[kind]
    (path := tmp_path / "file").write_text(LAYOUTS[layout](text))
    assert read(path) == expected


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_config, "grpc: a:1\nhtpp: b:2", "line 2: htpp: unknown key; did you mean 'http'?"),
        (read_config, "grpc: a:1\ngrpc: b:2", "line 2: 'grpc' is given twice"),
        (read_config, "limits:\n\tmax_cells: 2", "line 2: indented with a tab"),
        (
            read_config,
            "limits:\n  max_cells: 1,024",
            "line 2: limits.max_cells: '1,024' could be 1024 or 1.024",
        ),
        (
            read_config,
            "defaults:\n  policy: mwlc",
            "line 2: defaults.policy: there is no policy 'mwlc'; did you mean",
        ),
        (
            read_config,
            "cells:\n  a:\n    ues:\n      - priority: 1",
            "line 4: cells.a.ues.0: it needs a ue_id or a name",
        ),
        (
            read_config,
            "cells: {a: {ues: [{ue_id: 1, interval_pmf: [0.5]}]}}",
            "cells.a.ues.0: interval_pmf sums to 0.5",
        ),
        (read_config, "- a list", "expected `key: value` lines"),
        (read_config, "a: " + "[" * 100_000, "line 1: nested deeper than the limit of 32"),
        (read_config, "a: &a [*a]", "nested deeper than the limit of 32"),
        (read_config, BOMB, "more than the limit of"),
        (read_config, "#" * 3 * 2**20, "larger than the file size limit of 2 MiB"),
        (
            read_scenario,
            "ues:\n  - traffic:\n      kind: bernoulli\n      rate: 50",
            "line 4: ues.0.traffic.rate: .*50.* less than or equal to 1",
        ),
        (
            read_scenario,
            "ues:\n  - traffic: {kind: periodc}",
            "line 2: ues.0.traffic.kind: .* did you mean 'periodic'",
        ),
        (read_scenario, "", "ues: this key is required"),
        (
            read_ues,
            "rnti,priorty\n1,2",
            "line 1: unknown column 'priorty'; did you mean 'priority'?",
        ),
        (read_ues, "ue_id,priority\n46E1,2", "line 2: ue_id: '46E1' is not a UE ID"),
        (read_ues, "rnti,priority\n1,2,5", "line 2: 3 values under 2 headings"),
        (read_ues, 'rnti,priority\n1,"2,500"', "line 2: priority: '2,500' could be 2500 or 2.500"),
        (read_ues, "rnti,priority\n1,2\n\n0x1,3", "line 4: UE 1 is listed twice"),
        (read_ues, "rnti,priority,Priority\n1,2,3", "line 1: two columns are named"),
        (read_curve, "sinr_db,reliability\n0,10\n5,90", "line 2: reliability: 10 is not allowed"),
        (read_curve, "PK\x03\x04\x00\x00\x08\x00 a spreadsheet", "is not a text file"),
        (
            read_curve,
            "sinr_db,reliability\n# Mine\n#DIV/0!,1",
            "line 3: sinr_db: .#DIV/0!. is not a number",
        ),
        (read_config, "limits:\n  max_cells:\xa02\n  max_ues: 3", "a no-break space"),
        (read_curve, "\n", "is empty"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, read, text, message):
    (path := tmp_path / "mine.txt").write_text(text)
    with pytest.raises(UserError, match=f"mine.txt.*{message}"):
        read(path)


def test_text_written_to_csv_is_never_a_formula():
    assert format_table([["=1+1", "-x", "a,b", -2.5]]) == "'=1+1,'-x,\"a,b\",-2.5\n"
