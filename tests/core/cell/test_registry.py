"""Each estimator owns its fields, and they make one record."""

import ast
import re
from pathlib import Path

import pytest

from tests.support import ROOT
from xapp.core.base.arrays import SHARED_FIELDS
from xapp.core.intake.registry import ESTIMATORS, UE

CORE = ROOT / "xapp" / "core"
STAGES = ("paper", "observe", "traffic", "measure", "grant", "intake")


def names(fields):
    return {name for name, _ in fields.hot + fields.cold}


def owner(file):
    """The files of a folder are one stage."""
    return Path(file).relative_to(CORE).parts[0]


@pytest.mark.parametrize(
    "file",
    sorted(file for stage in STAGES for file in CORE.glob(f"{stage}/**/*.py")),
    ids=lambda file: str(file.relative_to(CORE)),
)
def test_a_kernel_writes_only_its_own_fields_and_shared_ones(file):
    written = {
        node.attr
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and re.fullmatch(r"ue|ues\[.*]", ast.unparse(node.value))
    }
    own = [names(e.FIELDS) for e in ESTIMATORS if owner(e.__file__) == owner(file)]
    assert written.difference(names(SHARED_FIELDS), *own) == set()


def test_the_hot_fields_are_together_and_max_weights_fit_two_cache_lines():
    parts = [SHARED_FIELDS, *(estimator.FIELDS for estimator in ESTIMATORS)]
    hot = [name for part in parts for name, _ in part.hot]
    assert set(UE.names[: len(hot)]) == set(hot)
    read_by_all = ("last_decode", "destination_age", "expected_gain", "beta", "sounding_slot")
    assert max(UE.fields[name][1] for name in (*read_by_all, "probe_interval")) < 128
