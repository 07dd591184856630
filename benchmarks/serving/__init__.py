"""The query API and replicas, on the model of a large shop."""
