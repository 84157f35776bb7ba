"""Moves columns between Python, NumPy and Arrow through their buffers.

Arrow's own converters import pandas wherever it is installed, which takes longer than reading most files.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ints(numbers: Sequence[int]) -> Ints:
    return np.array(numbers, dtype=np.int64)


def texts(cells: Sequence[str]) -> pa.StringArray:
    encoded = [cell.encode(errors="replace") for cell in cells]
    offsets = np.zeros(len(cells) + 1, dtype=np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(cells)), out=offsets[1:])
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def to_arrow(numbers: NDArray[Any]) -> pa.Int64Array:
    packed = np.ascontiguousarray(numbers, dtype=np.int64)
    return pa.Array.from_buffers(pa.int64(), len(packed), [None, pa.py_buffer(packed)])


def to_numpy(column: pa.Array) -> Ints:
    """Integers, timestamps, or the unscaled digits of 64-bit decimals."""
    if len(column) == 0:
        return ints([])
    width = column.type.byte_width
    found = np.frombuffer(column.buffers()[1], f"i{width}", len(column), column.offset * width)
    return found.astype(np.int64, copy=False)


def distinct(column: pa.Array) -> tuple[list[Any], Ints]:
    """The column's different values in the order first met, and each row's position among them."""
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), to_numpy(encoded.indices)
