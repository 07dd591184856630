"""Getting tokens from an OAuth server and from AWS's signer, and renewing them."""

import base64
import ssl
import threading
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from deploy.kafka.broker import HOST, free_port
from streamer.errors import UserError
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.login import msk
from streamer.transports.kafka.login.oauth import TokenEndpoint
from streamer.transports.kafka.login.tokens import Token, Tokens
from tests.streamer.transports.kafka.login import samples
from tests.streamer.transports.kafka.login.token_server import CLIENT_ID, SECRET, token_server

MSK_HOST = "b-1.demo.a1b2c3.c8.kafka.eu-west-1.amazonaws.com:9098"


def fetch(url, secret=SECRET, authorities=None):
    return TokenEndpoint(url, CLIENT_ID, lambda: secret, {}, authorities).fetch()


class Source:
    """Gives tokens of 100 s, by a clock that the test sets."""

    def __init__(self):
        self.now, self.failure, self.may_answer = 1000, None, threading.Event()
        self.may_answer.set()
        self.tokens = Tokens("the source", self.fetch, {}, lambda: self.now)

    def fetch(self):
        self.may_answer.wait()
        if self.failure:
            raise self.failure
        return Token(f"of {self.now}", self.now + 100)

    def at(self, now):
        self.now = now
        return self.tokens.current().value


def test_a_token_is_kept_for_half_its_life():
    source = Source()
    assert [source.at(now) for now in (1000, 1049, 1050)] == ["of 1000", "of 1000", "of 1050"]


@pytest.mark.parametrize("kind", [RetriableError, UserError])
def test_a_failure_counts_only_once_the_token_runs_out(kind, caplog):
    source = Source()
    source.at(1000)
    source.failure = kind("no token today")
    assert source.at(1060) == source.at(1090) == "of 1000"
    assert caplog.text.count("no token today") == 1
    with pytest.raises(kind, match="no token today"):
        source.at(1099)
    source.failure = None
    assert source.at(1101) == "of 1101"


def test_a_server_that_hangs_does_not_hold_back_a_valid_token():
    source = Source()
    source.at(1000)
    source.may_answer.clear()
    assert source.at(1060) == "of 1000"
    source.may_answer.set()


def test_the_login_goes_in_the_form_if_the_header_is_refused(issuer):
    issuer.takes_header = False
    assert [fetch(issuer.url).value] == issuer.issued


def test_a_life_that_is_not_stated_is_read_from_the_token(issuer):
    issuer.states_life, issuer.life = False, 100_000
    assert fetch(issuer.url).expires == pytest.approx(time.time() + 100_000, abs=1000)


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        ((429, {}), RetriableError, "answers 429"),
        ((502, "<html>"), RetriableError, "answers 502"),
        ((400, {"error": "invalid_scope"}), UserError, "check --oauth-scope"),
        ((200, ["a login page"]), UserError, "answers 200 without a token"),
        ((404, {}), UserError, "answers 404 without a token"),
        ((302, {}), UserError, "answers 302 without a token"),
    ],
)
def test_only_an_answer_that_may_pass_is_retried(issuer, answer, kind, message):
    issuer.canned = [answer] * 2
    with pytest.raises(kind, match=message):
        fetch(issuer.url)


def test_a_token_server_must_be_trusted(certificates):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "broker-both.pem")
    with token_server(context) as server:
        with pytest.raises(UserError, match="cannot trust the token server"):
            fetch(server.url)
        assert [fetch(server.url, authorities=certificates / "ca.pem").value] == server.issued


def test_a_replaced_secret_file_is_read(connection, issuer, tmp_path):
    (file := tmp_path / "secret").write_text("old\n")
    made = connection(oauth_token_url=issuer.url, sasl_username=CLIENT_ID, sasl_password_file=file)
    file.write_text(SECRET + "\n")
    assert [made.login.tokens.current().value] == issuer.issued


@pytest.mark.parametrize("is_up", [True, False])
def test_a_start_without_a_token_gets_one_line(lowrank, issuer, monkeypatch, is_up):
    monkeypatch.setenv("LOWRANK_SASL_PASSWORD", "hunter2")
    url = issuer.url if is_up else f"http://{HOST}:{free_port()}/token"
    options = [f"--oauth-token-url={url}", f"--sasl-username={CLIENT_ID}"]
    options.append("--kafka-option=bootstrap.timeout.ms=100")
    ended = lowrank("denoise", f"kafka://{HOST}:{free_port()}/in", *options)
    assert ended.err == ended.error() + "\n"
    cause = "refused the client 'streamer' (invalid_client); check" if is_up else "does not answer"
    assert f"the token server at {url} {cause}" in ended.err
    assert "hunter2" not in ended.err


def signed_by(made):
    """Return the key and the region of the signature that both libraries are given."""
    assert made.config["sasl.mechanism"] == "OAUTHBEARER"
    token, expires, *_ = made.config["oauth_cb"]("")
    assert expires == pytest.approx(time.time() + 900, abs=300)
    query = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    key, _, region, *_ = query["X-Amz-Credential"][0].split("/")
    return key, region


@pytest.mark.parametrize(
    ("text", "servers", "region"),
    [
        (samples.MSK, MSK_HOST, "eu-west-1"),
        (
            samples.MSK_BEARER,
            "boot-a.c1.kafka-serverless.us-east-2.amazonaws.com:9098",
            "us-east-2",
        ),
        (samples.MSK, "kafka.internal:9098", "ap-south-1"),
    ],
)
def test_msk_gets_a_signature_for_its_region(connection, aws, monkeypatch, text, servers, region):
    monkeypatch.setenv("AWS_REGION", "ap-south-1")
    assert signed_by(connection(text, servers)) == ("DUMMYKEY", region)


def test_msk_says_what_it_lacks(connection, aws, monkeypatch):
    with pytest.raises(UserError, match="set AWS_REGION"):
        connection(sasl_mechanism="AWS_MSK_IAM")
    with pytest.raises(UserError, match=r"profile \(absent\) could not be found"):
        connection(samples.MSK.replace(";", ' awsProfileName="absent";'), MSK_HOST).check_login()
    monkeypatch.setattr(msk, "is_installed", lambda: False)
    with pytest.raises(UserError, match="pip install 'aws-msk-iam"):
        connection(samples.MSK, MSK_HOST, kafka_client="confluent-kafka")


def test_without_the_extra_kafka_python_signs_for_itself(connection, aws, monkeypatch):
    monkeypatch.setattr(msk, "is_installed", lambda: False)
    made = connection(samples.MSK, MSK_HOST, kafka_client="kafka-python")
    assert made.config["sasl.mechanism"] == "AWS_MSK_IAM"
