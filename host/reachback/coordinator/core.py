"""Reads the sink's bytes, keeps the picture of the network, and answers with tables."""

from __future__ import annotations

import logging
import random
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import networkx as nx

from reachback.board import RadioBoard
from reachback.coordinator.commands import Command, Commander
from reachback.coordinator.line import SinkLine
from reachback.coordinator.links import estimate_links
from reachback.coordinator.nodes import KnownNode
from reachback.coordinator.plans import Plan, better_plan
from reachback.coordinator.pusher import Pusher
from reachback.coordinator.readings import Intake, Reading, Store
from reachback.coordinator.topology import Topology, learn_topology, link_graph
from reachback.energy import REFERENCE_READING_BYTES, packet_costs
from reachback.errors import ReachbackError
from reachback_node.wire import WireError, packet, serial
from reachback_node.wire.reports import parse_links, parse_status
from reachback_node.wire.values import parse_reading

Submit = Callable[[Callable[[], Plan | None]], Future[Plan | None]]

_PLAN_GAP_S = 240.0
_URGENT_PLAN_GAP_S = 30.0
_CHORES_GAP_S = 1.0

_log = logging.getLogger(__name__)


def _run_now(job: Callable[[], Plan | None]) -> Future[Plan | None]:
    future: Future[Plan | None] = Future()
    try:
        future.set_result(job())
    except ReachbackError as error:
        future.set_exception(error)
    return future


