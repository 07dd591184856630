"""Stateful models that learn one event at a time."""
