"""A battery node's receive cells, and the packets that arrive in them."""

from ..compat import const, native
from ..link.mac import NOT_SENT
from ..link.transmit import CONTENTION_SLOTS
from ..wire import WireError
from ..wire.frame import ACCEPTED, ATTEMPTS_MASK, BACKLOG, BURST_MASK, BURST_SHIFT, DATA
from ..wire.packet import COMMAND, DOWNWARD, ORDER, TABLE, advance_down, after_first_hop, parse_down

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.duty_cycle import DutyCycle
    from ..link.mac import Mac
    from ..network.downlink import Downlink
    from ..network.staging import Staging
    from ..network.updater import Updater
    from ..network.uplink import Uplink
    from ..settings import Settings
    from .commands import Commands
    from .reporter import Reporter

_ERROR_DECAY_BITS = const(5)  # the largest timing error fades by 1/32 in each slotframe


class Receiver:
    def __init__(
        self,
        settings: "Settings",
        mac: "Mac",
        duty_cycle: "DutyCycle",
        uplink: "Uplink",
        downlink: "Downlink",
        staging: "Staging",
        commands: "Commands",
        reporter: "Reporter",
        updater: "Updater | None",
    ) -> None:
        self._settings = settings
        self._mac = mac
        self._exchange = mac.exchange
        self._uplink = uplink
        self._downlink = downlink
        self._staging = staging
        self._commands = commands
        self._reporter = reporter
        self._updater = updater
        self._acceptor = self.accept  # bound once, because binding allocates
        self.duty_cycle = duty_cycle
        self.burst = 0  # slots in which we listen on, for a sender with frames pending
        self.receptions = 0
        self._contended_until_slotframe = -1
        self._largest_error_us = settings.guard_us
        # One cell in every slotframe uses the whole guard time, and so shows how well the
        # senders keep time. The others need no more than that.
        self.narrow_guard_us = 0

    @native
    def next_slotframe(self) -> None:
        self.burst = 0
        self._largest_error_us -= self._largest_error_us >> _ERROR_DECAY_BITS
        self.duty_cycle.next_slotframe()
        self._exchange.announce_level(self.duty_cycle.level)
        self._fit_guard()

    @native
    def _fit_guard(self) -> None:
        timebase = self._mac.timebase
        with_margin_us = self._largest_error_us + (self._largest_error_us >> 3)
        guard_us = max(self._settings.ack_guard_us >> 1, with_margin_us) + timebase.uncertainty_us
        self.narrow_guard_us = min(guard_us, timebase.guard_us)

    @native
    def on_rx_cell(self, slot: int, channel: int) -> bool:
        """True if a frame came, and its acknowledgement is on its way."""
        exchange = self._exchange
        in_burst = self.burst
        if in_burst:
            self.burst -= 1
        if not exchange.heard():
            if exchange.collided and not in_burst:
                self.duty_cycle.count_collision()
                slotframe = self._mac.timebase.slotframe
                if slotframe <= self._contended_until_slotframe:
                    self.burst = CONTENTION_SLOTS
                self._contended_until_slotframe = slotframe + 1
            return False
        status = self._mac.acknowledge(slot, channel, self._acceptor)
        if status == NOT_SENT:
            return False
        frame = exchange.incoming
        if not in_burst:
            # Each duplicate tells again of the attempts before it.
            self.duty_cycle.count(1 + (frame.flags & ATTEMPTS_MASK) // self._mac.times_received)
        if frame.kind == DATA:
            self.receptions = (self.receptions + 1) & 0xFFFF
            if frame.flags & BACKLOG and status == ACCEPTED:
                self.duty_cycle.note_backlog()
            self.burst = (frame.flags & BURST_MASK) >> BURST_SHIFT if status == ACCEPTED else 0
        return True

    @native
    def after_ack(self, slot: int) -> None:
        """What could wait until the sender had its answer."""
        frame = self._exchange.incoming
        error_us = abs(self._exchange.offset_us)
        if error_us > self._largest_error_us:
            self._largest_error_us = error_us
            self._fit_guard()
        self._mac.neighbours.admit(frame.src, frame.rank)
        if self._updater and self._updater.is_busy:
            self._updater.after_ack()
        self._commands.carry_out(self._mac.timebase.uptime(slot))

    @native
    def accept(self, packet: memoryview, slot: int, may_refuse: bool) -> int:
        if not packet[0] & DOWNWARD:
            uptime = self._mac.timebase.uptime(slot)
            return self._uplink.accept(packet, self._exchange.incoming, uptime, may_refuse)
        kind, hops, first = parse_down(packet)
        if first != self._settings.address:
            raise WireError("downward packet for another node")
        if hops > 1:
            return self._downlink.accept(advance_down(packet))
        body = after_first_hop(packet)
        if kind == COMMAND:
            self._commands.take(body)
        elif kind == TABLE and self._staging.add_fragment(body):
            self._reporter.report_status()
        elif kind >= ORDER and self._updater:
            self._updater.take(kind, body)
        return ACCEPTED
