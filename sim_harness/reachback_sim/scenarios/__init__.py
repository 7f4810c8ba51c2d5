"""Scenario files, and `reachback check`."""
