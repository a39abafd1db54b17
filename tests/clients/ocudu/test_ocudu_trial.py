"""All of the OCUDU trial that needs no stack."""

import contextlib
import re
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.ocudu import verdict
from benchmarks.ocudu.parts import remedies
from benchmarks.ocudu.parts.whole_gnb import timing_of
from benchmarks.ocudu.runs import SECOND, Run, Setup, run, scenario_of
from benchmarks.ocudu.service import FAULTS, FROZEN, KILLED, service
from benchmarks.ocudu.simulator import Facts, RefusedError, Settings
from benchmarks.ocudu.tree import Tree
from emulator.world.scenario import load_scenario
from tests.support import ROOT, eventually, need
from xapp import Indication
from xapp.common.errors import UserError
from xapp.rpc import wire
from xapp.rpc.wire.frames import framed

PLUG_IN = ROOT / "clients" / "ocudu"


@pytest.fixture
def program(tmp_path):
    script = Path(__file__).with_name("polling_cell.py")
    (path := tmp_path / "cell").write_text(f'#!/bin/sh\nexec {sys.executable} {script} "$@"\n')
    path.chmod(0o755)
    return path


def short(cell, *changes):
    return load_scenario(cell, ["slots=6000", "warm_up_slots=2000", *changes])


def test_the_ues_eventually_an_occasion_and_a_round_trip(program, tmp_path):
    periodic = "ues.0.traffic={kind: periodic, period_slots: 101}"
    scenario = short("ocudu-events", "channel.reliability=1", periodic)
    (result,) = run(program, scenario, [Setup()], tmp_path)
    # Half an SR period, 10 slots to the grant and 1 on the air. One in 40 finds no grant for it.
    assert result.delay == pytest.approx((19.5 + 10 + 1) / 2, rel=0.03)
    assert result.age == pytest.approx(result.delay + 101 / 4, rel=0.05)
    assert result.grants == sum(result.packets_by_ue) == result.prbs / 2
    assert result.delay_between(2000, 6000) == pytest.approx(result.delay)
    assert (result.slot_us, result.pdu_us, result.seconds) == (1.0, 0.5, 2.0)


def test_a_block_that_fails_for_good_is_sent_again_by_the_rlc(program, tmp_path):
    clean, lossy = (
        run(
            program,
            short("ocudu-events", f"channel.reliability={probability}"),
            [Setup()],
            tmp_path,
        )[0]
        for probability in (1, 0.6)
    )
    assert sum(lossy.packets_by_ue) == pytest.approx(sum(clean.packets_by_ue), rel=0.05)
    assert lossy.delay > 1.3 * clean.delay


def test_the_shortest_sr_period_is_the_first_that_the_stack_takes(program, tmp_path):
    def runner(cell, setup):
        return run(program, short(cell, "slots=2100"), [setup], tmp_path)

    periods = [
        remedies.shortest_period(runner, "ocudu-sensors", may_grow)[0].facts.request_period_slots
        for may_grow in (False, True)
    ]
    assert periods == [40, 10]
    with pytest.raises(RefusedError, match="no multiple of the TDD period"):
        runner("ocudu-sensors", Setup(settings=Settings({"pucch": {"sr_period_ms": 2}})))


def test_nothing_is_declared_in_the_truth_either():
    assert not any(group.min_update_bytes for group in scenario_of("factory", 1).ues)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_each_fault_can_be_brought_about_and_mended(fault):
    def is_answered(path, seconds):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as gnb:
            gnb.settimeout(seconds)
            gnb.connect(str(path))
            gnb.sendall(framed(wire.encode_indication(Indication("cell", 1))))
            return bool(gnb.recv(1))
        return False

    with service(fault) as helper:
        assert is_answered(helper.socket, 30)
        helper.fail()
        if fault in (KILLED, FROZEN):
            eventually(lambda: not is_answered(helper.socket, 0.2))
        helper.mend()
        eventually(lambda: helper.is_back, 60)
        assert is_answered(helper.socket, 30)


def a_run(delay=10.0, **changes):
    steps = np.full(30 * SECOND, 2.0) * delay  # A packet in each slot.
    deliveries = np.stack([np.arange(len(steps)), np.cumsum(steps)], axis=1)
    figures = {"delay": float(np.mean(delay)), "foreseeable_delay": float(np.mean(delay))}
    figures |= {"grants": 100, "prbs": 500, "upload_bytes": 1000, "age": 40.0, "slot_us": 40.0}
    figures |= {"delay_by_ue": [10.0, 10.0], "packets_by_ue": [500, 3], "age_by_ue": [40.0, 900.0]}
    figures |= {"estimated_age": 42.0, "paused_ues": 1, "fault_slot": 10 * SECOND}
    return Run(Facts(2, 5, 40, 8, 16, 51), deliveries, **figures | changes)


def missed(checks):
    return [check.figure for check in checks if not check.is_met]


