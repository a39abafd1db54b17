"""What cannot be run without Docker, Kubernetes or a RIC is at least validated."""

import json
import runpy
import subprocess
from importlib.metadata import version

import jsonschema
import kubernetes_validate
import yaml

from tests.support import ROOT, command, need
from xapp.config.options import load_config

KUBERNETES, RIC = ROOT / "deploy" / "kubernetes", ROOT / "deploy" / "ric"


def test_the_dockerfile_passes_hadolint():
    assert command("hadolint", ROOT / "Dockerfile").stdout == ""


def test_compose_is_valid_and_publishes_on_loopback_only():
    need("docker-compose")
    services = yaml.safe_load(subprocess.check_output(["docker-compose", "config"], cwd=ROOT))[
        "services"
    ]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 4
    assert all("127.0.0.1" in str(port) for port in ports)


def test_the_kubernetes_manifests_are_valid():
    kustomization = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
    assert kustomization["images"][0]["newTag"] == version("aoi-xapp")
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
    jsonschema.validate(descriptor["controls"], json.loads(schema))
    assert descriptor["version"] == version("aoi-xapp")
    assert load_config(RIC / "config-file.json", {}).state == descriptor["controls"]["state"]
