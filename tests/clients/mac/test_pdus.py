"""The MAC PDU parser, under ASan and UBSan."""

import random
import subprocess

import pytest

from tests.support import mutated
from xapp.core.observe.queue.buffer_levels import NR_SHORT_LEVELS
from xapp.rpc.wire.frames import framed

pytestmark = pytest.mark.xdist_group("c")
DATA, STATUS = b"\x80" * 40, b"\x00\x00\x01"


def sdu(lcid, body):
    return (
        bytes([lcid, len(body)]) + body
        if len(body) < 256
        else bytes([64 | lcid]) + len(body).to_bytes(2) + body
    )


def read(mac_build, pdus):
    """Of each: whether it is whole, its SDU bytes, its data if LCID 4 is AM, padding and BSR."""
    lines = subprocess.check_output([mac_build / "read_pdus"], input=b"".join(map(framed, pdus)))
    return [tuple(map(int, line.split())) for line in lines.splitlines()]


CASES = {
    b"": (1, 0, 0, 0, -1),
    b"\x3f" + bytes(9): (1, 0, 0, 10, -1),
    sdu(4, DATA) + sdu(5, DATA * 10): (1, 440, 440, 0, -1),
    sdu(4, DATA) + b"\x39\x30\x30" + b"\x3d\x20" + b"\x3f\x00": (1, 40, 40, 2, 0),
    sdu(1, DATA) + b"\x3d\x29": (1, 0, 0, 0, 142),  # Signalling is no data.
    sdu(4, STATUS) + sdu(4, DATA): (1, 43, 40, 0, -1),
    sdu(5, STATUS): (1, 3, 3, 0, -1),  # In unacknowledged mode, that is a whole SDU.
    b"\x3a\x46\x01" + b"\x34" + bytes(6) + b"\x37" + sdu(4, DATA): (1, 40, 40, 0, -1),
    sdu(62, b"\x00"): (1, 0, 0, 0, 0),
    sdu(62, b"\x03\x01\x04"): (1, 0, 0, 0, 10 + 13),
    sdu(62, b"\x01\x64"): (1, 0, 0, 0, 5387),
    sdu(62, b"\x01\xfd"): (1, 0, 0, 0, 81_338_368),
    sdu(60, b"\x03"): (1, 0, 0, 0, 1),
    sdu(4, DATA) + sdu(4, DATA)[:-1]: (0, 40, 40, 0, -1),
    sdu(4, DATA) + b"\x44\x00": (0, 40, 40, 0, -1),
    sdu(4, DATA) + b"\x28" + sdu(4, DATA): (0, 40, 40, 0, -1),
    b"\x3d": (0, 0, 0, 0, -1),
}


def test_it_finds_data_padding_and_bsrs(mac_build):
    assert dict(zip(CASES, read(mac_build, CASES), strict=True)) == CASES


def test_a_short_bsr_has_the_standards_levels(mac_build):
    found = read(mac_build, [bytes([0x3D, 0xE0 | index]) for index in range(31)])
    assert tuple(each[-1] for each in found) == NR_SHORT_LEVELS


def test_it_survives_any_bytes(mac_build):
    draws = random.Random(1)
    pdus = [mutated(draws.choice(list(CASES)), draws) for _ in range(60_000)]
    pdus += [draws.randbytes(draws.randrange(12)) for _ in range(20_000)]
    pdus.append(sdu(4, bytes(60_000)) * 3)
    whole = [each[0] for each in read(mac_build, pdus)]
    assert 10_000 < sum(whole) < len(whole) - 10_000
