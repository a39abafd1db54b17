"""The contract's bytes to the core's messages and back. `scanner` and `emitter` do columns."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from google.protobuf.message import Message

from xapp.core.base.config_columns import Configs
from xapp.core.base.limits import MAX_MESSAGE_BYTES
from xapp.core.base.messages import (
    BufferReport,
    CellConfig,
    Decision,
    Estimates,
    Indication,
    Pause,
    Problem,
    Reception,
    SlotGrants,
    Sounding,
    Transfer,
    UeConfig,
)
from xapp.core.base.settings import stated
from xapp.rpc.generated import scheduler_pb2 as pb
from xapp.rpc.wire.attach_columns import attach_columns

SERVICE = pb.DESCRIPTOR.services_by_name["SchedulerService"].full_name
# The service sends this header as soon as it has accepted a stream.
ACCEPTED_HEADER = "aoi-stream"

_REPORTS = ("receptions", "buffer_reports", "pauses", "own_grants", "downlink")
_LISTS = ("attach", "detach", "capacity", *_REPORTS)

_WORTH_COLUMNS = 8

_reception_fields = attrgetter(*Reception._fields)
_new_reception = Reception._make


def _set_fields(message: Message, **defaults: Any) -> dict[str, Any]:
    return defaults | {
        field.name: tuple(value) if field.is_repeated else value
        for field, value in message.ListFields()
    }


def _as_list(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray) else values


def _decode_ues(message: pb.Indication) -> Sequence[UeConfig]:
    if len(message.attach) < _WORTH_COLUMNS:
        return [UeConfig(**_set_fields(ue, ue_id=0)) for ue in message.attach]
    return Configs(attach_columns(message))


class TooManyItemsError(ValueError):
    """A list in an indication is too long to be worth converting. `refusal` is the answer."""

    def __init__(self, refusal: Decision) -> None:
        self.refusal = refusal


def _check_lengths(message: pb.Indication, most: int) -> None:
    lists = {name: getattr(message, name) for name in _LISTS}
    for name, items in (lists | {"sounding.ue_ids": message.sounding.ue_ids}).items():
        if len(items) > most:
            cause = f"the length of {name} is {len(items)}; the limit max_items_per_list is {most}"
            error = Problem("LIMIT_EXCEEDED", cause)
            raise TooManyItemsError(Decision(message.cell_id[:1024], message.slot, error=error))


def decode_indication(data: bytes, max_items: int = MAX_MESSAGE_BYTES) -> Indication:
    """Parse an indication. Raises protobuf's `DecodeError`, or `TooManyItemsError`."""
    message = pb.Indication.FromString(data)
    if len(data) > max_items:  # Every item takes at least a byte.
        _check_lengths(message, max_items)
    # Slices, since iterating over a repeated field ends by raising an exception.
    indication = Indication(
        message.cell_id,
        message.slot,
        message.epoch,
        None,
        (),
        (),
        None,
        [
            Reception(*_reception_fields(item), item.bytes, item.block_bytes)
            if item.bytes or item.block_bytes
            else _new_reception(_reception_fields(item))
            for item in message.receptions[:]
        ]
        or (),
        message.grant_offset,
        message.capacity[:] or (),
        message.want_estimates,
    )
    if message.HasField("sounding"):
        sounding = message.sounding
        indication.sounding = Sounding(
            np.asarray(sounding.ue_ids, dtype=np.uint64),
            np.asarray(sounding.reliability, dtype=np.float32),
            np.asarray(sounding.sinr_db, dtype=np.float32),
            np.asarray(sizes, dtype=np.uint32) if (sizes := sounding.grant_bytes) else (),
        )
    if message.HasField("cell"):
        indication.cell = CellConfig(**_set_fields(message.cell))
    if message.attach:
        indication.attach = _decode_ues(message)
    if detach := message.detach:
        indication.detach = detach[:]
    if reports := message.buffer_reports:
        indication.buffer_reports = [
            BufferReport(item.ue_id, item.slot, item.bytes if item.HasField("bytes") else None)
            for item in reports[:]
        ]
    if pauses := message.pauses:
        indication.pauses = [Pause(item.ue_id, item.first_slot, item.slots) for item in pauses[:]]
    if grants := message.own_grants:
        indication.own_grants = [Transfer(item.ue_id, item.slot, item.bytes) for item in grants[:]]
    if blocks := message.downlink:
        indication.downlink = [Transfer(item.ue_id, item.slot, item.bytes) for item in blocks[:]]
    indication.due_slots, indication.missed_slots = message.due_slots, message.missed_slots
    return indication


