"""The coordinator's core: serial bytes in, serial bytes out, and its time from the sink."""

from reachback.coordinator.core import Coordinator
from reachback.coordinator.readings import Reading, Store

__all__ = ["Coordinator", "Reading", "Store"]
