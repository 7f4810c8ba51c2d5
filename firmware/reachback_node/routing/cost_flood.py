"""Least-sum, least-max, LR-ENR and HR-ENR over the radio. The rule itself is in `costs.py`.

As each frame begins a node fixes its share of battery used, and follows the beacons of the
neighbours that could lead it to the sink until its own labels stand still. Those become its
route table, with hops as heights. Meanwhile packets use the last frame's table.
"""

from ..compat import const
from ..link.neighbours import ETX_ONE
from ..link.schedule import ALWAYS_ON
from ..wire.labels import MAX_LABELS, pack_advert, pack_front, parse_advert
from ..wire.packet import COSTS
from ..wire.table import ANY_ORIGIN, Entry
from .costs import EMPTY, SINK_LABEL, CostRule, best_by_hops
from .order import by_path_cost

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..link.neighbours import Neighbour
    from ..sensor import Sensor
    from .costs import Label

_MOST_CANDIDATES = const(12)
_WORST_ETX = 6 * ETX_ONE
_RANK_MARGIN = ETX_ONE  # neighbours about as far from the sink as we are count too
_INSTALL_AFTER_ROUNDS = const(3)
_QUIET_AFTER_ROUNDS = const(8)
_WATCH_ROUNDS = const(6)  # between floods, a next hop's beacon is heard this often
_REPORT_GAP_ROUNDS = const(16)


