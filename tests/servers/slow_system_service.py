"""SIGHUP, and what systemd sees."""

import configparser
import re
import signal
import socket
import subprocess

from benchmarks.harness import metric
from emulator.runs.local_service import LocalService
from tests.support import ROOT, SCRIPTS, command, eventually, http, need
from xapp import Indication, Reception, UeConfig
from xapp.cli.replay import replay
from xapp.rpc import Client, Credentials, MacClient

UNIT = ROOT / "deploy" / "systemd" / "aoi-xapp.service"
CONFIG = "defaults: {mode: %s}\ncells: {c: {ues_csv: ues.csv}}\n"


def reload(service):
    """Returns what it has logged of that."""

    def ends():
        return [line for line in list(service.log) if re.search('"reload(ed|_failed)"', line)]

    before = len(ends())
    service.process.send_signal(signal.SIGHUP)
    return eventually(lambda: ends()[before:])[0]


def test_new_files_hold_in_running_cells_bad_ones_do_not_and_it_replays(tmp_path):
    (config := tmp_path / "config.yaml").write_text(CONFIG % "steer")
    (ues := tmp_path / "ues.csv").write_text("ue_id,name,priority\n1,crane,2\n2,robot,3\n")
    options = "--config", str(config), "--record", str(tmp_path / "run")
    slots = iter(range(1, 10**6))

    def run():
        for slot in [next(slots) for _ in range(60)]:
            heard = [Reception(1 + slot % 40, slot - 1, slot // 100)]
            gnb.schedule(Indication("c", slot, receptions=heard))
        cell = http(service, "GET", "/v1/cells/c").json()["state"]
        found = http(service, "GET", "/v1/cells/c/ues").json()["ues"]
        named = {ue["name"]: (ue["ue_id"], ue["state"]["priority"]) for ue in found if ue["name"]}
        return cell["settings"]["mode"], named, metric(service, "config_in_force")

    with LocalService(*options) as service, Client(service.grpc) as gnb:
        gnb.schedule(Indication("c", 0, attach=[UeConfig(ue_id=n) for n in range(1, 41)]))
        assert run() == ("steer", {"crane": (1, 2), "robot": (2, 3)}, 1)
        ues.write_text("ue_id,name,priority\n1,crane,90\n30,robot,70\n")
        learned = http(service, "GET", "/v1/devices/crane").json()["state"]
        assert "reloaded" in reload(service)
        kept = http(service, "GET", "/v1/devices/crane").json()["state"]
        assert [kept[key] for key in ("new", "packet_rate", "aoi_slots")] == [
            learned[key] for key in ("new", "packet_rate", "aoi_slots")
        ]
        named = {"crane": (1, 90), "robot": (30, 70)}
        assert run() == ("steer", named, 1)
        config.write_text(CONFIG % "watch")
        reload(service)
        assert run() == ("watch", named, 1)
        assert '"mode": "watch"' in http(service, "GET", "/ric/v1/config").text

        for text, cause in ((CONFIG % "wach", "line 1: defaults.mode"), ("", "is empty")):
            config.write_text(text)
            assert cause in reload(service)
            assert run() == ("watch", named, 0)
        config.write_text(CONFIG % "assist")
        ues.unlink()
        assert "ues.csv" in reload(service)
        assert "ues.csv" in command("aoi-xapp", "status", "--http", service.http).stdout
        assert run() == ("watch", named, 0)

        config.write_text("defaults: {mode: assist}\nlimits: {max_cells: 3}")
        reload(service)
        assert run() == ("assist", {}, 0)
        assert any("restart_needed" in line and "limits" in line for line in service.log)
    findings = replay(tmp_path / "run", None, 1)
    assert (findings.decisions, findings.different) == (421, 0)


def test_a_revoked_token_stops_working_also_on_an_open_stream(tmp_path):
    (admins := tmp_path / "admins").write_text("old-admin\n")
    (gnbs := tmp_path / "gnbs").write_text("kept\nrevoked\n")

    def status(token):
        headers = {"authorization": f"Bearer {token}"}
        return http(service, "GET", "/v1/cells", headers=headers).status_code

    with (
        LocalService("--admin-token-file", str(admins), "--gnb-token-file", str(gnbs)) as service,
        MacClient(service.grpc, credentials=Credentials(token="kept")) as kept,
        MacClient(service.grpc, credentials=Credentials(token="revoked")) as revoked,
    ):
        assert kept.wait_connected(30)
        assert revoked.wait_connected(30)
        admins.write_text("new-admin\n")
        gnbs.write_text("")
        assert "holds no token" in reload(service)
        assert (status("old-admin"), status("new-admin")) == (200, 401)
        gnbs.write_text("kept\n")
        reload(service)
        assert (status("old-admin"), status("new-admin")) == (401, 200)
        kept.submit(Indication("a", 0))
        revoked.submit(Indication("b", 0))
        eventually(lambda: "UNAUTHENTICATED" in str(revoked.stats.last_problem))
        headers = {"authorization": "Bearer new-admin"}
        cells = eventually(
            lambda: http(service, "GET", "/v1/cells", headers=headers).json()["cells"]
        )
        assert ([cell["cell_id"] for cell in cells], kept.stats.connections) == (["a"], 1)


def test_systemd_hears_of_readiness_life_reloads_and_the_stop(tmp_path):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(UNIT)
    assert (unit["Service"]["Type"], "WatchdogSec" in unit["Service"]) == ("notify", True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)

        def next_news():
            return next(
                said for said in iter(lambda: systemd.recv(4096), b"") if b"DOG" not in said
            )

        variables = {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "4000000"}
        variables |= {"AOI_XAPP_DEFAULT_SOCKET": str(tmp_path / "aoi.sock")}
        service = LocalService(environment=variables)
        try:
            eventually(lambda: service.log)
            service.process.send_signal(signal.SIGHUP)  # It is still starting.
            assert next_news() == b"READY=1"
            assert (tmp_path / "aoi.sock").stat().st_mode & 0o777 == 0o660
            assert [next_news(), next_news()] == [b"RELOADING=1", b"READY=1\nSTATUS=Reloaded"]
            assert systemd.recv(4096) == systemd.recv(4096) == b"WATCHDOG=1"
        finally:
            code = service.stop()
        assert (next_news(), code) == (b"STOPPING=1", 0)


def test_the_unit_is_valid_and_hardened(tmp_path):
    need("systemd-analyze")
    text = UNIT.read_text().replace("/opt/aoi-xapp/bin", str(SCRIPTS))
    (unit := tmp_path / UNIT.name).write_text(text)
    for check in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run(["systemd-analyze", *check, unit], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
