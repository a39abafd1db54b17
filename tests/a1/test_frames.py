"""RMR's frames, against those of the real library, and against anything at all."""

import contextlib
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.a1.samples import CALL_ID, SAMPLES
from tests.support import ROOT, mutated
from xapp.rmr.frames import SHORTEST_FRAME, FrameError, Message, Oversized, Reader, encode

_LINES = (ROOT / "tests" / "fixtures" / "rmr-frames.txt").read_text().splitlines()
REAL = {name: bytes.fromhex(frame) for name, frame in map(str.split, _LINES)}
FLAGS = slice(50 + 192, 50 + 196)

numbers = st.integers(-(2**31), 2**31 - 1)
fixed = st.binary(max_size=32).map(lambda text: text.rstrip(b"\0"))
messages = st.builds(
    Message, numbers, st.binary(), numbers, fixed, fixed, st.just("a:1"), st.binary(), st.binary()
)


def read(pieces, most_bytes=2**20):
    reader, found = Reader(most_bytes), []
    for piece in pieces:
        reader.feed(piece)
        found += iter(reader.next, None)
        assert len(reader._held) <= max(most_bytes, 8)
    return found


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


@pytest.mark.parametrize("name", SAMPLES)
def test_the_librarys_frames_are_read_and_written_byte_for_byte(name):
    (message,) = read([REAL[name]])
    call = bytes([CALL_ID * (name == "table"), 0, 0, 0])
    assert message == replace(SAMPLES[name], source=message.source, call=call)
    assert message.source.startswith("127.0.0.1:")
    theirs = bytearray(REAL[name])
    theirs[FLAGS] = bytes(4)  # A call has one, and its answer must not.
    assert encode(message, message.source) == theirs


@given(st.lists(messages, max_size=4), st.integers(1, 500))
def test_messages_survive_however_the_stream_is_cut(sent, size):
    assert read(cut(b"".join(encode(each, "a:1") for each in sent), size)) == sent


@pytest.mark.parametrize("size", [1, 7, 1000, 10**6])
def test_a_frame_past_the_limit_is_passed_over(size):
    fits, large = (Message(1, bytes(1000 - SHORTEST_FRAME - 4 + more)) for more in (0, 1))
    stream = b"".join(encode(each, "") for each in (fits, large, fits))
    assert read(cut(stream, size), 1000) == [fits, Oversized(1001), fits]


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (8, b"#", "does not start"),
        (4, b"\1", "does not start"),
        (0, bytes([9, 0, 0, 0, 0, 0, 0, 9]), "does not start"),
        (50 + 11, b"\2", "version 2"),
        (50 + 4, b"\xff", "do not fit"),
        (50 + 196, bytes(4), "do not fit"),
        (50 + 200, b"\xff" * 4, "do not fit"),
    ],
)
def test_what_is_not_rmr_is_named(place, value, cause):
    frame = REAL["policy"][:place] + value + REAL["policy"][place + len(value) :]
    with pytest.raises(FrameError, match=cause):
        read([frame])


@settings(max_examples=1000)
@given(st.integers(), st.binary(), st.sampled_from(sorted(REAL)), st.integers(1, 600))
def test_no_bytes_bring_anything_but_messages_or_a_frame_error(seed, tail, name, size):
    stream = mutated(REAL[name] * 2, random.Random(seed)) + tail
    with contextlib.suppress(FrameError):
        for found in read(cut(stream, size), 2000):
            if isinstance(found, Message):
                assert len(found.payload + found.trace + found.call) <= 2000 - SHORTEST_FRAME
                assert read([encode(found, "a:1")]) == [replace(found, source="a:1")]
