"""Checks the chosen columns against the first records, so that a bad guess is not learnt."""
