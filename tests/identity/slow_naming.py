"""Names from a core and over the API, in real services."""

import json
import signal
import subprocess
import sys
import threading

import pytest

from benchmarks.harness import fetch, metric
from emulator.runs.local_service import LocalService
from tests.identity.amf import imsi, ue
from tests.support import ROOT, command, eventually, http, run_json
from xapp import CellConfig, Indication, Reception, UeConfig
from xapp.rpc import Client


class Gnb:
    """One cell, whose slots go on in a thread. Its UEs that are `sending` are heard in each."""

    def __init__(self, service, cell_id="hall", ues=None, slot=0):
        self.sending, self.slot = set(), slot
        self._client, self._cell_id = Client(service.grpc), cell_id
        self._lock, self._is_over = threading.Lock(), threading.Event()
        self.tell(ues or {}, cell=CellConfig(gnb_id=411, policy="mw-auto"))
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_over.set()
        self._thread.join()
        self._client.close()

    def tell(self, ues=None, slots=10, **fields):
        attach = [UeConfig(ue_id=rnti, ran_ue_ngap_id=id_) for rnti, id_ in (ues or {}).items()]
        with self._lock:
            self.slot += slots
            heard = [Reception(rnti, self.slot - 1, self.slot // 50) for rnti in self.sending]
            indication = Indication(self._cell_id, self.slot, 7, receptions=heard, **fields)
            indication.attach = attach
            assert not self._client.schedule(indication).error

    def _run(self):
        while not self._is_over.wait(0.01):
            self.tell()


def names(service, cell_id="hall"):
    ues = http(service, "GET", f"/v1/cells/{cell_id}/ues").json()["ues"]
    return {each["ue_id"]: each["name"] for each in ues if each["name"]}


def missing(service):
    devices = http(service, "GET", "/v1/devices").json()["devices"]
    return {each["name"] for each in devices if each["missing"]}


def after_questions(amf):
    asked = amf.asked
    eventually(lambda: amf.asked >= asked + 2)


@pytest.fixture
def start(tmp_path, amf):
    sheet = tmp_path / "sims.csv"
    sheet.write_text(f"name,imsi,max_delay_ms\nplc,{int(imsi(1))},15 ms\nagv,imsi-{imsi(2)},")
    usual = "--core", amf.url, "--ues-csv", sheet, "--state", tmp_path / "state.db"
    return lambda *more: LocalService(*map(str, (*usual, "--log-level", "debug", *more)))


def test_the_core_names_ues_and_no_fault_of_its_takes_or_misplaces_a_name(start, amf, tmp_path):
    amf.ues = [ue(1, 1), ue(3, 3), ue(2, 2, gnb_id=412)]
    with start("--record", tmp_path / "run.rec") as service, Gnb(service) as gnb:
        gnb.tell({71: 1, 72: 2, 73: 3})
        eventually(lambda: names(service) == {71: "plc"})
        gnb.sending.add(71)
        state = http(service, "GET", "/v1/devices/plc").json()["state"]
        assert (state["max_delay_ms"], state["name_source"], state["ran_ue_ngap_id"]) == (
            15,
            "core",
            1,
        )

        amf.ues = [ue(2, 1), ue(1, 2)]  # It has the two mixed up.
        after_questions(amf)
        amf.fault = 500, f"imsi-{imsi(1)}"
        eventually(lambda: metric(service, "core_up") == 0)
        assert "status 500" in command("aoi-xapp", "status", "--http", service.http).stdout
        assert (names(service), metric(service, "unidentified_ues")) == ({71: "plc"}, 1)
        amf.fault, amf.ues = None, [ue(1, 1), ue(2, 2)]
        eventually(lambda: names(service) == {71: "plc", 72: "agv"})

        gnb.tell(detach=[72])
        gnb.tell({72: 2}, slots=500)  # A stranger gets both IDs, and the core is behind.
        after_questions(amf)
        assert (names(service), missing(service)) == ({71: "plc"}, {"agv"})
        amf.ues = [ue(1, 1), ue(4, 2, amf_id=2), ue(2, 5)]
        gnb.tell({75: 5})
        eventually(lambda: names(service) == {71: "plc", 75: "agv"})

        amf.ues[2] = ue(5, 5, amf_id=3)  # This stranger comes so soon that only the core can tell.
        gnb.tell(detach=[75])
        gnb.tell({76: 5})
        eventually(lambda: (names(service), missing(service)) == ({71: "plc"}, {"agv"}))

        with (tmp_path / "sims.csv").open("a") as sheet:
            sheet.write(f"\ncamera,{imsi(4)},")
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: names(service) == {71: "plc", 72: "camera"})
        paths = "/metrics", "/ric/v1/config", "/v1/cells", "/v1/devices", "/v1/cells/hall/ues"
        shown = b"".join(fetch(service, path) for path in paths)
        amf.fault = "hang"
        gnb.tell({77: 7})
    assert service.process.returncode == 0
    files = b"".join(file.read_bytes() for file in tmp_path.iterdir() if file.suffix != ".csv")
    assert b"0076540" not in shown + files + "".join(service.log).encode()
    assert "decisions were reproduced" in command("aoi-xapp", "replay", tmp_path / "run.rec").stdout

    with start() as service, Gnb(service, ues={71: 1, 72: 9}, slot=gnb.slot):
        assert names(service) == {71: "plc"}  # The core is still away.


def test_a_name_over_the_api_holds_for_as_long_as_its_ue_stays(service, cell_id, tmp_path):
    def patch(ue_id, **body):
        return http(service, "PATCH", f"/v1/cells/{cell_id}/ues/{ue_id}", json=body)

    with Gnb(service, cell_id, {1: 11, 2: 12}) as gnb:
        named = patch(1, name="press", priority=3).json()
        assert (named["name"], named["overrides"]) == ("press", {"priority": 3})
        refused = patch(9, name="x"), patch(2, name=f"imsi-{imsi(1)}"), patch(2, name="x", beta=-1)
        assert [each.status_code for each in refused] == [404, 422, 422]
        gnb.tell({3: 11}, detach=[1])
        assert names(service, cell_id) == {3: "press"}
        assert patch(2, name="press").is_success
        assert names(service, cell_id) == {2: "press"}
        assert patch(2, name=None).json()["name"] is None

        (table := tmp_path / "names.csv").write_text("411,12,lathe\n")
        script = [
            sys.executable,
            ROOT / "examples" / "name_ues.py",
            f"http://{service.http}",
            table,
        ]
        subprocess.run(script, check=True)
        assert names(service, cell_id) == {2: "lathe"}
        gnb.tell(detach=[2])
        gnb.tell({2: 12}, slots=500)
        assert names(service, cell_id) == {}
        assert http(service, "DELETE", "/v1/devices/lathe/missing").is_success


def test_a_device_hands_over_to_another_replica_and_is_never_missing(redis_server):
    with (
        LocalService("--state", redis_server.url) as first,
        LocalService("--state", redis_server.url) as second,
        Gnb(first, "hall", {1: 5}) as hall,
        Gnb(second, "yard") as yard,
    ):
        http(first, "PATCH", "/v1/cells/hall/ues/1", json={"name": "agv"})
        hall.sending.add(1)
        for _ in range(400):
            hall.tell()
        for service in (first, second):
            eventually(lambda: http(service, "GET", "/v1/cells").json()["elsewhere"])  # noqa: B023
        learned = http(first, "GET", "/v1/devices/agv").json()["state"]["packet_rate"]
        settled = hall.slot + 1000
        eventually(lambda: hall.slot > settled)
        hall.sending.clear()
        yard.tell({2: 5})
        hall.tell(detach=[1])
        seen, until = set(), hall.slot + 3500
        eventually(lambda: seen.update(missing(first), missing(second)) or hall.slot > until)
        assert (seen, names(second, "yard")) == (set(), {2: "agv"})
        state = http(second, "GET", "/v1/devices/agv").json()["state"]
        assert state["packet_rate"] == pytest.approx(learned, rel=0.3)
        assert learned < 0.05


def test_handovers_in_a_real_service_replay_exactly(tmp_path):
    changes = [f"--set=ues.{group}.count=2" for group in range(5)]
    changes += ["--set=ues.2.handover_seconds=0.5", "--set=warm_up_slots=0", "--slots=5000"]
    with LocalService("--record", str(tmp_path / "run.rec")) as service:
        result = run_json("handovers", "--policy=assist", f"--target={service.grpc}", *changes)
        assert metric(service, "device_moves_total") >= result["handovers"] - 1 > 7
        assert not any(name.startswith(("agv", "scanner")) for name in missing(service))
    replayed = json.loads(command("aoi-xapp", "replay", "--json", tmp_path / "run.rec").stdout)
    assert (replayed["decisions"], replayed["different"]) == (15_000, 0)
