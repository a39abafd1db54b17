"""All of the trial that needs no stack, and what a real gNB said in one of its runs."""

import contextlib
import socket
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.oai import traffic
from benchmarks.oai.air import SLOT_SAMPLES, Air, Link, Noise
from benchmarks.oai.deadlines import deadline_checks
from benchmarks.oai.runs import (
    ASSISTED,
    DOWNLOAD,
    FAST,
    FLAG,
    KILLED,
    PING,
    STOCK,
    UPLOAD,
    Figures,
    Run,
)
from benchmarks.oai.testbed import Counts, Tree, latest_counts, on_loopback
from benchmarks.oai.verdict import checks, tails
from emulator.world.sources.timeline import Event
from tests.support import ROOT, need
from xapp import Cell, CellConfig, Outcome
from xapp.cli.replay import print_findings, replay
from xapp.common.errors import UserError
from xapp.core.base.settings import Layer
from xapp.recording.files import read_records
from xapp.rpc import wire

# The first 2 s of 80-byte UDP packets, one every 20 ms, from OpenAirInterface's UE.
RECORDING = ROOT / "tests" / "fixtures" / "oai-assisted.recording"


def test_the_real_gnbs_recording_opens_whole_and_is_said_to_be_of_another_version(capsys):
    findings = replay(RECORDING, None, 1)
    assert (findings.is_complete, findings.refused, findings.warnings) == (True, 0, {})
    assert (findings.release, findings.decisions) == ("0.1.0", 3511)
    print_findings(findings)
    assert "made by another version of mw-auto: 1, and this is 3" in capsys.readouterr().out
    assert replay(ROOT / "tests" / "fixtures" / "recording-v1.bin", None, 1).other_versions == {}


def test_todays_learner_would_have_met_the_real_gnbs_packets():
    """The cell follows the recorded grants, as the outcomes are theirs, and its own are judged."""
    cell, planned, packets = Cell(overrides=Layer(CellConfig(holdout=0))), {}, []
    for record in read_records(RECORDING):
        if isinstance(record, tuple):
            indication = wire.decode_indication(record[0])
            decision = cell.schedule(indication)
            assert not decision.problems
            planned |= {grants.slot: grants.bytes[0] for grants in decision.grants if grants.ue_ids}
            cell.adopt(indication, wire.decode_decision(record[1]).grants)
            packets += [each for each in indication.receptions if each.outcome == Outcome.DECODED]
    (ue,) = cell.snapshot().ues
    assert (cell.settings.mode, ue["period"]) == ("assist", pytest.approx(40, rel=0.01))
    assert min(planned) > packets[0].slot
    last = packets[-20:]
    assert [each.slot for each in last if planned.get(each.slot, 0) < each.bytes] == []
    assert sum(last[0].slot <= slot <= last[-1].slot for slot in planned) <= 2 * len(last)


def test_age_and_delay_come_from_the_packets_own_stamps():
    sent = list(range(0, 400, 40))
    deliveries = traffic.Deliveries(sent, [slot + 7 for slot in sent])
    assert deliveries.mean_age(47, 367) == pytest.approx(27)
    assert (deliveries.mean_delay(40, 360), deliveries.count(40, 360)) == (7, 8)


def missed(case, lost_packets=0, stayed=True, **changes):
    stock = Figures(0.02, 0.03, None, 100, 100, 1, median_delay=0.02, downloaded=100)
    changes = {"is_bulk": case == UPLOAD, "median_delay": 0.005} | changes
    ours = replace(stock, delay=0.02 if case == KILLED else 0.005, estimated_age=0.031)
    assisted = Run({case: replace(ours, **changes)}, lost_packets, stayed)
    found = checks([Run({case: stock}, 0, True)], [assisted])
    return [check.figure.removesuffix(", ms") for check in found if not check.is_met]


def test_the_verdict_fails_each_figure_that_is_past_its_limit():
    assert missed(FAST) == missed(KILLED) == missed(UPLOAD) == []
    assert missed(FAST, delay=0.0121) == missed(KILLED, delay=0.0207) == ["delay"]
    assert missed(FAST, grants=126) == ["grants"]
    assert missed(FAST, estimated_age=0.0269) == missed(FAST, estimated_age=None) == ["true AoI"]
    assert missed(UPLOAD, packets=96) == ["packets"]
    assert missed(PING) == missed(DOWNLOAD) == []
    assert missed(PING, median_delay=0.0101) == ["median delay"]
    assert missed(DOWNLOAD, downloaded=96) == ["downloaded"]
    assert missed(UPLOAD, is_bulk=False) == missed(PING, is_bulk=True) == ["wrong labels of bulk"]
    assert missed(FAST, 1, False) == ["lost packets", "runs that lost the UE"]


def test_an_echo_request_sums_to_zero_as_rfc_1071_asks():
    for number, data in ((0, bytes(56)), (70_000, bytes(range(200, 256)))):
        packet = traffic.echo_request(number, data)
        assert sum(struct.unpack(f"!{len(packet) // 2}H", packet)) % 0xFFFF == 0
        assert (packet[0], packet[8:]) == (8, data)


