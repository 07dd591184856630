"""Where events come from and results go: files, Kafka and Prometheus."""
