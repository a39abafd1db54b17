"""An operator changes the mode of a running cell, and everything shows it."""

import pytest

from benchmarks.harness import metric, samples
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.local_service import LocalService
from emulator.world.scenario import load_scenario
from tests.support import command, eventually, http, refused_start
from xapp import CellConfig, Indication, Mode, UeConfig
from xapp.rpc import Client, MacClient


@pytest.mark.slow
def test_a_cell_is_watched_assisted_steered_and_let_go_and_replays(tmp_path):
    cell = load_scenario("ocudu-sensors").but(slots=8000, warm_up_slots=0)
    changes, states = {2000: "assist", 4000: "MODE_STEER", 6000: None}, []
    with (
        LocalService("--record", str(tmp_path / "run.rec")) as service,
        Client(service.grpc) as gnb,
    ):

        def decide(indication):
            if indication.slot in (*changes, 7999):
                state = http(service, "GET", "/v1/cells/c").json()["state"]
                states.append((state["settings"]["mode"], state["grants"], state["own_grants"]))
                assert [s.labels["mode"] for s in samples(service, "cell_mode")] == [states[-1][0]]
                assert metric(service, "cell_own_grants_total") == state["own_grants"]
            if indication.slot in changes:
                http(service, "PATCH", "/v1/cells/c", json={"mode": changes[indication.slot]})
            return gnb.schedule(indication)

        setup = Setup(policy="stock", target=service.grpc, cell_id="c")
        result = Emulation(cell, setup).run(Lockstep(decide, lambda _: None))
        assert " watch " in command("aoi-xapp", "status", "--http", service.http).stdout
    modes, ours, own = zip(*states, strict=True)
    assert modes == ("watch", "assist", "steer", "watch")
    assert ours[0] == 0 < ours[1] < ours[2] == ours[3]
    assert own[2] - own[1] < 10 < own[3] - own[2]
    assert result.aoi_p99 < 250
    assert "All 8,000" in command("aoi-xapp", "replay", tmp_path / "run.rec").stdout


def test_a_client_tells_its_mac_and_grants_nothing_without_a_decision(service, cell_id):
    with MacClient(service.socket) as mac:
        assert mac.wait_connected(30)
        slots = iter(range(1, 10**6))
        mac.submit(Indication(cell_id, 0, cell=CellConfig(), attach=[UeConfig(ue_id=1)]))
        assert (mac.mode, mac.take(10**6)) == (Mode.STEER, [1])
        http(service, "PATCH", f"/v1/cells/{cell_id}", json={"mode": "assist"})
        eventually(lambda: mac.submit(Indication(cell_id, next(slots))) or mac.mode == Mode.ASSIST)
        assert mac.take(10**6 + 1) == []
    assert mac.mode == Mode.ASSIST


@pytest.mark.slow
def test_the_config_file_holds_a_gnb_back(tmp_path):
    (config := tmp_path / "config.yaml").write_text("cells: {c: {mode: Watch}}")
    with LocalService("--config", str(config)) as service, Client(service.grpc) as gnb:
        assert (
            gnb.schedule(Indication("c", 0, cell=CellConfig(mode=Mode.ASSIST))).mode == Mode.WATCH
        )
        assert not gnb.schedule(Indication("d", 0, cell=CellConfig(mode=Mode.ASSIST))).mode
        refusal = http(service, "PATCH", "/v1/cells/c", json={"mode": "off"})
        assert (refusal.status_code, "watch" in refusal.json()["detail"]) == (422, True)
    config.write_text("defaults: {mode: asist}")
    assert "assist" in refused_start("--config", config)


def test_a_new_gnb_that_states_no_mode_is_steered_whatever_the_last_one_was(service, cell_id):
    def granted(epoch, cell):
        with Client(service.grpc) as gnb:
            first = Indication(cell_id, 0, epoch, cell, [UeConfig(ue_id=1)], grant_offset=2)
            return gnb.schedule(first).grants[0].ue_ids

    assert granted(1, CellConfig(mode=Mode.WATCH)) == []
    assert granted(2, CellConfig()) == [1]
