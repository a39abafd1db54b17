import gzip
import os
import threading

import numpy as np
import pytest

from emulator.world.channel.config import Trace
from emulator.world.channel.traces import read_traces
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from tests.support import command
from xapp.common.errors import UserError
from xapp.files.text_stream import MAX_STREAM_BYTES, open_lines

LOG = """Timestamp,RSRP,SNR
2020.01.31_23.59.58,-80,2.0
2020.01.31_23.59.58,-80,4.0
2020.01.31_23.59.59,-81,-
2020.02.01_00.00.00,-82,-1.5
2020.02.01_00.10.00,-83,7
"""


@pytest.fixture
def read(read_all):
    def reading(text, **settings):
        (trace,) = read_all(text, **settings)
        return trace

    return reading


@pytest.fixture
def read_all(tmp_path):
    def reading(text, **settings):
        path = tmp_path / "trace.csv"
        path.write_bytes(text.replace("|", "\n").encode() if isinstance(text, str) else text)
        traces = read_traces.__wrapped__(Trace(files=path, **settings))
        return [(t.seconds.round(5).tolist(), t.snr_db.round(5).tolist()) for t in traces]

    return reading


def test_repeats_are_averaged_blanks_skipped_and_gaps_shortened(read):
    assert read(LOG) == ([0, 2, 7], [3, -1.5, 7])


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("time;SINR (dB)\n11:59:59 AM;1,5\n12:00:01 PM;2\n", {}),
        ("snr,time\n1.5,31/01/2020 09:00:00\n2,31/01/2020 09:00:02\n", {}),
        ("snr,time\n2,2020-01-31T10:00:02+01:00\n1.5,2020-01-31T09:00:00Z\n", {}),
        (
            "ms,ul,snr\n0,1.5,9\n2000,2,9\n",
            {"time_column": "ms", "snr_column": "UL", "time_unit_seconds": 0.001},
        ),
        ("snr\n1.5\n-\n2\n", {"sample_seconds": 1}),
    ],
)
def test_columns_are_found_or_chosen(read, text, settings):
    assert read(text, **settings) == ([0, 2], [1.5, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,snr\n0,-\n1,-\n", "trace.csv has no SNR"),
        ("time,rsrp\n0,1\n", "line 1: no column is named 'snr' among time, rsrp; choose columns"),
        ("time,snr\n0,1\n1,good\n", "line 3: snr: 'good' is not a number"),
        ("time,snr\n0,1\n1000,2\n", "set channel.time_unit_seconds"),
        (
            "time,snr\n01/02/2020 23:59:59,1\n02/02/2020 00:00:00,1\n",
            "line 3: .* day or month first",
        ),
    ],
)
def test_a_bad_trace_is_named(read, text, cause):
    with pytest.raises(UserError, match=cause):
        read(text)


