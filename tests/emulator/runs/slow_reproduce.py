import csv
import re

import pytest

from tests.support import command, run_bundled


def test_reproduce_runs_all_six_experiments(tmp_path):
    output = command(
        "aoi-emulator", "reproduce", "--runs", 1, "--slots", 500, "--out", tmp_path
    ).stdout
    assert set(re.findall(r"^(\d)\. ", output, re.MULTILINE)) == set("123456")
    assert (
        len(list(tmp_path.glob("*.png")))
        == (tmp_path / "report.html").read_text().count("<img")
        == 7
    )
    with (tmp_path / "2-baselines.csv").open() as table:
        rows = {row["policy"]: row for row in csv.DictReader(table)}
    own, other = (
        run_bundled("paper", policy=policy, slots=500).ewsaoi for policy in ("mw-lc", "rr")
    )
    assert float(rows["rr"]["mw-lc lower by %"]) == pytest.approx(100 * (1 - own / other))
