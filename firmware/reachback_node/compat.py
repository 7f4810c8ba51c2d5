"""What MicroPython has built in and CPython lacks."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


def const(value: int) -> int:
    # MicroPython's compiler folds `const(...)` by its name, so only CPython calls this.
    return value


WRAP_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)


# Microseconds, slot stamps and uptime all wrap at 2^30, whatever the port's own period is.
# The order of operations keeps every partial result a small integer on a 32-bit board.
def ticks_add(ticks: int, delta: int) -> int:
    return ((ticks - _HALF + delta) & WRAP_MASK) ^ _HALF


def ticks_diff(later: int, earlier: int) -> int:
    return (((later - earlier) & WRAP_MASK) ^ _HALF) - _HALF


_time = __import__("time")
if hasattr(_time, "ticks_add") and _time.ticks_add(0, -1) == WRAP_MASK:
    # A 32-bit port's own do the same in a quarter of the time.
    ticks_add = _time.ticks_add
    ticks_diff = _time.ticks_diff


def bytes_of(words: "array[int]") -> memoryview:
    """The array's own memory, as bytes. The caller must keep the array."""
    if hasattr(memoryview, "cast"):
        return memoryview(words).cast("B")
    uctypes = __import__("uctypes")
    return memoryview(uctypes.bytearray_at(uctypes.addressof(words), 2 * len(words)))
