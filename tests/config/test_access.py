"""Tokens, TLS and mutual TLS, with every client."""

import asyncio
import json
import os
import subprocess
import sys

import grpc
import httpx
import pytest
import trustme
from grpc_health.v1 import health_pb2, health_pb2_grpc

from emulator.runs.local_service import LocalService
from tests.support import ROOT, command, eventually, http, refused_start, run_json
from xapp import Indication
from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.config.access import Access
from xapp.config.options import Config
from xapp.files.credentials import client_context
from xapp.rpc import AsyncClient, AsyncMacClient, Client, Credentials, MacClient, ServiceError
from xapp.rpc.generated import scheduler_pb2, scheduler_pb2_grpc

# One worker builds the C++ client, and starts each of these services once.
pytestmark = pytest.mark.xdist_group("cpp")
TOKENS = {f"AOI_XAPP_{role.upper()}_TOKEN": f"secret-{role}" for role in ("gnb", "viewer", "admin")}


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pems"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    for name, issuer in (("server", authority), ("client", authority), ("stranger", trustme.CA())):
        certificate = issuer.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(folder / name)
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "tokens").write_bytes(b"\xef\xbb\xbfolder-gnb\r\n\r\nsecret-gnb\r\n")
    return folder


@pytest.fixture(scope="module")
def with_tokens(pems):
    with LocalService(
        "--gnb-token-file", str(pems / "tokens"), "--log-level", "debug", environment=TOKENS
    ) as service:
        yield service
    assert "secret-" not in "".join(service.log)


@pytest.fixture(scope="module")
def with_tls(pems):
    files = {"--tls-cert": "server", "--tls-key": "server.key", "--tls-client-ca": "ca"}
    arguments = [f"{flag}={pems / name}" for flag, name in files.items()]
    with LocalService(*arguments, "--public-metrics", environment=TOKENS) as service:
        yield service


def credentials(pems, name="client", token="secret-gnb"):
    identity = {"cert_file": pems / name, "key_file": pems / f"{name}.key"} if name else {}
    return Credentials(token=token, ca_file=pems / "ca", **identity)


def flags(pems):
    return [
        "--tls-ca",
        pems / "ca",
        "--client-cert",
        pems / "client",
        "--client-key",
        pems / "client.key",
    ]


@pytest.mark.parametrize(
    ("token", "read", "write"),
    [
        (None, 401, 401),
        ("secret-admi", 401, 401),
        ("secret-gnb", 403, 403),
        ("secret-viewer", 200, 403),
        ("secret-admin", 200, 200),
    ],
)
def test_http_roles(with_tokens, token, read, write):
    headers = {"authorization": f"Bearer {token}"} if token else {}
    for path in ("/v1/cells", "/metrics", "/ric/v1/config"):
        answer = http(with_tokens, "GET", path, headers=headers)
        assert answer.status_code == read
        assert "secret-" not in answer.text
    assert http(with_tokens, "PATCH", "/v1/cells/x", json={}, headers=headers).status_code == write
    assert http(with_tokens, "GET", "/ric/v1/health/ready").status_code == 200


@pytest.mark.parametrize("token", [None, "wrong", "secret-viewer"])
def test_grpc_refuses_other_tokens(with_tokens, token):
    with (
        Client(with_tokens.grpc, Credentials(token=token)) as client,
        pytest.raises(ServiceError, match="UNAUTHENTICATED"),
    ):
        client.schedule(Indication("cell", 0))
    with MacClient(with_tokens.grpc, Credentials(token=token)) as mac:
        assert "UNAUTHENTICATED" in eventually(lambda: mac.stats.last_problem).message
        assert mac.stats.connections == 0

    async def ask():
        async with AsyncClient(with_tokens.grpc, Credentials(token=token)) as client:
            await client.schedule(Indication("cell", 0))

    with pytest.raises(ServiceError, match="UNAUTHENTICATED"):
        asyncio.run(ask())


def test_the_unary_call_needs_a_token_but_health_does_not(with_tokens):
    with grpc.insecure_channel(with_tokens.grpc) as channel:
        assert (
            health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
        )
        schedule, request = (
            scheduler_pb2_grpc.SchedulerServiceStub(channel).Schedule,
            scheduler_pb2.Indication(cell_id="u"),
        )
        assert schedule(request, metadata=[("authorization", "Bearer older-gnb")]).cell_id == "u"
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            schedule(request)


@pytest.mark.parametrize("name", [None, "stranger"])
def test_mutual_tls_refuses_a_missing_or_foreign_certificate(with_tls, pems, name):
    with Client(with_tls.grpc, credentials(pems, name)) as client, pytest.raises(ServiceError):
        client.schedule(Indication("cell", 0))


def test_under_mutual_tls_only_probes_and_public_metrics_need_no_certificate(with_tls, pems):
    headers = {"authorization": "Bearer secret-admin"}
    with httpx.Client(
        verify=client_context(pems / "ca", None, None), trust_env=False, headers=headers
    ) as web:
        paths = ("/ric/v1/health/alive", "/metrics", "/v1/cells")
        assert [web.get(f"https://{with_tls.http}{path}").status_code for path in paths] == [
            200,
            200,
            403,
        ]
    healthcheck = ROOT / "deploy" / "docker" / "healthcheck.py"
    assert (
        subprocess.run(
            [sys.executable, healthcheck], env={"AOI_XAPP_HTTP": with_tls.http}
        ).returncode
        == 0
    )


def test_every_client_speaks_mutual_tls_with_a_token(with_tls, pems, toy_mac):
    token = {"AOI_XAPP_TOKEN": "secret-gnb"}
    for pace in ([], ["--realtime"]):
        assert (
            run_json("--target", with_tls.grpc, "--slots", 200, *pace, *flags(pems), env=token)[
                "slots"
            ]
            == 200
        )
    output = subprocess.check_output(
        [toy_mac, "--target", with_tls.grpc, "--slots", "300", *flags(pems)], env=os.environ | token
    )
    assert json.loads(output)["connections"] == 1

    async def connect():
        async with AsyncMacClient(with_tls.grpc, credentials(pems)) as mac:
            return await mac.wait_connected(30)

    assert asyncio.run(connect())
    status = command(
        "aoi-xapp",
        "status",
        "--http",
        with_tls.http,
        *flags(pems),
        env={"AOI_XAPP_TOKEN": "secret-viewer"},
    )
    assert "toy" in status.stdout


def test_listening_beyond_loopback_needs_authentication_or_insecure(pems):
    everywhere = Address("0.0.0.0", 50051)
    with pytest.raises(UserError, match="--insecure"):
        Access(Config()).check_exposure(Address("::1", 1), everywhere)
    for settings in ({"insecure": True}, {"gnb_token_file": pems / "tokens"}):
        Access(Config(**settings)).check_exposure(everywhere)


@pytest.mark.slow
def test_bad_credentials_are_named_at_the_start(pems):
    message = refused_start("--tls-cert", pems / "server", "--tls-key", pems / "client.key")
    assert "are not a PEM certificate and its unencrypted key" in message
    assert "AOI_XAPP_ADMIN_TOKEN: a token must" in refused_start(env={"AOI_XAPP_ADMIN_TOKEN": ""})
