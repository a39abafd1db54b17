"""Long responses that leave the event loop free for the slot path."""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator

from fastapi.responses import StreamingResponse

_TURN_SECONDS = 30e-6
_WRITE_CHARACTERS = 32_768


def in_turns(pieces: AsyncIterable[str], media_type: str) -> StreamingResponse:
    """Send `pieces`, giving way after every few tens of microseconds of making them."""
    return StreamingResponse(_gathered(pieces), media_type=media_type)


async def _gathered(pieces: AsyncIterable[str]) -> AsyncIterator[str]:
    gathered: list[str] = []
    size = 0
    turn_ends = 0.0
    async for piece in pieces:
        gathered.append(piece)
        size += len(piece)
        if size >= _WRITE_CHARACTERS:
            yield "".join(gathered)
            gathered, size = [], 0
        if time.perf_counter() >= turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.perf_counter() + _TURN_SECONDS
    yield "".join(gathered)
