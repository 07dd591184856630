"""Records that describe themselves: JSON, line protocol and Avro."""
