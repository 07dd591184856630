"""Decides when a series is having an incident."""
