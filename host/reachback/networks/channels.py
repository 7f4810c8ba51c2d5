"""What a survey says of each channel, and of frames that hop over them."""

from collections.abc import Collection

import numpy as np

from reachback.networks.deployment import Deployment
from reachback.networks.geometry import Floats
from reachback.networks.model import CHANNELS, ChannelLinks, Pair
from reachback_node.link.channels import GOOD_SIXTEENTHS, LEAST_TELLING_SCORE
from reachback_node.wire.frame import ACK_BYTES

BAD_SHARE = 0.8
"""A channel is bad if it delivers less than this share of what the same links' good ones do."""

_AVOIDED_WEIGHT = 0.25  # a sender tries an avoided channel again now and then
_LEAST_ANSWERED = 1e-6


def measured_ratios(by_channel: ChannelLinks, pairs: Collection[Pair]) -> Floats:
    """Return a row of 16 delivery ratios for each link, with NaN where it was not measured."""
    ratios = np.full((len(pairs), len(CHANNELS)), np.nan)
    rows = np.array([by_channel.rows.get(pair, -1) for pair in pairs], dtype=np.intp)
    ratios[rows >= 0] = np.asarray(by_channel.pdr).reshape(-1, len(CHANNELS))[rows[rows >= 0]]
    return ratios


def ratios_by_channel(deployment: Deployment, pairs: Collection[Pair]) -> Floats:
    """Return a row for each link: its ratio on each channel, or just its mean if none differs."""
    means = np.array([deployment.links[pair].pdr for pair in pairs]).reshape(-1, 1)
    if not deployment.network.by_channel.rows:
        return means
    ratios = measured_ratios(deployment.network.by_channel, pairs)
    return np.where(np.isnan(ratios), means, ratios)


def hopping_ratios(
    deployment: Deployment, pairs: Collection[Pair], length_bytes: int
) -> tuple[Floats, Floats]:
    """Return how often a data frame arrives on the channels in use, and then its answer."""
    law = deployment.length_law
    forward = ratios_by_channel(deployment, pairs) ** law.exponent(length_bytes)
    back = ratios_by_channel(deployment, [pair[::-1] for pair in pairs]) ** law.exponent(ACK_BYTES)
    # No channel may work both ways, though both means are good. Such a link is costly, not NaN.
    answered = np.maximum(forward * back, _LEAST_ANSWERED)
    best = answered.max(axis=1, keepdims=True)
    is_good = (16 * answered >= GOOD_SIXTEENTHS * best) | (255 * best < LEAST_TELLING_SCORE)
    weights = np.where(is_good, 1.0, _AVOIDED_WEIGHT)
    arriving = np.average(np.maximum(forward, answered), axis=1, weights=weights)
    return arriving, np.average(answered, axis=1, weights=weights) / arriving


def survey(
    by_channel: ChannelLinks, pairs: Collection[Pair], min_pdr: float
) -> dict[int, tuple[float, float]]:
    """Return each measured channel's mean ratio, and that of the same links' good channels.

    A link's good channel is the one at its upper quartile, as three Wi-Fi networks can spoil 12
    of the 16. Links that are too weak even there say nothing of a channel.
    """
    ratios = measured_ratios(by_channel, [pair for pair in pairs if pair in by_channel.rows])
    measured = np.count_nonzero(~np.isnan(ratios), axis=1)
    good = np.sort(ratios, axis=1)[np.arange(len(ratios)), measured * 3 // 4]
    counts = ~np.isnan(ratios) & ((good >= min_pdr) & (good > 0))[:, np.newaxis]
    return {
        channel: (float(column[counted].mean()), float(good[counted].mean()))
        for channel, column, counted in zip(CHANNELS, ratios.T, counts.T, strict=True)
        if counted.any()
    }
