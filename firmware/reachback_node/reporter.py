"""Tells the coordinator about charge and links: much at first, later only what has changed."""

from .compat import const
from .wire.frame import NOBODY
from .wire.packet import APP_ERROR, LINKS, NAMES, STATUS
from .wire.reports import LINKS_PER_PACKET, LinkReport, Status, pack_links, pack_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link.neighbours import Neighbour
    from .sensor import Sensor

_FIRST_GAP_ROUNDS = const(8)
_STATUS_GAP_ROUNDS = const(512)  # or a sixteenth of the battery
_LINKS_GAP_ROUNDS = const(128)  # a next hop that is lost or found is reported at once
_WORTH_REPORTING = const(40)  # inbound delivery in 1/256; planners ask for about twice that
_TRIES_WORTH_A_REPORT = (8, 28, 120, 480)
_ETX_MASK = const(0x3FFF)


class Reporter:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        self._status_gap = self._links_gap = self._status_round = self._links_round = 0
        self._reported_mc = node.charge.used_mc
        self._error_sent = b""

    def report_everything(self) -> None:
        node = self._node
        self._error_sent = b""
        for neighbour in node.neighbours.all:
            neighbour.reported = -1
        node.sampler.name_parts_sent = 0
        if node.scheme:
            node.scheme.report_again()
        self._status_gap = self._links_gap = _FIRST_GAP_ROUNDS
        self._status_round = self._links_round = self._after(_FIRST_GAP_ROUNDS >> 1)

    def report_status(self) -> None:
        self._status_round = 0

    def report_links(self) -> None:
        self._links_round = 0

    def send_due(self, uptime: int) -> None:
        node = self._node
        uplink = node.uplink
        sampler = node.sampler
        while sampler.name_parts_sent < len(sampler.name_parts) and uplink.has_room():
            uplink.add_report(NAMES, sampler.name_parts[sampler.name_parts_sent], uptime)
            sampler.name_parts_sent += 1

        spent_mc = node.charge.used_mc - self._reported_mc
        is_due = node.neighbours.round >= self._status_round
        if (is_due or spent_mc > node.memory.battery_mc >> 4) and uplink.has_room():
            self._reported_mc = node.charge.used_mc
            uplink.add_report(STATUS, pack_status(self._status()), uptime)
            if sampler.last_error != self._error_sent:
                self._error_sent = sampler.last_error
                uplink.add_report(APP_ERROR, self._error_sent, uptime)
            self._status_round = self._after(self._status_gap)
            self._status_gap = min(2 * self._status_gap, _STATUS_GAP_ROUNDS)

        if node.neighbours.round >= self._links_round and uplink.has_room():
            changed = [each for each in node.neighbours.all if _has_changed(each)]
            if changed:
                links = [_report(each) for each in changed[:LINKS_PER_PACKET]]
                uplink.add_report(LINKS, pack_links(links), uptime)
            if len(changed) <= LINKS_PER_PACKET:
                self._links_round = self._after(self._links_gap)
                self._links_gap = min(self._links_gap + 5, _LINKS_GAP_ROUNDS)

    def _after(self, rounds: int) -> int:
        """About so many rounds from now, spread so that nodes do not report together."""
        node = self._node
        return node.neighbours.round + rounds - node.board.random.getrandbits(8) * rounds // 512

    def _status(self) -> Status:
        node = self._node
        parent = node.tree.parent
        return Status(
            node.memory.battery_mc,
            node.charge.used_mc,
            node.charge.used_nc // 1000,
            node.memory.period_ms,
            parent.address if parent else NOBODY,
            node.tree.rank,
            node.staging.version,
            int(node.discovery.settled()),
            node.sender.attempts,
            node.sender.sent,
            node.receiver.wakeups.offered,
            node.receiver.receptions,
            node.exchange.bad_frames,
            node.uplink.dropped,
            node.sampler.errors,
            node.exchange.forged_frames,
            node.exchange.replayed_frames,
        )


def _evidence(neighbour: "Neighbour") -> int:
    """Steps up whenever the counts have grown enough to be worth sending again."""
    steps = (neighbour.expected >= 16) + (neighbour.expected >= 48)
    for tries in _TRIES_WORTH_A_REPORT:
        steps += neighbour.tries >= tries
    return steps


def _has_changed(neighbour: "Neighbour") -> bool:
    reported = neighbour.reported
    if reported < 0:
        return neighbour.pinned or (
            _evidence(neighbour) > 0 and neighbour.inbound() >= _WORTH_REPORTING
        )
    if _evidence(neighbour) > reported >> 15 or int(neighbour.lost) != reported >> 14 & 1:
        return True
    etx = reported & _ETX_MASK
    parts = 8 if neighbour.acked > 100 else 4  # a well measured link's smaller changes are real
    matters = neighbour.pinned or neighbour.inbound() >= _WORTH_REPORTING
    return matters and parts * abs(neighbour.etx - etx) > min(etx, neighbour.etx)


def _report(neighbour: "Neighbour") -> LinkReport:
    lost = int(neighbour.lost)
    neighbour.reported = _evidence(neighbour) << 15 | lost << 14 | neighbour.etx
    return LinkReport(
        neighbour.address,
        neighbour.heard,
        neighbour.expected,
        neighbour.acked,
        neighbour.tries,
        neighbour.rssi_dbm,
        lost,
    )
