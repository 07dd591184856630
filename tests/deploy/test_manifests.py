import re
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from typer.main import get_command

from streamer.cli.main import app
from tests.streamer.web.service import serving

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
RESOURCES = [
    resource
    for path in sorted(DEPLOY.glob("kubernetes/*.yaml"))
    for resource in yaml.safe_load_all(path.read_text())
]
CONTAINERS = [
    resource["spec"]["template"]["spec"]["containers"][0]
    for resource in RESOURCES
    if resource["kind"] == "Deployment"
]


def check_kubernetes(resource):
    kubernetes_validate.validate(resource, kubernetes_validate.utils.latest_version(), strict=True)


def check_compose(path):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]
    return subprocess.run([*command, path], capture_output=True, text=True)


def test_the_manifests_fit_the_kubernetes_schema():
    assert len(RESOURCES) == 6
    for resource in RESOURCES:
        check_kubernetes(resource)
    with pytest.raises(kubernetes_validate.ValidationError, match="replcas"):
        check_kubernetes(RESOURCES[0] | {"spec": RESOURCES[0]["spec"] | {"replcas": 2}})


def test_the_compose_file_fits_its_schema(tmp_path):
    checked = check_compose(DEPLOY / "compose.yaml")
    assert checked.returncode == 0, checked.stdout
    misspelt = tmp_path / "compose.yaml"
    misspelt.write_text((DEPLOY / "compose.yaml").read_text().replace("restart:", "restrat:"))
    assert "restrat" in check_compose(misspelt).stdout


def test_the_files_that_compose_and_the_image_take_exist():
    volumes = [v for service in COMPOSE["services"].values() for v in service.get("volumes", ())]
    mounted = [DEPLOY / volume.partition(":")[0] for volume in volumes if volume.startswith(".")]
    copies = re.findall(r"^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    copied = " ".join(copies).split()
    assert mounted
    assert all(path.exists() for path in [*mounted, *(DEPLOY.parent / name for name in copied)])
    assert set(copied) == set(re.findall("!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text()))


def test_the_command_accepts_the_arguments_of_each_worker():
    commands = [container["args"] for container in CONTAINERS]
    commands += [each["command"] for each in COMPOSE["services"].values() if "build" in each]
    assert len(commands) == 6
    for kind, *arguments in commands:
        parsed = get_command(app).commands[kind].make_context(kind, arguments).params
        assert parsed["group"] == f"lowrank-{kind}"
        assert parsed["replica"]


def test_the_probes_are_answered_without_the_token(tmp_path):
    (tmp_path / "token").write_text("sesame")
    with serving("denoise", token_file=tmp_path / "token") as service:
        del service.headers["Authorization"]
        for container in CONTAINERS:
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                path = container[probe]["httpGet"]["path"]
                assert service.get(path).status_code == service.head(path).status_code == 200
