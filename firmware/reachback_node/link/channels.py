"""Which channels a network uses, and how well each serves one link."""

from ..compat import const, native

FIRST_CHANNEL = const(11)
CHANNELS = const(16)
BEACON_CHANNELS = const(3)
_WIFI_WIDTH = const(4)  # one Wi-Fi network covers so many of ours
_BETWEEN_WIFI = (15, 20, 26)  # clear of Wi-Fi's usual channels 1, 6 and 11

# A score is a moving average of the attempts answered, in 1/255.
_UNTRIED_SCORE = const(208)  # two misses in a row take it below what a good link accepts
LEAST_TELLING_SCORE = const(128)  # on a link that is weak everywhere, scores differ by chance
GOOD_SIXTEENTHS = const(9)  # of the best score: a channel below that is avoided
_RECOVERY = const(12)  # an avoided channel is tried again after some 80 frames on the others


def hopping_sequence(excluded: "list[int]") -> "list[int]":
    """In steps of five, so that one Wi-Fi network covers only one of any three in a row."""
    channels = (FIRST_CHANNEL + 5 * step % CHANNELS for step in range(CHANNELS))
    return [channel for channel in channels if channel not in excluded]


def beacon_channels(allowed: "list[int]") -> "list[int]":
    """Three, as far as possible so far apart that one Wi-Fi network covers only one of them."""
    chosen: "list[int]" = []
    for distance in (_WIFI_WIDTH, 1, 0):
        for channel in list(_BETWEEN_WIFI) + allowed * BEACON_CHANNELS:
            is_apart = all(abs(channel - other) >= distance for other in chosen)
            if channel in allowed and is_apart:
                chosen.append(channel)
                if len(chosen) == BEACON_CHANNELS:
                    return chosen  # each further turn would leave garbage while the node boots
    return chosen


class ChannelScores:
    """A sender passes over the cells on channels that fail, so nothing has to be negotiated."""

    def __init__(self) -> None:
        self.scores = bytearray([_UNTRIED_SCORE] * CHANNELS)
        self.least_good = 0
        self._recovering = 0

    @native
    def count(self, channel: int, is_answered: bool) -> None:
        scores = self.scores
        index = channel - FIRST_CHANNEL
        if is_answered:
            scores[index] += (255 - scores[index]) >> 2
            self._recovering = index = (self._recovering + 1) % CHANNELS
            if scores[index] < self.least_good:
                scores[index] += _RECOVERY
        else:
            scores[index] -= scores[index] >> 2
        best = max(scores)
        self.least_good = best * GOOD_SIXTEENTHS >> 4 if best >= LEAST_TELLING_SCORE else 0
