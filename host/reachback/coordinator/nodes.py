"""What the coordinator knows of one node: all of it from that node's own packets."""

import math
from dataclasses import dataclass, field

from reachback.coordinator.applications import KnownApp
from reachback.hardware.energy import PacketCosts, rest_w
from reachback.hardware.profile import RadioBoard
from reachback_node.wire.reports import MAINS_MC, LinkReport, Status

# Reported charge is compared with the model in windows. The difference is averaged over several,
# starting from 0, so that one odd window does not move routes.
_SHORTEST_WINDOW_S = 600.0
_DRAIN_TIME_CONSTANT_S = 5400.0

_SILENT_AFTER_S = 180.0
_SILENT_AFTER_GAPS = 3  # so that a lost packet raises no alarm
_LONGEST_STATUS_GAP_S = 4000.0  # a node with a longer period still sends its status
_USUAL_PERIOD_S = 30.0  # until a node has told its own
# An application may have nothing to send, so its node is asked before it is called silent.
_PINGS_BEFORE_S = (120.0, 80.0, 40.0)
_LINKS_PER_NODE = 128  # bounds the memory; the oldest report goes first


@dataclass
class KnownNode:
    address: int
    status: Status | None = None
    status_s: float = 0.0
    boot: int | None = None
    app_error: str | None = None
    """What its application last raised, since it booted. The text is the node's."""
    app: KnownApp = field(default_factory=KnownApp)
    front: list[tuple[tuple[int, int, int], int]] = field(default_factory=list)
    """Under LR-ENR and HR-ENR: its label and next hop for each path length."""
    _front_s: float = -math.inf
    links: dict[int, tuple[float, LinkReport]] = field(default_factory=dict)
    """By neighbour: when the report was made, and the report."""
    unexplained_w: float = 0.0
    """What it draws beyond the energy model, at the traffic that it has counted."""
    _heard_s: float | None = None
    _reading_s: float | None = None
    _pings: int = 0
    _window_start: tuple[int, float, Status] | None = None

    def hear(self, attended_s: float, *, is_reading: bool = False) -> None:
        self._heard_s, self._pings = attended_s, 0
        if is_reading or self._reading_s is None:
            self._reading_s = attended_s

    def retire(self) -> None:
        """It counts as silent until it is heard again."""
        self._heard_s = None

    def is_silent(self, attended_s: float, hold_s: float) -> bool:
        return self._patience_left_s(attended_s, hold_s) < 0

    def first_ping_s(self, hold_s: float) -> float:
        """When, in attended time, its first ping is due unless it is heard before."""
        return self._patience_left_s(0.0, hold_s) - _PINGS_BEFORE_S[0]

    def take_ping(self, attended_s: float, hold_s: float) -> bool:
        """Return whether a ping is due, and count it as sent."""
        left_s = self._patience_left_s(attended_s, hold_s)
        due = sum(0 <= left_s < before_s for before_s in _PINGS_BEFORE_S)
        is_due, self._pings = due > self._pings, max(due, self._pings)
        return is_due

    def _patience_left_s(self, attended_s: float, hold_s: float) -> float:
        if self._heard_s is None or self._reading_s is None:
            return -math.inf
        period_s = self.status.period_ms / 1000 if self.status else _USUAL_PERIOD_S
        # One that answers, and sends no readings, is asked ever more rarely.
        gap_s = max(period_s, self._heard_s - self._reading_s - hold_s)
        return self._heard_s + silent_after_s(gap_s, hold_s) - attended_s

    def add_links(self, made_s: float, reports: list[LinkReport]) -> None:
        for report in reports:
            # Packets take different paths, so an older report can arrive after a newer one.
            if report.address not in self.links or self.links[report.address][0] <= made_s:
                self.links.pop(report.address, None)
                self.links[report.address] = made_s, report
        while len(self.links) > _LINKS_PER_NODE:
            del self.links[next(iter(self.links))]

    def add_front(self, made_s: float, front: list[tuple[tuple[int, int, int], int]]) -> None:
        if made_s >= self._front_s:
            self.front, self._front_s = front, made_s

    def add_status(
        self, made_s: float, boot: int, status: Status, board: RadioBoard, costs: PacketCosts
    ) -> None:
        if self.status is not None and made_s < self.status_s:
            return
        self.app.hear(made_s, boot)
        if not status.app_errors:
            self.app_error = None
        self.status, self.status_s, self.boot = status, made_s, boot
        if not status.settled:
            self._window_start = None
            return
        if self._window_start is not None and self._window_start[0] == boot:
            _, start_s, start = self._window_start
            window_s = made_s - start_s
            if window_s < _SHORTEST_WINDOW_S:
                return
            spent_j = (_used_c(status) - _used_c(start)) * board.supply_v
            counted = (
                status.attempts - start.attempts,
                status.sent - start.sent,
                status.offered - start.offered,
                status.receptions - start.receptions,
            )
            traffic_j = sum(j * (count & 0xFFFF) for j, count in zip(costs, counted, strict=True))
            error_w = (spent_j - traffic_j) / window_s - rest_w(board, status.period_ms / 1000)
            self.unexplained_w += (error_w - self.unexplained_w) * min(
                1.0, window_s / _DRAIN_TIME_CONSTANT_S
            )
        self._window_start = boot, made_s, status


def silent_after_s(period_s: float, hold_s: float) -> float:
    """How long a node may go unheard, if its readings may be held for `hold_s`."""
    return _SILENT_AFTER_S + hold_s + _SILENT_AFTER_GAPS * min(period_s, _LONGEST_STATUS_GAP_S)


def remaining_c(status: Status) -> float:
    """A node that still reports has something left, whatever its count says."""
    if status.battery_mc == MAINS_MC:
        return math.inf
    capacity_c: float = status.battery_mc * 1e-3
    return max(capacity_c - _used_c(status), 0.01 * capacity_c)


def _used_c(status: Status) -> float:
    return float(status.used_mc * 1e-3 + status.used_uc * 1e-6)
