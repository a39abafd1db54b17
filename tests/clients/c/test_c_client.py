"""The C client under ASan and UBSan: against real server processes, and against bad ones."""

import contextlib
import dataclasses
import json
import os
import random
import signal
import struct
import subprocess

import pytest

from benchmarks.harness import child, metric, samples
from emulator.runs.local_service import LocalService
from tests.clients import drivers
from tests.support import ROOT, eventually, mutated, need
from xapp import (
    CellConfig,
    Decision,
    Estimates,
    Indication,
    Problem,
    SlotGrants,
    Sounding,
    UeConfig,
)
from xapp.rpc import wire
from xapp.rpc.wire.frames import PREFIX, framed

pytestmark = pytest.mark.xdist_group("c")


@pytest.mark.slow
def test_it_drives_the_service_and_configures_the_next_when_that_is_killed(
    c_build, tmp_path_factory
):
    path = str(tmp_path_factory.mktemp("c") / "s")
    arguments = ["--socket", path, "--slots", 9000, "--ahead", 50]
    with (
        LocalService("--socket", path) as first,
        child(c_build / "example" / "toy_mac_c", *arguments) as mac,
    ):
        eventually(
            lambda: (
                len([s for s in samples(first, "ue_receptions_total", outcome="new") if s.value])
                == 40
            )
        )
        first.process.kill()
        mac.send_signal(signal.SIGSTOP)  # However long the next one takes to start.
        with LocalService("--socket", path) as second:
            mac.send_signal(signal.SIGCONT)
            result = json.loads(mac.communicate(timeout=60)[0])
            assert metric(second, "ue_priority", cell="toy", ue="9") == 10
    assert (mac.returncode, result["connections"], result["refused"], result["warnings"]) == (
        0,
        2,
        0,
        0,
    )
    assert 0 < result["misses"] < result["slots"] / 2


@pytest.fixture
def new_client(c_build, tmp_path_factory):
    def new(**limits):
        client = drivers.C(c_build / "client_script", tmp_path_factory.mktemp("c") / "s", **limits)
        stack.callback(client.close)
        client.connect()
        return client

    with contextlib.ExitStack() as stack:
        yield new


def test_it_writes_every_field_as_protobuf_does(new_client):
    client, big = new_client(), 2**64 - 1
    client.submit(Indication("a", 0, big))
    ue = UeConfig(
        ue_id=big,
        priority=2.5,
        packet_rate=0.1,
        delivery_reliability=0.9,
        delivery_delay_slots=0,
        beta=3.0,
        interval_pmf=(0.01,) * 100,
        queue=2,
        request_period_slots=40,
        name="é" * 128,
        max_delay_ms=15.0,
        max_miss_share=0.001,
        is_assisted=False,
        ran_ue_ngap_id=2**40,
    )
    cell = CellConfig(
        policy="pf",
        grants_per_slot=3,
        slot_duration_us=500,
        feedback_delay_slots=0,
        slot_modulus=20_480,
        pf_window_slots=9,
        min_data_probability=0.25,
        mode=3,
        takes_margins=True,
        gnb_id=0,
    )
    sounding = Sounding([big, *range(300)], sinr_db=[-3.5] * 301, grant_bytes=[2**32 - 1] * 301)
    attach = [ue, UeConfig(ue_id=0, period_slots=7)]
    whole = Indication("é", 0, big, cell, attach, [big - 1], sounding, (), 4, [0, 300], True)
    client.submit(whole)
    assert wire.decode_indication(client.sent[-1]) == whole


def test_it_gives_up_on_a_service_that_does_not_answer(new_client):
    client = new_client()
    client.submit(Indication("a", 0))
    for milliseconds, has_given_up in ((60_000, False), (2999, False), (2, True)):
        client.do("wait", milliseconds)  # The first wait is the client's own: it was not looking.
        client.do("poll")
        assert ("no answer" in client.last_problem) == has_given_up
    client.connect()
    assert client.counts["connections"] == 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (PREFIX.pack(2**31), "larger than max_message_bytes"),
        (framed(b"\xff"), "not a decision"),
        (
            framed(wire.encode_decision(Decision("", 0, error=Problem("LIMIT", "x" * 999)))),
            "LIMIT: xxx",
        ),
    ],
    ids=["large", "garbled", "refused"],
)
def test_it_says_why_a_connection_ended(new_client, data, cause):
    client = new_client()
    for byte in data:
        client.peer.sendall(bytes([byte]))
        client.do("poll")
    client.disconnect()
    assert cause in client.last_problem


def test_what_passes_its_limits_is_named_and_the_rest_goes_on(new_client):
    client = new_client(max_ues=3, max_message_bytes=2000)
    for slot, (fields, limit) in enumerate(
        [
            ({"attach": [UeConfig(ue_id=ue_id) for ue_id in range(5)]}, "max_ues"),
            (
                {"attach": [UeConfig(ue_id=1, interval_pmf=(1 / 150,) * 150)]},
                "max_interval_pmf_length",
            ),
            ({"attach": [UeConfig(ue_id=1, name="x" * 513)]}, "name"),
            ({"capacity": [1] * 3000}, "max_message_bytes"),
        ]
    ):
        assert client.submit(Indication("a", slot, grant_offset=50, **fields)) == ["over"]
        assert client.last_problem.startswith(limit)
    assert client.submit(Indication("a", 4, grant_offset=50)) == []
    assert [ue.ue_id for ue in wire.decode_indication(client.sent[-1]).attach] == [0, 1, 2]
    assert len(client.take(4, 9)) == 3


