"""Base-2 logarithms in small integers, for costs such as x^50 that no 32-bit number holds.

A logarithm counts in 1/OCTAVE. Both functions never fall as their argument rises, and are right
to about 1 part in 10,000.
"""

from ..compat import const

OCTAVE_BITS = const(19)
OCTAVE = const(0x80000)

# log2(1 + i/32) and 2^(i/32), times OCTAVE.
# fmt: off
_LOGS = (
    0, 23275, 45856, 67782, 89090, 109814, 129985, 149633, 168783, 187460, 205687, 223485,
    240874, 257873, 274497, 290764, 306689, 322285, 337566, 352545, 367232, 381640, 395778,
    409658, 423286, 436674, 449829, 462759, 475472, 487974, 500274, 512376, 524288,
)
_POWERS = (
    524288, 535768, 547500, 559489, 571740, 584260, 597053, 610127, 623487, 637140, 651091,
    665348, 679917, 694806, 710020, 725567, 741455, 757691, 774282, 791237, 808563, 826268,
    844361, 862850, 881744, 901051, 920782, 940944, 961548, 982604, 1004120, 1026107, 1048576,
)
# fmt: on


def _between(table: "tuple[int, ...]", fraction: int) -> int:
    low = table[fraction >> 14]
    return low + ((table[(fraction >> 14) + 1] - low) * (fraction & 0x3FFF) >> 14)


def log2(value: int) -> int:
    """For 1 <= value < 2^30."""
    whole = 29
    for bits in (16, 8, 4, 2, 1):
        if not value >> (30 - bits):
            value <<= bits
            whole -= bits
    return (whole << OCTAVE_BITS) + _between(_LOGS, (value >> 10) - OCTAVE)


def exp2(log: int) -> int:
    """Rounded down, for a log below 30 octaves. It may be negative."""
    power = _between(_POWERS, log & (OCTAVE - 1))
    shift = (log >> OCTAVE_BITS) - OCTAVE_BITS
    return power << shift if shift > 0 else power >> -shift
