"""`aoi-xapp replay`: feeds a recording to fresh cells, and compares their decisions with it."""

import json
import math
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from pydantic import TypeAdapter

from xapp.common.errors import UserError
from xapp.common.logs import quoted
from xapp.common.terminal import print_table
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.limits import Budget, Limits
from xapp.core.base.messages import CellConfig, Decision, SlotGrants, UeConfig
from xapp.core.base.settings import Intent, Intents, Layer, Memory, stated, ue_config
from xapp.core.base.units import TimedUeConfig
from xapp.core.cell.accounts import Incident
from xapp.core.cell.cell import Cell
from xapp.core.grant.policies import POLICIES
from xapp.core.ues.identity.travel import Journey, Traveller
from xapp.files.schema import no_such_policy
from xapp.recording.files import read_records, read_timed
from xapp.recording.format import BrokenRecordError
from xapp.rpc import wire
from xapp.rpc.generated import scheduler_pb2 as pb

# Another machine's math library may round the last digit of a weight differently.
_WEIGHT_TOLERANCE = 1e-9
_SLOTS_PER_LOOK = 200
_UNIX_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass
class Difference:
    """The first slot of a decision that came out otherwise."""

    cell_id: str
    slot: int
    recorded: list[int]
    replayed: list[int]


@dataclass
class Breach:
    """An incident that is not brief. `slot` is the gNB's number for its start."""

    cell_id: str
    slot: int
    ue_id: int
    device: str | None
    peak_seconds: float
    limit_seconds: float
    cause: str


@dataclass
class Findings:
    """What a replay found. `broken` says where the file could not be read any further."""

    policy: str | None
    release: str = ""
    decisions: int = 0
    different: int = 0
    refused: int = 0
    overrides: int = 0
    dropped: int = 0
    has_gaps: bool = False
    is_complete: bool = False
    broken: str | None = None
    differences: list[Difference] = field(default_factory=list)
    warnings: dict[str, dict[str, str]] = field(default_factory=dict)  # By cell, then reason.
    # The policies that it used and that have changed since, with the version that it was made by.
    other_versions: dict[str, int] = field(default_factory=dict)
    # Of cells whose start has been rotated out. They are counted apart, as they cannot be exact.
    resumed_decisions: int = 0
    resumed_different: int = 0
    broken_parts: list[str] = field(default_factory=list)
    incident_count: int = 0
    incidents: list[Breach] = field(default_factory=list)  # The first of them.


