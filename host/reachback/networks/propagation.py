"""Links from positions: log-distance path loss, seeded shadowing and the O-QPSK error curve."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachback.hardware.profile import RadioBoard
from reachback.networks.geometry import Floats, Indices, pairs_within, positions_m
from reachback.networks.model import FRAME_BYTES, Link, Node, NodeId, Pair
from reachback.text import limits

LOSS_AT_1_M_DB = 40.2  # free space at 2.45 GHz
PATH_EXPONENT = 3.0
FIRST_FLOOR_DB, FURTHER_FLOOR_DB = 15.0, 4.0  # ITU-R P.1238, for offices near 2 GHz
SHADOWING_DB = 4.0  # standard deviation of the part that both directions share
ASYMMETRY_DB = 1.0  # and of the part that each direction has alone
NEGLIGIBLE_PDR = 1e-4

_REQUIRED_SENSITIVITY_DBM = -85.0  # the standard asks this of every 2.4 GHz radio
_MOST_DEVIATIONS = 3.0
_FCS_BYTES = 2
_SYNC_BYTES = 6  # preamble, start delimiter and length
_FADING_SHARE = 0.5  # of a measured loss. Assumed: no file tells fading from bit errors
_NEAREST_M = 0.1  # the far-field law does not hold within a wavelength
_ERROR_FACTORS = np.array([(-1) ** k * math.comb(16, k) for k in range(2, 17)])
_ERROR_POWERS = 1 / np.arange(2, 17) - 1

Keys = NDArray[np.uint64]
Links = dict[Pair, Link]
_Block = tuple[Indices, Indices, Floats, Floats | None]


@dataclass(frozen=True, slots=True)
class LengthLaw:
    """How loss follows a frame's length. Each figure is a power of the link's delivery ratio."""

    detection: float
    """For the chance that a receiver locks on a frame, whether or not it then arrives intact."""
    fixed: float
    per_byte: float

    def exponent(self, length_bytes: float) -> float:
        """For the chance that a frame arrives intact. Its length is without the FCS."""
        return self.fixed + self.per_byte * (length_bytes + _FCS_BYTES)

    @staticmethod
    def measured(frame_bytes: int = FRAME_BYTES) -> "LengthLaw":
        return LengthLaw(_FADING_SHARE, _FADING_SHARE, (1 - _FADING_SHARE) / frame_bytes)


MODELLED_LAW = LengthLaw(_SYNC_BYTES / FRAME_BYTES, 0.0, 1 / FRAME_BYTES)
"""The O-QPSK curve: all loss is bit errors, and one in the PHY header hides the frame."""


def delivery_ratio(snr_db: ArrayLike, frame_bytes: int = FRAME_BYTES) -> Floats:
    """Return the chance of a frame with no bit error, by IEEE 802.15.4-2006, annex E.4.1.8."""
    snr = 10 ** (np.minimum(np.asarray(snr_db, dtype=np.float64), 30) / 10)
    terms = _ERROR_FACTORS * np.exp(np.multiply.outer(20 * snr, _ERROR_POWERS))
    return np.asarray((1 - terms.sum(axis=-1) / 30) ** (8 * frame_bytes))


def snr_db_for(pdr: float, frame_bytes: int = FRAME_BYTES) -> float:
    """Invert `delivery_ratio`, for a ratio strictly between 0 and 1."""
    low_db, step_db = -20.0, 30.0
    for _ in range(8):  # each finds five more bits, as numpy takes as long for 32 values as for one
        step_db /= 32
        ratios = delivery_ratio(low_db + step_db * np.arange(1, 32), frame_bytes)
        low_db += step_db * int(np.count_nonzero(ratios < pdr))
    return low_db + step_db


@cache
def noise_floor_dbm(sensitivity_dbm: float) -> float:
    """The standard defines sensitivity as the level that loses 1 % of 20-byte frames."""
    return sensitivity_dbm - snr_db_for(0.99, 20)


@dataclass(frozen=True)
class PathLoss:
    """What a link loses before its shadowing."""

    exponent: float = PATH_EXPONENT
    floor_db: float | None = None
    """The same for every floor. By default later floors add less, as signals go round them."""

    def db(self, distance_m: Floats, floors_apart: Floats) -> Floats:
        loss_db = LOSS_AT_1_M_DB + 10 * self.exponent * np.log10(np.maximum(distance_m, _NEAREST_M))
        if self.floor_db is not None:
            return loss_db + self.floor_db * floors_apart
        first_db = (FIRST_FLOOR_DB - FURTHER_FLOOR_DB) * (floors_apart > 0)
        return loss_db + first_db + FURTHER_FLOOR_DB * floors_apart


USUAL_PATH_LOSS = PathLoss()
MOST_LUCK_DB = _MOST_DEVIATIONS * (SHADOWING_DB + ASYMMETRY_DB)


def modelled_links(
    nodes: dict[NodeId, Node],
    board: RadioBoard,
    seed: int,
    range_m: float | None = None,
    path_loss: PathLoss = USUAL_PATH_LOSS,
    file: Path | str | None = None,
) -> Links:
    """Return every link that could deliver or disturb a frame at the board's highest power."""
    noise_dbm = noise_floor_dbm(board.sensitivity_dbm)
    spare_db = max(board.transmit_ua) - board.power_dbm
    weakest_dbm = noise_dbm + snr_db_for(NEGLIGIBLE_PDR) - spare_db
    budget_db = board.power_dbm - LOSS_AT_1_M_DB + MOST_LUCK_DB - weakest_dbm
    reach_m = min(10 ** (budget_db / (10 * path_loss.exponent)), range_m or math.inf)
    keys = shadowing_keys(seed, nodes)
    floors = np.array([node.floor or 0 for node in nodes.values()], dtype=np.float64)

    def heard(src: Indices, dst: Indices, distance_m: Floats) -> _Block:
        loss_db = path_loss.db(distance_m, np.abs(floors[src] - floors[dst]))
        rssi_dbm = board.power_dbm - (loss_db + shadowing_db(keys[src], keys[dst]))
        kept = rssi_dbm >= weakest_dbm
        return src[kept], dst[kept], delivery_ratio(rssi_dbm[kept] - noise_dbm), rssi_dbm[kept]

    return _links_within(nodes, reach_m, heard, file)


