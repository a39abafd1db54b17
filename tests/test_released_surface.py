"""What has been released keeps working. `buf breaking` does the same for the contract."""

import subprocess
import sys

import pytest

from tests.support import ROOT
from tests.surface import describe


def test_no_name_argument_flag_route_or_metric_has_gone(service):
    released = (ROOT / "tests" / "fixtures" / "surface.txt").read_text().splitlines()
    assert len(released) > 500
    assert sorted(set(released) - set(describe(service))) == []


@pytest.mark.parametrize(("package", "subcommand"), [("xapp", "serve"), ("emulator", "compare")])
def test_the_packages_run_as_modules(package, subcommand):
    assert subcommand in subprocess.check_output(
        [sys.executable, "-m", package, "--help"], text=True
    )
