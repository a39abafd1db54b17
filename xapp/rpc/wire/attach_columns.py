"""An indication's `attach` as a list per field, with protobuf's parser doing the work.

Parsed as one message whose fields are all repeated, the UEs merge into exactly those lists.
"""

from operator import attrgetter
from typing import Any

from google.protobuf import descriptor_pb2, message_factory

from xapp.core.base.config_columns import ConfigColumns
from xapp.rpc.generated import scheduler_pb2 as pb


def _merging_indication() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="aoi/columns.proto", package="aoi.columns")
    columns = file.message_type.add(name="Columns")
    for field in pb.UeConfig.DESCRIPTOR.fields:
        copy: Any = columns.field.add(name=field.name, number=field.number)
        copy.label, copy.type = (
            copy.LABEL_REPEATED,
            copy.TYPE_INT32 if field.enum_type else field.type,
        )
    attach = file.message_type.add(name="Indication").field.add(name="attach")
    attach.number, attach.type_name = pb.Indication.ATTACH_FIELD_NUMBER, ".aoi.columns.Columns"
    pool = pb.DESCRIPTOR.pool
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("aoi.columns.Indication"))


_MergingIndication = _merging_indication()


def attach_columns(message: pb.Indication) -> ConfigColumns:
    """The fields that any of its UEs sets."""
    message.DiscardUnknownFields()
    # Written afresh, no UE has a field twice. So a list as long as the UEs has one value of each.
    merged = _MergingIndication.FromString(message.SerializeToString()).attach
    found = {"ue_id": merged.ue_id} | {field.name: values for field, values in merged.ListFields()}
    columns: ConfigColumns = {}
    ues: list[pb.UeConfig] = []
    for name, values in found.items():
        if len(values) == len(message.attach) and name != "interval_pmf":
            columns[name] = values[:]
        else:
            ues = ues or message.attach[:]
            columns[name] = _one_by_one(ues, name)
    return columns


def _one_by_one(ues: list[Any], name: str) -> list[Any]:
    values = list(map(attrgetter(name), ues))
    if name == "ue_id":
        return values
    if name == "interval_pmf":
        return [tuple(pmf) or None for pmf in values]
    return [
        value if value or ue.HasField(name) else None for value, ue in zip(values, ues, strict=True)
    ]
