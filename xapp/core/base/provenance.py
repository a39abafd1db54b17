"""Where each setting in force came from, and which of the config file's have lost to the gNB."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from xapp.core.base.messages import CellConfig, Mode, UeConfig
from xapp.core.base.settings import TRAFFIC_FIELDS, CellSettings, stated

Source = Literal["default", "config", "gnb", "a1_policy", "override", "device_override"]


class Provenance(NamedTuple):
    """`overruled` has the config file's values that would hold but for what the gNB sends."""

    sources: dict[str, Source]
    overruled: dict[str, Any]


def _trace(names: Iterable[str], layers: Iterable[tuple[Source, dict[str, Any]]]) -> Provenance:
    sources: dict[str, Source] = dict.fromkeys(names, "default")
    configured: dict[str, Any] = {}
    overruled: dict[str, Any] = {}
    for source, values in layers:
        if not values.keys().isdisjoint(TRAFFIC_FIELDS):  # It settles all three.
            values = dict.fromkeys(TRAFFIC_FIELDS) | values
        for name in values.keys() & sources.keys():
            sources[name] = source
            overruled.pop(name, None)
            if source == "config":
                configured[name] = values[name]
            elif source == "gnb" and configured.get(name) not in (None, values[name]):
                overruled[name] = configured[name]
    return Provenance(sources, overruled)


def of_ue(layers: Iterable[tuple[Source, UeConfig]]) -> Provenance:
    """From its layers, lowest first, and in slots."""
    names = [name for name in UeConfig.__slots__ if name not in ("ue_id", "name", "ran_ue_ngap_id")]
    said = [(source, stated(config)) for source, config in layers]
    return _trace(names, [(s, {k: v for k, v in d.items() if v or k != "queue"}) for s, d in said])


def of_cell(
    presets: CellConfig, declared: CellConfig, intended: CellConfig, overrides: CellConfig
) -> Provenance:
    """Of the file's mode and the gNB's, the one that does less holds."""
    from_gnb = stated(declared)
    if (presets.mode or 0) > (declared.mode or 0):
        from_gnb.pop("mode", None)
    layers: list[tuple[Source, dict[str, Any]]] = [
        ("config", stated(presets)),
        ("gnb", from_gnb),
        ("a1_policy", stated(intended)),
        ("override", stated(overrides)),
    ]
    found = _trace(CellSettings.__slots__, layers)
    if "mode" in found.overruled:
        found.overruled["mode"] = Mode(found.overruled["mode"]).name.lower()
    return found
