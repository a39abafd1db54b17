"""Long responses that leave the event loop free for the slot path."""

from collections.abc import AsyncIterator, Iterable

from fastapi.responses import StreamingResponse

from xapp.common.pacing import Pacer

_WRITE_CHARACTERS = 32_768


def in_turns(pieces: Iterable[str], media_type: str, pacer: Pacer) -> StreamingResponse:
    """Send `pieces`, which must each be quick to make, at the pace that `pacer` allows."""
    return StreamingResponse(_gathered(pieces, pacer), media_type=media_type)


async def _gathered(pieces: Iterable[str], pacer: Pacer) -> AsyncIterator[str]:
    gathered: list[str] = []
    size = 0
    await pacer.give_way()
    for piece in pieces:
        gathered.append(piece)
        size += len(piece)
        if size >= _WRITE_CHARACTERS:
            yield "".join(gathered)
            gathered, size = [], 0
        await pacer.give_way()
    yield "".join(gathered)
