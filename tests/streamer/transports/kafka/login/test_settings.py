"""What flags and files mean, short of connecting."""

import re
import subprocess
from pathlib import Path

import confluent_kafka
import pytest

from streamer.errors import UserError
from streamer.formats.settings import FormatSettings
from streamer.transports.kafka.login.tuning import for_librdkafka
from streamer.transports.kafka.login.vocabulary import LIBRDKAFKA
from tests.streamer.transports.kafka.login import samples
from tests.streamer.transports.kafka.login.certificates import STORE_PASSWORD
from tests.streamer.transports.kafka.pipelines import CLIENTS

pytestmark = pytest.mark.usefixtures("in_certificates")
SASL, TLS = "security.protocol=SASL_PLAINTEXT\n", "security.protocol=SSL\n"


@pytest.mark.parametrize("library", CLIENTS)
@pytest.mark.parametrize(
    "text", [samples.CONFLUENT_JAVA, samples.EVENT_HUBS_JAVA, samples.LIBRDKAFKA]
)
def test_a_services_file_gives_its_login(connection, text, library):
    config = connection(text, kafka_client=library).config
    expected = {
        "bootstrap.servers": "broker:9092",
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "PLAIN",
        "sasl.username": "KEY",
        "sasl.password": samples.PASSWORD,
    }
    assert expected.items() <= config.items()
    assert not {"group.id", "acks", "key.serializer", "basic.auth.user.info"} & config.keys()


@pytest.mark.parametrize("name", ["CONFLUENT_OAUTH", "LIBRDKAFKA_OAUTH", "STRIMZI_OAUTH"])
def test_a_services_file_gives_its_tokens(connection, issuer, name):
    config = connection(getattr(samples, name).replace("TOKEN_URL", issuer.url)).config
    token, _, _, extensions = config["oauth_cb"]("")
    assert ([token], extensions) == (issuer.issued, {"logicalCluster": "lkc-1"})
    assert issuer.forms == [{"grant_type": "client_credentials", "scope": "kafka"}]


def test_jaas_values_are_unescaped_after_the_files_own_escapes(connection):
    jaas = r'sasl.jaas.config=a.ScramLoginModule required username=ann password="a\\"; b\\\\c";'
    config = connection(f"{SASL}sasl.mechanism=scram-sha-512\n{jaas}").config
    assert (config["sasl.mechanism"], config["sasl.password"]) == ("SCRAM-SHA-512", 'a"; b\\c')


def test_options_override_the_file_and_the_file_the_flags(connection, monkeypatch):
    monkeypatch.setenv("LOWRANK_SASL_PASSWORD", "from-outside")
    text, options = "sasl.username=file\ncompression.type=gzip", ("compression.codec=zstd",)
    config = connection(text, sasl_username="flag", kafka_option=options).config
    names = "sasl.username", "sasl.password", "compression.type"
    assert [config[name] for name in names] == ["file", "from-outside", "zstd"]


@pytest.mark.parametrize(
    ("text", "flag", "url"),
    [
        ("schema.registry.url=https://a:1/r, https://b", None, "https://a:1/r"),
        (
            "schema.registry.url=http://a\nbasic.auth.user.info=K:s/+@",
            None,
            "http://K:s%2F%2B%40@a",
        ),
        ("schema.registry.url=http://a\nbasic.auth.user.info=K:s", "http://b", "http://b"),
        ("schema.registry.url=https://{{ SR_ENDPOINT }}", None, None),
    ],
)
def test_a_file_may_name_the_schema_registry(connection, text, flag, url):
    assert (
        connection(text).with_registry(FormatSettings(schema_registry=flag)).schema_registry == url
    )


def test_what_is_not_used_is_said(connection, caplog):
    caplog.set_level("INFO", "streamer")
    connection(samples.EVENT_HUBS_JAVA + "schema.registry.url=x", kafka_client="confluent-kafka")
    for words in ("names other servers", "with --group", "max.poll.records", "--schema-registry"):
        assert words in caplog.text


def test_librdkafka_gets_only_settings_that_it_has(connection):
    made = connection(samples.EVENT_HUBS_JAVA + "ssl_check_hostname=false\nmetrics.enabled=true")
    config = for_librdkafka(made.config)
    assert config["ssl.endpoint.identification.algorithm"] == "none"
    assert config["message.max.bytes"] == "1000000"
    del config["bootstrap.servers"]
    confluent_kafka.Producer(config)


