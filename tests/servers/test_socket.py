"""The local socket of a real server process."""

import asyncio
import contextlib
import socket
import stat
import threading
from pathlib import Path

import pytest

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import command, eventually, http, refused_start, run_bundled, run_json
from xapp import Indication, Sounding, UeConfig
from xapp.rpc import AsyncClient, AsyncMacClient, Client, MacClient, ServiceError, wire
from xapp.rpc.wire.frames import PREFIX, framed

pytestmark = pytest.mark.xdist_group("socket")


@contextlib.contextmanager
def connected(service):
    with socket.socket(socket.AF_UNIX) as peer:
        peer.settimeout(30)
        peer.connect(service.socket.removeprefix("socket:"))
        with peer.makefile("rb") as file:
            yield (
                peer,
                lambda: wire.decode_decision(file.read(*PREFIX.unpack(file.read(PREFIX.size)))),
            )


def frame(cell_id, slot, **fields):
    return framed(wire.encode_indication(Indication(cell_id, slot, **fields)))


def test_a_run_scores_as_it_does_in_process(service):
    arguments = ("nr-mixed", "--policy", "mw-auto", "--slots", 1000, "--target", service.socket)
    assert (
        run_json(*arguments)["ewsaoi"]
        == run_bundled("nr-mixed", policy="mw-auto", slots=1000).ewsaoi
    )


def test_frames_may_be_split_joined_empty_or_malformed(service, cell_id):
    frames = [frame(cell_id, slot) for slot in range(1, 301)]
    with connected(service) as (peer, answer):
        for byte in frames[0]:
            peer.sendall(bytes([byte]))
        peer.sendall(b"".join(frames[1:-1]) + framed(b"") + framed(b"\xff") + frames[-1][:9])
        assert [answer().slot for _ in frames[:-1]] == list(range(1, 300))
        assert [answer().error.reason for _ in "ab"] == ["CELL_ID_MISSING", "MALFORMED_MESSAGE"]
        peer.sendall(frames[-1][9:])
        assert answer().slot == 300
    assert metric(service, "cell_indications_total", cell=cell_id) == 300


def test_a_cell_passes_between_the_socket_and_grpc(service, cell_id):
    with Client(service.socket) as older:
        for slot in range(3):
            older.schedule(Indication(cell_id, slot, attach=[UeConfig(ue_id=7)] * (slot == 0)))
        with Client(service.grpc) as newer:
            assert newer.schedule(Indication(cell_id, 11)).grants[0].ue_ids == [7]
            assert newer.schedule(Indication(cell_id, 12)).error is None
            assert older.schedule(Indication(cell_id, 13)).error.reason == "CELL_TAKEN_OVER"


def test_the_clients_that_do_not_wait(service, cell_id):
    attach = [UeConfig(ue_id=ue_id, priority=ue_id, packet_rate=1.0) for ue_id in (1, 2, 3)]
    decisions = []
    with MacClient(f"{service.socket}.not,{service.socket}", on_decision=decisions.append) as mac:
        assert mac.wait_connected(30)
        assert "No such file" in mac.stats.last_problem.message
        mac.submit(Indication(cell_id, 0, attach=attach, grant_offset=1))
        eventually(lambda: decisions)
        assert mac.take(1) == [3, 2]

    async def scenario():
        answers = asyncio.Queue()
        async with (
            AsyncClient(service.socket) as plain,
            AsyncMacClient(service.socket, on_decision=answers.put_nowait) as mac,
        ):
            assert (await plain.schedule(Indication(cell_id, 5))).slot == 5
            assert await mac.wait_connected(30)
            mac.submit(Indication(cell_id, 0, 1, attach=attach, grant_offset=1))
            await answers.get()
            assert mac.take(1) == [3, 2]

    asyncio.run(scenario())


@pytest.mark.slow
def test_bad_clients_harm_no_other_and_all_is_recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    (folder / "config.yaml").write_text("socket: run/s\nlimits: {max_streams: 5}\nrecord: rec")
    sounding = Sounding(range(2000), [0.5] * 2000)
    with (
        LocalService("--config", str(folder / "config.yaml")) as service,
        contextlib.ExitStack() as stack,
    ):
        assert stat.S_IMODE((folder / "run" / "s").stat().st_mode) == 0o660
        calm = stack.enter_context(Client(service.socket))
        (half, why_half), (deaf, _), (flood, _), (large, why_large), (_, why_extra) = (
            stack.enter_context(connected(service)) for _ in range(5)
        )
        assert "max_streams is 5" in why_extra().error.message
        large.sendall(PREFIX.pack(2**31))
        assert "max_message_bytes is 4194304" in why_large().error.message
        half.sendall(frame("half", 0)[:-1])

        before = metric(service, "process_resident_memory_bytes")
        deaf.settimeout(1)
        heavy = (
            frame("deaf", slot, sounding=sounding, want_estimates=True) for slot in range(10**5)
        )
        with pytest.raises(TimeoutError):
            list(map(deaf.sendall, heavy))
        assert metric(service, "process_resident_memory_bytes") - before < 40 * 2**20

        def flooding():
            with contextlib.suppress(OSError):
                for first in range(0, 10**6, 1000):
                    flood.sendall(b"".join(frame("flood", first + slot) for slot in range(1000)))

        threads = [
            threading.Thread(target=work)
            for work in (flooding, lambda: all(iter(lambda: flood.recv(2**16), b"")))
        ]
        for thread in threads:
            thread.start()
        eventually(lambda: http(service, "GET", "/v1/cells/flood").is_success)
        flooded = metric(service, "cell_indications_total", cell="flood")
        for slot in range(300):
            assert calm.schedule(Indication("calm", slot)).slot == slot
        assert 0 < metric(service, "cell_indications_total", cell="flood") - flooded < 300 * 1000
        flood.shutdown(socket.SHUT_WR)
        for thread in threads:
            thread.join()
        assert "not finished in 10 s" in why_half().error.message
        assert calm.schedule(Indication("calm", 300)).error is None
    assert not (folder / "run" / "s").exists()
    assert "decisions were reproduced" in command("aoi-xapp", "replay", folder / "rec").stdout


@pytest.mark.slow
def test_only_a_stale_socket_is_replaced(service, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "s"
    live = service.socket.removeprefix("socket:")
    assert "another process is listening" in refused_start("--socket", live)
    path.write_text("notes")
    assert "not a socket" in refused_start("--socket", path)
    assert (path.read_text(), Path(live).is_socket()) == ("notes", True)
    assert "write it in octal" in refused_start("--socket", path, "--socket-mode", "rw")

    path.unlink()
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    with pytest.raises(ServiceError, match="cannot reach"), Client(f"socket:{path}") as client:
        client.schedule(Indication("cell", 3))
    with (
        LocalService("--socket", str(path), "--socket-mode", "0600") as new,
        Client(new.socket) as client,
    ):
        assert client.schedule(Indication("cell", 3)).slot == 3
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
