"""The coordinator's core: serial bytes in, serial bytes out, and its time from the sink."""

from reachback.coordinator.core import HOST_ROUTINGS, Coordinator
from reachback.coordinator.readings import Reading, Store

__all__ = ["HOST_ROUTINGS", "Coordinator", "Reading", "Store"]
