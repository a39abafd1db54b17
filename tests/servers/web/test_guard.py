import asyncio

import httpx
from starlette.responses import PlainTextResponse

from xapp.common.pacing import Pacer
from xapp.config.access import Access
from xapp.config.options import Config
from xapp.host.telemetry import Telemetry
from xapp.servers.web.guard import Guard


def test_requests_wait_for_their_turn_but_a_probe_does_not_wait_behind_them():
    answered = []

    async def crowd():
        pacers = Pacer(lambda: True), Pacer(lambda: True)
        guard = Guard(PlainTextResponse(""), Access(Config()), Telemetry(), True, 100, *pacers)
        transport = httpx.ASGITransport(guard)

        async def get(path):
            await transport.handle_async_request(httpx.Request("GET", f"http://localhost{path}"))
            answered.append(path)

        await asyncio.gather(*map(get, ["/metrics"] * 50 + ["/ric/v1/health/alive"]))

    asyncio.run(crowd())
    assert answered.index("/ric/v1/health/alive") < 3
