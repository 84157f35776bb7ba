"""Finds a text file's encoding: by its byte-order mark, as UTF-8, from the user's flag, or as cp1251."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from kupon_intake.problems import UnreadableError, quoted

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20
_DECLARED = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w-]+)")
_RUSSIAN_SIGNS = "«»№–—“”„’…\xa0°·"
# Other code pages, read as cp1251, give words with letters of the wrong case or a lone letter among Latin.
_RUSSIAN_WORD = re.compile(
    r"[а-яё]+|[А-ЯЁ]+|Юг|Ай|Би|Эл|Эс|Эм|По|На|"
    r"[A-Za-zАВСЕР]+|[A-Za-z]*(?=[А-яЁё]{3})(?:[А-ЯЁ]++[а-яё]++)*[А-ЯЁ]*[A-Za-z]*"
)


@contextmanager
def decoded(stream: BinaryIO, stated: str | None) -> Iterator[io.TextIOWrapper]:
    """The stream as text, with every kind of line end made `\\n`."""
    encoding = _encoding(stream, stated)
    stream.seek(0)
    try:
        text = io.TextIOWrapper(stream, encoding)
    except (LookupError, ValueError):
        raise UnreadableError(f"there is no text encoding {quoted(encoding)}; see --encoding") from None
    try:
        yield text
    except UnicodeError:
        raise UnreadableError(f"the text is damaged, or is not in {encoding}; see --encoding") from None
    finally:
        text.detach()


def text_of(data: bytes, stated: str | None) -> str:
    with decoded(io.BytesIO(data), stated) as text:
        return text.read()


def _encoding(stream: BinaryIO, stated: str | None) -> str:
    stream.seek(0)
    head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 8:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) > max(even, odd) // 10:
            raise UnreadableError("this is not a text file or an XLSX workbook")
        return "utf-16-le" if odd > even else "utf-16-be"
    failure = _first_that_is_not_utf8(stream)
    if failure is None:
        return "utf-8"
    if stated:
        return stated
    if declared := _DECLARED.match(head):
        return declared[1].decode()
    row, block = failure
    if _reads_as_russian(block):
        return "cp1251"
    raise UnreadableError(
        "the text is neither UTF-8 nor Russian in cp1251; name its encoding with --encoding",
        row,
    )


def _first_that_is_not_utf8(stream: BinaryIO) -> tuple[int, bytes] | None:
    """The line of the first such byte, and the text around it."""
    stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    while True:
        start, block = stream.tell(), stream.read(_BLOCK)
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            stream.seek(0)
            lines = sum(stream.read(_BLOCK).count(b"\n") for _ in range(start // _BLOCK))
            return lines + block.count(b"\n", 0, error.start) + 1, error.object
        if not block:
            return None


def _reads_as_russian(block: bytes) -> bool:
    text = block.decode("cp1251", errors="replace").translate(dict.fromkeys(map(ord, _RUSSIAN_SIGNS), " "))
    words = [word for word in re.findall(r"[A-Za-z\x80-\uffff]{1,40}", text) if not word.isascii()]
    return sum(not _RUSSIAN_WORD.fullmatch(word) for word in words) * 5 <= len(words)
