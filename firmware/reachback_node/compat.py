"""What MicroPython has built in and CPython lacks."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    _Same = TypeVar("_Same")


def const(value: int) -> int:
    # MicroPython's compiler folds `const(...)` by its name, so only CPython calls this.
    return value


WRAP_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)


# Microseconds, slot stamps and uptime all wrap at 2^30, whatever the port's own period is.
def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & WRAP_MASK


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & WRAP_MASK) - _HALF


_time = __import__("time")
if hasattr(_time, "ticks_add") and _time.ticks_add(0, -1) == WRAP_MASK:
    # A 32-bit port's own do the same, in less time and with no long integers.
    ticks_add = _time.ticks_add
    ticks_diff = _time.ticks_diff


# The linker acts on the four names below. Elsewhere they do nothing: see docs/design/image.md.
def native(function: "_Same") -> "_Same":
    """On a board, compile this function to machine code."""
    return function


def viper(function: "_Same") -> "_Same":
    """Likewise, and what is annotated or cast as `int` is a machine word, which wraps."""
    return function


def ptr8(buffer: "_Same") -> "_Same":
    """In a `viper` function, the buffer's bytes, with no check of the index."""
    return buffer


def ptr32(address: "Any") -> "Any":
    """Likewise for words. Off a board, whatever stands in for `address` has them."""
    return address