def encode_indication(indication: Indication) -> bytes:
    """Serialize an indication."""
    message = pb.Indication(
        cell_id=indication.cell_id,
        slot=indication.slot,
        epoch=indication.epoch,
        grant_offset=indication.grant_offset,
        want_estimates=indication.want_estimates,
    )
    if indication.due_slots or indication.missed_slots:
        message.due_slots, message.missed_slots = indication.due_slots, indication.missed_slots
    if indication.capacity:
        message.capacity.extend(indication.capacity)
    if indication.detach:
        message.detach.extend(indication.detach)
    if indication.cell is not None:
        message.cell.CopyFrom(pb.CellConfig(**stated(indication.cell)))
    for config in indication.attach:
        message.attach.add(**stated(config))
    if (sounding := indication.sounding) is not None:
        message.sounding.ue_ids.extend(_as_list(sounding.ue_ids))
        message.sounding.reliability.extend(_as_list(sounding.reliability))
        message.sounding.sinr_db.extend(_as_list(sounding.sinr_db))
        message.sounding.grant_bytes.extend(_as_list(sounding.grant_bytes))
    _add_reports(message, indication)
    return message.SerializeToString()


def _add_reports(message: pb.Indication, indication: Indication) -> None:
    for reception in indication.receptions:
        ue_id, slot, packet_id, outcome = reception
        item = message.receptions.add(ue_id=ue_id, slot=slot, packet_id=packet_id, outcome=outcome)
        if size := getattr(reception, "bytes", 0):
            item.bytes = size
        if room := getattr(reception, "block_bytes", 0):
            item.block_bytes = room
    for report in indication.buffer_reports:
        message.buffer_reports.add(ue_id=report.ue_id, slot=report.slot, bytes=report.bytes)
    for pause in indication.pauses:
        message.pauses.add(ue_id=pause.ue_id, first_slot=pause.first_slot, slots=pause.slots)
    for grant in indication.own_grants:
        message.own_grants.add(ue_id=grant.ue_id, slot=grant.slot, bytes=grant.bytes)
    for block in indication.downlink:
        message.downlink.add(ue_id=block.ue_id, slot=block.slot, bytes=block.bytes)


def carry_reports(earlier: list[bytes], data: bytes) -> bytes:
    """Give an indication the lists of reports and the latest sounding of `earlier` ones."""
    message, reports = pb.Indication.FromString(data), pb.Indication()
    for old in map(pb.Indication.FromString, earlier):
        for name in _REPORTS:
            getattr(reports, name).extend(getattr(old, name))
        if old.HasField("sounding") and not message.HasField("sounding"):
            reports.sounding.CopyFrom(old.sounding)
    return reports.SerializeToString() + data


def _fill_problem(message: pb.Problem, problem: Problem) -> None:
    message.reason, message.message = problem.reason, problem.message
    if problem.ue_id is not None:
        message.ue_id = problem.ue_id


def _decode_problem(problem: pb.Problem) -> Problem:
    ue_id = problem.ue_id if problem.HasField("ue_id") else None
    return Problem(problem.reason, problem.message, ue_id)


def encode_decision(decision: Decision) -> bytes:
    """Serialize a decision."""
    message = pb.Decision(cell_id=decision.cell_id, slot=decision.slot)
    for grants in decision.grants:
        item = message.grants.add(slot=grants.slot, ue_ids=grants.ue_ids, weights=grants.weights)
        if grants.bytes:
            item.bytes.extend(grants.bytes)
        if grants.margins_db:
            item.margins_db.extend(grants.margins_db)
    if decision.needs_config:
        message.needs_config = True
    if decision.mode:
        message.mode = decision.mode  # type: ignore[assignment]
    for problem in decision.problems:
        _fill_problem(message.problems.add(), problem)
    for warning in decision.warnings:
        _fill_problem(message.warnings.add(), warning)
    if decision.error is not None:
        _fill_problem(message.error, decision.error)
    if (estimates := decision.estimates) is not None:
        message.estimates.SetInParent()
        for name in estimates.__slots__:
            getattr(message.estimates, name).extend(getattr(estimates, name))
    return message.SerializeToString()


def decode_decision(data: bytes) -> Decision:
    """Parse a decision."""
    message = pb.Decision.FromString(data)
    decision = Decision(
        message.cell_id,
        message.slot,
        [
            SlotGrants(
                item.slot, item.ue_ids[:], item.weights[:], item.bytes[:], item.margins_db[:]
            )
            for item in message.grants
        ],
        [_decode_problem(problem) for problem in message.problems],
        _decode_problem(message.error) if message.HasField("error") else None,
        message.needs_config,
        mode=message.mode,
    )
    if warnings := message.warnings:
        decision.warnings = [_decode_problem(warning) for warning in warnings]
    if message.HasField("estimates"):
        arrays = (getattr(message.estimates, name)[:] for name in Estimates.__slots__)
        decision.estimates = Estimates(*arrays)
    return decision
