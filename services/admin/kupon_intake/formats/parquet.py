"""Parquet, a batch of rows at a time. Its typed cells become text, so that one set of parsers judges them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kupon_intake import arrays
from kupon_intake.formats.source import CHUNK_ROWS, LONGEST_CELL, OVERLONG, Chunk, Source
from kupon_intake.parsing.cells import NOT_A_CELL, trimmed
from kupon_intake.problems import UnreadableError, quoted


def chunks(source: Source) -> Iterator[Chunk]:
    source.format = "parquet"
    with _as_damage():
        metadata = pq.read_metadata(source.stream)
        schema = metadata.schema.to_arrow_schema()
        names, flat = schema.names, [field.name for field in schema if not pa.types.is_nested(field.type)]
        _check_size(source, metadata)
        found = source.recognise([trimmed(name) for name in names], source.place())
        if found is None:
            return
        # As a dictionary, a long text that every row repeats is held once.
        file = pq.ParquetFile(source.stream, metadata=metadata, read_dictionary=flat)
        wanted = {at: names[at] for at in found.used}
        yield Chunk.of(source.place(), found, [], [])
        done = 0
        for batch in file.iter_batches(CHUNK_ROWS, columns=list(wanted.values()), use_threads=False):
            rows = np.arange(done + 1, (done := done + len(batch)) + 1)
            yield Chunk.of_columns(source.place(), found, rows, partial(_column, batch, wanted))


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, OverflowError, UnicodeError, KeyError) as error:
        raise UnreadableError(f"the Parquet file is damaged or cut short: {quoted(str(error))}") from None


def _check_size(source: Source, metadata: pq.FileMetaData) -> None:
    limits = source.options.limits
    if metadata.num_rows > limits.tape_rows:
        raise UnreadableError(
            f"the file has {metadata.num_rows:,} rows, and the limit is {limits.tape_rows:,}"
        )
    for group in range(metadata.num_row_groups):
        if (size := metadata.row_group(group).total_byte_size) > limits.unpacked_parquet_bytes:
            raise UnreadableError(
                f"a row group unpacks to {size:,} bytes, and the limit is {limits.unpacked_parquet_bytes:,}; "
                "save it in smaller row groups"
            )


def _column(batch: pa.RecordBatch, names: dict[int, str], at: int) -> pa.StringArray:
    column = batch[names[at]]
    if pa.types.is_nested(column.type):
        return arrays.texts([f"{NOT_A_CELL}a list or an object"] * len(column))
    if pa.types.is_null(column.type):
        return arrays.texts([""] * len(column))
    encoded = column.dictionary_encode()
    different = arrays.texts([*_texts(encoded.dictionary), ""])
    empty = arrays.to_arrow(arrays.ints([len(different) - 1]))[0]
    return different.take(encoded.indices.cast(pa.int64()).fill_null(empty))


def _texts(values: pa.Array) -> Iterator[str]:
    if pa.types.is_duration(values.type):
        # pandas keeps a time of day as the time since midnight.
        yield from map(str, values.cast(pa.duration("us"), safe=False).to_pylist())
        return
    zoned = pa.types.is_timestamp(values.type) and values.type.tz is not None
    plain = values.cast(pa.timestamp(values.type.unit)) if zoned else values
    for text in plain.cast(pa.string()).to_pylist():
        if text is None or (pa.types.is_floating(values.type) and text == "nan"):
            yield ""
        elif pa.types.is_floating(values.type) and "e+" in text and float(text) < 2**53:
            # A tax or deal number in a column with gaps is stored as a float, and is still exact.
            yield str(float(text))
        else:
            yield OVERLONG if len(text) > LONGEST_CELL else text + "Z" * zoned
