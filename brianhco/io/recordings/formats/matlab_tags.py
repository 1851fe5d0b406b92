"""Check the outline of a MATLAB 5 file before SciPy reads it, for a wrong tag crashes SciPy's process."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from brianhco.resources import require_memory

_HEADER, _PIECE, _DEEPEST = 128, 1 << 16, 50
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of elements
_CHARACTERS, _SPARSE, _LAST_NUMERIC, _COMPLEX = 4, 5, 15, 0x800  # in a matrix's flags
_ORDERS = {b"IM": "<", b"MI": ">"}


def check_tags(path: Path) -> None:
    """Raises a `ValueError` at the first element that is not what its place calls for."""
    data = memoryview(path.read_bytes())
    order = _ORDERS.get(bytes(data[_HEADER - 2 : _HEADER]))
    if order is None or 0 in data[:4]:  # version 4 has no tags
        return
    for kind, content in _elements(data[_HEADER:], order):
        for own, matrix in _elements(_inflated(content, path), order) if kind == _COMPRESSED else [(kind, content)]:
            if own == _MATRIX:
                _check_matrix(matrix, order, 0)


def _inflated(content: memoryview, path: Path) -> memoryview:
    stream, whole = zlib.decompressobj(), bytearray()
    for start in range(0, len(content), _PIECE):
        whole += stream.decompress(content[start : start + _PIECE])
        require_memory(3 * len(whole), str(path))
    return memoryview(whole)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[place + 4 : place + 8]
            size = 0
        elif place + 8 + size > len(data):
            raise ValueError("it ends in the middle of a variable")
        else:
            yield kind, data[place + 8 : place + 8 + size]
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    elements = list(_elements(data, order))
    if not elements:
        return
    if depth > _DEEPEST:
        raise ValueError("it has too many levels of structs and cells")
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    is_array = _CHARACTERS <= flags & 0xFF <= _LAST_NUMERIC
    needed = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX)  # flags, shape, name and values
    if len(elements[0][1]) != 8 or (is_array and (len(elements) < needed or len(elements[1][1]) < 8)):
        raise ValueError("a variable lacks one of its parts")
    for kind, content in elements:
        if kind == _MATRIX and not is_array:
            _check_matrix(content, order, depth + 1)
        elif kind not in _PLAIN:
            raise ValueError(f"a variable has a part of the unknown type {kind}")
