"""`--check` on a topic."""

import re


def traces(broker, topic):
    """Return the topics and groups that have the topic's name in theirs."""
    admin = broker.admin()
    groups = [group.group_id for group in admin.list_consumer_groups().result().valid]
    return [name for name in (*admin.list_topics(timeout=60).topics, *groups) if topic in name]


def test_a_topic_is_checked_without_leaving_a_trace(broker, client, lowrank):
    topic = broker.topic(partitions=3)
    url = f"kafka://{broker.address}/{topic.name}"
    empty = lowrank("denoise", url, "--check")
    assert (empty.status, empty.out) == (0, f"the topic {topic.name} holds nothing to learn\n")

    producer = topic.producer()
    for partition, values in ((2, ["10.844", "warm"]), (0, map(str, range(1500)))):
        for value in values:
            producer.produce(topic.name, value, f"pump-{partition}", partition=partition)
    assert not producer.flush(60)
    ended = lowrank("denoise", url, "--check", "-o", f"{url}-results")
    assert ended.status == 0, ended.err
    first, second, third = (re.split(r"  +", line) for line in ended.out.splitlines()[1:4])
    assert first == [f"offset 0 of {topic.name}[2]", "pump-2", "next in order", "10.844"]
    assert (second[0], second[1][:9]) == (f"offset 1 of {topic.name}[2]", "rejected:")
    assert third == [f"offset 0 of {topic.name}[0]", "pump-0", "next in order", "0"]
    assert "1,000 records checked: 999 samples of 2 series" in ended.out

    assert "has no topic" in lowrank("denoise", f"{url}-absent", "--check").error()
    assert traces(broker, topic.name) == [topic.name]
