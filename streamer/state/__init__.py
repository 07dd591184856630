"""Snapshots kept on disk."""
