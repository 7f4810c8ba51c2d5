"""Carries out the host's commands, each once, and answers them."""

from .compat import const
from .wire import WireError
from .wire.commands import (
    DONE,
    NEW_BATTERY,
    NOT_UNDERSTOOD,
    RETIRE,
    SET_LENGTH,
    SET_PERIOD,
    SHORTEST_PERIOD_MS,
    TO_APP,
    pack_command,
    parse_amount,
    parse_command,
)
from .wire.packet import ANSWER, NO_CEILING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .sensor import Sensor
    from .wire.packet import Bytes

_REMEMBERED = const(8)  # the oldest is forgotten; the host has only one under way per node


class Commands:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._outcomes: "list[tuple[int, int]]" = []
        self.waiting: "tuple[int, int, bytes] | None" = None

    def take(self, body: "Bytes") -> None:
        """Keep it for `carry_out`, because the sender waits for its acknowledgement."""
        self.waiting = parse_command(body)

    def carry_out(self, uptime: int) -> None:
        if self.waiting is None:
            return
        (number, code, argument), self.waiting = self.waiting, None
        outcome = dict(self._outcomes).get(number)
        if outcome is None:
            try:
                outcome = self._run(code, argument, uptime)
            except WireError:
                outcome = NOT_UNDERSTOOD
            self._outcomes = self._outcomes[1 - _REMEMBERED :] + [(number, outcome)]
        if self._node.uplink.has_room():
            self._node.uplink.add_report(ANSWER, pack_command(number, outcome), uptime)

    def _run(self, code: int, argument: bytes, uptime: int) -> int:
        node = self._node
        if code == TO_APP:
            return node.sampler.call("on_message", argument)
        if code == SET_LENGTH:
            node.uplink.own_ceiling = min(parse_amount(argument) or NO_CEILING, NO_CEILING - 1) + 1
            return DONE
        if code == RETIRE:
            node.uplink.closed = True
            node.sampler.stop()
            return DONE
        if code == SET_PERIOD and parse_amount(argument) >= SHORTEST_PERIOD_MS:
            node.memory.period_ms = parse_amount(argument)
            node.sampler.restart(uptime)
        elif code == NEW_BATTERY:
            node.memory.battery_mc = parse_amount(argument) or node.memory.battery_mc
            node.charge.used_mc = 0
        else:
            return NOT_UNDERSTOOD
        node.save()
        node.reporter.report_status()
        return DONE