def test_a_file_with_no_snr_is_left_out_of_a_folder_with_a_warning(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(LOG)
    (tmp_path / "b.csv").write_text("time,snr\n0,-\n")
    assert len(read_traces(Trace(files=tmp_path))) == 1
    assert "b.csv has no SNR" in caplog.text


def test_ues_follow_their_traces_under_fast_fading(tmp_path):
    (tmp_path / "flat.csv").write_text("time,snr\n0,20\n")
    (tmp_path / "ramp.csv").write_text("time,snr\n0,-10\n5,0\n10,10\n")
    (tmp_path / "cell.yaml").write_text(
        "channel: {kind: trace, files: [flat.csv, ramp.csv], offset_db: 3}\n"
        "ues: [{count: 2, traffic: {kind: bernoulli, rate: 1}}]"
    )
    sinr = 10 ** (World(load_scenario(str(tmp_path / "cell.yaml"))).draw(2000).frames.sinr_db / 10)
    levels = 10 * np.log10(sinr.reshape(20, 100, 2).mean(axis=1))
    assert levels[:, 0] == pytest.approx(23, abs=1)
    assert (levels[:, 1].min(), levels[:, 1].max()) == pytest.approx((-6.5, 12.5), abs=1.2)


@pytest.mark.parametrize(
    ("text", "settings", "levels"),
    [
        ("t,rnti,snr|0,9,1|0,3,5|1,9,2|1,3,6", {}, [[1, 2], [5, 6]]),
        ("t,cellId,rnti,snr|0,1,9,1|0,2,9,5|1,1,9,2|1,2,9,6", {}, [[1, 2], [5, 6]]),
        ("t,IMSI,RNTI,snr|0,1,9,1|0,2,9,5|1,1,8,2|1,2,9,6", {}, [[1, 2], [5, 6]]),
        ("t,IMSI,RNTI,snr|0,0,8,1|0,0,9,5", {}, [[1], [5]]),
        ("t,IMSI,RNTI,snr|0,1.01E+12,8,1|0,1.01E+12,9,5", {}, [[1], [5]]),
        ("t,CellID,snr|0,1,1|1,2,2", {}, [[1, 2]]),
        ("t,modem,snr|0,a,1|0,b,5", {"series_columns": "modem"}, [[1], [5]]),
        ("t,rnti,snr|0,9,1|1,3,5", {"series_columns": []}, [[1, 5]]),
        ("ue,snr|0,1|1,5|0,2|1,6", {"sample_seconds": 1}, [[1, 2], [5, 6]]),
        ("t,dir,ue,snr|0,DL,1,30|0,DL,2,30|0,UL,2,5|1,DL,1,30|1,UL,1,1", {}, [[5], [1]]),
        ("\tt\tsnr\tcrc|DL\t0\t30\t \t1|UL\t0\t1\t \t1|UL\t1\t2\t \t1", {}, [[1, 2]]),
        ("t,link,snr|0,DL,30|1,DL,31", {}, [[30, 31]]),
        ("t,link,snr|0,DL,30|0,UL,1", {"direction": "downlink"}, [[30]]),
        ("t,direction,snr|0,0,30|0,1,1|1,1,2", {"direction": "1"}, [[1, 2]]),
        ("t,link,snr|0,DL,3|0,UL,1", {"direction_column": ""}, [[2]]),
        ("t,Direction,snr|0,NW,1|1,270,2", {}, [[1, 2]]),
        ("t,snr|0,1|1,2|2,3|0,5|1,6", {}, [[1, 2, 3], [5, 6]]),
        ("t,snr|0,1|1,2|0,5|1,6", {}, [[1, 2], [5, 6]]),
        ("t,snr|0,1|1,2|t,snr|0.5,5|t,snr|2,6", {}, [[1, 2], [5, 6]]),
        ("t,snr|0,1|1,2|0,5|1,6", {"split_runs": False}, [[3, 4]]),
    ],
)
def test_each_ue_direction_and_run_is_kept_apart(read_all, text, settings, levels):
    assert [snr for _, snr in read_all(text, **settings)] == levels


@pytest.mark.parametrize(
    ("times", "lengths"),
    [
        ([1, 0, 2, 3], [4]),
        ([0, 1, 5, 6, 2, 3, 4, 7], [8]),
        ([*range(20), 0.5, *range(20, 40)], [41]),
        ([*range(20), 99, *range(20, 40)], [41]),
        ([*range(20, 0, -1)], [20]),
        (np.random.default_rng(1).permutation(200), [200]),
        ([t / 1000 for t in (*range(90), *range(100, 110), *range(90, 100), 110)], [111]),
        ([*range(3, 30), *(t + 0.5 for t in range(9))], [27, 9]),
        ([*range(100, 130), *range(20), *range(10, 40)], [30, 20, 30]),
        ([*range(9, -1, -1), *range(9, -1, -1)], [10, 10]),
    ],
)
def test_a_few_samples_out_of_order_are_not_a_new_run(read_all, times, lengths):
    traces = read_all("t,snr|" + "|".join(f"{time},7" for time in times))
    assert [len(snr) for _, snr in traces] == lengths


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("% time\tcellId\tIMSI\tRNTI\trsrp\tsinr|0\t1\t1\t1\t1e-9\t0.1|2\t1\t1\t1\t1e-9\t100", {}),
        ("# a note|# t,pusch_snr_db|0,-10|2,20|#eof", {}),
        ("% t SINR (dB) mcs|0  -10 3|2   20 9", {}),
        ("t,sinr,ul_sinr|0,33,-10|2,33,20", {}),
        ("t,pusch_snrx10|0,-100|1,-32768|2,200", {}),
        ("t,level|0,0.1|1,0|2,100", {"snr_column": "level", "snr_scale": "linear"}),
        ("t,rxLinear|0,0.1|2,100", {"snr_column": "rxlinear"}),
        ("t,sinrLinear|0,-10|2,20", {"snr_scale": "db"}),
        ("t,dl_n_samples,ul_n_samples,ul_sinr|0,0,4,-10|1,9,0,0|2,0,4,20", {}),
        ("t,n,snr|0,4,-10|1,0,0|2,4,20", {"count_column": "n"}),
        ("t,snr|0,-10|1,0|2,20", {"unmeasured": 0}),
        *(
            (f"t,snr|0,-10|1,{mark}|2,20", {})
            for mark in (2**31 - 1, -(2**31), "2.15E+09", -32768, 255, -99.9, -65.5, "-inf", "-nan")
        ),
        (gzip.compress("t\tsnr\r\n0\t-10\r\n2\t20".encode("utf-16"), mtime=0), {}),
    ],
)
def test_headings_scales_and_marks_of_nothing_measured(read, text, settings):
    assert read(text, **settings) == ([0, 2], [-10, 20])


def test_a_floor_can_be_declared_real(read):
    assert read("t,snr|0,-64|1,2147483647", unmeasured=[]) == ([0], [-64])


