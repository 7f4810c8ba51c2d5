"""The address filter of IEEE 802.15.4, for data frames with short addresses in one PAN."""

from __future__ import annotations

from struct import unpack_from

BROADCAST = 0xFFFF
_SHAPE_MASK = 0xCC4F  # all but the pending and acknowledgement bits, and the edition
_SHORT_DATA = 0x8841


def passes_filter(frame: bytes, pan_id: int, address: int) -> bool:
    if len(frame) < 9:
        return False
    control, _, to_pan, to_address = unpack_from("<HBHH", frame)
    return (
        control & _SHAPE_MASK == _SHORT_DATA
        and to_pan in (pan_id, BROADCAST)
        and to_address in (address, BROADCAST)
    )
