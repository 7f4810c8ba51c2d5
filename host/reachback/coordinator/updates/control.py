"""Chooses the next packet that an update or a change of key needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from reachback.coordinator.updates.fleet import Fleet, NetworkState
from reachback.coordinator.updates.rollout import Rollout
from reachback.coordinator.updates.switching import STALE_KEY, Switching
from reachback.coordinator.updates.wanted import Job
from reachback.site.keys import Keyring
from reachback_node.wire import update as wire
from reachback_node.wire.packet import ORDER, down_room, pack_down

FORMAT = 1

_ANSWER_WAIT_S = 60.0  # a node obeys at the end of a slotframe
_ANSWER_WAIT_PER_HOP_S = 12.0
_MOST_DOUBLINGS = 3
_LOOK_GAP_S = 2.0  # between looks at every node that have found nothing to send
_NEIGHBOURS_KEPT = 4


class Updates:
    def __init__(self, network: NetworkState) -> None:
        self.fleet = Fleet()
        self.rollout: Rollout | None = None
        self._network = network
        self._switching = Switching(self.fleet, network)
        self._look_at_s = 0.0
        self._is_settled = False

    def want(self, keyring: Keyring, job: Job | None) -> None:
        self.fleet.use(keyring)
        self._is_settled = False
        if job != (self.rollout and self.rollout.job):
            self.rollout = Rollout(job, self.fleet, self._network) if job else None
            for member in self.fleet.members.values():
                member.tries, member.again_at_s = 0, 0.0
        self._note_neighbours()

    def on_report(self, address: int, boot: int, seq: int, made_s: float, body: bytes) -> None:
        member = self.fleet.members.get(address)
        before = member.report if member else None
        self._is_settled = False
        if member and self.fleet.take(address, boot, seq, made_s, body) and member.report:
            if before and before.generation < member.report.generation:
                self._switching.on_caught_up(address)
            if self.rollout:
                self.rollout.on_report(address, before, member.report)

    def next_packet(self) -> bytes | None:
        now_s = self._network.line.now_s
        if now_s >= self._look_at_s and not self._is_settled:
            if packet := self._next_order() or self._switching.next_call():
                return packet
            self._look_at_s = now_s + _LOOK_GAP_S
            is_on_trial = any(each.stage == wire.ON_TRIAL for each in self.fleet.reports().values())
            self._is_settled = not (self.rollout or is_on_trial or self._switching.behind())
        return self.rollout.next_chunk() if self.rollout else None

    def snapshot(self) -> dict[str, Any]:
        """Return the progress, and all that a later run or a new update needs to know."""
        self._note_neighbours()
        return {
            "format": FORMAT,
            "sink": self._network.line.sink,
            "key_problem": STALE_KEY if self._switching.is_site_stale() else None,
            "update": self.rollout and self.rollout.describe(),
            "rekey": self._switching.describe(),
            "nodes": {
                str(address): {
                    "report": wire.pack_report(member.report).hex(),
                    "neighbours": member.neighbours,
                    "runs": runs(member.report),
                }
                for address, member in self.fleet.members.items()
                if member.report
            },
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """After `want`."""
        self._is_settled = False
        for address, report in stored_reports(snapshot).items():
            member = self.fleet.members.get(address)
            if member and member.report is None:
                member.report = report
                member.neighbours = snapshot["nodes"][str(address)]["neighbours"]
        update = snapshot.get("update")
        if self.rollout and update and update["number"] == self.rollout.job.number:
            for node in update["nodes"]:
                if node["state"] in ("confirmed", "failed"):
                    self.rollout.outcomes[node["id"]] = node["reason"]

    def _next_order(self) -> bytes | None:
        network, rollout = self._network, self.rollout
        now_s = network.line.now_s
        behind = set(self._switching.behind())
        unfinished = set(rollout.unfinished() if rollout else ())
        for address, member in self.fleet.members.items():
            is_there = address in network.living or address == network.line.sink
            if not is_there or now_s < member.again_at_s:
                continue
            order = None
            if member.report and member.report.stage == wire.ON_TRIAL:
                order = bytes((wire.KEEP,))
            elif member.made_s is None:
                order = bytes((wire.ASK,)) if address in behind or address in unfinished else None
            elif address in behind:
                order = self._switching.order_for(address, rollout)
            if rollout and not order and member.made_s is not None:
                is_alone = not rollout.job.generation or self._switching.has_switched()
                order = rollout.order_for(address, is_alone and address not in behind)
            if not order:
                continue
            avoided = self.fleet.keyring.left_out | (rollout.rebooting() if rollout else set())
            path = network.path_to(address, member.tries, avoided - {address})
            wait_s = _ANSWER_WAIT_S + _ANSWER_WAIT_PER_HOP_S * len(path or ())
            member.again_at_s = now_s + wait_s * 2 ** min(member.tries // 2, _MOST_DOUBLINGS)
            member.tries += path is not None
            sealed = self.fleet.seal_order(address, order)
            if path and len(sealed) <= down_room(len(path)):
                return pack_down(ORDER, path, sealed)
        return None

    def _note_neighbours(self) -> None:
        for address, member in self.fleet.members.items():
            node = self._network.living.get(address)
            links = [report for _, report in node.links.values() if report.heard] if node else []
            links.sort(key=lambda link: -link.heard / (link.expected + 2))
            if links:
                member.neighbours = [link.address for link in links[:_NEIGHBOURS_KEPT]]


def runs(report: wire.Report) -> dict[str, Any]:
    ids = {
        part: report.versions[4 * at : 4 * at + 4].hex() for at, part in enumerate(wire.VERSIONED)
    }
    return ids | {"key_generation": report.generation}


def stored_reports(snapshot: Mapping[str, Any]) -> dict[int, wire.Report]:
    return {
        int(address): wire.parse_report(bytes.fromhex(node["report"]))
        for address, node in snapshot.get("nodes", {}).items()
    }
