"""The reader of captures, held against tshark."""

import contextlib
import gzip
import os
import random
import struct
import subprocess

import numpy as np
import pytest

from emulator.forecast import captures
from emulator.forecast.captures import read_captures, recording
from emulator.forecast.devices import find_devices
from tests.emulator.forecast.frames import COOKED, PLANT, cooked, datagram, every, framed, write
from tests.support import mutated, need
from xapp.common.errors import UserError

V4, V6 = datagram("10.0.0.5", "10.0.0.1"), datagram("fd00::5", "fd00::1", bytes(300))
TINY = datagram("10.0.0.6", "10.0.0.1", b"1")
PROFINET = 0x8892


def tool(*words):
    need(words[0])
    return subprocess.run(list(map(str, words)), capture_output=True, text=True).stdout


def as_tshark_reads(path):
    fields = ["frame.time_epoch", "ip.src", "ipv6.src", "eth.src", "ip.dst", "ipv6.dst", "eth.dst"]
    fields += ["ip.len", "ipv6.plen", "frame.len"]
    said = tool("tshark", "-n", "-r", path, "-T", "fields", *(f"-e{field}" for field in fields))
    rows = [line.split("\t") for line in said.splitlines()]
    sizes = [int(v4) if v4 else int(v6) + 40 if v6 else int(frame) for *_, v4, v6, frame in rows]
    ends = [(next(filter(None, row[1:4])), next(filter(None, row[4:7]))) for row in rows]
    return [float(row[0]) for row in rows], sizes, ends


def as_we_read(path):
    (read,) = read_captures([path]).recordings
    flows = read.flows
    ends = [(flows[n].source[0], flows[n].destination[0]) for n in read.flow_numbers]
    return list(read.seconds), list(read.sizes), ends


def assert_read_alike(path, least=100):
    (times, *ours), (true_times, *theirs) = as_we_read(path), as_tshark_reads(path)
    assert ours == theirs
    assert times == pytest.approx(true_times, abs=5e-7, rel=0)
    assert len(times) >= least


@pytest.fixture(scope="module")
def interfaces(tmp_path_factory):
    """One pcapng with every link type, and with times in us and in ns."""
    folder = tmp_path_factory.mktemp("links")
    frames = [
        framed(TINY),
        framed(V6, tags=[0x8100]),
        framed(V4, tags=[0x88A8, 0x8100]),
        framed(bytes(44), 7, 8, PROFINET, [0x8100]),
    ]
    links = {1: frames, 101: [V4, V6], 228: [V4], 229: [V6], 113: [cooked(V4), cooked(V6)]}
    links[0] = [struct.pack("<I", 2) + V4]
    files = [COOKED, PLANT]
    for place, (link, own) in enumerate(links.items()):
        timed = [
            p for n, frame in enumerate(own) for p in every(0.05, frame, 30, 5 * place + n / 97)
        ]
        files.append(write(folder / f"{link}.pcap", timed, link))
    tool("editcap", "-t", "100", PLANT, folder / "later.pcapng")
    files[1] = folder / "later.pcapng"
    tool("mergecap", "-I", "none", "-w", folder / "all.pcapng", *files)
    return folder / "all.pcapng"


def test_real_programs_captures():
    assert_read_alike(PLANT, 2000)
    assert_read_alike(COOKED, 500)


def test_several_interfaces_of_every_link_type(interfaces):
    assert_read_alike(interfaces, 3000)


@pytest.mark.parametrize(
    "options", [["-F", "nsecpcap"], ["-F", "modpcap"], ["-s", "34"], ["-a", "5:a comment"]]
)
def test_what_editcap_makes(tmp_path, options):
    tool("editcap", *options, PLANT, tmp_path / "edited")
    assert_read_alike(tmp_path / "edited")