def test_librdkafka_has_each_setting_that_is_listed_for_it():
    for name in LIBRDKAFKA:
        with pytest.raises(confluent_kafka.KafkaException) as raised:  # so that none is made
            confluent_kafka.Producer({name: "1", "the.last": "1"})
        assert f'No such configuration property: "{name}"' not in raised.value.args[0].str()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("request.required.acks=1", "acks is fixed"),
        ("enable.auto.commit=true", "remove it from line 1 of"),
        ("sasl.mechansim=PLAIN", "did you mean sasl.mechanism"),
        ("security.protocl=SSL", "did you mean security.protocol"),
        ("sesion.timeout.ms=1", "did you mean session.timeout.ms"),
        ("ssl.crl.location=a", "ssl.crl.location"),
        ("proxy.url=socks5://a", "needs --kafka-client kafka-python"),
        ("hunter2==", "line 1 of"),
        ("security.protocol=TLS", "must be one of PLAINTEXT"),
        (SASL + "sasl.jaas.config=a.ScramLoginModule required;", "set sasl.mechanism to one of"),
        ('sasl.jaas.config=a.PlainLoginModule required password="hunter2;', "check its quotes"),
        ('sasl.jaas.config=a.PlainLoginModule required pasword="hunter2";', "option pasword"),
        ("sasl.jaas.config=a.Krb5LoginModule required;", "names Krb5LoginModule"),
        (SASL + "sasl.login.callback.handler.class=a.Own", "Own, which only Java can run"),
        (SASL + "sasl.mechanism=OAUTHBEARER", "give --oauth-token-url"),
        (samples.LIBRDKAFKA_OAUTH.replace("TOKEN_URL", "https://a:hunter2@b"), "without a login"),
        (
            samples.LIBRDKAFKA_OAUTH.replace("TOKEN_URL", "https://a").replace("=lkc", ""),
            "a SASL extension is like",
        ),
        (TLS + "enable.ssl.certificate.verification=false", "cannot be turned off"),
        (TLS + "ssl.ca.location=client.key", "client.key holds no PEM certificate"),
        (TLS + "ssl.certificate.location=client.pem", "holds no PEM private key"),
        (TLS + "ssl.key.location=client.key", "needs its certificate"),
        (TLS + "ssl.certfile=client.pem\nssl.keyfile=stranger.key", "use a pair"),
        (TLS + "ssl.certfile=client.pem\nssl.keyfile=client-locked.key", "its right password"),
        (TLS + "ssl.keystore.location=client.p12\nssl.keystore.password=hunter2", "its password"),
        (TLS + "ssl.keystore.location=ca.p12\nssl.keystore.password=store-secret", "trust store?"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is(connection, text, message):
    with pytest.raises(UserError, match=re.escape(message)) as raised:
        connection(text, kafka_client="confluent-kafka")
    assert "hunter2" not in str(raised.value)


def test_a_client_secret_is_not_taken_from_the_command_line(connection):
    with pytest.raises(UserError, match="put the client secret in LOWRANK_SASL_PASSWORD"):
        connection(kafka_option=("sasl.oauthbearer.client.secret=a",))


@pytest.mark.parametrize("setting", ["ssl.truststore.location=ca.p12", "ssl.ca.location=ca.der"])
def test_a_trust_store_becomes_pem(connection, setting):
    config = connection(f"{TLS}{setting}\nssl.truststore.password={STORE_PASSWORD}").config
    assert Path(config["ssl.ca.location"]).read_text() == Path("ca.pem").read_text()


def test_a_stores_key_is_never_written_in_the_clear(connection):
    config = connection(samples.AIVEN).config
    assert Path(config["ssl.key.location"]).read_text().startswith("-----BEGIN ENCRYPTED")
    assert config["ssl.key.password"] != STORE_PASSWORD


@pytest.mark.interop
def test_the_cure_for_a_jks_store_works(connection, certificates, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    new = (
        f"keytool -importcert -noprompt -storetype JKS -keystore ca.jks -storepass {STORE_PASSWORD}"
    )
    subprocess.run([*new.split(), "-file", certificates / "ca.pem"], check=True)
    text = f"{TLS}ssl.truststore.password={STORE_PASSWORD}\nssl.truststore.location="
    with pytest.raises(UserError, match="JKS") as raised:
        connection(text + "ca.jks")
    cure = str(raised.value).partition("with: ")[2].split()
    subprocess.run(cure, input=f"{STORE_PASSWORD}\n" * 3, text=True, check=True)
    converted = Path(connection(text + "ca.p12").config["ssl.ca.location"])
    assert converted.read_text() == (certificates / "ca.pem").read_text()
