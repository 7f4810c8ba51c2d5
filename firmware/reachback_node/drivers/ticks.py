"""The port's own microseconds, which wrap at 2^30 as the core's do, and are quicker.

MicroPython's stubs give ticks a type of their own. To the core they are integers.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:

    def ticks_us() -> int: ...

    def ticks_add(ticks: int, delta: int) -> int: ...

    def ticks_diff(later: int, earlier: int) -> int: ...

else:
    from time import ticks_add, ticks_diff, ticks_us  # noqa: F401
