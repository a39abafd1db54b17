"""The docs against the product."""

import re
import subprocess
import sys
from collections import Counter

import pytest

import xapp
import xapp.rpc
from emulator.world.channel.config import Fading, Trace
from tests.support import ROOT, http, need
from xapp import Indication, UeConfig
from xapp.config.options import Config, ServiceLimits

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.name)
def test_links_lead_somewhere(file):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text()):
        linked = file.parent / target if target else file
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_python_examples_run(service):
    examples = re.findall(r"```python\n(.*?)```", page("python") + page("gnb"), re.DOTALL)
    script = "\n".join(examples).replace("127.0.0.1:50051", service.grpc)
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert len(lines) == len(examples) == 3
    assert "connections=1" in lines[-1]


def test_every_public_name_is_documented():
    assert [
        name for name in xapp.__all__ + xapp.rpc.__all__ if f"`{name}" not in page("python")
    ] == []


def test_every_limit_is_documented():
    assert set(re.findall(r"^\| `(max_\w+)`", page("limits"), re.MULTILINE)) == set(
        ServiceLimits.model_fields
    )


def test_every_metric_is_documented(service, cell_id):
    with xapp.rpc.Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=[UeConfig(ue_id=1)]))
    names = re.findall(
        r"^# TYPE aoi_xapp_(?!process_)(\w+)", http(service, "GET", "/metrics").text, re.MULTILINE
    )
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in page("monitoring")] == []


def test_the_c_example_builds_and_is_served(service, tmp_path):
    need("cc")
    (source := tmp_path / "mac.c").write_text(re.findall(r"```c\n(.*?)```", page("gnb"), re.S)[0])
    client, program = ROOT / "clients" / "c", tmp_path / "mac"
    options = ["-Wall", "-Wextra", "-Werror", f"-I{client}", "-o", program]
    subprocess.run(["cc", *options, source, *client.glob("*.c")], check=True)
    said = subprocess.check_output([program, service.socket.removeprefix("socket:")], text=True)
    assert int(said.split()[0]) < 1000


@pytest.mark.parametrize(("model", "name"), [(Config, "configuration"), (Trace, "traces")])
def test_every_key_is_documented(model, name):
    keys = model.model_fields.keys() - Fading.model_fields.keys() - {"kind"}
    assert [key for key in keys if f"`{key}" not in page(name)] == []


def test_no_folder_of_code_holds_more_than_twelve_files():
    roots = ("xapp", "emulator", "clients", "benchmarks", "tests")
    files = [file for root in roots for file in (ROOT / root).rglob("*") if file.is_file()]
    counts = Counter(file.parent for file in files if "__pycache__" not in file.parts)
    assert {folder: count for folder, count in counts.items() if count > 12} == {}