def test_the_gnbs_log_gives_its_grants_with_retransmissions():
    entry = "Frame.Slot {}.0\nUE RNTI ab12 x {} y\nUE ab12: ulsch_rounds {}/2/1/0, z\n"
    log = entry.format(128, "in-sync", 5) + entry.format(256, "out-of-sync", 40)
    assert (latest_counts(log), latest_counts("")) == (Counts(256, "ab12", False, 43, 40, 2), None)


def test_no_address_of_the_sample_configuration_is_left():
    assert on_loopback('a = "192.0.2.7/24"; b = 3.5;') == 'a = "127.0.0.1/24"; b = 3.5;'


def test_a_folder_that_is_no_built_tree_is_named(tmp_path):
    need("cmake")
    with pytest.raises(UserError, match="it has no nr-softmodem"):
        Tree.at(tmp_path)
    command = ["cmake", "-S", ROOT / "clients/oai", "-B", tmp_path / "b", f"-DOAI_TREE={tmp_path}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0
    assert "must be a tree that has been built" in " ".join(done.stderr.split())


def test_a_source_is_played_each_way_in_its_own_sizes():
    with socket.socket(type=socket.SOCK_DGRAM) as ue, socket.socket(type=socket.SOCK_DGRAM) as gnb:
        gnb.bind(("127.0.0.1", 0))
        ue.connect(gnb.getsockname())
        ue.settimeout(30)
        flow = traffic.Replayed(ue, gnb)
        flow.play(iter([Event(1.1, 100), Event(2, 60, True), Event(9, 30)]), 50)
        flow.send(54)
        assert (flow.sent, len(gnb.recv(999, socket.MSG_PEEK)), len(ue.recv(999))) == (1, 72, 32)
        flow.receive(60)
        flow.send(68)
        assert (flow.deliveries.delays(0, 99), flow.lost(0, 2)) == ([pytest.approx(7.8)], 1)
        gnb.recv(999)
        flow.play(iter([Event(0, 50)]), 70)
        flow.send(70)
        flow.receive(80)
        assert flow.deliveries.gaps_ended == {80}


def test_each_arm_has_the_tail_of_all_its_rounds():
    def a_run(sent, got):
        deliveries = traffic.Deliveries(sent, got, {9.1})
        delays = deliveries.delays(0, 99), deliveries.unheld_delays(0, 99)
        figures = Figures(0.02, 0.03, 0.03, 50, 0, 1, 0, 0, False, 2, 1, 0, 0, *delays)
        return Run({"wind": figures}, 0, True)

    found = tails({"flag": [a_run([1] * 197, [1.004] * 197), a_run([9] * 3, [9.1] * 3)]})
    assert [tail.row[1:] for tail in found] == [
        ["flag", "200", "2", "5.4", "100.0", "25"],
        ["flag, but for those held", "197", "2", "4.0", "4.0", "25"],
    ]
    assert missed("wind", grants=999) == []
    assert missed("wind", delay=0.0207) == ["delay"]


@pytest.mark.parametrize(
    ("late", "lost", "grants", "expected"),
    [(2, 0, 90, []), (2, 1, 90, ["missed"]), (0, 0, 91, ["grants/s, of the flag's"])],
)
def test_a_deadline_fails_by_its_late_and_lost_packets_or_its_grants(late, lost, grants, expected):
    delays = [0.0121] * late + [0.012] * (200 - late)
    ours = Figures(0, 0, 0, grants, 0, 1, seconds=1, lost=lost, first_tries=9, delays=delays)
    arms = {STOCK: ours, FLAG: replace(ours, grants=300), ASSISTED: ours}
    runs = {
        arm: [Run({"wind": replace(f, unheld_delays=delays)}, 0, True)] for arm, f in arms.items()
    }
    assert [check.figure for check in deadline_checks(runs, 12) if not check.is_met] == expected


def test_noise_has_its_deviation_and_never_wraps_around():
    samples = np.repeat(np.array([0, 32_767], np.int16), 5000)
    Noise(100, 1).add_to(memoryview(samples).cast("B"))
    assert samples[:5000].std() == pytest.approx(100, rel=0.05)
    assert 32_000 < samples[5000:].min() < 32_767


def test_the_air_goes_on_when_the_ue_holds_a_block_back():
    def block(slot):
        return struct.pack("<IIQIIQ", 1, 1, slot * SLOT_SAMPLES, 0, 0, 1) + bytes(4)

    with socket.create_server(("127.0.0.1", 0)) as server, contextlib.ExitStack() as stack:
        gnb, ue = (
            stack.enter_context(socket.create_connection(server.getsockname())) for _ in "ab"
        )
        air = Air([Link(*(stack.enter_context(server.accept()[0]) for _ in "ab"))], pace=1)
        gnb.sendall(block(1) + block(2))
        air.step(int, int)
        assert ue.recv(99) == block(1)
        ue.sendall(block(1) + block(2))
        air.step(int, int)
        assert (air.slot, gnb.recv(72, socket.MSG_WAITALL)) == (2, block(1) + block(2))
