"""Stands between a plug-in and the service, and holds the answers back when it is told to.

`python -m benchmarks.ocudu.relay LISTEN_PATH SERVICE_PATH`. Each line of its input is a delay in
seconds, and the end of its input ends it.
"""

import asyncio
import contextlib
import sys


async def _relay(listen_path: str, service_path: str) -> None:
    loop, delay = asyncio.get_running_loop(), 0.0

    async def pass_on(source: asyncio.StreamReader, to: asyncio.StreamWriter, lags: bool) -> None:
        with contextlib.closing(to), contextlib.suppress(ConnectionError):
            while data := await source.read(1 << 16):
                if lags and delay:
                    await asyncio.sleep(delay)
                to.write(data)

    async def serve(from_gnb: asyncio.StreamReader, to_gnb: asyncio.StreamWriter) -> None:
        from_service, to_service = await asyncio.open_unix_connection(service_path)
        await asyncio.gather(
            pass_on(from_gnb, to_service, lags=False), pass_on(from_service, to_gnb, lags=True)
        )

    async with await asyncio.start_unix_server(serve, listen_path):
        print("ready", flush=True)
        while line := await loop.run_in_executor(None, sys.stdin.readline):
            delay = float(line)


if __name__ == "__main__":
    asyncio.run(_relay(*sys.argv[1:]))
