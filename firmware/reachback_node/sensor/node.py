"""A battery node: takes readings, relays others', and sleeps in every slot that it can."""

from ..compat import const, native, ticks_add, ticks_diff
from ..link.duty_cycle import AlwaysOn, DutyCycle
from ..link.mac import Mac
from ..link.scan import Scan
from ..link.schedule import ALWAYS_ON, NEVER
from ..link.security import SILENCE_BEFORE_JOINING_US
from ..network.backlog import Backlog
from ..network.batching import Batcher
from ..network.downlink import Downlink
from ..network.staging import Staging
from ..network.state import StoredState
from ..network.updater import Updater
from ..network.uplink import Uplink
from ..ports import RADIO
from ..routing import WITH_DEADLINE, WITH_MESSAGES, load_distributed, load_objective, needs
from ..routing.tree import Tree
from ..wire import WireError
from ..wire.frame import NOBODY
from ..wire.packet import VERSIONS
from ..wire.reports import Status, pack_status
from ..wire.table import parse_entries
from .adverts import Adverts
from .commands import Commands
from .discovery import Discovery
from .joining import SCANNING, Joining
from .receiver import Receiver
from .reporter import Reporter
from .routing_node import NodeForRouting
from .sampler import Sampler
from .sender import Sender
from .tracking import Tracking

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Generator

    from ..interfaces import Application, Board, Bytes, Loader, Steps
    from ..settings import Settings

# Between looks for a better parent, once settled. A lost parent is replaced at once.
_PARENT_REVIEW_SLOTFRAMES = const(8)
_READVERTISE_SLOTFRAMES = const(16)


def _sampler_type(settings: "Settings") -> "type[Sampler]":
    if settings.has_scheduler:  # or else the linker has left it out
        from .scheduler import Scheduler

        return Scheduler
    return Sampler


