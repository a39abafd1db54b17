"""Deadlines and a careful rollout, as an operator sets and reads them on a real server."""

import pytest

from benchmarks.harness import metric, samples
from emulator.runs.local_service import LocalService
from tests.support import command, http, run_bundled
from xapp import Indication, UeConfig
from xapp.cli.replay import replay
from xapp.rpc import Client

ROLLOUT = """
defaults: {ue: {is_assisted: false, max_delay_ms: 15}}
devices:
  "agv-*": {is_assisted: true}
  agv-2: {max_delay_ms: 2}
  agv-3: {is_assisted: false}
"""


def test_a_rollout_shows_in_the_api_the_metrics_the_status_and_a_replay(tmp_path):
    (config := tmp_path / "config.yaml").write_text(ROLLOUT)
    changes = "ues.0.count=3", "ues.0.name=agv", "ues.0.max_delay_ms=null", "warm_up_slots=0"
    changes += "ues.0.max_age_ms=9000", "ues.0.traffic={kind: bernoulli, rate: 0.02}"
    with LocalService("--config", str(config), "--record", str(tmp_path / "run")) as service:
        run_bundled(
            "ocudu-deadlines",
            *changes,
            policy="assist",
            slots=3000,
            target=service.grpc,
            cell_id="c",
        )
        kept, tight, left = (
            http(service, "GET", f"/v1/devices/agv-{number}").json()["state"]
            for number in (1, 2, 3)
        )
        states = [ue["deadline"]["state"] for ue in (kept, tight, left)]
        assert states == ["met", "unreachable", "missed"]
        assert (tight["deadline"]["reason"], tight["max_delay_ms"]) == ("tdd_pattern", 2)
        assert tight["deadline"]["best_delay_ms"] > 4
        assert (left["is_assisted"], left["grants_per_second"]) == (False, 0)
        assert 50 < kept["grants_per_second"] < 130
        assert metric(service, "cell_unassisted_ues", cell="c") == 1
        raised = [each for each in samples(service, "ue_deadline_unreachable") if each.value]
        assert [each.labels["reason"] for each in raised] == ["tdd_pattern"]
        first, _, third = (each.value for each in samples(service, "ue_deadline_misses_total"))
        assert first < 2 < 10 < third
        said = command("aoi-xapp", "status", "--http", service.http).stdout
        assert "deadline of agv-2 in c: The TDD pattern" in said
    findings = replay(tmp_path / "run", None, 1)
    assert (findings.is_complete, findings.different) == (True, 0)


@pytest.mark.parametrize(
    "bad", [{"max_delay_ms": -1}, {"max_miss_share": 0}, {"max_miss_share": 1}, {"is_assisted": 2}]
)
def test_a_bad_promise_is_named(service, cell_id, bad):
    answer = http(service, "PATCH", f"/v1/devices/{cell_id}", json=bad)
    assert (answer.status_code, next(iter(bad)) in answer.text) == (422, True)


def test_an_override_of_zero_lifts_the_gnbs_deadline(service, cell_id):
    def deadline(**settings):
        answer = http(service, "PATCH", f"/v1/cells/{cell_id}/ues/1", json=settings)
        state = answer.raise_for_status().json()["state"]
        return state["max_delay_ms"], state["max_miss_share"], state["deadline"] is not None

    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=[UeConfig(ue_id=1, max_delay_ms=20)]))
        assert deadline(max_miss_share=0.001) == (20, 0.001, True)
        assert deadline(max_delay_ms=0, max_miss_share=None) == (None, 0.01, False)