class _Replay:
    """Under another policy or version, cells follow the recorded grants, as the outcomes do."""

    def __init__(self, policy: str | None, most_listed: int) -> None:
        self.findings = Findings(policy)
        self._most_listed = most_listed
        self._budget, self._curve = Budget(), DEFAULT_CURVE
        self._cells: dict[str, Cell] = {}
        self._may_restart = False
        self._versions: dict[str, int] = {}
        self._looked_in: dict[str, int] = {}
        self._incidents: dict[str, dict[object, Breach]] = {}  # By cell, and then by key.
        self._is_resumed: dict[str, bool] = {}
        self._shared: tuple[dict[str, UeConfig], dict[str, Any]] | None = None  # By device.

    def event(self, fields: dict[str, Any]) -> None:
        findings, cell = self.findings, self._cells.get(fields["cell"])
        if cell:
            self._change(cell, fields)
            _identify(cell, fields)
        match fields["event"]:
            case "start" | "part" if fields["event"] == "start" or not findings.release:
                self._start(fields)
            case "devices" if self._shared is None:
                overrides = {name: _ue(config) for name, config in fields["overrides"].items()}
                self._shared = overrides, _intents({"devices": fields["intents"]}).devices
            case "cell_added" | "cell_resumed" if fields["event"] == "cell_added" or not cell:
                self._add(fields)
            case "broken":
                findings.broken_parts.append(fields["cause"])
            case "may_restart":
                self._may_restart = True
            case "device_override":
                findings.overrides += 1
                self._override_device(fields["name"], _ue(fields["settings"]))
            case "intents":
                findings.overrides += 1
                self._intend(fields["cell"], fields["subject"], fields["intents"])
            case "gap":
                findings.has_gaps = True
                findings.dropped += fields["dropped"]
            case "end":
                findings.is_complete, findings.dropped = True, fields["dropped"]

    def slot(self, request: bytes, answer: bytes) -> None:
        findings, recorded = self.findings, wire.decode_decision(answer)
        may_restart, self._may_restart = self._may_restart, False
        if recorded.error is not None:  # It changed nothing.
            findings.refused += 1
            return
        if (cell := self._cells.get(recorded.cell_id)) is None:
            return  # Its start was lost in a gap.
        indication = wire.decode_indication(request)
        replayed = cell.schedule(indication, may_restart=may_restart)
        is_resumed = self._is_resumed[recorded.cell_id]
        if abs(cell.slot - self._looked_in.get(recorded.cell_id, 0)) >= _SLOTS_PER_LOOK:
            self.take_incidents(recorded.cell_id)
        name = cell.settings.policy
        if (
            not findings.policy
            and (made_by := self._versions.get(name, 1)) != POLICIES[name].version
        ):
            findings.other_versions[name] = made_by
        follows_recorded = findings.policy or name in findings.other_versions or is_resumed
        if follows_recorded and replayed.error is None:
            cell.adopt(indication, recorded.grants)
        for warning in replayed.warnings:
            findings.warnings.setdefault(recorded.cell_id, {})[warning.reason] = warning.message
        difference = self._compare(recorded, replayed, bool(findings.policy or is_resumed))
        if is_resumed and not findings.policy:
            findings.resumed_decisions += 1
            findings.resumed_different += difference is not None
            return
        findings.decisions += 1
        if difference:
            findings.different += 1
            if len(findings.differences) < self._most_listed:
                findings.differences.append(difference)

    def take_incidents(self, *cell_ids: str) -> None:
        """From those cells, or from all."""
        for cell_id in cell_ids or self._cells:
            cell, row = self._cells[cell_id], 0
            self._looked_in[cell_id] = cell.slot
            while row < len(cell.accounts):
                found, row = cell.accounts.take_incidents(row, with_brief=False)
                for each in found:
                    self._note(cell_id, cell, each)

    def _note(self, cell_id: str, cell: Cell, found: Incident) -> None:
        peak, limit = (each * cell.settings.slot_seconds for each in (found.peak, found.limit))
        known = self._incidents.setdefault(cell_id, {})
        if breach := known.get(found.key):
            breach.peak_seconds, breach.cause = peak, found.cause
            return
        slot, modulus = cell.slot - round(found.slots_ago), cell.settings.slot_modulus
        whose = found.ue_id, cell.name_of(found.ue_id)
        known[found.key] = Breach(
            cell_id, slot % modulus if modulus else slot, *whose, peak, limit, found.cause
        )
        self.findings.incident_count += 1
        if len(self.findings.incidents) < self._most_listed:
            self.findings.incidents.append(known[found.key])

    def _change(self, cell: Cell, fields: dict[str, Any]) -> None:
        match fields["event"]:
            case "override":
                self.findings.overrides += 1
                settings = fields["settings"]
                is_ue = "ue_id" in settings
                cell.override(_ue(settings) if is_ue else self._forced(CellConfig(**settings)))
            case "presets":
                self.findings.overrides += 1
                cell.preset(_layer(fields["presets"]))
            case "ues_reconfigured":
                cell.reconfigure(fields["ue_ids"])
            case "ues_expired":
                attached = [ue_id for ue_id in fields["ue_ids"] if cell.ue_settings(ue_id)]
                cell.expire(attached, fields.get("keeps_listed", False))
            case "cell_expired":
                self._cells.pop(fields["cell"]).close()

    def _start(self, fields: dict[str, Any]) -> None:
        """A recording that rotates may hold several runs of the service."""
        self.findings.release, self.findings.is_complete = fields["release"], False
        self._versions = fields.get("versions", {})
        self._budget = Budget(Limits(**fields["limits"]))
        self._curve = _load(ReliabilityCurve, fields["curve"])
        self._cells, self._shared = {}, None

    def _override_device(self, name: str, config: UeConfig) -> None:
        if self._shared:
            self._shared[0][name] = config
        for each in self._cells.values():
            each.override_device(name, config)

    def _intend(self, cell_id: str, subject: int | str | None, plain: list[Any]) -> None:
        if self._shared and isinstance(subject, str):
            self._shared[1][subject] = _ranked(plain)
        for each, cell in self._cells.items():
            if each == cell_id or isinstance(subject, str):
                cell.intend(subject, _ranked(plain))

    def _add(self, fields: dict[str, Any]) -> None:
        overrides = _layer(fields["overrides"])
        overrides.cell = self._forced(overrides.cell)
        intents = _intents(fields.get("intents", {}))
        self._incidents.pop(fields["cell"], None)
        self._is_resumed[fields["cell"]] = fields["event"] == "cell_resumed"
        if self._shared:
            overrides.devices, intents.devices = self._shared
        self._cells[fields["cell"]] = Cell(
            budget=self._budget,
            curve=self._curve,
            presets=_layer(fields["presets"]),
            overrides=overrides,
            intents=intents,
            memory=fields["memory"] and _load(Memory, fields["memory"]),
        )

    def _forced(self, overrides: CellConfig) -> CellConfig:
        return replace(overrides, policy=self.findings.policy or overrides.policy)

    def _compare(self, recorded: Decision, replayed: Decision, is_loose: bool) -> Difference | None:
        if replayed.error is not None:
            return Difference(recorded.cell_id, recorded.slot, recorded.grants[0].ue_ids, [])
        for old, new in zip(recorded.grants, replayed.grants, strict=True):
            is_same = set(old.ue_ids) == set(new.ue_ids) if is_loose else _equal(old, new)
            if not is_same:
                return Difference(recorded.cell_id, old.slot, old.ue_ids, new.ue_ids)
        return None


