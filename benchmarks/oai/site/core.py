"""A built Open5GS, on the loopback addresses of one network namespace."""

import contextlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import bson
import pymongo

from benchmarks.namespaces import Namespace
from benchmarks.oai.programs import is_listening, program, wait_for
from xapp.common.errors import UserError

MCC, MNC, DNN = "001", "01", "plant"
KEY, OPC = "0f" * 16, "1e" * 16
GATEWAY = "10.45.0.1"

_FUNCTIONS = ("nrf", "upf", "udr", "udm", "ausf", "bsf", "pcf", "nssf", "smf", "amf")
_HOSTS = {name: f"127.0.0.{10 + place}" for place, name in enumerate(_FUNCTIONS)}
AMF_HOST, AMF_METRICS_PORT = _HOSTS["amf"], 9090
_SBI_PORT, _DATABASE_PORT = 7777, 27017
_TUNNEL = "ogstun"  # The UPF's default.


@dataclass(frozen=True)
class Core:
    """Where its programs are."""

    build: Path
    mongod: Path

    @classmethod
    def at(cls, path: Path, mongod: str) -> Self:
        """`path` is the tree, or its build folder."""
        build = path.resolve() / "build" if (path / "build").is_dir() else path.resolve()
        if not (database := shutil.which(mongod)):
            raise UserError(f"there is no program {mongod}; give MongoDB's server as --mongod")
        core = cls(build, Path(database).absolute())
        if missing := [each for each in map(core.program, _FUNCTIONS) if not each.exists()]:
            raise UserError(f"{path} is not a built Open5GS tree: it has no {missing[0]}")
        return core

    def program(self, function: str) -> Path:
        """That of one network function."""
        return self.build / "src" / function / f"open5gs-{function}d"


def _settings(function: str) -> dict[str, Any]:
    nrf = {"uri": f"http://{_HOSTS['nrf']}:{_SBI_PORT}"}
    here, plmn = {"server": [{"address": _HOSTS[function]}]}, {"plmn_id": {"mcc": MCC, "mnc": MNC}}
    sbi = {"server": [{"address": _HOSTS[function], "port": _SBI_PORT}]}
    session = [{"subnet": "10.45.0.0/16", "gateway": GATEWAY}]
    own: dict[str, dict[str, Any]] = {
        "nrf": {"sbi": sbi, "serving": [plmn]},
        "upf": {"pfcp": here, "gtpu": here, "session": session},
        "nssf": {"sbi": sbi | {"client": {"nrf": [nrf], "nsi": [nrf | {"s_nssai": {"sst": 1}}]}}},
        "smf": {
            "pfcp": here | {"client": {"upf": [{"address": _HOSTS["upf"]}]}},
            "gtpu": here,
            "session": session,
            "dns": [GATEWAY],
        },
        "amf": {
            "ngap": here,
            "metrics": {"server": [{"address": AMF_HOST, "port": AMF_METRICS_PORT}]},
            "guami": [plmn | {"amf_id": {"region": 1, "set": 1}}],
            "tai": [plmn | {"tac": 1}],
            "plmn_support": [plmn | {"s_nssai": [{"sst": 1}]}],
            "security": {"integrity_order": ["NIA2"], "ciphering_order": ["NEA0"]},
            "network_name": {"full": "trial"},
            "amf_name": "trial",
            "time": {"t3512": {"value": 3600}},
        },
    }
    usual = {} if function == "upf" else {"sbi": sbi | {"client": {"nrf": [nrf]}}}
    return {
        "db_uri": f"mongodb://127.0.0.1:{_DATABASE_PORT}/open5gs",
        "global": {"max": {"ue": 64}},
        function: usual | own.get(function, {}),
    }


def _subscriber(imsi: str) -> dict[str, Any]:
    gigabit = {way: {"value": 1, "unit": 3} for way in ("downlink", "uplink")}
    arp = {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1}
    session = {"name": DNN, "type": 1, "qos": {"index": 9, "arp": arp}, "ambr": gigabit}
    return {
        "imsi": imsi,
        "security": {"k": KEY, "opc": OPC, "amf": "8000", "sqn": bson.Int64(32)},
        "ambr": gigabit,
        "slice": [{"sst": 1, "default_indicator": True, "session": [session]}],
    }


def _subscribe(host: Namespace, imsis: Sequence[str]) -> None:
    # The client connects from threads of its own, which start in this thread's namespace.
    with host.entered(), pymongo.MongoClient[dict[str, Any]]("127.0.0.1", _DATABASE_PORT) as client:
        client["open5gs"]["subscribers"].insert_many(map(_subscriber, imsis))


@contextlib.contextmanager
def running(
    core: Core, host: Namespace, folder: Path, imsis: Sequence[str], of_n2: Mapping[str, str]
) -> Iterator[None]:
    """Start it with those subscribers. `of_n2` are further variables for the AMF."""
    (folder / "database").mkdir(parents=True)
    host.run("ip", "tuntap", "add", "name", _TUNNEL, "mode", "tun")
    host.run("ip", "address", "add", f"{GATEWAY}/16", "dev", _TUNNEL)
    host.run("ip", "link", "set", _TUNNEL, "up")
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder / "database")
        database, log = [str(core.mongod), "--dbpath", "database"], folder / "mongod.log"
        database += ["--bind_ip", "127.0.0.1", "--nounixsocket"]
        stack.enter_context(program(host, database, log, {}))
        wait_for("MongoDB did not start", log, lambda: is_listening(host, _DATABASE_PORT))
        _subscribe(host, imsis)
        for function in _FUNCTIONS:
            config, log = folder / f"{function}.yaml", folder / f"{function}.log"
            config.write_text(json.dumps(_settings(function)))
            command = [str(core.program(function)), "-c", config.name]
            stack.enter_context(program(host, command, log, of_n2 if function == "amf" else {}))
            ready = "initialize...done" if function in ("nrf", "upf") else "NF registered"
            wait_for(f"the {function} did not start", log, lambda: ready in log.read_text())  # noqa: B023
        yield