def disc_links(
    nodes: dict[NodeId, Node],
    range_m: float | None,
    pdr_at: Callable[[Floats], Floats] = np.ones_like,
    file: Path | str | None = None,
) -> Links:
    """Link every two nodes within range: perfectly, or with a ratio that follows the distance."""
    return _links_within(
        nodes,
        math.inf if range_m is None else range_m,
        lambda src, dst, distance_m: (src, dst, pdr_at(distance_m), None),
        file,
    )


def link_at_power(link: Link, change_db: float, board: RadioBoard, *, modelled: bool) -> Link:
    """Return a link as it is for a frame sent `change_db` above the board's default power.

    A measured link gains nothing from more power, for its losses may have other causes than
    noise. With less power it slides down the curve from the point that its ratio implies,
    once it has used up whatever signal it has above the level at which every radio must work.
    """
    if change_db == 0:
        return link
    rssi_dbm = None if link.rssi_dbm is None else link.rssi_dbm + change_db
    noise_dbm = noise_floor_dbm(board.sensitivity_dbm)
    if modelled and rssi_dbm is not None:
        return Link(ratio_at(rssi_dbm - noise_dbm), rssi_dbm)
    if change_db > 0 or link.pdr <= 0:
        return link
    snr_db = _implied_snr_db(link.pdr)
    if link.rssi_dbm is not None:
        change_db = min(change_db + max(link.rssi_dbm - _REQUIRED_SENSITIVITY_DBM, 0), 0)
    return Link(link.pdr * (ratio_at(snr_db + change_db) / ratio_at(snr_db)), rssi_dbm)


@lru_cache(maxsize=65536)
def ratio_at(snr_db: float) -> float:
    """`delivery_ratio` for one value."""
    return float(delivery_ratio(snr_db))


@lru_cache(maxsize=65536)
def _implied_snr_db(pdr: float) -> float:
    # No finite measurement shows more than about one loss in a thousand.
    return snr_db_for(min(pdr, 0.999))


def _links_within(
    nodes: dict[NodeId, Node],
    range_m: float,
    rate: Callable[[Indices, Indices, Floats], _Block],
    file: Path | str | None,
) -> Links:
    blocks, count = [], 0
    for pairs in pairs_within(positions_m(nodes.values()), range_m):
        blocks.append(rate(*pairs))
        count += len(blocks[-1][0])
        limits.LINKS.check(count, file)
    if not count:
        return {}
    src, dst, pdr, rssi_dbm = (
        None if part[0] is None else np.concatenate(part) for part in zip(*blocks, strict=True)
    )
    assert src is not None and dst is not None and pdr is not None
    order = np.lexsort((dst, src))
    order = order[pdr[order] > 0]
    ids = np.array(list(nodes), dtype=object)
    levels: Iterable[float | None] = (
        [None] * len(order) if rssi_dbm is None else rssi_dbm[order].tolist()
    )
    ends = zip(ids[src[order]], ids[dst[order]], strict=True)
    return dict(zip(ends, map(Link, pdr[order].tolist(), levels), strict=True))


# Shadowing is a hash of the seed and the two ids, not the next draw of a stream,
# so that adding or reordering nodes leaves the other links as they were.


def shadowing_keys(seed: int, nodes: Iterable[NodeId]) -> Keys:
    return np.array([_key(seed, node) for node in nodes], dtype=np.uint64)


def shadowing_db(src_keys: Keys, dst_keys: Keys) -> Floats:
    shared_db = SHADOWING_DB * _normal(src_keys + dst_keys)
    return shared_db + ASYMMETRY_DB * _normal(_mix(src_keys) + dst_keys)


def _key(seed: int, node: NodeId) -> int:
    return int.from_bytes(hashlib.blake2b(f"{seed} {node}".encode(), digest_size=8).digest())


def _mix(keys: Keys) -> Keys:
    """The output function of SplitMix64."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _normal(keys: Keys) -> Floats:
    """Return a standard normal value per key, by Box and Muller, with its far tails cut off."""
    bits = _mix(keys)
    radius = ((bits >> np.uint64(32)) + 1.0) / 2**32
    turn = (bits & np.uint64(0xFFFFFFFF)) / 2**32
    normal = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return np.asarray(np.clip(normal, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))
