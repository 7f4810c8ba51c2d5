"""Grids of emulations, and `reachback sweep`."""
