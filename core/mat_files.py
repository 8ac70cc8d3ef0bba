"""MATLAB's files of versions 5 to 7, as far as they hold numbers and text.

SciPy writes them. Its reader is not used, since one damaged byte can crash the process, and it unpacks without limit.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from .errors import SkyhaulError
from .variables import Variable, Variables

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_VERSION_7_3 = 0x0200
_SAVE_AGAIN = "Save it with the option '-v7'."

# The types of a file's elements
_MATRIX = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_BITS = {1: 8, 2: 8, 4: 16, 16: 8, 17: 16, 18: 32}

# The classes and flags of a variable
_CHAR = 4
_NUMBER_CLASSES = range(6, 16)
_OBJECT = 17
_LOGICAL = 0x200
_COMPLEX = 0x800
_REFUSED_CLASSES = {
    1: "a cell array. Save a plain array",
    2: "a struct. Save its fields, with save(file, '-struct', '{name}', '-v7')",
    5: "sparse. Save full({name})",
}
_OTHER_CLASS = "an object, such as a string or a table. Save numbers, or text in single quotes"


def mat_bytes(variables: Mapping[str, Variable]) -> bytes:
    """A file in which numbers are doubles, since MATLAB rounds any sum with an integer in it. Vectors are columns."""
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, {name: _as_matlab(value) for name, value in variables.items()}, do_compression=True)
    return content.getvalue()


def _as_matlab(value: Variable) -> Variable:
    if isinstance(value, str):
        return value
    if value.ndim < 2:
        value = value.reshape(value.size, 1)
    return value if value.dtype == bool else value.astype(float)


def read_mat(data: bytes) -> Variables:
    """The variables in a file."""
    order = _byte_order(data)
    variables = Variables()
    try:
        for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                kind, body = next(_elements(_unpacked(body, variables), order))
            if kind != _MATRIX:
                raise ValueError("it holds something that is no variable")
            _add_variable(body, order, variables)
    except SkyhaulError:
        raise
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error):
        raise SkyhaulError(f"it is damaged or cut short. {_SAVE_AGAIN}") from None
    return variables


def _byte_order(data: bytes) -> str:
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise SkyhaulError(f"it is no MATLAB file of version 5 to 7 (Octave saves text unless told). {_SAVE_AGAIN}")
    [version] = struct.unpack_from(f"{order}H", data, _HEADER_BYTES - 4)
    if version == _VERSION_7_3:
        raise SkyhaulError(f"it has MATLAB's version 7.3, which Skyhaul does not read. {_SAVE_AGAIN}")
    return order


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element."""
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        start = place + 8
        end = start + size
        if kind >> 16:  # a small element, which has its size beside its type, and its content in place of the size
            size, kind = divmod(kind, 2**16)
            start = place + 4
            end = place + 8
        elif kind != _COMPRESSED:
            end += -size % 8
        if start + size > min(end, len(data)):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        place = end


def _unpacked(body: memoryview, variables: Variables) -> memoryview:
    stream = zlib.decompressobj()
    content = stream.decompress(body, variables.bytes_left + 1)
    variables.count_bytes(len(content))
    if not stream.eof:
        raise ValueError("the checksum is missing")
    return memoryview(content)


def _add_variable(body: memoryview, order: str, variables: Variables) -> None:
    parts = _elements(body, order)
    [flags] = struct.unpack_from(f"{order}I", next(parts)[1])
    matlab_class = flags & 0xFF
    shape = []
    if matlab_class != _OBJECT:
        shape = np.frombuffer(next(parts)[1], f"{order}u4")[: Variables.MOST_AXES + 1].tolist()
    name = bytes(next(parts)[1]).decode("ascii")
    if matlab_class != _CHAR and matlab_class not in _NUMBER_CLASSES:
        raise SkyhaulError(f"{name:.64} is {_REFUSED_CLASSES.get(matlab_class, _OTHER_CLASS).format(name=name[:64])}.")
    if flags & _COMPLEX:
        raise SkyhaulError(f"{name:.64} is complex. Save real numbers.")
    variables.count_entries(shape)
    kind, content = next(parts)
    if matlab_class == _CHAR:
        variables.add(name, _text(name, content, _TEXT_BITS[kind], shape, order))
        return
    # MATLAB stores whole doubles in the smallest type that holds them.
    array = np.frombuffer(content, order + _NUMBER_TYPES[kind]).reshape(shape, order="F")
    variables.add(name, array.astype(bool) if flags & _LOGICAL else array)


def _text(name: str, content: memoryview, bits: int, shape: list[int], order: str) -> str:
    if math.prod(shape) > max(shape):
        raise SkyhaulError(f"{name:.64} has several rows of text. Save one.")
    if bits == 8:
        return bytes(content).decode()
    return bytes(content).decode(f"utf-{bits}-{'le' if order == '<' else 'be'}")