@pytest.mark.parametrize(
    ("heading", "first", "second", "settings"),
    [
        *(("time", 1_700_000_000 * 10**n, 1_700_000_002 * 10**n, {}) for n in (0, 3, 6, 9)),
        ("Time [ms]", 0, 2000, {}),
        ("t_us", 5, 2_000_005, {}),
        ("time", 45_000.25, 45_000.250023148, {}),
        ("time", 45_000.25, 45_002.25, {}),
        ("time", "23:59:59", "00:00:01", {}),
        ("time", "2023-03-12 01:59:59 EST", "2023-03-12 03:00:01 EDT", {}),
        ("time", "2023-03-26 01:59:59 Europe/Paris", "2023-03-26 03:00:01 Europe/Paris", {}),
        ("time", "2023-03-12 09:00:00 IST", "2023-03-12 09:00:02 IST", {}),
        ("time", "2023-03-12 09:00:00 GMT+1", "2023-03-12 08:00:02 +0000 UTC", {}),
        ("time", "Sat Dec 31 23:59:59 UTC 2022", "Sun Jan 01 00:00:01 UTC 2023", {}),
        ("time", "28-Feb-2023 23:59:59", "01-Mar-2023 00:00:01", {}),
        ("time", "31/01/2023 23:59:59", "01/02/2023 00:00:01", {}),
        ("time", "01/02/2023 23:59:59", "02/02/2023 00:00:01", {"day_first": True}),
    ],
)
def test_times(read, heading, first, second, settings):
    assert read(f"{heading},snr|{first},1|{second},3", **settings) == ([0, 2], [1, 3])


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("t,snr|0,3.5|1,150", "line 3: .*channel.snr_scale"),
        ("t,sinrLinear|0,-3", "line 2: .*channel.snr_scale"),
        ("t,snr|0,-3|1,777", "line 3: .*channel.unmeasured"),
        ("t,snr|" + "|".join(f"{t},{t % 2 * 25.1}" for t in range(40)), "channel.unmeasured"),
        ("t,direction,snr|0,0,1|0,1,1", "channel.direction "),
        ("t,direction,snr|0,UL,1|0,SL,1", "line 3: .*channel.direction "),
        ("t,snr|45000.001,1|45000.002,1", "channel.time_unit_seconds"),
        ("t,snr|0,1|1,1|1000,1|2000,1|3000,1", "channel.time_unit_seconds"),
        ("t,snr|1.67781E+12,1|1.67781E+12,2", "channel.sample_seconds"),
        ("t,snr|09:00:00 IST,1|09:00:01 GMT,1", "channel.sample_seconds"),
        ("t,imsi,snr|0,1.01E+12,1", "channel.series_columns"),
        ("frame,snr|0,1", "channel.time_column"),
        ("t,snr|0,1|09:00:00,1", "line 3: .*mixes dates and numbers"),
        ("t,snr|0,1|#REF!,1", "line 3: time"),
        (gzip.compress(b"t,snr\n0,1\n", mtime=0)[:-6], "damaged gzip"),
        ("t,snr|" + "1" * 10**6, "a line that is longer"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(read, text, key):
    with pytest.raises(UserError, match=f"trace.csv.*{key}"):
        read(text)


@pytest.mark.slow
def test_a_folder_is_read_to_any_depth_and_summed_up_in_one_line(tmp_path):
    files = {
        "b.TSV": "t\tsnr\n0\t3\n1\t3\n1.5\t-\n",
        "a/deep/c.txt.gz": "t,snr\n0,1\n4,1\n",
        "a/DlDataSinr.txt": "t,snr\n0,30\n",
        "a/.hidden.csv": "t,snr\n0,30\n",
        "README.txt": "Two walks.",
    }
    for name, text in files.items():
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes((gzip.compress if name.endswith("gz") else bytes)(text.encode()))
    assert [trace.snr_db[0] for trace in read_traces(Trace(files=tmp_path))] == [1, 3]
    options = ("--traces", tmp_path, "--policies", "rr", "--runs", 2, "--slots", 100, "--json")
    warning, summary = command("aoi-emulator", "compare", *options).stderr.splitlines()
    assert "README.txt" in warning
    assert summary == (
        "Read 2 traces: 4 samples, 5.00 s in all, median SINR 2.0 dB ('snr' as dB, time in s). "
        "Skipped: 1 not measured, 1 file(s) with no SINR, 1 downlink file(s)."
    )


def test_a_long_file_is_read_whole_across_its_pieces(read, caplog):
    rows = "".join(f"{t},{t % 7 + 1},{'é' * (t > 50_000)}\r\n" for t in range(60_000))
    seconds, snr = read(f"t,snr,note\r\n{rows}".encode("cp1252"))
    assert (seconds, snr) == (list(range(60_000)), [t % 7 + 1 for t in range(60_000)])
    assert "line 50003: not UTF-8" in caplog.text


def test_past_the_limit_a_file_is_refused_before_any_line_is_given(tmp_path):
    with (plain := tmp_path / "plain").open("wb") as file:
        file.truncate(MAX_STREAM_BYTES + 1)
    (packed := tmp_path / "packed").write_bytes(gzip.compress(b"0,1\n" * 2**16) * 5)
    for path, limit in ((plain, MAX_STREAM_BYTES), (packed, 2**20)):
        with pytest.raises(UserError, match="than the limit of"), open_lines(path, print, limit):
            pass


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[LOG], daemon=True).start()
    assert len(read_traces(Trace(files=pipe))[0].seconds) == 3
