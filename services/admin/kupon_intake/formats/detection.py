"""Detects a file's format by its content. A format's library is imported only when a file needs it."""

import re
from collections.abc import Iterator
from typing import TextIO

from kupon_intake.formats import decoding, delimited, records
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.problems import UnreadableError

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as plain XLSX",
    b"\x1f\x8b": "this is a compressed file; unpack it first",
    b"SQLite f": "this is an SQLite database; export its tables as CSV",
    b"ARROW1": "this is a Feather file; save it as Parquet or CSV",
    b"\x80\x04\x95": "this is a Python pickle, which is never opened; save it as Parquet or CSV",
    b"\x80\x05\x95": "this is a Python pickle, which is never opened; save it as Parquet or CSV",
    b"%PDF": "this is a PDF, not a table",
}


def chunks(source: Source) -> Iterator[Chunk]:
    head = source.stream.read(8)
    for mark, cause in _FOREIGN.items():
        if head.startswith(mark):
            raise UnreadableError(cause)
    if head.startswith(b"PK\x03\x04"):
        from kupon_intake.formats import workbook

        yield from workbook.chunks(source)
        return
    if head.startswith(b"PAR1"):
        from kupon_intake.formats import parquet

        yield from parquet.chunks(source)
        return
    with decoding.decoded(source.stream, source.options.encoding) as text:
        source.encoding = text.encoding
        yield from _of_text(source, text)


def _of_text(source: Source, text: TextIO) -> Iterator[Chunk]:
    start = text.read(2**16).lstrip()
    text.seek(0)
    if not start:
        raise UnreadableError("the file is empty")
    if re.match(r"\{|\[\s*([\[\]{]|$)", start):
        from kupon_intake.formats import json_text

        return records.chunks(source, json_text.records(source, text))
    if re.match(r'(//|/\*|#|```).*\n\s*[\[{]\s*["\[{]', start):
        raise UnreadableError("JSON cannot have a comment or a code fence; remove that line", 1)
    if re.match(r"<(!doctype html|html|table)\b", start, re.IGNORECASE):
        raise UnreadableError(
            "this is a web page: a server's error, or a table saved as HTML; "
            "download it again, or open it and save it as XLSX"
        )
    if re.match(r"<[?!]|<\w+[ >]\s*[^,;\t]", start):
        from kupon_intake.formats import xml_text

        return records.chunks(source, xml_text.records(source, text))
    return delimited.chunks(source, text)