class Sensor:
    def __init__(
        self,
        settings: "Settings",
        board: "Board",
        app: "Application | None",
        boot: "Loader | None" = None,
    ) -> None:
        self._settings = settings
        self._board = board
        self.state = state = StoredState(settings, board.storage, board.random)
        self.charge = state.charge
        self.mac = mac = Mac(settings, board, state.charge)
        self.tree = tree = Tree(load_objective(settings.routing), mac, settings.is_mains)
        if settings.rank_age >= 0:
            tree.resume(settings.rank_age)
        self.uplink = uplink = Uplink(settings, state.boot, mac.neighbours, tree, board.trace)
        self.backlog = backlog = Backlog(settings, board, state, mac, uplink)
        self.downlink = downlink = Downlink(mac, settings.power_dbm)
        self.updater = updater = (
            Updater(settings, board, boot, self) if boot and settings.board_key else None
        )
        self.staging = Staging(self._install)
        self.routing = routing = load_distributed(
            settings.routing, NodeForRouting(settings, board, state, mac, tree, uplink)
        )
        self._scan = Scan(settings, mac)
        duty_cycle = DutyCycle(mac.schedule, not settings.max_hold_ms)
        if settings.is_mains:
            duty_cycle = AlwaysOn(mac.schedule)
        self.adverts = Adverts(mac, duty_cycle)
        batcher = Batcher(uplink)
        self.discovery = discovery = Discovery(mac, tree)
        self.reporter = reporter = Reporter(
            board.random, state, mac, uplink, routing, self._status, updater
        )
        self.sampler = sampler = _sampler_type(settings)(
            settings, board, state, mac.timebase, batcher, reporter, app
        )
        self.joining = joining = Joining(
            board.trace,
            mac,
            tree,
            uplink,
            self._scan,
            self.adverts,
            discovery,
            reporter,
            sampler,
            updater,
        )
        self.tracking = tracking = Tracking(mac, tree, joining, reporter, routing)
        self.sender = Sender(
            settings,
            board.clock,
            mac,
            tree,
            uplink,
            downlink,
            discovery,
            joining,
            tracking,
            reporter,
        )
        self.commands = commands = Commands(state, uplink, reporter, sampler, backlog)
        self.receiver = Receiver(
            settings, mac, duty_cycle, uplink, downlink, self.staging, commands, reporter, updater
        )
        self.queues = [uplink.queue, batcher.open]  # all that hold upward packets

        self.peers = self.timetable = None
        if needs(settings.routing, WITH_MESSAGES):
            from ..network.peers import Peers

            self.peers = Peers(settings.address, board, mac, uplink, routing)
            uplink.route_by(self.peers)
        if needs(settings.routing, WITH_DEADLINE):
            from .timetable import RelayTimetable

            self.timetable = timetable = RelayTimetable(
                settings, mac, uplink, self.sender, sampler, self.receiver.accept
            )
            self.queues += [timetable.own, timetable.passing]
        if settings.backlog_pages and not state.is_new:
            sampler.start(0)  # it may have rebooted in an outage
        sampler.boot(self.peers)

    @native
    def run(self) -> "Steps":
        while True:
            yield ticks_add(self._board.clock.ticks_us(), SILENCE_BEFORE_JOINING_US)
            first_slot = NEVER
            while first_slot == NEVER:
                first_slot = yield from self._slotframe_alone()
            while self.joining.holds():
                first_slot = yield from self._slotframe(first_slot)
            self.joining.leave()
            self.downlink.discard()
            if self.timetable:
                self.timetable.suspend()

    def _slotframe_alone(self) -> "Generator[int, None, int]":
        """Return the next slot of the network that we have found, or NEVER."""
        schedule, timebase = self.mac.schedule, self.mac.timebase
        scan = self._scan
        is_scanning = self.joining.state == SCANNING
        if is_scanning:
            scan.plan_window()
        while True:
            stop = max(0, min(self.sampler.due_slot(), schedule.slots))
            while is_scanning:
                start_us = timebase.start_us(0)
                from_us = max(scan.from_us, ticks_diff(self._board.clock.ticks_us(), start_us))
                window_us = min(scan.until_us, stop * schedule.slot_us) - from_us
                if window_us < schedule.slot_us:
                    break
                self.mac.exchange.listen(scan.channel, ticks_add(start_us, from_us), window_us)
                yield RADIO
                slot = self.joining.on_scan()
                if slot != NEVER:
                    return slot + 1
            if self.sampler.watches_pins:
                while self.sampler.nap(stop):
                    yield RADIO
                if max(0, self.sampler.roused_slot(stop)) < stop:
                    continue
            yield timebase.start_us(stop)
            if stop == schedule.slots:
                self.charge.computed(self._settings.wake_cpu_us)
                self._end_slotframe()
                return NEVER
            self.sampler.run_due(stop)

    @native
    def _slotframe(self, slot: int) -> "Generator[int, None, int]":
        """Do what this slotframe holds, from `slot` on. An idle cell must allocate nothing.

        Return where the next begins: at 0, unless the application has blocked beyond this one.
        """
        mac = self.mac
        schedule, exchange, security = mac.schedule, mac.exchange, mac.security
        discovery, sender, receiver = self.discovery, self.sender, self.receiver
        timetable, sampler = self.timetable, self.sampler
        radio = self._board.radio
        up, down, probe = sender.up, self.downlink.tx, sender.probe
        free_slot = slot  # those before it passed while the application ran or pins were quiet
        slot = min(slot, schedule.slots)
        self._begin_slotframe(slot)
        key = schedule.key(self._settings.address, mac.timebase.first_asn)
        beacon_slot = schedule.beacon_slot(key) if security.is_verified else NEVER
        beacon_channel = schedule.beacon_channel(mac.timebase.first_asn)
        adverts, is_mains = self.adverts, self._settings.is_mains
        wide_cell = schedule.wide_rx_cell(key)
        while True:
            level = ALWAYS_ON if receiver.burst else receiver.duty_cycle.kept_level
            is_verified = security.is_verified
            rx_cell = schedule.next_rx_cell(key, level, slot) if is_verified else NEVER
            sender.schedule(slot, NEVER if is_mains else rx_cell)
            if discovery.tracked_slot < slot:
                discovery.find_next_tracked(slot)
            tracked_slot = discovery.tracked_slot
            reading_slot = sampler.due_slot()
            if reading_slot < slot:
                reading_slot = slot
            dedicated_cell = timetable.next_slot(slot) if timetable and is_verified else NEVER
            advert_slot = adverts.next_slot(key, slot) if adverts.slotframes_left else NEVER
            if beacon_slot < slot:
                beacon_slot = NEVER
            from_slot = slot
            busy_slot = min(
                beacon_slot, tracked_slot, reading_slot, dedicated_cell,
                up.slot, down.slot, probe.slot, advert_slot, schedule.slots,
            )  # fmt: skip
            if not discovery.is_scanning:
                slot = rx_cell if rx_cell < busy_slot else busy_slot
            naps = sampler.watches_pins
            if naps and slot > from_slot:
                while sampler.nap(slot):
                    yield RADIO
                free_slot = max(from_slot, sampler.roused_slot(slot))
                if free_slot < slot:
                    slot = free_slot
                    continue
            if slot >= schedule.slots:
                break

            # Where two things fall into one slot, the first in this list gets it.
            if slot == dedicated_cell and timetable:
                yield from timetable.run(slot)
                free_slot = sampler.free_slot()
            elif slot == beacon_slot:
                exchange.send_beacon(
                    slot, beacon_channel, self.routing.advert() if self.routing else b""
                )
                yield RADIO
            elif slot == up.slot and not receiver.burst:
                sender.begin_up()
                yield RADIO
                if exchange.listen_for_ack():
                    yield RADIO
                sender.end_up()
            elif slot == down.slot and not receiver.burst:
                yield from self.downlink.send()
            elif slot == rx_cell and not (is_mains and self._gives_up_cell(slot, busy_slot)):
                while True:  # most cells are idle, and change nothing of the above
                    channel = schedule.channel(key, slot)
                    guard_us = 0 if slot == wide_cell else receiver.narrow_guard_us
                    exchange.listen_in(slot, channel, guard_us)
                    yield RADIO
                    if radio.length or receiver.burst or discovery.is_scanning:
                        break
                    rx_cell = schedule.next_rx_cell(key, level, slot + 1)
                    if rx_cell >= busy_slot:
                        break
                    if naps:
                        while sampler.nap(rx_cell):
                            yield RADIO
                        free_slot = sampler.roused_slot(rx_cell)
                        if free_slot < rx_cell:
                            break
                    slot = rx_cell
                if receiver.on_rx_cell(slot, channel):
                    yield RADIO
                    self._after_ack(slot)
                    free_slot = sampler.free_slot()
            elif slot == probe.slot:
                yield from sender.send_probe()
            elif slot == advert_slot and slot != tracked_slot and slot < reading_slot:
                adverts.send(slot)
                yield RADIO
            elif slot == tracked_slot or slot < reading_slot:
                guard_us = mac.timebase.tracking_guard_us() if slot == tracked_slot else 0
                last_slot = slot if naps else min(busy_slot, rx_cell) - 1
                while True:  # so are most slots of a passive scan
                    exchange.listen_in(slot, beacon_channel, guard_us)
                    yield RADIO
                    if radio.length or slot >= last_slot:
                        break
                    slot += 1
                tracked = discovery.next_tracked if slot == tracked_slot else None
                self.tracking.on_beacon_slot(slot, tracked)
            else:
                yield mac.timebase.start_us(slot)
                sampler.run_due(slot)
                free_slot = sampler.free_slot()
            slot = slot + 1 if slot >= free_slot else min(free_slot, schedule.slots)
        self._end_slotframe()
        return max(0, free_slot - schedule.slots)

    def _gives_up_cell(self, slot: int, busy_slot: int) -> bool:
        """On mains power every slot is a receive cell, so all else must be let in."""
        is_wanted = slot == busy_slot or (self.discovery.is_scanning and slot % 2 == 1)
        return is_wanted and not self.receiver.burst

    def _after_ack(self, slot: int) -> None:
        self.receiver.after_ack(slot)
        if self.peers:
            message = self.peers.collect()
            if message:
                self.sampler.call("on_peer_message", *message)

    @native
    def _begin_slotframe(self, slot: int) -> None:
        queued = self.uplink.queue.count
        tree, timebase = self.tree, self.mac.timebase
        is_stable = tree.parent and not tree.wanted and self.discovery.settled()
        if not is_stable or not timebase.slotframe % _PARENT_REVIEW_SLOTFRAMES:
            self.joining.choose_parent(slot)
        else:
            self.joining.announce_rank()
        if (
            self.backlog.pages
            and tree.parent
            and not (timebase.slotframe % _READVERTISE_SLOTFRAMES or self.discovery.settled())
        ):
            # After a long outage the neighbours scan seldom, and may have missed our first adverts.
            self.adverts.start()
        if self.routing:
            self.routing.begin_slotframe(timebase.uptime(slot))
        self.discovery.begin_slotframe(slot, self.routing is not None)
        # In an outage one report is enough to find out when it ends.
        if tree.parent and not (queued and self.uplink.is_stalled):
            if self.backlog.pages and self.backlog.feed(timebase.uptime(slot)):
                self.reporter.report_status()
            self.reporter.send_due(timebase.uptime(slot))
        if self.uplink.queue.count > queued and not self.sender.up.attempts:
            self.sender.up.jitter(slot, self.mac.schedule.slots >> 2)

    @native
    def _end_slotframe(self) -> None:
        self.mac.end_slotframe()
        self.downlink.tx.next_slotframe()
        self.receiver.next_slotframe()
        self.sender.next_slotframe()
        self.adverts.next_slotframe()
        if self.updater and self.updater.is_busy:
            self.updater.next_slotframe()
        is_behind = self.state.is_behind()
        if is_behind or self.uplink.queue.count or self.backlog.pages:
            # Writing to flash takes several slots, and a dedicated cell must not be among them.
            settings, timetable = self._settings, self.timetable
            if (
                not timetable
                or timetable.next_slot(0) > settings.store_cpu_us // settings.slot_us + 1
            ):
                if is_behind:
                    self.state.save()
                if self.backlog.end_slotframe():
                    self.sender.up.clear()
                    self.reporter.report_status()

    def can_report(self) -> bool:
        return bool(self.tree.parent) and self.uplink.has_room()

    def send_versions(self, body: bytes) -> None:
        self.uplink.add_report(VERSIONS, body, self.mac.timebase.first_uptime)

    def store_readings(self) -> None:
        self.backlog.keep_all()

    def wind_down(self, refuses_others: bool) -> bool:
        self.sampler.stop(self.mac.timebase.first_uptime)
        if refuses_others:
            self.uplink.close()
        if any(queue.count for queue in self.queues):
            self.uplink.hurry()
            return False
        return not self.downlink.queue.count

    def _install(self, rows: "Bytes", cycle_slots: int) -> None:
        if not cycle_slots:
            self.uplink.install(parse_entries(rows))
        elif self.timetable:
            self.timetable.install(rows, cycle_slots)
        else:
            raise WireError("cells under a routing with no deadline")

    def _status(self, uptime: int) -> bytes:
        exchange, parent = self.mac.exchange, self.tree.parent
        status = Status(
            self.state.battery_mc,
            self.charge.used_mc,
            self.charge.used_nc // 1000,
            self.state.period_ms,
            parent.address if parent else NOBODY,
            self.tree.rank,
            self.staging.version,
            int(self.discovery.settled()),
            self.sender.attempts,
            self.sender.sent,
            self.receiver.duty_cycle.offered,
            self.receiver.receptions,
            exchange.bad_frames,
            self.uplink.dropped,
            self.sampler.errors,
            exchange.forged_frames,
            exchange.replayed_frames,
        )
        return pack_status(status) + self.backlog.report(uptime)
