"""Jobs on Apache Kafka. docs/kafka.md explains the design and what it guarantees."""
