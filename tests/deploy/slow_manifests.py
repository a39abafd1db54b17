"""What cannot be run without Docker, Kubernetes or a RIC is at least validated."""

import json
import runpy
import subprocess

import jsonschema
import kubernetes_validate
import pytest
import yaml

from emulator.runs.local_service import LocalService
from tests.a1.policies import BAD, GOOD
from tests.support import ROOT, command, http, need
from xapp import __version__
from xapp.config.options import load_config
from xapp.servers.registration import MESSAGES

KUBERNETES, RIC, SIDECAR = (ROOT / "deploy" / name for name in ("kubernetes", "ric", "sidecar"))


def test_the_dockerfile_passes_hadolint():
    assert command("hadolint", ROOT / "Dockerfile").stdout == ""


@pytest.mark.parametrize(("folder", "published"), [(ROOT, 4), (SIDECAR, 1)])
def test_compose_is_valid_and_publishes_on_loopback_only(folder, published):
    need("docker-compose")
    config = subprocess.check_output(["docker-compose", "config"], cwd=folder)
    services = yaml.safe_load(config)["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == published
    assert all("127.0.0.1" in str(port) for port in ports)


def test_the_kubernetes_manifests_are_valid():
    kustomization = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
    assert kustomization["images"][0]["newTag"] == __version__
    for name in kustomization["resources"]:
        for manifest in yaml.safe_load_all((KUBERNETES / name).read_text()):
            kubernetes_validate.validate(manifest, "1.31", strict=True)
    assert load_config(KUBERNETES / "config.yaml", {}).gnb_token_file


def test_the_descriptor_fits_its_schema_and_configures_the_service():
    schema = (RIC / "schema.json").read_text()
    assert schema == runpy.run_path(RIC / "generate_schema.py")["schema_text"](), (
        "run `make generate`"
    )
    descriptor = json.loads((RIC / "config-file.json").read_text())
    nested = jsonschema.Draft7Validator({"properties": {"controls": json.loads(schema)}})
    nested.validate(descriptor)  # As the onboarder has it, where no `$ref` would resolve.
    assert not nested.is_valid({"controls": {"defaults": {"ue": {"priority": "high"}}}})
    assert "{{" not in schema, "the onboarder pastes the schema into a Helm template"
    assert descriptor["version"] == __version__
    assert load_config(RIC / "config-file.json", {}).state == descriptor["controls"]["state"]


def test_the_descriptor_has_what_the_rics_chart_and_prometheus_need():
    descriptor = json.loads((RIC / "config-file.json").read_text())
    ports = {port["name"]: port["port"] for port in descriptor["messaging"]["ports"]}
    assert (ports["rmrdata"], ports["rmrroute"]) == (4560, 4561)
    assert any(port.items() >= MESSAGES.items() for port in descriptor["messaging"]["ports"])
    assert descriptor["annotations"]["prometheus.io/port"] == str(ports["http"])
    config = load_config(RIC / "config-file.json", {})
    assert (config.http, config.grpc) == (f"0.0.0.0:{ports['http']}", f"0.0.0.0:{ports['grpc']}")
    assert config.appmgr


@pytest.mark.parametrize("folder", [KUBERNETES, RIC])
def test_only_the_platform_is_admitted_to_rmr(folder):
    policy = yaml.safe_load((folder / "network-policy.yaml").read_text())
    kubernetes_validate.validate(policy, "1.31", strict=True)
    sources = {
        port["port"]: rule.get("from")
        for rule in policy["spec"]["ingress"]
        for port in rule["ports"]
    }
    platform = [{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "ricplt"}}}]
    assert sources == {50051: None, 8080: None, 4560: platform, 4561: platform}


def test_the_policy_types_schema_and_the_service_agree():
    printed = json.loads(command("aoi-xapp", "policy-type").stdout)
    assert printed.keys() == {"name", "description", "policy_type_id", "create_schema"}
    jsonschema.Draft7Validator.check_schema(printed["create_schema"])
    schema = jsonschema.Draft7Validator(printed["create_schema"])
    assert [policy for policy in GOOD if not schema.is_valid(policy)] == []
    assert [policy for policy, _, is_seen in BAD if schema.is_valid(policy) == is_seen] == []


def test_the_sidecar_pod_is_valid_and_its_two_commands_work_together(tmp_path_factory):
    text = (SIDECAR / "pod.yaml").read_text()
    kubernetes_validate.validate(yaml.safe_load(text), "1.31", strict=True)
    here = text.replace("/run/aoi-xapp", str(tmp_path_factory.mktemp("s"))).replace(":50051", ":0")
    pod = yaml.safe_load(here)["spec"]
    with LocalService(*pod["initContainers"][0]["args"][2:]) as service:
        probe = pod["initContainers"][0]["startupProbe"]["httpGet"]["path"]
        assert (probe.endswith("/ready"), http(service, "GET", probe).status_code) == (True, 200)
        done = command(*pod["containers"][0]["args"], "--slots", 1000, "--json")
    counts = json.loads(done.stdout)["realtime"]
    assert counts["fallback_slots"] < counts["uplink_slots"]