@pytest.mark.parametrize(
    ("case", "changes", "expected"),
    [
        (verdict.CROWD, {}, []),
        (verdict.CROWD, {"delay": 3.1}, ["delay, ms"]),
        (verdict.CROWD, {"grants": 151, "prbs": 501}, ["grants", "PRBs"]),
        (verdict.RANDOM, {"grants": 106}, ["grants"]),
        (verdict.RANDOM, {"estimated_age": 33.0}, ["estimated AoI, worst seed"]),
        (verdict.FACTORY, {"delay_by_ue": [10.0, 20.0]}, []),
        (verdict.FACTORY, {"delay_by_ue": [10.4, 10.0]}, ["the worst UE's delay, ms"]),
        (verdict.FACTORY, {"age_by_ue": [40.0, 930.0]}, ["the worst UE's AoI, ms"]),
        (verdict.FACTORY, {"upload_bytes": 960}, ["uploads, MB"]),
        (verdict.DRX, {"paused_ues": 0}, ["UEs seen paused"]),
        (verdict.GAPS, {"wrong_buffers": 1}, ["buffers that are not the last BSR"]),
    ],
)
def test_each_limit_can_be_missed(case, changes, expected):
    assert missed(verdict.checks(case, [a_run()], [replace(a_run(2.0), **changes)])) == expected


@pytest.mark.parametrize(
    ("meanwhile", "gain_from", "expected"),
    [
        (10.0, 20, []),
        (10.3, 20, ["delay meanwhile, ms"]),
        (10.0, 21, ["the gain is back, worst seed"]),
        (10.0, 99, ["the gain is back, worst seed"]),
    ],
)
def test_a_fault_is_judged_while_it_lasts_and_by_its_end(meanwhile, gain_from, expected):
    delays = np.where(np.arange(30 * SECOND) < gain_from * SECOND, meanwhile, 2.0)
    assisted = a_run(delays, return_slot=16 * SECOND)
    assert missed(verdict.fault_checks("killed", [a_run()], [assisted])) == expected


@pytest.mark.parametrize(
    ("stock", "assisted", "is_met"), [(40, 42.9, True), (40, 43.1, False), (100, 104.9, True)]
)
def test_the_cost_may_be_a_twentieth_or_3_us(stock, assisted, is_met):
    runs = [a_run(slot_us=stock)], [a_run(slot_us=assisted)]
    assert verdict.cost_check("crowd", *runs).is_met == is_met


def test_a_good_block_that_is_called_failed_misses_the_limit():
    for called, expected in ((2, []), (3, ["good blocks called failed"])):
        assisted = a_run(delay=2.0, lost_blocks=2, blocks_called_failed=called)
        assert missed(verdict.late_pdu_checks("late", [a_run()], [assisted])) == expected


def test_the_gnbs_reports_count_once_all_its_ues_have_settled():
    def report(ues, late, overlong):
        return (
            f"Scheduler cell pci=1 metrics: a=1 error_indications={late} b=2 nof_ues={ues} "
            f"mean_latency=20usec c=3 latency_hist=[{2000 - overlong}, 0, {overlong}] d=4\n"
        )

    log = report(3, 50, 50) + 6 * report(16, 9, 9) + report(16, 2, 1) + report(16, 3, 0)
    assert timing_of(log) == (4000, 1, 5, 20.0)
    with pytest.raises(UserError, match="no cell with all its 16 UEs"):
        timing_of(10 * report(15, 0, 0))


def test_a_tree_that_will_not_do_is_told_why(tmp_path):
    with pytest.raises(UserError, match="is no built OCUDU tree"):
        Tree.at(tmp_path)
    (tmp_path / "CMakeCache.txt").touch()
    with pytest.raises(UserError, match="a link to clients/ocudu in its plugins folder"):
        Tree.at(tmp_path)


def configure(tmp_path, folder, targets, *options):
    """A project with the names of the stack's targets, and none of its code."""
    need("cmake")
    (tmp_path / "empty.cpp").touch()
    lines = ["cmake_minimum_required(VERSION 3.14)", "project(tree)"]
    lines += [f"add_executable({name} empty.cpp)" for name in targets]
    (tmp_path / "CMakeLists.txt").write_text("\n".join([*lines, f"add_subdirectory({folder} aoi)"]))
    command = ["cmake", "-G", "Unix Makefiles", "-S", tmp_path, "-B", tmp_path / "build", *options]
    return " ".join(subprocess.run(command, capture_output=True, text=True).stderr.split())


def test_a_linked_folder_gives_each_program_every_hook(tmp_path):
    (tmp_path / "link").symlink_to(PLUG_IN)
    targets = ["ocudu_sched", "gnb", "odu"]
    refusal = configure(tmp_path, "link", targets)
    assert "written for a stack in which this file calls add_cell" in refusal
    assert "Error" not in configure(tmp_path, "link", targets, "-DAOI_TRUST_TREE=ON")
    sources = "".join(file.read_text() for file in PLUG_IN.glob("*.cpp"))
    symbols = re.findall(r'AOI_WRAP\(\s*"(\w+)"', sources)
    assert len(symbols) == 12
    for name in ("gnb", "odu"):
        link = (tmp_path / "build" / "CMakeFiles" / f"{name}.dir" / "link.txt").read_text()
        assert sorted(re.findall(r"--wrap=(\w+)", link)) == sorted(symbols)


def test_a_build_that_would_not_work_is_refused(tmp_path):
    assert "a plug-in of OCUDU's build" in configure(tmp_path, PLUG_IN, ["gnb"])
    shutil.copytree(PLUG_IN, tmp_path / "copy")
    assert "do not copy it" in configure(tmp_path, "copy", ["ocudu_sched"])
    refusal = configure(tmp_path, PLUG_IN, ["ocudu_sched"], "-DCMAKE_CXX_FLAGS=-flto")
    assert "link-time optimisation" in refusal
