"""JSON and JSON Lines, streamed: lists of records, ISS's two forms, pandas' forms, and envelopes."""

import re
from collections.abc import Generator, Iterator
from typing import Any, TextIO

import ijson

from kupon_intake.formats.records import Record
from kupon_intake.formats.source import Source
from kupon_intake.layouts import recognition
from kupon_intake.layouts.lookalikes import BOND_CODE, KEYED_BY_BOND
from kupon_intake.parsing.cells import NOT_A_CELL
from kupon_intake.problems import UnreadableError, quoted

_NOT_DATA = ("metadata", "charsetinfo", "schema", "_id")
_WRAPPED = frozenset({"payload", "response", "body", "result", "data", "securities", "history", "coupons"})
"""Keys under which an envelope keeps its reply."""
_NAME = re.compile(r"_?[a-z][a-zA-Z_.]{2,}")
_BARE = "a bare value stands where a record is expected; give a list of objects with the columns as keys"
_OPENERS = ("start_map", "start_array")
_NESTED = f"{NOT_A_CELL}a list or an object"


class _Utf8:
    """Limits the length of a value, since the parser would hold a string of any length in memory."""

    def __init__(self, text: TextIO, longest: int) -> None:
        self._text = text
        self._longest = longest
        self._since_quote = 0

    def read(self, size: int) -> bytes:
        data = self._text.read(size).encode()
        self._since_quote = 0 if b'"' in data or b"[" in data else self._since_quote + len(data)
        if self._since_quote > self._longest:
            raise UnreadableError(f"a value is longer than {self._longest:,} characters, which is the limit")
        return data


def records(source: Source, text: TextIO) -> Iterator[Record]:
    source.format = "json"
    limits, count = source.options.limits, 0
    events = ijson.basic_parse(_Utf8(text, limits.line_bytes), multiple_values=True)
    walk = _Walk(events, source)
    try:
        for documents, (event, _) in enumerate(events):
            source.format = "jsonl" if documents else "json"
            for record in walk.value(event, None, (), 1):
                count += 1
                yield record
    except (ijson.JSONError, ArithmeticError, SystemError, UnicodeDecodeError) as error:
        detail = error.args[0] if isinstance(error, ijson.JSONError) else "a value is damaged"
        detail = detail.decode(errors="replace") if isinstance(detail, bytes) else str(detail)
        where = f"after {count} records" if count else "before its first record ends"
        detail = " ".join(
            detail.partition("(right here)")[0].replace("\n", " near:", 1).split()
        ).removesuffix(" near:")
        raise UnreadableError(f"not valid JSON {where}: {detail}") from None


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else str(value)


def _is_a_record(cells: dict[str, str]) -> bool:
    """An object that wraps tables may have a name and a date, but rarely a third known column."""
    return sum(map(recognition.is_known_header, cells)) > 2


class _Column(dict[str, str]):
    """Bare values by their row's label, as pandas saves a column."""


def _transposed(block: str | None, columns: dict[str, _Column]) -> Iterator[Record]:
    """Columns with the same rows are one table. Any others are each a block of its own."""
    labels = next(iter(columns.values()), _Column()).keys()
    if len(columns) > 1 and all(column.keys() == labels for column in columns.values()):
        for label in labels:
            yield block, {name: column[label] for name, column in columns.items()}
    else:
        for name, column in columns.items():
            yield from ((name, {name: text}) for text in column.values())


