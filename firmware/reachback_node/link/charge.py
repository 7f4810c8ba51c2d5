"""Counts the charge used: the time in each state, times that state's current.

A battery's voltage says little until it is nearly empty, so nodes count instead.
"""

from ..compat import const, native
from ..wire.frame import SYNC_US, air_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings import Settings

# For receiving a reading and passing it on: two frames and their acknowledgements.
_HOP_AIR_MS = const(7)
_HOP_BLOCKS = const(28)


class ChargeCounter:
    def __init__(self, settings: "Settings", used_mc: int) -> None:
        self._settings = settings
        self.used_mc = used_mc
        self.used_nc = 0  # below one millicoulomb
        self._load_ua = self._load_nc = self._window_us = 0
        self._listenings = self._receive_us = self._cpu_us = self._sendings = 0

    def restart(self) -> None:
        self.used_mc = 0

    @native
    def listening(self, window_us: int) -> None:
        """Most windows stay empty, so each is counted whole as it opens."""
        self._listenings += 1
        self._receive_us += window_us
        self._window_us = window_us

    @native
    def received(self, listened_us: int) -> None:
        """A frame has ended the last window, after so long."""
        self._receive_us += listened_us - self._window_us - SYNC_US
        self._cpu_us += self._settings.frame_cpu_us

    @native
    def sent(self, length: int, power_dbm: int, after_sleep: bool) -> None:
        settings = self._settings
        self._sendings += 1
        self._cpu_us += settings.frame_cpu_us + (settings.wake_cpu_us if after_sleep else 0)
        self._receive_us += length * settings.byte_transfer_us + settings.channel_check_us
        self._add(
            air_us(length),
            settings.radio_on_ua + settings.transmit_ua[power_dbm],
        )

    @native
    def computed(self, duration_us: int) -> None:
        self._cpu_us += duration_us

    def set_load(self, current_ua: int, elapsed_us: int) -> None:
        """What the application says that its sensors draw, from so far into the slotframe."""
        # `settle` counts the last load for the whole slotframe. This makes up the difference.
        self._load_nc += elapsed_us // 1000 * (self._load_ua - current_ua)
        self._load_ua = current_ua

    def hop_uc(self) -> int:
        """Roughly what it costs to receive a reading and pass it on, over perfect links."""
        settings = self._settings
        radio_ua = settings.radio_on_ua + settings.receive_ua
        cpu_us = 4 * settings.frame_cpu_us + _HOP_BLOCKS * settings.block_cpu_us
        cpu_uc = cpu_us // 100 * settings.cpu_ua // 10_000
        return max(1, cpu_uc + _HOP_AIR_MS * radio_ua // 1000)

    def units_per_mc(self) -> int:
        """For OML and CMAX, whose unit of energy is an eighth of such a hop."""
        return max(1, 8000 // self.hop_uc())

    @native
    def settle(self, elapsed_us: int) -> None:
        """Turn the times counted into charge. Done each slotframe, so all stays below 2^30."""
        settings = self._settings
        radio_ua = settings.radio_on_ua
        self.used_nc += self._load_nc
        self._load_nc = 0
        self._add(elapsed_us, settings.sleep_ua + self._load_ua)
        self._add(self._cpu_us + self._listenings * settings.wake_cpu_us, settings.cpu_ua)
        self._add((self._listenings + self._sendings) * settings.radio_start_us, radio_ua)
        self._add(self._receive_us + self._listenings * SYNC_US, radio_ua + settings.receive_ua)
        self._listenings = self._receive_us = self._cpu_us = self._sendings = 0

    @native
    def _add(self, duration_us: int, current_ua: int) -> None:
        charge_nc = duration_us // 1000 * current_ua + duration_us % 1000 * current_ua // 1000
        charge_nc += self.used_nc
        self.used_mc += charge_nc // 1_000_000
        self.used_nc = charge_nc % 1_000_000
