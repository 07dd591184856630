"""The Compose stack's HAProxy settings, in a real HAProxy in front of two services."""

import re
import shutil
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import yaml

from deploy.kafka.broker import free_port
from tests.servers import eventually
from tests.streamer.web.service import serving

DEPLOY = Path(__file__).parents[2] / "deploy"
SETTINGS = (DEPLOY / "haproxy/haproxy.cfg").read_text()


def test_it_has_every_worker_of_the_stack_and_their_ports():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    workers = {name for name, each in services.items() if "--replica" in each.get("command", ())}
    assert set(re.findall(r"server \d (\S+):8080", SETTINGS)) == workers
    published = [port.rpartition(":")[2] for port in services["balancer"]["ports"]]
    assert re.findall(r"bind :(\d+)", SETTINGS) == published


def test_no_query_fails_when_a_replica_goes_or_none_is_ready(unavailable, tmp_path):
    if not shutil.which("haproxy"):
        unavailable("haproxy is not installed")
    (token := tmp_path / "token").write_text("sesame")

    def answering(count=20):
        """Return the jobs that answered. Each request is a new client's, with no cookie."""
        asked = [httpx.get(url, headers=second.headers, trust_env=False) for _ in range(count)]
        return {each.json()[0]["name"] if each.is_success else each.status_code for each in asked}

    def has_both():
        with suppress(httpx.ConnectError):
            return answering(4) == {"a", "b"}

    with ExitStack() as stack, ExitStack() as mortal:
        first = mortal.enter_context(serving(("complete", {"name": "a"}), token_file=token))
        second = stack.enter_context(serving(("complete", {"name": "b"}), token_file=token))
        # Here there is no Docker to resolve names, and everything is on loopback.
        settings = SETTINGS[SETTINGS.index("\ndefaults") : SETTINGS.index("\nlisten denoise")]
        settings += SETTINGS[SETTINGS.index("\nlisten complete") :]
        settings = settings.replace(" resolvers docker init-addr none", "")
        settings = settings.replace(":8081", address := f"127.0.0.1:{free_port()}")
        for number, service in enumerate((first, second), 1):
            settings = settings.replace(
                f"complete-{number}:8080", httpx.URL(service.url).netloc.decode()
            )
        (tmp_path / "haproxy.cfg").write_text(settings)
        url = f"http://{address}/v1/jobs"
        stack.callback(
            stack.enter_context(
                subprocess.Popen(["haproxy", "-db", "-f", tmp_path / "haproxy.cfg"])
            ).kill
        )
        eventually(has_both)
        with httpx.Client(headers=second.headers, trust_env=False) as browser:
            assert len({browser.get(url).json()[0]["name"] for _ in range(6)}) == 1
        mortal.close()
        assert answering() == {"b"}
        second.runners[0].stop()
        eventually(
            lambda: second.metric("lowrank_requests_total", route="/readyz", status="503") > 2
        )
        assert answering(3) == {"b"}
