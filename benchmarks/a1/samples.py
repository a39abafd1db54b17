"""Messages of our own, which the real library framed for `tests/fixtures/rmr-frames.txt`."""

from benchmarks.a1.stand_in import request
from xapp.rmr.frames import Message
from xapp.rmr.node import TABLE_DATA
from xapp.servers.a1.mediator import HEALTH_REQUEST

CRANE = {"scope": {"device": "crane-3"}, "settings": {"max_age_ms": 45, "priority": 10}}
SAMPLES = {
    "health": Message(HEALTH_REQUEST, b"", transaction=b"probe-1"),
    "policy": request("CREATE", "crane", CRANE),
    "traced": Message(7, b"with a trace", 3, b"x" * 32, trace=b"0123456789abcdef"),
    "table": Message(TABLE_DATA, b"newrt|start|t7\nmse|20012|-1|127.0.0.1:1\nnewrt|end|1\n"),
}
CALL_ID = 7  # The table is sent as a call.
