"""Gathers the records of JSON and XML into chunks. A record may leave out a key that others have."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

from kupon_intake.formats.source import Chunk, Source
from kupon_intake.parsing.cells import trimmed

Record = tuple[str | None, dict[str, str]]
"""The name of a block, and one of its records."""

_RECORDS_AT_ONCE = 10_000


def chunks(source: Source, records: Iterable[Record]) -> Iterator[Chunk]:
    counts: Counter[str | None] = Counter()
    for block, run in groupby(records, key=lambda record: record[0]):
        keys: dict[str, str] = {}
        while batch := [record for _, record in islice(run, _RECORDS_AT_ONCE)]:
            for record in batch:
                keys.update(record)
                source.check_width(len(keys), None)
            first = counts[block] + 1
            counts[block] += len(batch)
            found = source.recognise([trimmed(key) for key in keys], source.place(block))
            if found is None:
                break
            filled = [(number, r) for number, r in enumerate(batch, first) if any(r.values())]
            rows = [[record.get(key, "") for key in keys] for _, record in filled]
            yield Chunk.of(source.place(block), found, [number for number, _ in filled], rows)
    if not counts:
        source.note("the file holds no rows")
