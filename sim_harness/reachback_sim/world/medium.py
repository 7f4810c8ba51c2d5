"""The air: who hears a frame, and what destroys it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import prod
from random import Random
from typing import TYPE_CHECKING, NamedTuple

from reachback.hardware.profile import RadioBoard
from reachback.networks.model import Link
from reachback.networks.propagation import MODELLED_LAW, LengthLaw, link_at_power
from reachback_node.wire.frame import air_us
from reachback_sim.world.events import Events

if TYPE_CHECKING:
    from reachback_sim.world.radio import Radio

CAPTURE_DB = 3.0  # the capture effect: a frame survives an interferer that is this much weaker


@dataclass(slots=True)
class Path:
    """One direction between two radios, at the board's default power."""

    link: Link
    """On the channels that `by_channel` lacks."""
    by_channel: dict[int, Link] = field(default_factory=dict)
    odds: float = 1.0


class Reach(NamedTuple):
    """Whom a sender may reach at some power. A link is worked out only for a radio that listens."""

    sender: Radio | None
    paths: dict[Radio, Path]
    change_db: float = 0.0


class Transmission:
    def __init__(
        self, sender: Radio, frame: bytes, channel: int, start_us: float, links: Reach, cause: int
    ) -> None:
        self.sender = sender
        self.frame = frame
        self.channel = channel
        self.start_us = start_us
        self.end_us = start_us + air_us(len(frame))
        self.links = links
        self.cause = cause
        self.hearers: list[tuple[Radio, int, Link, bool]] = []
        """Each receiver, the operation in which it locked on this frame, its link, and whether
        the frame is free of bit errors there."""
        self.overlaps: list[Reach] = []


class Medium:
    def __init__(self, events: Events, board: RadioBoard, random: Random, law: LengthLaw) -> None:
        self.taps: list[Callable[[Transmission], None]] = []
        """Called once for every transmission, as it starts."""
        self._events = events
        self._board = board
        self._chance = random.random
        self._law = law
        self._modelled = law == MODELLED_LAW
        self._paths: dict[Radio, dict[Radio, Path]] = {}
        self._factors: dict[tuple[Radio, Radio], dict[object, float]] = {}
        self._shields: Counter[Radio | None] = Counter()
        self._jams: Counter[int] = Counter()
        self._in_the_air: list[Transmission] = []

    def set_link(
        self,
        sender: Radio,
        receiver: Radio,
        link: Link | None,
        by_channel: Mapping[int, Link] | None = None,
    ) -> None:
        """Channels that were given before, and not now, keep their own ratios."""
        paths = self._paths.setdefault(sender, {})
        if link is None:
            paths.pop(receiver, None)
            return
        if (path := paths.get(receiver)) is None:
            factors = self._factors.get((sender, receiver), {})
            path = paths[receiver] = Path(link, odds=prod(factors.values()))
        path.link = link
        path.by_channel.update(by_channel or ())

    def disturb(self, sender: Radio, receiver: Radio, cause: object, factor: float) -> None:
        """Multiply the odds that a frame arrives. Factors of different causes multiply."""
        factors = self._factors.setdefault((sender, receiver), {})
        factors[cause] = factor
        if factor == 1:
            del factors[cause]
        if path := self._paths.get(sender, {}).get(receiver):
            path.odds = prod(factors.values())

    def shield(self, radio: Radio, change: int) -> None:
        """While a radio's count is above 0, it has no links, in either direction."""
        self._shields += Counter({radio: change})

    def jam(self, channels: Iterable[int], change: int) -> None:
        """While a channel's count is above 0, no frame arrives on it."""
        self._jams += Counter(dict.fromkeys(channels, change))

    def links_from(self, sender: Radio, power_dbm: int) -> Reach:
        return Reach(sender, self._paths.setdefault(sender, {}), power_dbm - self._board.power_dbm)

    def link_to(self, radio: Radio, reach: Reach, channel: int) -> Link | None:
        """Return the link as it is now on that channel, or None if there is none."""
        path = reach.paths.get(radio)
        if path is None or not path.odds or (self._jams and channel in self._jams):
            return None
        if self._shields and (radio in self._shields or reach.sender in self._shields):
            return None
        link = path.by_channel.get(channel, path.link)
        if reach.change_db:
            link = link_at_power(link, reach.change_db, self._board, modelled=self._modelled)
        return link if path.odds == 1 else _with_odds(link, path.odds)

    def start(self, sent: Transmission) -> None:
        for tap in self.taps:
            tap(sent)
        channel, start_us = sent.channel, sent.start_us
        for other in self._in_the_air:
            if other.channel == channel:
                other.overlaps.append(sent.links)
                sent.overlaps.append(other.links)
        self._in_the_air.append(sent)
        for radio in sent.links.paths:
            if (
                radio.from_us <= start_us
                and radio.channel == channel
                and (start_us <= radio.until_us or radio.frames_arriving)
                and (link := self.link_to(radio, sent.links, channel))
                and (luck := self._chance()) < link.pdr**self._law.detection
            ):
                radio.frames_arriving += 1
                is_sound = luck < link.pdr ** self._law.exponent(len(sent.frame))
                sent.hearers.append((radio, radio.operation, link, is_sound))
        self._events.at(sent.end_us, self._end, sent)

    def is_busy(self, radio: Radio, channel: int) -> bool:
        """A clear-channel check notices a frame with the probability of its link's ratio."""
        return any(
            sent.channel == channel
            and (link := self.link_to(radio, sent.links, channel))
            and self._chance() < link.pdr
            for sent in self._in_the_air
        )

    def _end(self, sent: Transmission) -> None:
        self._in_the_air.remove(sent)
        for radio, operation, link, is_sound in sent.hearers:
            if radio.operation == operation:
                intact = is_sound and (not sent.overlaps or self._survives(sent, radio, link))
                radio.frame_ended(sent, link, intact)
        sent.sender.sending_ended(sent)

    def _survives(self, sent: Transmission, radio: Radio, link: Link) -> bool:
        for reach in sent.overlaps:
            interferer = self.link_to(radio, reach, sent.channel)
            if interferer is None:
                continue
            if link.rssi_dbm is not None and interferer.rssi_dbm is not None:
                if interferer.rssi_dbm > link.rssi_dbm - CAPTURE_DB:
                    return False
            elif self._chance() < interferer.pdr:
                return False
        return True


def _with_odds(link: Link, factor: float) -> Link:
    return Link(factor * link.pdr / (factor * link.pdr + 1 - link.pdr), link.rssi_dbm)
