"""Recording a real server process, and replaying the file."""

import json
import os
import threading
from datetime import UTC, datetime

import pytest

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import ROOT, command, eventually, http, refused_start, run_bundled
from xapp import Indication, Reception, Sounding, UeConfig
from xapp.cli.replay import replay
from xapp.config.options import Config
from xapp.host.cells import Cells
from xapp.host.decider import Decider
from xapp.host.telemetry import Telemetry
from xapp.recording import format as recording
from xapp.recording.files import read_records
from xapp.recording.recorder import MOST_QUEUED_BYTES, Recorder
from xapp.rpc import Client, wire
from xapp.store.base import Entry
from xapp.store.saved import DEVICE, Saved, key_of

pytestmark = pytest.mark.xdist_group("replay")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run with presets, a calibration, operator changes, expiry, a restart and a refusal."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "curve.csv").write_text("sinr_db,reliability\n0,0.1\n12,1\n")
    options = [
        "--config",
        ROOT / "examples" / "config.yaml",
        "--calibration",
        folder / "curve.csv",
        "--ue-idle-seconds",
        0.3,
    ]
    with LocalService("--record", str(folder / "run"), *map(str, options)) as service:
        http(service, "PATCH", "/v1/cells/busy/ues/3", json={"priority": 50})
        run_bundled(
            "realistic",
            "cell.srs=sinr",
            policy="mw-enf",
            slots=300,
            target=service.grpc,
            cell_id="busy",
        )
        with Client(service.grpc) as gnb:
            gnb.schedule(
                Indication("factory-1", 10, sounding=Sounding([0x4601, 0x4602, 17923], [1, 1, 1]))
            )
            assert gnb.schedule(Indication("factory-1", 9)).error
            http(
                service,
                "PATCH",
                "/v1/cells/factory-1",
                json={"policy": "mw-o", "grants_per_slot": 2},
            )
            http(
                service, "PATCH", "/v1/cells/factory-1/ues/17923", json={"interval_pmf": [0.5, 0.5]}
            )
            slots = iter(range(11, 10**6))

            def only_one_is_left():
                slot = next(slots)
                heard = [Reception(17923, slot - 1, slot)]
                return (
                    len(
                        gnb.schedule(Indication("factory-1", slot, receptions=heard))
                        .grants[0]
                        .ue_ids
                    )
                    == 1
                )

            eventually(only_one_is_left)
        with Client(service.grpc) as gnb:
            gnb.schedule(Indication("factory-1", 0, attach=[UeConfig(ue_id=4)]))
        sent = sum(
            metric(service, "cell_indications_total", cell=cell) for cell in ("busy", "factory-1")
        )
    return folder / "run", int(sent)


def test_replay_reproduces_every_decision(recorded):
    file, sent = recorded
    findings = json.loads(command("aoi-xapp", "replay", file, "--json").stdout)
    expected = {
        "decisions": sent,
        "different": 0,
        "refused": 1,
        "overrides": 2,
        "dropped": 0,
        "is_complete": True,
    }
    assert findings.items() >= expected.items()


@pytest.mark.parametrize("event", ["override", "ues_expired", "may_restart"])
@pytest.mark.slow
def test_replay_notices_when_a_decision_differs(recorded, tmp_path, event):
    with (tampered := tmp_path / "tampered").open("wb") as file:
        file.write(recording.PREAMBLE)
        for record in read_records(recorded[0]):
            if not isinstance(record, dict):
                file.write(recording.slot_record(*record))
            elif record["event"] != event:
                file.write(
                    recording.event_record(record.pop("event"), record.pop("cell"), **record)
                )
    assert "decisions differ" in command("aoi-xapp", "replay", tampered, check=False).stdout


def test_another_policy_is_shown_where_it_differs(recorded):
    output = command("aoi-xapp", "replay", recorded[0], "--policy", "rr").stdout
    assert "rr would have differed in" in output
    assert " busy " in output
    # On the cell that ran under it, a policy agrees with itself.
    assert "busy" not in {d.cell_id for d in replay(recorded[0], "mw-enf", 10_000).differences}


def test_dump_prints_json_lines(recorded):
    lines = [
        json.loads(line)
        for line in command("aoi-xapp", "replay", recorded[0], "--dump").stdout.splitlines()
    ]
    assert (lines[0]["event"], lines[-1]["event"]) == ("start", "end")
    assert sum("indication" in line for line in lines) == recorded[1] + 1


