"""Planted breaches against the incidents that are recorded, and healthy devices against alerts."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.results.accounts.gains import plcs, whole
from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of, track_of
from benchmarks.verdict import Check, exit_with, print_checks, share_check
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario
from emulator.world.uplink import Uplink
from xapp import Cell, Decision, Indication
from xapp.common.terminal import print_table
from xapp.core.cell import diagnosis
from xapp.core.cell.accounts import Incident

_SEED, _SECONDS, _HEALTHY_SECONDS = 4411, 30, 600
CELL = "ocudu-deadlines"
_LOOK_SLOTS = 400  # As often as the service looks.
_LEARNING_SLOTS = 10_000
_PLANTED_MS, _LARGEST_ERROR_MS = 20.0, 20.0
SLACK_MS = 40.0  # Beyond a source's longest gap, in a target that stock keeps.
_JOINED_MS = 100.0  # The service makes one incident of breaches that are closer.
_ALERT_SECONDS = {"LateUe": 30, "DeadlineNotKept": 60}  # As in the alert rules.
FAULTS = {"radio": "fades={mean_gap_ms: 2000}", "source_silent": "silences={mean_gap_ms: 2000}"}


class Breach(NamedTuple):
    """True or recorded, in slots. `excess` is the peak less the limit."""

    ue: int
    start: float
    end: float
    excess: float
    cause: str
    is_severe: bool = False


class Truth:
    """Follows each UE's age and the wait of its oldest packet. Call `look` after each slot."""

    def __init__(self, scenario: Scenario, uplink: Uplink, cause: str) -> None:
        self._uplink, self._cause, self._ms = uplink, cause, scenario.cell.slot_ms
        self._limits = {
            ue: ((g.max_age_ms or np.inf) / self._ms, (g.max_delay_ms or np.inf) / self._ms)
            for ue, g in enumerate(scenario.groups)
            if g.max_age_ms or g.max_delay_ms
        }
        self._breaches: dict[int, list[Breach]] = defaultdict(list)
        self._faulty_in: dict[int, int] = defaultdict(int)

    def look(self, slot: int) -> None:
        """Take in one slot."""
        uplink = self._uplink
        for ue, (target, deadline) in self._limits.items():
            if uplink.outages.is_dark(ue, slot) or uplink.outages.is_silent(ue, slot):
                self._faulty_in[ue] = slot
            oldest = uplink.standard.queues[ue].oldest_waiting
            waited = 0 if oldest is None else slot + 2 - oldest
            excess = max(slot + 1 - uplink.ues[ue].delivered - target, waited - deadline)
            if excess <= 0:
                continue
            found = self._breaches[ue]
            if found and (slot - found[-1].end) * self._ms < _JOINED_MS:
                found[-1] = found[-1]._replace(end=slot, excess=max(found[-1].excess, excess))
                continue
            began = slot - min(target, deadline) - _JOINED_MS / self._ms
            is_planted = self._cause not in FAULTS or self._faulty_in[ue] > began
            found.append(Breach(ue, slot, slot, excess, self._cause * is_planted))

    def breaches(self, last_slot: int) -> list[Breach]:
        """Those that are large enough to count, and had ended some time before that slot."""
        return [
            each
            for found in self._breaches.values()
            for each in found
            if each.excess * self._ms >= _PLANTED_MS
            if each.start > _LEARNING_SLOTS and each.end < last_slot - 2 * _LOOK_SLOTS
        ]


class Score(NamedTuple):
    """Of each planted breach: whether it was recorded closely enough, and with which cause."""

    recorded: list[bool]
    causes: list[str]  # "right", "unknown" or the wrong one, of those that have an incident.


def score(true: Sequence[Breach], said: Sequence[Breach], slot_ms: float) -> Score:
    """A breach is held against the worst of the incidents that overlap it."""
    found, error = Score([], []), _LARGEST_ERROR_MS / slot_ms
    for each in (each for each in true if each.cause):
        near = [s for s in said if s.ue == each.ue and s.start - error < each.end]
        near = [s for s in near if s.end + error > each.start]
        worst = max(near, key=lambda s: s.excess, default=None)
        found.recorded.append(worst is not None and abs(worst.excess - each.excess) <= error)
        if worst:
            found.causes.append("right" if worst.cause == each.cause else worst.cause)
    return found