class _Walk:
    def __init__(self, events: Iterator[tuple[str, Any]], source: Source) -> None:
        self._events = events
        self._source = source
        self._deepest = source.options.limits.nesting
        self._held = 0

    def value(self, event: str, block: str | None, keys: tuple[str, ...], depth: int) -> Iterator[Record]:
        self._check_depth(depth)
        if event == "start_map":
            yield from self._object(block, keys, depth)
        elif event != "start_array" or (yield from self._array(block, None, depth)):
            raise UnreadableError(_BARE)

    def _array(
        self, block: str | None, header: list[str] | None, depth: int
    ) -> Generator[Record, None, _Column | None]:
        """Reads a list of records, of bare values, or of rows. With no `header`, the first row is it."""
        rows, items, bare = 0, 0, _Column()
        for event, value in self._events:
            if event == "end_array":
                break
            items += 1
            if event == "start_map":
                yield from self.value(event, block, (), depth + 1)
            elif event != "start_array":
                self._hold(bare, str(items), value)
            elif header is None:
                header = self._header(depth + 1)
            else:
                rows += 1
                yield block, self._paired(header, self._row(depth + 1), rows)
        if bare and (len(bare) < items or header):
            raise UnreadableError(_BARE)
        if not items:
            self._source.empty.add(block)
        return bare or None

    def _hold(self, column: dict[str, str], label: str, value: Any) -> None:
        column[label] = _cell(value)
        self._held += 1
        if self._held > (limit := self._source.options.limits.json_cells):
            raise UnreadableError(
                f"more than {limit:,} values stand in columns, which is the limit; save it by rows"
            )

    def _object(
        self, block: str | None, keys: tuple[str, ...], depth: int
    ) -> Generator[Record, None, _Column | None]:
        """Reads one record, one column, or an object that wraps tables, columns and records."""
        cells: dict[str, str] = {}
        nested: dict[str, Any] = {}
        numbered = bool(keys)
        for event, key in self._events:
            if event == "end_map":
                break
            event, value = next(self._events)
            if key in cells:
                raise UnreadableError(f"the key {quoted(key)} stands twice in one record")
            numbered = numbered and key.isdecimal() and event not in _OPENERS
            if numbered:
                self._hold(cells, key, value)
            elif event not in _OPENERS:
                cells[key] = _cell(value)
                if len(cells) > self._source.options.limits.columns and BOND_CODE.fullmatch(key):
                    raise UnreadableError(KEYED_BY_BOND)
                self._source.check_width(len(cells), None)
            elif key in _NOT_DATA or (key not in _WRAPPED and _is_a_record(cells)):
                self._skip(depth + 1)
                cells |= {} if key in _NOT_DATA else {key: _NESTED}
            else:
                nested[key] = yield from self._member(event, key, block, keys, nested, depth + 1)
        if numbered and cells:
            return _Column(cells)
        name = keys[-1] if keys else block
        for number, row in enumerate(nested.get("data") or (), 1):
            if not nested.get("columns"):
                raise UnreadableError("the rows in `data` have no `columns` beside them")
            yield name, self._paired(nested["columns"], row, number)
        if (
            cells
            and nested
            and _is_a_record(cells)
            and (nested.keys().isdisjoint(_WRAPPED) or self._is_whole(cells))
        ):
            yield block, cells | dict.fromkeys(nested, _NESTED)
        elif nested:
            if cells:
                self._source.note(f"the fields around the tables are passed over: {quoted(', '.join(cells))}")
            if "columns" not in nested:
                yield from _transposed(name, {k: c for k, c in nested.items() if isinstance(c, _Column)})
        elif cells and keys and _NAME.fullmatch(keys[-1]) and not (len(keys) > 1 and self._is_whole(cells)):
            yield name, cells
        elif cells:
            # The central bank's register files each record under its subject and then its agency.
            yield block, cells | ({"filed under": keys[-2]} if len(keys) > 1 else {})
        return None

    def _is_whole(self, cells: dict[str, str]) -> bool:
        found = self._source.closest(list(cells))
        return found is not None and not found.missing

    def _member(
        self, event: str, key: str, block: str | None, keys: tuple[str, ...], seen: dict[str, Any], depth: int
    ) -> Generator[Record, None, Any]:
        self._check_depth(depth)
        if event == "start_map":
            return (yield from self._object(block, (*keys, key), depth))
        if key == "columns":
            return self._header(depth)
        if key != "data":
            return (yield from self._array(key, None, depth))
        if "columns" in seen:
            return (yield from self._array(keys[-1] if keys else block, seen["columns"], depth))
        return (yield from self._early_rows(block, depth))

    def _early_rows(self, block: str | None, depth: int) -> Generator[Record, None, list[list[str]]]:
        rows: list[list[str]] = []
        for event, _ in self._events:
            if event == "end_array":
                break
            if event != "start_array":
                yield from self.value(event, block, (), depth + 1)
            elif len(rows) < self._source.options.limits.reference_rows:
                rows.append(self._row(depth + 1))
            else:
                raise UnreadableError("too many rows stand before their `columns`; put `columns` first")
        return rows

    def _header(self, depth: int) -> list[str]:
        header = self._row(depth)
        if len(set(header)) < len(header):
            raise UnreadableError(f"the column {quoted(max(header, key=header.count))} stands twice")
        return header

    def _paired(self, header: list[str], row: list[str], number: int) -> dict[str, str]:
        if len(row) != len(header):
            raise UnreadableError(f"the row has {len(row)} cells, but the header has {len(header)}", number)
        return dict(zip(header, row, strict=True))

    def _row(self, depth: int) -> list[str]:
        row = []
        for event, value in self._events:
            if event == "end_array":
                break
            if event in _OPENERS:
                self._skip(depth + 1)
            row.append(_NESTED if event in _OPENERS else _cell(value))
            self._source.check_width(len(row), None)
        return row

    def _skip(self, depth: int) -> None:
        level = depth
        for event, _ in self._events:
            level += (event in _OPENERS) - (event in ("end_map", "end_array"))
            self._check_depth(level)
            if level < depth:
                return

    def _check_depth(self, depth: int) -> None:
        if depth > self._deepest:
            raise UnreadableError(
                f"the file is nested more than {self._deepest} levels deep, which is the limit"
            )