def test_a_frame_that_the_socket_takes_in_parts_arrives_whole(new_client):
    client = new_client(max_ues=2000)
    ues = [UeConfig(ue_id=ue_id, name=f"{ue_id:0400}") for ue_id in range(1000)]
    client.submit(Indication("a", 0, attach=ues))
    assert client.sent == []
    while not client.sent:
        client.do("poll")
    assert list(wire.decode_indication(client.sent[0]).attach) == ues + ues  # Described too.


def printed(decision):
    """As `decode_decisions` prints it, where each list ends in a 0."""

    def text(value):
        return [*value.encode(), 0]

    def bits(values):
        return [*(struct.unpack("Q", struct.pack("d", value))[0] for value in values), 0]

    def problems(items):
        parts = [
            (text(p.reason), text(p.message), [0] if p.ue_id is None else [p.ue_id, 0])
            for p in items
        ]
        return [*(part for each in parts for part in each), 0]

    grants = [(g.slot, [*g.ue_ids, 0], bits(g.weights), [*g.bytes, 0]) for g in decision.grants]
    margins = [margin for g in decision.grants for margin in g.margins_db or [0] * len(g.ue_ids)]
    ue_ids, *lists = dataclasses.astuple(decision.estimates) if decision.estimates else [None]
    return [
        text(decision.cell_id),
        decision.slot,
        [*(part for each in grants for part in each), 0],
        problems(decision.problems),
        problems([decision.error] if decision.error else []),
        decision.needs_config,
        [0] if ue_ids is None else [[*ue_ids, 0], *map(bits, lists), 0],
        problems(decision.warnings),
        bits(margins),
        0,
    ]


def test_it_reads_every_field_as_protobuf_does_and_survives_any_bytes(c_build):
    big, problems = 2**64 - 1, [Problem("A", "é", 0), Problem("", "b")]
    grants = [
        SlotGrants(big, [0, big], [0.1, 1e-300], [0, 2**32 - 1], [0.0, 6.5]),
        SlotGrants(1, [5], [1.0]),
        SlotGrants(2, [5], [1.0], [9], [3.0]),
        *[SlotGrants(0, [], [])] * 50,
    ]
    estimates = Estimates([1, 2], [1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0], [9.0, 0.0])
    good = [
        Decision("cell", big, grants, problems, problems[0], True, estimates, problems),
        Decision("", 0, grants[1:]),
        Decision("", 0),
    ]
    draws, messages = random.Random(1), list(map(wire.encode_decision, good))
    messages += [mutated(messages[0], draws) for _ in range(20_000)]
    lines = subprocess.check_output(
        [c_build / "decode_decisions"], input=b"".join(map(framed, messages))
    )
    answers = list(map(json.loads, lines.splitlines()))
    assert answers[: len(good)] == list(map(printed, good))
    assert 1000 < answers.count(None) < len(answers) == len(messages)


def test_a_released_program_builds_as_it_did_and_its_slots_touch_no_new_page(service, tmp_path):
    need("cc")
    client, program = ROOT / "clients" / "c", tmp_path / "program"
    sources = [
        ROOT / "tests/clients/c/as_released.c",
        client / "aoi_client.c",
        client / "aoi_wire.c",
    ]
    options = ["-O2", "-Wall", "-Wextra", "-Werror", f"-I{client}", "-o", program]
    subprocess.run(["cc", *options, *sources], check=True)
    said = subprocess.check_output([program, service.socket.removeprefix("socket:")])
    granted, page_faults = map(int, said.split())
    assert granted >= 10_000
    assert page_faults < 20  # The stack's and libc's own. The client's would be over 400.


def test_it_installs_for_pkg_config_and_cmake_serves_cpp_and_needs_little_of_libc(tmp_path):
    need("cmake", "cc", "g++", "pkg-config", "nm")

    def run(*command):
        environment = os.environ | {"PKG_CONFIG_PATH": f"{tmp_path}/prefix/lib/pkgconfig"}
        return subprocess.check_output(
            list(map(str, command)), cwd=tmp_path, env=environment, text=True
        )

    run("cmake", "-S", ROOT / "clients" / "c", "-B", "build", "-DCMAKE_INSTALL_LIBDIR=lib")
    run("cmake", "--build", "build")
    run("cmake", "--install", "build", "--prefix", tmp_path / "prefix")
    (tmp_path / "user.cc").write_text(
        "#include <aoi_client.h>\n#include <cerrno>\n"
        "int main() { aoi_options none{}; return aoi_open(&none) || errno != EINVAL; }\n"
    )
    flags = run("pkg-config", "--cflags", "--libs", "aoi_client").split()
    run("g++", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "user.cc", *flags)
    run("./a.out")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\nproject(user CXX)\n"
        "find_package(aoi_client REQUIRED)\n"
        "add_executable(user user.cc)\ntarget_link_libraries(user aoi::client)\n"
    )
    run("cmake", "-S", ".", "-B", "user", f"-DCMAKE_PREFIX_PATH={tmp_path}/prefix")
    run("cmake", "--build", "user")
    used = set(
        run("nm", "--undefined-only", "--just-symbols", "prefix/lib/libaoi_client.a").split()
    )
    allowed = "calloc free clock_gettime nanosleep socket connect send recv close"
    assert {name for name in used if not name.startswith(("aoi_", "mem", "str", "_"))} == set(
        allowed.split()
    )