class Watched(NamedTuple):
    """One run. `alerts` counts the devices for which each alert would have fired."""

    true: list[Breach]
    said: list[Breach]
    alerts: Counter[str]


def _incidents_of(cell: Cell) -> Iterator[Incident]:
    row = 0
    while row < len(cell.accounts):
        found, row = cell.accounts.take_incidents(row)
        yield from found


def _alerting(ues: Any) -> dict[str, Any]:
    is_rare = (ues["target_seconds"] > 0) & (ues["least_over_target_share"] < ues["max_miss_share"])
    is_unkept = (ues["deadline_seconds"] > 0) & (
        diagnosis.misses_deadline(ues) | (ues["obstacle"] > 0)
    )
    return {"LateUe": (ues["cause"] > 0) & ~is_rare, "DeadlineNotKept": is_unkept}


def watch(scenario: Scenario, policy: str) -> Watched:
    """Run it in process. The scenario's description is the cause that is planted in it."""
    cell, emulation = Cell(), Emulation(scenario, Setup(policy=policy))
    truth, ue_of = (
        Truth(scenario, emulation.uplink, scenario.description),
        emulation.world.attendance.ue_of,
    )
    said: dict[object, Breach] = {}
    looks: dict[str, Any] = dict.fromkeys(_ALERT_SECONDS, 0)
    fired: set[tuple[str, int]] = set()

    def decide(indication: Indication) -> Decision:
        decision, slot = cell.schedule(indication), indication.slot
        truth.look(slot)
        if slot % _LOOK_SLOTS:
            return decision
        for each in _incidents_of(cell):
            start, excess = slot - each.slots_ago, each.peak - each.limit
            found = Breach(ue_of[each.ue_id], start, start + each.slots, excess, each.cause)
            said[each.key] = found._replace(is_severe=each.is_severe)
        for name, holds in _alerting(cell.snapshot().ues).items():
            looks[name] = (looks[name] + 1) * holds
            seconds = looks[name] * _LOOK_SLOTS * scenario.cell.slot_ms / 1000
            fired.update(
                (name, row) for row in np.flatnonzero(seconds > _ALERT_SECONDS[name]).tolist()
            )
        return decision

    emulation.run(Lockstep(decide, lambda _: None))
    fired.update(("SevereIncident", each.ue) for each in said.values() if each.is_severe)
    alerts = Counter(name for name, _ in fired)
    return Watched(truth.breaches(scenario.slots), list(said.values()), alerts)


def _target_of(source: str) -> str:
    longest = 1000 * float(np.diff(track_of(source, _SEED).uplink_seconds).max())
    return f"ues.0.max_age_ms={longest + SLACK_MS:.0f}"


def _surges() -> dict[str, Any]:
    """Every few seconds, 80 neighbours all have a packet at once."""
    first, *rest = (
        {"kind": "upload", "from_slot": slot, "until_slot": slot + 1, "queued_bytes": 80}
        for slot in range(_LEARNING_SLOTS + 1000, 2000 * _SECONDS - 1000, 5407)
    )
    also = [{"traffic": each, "packet_bytes": 80} for each in rest]
    return {
        "count": 80,
        "traffic": first,
        "also": also,
        "fifo": {"packet_bytes": 80, "declare": True},
    }


