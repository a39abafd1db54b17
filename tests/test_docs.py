"""The docs against the product."""

import re
import socket
import subprocess
import sys
from collections import Counter

import pytest
import yaml

import xapp
import xapp.rpc
from emulator.runs.local_service import LocalService
from emulator.world.channel.config import Fading, Trace
from emulator.world.scenario import load_scenario
from tests.support import ROOT, http, need
from xapp import Indication, UeConfig
from xapp.config.options import Config, ServiceLimits, load_config
from xapp.config.overrides import CellOverrides, UeOverrides
from xapp.config.presets import Presets
from xapp.config.ue_list import read_ues

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*/*.md")]


def page(name):
    return next(file for file in PAGES if file.stem == name).read_text()


def rows(text):
    """The second cell of each table's row, by each name in its first."""
    found = re.findall(r"^\| (`.*?) \| ([^|]*?) ?\|", text, re.MULTILINE)
    return {name: value for names, value in found for name in re.findall("`(.*?)`", names)}


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.name)
def test_links_lead_somewhere(file):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text()):
        linked = file.parent / target if target else file
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_python_examples_run(service):
    examples = re.findall(r"```python\n(.*?)```", page("interfaces") + page("own-gnb"), re.DOTALL)
    script = "\n".join(examples).replace("127.0.0.1:50051", service.grpc)
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert len(lines) == len(examples) == 3
    assert "connections=1" in lines[-1]


def test_every_public_name_is_documented():
    assert [
        name for name in xapp.__all__ + xapp.rpc.__all__ if f"`{name}" not in page("interfaces")
    ] == []


def test_the_table_of_limits_has_the_real_defaults():
    units = {"": 1, "KiB": 2**10, "MiB": 2**20}
    documented = {
        name: int(number.replace(",", "")) * units[unit]
        for name, value in rows(page("configuration").partition("## Limits")[2]).items()
        if name.startswith("max_")
        for number, _, unit in [value.partition(" ")]
    }
    assert documented == ServiceLimits().model_dump()


def test_the_table_of_options_has_the_real_defaults():
    real = Config().model_dump(exclude={"limits", "defaults", "cells", "devices"})
    shown = {k: f"{v:g}" if isinstance(v, float) else str(v).lower() for k, v in real.items()}
    documented = rows(page("configuration").partition("## Cells and UEs")[0])
    assert {k: v.strip("`") for k, v in documented.items()} == {
        key: value or "none" for key, value in shown.items()
    }


@pytest.fixture
def unanswered():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


def test_the_tables_of_metrics_have_just_the_real_ones(tmp_path, unanswered):
    amf_port = unanswered.getsockname()[1]
    options = ("--rmr", "127.0.0.1:0", "--record", str(tmp_path / "run.rec"))
    options += ("--core", f"open5gs://127.0.0.1:{amf_port}")
    with LocalService(*options) as service, xapp.rpc.Client(service.grpc) as gnb:
        gnb.schedule(Indication("c", 0, attach=[UeConfig(ue_id=1)]))
        text = http(service, "GET", "/metrics").text
    real = set(re.findall(r"^# TYPE aoi_xapp_(?!process_)(\w+)", text, re.MULTILINE))
    assert rows(page("metrics")).keys() == real | {"process_*", "registered"}


def test_every_route_is_documented(service):
    paths = http(service, "GET", "/openapi.json").json()["paths"]
    routes = [re.sub(r"{\w+}", "{}", path) for path in paths]
    manual = re.sub(r"{\w+}", "{}", page("interfaces"))
    assert [route for route in routes if f"{route}`" not in manual] == []


def test_every_alert_links_to_an_entry_of_its_own():
    (group,) = yaml.safe_load((ROOT / "deploy" / "prometheus" / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]:
        path, anchor = rule["annotations"]["runbook_url"].split("#")
        assert anchor == rule["alert"].lower()
        assert f"\n### {rule['alert']}\n" in (ROOT / path).read_text()


def test_the_examples_of_files_load(tmp_path):
    def example(name, language):
        (file := tmp_path / f"{name}.{language}").write_text(
            re.search(f"```{language}\n(.*?)```", page(name), re.DOTALL)[1]
        )
        return file

    assert load_scenario(str(example("scenarios", "yaml"))).ues[0].count == 10
    assert 17921 in Presets(load_config(example("configuration", "yaml"), {})).of("cell-1").ues
    assert [ue.ue_id for _, ue in read_ues(example("configuration", "csv"), None)] == [17921, 17922]


def test_the_c_example_builds_and_is_served(service, tmp_path):
    need("cc")
    (source := tmp_path / "mac.c").write_text(
        re.findall(r"```c\n(.*?)```", page("own-gnb"), re.S)[0]
    )
    client, program = ROOT / "clients" / "c", tmp_path / "mac"
    options = ["-Wall", "-Wextra", "-Werror", f"-I{client}", "-o", program]
    subprocess.run(["cc", *options, source, *client.glob("*.c")], check=True)
    said = subprocess.check_output([program, service.socket.removeprefix("socket:")], text=True)
    assert int(said.split()[0]) < 1000


@pytest.mark.parametrize(
    ("model", "name"),
    [(model, "configuration") for model in (Config, CellOverrides, UeOverrides)]
    + [(Trace, "scenarios")],
)
def test_every_key_is_documented(model, name):
    keys = model.model_fields.keys() - Fading.model_fields.keys() - {"kind"}
    assert [key for key in keys if f"`{key}" not in page(name)] == []


def test_no_folder_of_code_holds_more_than_twelve_files():
    roots = ("xapp", "emulator", "clients", "benchmarks", "tests")
    files = [file for root in roots for file in (ROOT / root).rglob("*") if file.is_file()]
    counts = Counter(file.parent for file in files if "__pycache__" not in file.parts)
    assert {folder: count for folder, count in counts.items() if count > 12} == {}
