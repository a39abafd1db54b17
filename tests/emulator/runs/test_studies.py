"""`compare`, as installed."""

import csv
import json
import re

import pytest

from emulator.runs.studies.batch import Mean
from tests.support import command, run_bundled


@pytest.mark.slow
def test_compare_reports_the_runs_that_run_gives(tmp_path):
    scenario = tmp_path / "<b>.yaml"
    scenario.write_text("ues: [{count: 5, traffic: {kind: bernoulli, rate: 0.1}}]")
    options = ["--policies", "rr, mw-enf", "--runs", 2, "--slots", 900, "--seed", 7]
    done = command("aoi-emulator", "compare", scenario, *options, "--out", tmp_path, "--json")
    summary = json.loads(done.stdout)
    scores = [
        run_bundled(str(scenario), f"seed={seed}", policy="mw-enf", slots=900).ewsaoi
        for seed in (7, 8)
    ]
    assert summary["policies"][1]["ewsaoi"] == pytest.approx(sum(scores) / 2)
    assert summary["policies"][1]["ewsaoi_interval"] == pytest.approx(
        12.706 * abs(scores[0] - scores[1]) / 2
    )
    with (tmp_path / "runs.csv").open() as runs:
        assert [
            float(r["ewsaoi"]) for r in csv.DictReader(runs) if r["policy"] == "mw-enf"
        ] == scores
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}


@pytest.mark.parametrize(("count", "quantile"), [(3, 4.303), (7, 2.447), (10, 2.262), (101, 1.984)])
def test_intervals_use_students_t(count, quantile):
    values = [0.0] * (count - 1) + [float(count)]
    assert Mean.of(values).half_width == pytest.approx(quantile, rel=0.002)