class Coordinator:
    """With `routing` None the nodes route for themselves, and the coordinator only listens.

    `session` should differ from run to run. `submit` may run a planning job elsewhere, as an
    executor's does; by default it runs at once.
    """

    def __init__(
        self,
        board: RadioBoard,
        store: Store,
        *,
        routing: str | None,
        session: int,
        min_pdr: float = 0.3,
        submit: Submit = _run_now,
    ) -> None:
        self.nodes: dict[int, KnownNode] = {}
        self.line = SinkLine(session)
        self.pusher = Pusher()
        self.intake = Intake(store)
        self.plan: Plan | None = None
        self.plans_adopted = self.plans_failed = self.bad_packets = 0
        self._board = board
        self._routing = routing
        self._min_pdr = min_pdr
        self._submit = submit
        self._random = random.Random(session)
        self._commander = Commander(self._random.getrandbits(30))
        self._reading_bytes = REFERENCE_READING_BYTES
        self._job: Future[Plan | None] | None = None
        self._graph: nx.DiGraph[int] | None = None
        self.living: dict[int, KnownNode] = {}
        self._has_news = self._is_urgent = False
        self._planned_s = self._chores_s = 0.0
        self._stage = 0
        # The nodes may have told all that they know to an earlier run.
        self.line.order(serial.ROLL_CALL)

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the sink, cut anywhere, and return the bytes to write to it."""
        answer = []
        for upward in self.line.receive(data):
            try:
                self._on_packet(upward.packet)
            except WireError:
                self.bad_packets += 1
            answer.append(upward.receipt)
        if self.line.now_s >= self._chores_s + _CHORES_GAP_S:
            self._chores_s = self.line.now_s
            self._notice_silence()
            if self._routing is not None:
                self._replan(self._routing)
        self._push()
        return b"".join([*answer, self.line.due()])

    def command(
        self, address: int, code: int, argument: bytes = b"", number: int | None = None
    ) -> Command:
        """Send one of `reachback_node.wire.commands`. The result's `state` follows its fate.

        To resume a command from an earlier run without its being done twice, pass its `number`.
        """
        return self._commander.add(address, code, argument, number)

    def topology(self) -> Topology | None:
        """Return the living network as reported, or None before the sink has spoken."""
        if self.line.sink is None:
            return None
        costs = packet_costs(self._board, self._reading_bytes)
        in_use = self.plan.flows_hz if self.plan else ()
        return learn_topology(
            self.living, self.line.sink, self._board, costs, self._min_pdr, in_use
        )

    def _on_packet(self, data: bytes) -> None:
        kind, origin, boot, seq, hops, _, age_slots = packet.parse_up(data)
        if origin == self.line.sink:
            raise WireError("a packet with the sink's own address")
        body = data[packet.UP_HEADER_BYTES :]
        age_s = age_slots * self.line.slot_s
        node = self.nodes.get(origin) or KnownNode(origin)
        if kind == packet.READING:
            self.intake.add_reading(Reading(origin, boot, seq, age_s, hops, *parse_reading(body)))
            self._reading_bytes = len(body)
        elif kind == packet.NAMES:
            self.intake.add_names(body)
        elif kind == packet.STATUS:
            costs = packet_costs(self._board, self._reading_bytes)
            node.add_status(self.line.now_s - age_s, boot, parse_status(body), self._board, costs)
            self.pusher.on_status(node)
            self._has_news = True
        elif kind == packet.LINKS:
            reports = parse_links(body)
            node.add_links(self.line.now_s - age_s, reports)
            in_use = self.plan.flows_hz if self.plan else ()
            self._is_urgent |= any(
                each.lost and (origin, each.address) in in_use for each in reports
            )
            self._has_news = True
            self._graph = None
        elif kind == packet.ANSWER:
            self._commander.on_answer(origin, body)
        else:
            raise WireError("unknown packet")
        self.nodes[origin] = node
        node.hear(self.line.attended_s)

    def _notice_silence(self) -> None:
        attended_s = self.line.attended_s
        living = {each: node for each, node in self.nodes.items() if not node.is_silent(attended_s)}
        if living.keys() != self.living.keys():
            self._is_urgent |= bool(self.living.keys() - living.keys())
            self.living = living
            self._has_news = True
            self._graph = None

    def _replan(self, routing: str) -> None:
        now_s = self.line.now_s
        gap_s = _URGENT_PLAN_GAP_S if self._is_urgent else _PLAN_GAP_S
        if self._job is None and self._has_news and now_s >= self._planned_s + gap_s:
            self._planned_s = now_s
            self._has_news = self._is_urgent = False
            topology = self.topology()
            if topology is not None and topology.pairs:
                self._job = self._submit(partial(better_plan, routing, topology, self.plan, now_s))

        adopted = None
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            try:
                adopted = job.result()
            except ReachbackError as error:
                self.plans_failed += 1
                _log.warning("Planning failed, so the nodes keep their tables: %s", error)
        if adopted is not None:
            self.plan = adopted
            self.plans_adopted += 1
        if self.plan is not None and (adopted or self.plan.stage(now_s) != self._stage):
            self._stage = self.plan.stage(now_s)
            tables = self.plan.tables(now_s, self.pusher.tables, self._board.power_dbm)
            self.pusher.want(tables, self.nodes)

    def _push(self) -> None:
        if self.line.idle and (data := self._commander.next_packet(self.line.now_s, self._path_to)):
            self.line.order(serial.DOWN, data)
        while self.line.idle and (due := self.pusher.next_due(self.line.now_s, self.living)):
            for each in self.pusher.packets(due[0], self._path_to(*due), self.line.now_s):
                self.line.order(serial.DOWN, each)

    def _path_to(self, address: int, failures: int) -> list[int] | None:
        """The path of least ETX; after a failure, one of the paths that are nearly as good."""
        sink = self.line.sink
        if sink is None:
            return None
        if self._graph is None:
            self._graph = link_graph(estimate_links(self.living, sink, 0.0, ()), sink)

        def weight(_src: int, _dst: int, link: dict[str, float]) -> float:
            return link["weight"] ** 2 * (self._random.uniform(1, 4) if failures else 1)

        try:
            path: list[int] = nx.dijkstra_path(self._graph, sink, address, weight)[1:]
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
        return path if 0 < len(path) <= packet.MAX_PATH else None
