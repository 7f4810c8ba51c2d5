"""Tells the coordinator about charge and links: much at first, later only what has changed."""

from ..compat import const, native
from ..wire.packet import APP_ERROR, CONTROL_STATES, LINKS, NAMES, STATUS
from ..wire.reports import LINKS_PER_PACKET, LinkReport, pack_links
from ..wire.values import stamped

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from ..interfaces import Random
    from ..link.mac import Mac
    from ..link.neighbours import Neighbour
    from ..network.state import StoredState
    from ..network.updater import Updater
    from ..network.uplink import Uplink
    from ..routing.interfaces import Distributed

# Gaps between reports grow from the first to the longest, as estimates settle.
_FIRST_GAP_SLOTFRAMES = const(8)
STATUS_GAP_SLOTFRAMES = const(256)  # or a sixteenth of the battery
_LINKS_GAP_SLOTFRAMES = const(96)  # a next hop that is lost or found is reported at once
_LINKS_GAP_STEP = const(5)
_WORTH_REPORTING = const(40)  # inbound delivery in 1/256; planners ask for about twice that
# A link is reported again when its counts pass one of these, each of which halves its error.
_BEACONS_WORTH_A_REPORT = (16, 48)
_TRIES_WORTH_A_REPORT = (8, 28, 120, 480)

# `Neighbour.reported` packs what was last sent: evidence, the flag lost, and the ETX.
_EVIDENCE_SHIFT = const(15)
_LOST_SHIFT = const(14)
_ETX_MASK = const(0x3FFF)
_NOT_REPORTED = const(-1)


class Reporter:
    def __init__(
        self,
        random: "Random",
        state: "StoredState",
        mac: "Mac",
        uplink: "Uplink",
        routing: "Distributed | None",
        status: "Callable[[int], bytes]",
        updater: "Updater | None",
    ) -> None:
        self._random = random
        self._state = state
        self._timebase = mac.timebase
        self._neighbours = mac.neighbours
        self._uplink = uplink
        self._routing = routing
        self._status = status
        self._updater = updater
        self._owes_versions = False
        self._status_gap = self._links_gap = self._status_slotframe = self._links_slotframe = 0
        self._reported_mc = state.charge.used_mc
        self._notices: "list[tuple[int, int, bytes]]" = []  # kind, key and body
        self._unsent: "list[tuple[int, int, bytes]]" = []
        self._error = self._error_sent = b""

    def report_everything(self) -> None:
        self._owes_versions = True
        self._error_sent = b""
        for neighbour in self._neighbours.all:
            neighbour.reported = _NOT_REPORTED
        self._unsent = self._notices[:]
        if self._routing:
            self._routing.report_again()
        self._status_gap = self._links_gap = _FIRST_GAP_SLOTFRAMES
        self._status_slotframe = self._links_slotframe = self._after(_FIRST_GAP_SLOTFRAMES >> 1)

    def report_status(self) -> None:
        self._status_slotframe = 0

    def report_links(self) -> None:
        self._links_slotframe = 0

    def announce(self, kind: int, parts: "list[bytes]", key: int = 0) -> None:
        """Replace the notice of that kind and key. It is sent once, and to each new coordinator."""
        new = [(kind, key, part) for part in parts]
        self._notices = [each for each in self._notices if each[:2] != (kind, key)] + new
        self._unsent = [each for each in self._unsent if each[:2] != (kind, key)] + new

    def send_notices(self, uptime: int) -> None:
        # Not before the node has first joined, when it reports everything.
        while self._unsent and self._status_gap and self._uplink.has_room():
            kind, _, body = self._unsent.pop(0)
            body = stamped(body, uptime) if kind == CONTROL_STATES else body
            self._uplink.add_report(kind, body, uptime)

    def note_error(self, text: bytes) -> None:
        """It goes with the next status."""
        self._error = text

    @native
    def send_due(self, uptime: int) -> None:
        uplink = self._uplink
        if self._unsent:
            self.send_notices(uptime)

        used_mc = self._state.charge.used_mc
        is_due = self._timebase.slotframe >= self._status_slotframe
        has_drained = used_mc - self._reported_mc > self._state.battery_mc >> 4
        if (is_due or has_drained) and uplink.has_room():
            self._reported_mc = used_mc
            if self._owes_versions and self._updater:
                self._owes_versions = False
                self._updater.report()
            uplink.add_report(STATUS, self._status(uptime), uptime)
            if self._error != self._error_sent:
                self._error_sent = self._error
                uplink.add_report(APP_ERROR, self._error, uptime)
            if self._status_gap == STATUS_GAP_SLOTFRAMES and not self._unsent:
                # One may have been lost with a relay's power.
                self._unsent = [each for each in self._notices if each[0] != NAMES]
                self.send_notices(uptime)
            self._status_slotframe = self._after(self._status_gap)
            self._status_gap = min(2 * self._status_gap, STATUS_GAP_SLOTFRAMES)

        if self._timebase.slotframe >= self._links_slotframe and uplink.has_room():
            changed = [each for each in self._neighbours.all if _has_changed(each)]
            if changed:
                links = [_report(each) for each in changed[:LINKS_PER_PACKET]]
                uplink.add_report(LINKS, pack_links(links), uptime)
            if len(changed) <= LINKS_PER_PACKET:
                self._links_slotframe = self._after(self._links_gap)
                self._links_gap = min(self._links_gap + _LINKS_GAP_STEP, _LINKS_GAP_SLOTFRAMES)

    def _after(self, slotframes: int) -> int:
        """Up to half sooner, at random, so that nodes do not report together."""
        jitter = self._random.getrandbits(8) * slotframes // 512
        return self._timebase.slotframe + slotframes - jitter


def _evidence(neighbour: "Neighbour") -> int:
    """Steps up whenever the counts have grown enough to be worth sending again."""
    steps = 0
    for beacons in _BEACONS_WORTH_A_REPORT:
        steps += neighbour.expected >= beacons
    for tries in _TRIES_WORTH_A_REPORT:
        steps += neighbour.tries >= tries
    return steps


def _has_changed(neighbour: "Neighbour") -> bool:
    reported = neighbour.reported
    if reported == _NOT_REPORTED:
        return neighbour.pinned or (
            _evidence(neighbour) > 0 and neighbour.inbound() >= _WORTH_REPORTING
        )
    was_lost = reported >> _LOST_SHIFT & 1
    if _evidence(neighbour) > reported >> _EVIDENCE_SHIFT or int(neighbour.lost) != was_lost:
        return True
    etx = reported & _ETX_MASK
    parts = 8 if neighbour.acked > 100 else 4  # a well measured link's smaller changes are real
    matters = neighbour.pinned or neighbour.inbound() >= _WORTH_REPORTING
    return matters and parts * abs(neighbour.etx - etx) > min(etx, neighbour.etx)


def _report(neighbour: "Neighbour") -> LinkReport:
    lost = int(neighbour.lost)
    evidence = _evidence(neighbour)
    neighbour.reported = evidence << _EVIDENCE_SHIFT | lost << _LOST_SHIFT | neighbour.etx
    return LinkReport(
        neighbour.address,
        neighbour.heard,
        neighbour.expected,
        neighbour.acked,
        neighbour.tries,
        neighbour.rssi_dbm,
        lost,
    )
