"""Changes in PostgreSQL, carried to Kafka by Debezium in each of several settings."""

import os
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

from deploy.kafka import broker as kafka
from tests.streamer.producers.postgres import postgres

SNAPSHOT = """
    create table readings (id serial primary key, sensor text, time timestamp, value numeric(8, 2));
    create table daily (id serial primary key, date date, value numeric);
    create table gauges (
        id serial primary key, site text, time timestamptz, level real, flow numeric(20, 0),
        checked timestamp(3) default '2020-01-01', valid_to timestamp default 'infinity'
    );
    create table ratings (
        user_id int, item_id text, rating numeric(2, 1), primary key (user_id, item_id)
    );
    insert into readings values (1, 'p7', '2024-03-05 10:20:30.25', 21.57);
    insert into daily values (1, '2024-03-05', 21.57);
    insert into gauges values (1, 'lab', '2024-03-05 01:00+01', 0.1, 12345678901);
    insert into ratings values (7, 'a', 4.5);
"""
CHANGES = """
    insert into readings values (2, 'p7', '2024-03-05 10:20:31.25', -0.05);
    update readings set value = 0, time = '2024-03-05 10:20:32.25' where id = 2;
    delete from readings where id = 1;
    insert into readings values (3, 'p7', '2024-03-05 10:20:33.25', null);
    insert into daily values (2, '2024-03-06', -1000);
    insert into gauges values (2, 'lab', '2024-03-05 00:01Z', 0.2, 0);
    insert into ratings values (7, 'b', 2);
    update ratings set rating = 3.5 where item_id = 'b';
    delete from ratings where item_id = 'a';
"""
RECORDS = {"readings": 5, "daily": 2, "gauges": 2, "ratings": 4}
"""How many each table gives, not counting tombstones."""


def _converters(name, settings):
    return {
        f"{part}.converter{setting}": value
        for part in ("key", "value")
        for setting, value in {"": name, **{f".{n}": v for n, v in settings.items()}}.items()
    }


def variants(registry_address):
    json = "org.apache.kafka.connect.json.JsonConverter"
    with_schemas, bare = (_converters(json, {"schemas.enable": on}) for on in ("true", "false"))
    apicurio = {"url": registry_address, "auto-register": "true", "as-confluent": "true"}
    apicurio |= {"headers.enabled": "false", "use-id": "contentId"}
    avro = _converters(
        "io.apicurio.registry.utils.converter.AvroConverter",
        {f"apicurio.registry.{name}": value for name, value in apicurio.items()},
    )
    unwrapped = {
        "transforms": "unwrap",
        "transforms.unwrap.type": "io.debezium.transforms.ExtractNewRecordState",
        "transforms.unwrap.delete.tombstone.handling.mode": "rewrite",
    }
    advised = {"decimal.handling.mode": "string"}
    return {
        "schemas": with_schemas,
        "connect_times": with_schemas | {"time.precision.mode": "connect"},
        "iso_times": with_schemas | {"time.precision.mode": "isostring"},
        "unwrapped": with_schemas | unwrapped,
        "avro": avro,
        "bare": bare,
        "bare_advised": bare | advised,
        "bare_unwrapped": bare | advised | unwrapped,
    }


def classpath():
    pom = Path(kafka.__file__).with_name("debezium.xml")
    return os.pathsep.join([kafka.classpath(), kafka.classpath(pom=pom)])


def produce(broker, registry, folder):
    """Return the topics, each under a name like `avro.readings`."""
    run, settings = uuid.uuid4().hex[:8], variants(f"http://{kafka.HOST}:{registry.server_port}")
    topics = {
        f"{variant}.{table}": broker.topic(name=f"{variant}_{run}.public.{table}")
        for variant in settings
        for table in RECORDS
    }
    with postgres() as database:
        database.run(SNAPSHOT + "create publication dbz_publication for all tables;")
        connectors = [
            _connector(database, f"{variant}_{run}") | more for variant, more in settings.items()
        ]
        with _connect(broker, folder, connectors) as wait_until:
            wait_until(lambda: all(map(_count, topics.values())))
            database.run(CHANGES)
            wait_until(
                lambda: all(_count(t) == RECORDS[n.split(".")[1]] for n, t in topics.items())
            )
    return topics


def _count(topic):
    return sum(record.value() is not None for record in topic.read())


def _connector(database, name):
    return {
        "name": name,
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "database.hostname": kafka.HOST,
        "database.port": database.port,
        "database.user": "postgres",
        "database.dbname": "postgres",
        "plugin.name": "pgoutput",
        "slot.name": name,
        "topic.prefix": name,
    }


@contextmanager
def _connect(broker, folder, connectors):
    """Run Kafka Connect, and give a function that waits for a condition while all goes well."""
    worker = {
        "bootstrap.servers": broker.address,
        "listeners": f"http://{kafka.HOST}:{kafka.free_port()}",
        "offset.storage.file.filename": folder / "offsets",
        "plugin.discovery": "service_load",
        **_converters("org.apache.kafka.connect.json.JsonConverter", {}),
    }
    files = [folder / f"{number}.properties" for number in range(1 + len(connectors))]
    for file, settings in zip(files, [worker, *connectors], strict=True):
        file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", classpath()]
    command = [*java, "org.apache.kafka.connect.cli.ConnectStandalone", *files]
    log = folder / "connect.log"

    def wait_until(condition):
        while not condition():
            text = log.read_text(errors="replace")
            assert connect.poll() is None and " ERROR " not in text, text[text.find(" ERROR ") :][
                :5000
            ]
            time.sleep(0.2)

    with log.open("wb") as out, subprocess.Popen(command, stdout=out, stderr=out) as connect:
        try:
            yield wait_until
        finally:
            connect.kill()
