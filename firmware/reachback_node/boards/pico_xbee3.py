"""A Raspberry Pi Pico with an XBee 3."""

from ..drivers.xbee import Radio
from .pico import Pico

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interfaces import RunningBoard


class Board(Pico):
    def __init__(self, values: "dict[str, Any]") -> None:
        super().__init__(values, Radio)


if TYPE_CHECKING:
    _fits: "type[RunningBoard]" = Board
