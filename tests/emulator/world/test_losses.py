"""Lost requests, fades, and what RLC and PDCP make of a lost block."""

import numpy as np
import pytest

from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.world.draws import World
from emulator.world.scenario import load_scenario
from tests.support import Wired


def sensor(period, *changes):
    clock = f"ues.0.traffic={{kind: periodic, period_slots: {period}}}"
    base = [clock, "channel.reliability=1", "slots=16000", "warm_up_slots=1000"]
    return load_scenario("ocudu-devices", [*base, *changes])


def test_each_lost_request_costs_an_sr_period_and_no_bsr_is_lost():
    clean, lossy = (Wired(sensor(397, f"ues.0.fifo.request_loss={p}"), "stock") for p in (0, 0.5))
    assert lossy.result.packet_delay - clean.result.packet_delay == pytest.approx(40, rel=0.2)
    bsrs = [r for i in lossy.indications for r in i.buffer_reports if r.bytes is not None]
    assert len(bsrs) == sum(len(i.receptions) for i in lossy.indications) > 200


def test_fades_have_their_lengths_whoever_asks():
    scenario = sensor(100, "ues.0.fades={mean_gap_ms: 400, min_ms: 50, max_ms: 150}")
    often, seldom = World(scenario).outages, World(scenario).outages
    is_dark = np.array([often.is_dark(2, slot) for slot in range(400_000)])
    assert [seldom.is_dark(2, slot) for slot in range(0, 400_000, 997)] == is_dark[::997].tolist()
    assert is_dark.mean() == pytest.approx(100 / 500, abs=0.02)
    edges = np.flatnonzero(np.diff(is_dark, prepend=False))
    assert np.percentile(edges[1::2] - edges[:-1:2], [2, 98]) == pytest.approx([100, 300], abs=10)


def test_a_fade_shows_in_the_tail_and_not_in_the_median():
    calm, faded = (
        emulate(sensor(41, *changes), "stock").all
        for changes in ([], ["ues.0.fades={mean_gap_ms: 2000}"])
    )
    assert calm.figures()["p999_ms"] < 30 < 100 < faded.figures()["p99_ms"]
    assert abs(int(calm.delays.argmax()) - int(faded.delays.argmax())) < 40


def arrivals(tmp_path, sent_ms, *changes):
    """When each packet reaches its destination, in ms. The block of the one at 100 ms is lost."""
    rows = "".join(f"{ms},80,up\n" for ms in (0, *sent_ms, 9000))
    (trace := tmp_path / "a.csv").write_text(f"time_ms,bytes,direction\n{rows}")
    scenario = sensor(
        1,
        f"ues.0.traffic={{kind: trace, file: {trace}, start_s: 0}}",
        *("ues.0.count=1", "ues.0.fifo.request_period_slots=10", "cell.harq_transmissions=1"),
        *("ues.0.dark={from_slot: 210, until_slot: 220}", "slots=1600", "warm_up_slots=100"),
        *changes,
    )
    emulation, got = Emulation(scenario, Setup(policy="stock")), {}
    deliver = emulation._destinations.deliver

    def note(slot, ue, generated):
        got[generated / 2] = slot / 2
        deliver(slot, ue, generated)

    emulation._destinations.deliver = note
    lost = emulation.run().all.lost_packets
    return [got.get(ms) for ms in sent_ms], lost


# A packet asks 3.5 ms into a TDD period, and is through 9 ms after the start of that period.
# The request at 108.5 ms is in the dark too.
@pytest.mark.parametrize(
    ("sent_ms", "change", "expected", "lost"),
    [
        ([100], "stack.recovery=null", [119], 0),
        ([100], "stack.recovery={poll_retransmit_ms: 100}", [214], 0),
        ([100], "stack.recovery={poll_retransmit_ms: 45}", [159], 0),
        ([100, 130, 200], "stack.recovery={reassembly_ms: 20}", [169, 169, 209], 0),
        (
            [100, 130, 200],
            "stack.recovery={reassembly_ms: 50, reordering_ms: 30}",
            [None, 169, 209],
            1,
        ),
        ([100, 130], "stack.recovery={reordering_ms: 0}", [None, 139.5], 1),
    ],
)
def test_rlc_recovers_a_block_while_pdcp_holds_later_packets(
    tmp_path, sent_ms, change, expected, lost
):
    assert arrivals(tmp_path, sent_ms, change) == (expected, lost)


@pytest.mark.parametrize(
    "churn", ["null", "{mean_attached_seconds: 1, mean_detached_seconds: 0.1}"]
)
def test_every_packet_is_delivered_or_counted_as_lost(churn):
    rough = ["channel.reliability=0.5", "cell.harq_transmissions=1", "ues.0.fifo.packet_bytes=700"]
    rough += ["stack.recovery.reordering_ms=60", "warm_up_slots=0", f"churn={churn}"]
    figures = emulate(sensor(200, *rough), "stock").all.figures()
    sent = 6 * 16000 / 200
    assert figures["lost_packets"] > 10
    least = 0.95 if churn == "null" else 0.6
    assert (
        least * sent
        < figures["packets"] + figures["lost_packets"]
        <= sent + (60 if least < 0.9 else 6)
    )


def test_a_full_queue_counts_its_losses():
    figures = emulate(sensor(4, "ues.0.fifo.buffer_bytes=200", "slots=5000"), "stock").all.figures()
    assert figures["packets"] + figures["lost_packets"] == pytest.approx(6000, abs=12)
    assert figures["lost_packets"] > 3000
