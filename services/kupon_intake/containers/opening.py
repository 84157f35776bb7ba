"""Chooses the container by a file's content."""

from collections.abc import Iterator

from kupon_intake.containers import decoding, delimited
from kupon_intake.containers.source import Chunk, Source
from kupon_intake.problems import UnreadableError

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as plain XLSX",
    b"\x1f\x8b": "this is a compressed file; unpack it first",
    b"%PDF": "this is a PDF, not a table",
}


def chunks(source: Source) -> Iterator[Chunk]:
    head = source.stream.read(8)
    for mark, cause in _FOREIGN.items():
        if head.startswith(mark):
            raise UnreadableError(cause)
    with decoding.decoded(source.stream, source.options.encoding) as text:
        source.encoding = text.encoding
        start = text.read(4096).lstrip()
        text.seek(0)
        if not start:
            raise UnreadableError("the file is empty")
        yield from delimited.chunks(source, text)
