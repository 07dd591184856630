"""The streaming service behind the `lowrank` command. Its modules are not a public API."""
