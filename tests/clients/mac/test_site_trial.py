"""What can be tried of the trial with a core, and of the plug-ins' checks, with no stack."""

import subprocess
import sys
from dataclasses import replace

from benchmarks.harness import free_port
from benchmarks.oai.runs import ASSISTED, STOCK
from benchmarks.oai.site import core, network, verdict
from benchmarks.oai.site.runs import CLOCK, DEVICE, RESTARTED, UPLOAD, Figures, Run
from tests.support import ROOT, build_cmake, need, need_library

BOTH_ENDS = """
import ctypes, socket, struct, sys
c, address = ctypes.CDLL(None), struct.pack("=HH12x", 2, socket.htons(int(sys.argv[1])))
listener, gnb = (c.socket(2, 1, 132) for _ in "ab")
assert c.sctp_bindx(listener, address, 1, 1) == c.listen(listener, 1) == 0
assert c.sctp_connectx(gnb, address, 1, None) == 0
amf = c.accept(listener, None, None)
for message in (b"first", b"second"):
    c.sctp_sendmsg(gnb, message, len(message), None, 0, 60, 0, 1, 0, 0)
for end in (gnb, amf, amf, amf, None):
    if end is None:
        end = c.close(gnb) or amf
    data, info = map(ctypes.create_string_buffer, (99, 32))
    flags = ctypes.c_int()
    size = c.sctp_recvmsg(end, data, 99, None, None, info, ctypes.byref(flags))
    is_event = flags.value & 0x8000
    print(data.raw[:2].hex() if is_event else (data.raw[:size], struct.unpack_from("=H6xI", info)))
"""


def test_the_stand_in_carries_whole_messages_between_two_events():
    need_library("libsctp", "libsctp-dev")
    build = build_cmake(ROOT / "benchmarks/oai/site/sctp", "sctp", uses_grpc=False)
    preloaded = {"LD_PRELOAD": str(build / "libsctp_stand_in.so")}
    command = [sys.executable, "-c", BOTH_ENDS, str(free_port())]
    lines = subprocess.check_output(command, env=preloaded, text=True, timeout=60).splitlines()
    assert lines == ["0180", "0180", "(b'first', (1, 60))", "(b'second', (1, 60))", "0580"]


def test_the_sample_gets_the_trials_network_and_each_ues_grants_are_read():
    sample = (
        'plmn_list = ({ mcc = 7; mnc = 8; mnc_length = 2; });\namf_ip_address = ({ ipv4 = "x"; });'
    )
    assert "mcc = 1; mnc = 1; mnc_length = 2" in network.in_our_core(sample)
    assert f'ipv4 = "{core.AMF_HOST}"' in network.in_our_core(sample)
    log = "".join(
        f"UE RNTI 4a{n} CU-UE-ID {n} in-sync\nUE 4a{n}: ulsch_rounds {count}/2/0/0,\n"
        for n, count in ((1, 5), (2, 7), (1, 9))
    )
    assert network.grants_by_ngap_id(log) == {1: 11, 2: 9}


def test_each_limit_of_the_site_can_be_missed():
    names, good = (CLOCK, DEVICE, UPLOAD, RESTARTED), Figures([5.0] * 200, 0, 100.0, 30.0)
    fine = Run(*(dict.fromkeys(names, each) for each in (good, (0.5, 3.0), 15.0)))

    def missed(**changes):
        found = verdict.checks({STOCK: [fine], ASSISTED: [replace(fine, **changes)]})
        return [check.case for check in found if not check.is_met]

    worse = {DEVICE: replace(good, lost=3), UPLOAD: replace(good, packets_per_second=89.0)}
    assert missed() == []
    assert missed(figures=fine.figures | worse) == [DEVICE, UPLOAD]
    assert missed(naming=fine.naming | {CLOCK: (2.1, 3.0)}) == [CLOCK]
    assert missed(deadlines_ms=fine.deadlines_ms | {RESTARTED: None}) == [RESTARTED]
    assert missed(leaks=["service.log"]) == ["the service"]


def test_a_stack_that_has_lost_a_habit_is_told_which(tmp_path):
    need("cmake")
    script = [f"-DOAI_SOURCE={tmp_path}", "-P", ROOT / "clients/oai/habits.cmake"]
    refused, trusted = (
        subprocess.run(["cmake", *more, *script], capture_output=True, text=True)
        for more in ([], ["-DAOI_TRUST_TREE=ON"])
    )
    assert (bool(refused.returncode), trusted.returncode) == (True, 0)
    assert "link adaptation lowers the MCS" in " ".join(refused.stderr.split())
