"""Runs the firmware on a real MicroPython, one process per node."""
