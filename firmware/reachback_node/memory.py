"""What a node keeps in flash: how often it has booted, and the charge that it has used."""

from binascii import crc32
from struct import pack, unpack_from

from .compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ports import Random, Storage

_NAME = "state"
_FORMAT = const(1)
_FIELDS = "<BHI"
_FIELD_BYTES = const(7)


class Memory:
    def __init__(self, storage: "Storage", random: "Random") -> None:
        self._storage = storage
        record = storage.load(_NAME) or b""
        fields = record[:_FIELD_BYTES]
        if record == _sealed(fields) and len(fields) == _FIELD_BYTES and fields[0] == _FORMAT:
            _, boot, self.used_mc = unpack_from(_FIELDS, fields)
        else:
            # A board flashed anew must not repeat the boot numbers of its earlier life, or
            # the coordinator would take its readings for copies.
            boot, self.used_mc = random.getrandbits(15), 0
        self.boot: int = (boot + 1) & 0xFFFF
        self.save(self.used_mc)

    def save(self, used_mc: int) -> None:
        self.used_mc = used_mc
        self._storage.save(_NAME, _sealed(pack(_FIELDS, _FORMAT, self.boot, used_mc)))


def _sealed(fields: bytes) -> bytes:
    return fields + pack("<I", crc32(fields))
