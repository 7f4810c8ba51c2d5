"""Cuts each function's table of line numbers down to its first line, in a file of format 6.

The layout is that of `py/persistentcode.c` and `py/bc.h` in MicroPython.
"""

from __future__ import annotations

from io import BytesIO

_HEADER = b"M\x06\x00"  # the version, and no native code
_FIRST_WITH_LENGTH, _STR, _BYTES, _TUPLE = 5, 5, 6, 10
_HAS_CHILDREN = 4


def keep_first_lines(mpy: bytes) -> bytes:
    if not mpy.startswith(_HEADER):
        return mpy
    file = BytesIO(mpy)
    file.seek(len(_HEADER) + 1)
    names, objects = _read_number(file), _read_number(file)
    for _ in range(names):
        length, is_static = divmod(_read_number(file), 2)
        file.read(0 if is_static else length + 1)
    while objects:
        kind = file.read(1)[0]
        length = _read_number(file) if kind >= _FIRST_WITH_LENGTH else 0
        objects += length - 1 if kind == _TUPLE else -1
        file.read(0 if kind == _TUPLE else length + (kind in (_STR, _BYTES)))
    return mpy[: file.tell()] + _function_with_children(file)


def _function_with_children(file: BytesIO) -> bytes:
    length, flags = divmod(_read_number(file), 8)
    code = _without_later_lines(file.read(length))
    parts = [_number(len(code) << 3 | flags), code]
    if flags & _HAS_CHILDREN:
        children = _read_number(file)
        parts += [_number(children), *(_function_with_children(file) for _ in range(children))]
    return b"".join(parts)


def _without_later_lines(code: bytes) -> bytes:
    file = BytesIO(code)
    signature, sizes = _read_run(file), _read_run(file)
    positional = signature[0] & 3 | sum((z & 4) << n for n, z in enumerate(signature[1:]))
    keyword_only = sum((z >> 3 & 1) << n for n, z in enumerate(signature[1:]))
    cells = sum((z & 1) << n for n, z in enumerate(sizes))
    info = BytesIO(file.read(sum((z >> 1 & 0x3F) << 6 * n for n, z in enumerate(sizes))))
    kept = b"".join(_read_run(info) for _ in range(1 + positional + keyword_only))
    # An entry moves on by lines and by bytes: 0LLBBBBB, or 1LLLBBBB LLLLLLLL.
    while (entry := info.read(1)) and not entry[0] & (0x0F if entry[0] & 0x80 else 0x1F):
        kept += entry + info.read(entry[0] >> 7)

    new_sizes = bytearray()
    length = len(kept)
    while length or cells:
        new_sizes.append(0x80 | (length & 0x3F) << 1 | cells & 1)
        length, cells = length >> 6, cells >> 1
    new_sizes[-1] &= 0x7F
    return signature + new_sizes + kept + file.read()


def _read_run(file: BytesIO) -> bytes:
    """Read up to the first byte whose top bit is clear."""
    run = file.read(1)
    while run[-1] & 0x80:
        run += file.read(1)
    return run


def _read_number(file: BytesIO) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(_read_run(file))))


def _number(value: int) -> bytes:
    places = range(max(0, value.bit_length() - 1) // 7, -1, -1)
    return bytes(value >> 7 * place & 0x7F | (0x80 if place else 0) for place in places)
