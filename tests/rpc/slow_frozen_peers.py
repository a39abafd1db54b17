"""Peers that freeze, directly and behind a real nginx, which answers pings itself."""

import asyncio
import contextlib
import json
import re
import signal
import subprocess
import sys

import grpc
import pytest

from benchmarks.harness import child, metric, samples
from emulator.runs.local_service import LocalService
from tests.support import ROOT, eventually
from xapp import Indication, Sounding
from xapp.rpc import AsyncClient, AsyncMacClient, Client, MacClient, ServiceError

pytestmark = pytest.mark.xdist_group("cpp")


@pytest.fixture(scope="module")
def own_service():
    with LocalService() as service:
        yield service


@pytest.fixture
def proxy(nginx, own_service):
    """With the settings that the manual gives."""
    manual = (ROOT / "docs" / "how-to" / "deploy.md").read_text()
    location = re.search(r"```nginx\n(location / .*?)```", manual, re.DOTALL)[1]
    return nginx(location.replace("aoi-xapp:50051", own_service.grpc), "http2")


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def test_the_blocking_clients_give_up_behind_nginx(own_service, proxy):
    with Client(proxy, answer_seconds=1) as plain, MacClient(proxy) as mac:
        assert plain.schedule(Indication("plain", 0)).error is None
        assert mac.wait_connected(30)
        with frozen(own_service.process):
            mac.submit(Indication("mac", 0))
            with pytest.raises(ServiceError, match="no answer in 1 s") as failure:
                plain.schedule(Indication("plain", 1))
            assert failure.value.code == grpc.StatusCode.DEADLINE_EXCEEDED
            eventually(lambda: not mac.connected)
            assert "no answer in 3 s" in mac.stats.last_problem.message
        assert mac.wait_connected(30)


def test_the_async_clients_give_up_behind_nginx(own_service, proxy):
    async def scenario():
        async with (
            AsyncClient(proxy, answer_seconds=1) as plain,
            AsyncMacClient(proxy, answer_seconds=1) as mac,
        ):
            assert (await plain.schedule(Indication("async", 0))).error is None
            assert await mac.wait_connected(30)
            with frozen(own_service.process):
                mac.submit(Indication("async-mac", 0))
                with pytest.raises(ServiceError, match="no answer in 1 s"):
                    await plain.schedule(Indication("async", 1))
                await asyncio.to_thread(eventually, lambda: not mac.connected)
            assert await mac.wait_connected(30)

    asyncio.run(scenario())


def test_a_client_of_the_socket_gives_up_too(tmp_path_factory):
    with (
        LocalService("--socket", str(tmp_path_factory.mktemp("s") / "s")) as service,
        Client(service.socket, answer_seconds=0.5) as plain,
        frozen(service.process),
        pytest.raises(ServiceError, match=r"no answer in 0\.5 s"),
    ):
        plain.schedule(Indication("plain", 1))


def test_a_client_moves_on_from_an_address_that_never_accepts_its_stream(
    own_service, proxy, service
):
    with frozen(own_service.process), MacClient(f"{proxy},{service.grpc}", answer_seconds=1) as mac:
        assert mac.wait_connected(30)


@pytest.mark.parametrize("through", ["nginx", "direct"])
def test_the_cpp_client_moves_on_from_a_frozen_service(
    toy_mac, own_service, proxy, service, through
):
    first, cell = proxy if through == "nginx" else own_service.grpc, f"cpp-{through}"
    arguments = ["--target", f"{first},{service.grpc}", "--cell-id", cell, "--slots", 7000]
    with child(toy_mac, *arguments) as mac:
        eventually(lambda: samples(own_service, "cell_ues", cell=cell))
        with frozen(own_service.process):
            assert json.loads(mac.communicate(timeout=60)[0])["connections"] == 2
    assert metric(service, "cell_ues", cell=cell) == 40


def test_a_stream_passes_1_mib_only_with_the_documented_setting(nginx, own_service, proxy):
    def send_2_mib(address):
        with Client(address) as gnb:
            for slot in range(400):
                sounding = Sounding(range(1000), [1.0] * 1000)
                gnb.schedule(Indication(address, slot, sounding=sounding))

    send_2_mib(proxy)
    with pytest.raises(ServiceError):
        send_2_mib(nginx(f"location / {{ grpc_pass {own_service.grpc}; }}", "http2"))


def test_the_service_ends_the_stream_of_a_frozen_gnb(own_service):
    script = (
        "import time, xapp, xapp.rpc\n"
        f"gnb = xapp.rpc.Client({own_service.grpc!r})\n"
        "print(gnb.schedule(xapp.Indication('frozen', 0)).slot, flush=True)\n"
        "time.sleep(100)"
    )
    with child(sys.executable, "-c", script) as gnb:
        assert gnb.stdout.readline() == "0\n"
        eventually(lambda: metric(own_service, "streams") == 1)
        with frozen(gnb):
            # Without the ping's own timeout, gRPC would wait for over a minute.
            eventually(lambda: metric(own_service, "streams") == 0, seconds=50)


LEFT_BEHIND = """
import asyncio, contextlib, gc, sys, threading
import grpc
from xapp import Indication
from xapp.rpc import *
gc.disable()

def check():
    calls = [o for o in gc.get_objects() if {grpc.Call, grpc.aio.Call} & set(type(o).__mro__)]
    assert (threading.enumerate(), calls) == ([threading.main_thread()], []), (client, calls)

async def use_async(target):
    global client
    for seconds in (0, 0.001, 0.3):
        async with AsyncClient(target) as client:
            with contextlib.suppress(ServiceError):
                if seconds:
                    await client.schedule(Indication("left", 0))
        assert asyncio.all_tasks() == {asyncio.current_task()}
        async with AsyncMacClient(target) as client:
            await client.wait_connected(seconds)
        assert asyncio.all_tasks() == {asyncio.current_task()}

for target in sys.argv[1:]:
    for _ in range(20):
        with Client(target) as client, contextlib.suppress(ServiceError):
            client.schedule(Indication("left", 0))
        check()
    with MacClient(target) as client:
        client.wait_connected(0.3)
    check()
    client.close()
    asyncio.run(use_async(target))
    check()
"""


def test_no_client_leaves_a_call_or_thread_behind(service, tmp_path):
    nobody = f"unix:{tmp_path}/nobody"
    subprocess.run(
        [
            sys.executable,
            "-c",
            LEFT_BEHIND,
            service.grpc,
            nobody,
            service.socket,
            f"socket:{tmp_path}/nobody",
        ],
        check=True,
        timeout=90,
    )