class Scheme:
    def __init__(self, node: "Sensor") -> None:
        self._node = node
        options = node.settings.scheme
        self._rule = CostRule(options["combine"], options["family"], options["exponent"])
        self._max_hops: int = options["max_hops"]
        self._frame_rounds = node.schedule.rounds(options["frame_s"])
        self._keeps_every_length = node.settings.policy.endswith("-enr")
        node.uplink.own_ceiling = self._max_hops + 1

        self._frame = -1
        self._used = self._step = 0
        # By neighbour, for this frame only: its advert, and the ETX that we reckon with.
        self._adverts: "dict[int, bytes]" = {}
        self._link_etx: "dict[int, int]" = {}
        self._has_news = False
        self._front: "list[tuple[Label, int]]" = []
        self._advert = b""
        self._still_rounds = 0
        self._is_installed = self._is_reported = True
        self._report_round = 0

    def advert(self) -> bytes:
        return self._advert

    def on_advert(self, neighbour: "Neighbour", advert: memoryview) -> None:
        if not len(advert):
            return
        frame, labels = parse_advert(advert)
        known = self._adverts.get(neighbour.address)
        if frame == self._frame & 0xFF and (labels or known) and known != bytes(advert):
            self._adverts[neighbour.address] = bytes(advert)
            self._has_news = True

    def report_again(self) -> None:
        self._is_reported = False

    def begin_round(self, uptime: int) -> None:
        node = self._node
        frame = (node.timebase.round_stamp >> node.schedule.shift) // self._frame_rounds
        if frame != self._frame:
            self._begin_frame(frame)
        candidates = self._candidates()
        self._still_rounds += 1
        if self._has_news:
            self._has_news = False
            self._relabel(candidates)
        if not self._is_installed and (
            self._still_rounds >= _INSTALL_AFTER_ROUNDS or not node.uplink.table.entries
        ):
            self._install()
        self._follow(candidates)
        if (
            self._keeps_every_length
            and self._is_installed
            and not self._is_reported
            and node.neighbours.round >= self._report_round
            and node.tree.parent
            and node.uplink.has_room()
        ):
            node.uplink.add_report(COSTS, pack_front(self._front), uptime)
            self._is_reported = True
            self._report_round = node.neighbours.round + _REPORT_GAP_ROUNDS

    def _begin_frame(self, frame: int) -> None:
        node = self._node
        self._frame = frame
        self._adverts = {}
        self._link_etx = {}
        self._front = []
        self._has_news = True
        self._still_rounds = 0
        self._is_installed = True  # the old table stands until there is a new one
        battery_mc = node.memory.battery_mc
        self._used = _share(node.charge.used_mc, battery_mc)
        frame_s = self._frame_rounds * (node.schedule.round_us // 100_000) // 10
        readings = frame_s * 10 // max(1, node.memory.period_ms // 100)
        sending_mc = readings // 100 * node.charge.hop_uc() // 20 + 1
        self._step = max(1, _share(sending_mc, battery_mc))

    def _candidates(self) -> "list[Neighbour]":
        """The neighbours worth routing through. A real change in a link to one of them is news."""
        node = self._node
        tree = node.tree
        candidates = [
            each
            for each in node.neighbours.all
            if each is tree.parent
            or (
                not each.lost
                and each.etx <= _WORST_ETX
                and each.rank - _RANK_MARGIN < tree.rank
                and tree.parent
            )
        ]
        if len(candidates) > _MOST_CANDIDATES:
            candidates.sort(key=by_path_cost)
            del candidates[_MOST_CANDIDATES:]
        for each in candidates:
            etx = self._link_etx.get(each.address, 0)
            if 4 * abs(each.etx - etx) > etx:
                self._link_etx[each.address] = each.etx
                self._has_news = True
        for _, next_hop in self._front:
            neighbour = node.neighbours.by_address.get(next_hop)
            if neighbour is None or neighbour.lost:
                self._has_news = True
            elif neighbour not in candidates and neighbour.etx <= 2 * _WORST_ETX:
                candidates.append(neighbour)  # one that serves is not dropped for a near miss
            elif neighbour not in candidates:
                self._has_news = True
        return candidates

    def _relabel(self, candidates: "list[Neighbour]") -> None:
        offers = []
        for neighbour in candidates:
            address = neighbour.address
            labels = [SINK_LABEL] if neighbour.level == ALWAYS_ON else []
            if address in self._adverts:
                labels = parse_advert(self._adverts[address])[1]
            for label in labels:
                own = self._rule.extend(label, self._used, self._link_etx[address], self._step)
                offers.append((own, address))
        for address in list(self._link_etx):
            if address not in self._node.neighbours.by_address:
                del self._link_etx[address]
        for address in list(self._adverts):
            if address not in self._node.neighbours.by_address:
                del self._adverts[address]
        self._node.searched(len(offers))

        front = best_by_hops(offers, self._max_hops, MAX_LABELS)
        if _shape(front) != _shape(self._front):
            self._still_rounds = 0
            self._is_installed = False
        self._front = front
        announced = front if self._keeps_every_length else front[-1:]
        self._advert = pack_advert(self._frame, [label for label, _ in announced])

    def _install(self) -> None:
        node = self._node
        power_dbm = node.settings.power_dbm
        entries = [Entry(ANY_ORIGIN, to, hops, 1, power_dbm) for hops, to in _shape(self._front)]
        node.uplink.table.install(entries)
        node.uplink.pin_next_hops()
        self._is_installed = True
        self._is_reported = False

    def _follow(self, candidates: "list[Neighbour]") -> None:
        this_round = self._node.neighbours.round
        flooding = self._still_rounds < _QUIET_AFTER_ROUNDS or not self._front
        watching = flooding or this_round % _WATCH_ROUNDS == 0
        for neighbour in self._node.neighbours.all:
            neighbour.followed = False
        for index, neighbour in enumerate(candidates):
            unheard = neighbour.address not in self._adverts
            neighbour.followed = neighbour.level != ALWAYS_ON and (
                (flooding and (unheard or (index + this_round) % 3 == 0))
                or (watching and neighbour.pinned)
            )


def _shape(front: "list[tuple[Label, int]]") -> "list[tuple[int, int]]":
    return [(label[2], next_hop) for label, next_hop in front]


def _share(part: int, whole: int) -> int:
    """part / whole in 1/EMPTY, by long division that stays within small integers."""
    while whole >> 19:
        part, whole = part >> 1, whole >> 1
    high, rest = divmod(min(part, whole) << 10, whole)
    return min(high << 10 | (rest << 10) // whole, EMPTY - 1)
