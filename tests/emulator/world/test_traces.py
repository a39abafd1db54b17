import numpy as np
import pytest

from emulator.world.channel.config import Trace
from emulator.world.channel.traces import read_trace, read_traces
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from xapp.common.errors import UserError

LOG = """Timestamp,RSRP,SNR
2020.01.31_23.59.58,-80,2.0
2020.01.31_23.59.58,-80,4.0
2020.01.31_23.59.59,-81,-
2020.02.01_00.00.00,-82,-1.5
2020.02.01_00.10.00,-83,7
"""


@pytest.fixture
def read(tmp_path):
    def reading(text, **settings):
        (path := tmp_path / "trace.csv").write_text(text)
        trace = read_trace(path, Trace(files=path, **settings))
        return trace.seconds.tolist(), trace.snr_db.tolist()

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
