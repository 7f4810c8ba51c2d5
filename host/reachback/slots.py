"""The layout of a slot. All nodes of a network share it, so it must fit the slowest board."""

from __future__ import annotations

from typing import NamedTuple

from reachback.board import RadioBoard, Timing
from reachback_node.wire import frame


class SlotLayout(NamedTuple):
    slot_us: int
    ack_delay_us: int
    """From the end of a frame to the start of its acknowledgement."""
    ack_guard_us: int
    guard_us: int


def slot_layout(board: RadioBoard) -> SlotLayout:
    timings = (board.timing, *board.companions)
    error_us = max(3 * each.jitter_us + 2 * each.clock_tick_us for each in timings)
    guard_us = max(each.guard_us for each in timings)
    # Between two frames each side reads one and builds the next.
    turn_us = max(
        _handling_us(each, frame.MAX_FRAME) + _handling_us(each, frame.ACK_BYTES)
        + each.radio_start_us + frame.CHANNEL_CHECK_US
        for each in timings
    )  # fmt: skip
    ack_delay_us = turn_us + error_us
    exchange_us = frame.air_us(frame.MAX_FRAME) + ack_delay_us + frame.air_us(frame.ACK_BYTES)
    slot_us = exchange_us + turn_us + max(each.wake_cpu_us for each in timings) + 2 * guard_us
    return SlotLayout(-(-slot_us // 1000) * 1000, ack_delay_us, error_us, guard_us)


def cipher_us(timing: Timing, kind: int, length: int) -> int:
    """Return the CPU time to seal or to open a frame."""
    header_bytes = frame.header_bytes(kind)
    secret_bytes = length - header_bytes - frame.TAG_BYTES
    return timing.block_cpu_us * frame.cipher_blocks(header_bytes - frame.SIGNED_AT, secret_bytes)


def _handling_us(timing: Timing, length: int) -> int:
    return (
        timing.longest_frame_cpu_us
        + cipher_us(timing, frame.DATA, length)
        + length * timing.byte_transfer_us
    )
