"""A sink that has rebooted takes its network's time back from a neighbour.

The nodes then carry on as they were. A new time would cost them some minutes to notice the
loss, and then a search each.
"""

from .compat import const, ticks_diff
from .link.lane import Lane
from .ports import RADIO
from .station import NOT_SENT, UNANSWERED
from .wire.frame import BEACON, LEVEL_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Steps
    from .sink import Sink

_ROUNDS = const(4)
_SILENT_ROUNDS = const(2)
_PROBES_PER_BEACON = const(3)


def resume(sink: "Sink") -> "Steps":
    """Afterwards the time is proven, or else no living network was found."""
    exchange = sink.exchange
    timebase = sink.timebase
    frame = exchange.incoming
    rounds = _SILENT_ROUNDS
    began = timebase.uptime(0)
    sink.bridge.say_hello(began)
    while not sink.security.is_proven:
        now_us = sink.board.clock.ticks_us()
        slot = timebase.slot_at(now_us)
        if slot >= sink.schedule.slots:
            sink.end_round()
            sink.bridge.say_hello(timebase.round_uptime)
            continue
        if ticks_diff(timebase.uptime(slot), began) >= rounds * sink.schedule.slots:
            return
        window_us = ticks_diff(timebase.start_us(sink.schedule.slots), now_us)
        exchange.listen(sink.settings.beacon_channel, now_us, window_us)
        yield RADIO
        if exchange.heard() and frame.kind == BEACON and exchange.is_genuine():
            rounds = _ROUNDS
            yield from _challenge(sink, frame.src, frame.flags & LEVEL_MASK, sink.adopt_time())


def _challenge(sink: "Sink", peer: int, level: int, slot: int) -> "Steps":
    lane = Lane(sink.schedule, sink.board.random)
    key = sink.schedule.key(peer, sink.timebase.round_stamp)
    lane.peer = peer
    for _ in range(_PROBES_PER_BEACON):
        lane.aim(key, level, slot + 1)
        slot = lane.slot
        if slot >= sink.schedule.slots:
            return
        sink.exchange.begin_probe(peer, slot)
        channel = sink.schedule.channel(key, slot)
        outcome = yield from sink.attempt(lane, channel, sink.settings.power_dbm)
        if outcome != UNANSWERED and outcome != NOT_SENT:
            sink.security.is_proven = True
            return
