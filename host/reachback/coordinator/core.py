"""Reads the sink's bytes, keeps the network state, and answers with tables."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable, Collection

import networkx as nx

from reachback.coordinator import applications
from reachback.coordinator.backlogs import Backlogs
from reachback.coordinator.commands import Command, Commander
from reachback.coordinator.line import SinkLine
from reachback.coordinator.nodes import KnownNode
from reachback.coordinator.paths import DownwardPaths
from reachback.coordinator.plans import Plan
from reachback.coordinator.pusher import Pusher
from reachback.coordinator.readings import Intake, Reading, Store
from reachback.coordinator.route_control import Submit, route_controller_for, run_now
from reachback.coordinator.topology import Topology, learn_topology
from reachback.coordinator.traffic import Traffic
from reachback.coordinator.updates.control import Updates
from reachback.errors import ReachbackError
from reachback.hardware.energy import packet_costs
from reachback.hardware.framing import Framing
from reachback.hardware.profile import RadioBoard
from reachback.routing.options import MeshOptions
from reachback.site.applications import SETTING_EXPIRY_S
from reachback_node.wire import WireError, commands, packet, serial
from reachback_node.wire.batch import parse_batch
from reachback_node.wire.labels import parse_front
from reachback_node.wire.reports import parse_links, parse_status
from reachback_node.wire.values import parse_reading

_PLAN_GAP_S = 240.0  # between plans, so that several reports go into each
_URGENT_PLAN_GAP_S = 30.0  # after the loss of a node, or of a link in use
_CHORES_GAP_S = 1.0  # the checks visit every node, which is too slow for every packet
_PING = 0  # no command has this code, so a node of any release answers and does nothing
_READINGS = (packet.READING, packet.BATCH, packet.HELD_BATCH)


class Coordinator:
    """The coordinator. It only listens if the nodes route for themselves or `routing` is None.

    `session` should differ from run to run. `submit` may run a planning job elsewhere, as an
    executor's does; by default it runs at once. `clock` gives the host's time in seconds, which
    unlike the sink's runs on through an outage.
    """

    def __init__(
        self,
        board: RadioBoard,
        store: Store,
        *,
        routing: str | None,
        session: int,
        min_pdr: float = 0.3,
        options: MeshOptions | None = None,
        submit: Submit = run_now,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self.board = board
        self.min_pdr = min_pdr
        self.nodes: dict[int, KnownNode] = {}
        self.living: dict[int, KnownNode] = {}
        self.line = SinkLine(session)
        self.clock = clock or (lambda: self.line.now_s)
        self.pusher = Pusher(session)
        self.intake = Intake(store)
        self.updates = Updates(self)
        self.plan: Plan | None = None
        self.plans_adopted = self.plans_failed = self.bad_packets = self.repeated_readings = 0
        self._random = random.Random(session)
        self._ping_number = self._random.getrandbits(30)
        self.commander = Commander(self._ping_number)
        options = options or MeshOptions()
        self.hold_s: float = options.max_hold_s
        self.backlogs = Backlogs(self.commander)
        self._route_controller = route_controller_for(self, routing, options, submit)
        self._traffic = Traffic(self.hold_s)
        self._periods_s: Counter[float] | None = None
        self._paths = DownwardPaths(self.line, self._random)
        self._state_changed = self._is_urgent = False
        self._planned_s = self._chores_s = self._look_for_silence_s = 0.0
        # Solicit reports: the nodes may have sent theirs to an earlier run.
        self.line.enqueue(serial.SOLICIT)

    @property
    def deadline_problem(self) -> str | None:
        """Why the deadline, or the limit on slots, cannot be kept at present."""
        return self._route_controller.problem

    def listeners(self) -> set[int]:
        """Return the addresses that can be sent a table: the living nodes and the sink."""
        return {*self.living} if self.line.sink is None else {self.line.sink, *self.living}

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the sink, cut anywhere, and return the bytes to write to it."""
        self.expire_commands()
        answer = []
        for upward in self.line.receive(data):
            try:
                if not upward.is_repeat:
                    self._on_packet(upward.packet)
                elif packet.parse_up(upward.packet)[0] in _READINGS:
                    self.repeated_readings += packet.readings_in(upward.packet) or 1
            except WireError:
                self.bad_packets += 1
            answer.append(upward.receipt)
        if self.line.now_s >= self._chores_s + _CHORES_GAP_S:
            self._chores_s = self.line.now_s
            self._notice_silence()
            self._control_routes()
            self._push()
        elif self.line.has_sent_all:
            self._push()
        return b"".join([*answer, self.line.due()])

    def command(
        self,
        address: int,
        code: int,
        argument: bytes = b"",
        number: int | None = None,
        expires_s: float | None = None,
    ) -> Command:
        """Send one of `reachback_node.wire.commands`. The result's `state` shows its progress.

        To resume a command from an earlier run without its being done twice, pass its `number`.
        With `expires_s`, a time on `clock`, it waits for an absent node until then.
        """
        return self.commander.add(address, code, argument, number, expires_s)

    def expire_commands(self) -> None:
        """`receive` does this too. Call it while the sink is silent."""
        for command in self.commander.expire(self.clock()):
            self.line.withdraw(command.packet)

    def topology(self) -> Topology | None:
        """Return the living network as reported, or None before the sink has spoken."""
        if self.line.sink is None:
            return None
        in_use = self.plan.flows_hz if self.plan else ()
        return learn_topology(
            self.living, self.line.sink, self.board, self._framing(), self.min_pdr, in_use
        )

    def _framing(self) -> Framing:
        if self._periods_s is None:
            statuses = (node.status for node in self.living.values())
            self._periods_s = Counter(each.period_ms / 1000 for each in statuses if each)
        return self._traffic.framing(self._periods_s)

    def _on_packet(self, data: bytes) -> None:
        kind, origin, boot, seq, hops, _, age_slots = packet.parse_up(data)
        body = data[packet.UP_HEADER_BYTES :]
        age_s = age_slots * self.line.slot_s
        if kind == packet.VERSIONS:
            self.updates.on_report(origin, boot, seq, self.line.now_s - age_s, body)
            if origin in self.nodes:
                self._hear(self.nodes[origin], is_reading=False)
            return
        if origin == self.line.sink:
            raise WireError("a packet with the sink's own address")
        node = self.nodes.get(origin) or KnownNode(origin)
        if kind == packet.READING:
            self.intake.add_reading(Reading(origin, boot, seq, age_s, hops, *parse_reading(body)))
            self._traffic.add(1, len(data), False)
        elif kind in (packet.BATCH, packet.HELD_BATCH) or packet.is_kept(kind):
            names_id, readings = parse_batch(data)
            self._traffic.add(len(readings), len(data), kind == packet.HELD_BATCH)
            for index, (slots, values) in enumerate(readings):
                own_age_s = max(0.0, age_s - slots * self.line.slot_s)
                own_seq, is_dated = packet.seq_of(data, index), kind != packet.UNDATED_BATCH
                self.intake.add_reading(
                    Reading(origin, boot, own_seq, own_age_s, hops, names_id, values, is_dated)
                )
        elif kind == packet.NAMES:
            self.intake.add_names(body)
        elif kind == packet.STATUS:
            costs = packet_costs(self.board, self._framing())
            status = parse_status(body)
            if node.status is None or node.status.period_ms != status.period_ms:
                self._periods_s = None
            node.add_status(self.line.now_s - age_s, boot, status, self.board, costs)
            assert node.status is not None
            self.backlogs.on_status(origin, boot, body, self.clock(), age_s, self.line.slot_s)
            self.pusher.on_version(origin, node.status.table_version)
            self._state_changed = True
        elif kind == packet.LINKS:
            reports = parse_links(body)
            node.add_links(self.line.now_s - age_s, reports)
            self._is_urgent |= any(
                r.lost and self._route_controller.uses(origin, r.address) for r in reports
            )
            self._state_changed = True
            self._paths.outdate(is_urgent=any(report.lost for report in reports))
        elif kind == packet.COSTS:
            node.add_front(self.line.now_s - age_s, parse_front(body))
            self._state_changed = True
        elif kind == packet.APP_ERROR:
            node.app_error = body.decode(errors="replace")
        elif kind in applications.PACKET_KINDS:
            node.app.add(kind, self.line.now_s - age_s, boot, seq, body)
        elif kind == packet.ANSWER:
            if self.commander.on_answer(origin, body) == commands.RETIRE:
                node.retire()
                self._look_for_silence_s = 0.0
                return
        else:
            raise WireError("unknown packet")
        self.nodes[origin] = node
        self._hear(node, is_reading=kind in _READINGS)

    def _hear(self, node: KnownNode, *, is_reading: bool) -> None:
        node.hear(self.line.attended_s, is_reading=is_reading)
        look_s = node.first_ping_s(self.hold_s) if node.address in self.living else 0.0
        self._look_for_silence_s = min(self._look_for_silence_s, look_s)

    def _notice_silence(self) -> None:
        if self.line.attended_s < self._look_for_silence_s:
            return
        times_s = self.line.attended_s, self.hold_s
        living = {each: node for each, node in self.nodes.items() if not node.is_silent(*times_s)}
        if living.keys() != self.living.keys():
            self._is_urgent |= bool(self.living.keys() - living.keys())
            for address in living.keys() - self.living.keys():
                self.commander.on_return(address)
            self.living, self._periods_s = living, None
            self._state_changed = True
            self._paths.outdate(is_urgent=True)
        self._look_for_silence_s = min(
            (node.first_ping_s(self.hold_s) for node in living.values()), default=math.inf
        )
        for address, node in living.items():
            if self.line.idle and node.take_ping(*times_s) and (path := self.path_to(address, 1)):
                ping = commands.pack_command(self._ping_number, _PING)
                self.line.enqueue(serial.DOWN, packet.pack_down(packet.COMMAND, path, ping))

    def _control_routes(self) -> None:
        line = self.line
        if line.sink is not None:
            self.pusher.on_version(line.sink, line.sink_table_version)
        gap_s = _URGENT_PLAN_GAP_S if self._is_urgent else _PLAN_GAP_S
        try:
            if self._state_changed and line.now_s >= self._planned_s + gap_s:
                self._planned_s = line.now_s
                if self._route_controller.reconsider():
                    self._state_changed = self._is_urgent = False
            self._route_controller.step()
        except ReachbackError as error:
            self._route_controller.failed(error)

    def _push(self) -> None:
        line = self.line
        line.has_sent_all = False
        if line.idle and (
            data := self.commander.next_packet(line.now_s, self.path_to, self._argument_of)
        ):
            line.enqueue(serial.DOWN, data)
        while line.idle and (due := self.pusher.next_due(line.now_s, self.listeners())):
            for each in self.pusher.packets(due[0], self.path_to(*due), line.now_s):
                line.enqueue(serial.DOWN, each)
        if line.idle and (data := self.updates.next_packet()):
            line.enqueue(serial.DOWN, data)

    def _argument_of(self, command: Command) -> bytes:
        """A setting tells the node until when it holds, as it may be held up on its way."""
        if command.code != commands.SET_CONTROL:
            return command.argument
        left_s = SETTING_EXPIRY_S if command.expires_s is None else command.expires_s - self.clock()
        app = (self.nodes.get(command.address) or KnownNode(command.address)).app
        return app.stamped(command.argument, self.line.now_s, left_s, self.line.slot_s)

    def link_graph(self) -> nx.DiGraph[int]:
        """Return the links as reported, pointing away from the sink, which must have spoken."""
        return self._paths.graph(self.living)

    def path_to(
        self, address: int, failures: int, avoided: Collection[int] = ()
    ) -> list[int] | None:
        """The path of least ETX; after a failure, one of the paths that are nearly as good."""
        return self._paths.path_to(self.living, address, failures, avoided)
