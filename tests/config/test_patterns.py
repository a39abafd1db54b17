"""Names with a star in a config file."""

import pytest

from xapp import Cell, Indication, UeConfig
from xapp.config.options import load_config
from xapp.config.presets import Presets
from xapp.core.base.settings import Layer


def attached(cell, name):
    cell.schedule(Indication("a", 0, attach=[UeConfig(ue_id=1, name=name)]))
    return cell.view_ue(1)[["priority", "deadline_seconds"]].item()


@pytest.fixture
def settings_of(tmp_path):
    def settings(text, name):
        (file := tmp_path / "config.yaml").write_text(text)
        return attached(Cell(presets=Presets(load_config(file, {})).of("a")), name)

    return settings


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("crane", (2, 0)),
        ("agv-", (3, 0.015)),
        ("agv-north-1", (4, 0.015)),
        ("agv-north-2", (5, 0.015)),
        ("my-agv-1", (2, 0)),
        (None, (1, 0)),
    ],
)
def test_each_setting_comes_from_the_name_or_else_the_closest_pattern(settings_of, name, expected):
    text = """
    devices:
      agv-north-2: {priority: 5}
      agv-north-*: {priority: 4}
      agv-*: {priority: 3, max_delay_ms: 15}
      "*": {priority: 2}
    """
    assert settings_of(text, name) == expected


@pytest.mark.parametrize(
    ("pattern", "name", "matches"),
    [
        ("a.[1]?*", "a.[1]?x", True),
        ("a.[1]?*", "ab1x", False),
        ("*-*-x", "a-b-c-x", True),
        ("ab*ba", "aba", False),
        ("*a" * 40 + "b", "a" * 128, False),
    ],
)
def test_only_the_star_is_special(settings_of, pattern, name, matches):
    text = f"cells: {{a: {{ues: [{{name: '{pattern}', priority: 2}}]}}}}"
    assert settings_of(text, name)[0] == 1 + matches


def test_an_override_with_a_star_is_only_for_that_very_name():
    overrides = Layer(devices={"agv-*": UeConfig(ue_id=0, priority=3)})
    assert [attached(Cell(overrides=overrides), name)[0] for name in ("agv-1", "agv-*")] == [1, 3]