def _identify(cell: Cell, fields: dict[str, Any]) -> None:
    is_attached = cell.ue_settings(fields.get("ue_id", -1)) is not None  # A gap may hide that.
    match fields["event"]:
        case "named" if is_attached:
            cell.identities.bind(fields["ue_id"], fields["name"], fields["source"])
        case "welcomed" if is_attached:
            traveller = _load(Traveller, fields["traveller"])
            cell.identities.welcome(fields["ue_id"], traveller, Journey(*fields["journey"]))
        case "seen_off":
            cell.identities.see_off(fields["name"])


def _load(kind: Any, plain: object) -> Any:
    return TypeAdapter(kind).validate_python(plain)


def _ue(plain: object) -> UeConfig:
    return ue_config(**stated(_load(TimedUeConfig, plain)))


def _ranked(plain: list[Any]) -> tuple[Intent[Any], ...]:
    return tuple(
        Intent(each["rank"], _ue(said) if "ue_id" in said else _load(CellConfig, said))
        for each in plain
        for said in [each["settings"]]
    )


def _intents(plain: dict[str, Any]) -> Intents:
    return Intents(
        _ranked(plain.get("cell", [])),
        {int(ue_id): _ranked(listed) for ue_id, listed in plain.get("ues", {}).items()},
        {name: _ranked(listed) for name, listed in plain.get("devices", {}).items()},
    )


def _layer(plain: dict[str, Any]) -> Layer:
    return Layer(
        _load(CellConfig, plain["cell"]),
        {int(ue_id): _ue(config) for ue_id, config in plain["ues"].items()},
        _ue(plain.get("every_ue", {"ue_id": 0})),
        {name: _ue(config) for name, config in plain.get("devices", {}).items()},
        tuple(plain.get("patterns", ())),
    )


def _equal(old: SlotGrants, new: SlotGrants) -> bool:
    if (old.slot, old.ue_ids, old.bytes) != (new.slot, new.ue_ids, new.bytes):
        return False
    return old.margins_db == new.margins_db and all(
        math.isclose(a, b, rel_tol=_WEIGHT_TOLERANCE)
        for a, b in zip(old.weights, new.weights, strict=True)
    )


