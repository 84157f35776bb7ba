"""ISS's XML, streamed: `<data id="block"><rows><row COLUMN="value"/>`. No DTD and no entity is read."""

from collections.abc import Iterator
from typing import TextIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from kupon_intake.formats.records import Record
from kupon_intake.formats.source import Source
from kupon_intake.problems import UnreadableError


class _Guarded:
    """Limits the length of a tag, since the parser would hold one of any length in memory."""

    def __init__(self, text: TextIO, longest: int) -> None:
        self._text = text
        self._longest = longest
        self._since_tag = 0
        self._begun = False

    def read(self, size: int = 2**14, /) -> str:
        text = self._text.read(size)
        self._since_tag = 0 if "<" in text else self._since_tag + len(text)
        if self._since_tag > self._longest:
            raise UnreadableError(f"a tag is longer than {self._longest:,} characters, which is the limit")
        begun, self._begun = self._begun, True
        return text if begun else text.lstrip()


def records(source: Source, text: TextIO) -> Iterator[Record]:
    source.format = "xml"
    limits = source.options.limits
    path: list[Element] = []
    block, has_table, has_rows = None, False, False
    try:
        for event, element in iterparse(_Guarded(text, limits.line_bytes), ("start", "end"), forbid_dtd=True):
            if event == "start":
                path.append(element)
                block = element.get("id") if element.tag == "data" else block
                has_table = has_table or element.tag in ("rows", "row")
                if len(path) > limits.nesting:
                    raise UnreadableError(
                        f"the file is nested more than {limits.nesting} levels deep, the limit"
                    )
                continue
            path.pop()
            if element.tag == "data" and not has_rows:
                source.empty.add(block)
            has_rows = element.tag == "row" or (has_rows and element.tag != "data")
            if element.tag == "row":
                if not element.attrib:
                    raise UnreadableError(
                        "a <row> has no attributes: only the exchange's form of XML is read"
                    )
                yield block, element.attrib
            if path:
                path[-1].remove(element)
    except DefusedXmlException:
        raise UnreadableError("the XML has a DOCTYPE or entities, which are never read") from None
    except ParseError as error:
        raise UnreadableError(f"not valid XML: {error}") from None
    if not has_table:
        raise UnreadableError("this is XML or a web page, but not the exchange's: it has no <rows>")
