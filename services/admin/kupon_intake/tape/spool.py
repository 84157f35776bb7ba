"""Holds the tape on disk, by kind and day."""

import os
import tempfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from kupon_intake import arrays
from kupon_intake.arrays import Ints


class Spool:
    """One temporary file with no name, so the system frees it however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="kupon-tape-")  # noqa: SIM115
        self._schemas: dict[str, pa.Schema] = {}
        self._extents: dict[tuple[str, int], array[int]] = defaultdict(lambda: array("q"))
        self.rows: Counter[tuple[str, int]] = Counter()

    def add(self, kind: str, days: Ints, rows: pa.RecordBatch) -> None:
        if not len(days):
            return
        self._schemas[kind] = rows.schema
        if (np.diff(days) < 0).any():
            order = np.argsort(days, kind="stable")
            days, rows = days[order], rows.take(arrays.to_arrow(order))
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)]):
            piece, key = rows[start:end].serialize(), (kind, int(days[start]))
            self._extents[key].extend((self._file.tell(), piece.size))
            self._file.write(piece)
            self.rows[key] += end - start
        self._file.flush()

    def pieces(self, kind: str, day: int) -> Iterator[pa.RecordBatch]:
        """The day's rows, in the order in which they were added."""
        extents = self._extents.get((kind, day), array("q"))
        for start, size in zip(extents[::2], extents[1::2], strict=True):
            piece = pa.py_buffer(os.pread(self._file.fileno(), size, start))
            yield pa.ipc.read_record_batch(piece, self._schemas[kind])

    def close(self) -> None:
        self._file.close()
