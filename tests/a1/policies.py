"""Instances of our policy type."""


def of_device(name="crane-3", **settings):
    return {"scope": {"device": name}, "settings": settings}


def of_cell(cell="cell-1", **settings):
    return {"scope": {"cell": cell}, "settings": settings}


def of_ue(ue_id=1, cell="cell-1", **settings):
    return {"scope": {"cell": cell, "ue_id": ue_id}, "settings": settings}


GOOD = [
    of_device(max_age_ms=45, priority=10),
    of_cell(mode="assist"),
    of_ue(17921, period_ms=20),
    of_ue("0x4601", queue="fifo", priority=None),
]
# Each with a part of its cause, and whether the schema alone shows the fault.
BAD = [
    ([], "it must be an object", True),
    ({"settings": {"priority": 1}}, "a scope that has either device or cell", True),
    ({"scope": {"device": "a", "cell": "b"}, "settings": {"priority": 1}}, "either device", True),
    ({"scope": {"device": "a", "ue_id": 1}, "settings": {"priority": 1}}, "scope.ue_id: unk", True),
    ({"scope": {"device": "a"}}, "settings: this key is required", True),
    (of_device("", priority=1), "scope.device", True),
    (of_device(priority=2, max_age=45), "did you mean 'max_age_ms'?", True),
    (of_device(priority=2, max_age_ms=-1), "settings.max_age_ms: -1 is not allowed", True),
    (of_device(mode="assist"), "settings.mode: unknown key", True),
    (of_cell(priority=1), "settings.priority: unknown key", True),
    (of_cell(policy="mw-lx"), "there is no policy 'mw-lx'", True),
    (of_ue("46a1", priority=1), "is not a UE ID", True),
    (of_device(priority=1) | {"extra": 1}, "extra: unknown key", True),
    (of_device(), "it sets nothing", False),
    (of_device(period_ms=20, period_slots=40), "are both set", False),
    (of_device(interval_pmf=[0.1, 0.1]), "interval_pmf", False),
    (of_device("x" * 5000, priority=1), "max_name_length", False),
]