def _planted() -> Iterator[tuple[str, Scenario]]:
    alone, cells = "ues.0.max_delay_ms=null", {}
    for cause, fault in FAULTS.items():
        for source in set(sources_in(os.environ.get("TRACES", ""))):
            changes = alone, _target_of(source), f"ues.0.{fault}"
            if name_of(source) != "webcam":  # Six of those overload the cell.
                cells[name_of(source), cause] = cell_of(source, *changes, scenario=CELL)
    for period in (8, 16, 41.5, 100):
        name, target = f"PLCs, {period} ms", f"ues.0.max_age_ms={period + SLACK_MS}"
        for cause, fault in FAULTS.items():
            cells[name, cause] = plcs(period, alone, target, f"ues.0.{fault}", scenario=CELL)
        deadline = "ues.0.max_delay_ms=35", f"ues.0.{FAULTS['radio']}"
        cells[f"{name}, deadline", "radio"] = plcs(period, *deadline, scenario=CELL)
        gaps = "ues.0.gaps={cycle_slots: 5000, gap_slots: 240}"
        cells[name, "paused"] = plcs(period, alone, target, gaps, scenario=CELL)
        few = plcs(period, alone, target, "ues.0.count=3", "cell.grants_per_slot=1", scenario=CELL)
        crowd = few.model_dump(exclude_unset=True)
        cells[name, "cell_full"] = Scenario.model_validate(
            crowd | {"ues": [*crowd["ues"], _surges()]}
        )
    for (name, cause), cell in sorted(cells.items()):
        yield f"{name}: {cause}", whole(cell, _SEED, _SECONDS).but(description=cause)


def print_scores(title: str, scores: Mapping[tuple[str, str], Score]) -> list[Check]:
    """By case and arm. Returns the checks."""
    rows = []
    for (case, arm), (recorded, causes) in scores.items():
        others = ", ".join(f"{n} {name}" for name, n in Counter(causes).items() if name != "right")
        counts = len(recorded), sum(recorded), causes.count("right")
        rows += [[f"{case}, {arm}", *map(str, counts), others]] * bool(recorded)
    print_table(title, ["", "planted", "recorded", "right cause", "other causes"], rows)
    checks = []
    for arm in dict.fromkeys(arm for _, arm in scores):
        of_arm = [each for (_, its_arm), each in scores.items() if its_arm == arm]
        causes = [cause for each in of_arm for cause in each.causes]
        recorded = [one for each in of_arm for one in each.recorded]
        checks += [
            share_check(arm, "recorded, to within 20 ms", recorded, least=0.95),
            share_check(arm, "with the right cause", [c == "right" for c in causes], least=0.9),
            share_check(
                arm, "with a wrong one", [c not in ("right", "unknown") for c in causes], most=0.02
            ),
        ]
    return checks


def incidents() -> None:
    """Faults among each habit, each trace in the folder that TRACES names, and four clocks."""
    cases = {(name, p): (cell, p) for name, cell in _planted() for p in ("stock", "assist")}
    runs = run_seeds("incidents", watch, cases, 1)
    scores = {key: score(run.true, run.said, 0.5) for key, (run,) in runs.items()}
    exit_with(lambda: print_checks("Against the limits", print_scores("Planted breaches", scores)))


def healthy_cell(policy: str) -> Scenario:
    """Clocks and habits with limits that they keep. A deadline of 15 ms takes assisting."""
    deadline = {"max_delay_ms": 15.0 if policy == "assist" else 40.0}
    groups = []
    for period in (8, 16, 20, 41.5, 100):
        clock = (
            plcs(period, scenario=CELL).ues[0].model_copy(update={"count": 2, "max_delay_ms": None})
        )
        limits: list[dict[str, float]] = [
            {"max_age_ms": max(48.0, period + SLACK_MS)},
            deadline,
            {},
        ]
        groups += [clock.model_copy(update=each) for each in limits]
    for habit in sources_in(""):
        group = cell_of(habit, scenario=CELL).ues[0]
        groups += [
            group.model_copy(update={"count": 1} | each)
            for each in (deadline, {"max_delay_ms": None})
        ]
    return whole(plcs(8, scenario=CELL).but(ues=groups), _SEED, _HEALTHY_SECONDS)


def alerts() -> None:
    """Ten minutes of healthy devices, watched and assisted."""
    runs = run_seeds("alerts", watch, {p: (healthy_cell(p), p) for p in ("stock", "assist")}, 1)
    checks = []
    for policy, (run,) in runs.items():
        print(f"{policy}: {len(run.said)} incidents, and {len(run.true)} true breaches of 20 ms.")
        for name in (*_ALERT_SECONDS, "SevereIncident"):
            count = run.alerts[name]
            checks.append(Check(policy, name, "", "", f"{count} devices", "none", not count))
    exit_with(lambda: print_checks("Alerts for healthy devices", checks))
