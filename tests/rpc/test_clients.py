"""The Python clients against real server processes."""

import asyncio
import signal
from contextlib import ExitStack

import numpy as np
import pytest

from benchmarks.harness import metric
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.runs.local_service import LocalService
from emulator.world.scenario import load_scenario
from tests.support import eventually
from xapp import CellConfig, Indication, UeConfig
from xapp.rpc import AsyncClient, AsyncMacClient, MacClient, ServiceError

UES = [UeConfig(ue_id=ue_id, packet_rate=1.0, priority=ue_id) for ue_id in (1, 2, 3)]


@pytest.mark.slow
def test_the_slot_call_goes_on_while_the_service_is_frozen():
    decisions = []
    with LocalService() as service, MacClient(service.grpc, on_decision=decisions.append) as client:
        assert client.wait_connected(30)
        client.submit(Indication("cell", 0, cell=CellConfig(), attach=UES, grant_offset=1))
        eventually(lambda: decisions)
        service.process.send_signal(signal.SIGSTOP)
        try:
            grants = [
                client.slot(Indication("cell", slot, grant_offset=1)) for slot in range(1, 5001)
            ]
            assert grants[:4] == [[3, 2], [1, 3], [2, 1], [3, 2]]
            assert (client.stats.slots, client.stats.misses) == (5000, 4999)
            assert client.stats.dropped > 4800
            eventually(lambda: not client.connected)
        finally:
            service.process.send_signal(signal.SIGCONT)
        assert client.wait_connected(30)


@pytest.mark.slow
def test_the_async_clients_reconnect_or_say_that_they_cannot():
    async def scenario(first):
        answers = asyncio.Queue()
        async with (
            AsyncMacClient(first.grpc, on_decision=answers.put_nowait) as mac,
            AsyncClient(first.grpc) as plain,
        ):
            decisions = await asyncio.gather(*(plain.schedule(Indication(c, 1)) for c in "abc"))
            assert [decision.cell_id for decision in decisions] == list("abc")
            assert await mac.wait_connected(30)
            assert mac.slot(Indication("cell", 0, attach=UES, grant_offset=1)) == [1, 2]
            await answers.get()
            assert mac.take(1) == [3, 2]

            first.process.kill()
            with pytest.raises(ServiceError, match="cannot reach"):
                await asyncio.gather(
                    *(plain.schedule(Indication("a", slot)) for slot in range(2, 999))
                )
            second = LocalService("--grpc", first.grpc)
            try:
                await asyncio.to_thread(second.__enter__)
                assert await mac.wait_connected(30)
                mac.submit(Indication("cell", 2))
                assert (await answers.get()).grants[0].ue_ids == [3, 2]
                assert mac.stats.connections == 2
            finally:
                second.stop()

    with LocalService() as service:
        asyncio.run(scenario(service))


@pytest.mark.slow
def test_a_real_time_run_outlives_a_killed_service():
    # The long lead keeps a busy test machine from deciding the result.
    killed_in, back_in = 600, 1600
    paper = load_scenario("paper", ["timing.lead_slots=100"]).but(slots=back_in + 1300)

    # The run waits for each of these, since one second's AoI goes by the slots in which they fall.
    def progress(slot):
        if slot == killed_in:
            eventually(lambda: metric(first, "cell_indications_total") == killed_in)
            first.process.kill()
            eventually(lambda: not emulation.client.connected)
        elif slot == back_in:
            services.enter_context(LocalService("--grpc", first.grpc))
            assert emulation.client.wait_connected(30)

    with ExitStack() as services:
        first = services.enter_context(LocalService())
        emulation = Emulation(paper, Setup(target=first.grpc, realtime=True, keep_paths=True))
        result = emulation.run(progress=progress)

    assert result.realtime["reconnections"] == 1
    assert result.realtime["fallback_slots"] > 0
    assert result.grants_used >= 0.99 * (result.grants_offered - 100)
    undisturbed = emulate(paper, keep_paths=True)
    second = slice(back_in + 200, back_in + 1200)
    scores = [np.mean(r.aoi_paths[second] * paper.priorities) for r in (result, undisturbed)]
    assert scores[0] <= 1.15 * scores[1]
