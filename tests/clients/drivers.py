"""The three clients behind one interface. After each call, all that can be sent is in `sent`."""

import contextlib
import dataclasses
import socket
import subprocess

from xapp import Sounding
from xapp.rpc import wire
from xapp.rpc.generated import scheduler_pb2 as pb
from xapp.rpc.mac_state import MacState
from xapp.rpc.wire.frames import PREFIX, framed

COUNTS = ("slots", "misses", "connections", "dropped", "refused", "warnings")
# What a scripted client prints after each call.
PRINTED = (*COUNTS, "mode")


def as_rows(grants):
    blanks = [0] * len(grants.ue_ids)
    columns = grants.ue_ids, grants.weights, grants.bytes, grants.margins_db
    return list(zip(*(column or blanks for column in columns), strict=True))


class Python:
    def __init__(self):
        self.state, self.sent = MacState(), []

    def _then(self, result=None):
        self.sent += iter(self.state.next_message, None)
        self.counts = {name: getattr(self.state.stats, name) for name in COUNTS}
        self.counts["mode"] = self.state.mode
        return result

    def connect(self):
        self._then(self.state.connect())

    def disconnect(self):
        self._then(self.state.disconnect("gone"))

    def submit(self, indication):
        self._then(self.state.submit(indication))

    def receive(self, decision):
        self._then(self.state.receive(decision))

    def take(self, slot, capacity):
        return self._then(as_rows(self.state.take_grants(slot, capacity)))

    def close(self):
        pass


class Scripted:
    def __init__(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "errors": "surrogateescape"}
        self.process, self.sent = subprocess.Popen(list(map(str, command)), **pipes), []

    def _ask(self, *words):
        print(*words, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().rstrip("\n").split("|", 2)

    def _count(self, text):
        self.counts = dict(zip(PRINTED, map(int, text.split()), strict=True))

    def close(self):
        self.process.communicate()
        assert self.process.returncode == 0


class Cpp(Scripted):
    def _do(self, *words):
        grants, sent, counts = self._ask(*words)
        self.sent += map(bytes.fromhex, sent.split())
        self._count(counts)
        return grants

    def connect(self):
        self._do("connect")

    def disconnect(self):
        self._do("disconnect")

    def submit(self, indication):
        self._do("submit", wire.encode_indication(indication).hex())

    def receive(self, decision):
        self._do("receive", wire.encode_decision(decision).hex())

    def take(self, slot, capacity):
        return as_rows(pb.SlotGrants.FromString(bytes.fromhex(self._do("take", slot, capacity))))


def _optional(value):
    return [0] if value is None else [1, int(value) if isinstance(value, int) else value]


def _listed(items, words=lambda item: [item]):
    return [len(items), *(word for item in items for word in words(item))]


def _config_words(config):
    for field in dataclasses.fields(config):
        value = getattr(config, field.name)
        if field.name in ("policy", "name"):
            yield "-" if value is None else f"={value}"
        elif field.name == "interval_pmf":
            yield from _listed(value or ())
        else:
            yield from [value] if field.name == "ue_id" else _optional(value)


def _indication_words(indication):
    sounding = indication.sounding or Sounding([])
    yield from (f"={indication.cell_id}", indication.slot, indication.epoch)
    yield from _listed([indication.cell] if indication.cell else [], _config_words)
    yield from _listed(indication.attach, _config_words)
    for values in (indication.detach, *dataclasses.astuple(sounding)):
        yield from _listed(values)
    yield from _listed(indication.receptions, lambda item: [*map(int, item), item.bytes])
    yield from _listed([reception.block_bytes for reception in indication.receptions])
    yield from (
        indication.grant_offset,
        *_listed(indication.capacity),
        int(indication.want_estimates),
    )
    yield from _listed(indication.buffer_reports, lambda r: [r.ue_id, r.slot, *_optional(r.bytes)])
    yield from _listed(indication.pauses, dataclasses.astuple)
    yield from _listed(indication.own_grants, dataclasses.astuple)
    yield from _listed(indication.downlink, dataclasses.astuple)


class C(Scripted):
    """The test is its service, on a real socket."""

    def __init__(self, program, path, max_ues=0, max_message_bytes=0):
        super().__init__(program, path, max_ues, max_message_bytes)
        self.path, self.peer, self.unread = path, None, b""
        self.do("poll")

    def do(self, *words):
        grants, counts, self.last_problem = self._ask(*words)
        self._count(counts)
        with contextlib.suppress(BlockingIOError):
            while self.peer and (data := self.peer.recv(2**20)):
                self.unread += data
        while len(self.unread) >= PREFIX.size:
            end = PREFIX.size + PREFIX.unpack_from(self.unread)[0]
            if len(self.unread) < end:
                break
            self.sent.append(self.unread[PREFIX.size : end])
            self.unread = self.unread[end:]
        return grants.split()

    def connect(self):
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self.path))
            listener.listen()
            listener.settimeout(30)
            self.do("wait", 100)
            self.do("poll")
            self.peer, self.unread = listener.accept()[0], b""
        self.peer.setblocking(False)
        self.path.unlink()

    def disconnect(self):
        self.peer = self.peer.close()
        self.do("poll")

    def submit(self, indication):
        return self.do("submit", *_indication_words(indication))

    def receive(self, decision):
        self.peer.sendall(framed(wire.encode_decision(decision)))
        self.do("poll")

    def take(self, slot, capacity):
        words = iter(self.do("take", slot, capacity))
        return [
            (int(ue), float(weight), int(size), float(margin))
            for ue, weight, size, margin in zip(*[words] * 4, strict=True)
        ]

    def close(self):
        super().close()
        if self.peer:
            self.peer.close()
