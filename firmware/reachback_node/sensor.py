"""A battery node: takes readings, relays others', and sleeps in every slot that it can.

This file decides what each slot is for. The parts that it calls on do the work.
"""

from .commands import Commands
from .compat import const, ticks_diff
from .link.discovery import Discovery
from .link.neighbours import Neighbours
from .link.schedule import ALWAYS_ON, NEVER
from .link.wakeups import PROMISE_ROUNDS
from .membership import Membership
from .ports import RADIO
from .receiver import Receiver
from .reporter import Reporter
from .routing import load_policy, load_scheme
from .routing.tree import Tree
from .sampler import Sampler
from .sender import Sender
from .station import Station
from .uplink import Uplink
from .wire.table import parse_entries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from .interfaces import Application, Board, Steps
    from .routing import Scheme
    from .settings import Settings
    from .wire.packet import Bytes

_CALM_ROUNDS = const(8)  # between looks for a better parent. A lost one is replaced at once


class Sensor(Station):
    def __init__(self, settings: "Settings", board: "Board", app: "Application | None") -> None:
        super().__init__(settings, board)
        self.neighbours = Neighbours()
        self.tree = Tree(load_policy(settings.policy), self.neighbours, self.schedule)
        self.uplink = Uplink(settings, self.memory.boot, self.neighbours, self.tree, board.trace)
        self.queues.append(self.uplink.queue)
        self.discovery = Discovery(self.schedule, self.timebase, self.neighbours, self.tree)
        self.membership = Membership(self)
        self.sender = Sender(self)
        self.receiver = Receiver(self)
        self.commands = Commands(self)
        self.sampler = Sampler(self, app)
        self.reporter = Reporter(self)
        self.scheme: "Scheme | None" = load_scheme(self)
        self.sampler.start_app()

    def run(self) -> "Steps":
        while True:
            first_slot = NEVER
            while first_slot == NEVER:
                first_slot = yield from self._search_round()
            while self.membership.holds():
                yield from self._round(first_slot)
                first_slot = 0
            self.membership.leave()

    def accept(self, packet: memoryview, slot: int) -> int:
        return self.receiver.accept(packet, slot)

    def install(self, rows: "Bytes", cycle_slots: int) -> None:
        if cycle_slots:
            self.install_cells(rows, cycle_slots, self)
        else:
            self.uplink.table.install(parse_entries(rows))
            self.uplink.pin_next_hops()

    def searched(self, edges: int) -> None:
        """Count the CPU time of a route computation that looked at so many links."""
        self.charge.computed(edges * self.settings.edge_cpu_us)
        if self.board.trace:
            self.board.trace.searched(edges)

    def level_of(self, address: int) -> int:
        neighbour = self.neighbours.by_address.get(address)
        if neighbour and (
            neighbour.level == ALWAYS_ON
            or (
                not neighbour.lost
                and self.neighbours.round - neighbour.level_round < PROMISE_ROUNDS
            )
        ):
            return neighbour.level
        return 0

    def save(self) -> None:
        self.memory.save(self.charge.used_mc)
        self.charge.computed(self.settings.store_cpu_us)

    def _search_round(self) -> "Generator[int, None, int]":
        """A round without a network. Return the next slot if we found one, else NEVER."""
        timebase = self.timebase
        listening = self.membership.searches_this_round()
        while True:
            stop = max(0, min(self.sampler.due_slot(), self.schedule.slots))
            while listening:
                now_us = self.board.clock.ticks_us()
                window_us = ticks_diff(timebase.start_us(stop), now_us)
                if window_us < self.schedule.slot_us:
                    break
                self.exchange.listen(self.settings.beacon_channel, now_us, window_us)
                yield RADIO
                slot = self.membership.on_search()
                if slot != NEVER:
                    return slot + 1
            yield timebase.start_us(stop)
            self.charge.computed(self.settings.wake_cpu_us)
            if stop == self.schedule.slots:
                self.end_round()
                return NEVER
            self.sampler.take_reading(stop)

    def _round(self, slot: int) -> "Steps":
        """Do what this round holds, from `slot` on. Keep allocation out of an idle wake-up."""
        schedule = self.schedule
        exchange = self.exchange
        discovery = self.discovery
        sender = self.sender
        receiver = self.receiver
        radio = self.board.radio
        up, down, probe = sender.up, self.down, sender.probe
        self._begin_round(slot)
        key = schedule.key(self.settings.address, self.timebase.round_stamp)
        beacon_slot = schedule.beacon_slot(key) if self.security.is_proven else NEVER
        wide_slot = schedule.wide_wakeup(key)
        while True:
            level = ALWAYS_ON if receiver.burst else receiver.wakeups.kept_level
            is_proven = self.security.is_proven
            wakeup_slot = schedule.next_wakeup(key, level, slot) if is_proven else NEVER
            sender.aim_lanes(slot, wakeup_slot)
            sampled = discovery.sample(slot)
            sample_slot = discovery.sample_slot
            reading_slot = self.sampler.due_slot()
            cell_slot = self.timetable.next_slot(slot) if self.timetable and is_proven else NEVER
            if beacon_slot < slot:
                beacon_slot = NEVER
            busy_slot = slot
            if not discovery.surveying:
                busy_slot = min(
                    beacon_slot, sample_slot, max(reading_slot, slot), cell_slot,
                    up.slot, down.slot, probe.slot, schedule.slots,
                )  # fmt: skip
                slot = min(busy_slot, wakeup_slot)
            if slot >= schedule.slots:
                break

            # Where two things fall into one slot, the first in this list gets it.
            if slot == cell_slot and self.timetable:
                yield from self.timetable.run(slot)
            elif slot == beacon_slot:
                exchange.send_beacon(slot, self.scheme.advert() if self.scheme else b"")
                yield RADIO
            elif slot == up.slot and not receiver.burst:
                sender.begin_up()
                yield RADIO
                if exchange.listen_for_ack():
                    yield RADIO
                sender.end_up()
            elif slot == down.slot and not receiver.burst:
                yield from self.send_down()
            elif slot == wakeup_slot:
                while True:  # most wake-ups bring nothing, and change nothing of the above
                    channel = schedule.channel(key, slot)
                    guard_us = 0 if slot == wide_slot else receiver.narrow_guard_us
                    exchange.listen_in(slot, channel, guard_us)
                    yield RADIO
                    if radio.length or receiver.burst:
                        break
                    wakeup_slot = schedule.next_wakeup(key, level, slot + 1)
                    if wakeup_slot >= busy_slot:
                        break
                    exchange.count_silence()
                    slot = wakeup_slot
                if receiver.on_wakeup(slot, channel):
                    yield RADIO
                    receiver.after_ack(slot)
            elif slot == probe.slot:
                yield from sender.send_probe()
            elif slot == sample_slot or slot < reading_slot:
                exchange.listen_in(slot, self.settings.beacon_channel)
                yield RADIO
                self.membership.on_beacon_slot(slot, sampled if slot == sample_slot else None)
            else:
                yield self.timebase.start_us(slot)
                self.charge.computed(self.settings.wake_cpu_us)
                self.sampler.take_reading(slot)
            slot += 1
        self.end_round()

    def _begin_round(self, slot: int) -> None:
        was_idle = not self.uplink.queue.count
        tree = self.tree
        is_calm = tree.parent and not tree.wanted and self.discovery.settled()
        if not is_calm or not self.neighbours.round % _CALM_ROUNDS:
            self.membership.choose_parent(slot)
        else:
            self.membership.announce_rank()
        if self.scheme:
            self.scheme.begin_round(self.timebase.uptime(slot))
        self.discovery.begin_round(slot, self.scheme is not None)
        if self.tree.parent:
            self.reporter.send_due(self.timebase.uptime(slot))
        if was_idle and self.uplink.queue.count:
            self.sender.draw_lots(self.sender.up, slot)

    def end_round(self) -> None:
        super().end_round()
        self.neighbours.round += 1
        self.receiver.next_round()
        self.sender.next_round()
        if self.memory.is_behind(self.charge.used_mc):
            # Writing to flash takes several slots, and a deadline's cell must not be among them.
            busy_slots = self.settings.store_cpu_us // self.schedule.slot_us + 1
            if not self.timetable or self.timetable.next_slot(0) > busy_slots:
                self.save()
