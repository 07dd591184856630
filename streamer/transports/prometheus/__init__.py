"""The series of a PromQL query as input."""
