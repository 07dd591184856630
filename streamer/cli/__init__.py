"""The `lowrank` command."""
