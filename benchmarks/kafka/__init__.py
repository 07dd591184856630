"""Measurements against real Apache Kafka nodes, which each starts for itself."""