def test_a_file_cut_or_damaged_anywhere_is_replayed_up_to_there(recorded, tmp_path):
    data, file = recorded[0].read_bytes(), tmp_path / "cut"
    counts = []
    for length in range(12, len(data), len(data) // 9):
        file.write_bytes(data[:length])
        findings = replay(file, None, 0)
        assert (findings.different, findings.is_complete) == (0, False)
        counts.append(findings.decisions)
    assert counts == sorted(counts)
    assert counts[-1] > 200
    file.write_bytes(data[:20_000] + bytes(4096))
    assert replay(file, None, 0).broken.startswith("damaged at byte")


@pytest.mark.slow
def test_a_crash_and_the_size_cap_leave_files_that_replay(tmp_path):
    file = tmp_path / "run"
    with LocalService("--record", str(file)) as first:
        run_bundled("paper", slots=200, target=first.grpc)
        eventually(lambda: replay(file, None, 0).decisions == 200)
        first.process.kill()
    with LocalService("--record", str(file), "--record-max-mib", "0.1") as second:
        run_bundled("paper", slots=1200, target=second.grpc)
        dropped = metric(second, "recording_dropped_total")
    assert "All 200 decisions were reproduced" in command("aoi-xapp", "replay", f"{file}.1").stdout
    findings = replay(file, None, 0)
    assert (findings.decisions + dropped, findings.dropped, findings.different) == (
        1200,
        dropped,
        0,
    )
    assert dropped > 0
    assert file.stat().st_size <= 0.1 * 2**20


def test_a_stalled_disk_costs_bounded_memory_and_leaves_a_counted_gap(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reading = os.open(pipe, os.O_RDWR)
    recorder = Recorder(pipe, 2**40)
    refusal = wire.encode_decision(wire.Decision("c", 0, error=wire.Problem("X", "x")))
    for _ in range(100):
        recorder.slot(bytes(2**20), refusal)
    assert recorder.dropped >= 100 - MOST_QUEUED_BYTES // 2**20
    found = []
    reader = threading.Thread(target=lambda: found.append(replay(pipe, None, 0)))
    reader.start()
    eventually(lambda: recorder.size > 15 * 2**20)
    recorder.slot(b"", refusal)
    recorder.close()
    os.close(reading)
    reader.join()
    assert (found[0].has_gaps, found[0].refused + found[0].dropped) == (True, 101)


def test_a_recording_of_format_1_replays():
    findings = replay(ROOT / "tests" / "fixtures" / "recording-v1.bin", None, 1)
    assert (findings.different, findings.overrides, findings.is_complete) == (0, 2, True)
    assert findings.decisions > 300


def test_a_recording_of_format_2_replays():
    findings = replay(ROOT / "tests" / "fixtures" / "recording-v2.bin", None, 1)
    assert (findings.decisions, findings.different, findings.overrides) == (120, 0, 2)


def test_other_files_are_named_and_left_alone(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    (newer := tmp_path / "newer").write_bytes(recording.MAGIC + (3).to_bytes(4, "little"))
    assert "is not a recording" in refused_start("--record", notes)
    assert notes.read_text() == "mine"
    assert "has format version 3" in command("aoi-xapp", "replay", newer, check=False).stderr


@pytest.mark.slow
def test_a_recording_that_rotates_keeps_its_end_within_its_size_across_a_crash(tmp_path):
    file = tmp_path / "run"
    options = "--record", str(file), "--record-max-mib", "0.3", "--record-rotate"
    with LocalService(*options) as first:
        run_bundled("paper", slots=200, target=first.grpc)
        eventually(lambda: replay(file, None, 0).decisions == 200)
        first.process.kill()
    with file.open("ab") as crashed:
        crashed.write(b"half")
    with LocalService(*options) as second:
        run_bundled("paper", slots=100, target=second.grpc)
        eventually(lambda: replay(file, None, 0).decisions == 300)
        findings = replay(file, None, 0)
        assert (findings.different, len(findings.broken_parts)) == (0, 1)
        began = datetime.now(UTC)
        run_bundled("paper", slots=5000, target=second.grpc, cell_id="long")
        assert metric(second, "recording_dropped_total") == 0
    assert 0.25 * 2**20 < sum(each.stat().st_size for each in tmp_path.iterdir()) <= 0.3 * 2**20
    lines = list(map(json.loads, command("aoi-xapp", "replay", file, "--dump").stdout.splitlines()))
    slots = [int(line["indication"]["slot"]) for line in lines if "indication" in line]
    assert slots == list(range(slots[0], 5000))
    times = [datetime.fromisoformat(line["time"]) for line in lines]
    assert began < min(times) < max(times) < datetime.now(UTC)
    findings = replay(file, None, 0)
    assert findings.resumed_different < findings.resumed_decisions / 2 > len(slots) / 4
    assert "rotated out" in command("aoi-xapp", "replay", file).stdout


def test_what_all_cells_share_is_recorded_once(tmp_path):
    saved = Saved()
    for number in range(200):
        entry = Entry(key_of(DEVICE, f"device-{number}"), '{"priority": 50}', number)
        saved.take_in(entry, thoroughly=True)
    cells, recorder = Cells(Config(), saved), Recorder(tmp_path / "run", 2**30)
    cells.record_to(recorder)
    decider = Decider(cells, Telemetry(), Config().limits)
    ues = [UeConfig(ue_id=1), UeConfig(ue_id=2, name="device-7")]
    for cell_id in "abc":
        decider.decide(wire.encode_indication(Indication(cell_id, 0, attach=ues)), None)
    recorder.close()
    assert (tmp_path / "run").read_bytes().count(b"device-199") == 1
    findings = replay(tmp_path / "run", None, 1)
    assert (findings.decisions, findings.different) == (3, 0)
