"""How many readings share a frame, and how long that frame is.

A node gathers its own readings into a batch, and relays join batches: `network/batching.py` and
`network/uplink.py` of the firmware. The model is that of a busy relay, since one of those dies
first.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from reachback_node.network.batching import OWN_TENTHS_OF_HOLD
from reachback_node.wire.batch import MOST_GAP_BYTES, MOST_VALUE_BYTES, VALUES_AT
from reachback_node.wire.frame import MAX_PACKET, PACKET_AT, TAG_BYTES

DEFAULT_MAX_HOLD_S = 90.0
LONGEST_HOLD_S = 3600.0
HOLD_HINT = "a time from 0s to 1h"

# The default application's values, and their bytes in a batch. Later ones are small changes.
REFERENCE_VALUES = 4
_FIRST_READING_BYTES = 10
_LATER_READING_BYTES = 6

# Assumed of a busy relay: the nodes that it sends for, and its share of the hold that is left.
_BUSY_SOURCES = 8
_BUSY_SHARE_OF_HOLD = 1 / 3


class Packets(NamedTuple):
    """The packets in which readings leave their nodes, in the mean."""

    readings: float
    length_bytes: float
    may_be_held: bool


class Framing(NamedTuple):
    """A data frame, in the mean."""

    readings: float
    length_bytes: int
    unshared_readings: float = 1.0
    """In the frame of a node that relays nothing."""
    prompt_hz: float = 0.0
    """Where `max_hold` is 0, a busy relay's arrivals, for which it keeps more receive cells."""


def packets_at(period_s: float, max_hold_s: float) -> Packets:
    """Return the batches of the default application."""
    spare_bytes = MAX_PACKET - VALUES_AT - _FIRST_READING_BYTES
    spare_bytes -= MOST_GAP_BYTES + MOST_VALUE_BYTES * REFERENCE_VALUES
    later = min(
        math.floor(OWN_TENTHS_OF_HOLD / 10 * max_hold_s / period_s),
        spare_bytes // _LATER_READING_BYTES + 1,
    )
    length_bytes = VALUES_AT + _FIRST_READING_BYTES + later * _LATER_READING_BYTES
    return Packets(1 + later, length_bytes, max_hold_s > 0)


def framing_of(packets: Packets, period_s: float, max_hold_s: float) -> Framing:
    room = MAX_PACKET // (packets.length_bytes + 1) - 1  # for packets beside the first
    left_s = max_hold_s - (packets.readings - 1) * period_s
    company = 0.0
    if packets.may_be_held and room > 0 and left_s > 0:
        arrivals = _BUSY_SOURCES * _BUSY_SHARE_OF_HOLD * left_s / (packets.readings * period_s)
        company = room * -math.expm1(-arrivals / room)
    packets_bytes = (1 + company) * (packets.length_bytes + (company > 0))
    return Framing(
        (1 + company) * packets.readings,
        round(PACKET_AT + packets_bytes + TAG_BYTES),
        packets.readings,
        0.0 if max_hold_s else _BUSY_SOURCES / period_s,
    )


def framing_for(periods_s: Iterable[float], max_hold_s: float) -> Framing:
    """Return one framing for all these periods, as a link has one cost for every origin."""
    readings_hz = frames_hz = bytes_hz = packets_hz = prompt_hz = 0.0
    counts = Counter(periods_s)
    for period_s, nodes in counts.items():
        framing = framing_of(packets_at(period_s, max_hold_s), period_s, max_hold_s)
        readings_hz += nodes / period_s
        frames_hz += nodes / period_s / framing.readings
        bytes_hz += nodes / period_s / framing.readings * framing.length_bytes
        packets_hz += nodes / period_s / framing.unshared_readings
        prompt_hz += framing.prompt_hz * nodes / counts.total()
    if not frames_hz:
        return ALONE
    length_bytes = round(bytes_hz / frames_hz)
    return Framing(readings_hz / frames_hz, length_bytes, readings_hz / packets_hz, prompt_hz)


ALONE = Framing(1.0, PACKET_AT + VALUES_AT + _FIRST_READING_BYTES + TAG_BYTES)
"""A reading or a message that is never held."""