@pytest.mark.parametrize("kind", ["pcap", "pcapng", "gzip"])
def test_a_cut_off_end_costs_only_the_last_packet(tmp_path, interfaces, caplog, kind):
    whole = {"pcap": gzip.decompress(PLANT.read_bytes()), "gzip": PLANT.read_bytes()}
    data = whole.get(kind) or interfaces.read_bytes()
    (cut := tmp_path / "cut").write_bytes(data[: len(data) // 2 + 1])
    assert_read_alike(cut)
    assert "is cut off after" in caplog.text


def test_big_endian_sections_with_their_own_clocks(tmp_path):
    def block(order, kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    def section(order, resolution, offset):
        options = struct.pack(f"{order}HHB3xHHq4x", 9, 1, resolution, 14, 8, offset)
        data = block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
        data += block(order, 1, struct.pack(f"{order}HHI", 101, 0, 0) + options)
        heads = (struct.pack(f"{order}5I", 0, 0, n * 512, len(V4), len(V4)) for n in range(60))
        return data + b"".join(block(order, 6, head + V4) for head in heads)

    (file := tmp_path / "two.pcapng").write_bytes(section(">", 0x8A, 1000) + section("<", 3, 2000))
    assert_read_alike(file)


def test_wiresharks_export_gives_the_same_devices(tmp_path):
    columns = ["frame.number", "frame.time_relative", "_ws.col.Source", "_ws.col.Destination"]
    columns += ["_ws.col.Protocol", "frame.len", "_ws.col.Info"]
    options = ["-T", "fields", "-Eseparator=,", "-Equote=d", *(f"-e{name}" for name in columns)]
    header = '"No.","Time","Source","Destination","Protocol","Length","Info"\n'
    (export := tmp_path / "a.csv").write_text(header + tool("tshark", "-n", "-r", PLANT, *options))
    chosen = ["127.0.0.11", "127.0.0.12", "127.0.0.13"]
    for ours, theirs in zip(
        *(find_devices([f], chosen).devices for f in (export, PLANT)), strict=True
    ):
        assert (ours.name, ours.packets) == (theirs.name, theirs.packets)
        assert ours.track.sizes.tolist() == theirs.track.sizes.tolist()
        assert ours.track.is_downlink.tolist() == theirs.track.is_downlink.tolist()
        assert ours.track.seconds == pytest.approx(theirs.track.seconds, abs=2e-6)

    options[4] = "-eframe.time_delta"
    options.insert(4, "-eframe.number")
    del options[6]
    export.write_text(header + tool("tshark", "-n", "-r", PLANT, *options))
    with pytest.raises(UserError, match="Seconds Since Beginning of Capture"):
        find_devices([export])


def test_a_packet_that_passes_two_interfaces_counts_once(tmp_path, caplog):
    frames = every(0.05, cooked(V4)) + every(0.05, cooked(V4, way=4), first=2e-5)
    twins = every(0.05, cooked(V4), first=1e-4)
    (device,) = find_devices([write(tmp_path / "a", frames + twins, 113)]).devices
    assert device.packets == 200
    assert "100 copies on a second interface" in caplog.text


def test_all_is_counted_but_only_so_much_is_kept(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(captures, "MOST_PACKETS", 30)
    file = write(tmp_path / "a", every(0.1, framed(V4)) + every(0.001, framed(TINY), 500))
    (device,) = find_devices([file], ["10.0.0.5"]).devices
    assert (device.packets, len(device.track.seconds)) == (100, 30)
    assert "only its first 3 s" in caplog.text


def test_a_scan_of_many_hosts_needs_the_devices_named(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "MOST_FLOWS", 50)
    scan = [(n / 1e4, framed(datagram("10.9.9.9", f"10.1.0.{n}"))) for n in range(200)]
    file = write(tmp_path / "a", scan + every(0.1, framed(V4), first=1))
    with pytest.raises(UserError, match="more pairs of hosts than the limit of 50"):
        find_devices([file])
    assert find_devices([file], ["10.0.0.5"]).devices[0].packets == 100


GTP = framed(datagram("10.1.1.1", "10.1.1.2", b"\x30\xff\0\x44\0\0\0\1" + V4, (2152, 2152)))


@pytest.mark.parametrize(
    ("link_type", "frame", "cause"),
    [
        (1, GTP, "100 packets of GTP-U. A scheduler's timing .* AOI_XAPP_MODE=watch"),
        (1, framed(datagram("::1", "::1", b"mac-nr" + bytes(9))), "a RAN's MAC.* watch"),
        (149, b"\xde\xad\xbe\xef\0\0\0\0mac-nr", "a RAN's MAC.* watch"),
        (252, b"\0\x0c\0\4udp\0\0\0\0\0\xde\xad\xbe\xef\0\0\0\0mac-nr", "a RAN's MAC.* watch"),
        (127, bytes(80), "no packets but 100 of link type 127"),
        (1, framed(V4)[:24], "use a longer snap length"),
    ],
    ids=["gtp", "mac over udp", "user link", "upper pdu", "wi-fi", "snapped"],
)
def test_a_capture_of_the_wrong_place_is_told_so(tmp_path, link_type, frame, cause):
    with pytest.raises(UserError, match=cause):
        find_devices([write(tmp_path / "a", every(0.1, frame), link_type)])


def test_a_little_gtp_is_left_out_and_an_export_of_it_is_refused(tmp_path, caplog):
    file = write(tmp_path / "a", every(0.1, GTP, 5) + every(0.1, framed(V4)))
    assert [device.name for device in find_devices([file]).devices] == ["10.0.0.5"]
    assert "5 packets of GTP-U, which are left out" in caplog.text
    file.write_text(
        "No.,Time,Source,Destination,Protocol,Length\n1,0,10.0.0.5,10.0.0.1,GTP <UDP>,99"
    )
    with pytest.raises(UserError, match="GTP-U"):
        find_devices([file])


def test_a_broken_file_is_refused_with_its_cause(tmp_path, interfaces):
    plain, file = gzip.decompress(PLANT.read_bytes()), tmp_path / "a"
    blocks = interfaces.read_bytes()
    for data, cause in [
        (b"", "is empty"),
        (plain[:24], "has no packets"),
        (
            plain[:32] + b"\xff" * 4 + plain[36:],
            "damaged at packet 1: it claims 4,294,967,295 bytes",
        ),
        (blocks[:9000] + b"\xff" * 400 + blocks[9400:], r"damaged at packet \d+: .*editcap -r"),
        (b"\x1f\x8b" + bytes(50), "damaged gzip"),
        (b"\x28\xb5\x2f\xfd" + bytes(50), "packed with zstd"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not pcap, pcapng or CSV"),
        (b"hello,world\n1,2\n", "no column is named 'time_s'"),
    ]:
        file.write_bytes(data)
        with pytest.raises(UserError, match=cause):
            find_devices([file])
    os.truncate(file, captures.MAX_CAPTURE_BYTES + 1)
    for path, cause in (
        (file, "limit of 16 GiB"),
        (tmp_path, "Is a directory"),
        (file / "b", "cannot read"),
    ):
        with pytest.raises(UserError, match=cause):
            find_devices([path])


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_any_damage_is_read_or_refused(tmp_path, interfaces, kind):
    data = interfaces.read_bytes() if kind == "pcapng" else gzip.decompress(COOKED.read_bytes())
    draws, file, read = random.Random(1), tmp_path / "a", 0
    for _ in range(400):
        file.write_bytes(mutated(data[:2500], draws))
        with contextlib.suppress(UserError):
            devices = find_devices([file]).devices
            assert all((np.diff(device.track.seconds) >= 0).all() for device in devices)
            read += 1
    assert 20 < read < 390
