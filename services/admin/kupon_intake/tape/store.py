"""A delivery's tape. It spools chunks, drops repeats once all bonds are known, then yields batches."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple, cast, get_args

import numpy as np
import pyarrow as pa

from kupon_bonds.calendar import Calendar
from kupon_contracts.tape import Batch, price_pct
from kupon_intake import arrays
from kupon_intake.accounts import BOND_SET_ASIDE, Accounts, TableId
from kupon_intake.arrays import Ints, Mask
from kupon_intake.formats.source import Chunk
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place, Problems
from kupon_intake.tape import repeats, sessions
from kupon_intake.tape.batches import Batcher
from kupon_intake.tape.columns import EPOCH, Columns
from kupon_intake.tape.encoding import SESSIONS, UNNAMED, Encoded, Encoder, Kind, Numbering
from kupon_intake.tape.spool import Spool

_KINDS: tuple[Kind, ...] = get_args(Kind)
_USUAL_PCT = 2, 500
_SAME = {"deals": "deal number and day", "quotes": "time, bond and source", "prices": "day, bond and session"}


class Mention(NamedTuple):
    """A bond's code as one file spells it, at the first row that has it."""

    code: str
    place: Place
    column: str
    exchange: bool


class Tape:
    def __init__(self, problems: Problems, accounts: Accounts) -> None:
        self._accounts = accounts
        self.calendar = Calendar({})
        self._days_by_the_hours: set[int] = set()
        self.encoder = Encoder()
        self.spool = Spool()
        self._problems = problems
        self._tables: Numbering[TableId] = Numbering()
        self._spellings: Numbering[tuple[str, str]] = Numbering()
        self._parsed: dict[str, dict[str, int]] = {}
        self._mentions: dict[int, Mention] = {}
        self._bonds: Numbering[str] = Numbering()
        self._bond_of = arrays.ints([])
        self._dropped: dict[tuple[str, int], bytes] = {}
        self._kept: dict[int, int] = {}
        self._odd_units: set[TableId] = set()

    def columns(self, chunk: Chunk, spelling: Spelling) -> tuple[Columns, Ints]:
        """The chunk's columns, and its bonds as numbers that `resolve` will map to codes."""
        columns = Columns(
            chunk, spelling, lambda row, title, cause: self._problems.add(chunk.place.at(row), cause, title)
        )
        file = chunk.place.file
        self._parsed = {file: self._parsed.get(file, {})}
        bond = columns.each(
            "bond", lambda code: self._spellings.number((file, code)), memory=self._parsed[file]
        )
        if len(self._spellings.values) > len(self._mentions):
            read = ~columns.refused
            numbers, firsts = np.unique(bond[read], return_index=True)
            title, exchange = chunk.match.title("bond"), chunk.match.layout.exchange
            for number, row in zip(numbers.tolist(), chunk.rows[read][firsts].tolist(), strict=True):
                code = self._spellings.values[number][1]
                self._mentions.setdefault(number, Mention(code, chunk.place.at(row), title, exchange))
        return columns, bond

    def mention(self, mention: Mention) -> int:
        number = self._spellings.number((mention.place.file, mention.code))
        self._mentions.setdefault(number, mention)
        return number

    def add(self, chunk: Chunk, spelling: Spelling) -> None:
        kind = cast(Kind, chunk.match.layout.name)
        columns, bond = self.columns(chunk, spelling)
        encoded = getattr(self.encoder, kind)(columns, bond)
        self.keep(kind, encoded, self.table(chunk.table), chunk.rows, columns.refused)
        self._doubt_the_unit(chunk, encoded.numbers["ask_e8" if kind == "quotes" else "price_e8"])

    def _doubt_the_unit(self, chunk: Chunk, prices_e8: Ints) -> None:
        """One bond in default may cost next to nothing, so it is the highest price that tells."""
        at = int(prices_e8.argmax())
        highest = price_pct(int(prices_e8[at]))
        if highest and not _USUAL_PCT[0] < highest < _USUAL_PCT[1] and chunk.table not in self._odd_units:
            self._odd_units.add(chunk.table)
            unit = "a fraction of the face" if highest < _USUAL_PCT[1] else "money"
            cause = f"the price {highest} seems to be {unit}, but is read as % of face"
            self._accounts.doubt(chunk.place.at(int(chunk.rows[at])), cause)

    def table(self, table: TableId) -> int:
        return self._tables.number(table)

    def keep(
        self, kind: str, encoded: Encoded, table: int | Ints, rows: Ints, refused: Mask | None = None
    ) -> None:
        encoded.numbers |= {"table": np.full(len(rows), table), "row": rows}
        days, batch = encoded.day, encoded.batch()
        if kind == "deals" and (unnamed := encoded.numbers["group"] == UNNAMED).any():
            self._days_by_the_hours.update(np.unique(days[unnamed]).tolist())
        if refused is not None and refused.any():
            days, batch = days[~refused], batch.take(arrays.to_arrow(np.flatnonzero(~refused)))
        self.spool.add(kind, days, batch)

    def table_at(self, table: int) -> TableId:
        return self._tables.values[table]

    def place(self, table: int, row: int) -> Place:
        return self.table_at(table).at(row)

    def resolve(self, bond_of: Callable[[Mention], str | None]) -> None:
        """Maps each mentioned code to a bond. The rows of a code that has none are dropped."""
        codes = [bond_of(self._mentions[number]) for number in range(len(self._mentions))]
        self._bond_of = arrays.ints([-1 if code is None else self._bonds.number(code) for code in codes])

    def bonds_of(self, mentions: Ints) -> Ints:
        return self._bond_of[mentions]

    def settle(self, calendar: Calendar) -> None:
        """Drops repeated rows, and reports those that contradict each other or lie in no session."""
        self.calendar = calendar
        for (name, day), count in self.spool.rows.items():
            if name not in _KINDS:
                continue
            kind, dropped = name, np.zeros(count, dtype=bool)
            for found in repeats.find(kind, partial(self._numbered, kind, day, dropped), count):
                dropped[found.dropped] = True
                for table, row, other_table, other_row in found.conflicts:
                    other = self.place(other_table, other_row)
                    cause = f"the same {_SAME[kind]} as {other}, with different content"
                    self._problems.add(self.place(table, row), cause)
            if dropped.any():
                self._dropped[kind, day] = np.packbits(dropped).tobytes()
                self._count_dropped(kind, day, dropped)
            self._kept[day] = self._kept.get(day, 0) + count - int(np.count_nonzero(dropped))
        self._report_sessions()

    def _count_dropped(self, kind: Kind, day: int, dropped: Mask) -> None:
        start = 0
        for batch in self.spool.pieces(kind, day):
            gone, table = dropped[start : (start := start + len(batch))], arrays.to_numpy(batch["table"])
            unknown = self.bonds_of(arrays.to_numpy(batch["bond"])) < 0
            for number, rows in Counter(table[gone & unknown].tolist()).items():
                self._accounts.count(self.table_at(number), "set_aside", BOND_SET_ASIDE, rows)
            for number, rows in Counter(table[gone & ~unknown].tolist()).items():
                self._accounts.repeated(self.table_at(number), rows)

    def _report_sessions(self) -> None:
        """Says of each table how many deals lie in no session, and how many in a side session."""
        firsts: dict[tuple[int, bool], tuple[int, str]] = {}
        outside: Counter[tuple[int, bool]] = Counter()
        aside: Counter[int] = Counter()
        for number in sorted(self._days_by_the_hours):
            day = EPOCH.date() + dt.timedelta(number)
            closed = self.calendar.kind(day) == "closed"
            for batch in self.spool.pieces("deals", number):
                group, time_us, term, table, row = (
                    arrays.to_numpy(batch[name]) for name in ("group", "time_us", "term", "table", "row")
                )
                # A spooled piece comes from one chunk, and so from one table.
                key = int(table[0]), closed
                strays = sessions.outside_the_hours(self.calendar, day, group, time_us, term)
                if strays.any():
                    at = strays.argmax()
                    outside[key] += int(strays.sum())
                    firsts.setdefault(
                        key, (int(row[at]), sessions.outside_warning(self.calendar, day, int(time_us[at])))
                    )
                if self.calendar.is_working(day):
                    side = sessions.by_the_hours(self.calendar, day, group, time_us) != SESSIONS.index("main")
                    aside[key[0]] += int((side & (group == UNNAMED) & ~strays).sum())
        for key, (first, warning) in firsts.items():
            self._accounts.doubt(
                self.place(key[0], first), f"{warning} (such deals in this table: {outside[key]:,})"
            )
        for number, count in (+aside).items():
            self._accounts.note(
                self.table_at(number).file,
                f"deals that name no session, and by their time are the morning's or the evening's: "
                f"{count:,}; if the main session's hours were other, load hours.csv",
            )

    def _pieces(self, kind: Kind, day: int) -> Iterator[pa.RecordBatch]:
        """The day's spooled rows, each deal with its session."""
        for batch in self.spool.pieces(kind, day):
            if kind != "deals" or day not in self._days_by_the_hours:
                yield batch
                continue
            given, time_us = arrays.to_numpy(batch["group"]), arrays.to_numpy(batch["time_us"])
            group = sessions.by_the_hours(self.calendar, EPOCH.date() + dt.timedelta(day), given, time_us)
            yield batch.set_column(batch.schema.get_field_index("group"), "group", arrays.to_arrow(group))

    def _numbered(self, kind: Kind, day: int, dropped: Mask) -> Iterator[repeats.Piece]:
        """Yields the rows whose bond was resolved, and marks the others in `dropped`."""
        start = 0
        for batch in self._pieces(kind, day):
            piece = {name: arrays.to_numpy(batch[name]) for name in batch.schema.names if name != "deal"}
            piece["bond"] = self.bonds_of(piece["bond"])
            piece["position"] = np.arange(start, start := start + len(batch))
            if (unnamed := piece["bond"] < 0).any():
                dropped[piece["position"][unnamed]] = True
                piece = {name: column[~unnamed] for name, column in piece.items()}
            yield piece

    @property
    def rows(self) -> int:
        return sum(self._kept.values())

    def first_day(self) -> dt.date | None:
        """Of any spooled row. Unlike `days`, it is known before the tape is settled."""
        return min((EPOCH.date() + dt.timedelta(day) for _, day in self.spool.rows), default=None)

    def has_rows_before(self, date: dt.date, codes: Collection[str]) -> bool:
        """Of a bond that goes by these codes, in capitals. It is known before the tape is settled."""
        numbers = [number for number, mention in self._mentions.items() if mention.code.upper() in codes]
        return bool(numbers) and any(
            np.isin(arrays.to_numpy(piece["bond"]), numbers).any()
            for kind, day in self.spool.rows
            if day < (date - EPOCH.date()).days
            for piece in self.spool.pieces(kind, day)
        )

    def first_place(self, date: dt.date) -> Place:
        """The first row of a day that has some."""
        day = (date - EPOCH.date()).days
        batch = next(batch for kind in _KINDS for batch in self.spool.pieces(kind, day))
        return self.place(batch["table"][0].as_py(), batch["row"][0].as_py())

    def days(self) -> list[dt.date]:
        return [EPOCH.date() + dt.timedelta(day) for day, rows in sorted(self._kept.items()) if rows]

    def batches(self, date: dt.date) -> Iterator[Batch]:
        batcher = Batcher(self._bonds.values, self.encoder.labels.values)
        for kind in _KINDS:
            yield from batcher.batches(kind, date, self._kept_rows(kind, (date - EPOCH.date()).days))

    def _kept_rows(self, kind: Kind, day: int) -> Iterator[pa.RecordBatch]:
        packed = self._dropped.get((kind, day))
        dropped = np.unpackbits(np.frombuffer(packed, np.uint8)) if packed else None
        start = 0
        for batch in self._pieces(kind, day):
            bond = arrays.to_arrow(self.bonds_of(arrays.to_numpy(batch["bond"])))
            rows = batch.set_column(batch.schema.get_field_index("bond"), "bond", bond)
            if dropped is not None:
                rows = rows.take(arrays.to_arrow(np.flatnonzero(dropped[start : start + len(batch)] == 0)))
            start += len(batch)
            yield rows
