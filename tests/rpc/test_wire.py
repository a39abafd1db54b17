import copy
import pickle
import re
import tomllib

import pytest

from tests.support import ROOT
from xapp import (
    BufferReport,
    CellConfig,
    Decision,
    Estimates,
    Indication,
    Mode,
    Outcome,
    Problem,
    Queue,
    Reception,
    SlotGrants,
    Sounding,
    Transfer,
    UeConfig,
)
from xapp.rpc import wire
from xapp.rpc.generated import scheduler_pb2 as pb
from xapp.rpc.generated import scheduler_pb2_grpc


def test_every_field_of_the_contract_has_its_place_in_the_core():
    for kind in (
        Indication,
        CellConfig,
        UeConfig,
        Sounding,
        Decision,
        SlotGrants,
        Problem,
        Estimates,
        BufferReport,
    ):
        assert kind.__slots__ == tuple(getattr(pb, kind.__name__).DESCRIPTOR.fields_by_name)
    reception = (*Reception._fields, "bytes", "block_bytes")
    assert reception == tuple(pb.Reception.DESCRIPTOR.fields_by_name)
    assert {f"MODE_{mode.name}": mode for mode in Mode} == dict(pb.Mode.items())
    assert {f"OUTCOME_{outcome.name}": outcome for outcome in Outcome} == dict(pb.Outcome.items())
    assert {f"QUEUE_{queue.name}": queue for queue in Queue} == dict(pb.Queue.items())


def test_a_reception_is_still_a_tuple_of_four():
    reception = Reception(1, 2, 3, bytes=60)
    ue_id, slot, packet_id, outcome = reception
    assert (ue_id, slot, packet_id, outcome) == reception == (1, 2, 3, Outcome.DECODED)
    assert reception != Reception(1, 2, 3) == Reception._make((1, 2, 3, 1))
    assert reception._replace(slot=5) == Reception(1, 5, 3, Outcome.DECODED, 60)
    assert pickle.loads(pickle.dumps(reception)).bytes == copy.deepcopy(reception).bytes == 60
    assert {reception: "kept"}[Reception(1, 2, 3, 1, 60)] == "kept"
    assert repr(reception).endswith("bytes=60)")
    with pytest.raises(AttributeError):
        reception.bytes = 0


def test_an_indication_survives_the_wire_with_its_zeros():
    indication = Indication(
        "cell",
        2**64 - 1,
        7,
        CellConfig(policy="rr", feedback_delay_slots=0, min_data_probability=0.0),
        [
            UeConfig(ue_id=0, packet_rate=0.0, queue=Queue.FIFO, request_period_slots=0),
            UeConfig(ue_id=3, interval_pmf=(0.0, 1.0), min_update_bytes=0),
        ],
        [0, 4],
        Sounding([0, 2**64 - 1], sinr_db=[1.5, float("nan")], grant_bytes=[0, 2**32 - 1]),
        [Reception(0, 0, 0, Outcome.EMPTY), Reception(1, 0, bytes=60)],
        4,
        [0, 2],
        True,
        [BufferReport(0, 0), BufferReport(0, 0, 0)],
        downlink=[Transfer(0, 0), Transfer(3, 9, 70)],
    )
    assert wire.decode_indication(wire.encode_indication(indication)) == indication
    empty = Indication("", 0, cell=CellConfig())
    assert wire.decode_indication(wire.encode_indication(empty)) == empty


def test_a_decision_survives_the_wire():
    decision = Decision(
        "cell",
        5,
        [SlotGrants(5, [], []), SlotGrants(6, [0], [0.1], [60], [3.0])],
        [Problem("A", "a", 0), Problem("B", "b")],
        Problem("C", "c"),
        True,
        Estimates([], [], [], [], []),
    )
    assert wire.decode_decision(wire.encode_decision(decision)) == decision


def test_the_declared_minimums_are_what_the_generated_code_demands():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    protobuf = re.search(r"Protobuf Python Version: (\S+)", (ROOT / pb.__file__).read_text())[1]
    assert f"protobuf>={protobuf}" in declared
    assert f"grpcio>={scheduler_pb2_grpc.GRPC_GENERATED_VERSION}" in declared
