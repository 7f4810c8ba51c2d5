"""The values that cross the ports of `interfaces.py`."""

from .compat import const

# Yielded by the core in place of a time: run me again when the radio has finished.
RADIO = const(-1)

# Values of `Radio.length` that are not the length of a frame.
SILENCE = const(0)
DAMAGED = const(-1)
LATE = const(-2)

NO_RSSI = const(127)