def replay(path: Path, policy: str | None, most_listed: int) -> Findings:
    """Replay as much of the file as can be read, under its own policies or under `policy`."""
    if policy is not None and policy not in POLICIES:
        raise UserError(no_such_policy(policy, POLICIES))
    run = _Replay(policy, most_listed)
    try:
        for record in read_records(path):
            if isinstance(record, dict):
                run.event(record)
            else:
                run.slot(*record)
    except BrokenRecordError as error:
        run.findings.broken = str(error)
    run.take_incidents()
    return run.findings


def dump(path: Path) -> None:
    """Print each record as a line of JSON, with its time if the format has one."""
    try:
        for time_us, record in read_timed(path):
            if not isinstance(record, dict):
                record = {
                    "indication": _as_dict(pb.Indication, record[0]),
                    "decision": _as_dict(pb.Decision, record[1]),
                }
            print(json.dumps(_time_field(time_us) | record))
    except BrokenRecordError as error:
        print(json.dumps({"event": "broken", "cause": str(error)}))


def _time_field(time_us: int | None) -> dict[str, Any]:
    if time_us is None:
        return {}
    moment = _UNIX_EPOCH + timedelta(microseconds=time_us)
    return {"time": moment.isoformat(timespec="microseconds")}


def _as_dict(kind: Any, data: bytes) -> object:
    try:
        return MessageToDict(kind.FromString(data), preserving_proto_field_name=True)
    except DecodeError:
        return {"malformed": data.hex()}


def print_findings(findings: Findings) -> None:
    """Say what a replay found."""
    total, different = findings.decisions, findings.different
    if findings.policy:
        print(f"{findings.policy} would have differed in {different:,} of {total:,} decisions.")
    elif different:
        print(
            f"{different:,} of {total:,} decisions differ from release {quoted(findings.release)}."
        )
    elif total or not findings.resumed_decisions:
        print(f"All {total:,} decisions were reproduced.")
    if resumed := findings.resumed_decisions:
        print(
            f"The start of some cells has been rotated out, so their replay cannot be exact. It "
            f"chose the same UEs in {resumed - findings.resumed_different:,} of their {resumed:,} "
            "decisions."
        )
    for cause in findings.broken_parts:
        print(f"An earlier part was replayed only up to a fault: {quoted(cause)}")
    for name, version in findings.other_versions.items():
        print(
            f"It was made by another version of {name}: {version!s:.20}, and this is "
            f"{POLICIES[name].version}. Its decisions are not expected to be the same."
        )
    print(f"Operator changes: {findings.overrides:,}. Refused indications: {findings.refused:,}.")
    if findings.dropped:
        effect = (
            "decisions after a gap may differ" if findings.has_gaps else "it reached its size cap"
        )
        print(f"The recording lacks {findings.dropped:,} records: {effect}.")
    if not findings.is_complete:
        print(f"The file is {findings.broken or 'cut short'}; all before that was replayed.")
    for cell_id, warnings in findings.warnings.items():
        for reason, message in warnings.items():
            print(f"warning: {quoted(cell_id)}: {reason}: {message}")
    _print_lists(findings)


def _print_lists(findings: Findings) -> None:
    if findings.incidents:
        rows = [
            [
                quoted(each.cell_id),
                str(each.slot),
                quoted(each.device or str(each.ue_id)),
                each.cause,
            ]
            + [f"{1000 * seconds:,.0f} ms" for seconds in (each.peak_seconds, each.limit_seconds)]
            for each in findings.incidents
        ]
        title = f"\nThe first of {findings.incident_count:,} incidents that are not brief"
        print_table(title, ["cell", "slot", "UE", "cause", "peak", "limit"], rows)
    if findings.differences:
        rows = [
            [quoted(d.cell_id), str(d.slot), str(d.recorded), str(d.replayed)]
            for d in findings.differences
        ]
        print_table("\nThe first differences", ["cell", "slot", "recorded", "replayed"], rows)
