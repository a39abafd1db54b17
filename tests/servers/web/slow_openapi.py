from emulator.runs.local_service import LocalService
from tests.support import command
from xapp import Indication, UeConfig
from xapp.rpc import Client


def test_no_request_that_the_schema_suggests_gets_a_5xx(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with LocalService() as service, Client(service.grpc) as gnb:
        gnb.schedule(Indication("demo", 0, attach=[UeConfig(ue_id=17921)]))
        options = [
            "--checks",
            "not_a_server_error,response_schema_conformance",
            "--max-examples",
            30,
            "--seed",
            1,
        ]
        done = command(
            "schemathesis",
            "run",
            f"http://{service.http}/openapi.json",
            *options,
            "--phases",
            "examples,coverage,fuzzing",
        )
        assert "Tested: 24" in done.stdout
        assert gnb.schedule(Indication("demo", 1)).error is None
    assert not [line for line in service.log if '"level": "error"' in line]
