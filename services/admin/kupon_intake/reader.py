"""Reads files and folders into a checked delivery."""

import stat
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from kupon_intake import folders
from kupon_intake.accounts import Accounts, TableId
from kupon_intake.delivery import Delivery, Progress
from kupon_intake.editions import read_edition
from kupon_intake.exchange import joining, prices
from kupon_intake.exchange.listing import UNKNOWN
from kupon_intake.exchange.replies import Replies
from kupon_intake.formats import detection, rows
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.layouts import exchange
from kupon_intake.options import Options
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import BadInputError, Place, Problems, UnreadableError, visible
from kupon_intake.reference import checks, coupon_doubts, unit_doubts, withdrawals
from kupon_intake.reference.codes import CodeResolver
from kupon_intake.reference.collection import Reference
from kupon_intake.reference.native_tables import NativeTables
from kupon_intake.reports import FileReport, RowCount, TableReport
from kupon_intake.tape import boards
from kupon_intake.tape.store import Mention, Tape
from kupon_refdata.refdata import RefData

_ABOUT_THE_REPLY = (exchange.CURSOR.name, exchange.DATAVERSION.name)


@dataclass
class _Table:
    spelling: Spelling
    rows: int = 0
    ignored: dict[str, None] = field(default_factory=dict)


class DeliveryReader:
    def __init__(self, options: Options, known: RefData | None, progress: Progress | None) -> None:
        self._options = options
        self._progress = progress or (lambda *_: None)
        self._problems = Problems(options.limits.problems)
        self._accounts = Accounts()
        self._tables: dict[str, dict[TableId, _Table]] = {}
        self._reference = Reference(known or RefData(), self._problems, self._accounts)
        self._native = NativeTables(self._reference, options.published)
        self._tape = Tape(self._problems, self._accounts)
        self._replies = Replies(self._reference, self._tape)
        self._rows: Counter[bool] = Counter()
        self._bytes_done = self._bytes = 0

    def run(self, paths: list[Path]) -> Delivery:
        try:
            reports = self._read_all(paths)
            self._settle()
        except BaseException:
            self._tape.spool.close()
            raise
        problems, reference = self._problems, self._reference
        return Delivery(
            tuple(self._accounted(file, report) for file, report in reports),
            problems.listed(),
            problems.count,
            reference.aside(),
            self._accounts.doubts(),
            reference.facts(),
            reference.published(),
            self._tape,
        )

    def _accounted(self, file: str, report: FileReport) -> FileReport:
        tables = [
            TableReport(
                key.name,
                key.block and visible(key.block),
                t.rows,
                tuple(t.ignored),
                self._accounts.fates(key, t.rows),
            )
            for key, t in self._tables.get(file, {}).items()
        ]
        return replace(report, tables=(*report.tables, *tables), notes=self._accounts.notes(file))

    def _read_all(self, paths: list[Path]) -> list[tuple[str, FileReport]]:
        found = [
            (path, why, None if why else self._size(path))
            for path, why in folders.files(paths, self._problems)
        ]
        self._bytes = sum(size or 0 for _, _, size in found)
        reports = []
        for path, skipped, size in found:
            if size is None:
                reports.append((str(path), FileReport(visible(str(path)), skipped=skipped)))
                continue
            report = self._definition(path) if path.suffix.lower() == ".toml" else self._data_file(path)
            reports.append((str(path), report))
            self._bytes_done += size
            self._progress(report.file, self._bytes_done, self._bytes)
        return reports

    def _size(self, path: Path) -> int | None:
        limit = self._options.limits.file_bytes
        try:
            status = path.stat()
        except OSError as error:
            cause = f"cannot be read: {error.strerror}"
        else:
            if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
                return status.st_size
            too_large = f"the file has {status.st_size:,} bytes, and the limit is {limit:,}; split it"
            cause = too_large if status.st_size > limit else "this is not an ordinary file"
        self._problems.add(Place(str(path)), cause)
        return None

    def _definition(self, path: Path) -> FileReport:
        try:
            self._reference.add(read_edition(path, self._options), Place(str(path)))
        except BadInputError as refusal:
            self._reference.unread.add("editions")
            for problem in refusal.problems:
                self._problems.add(Place(str(path), row=problem.row), problem.cause, problem.column)
        return FileReport(
            visible(str(path)),
            "toml",
            tables=(TableReport("editions", None, 1, (), (RowCount("recorded", 1),)),),
        )

    def _data_file(self, path: Path) -> FileReport:
        try:
            stream = path.open("rb")
        except OSError as error:
            self._problems.add(Place(str(path)), f"cannot be read: {error.strerror}")
            return FileReport(visible(str(path)))
        source = Source(path, stream, self._options, self._problems, self._accounts)
        tables = self._tables.setdefault(str(path), {})
        reached = 0
        with stream:
            try:
                for chunk in detection.chunks(source):
                    for part in chunk.parts():
                        table = tables.setdefault(part.table, _Table(source.spelling()))
                        self._take(part, table, source)
                    tables[chunk.table].ignored |= dict.fromkeys(map(visible, chunk.match.ignored))
                    reached = max(reached, stream.tell())
                    self._progress(visible(str(path)), self._bytes_done + reached, self._bytes)
            except UnreadableError as error:
                self._problems.add(source.place(row=error.row), str(error))
                source.unread.update(key.name for key in tables)
            else:
                source.finish(gave_data=any(key.name not in _ABOUT_THE_REPLY for key in tables))
        self._replies.end_file(source)
        self._reference.unread |= source.unread
        return FileReport(visible(str(path)), source.format, source.encoding, source.separator)

    def _take(self, chunk: Chunk, table: _Table, source: Source) -> None:
        layout, limits = chunk.match.layout, self._options.limits
        table.rows += len(chunk.rows)
        self._rows[layout.tape] += len(chunk.rows)
        limit = limits.tape_rows if layout.tape else limits.reference_rows
        if self._rows[layout.tape] > limit:
            what = "deals, quotes and prices" if layout.tape else "reference data"
            raise UnreadableError(
                f"more than {limit:,} rows of {what}, which is the limit; load them in parts"
            )
        if not len(chunk.rows):
            return
        rows.offer_samples(chunk, table.spelling)
        if layout.exchange:
            self._replies.add(chunk, table.spelling, source)
        elif layout.tape:
            if len((kept := boards.sorted_out(chunk, source)).rows):
                self._tape.add(kept, table.spelling)
        else:
            self._native.add(rows.rows(chunk, table.spelling))

    def _settle(self) -> None:
        self._native.add_last_curves()
        joining.join(self._replies, self._reference, self._native, self._options, self._tape)
        checks.resolve(self._reference, self._native.supplied_bases())
        withdrawals.apply(self._native.cancelled, self._reference)
        checks.check(self._reference)
        unit_doubts.report(self._reference)
        coupon_doubts.report(self._reference, self._replies.accrued, self._tape.first_day())
        resolver = checks.bond_resolver(self._reference)
        self._tape.resolve(lambda mention: self._bond_of(mention, resolver))
        prices.merge(self._tape, self._problems, self._accounts)
        self._tape.settle(self._reference.calendar())

    def _bond_of(self, mention: Mention, resolver: CodeResolver) -> str | None:
        code = resolver.find(mention.code)
        if code is None and mention.exchange:
            self._reference.set_aside(mention.code, UNKNOWN)
        elif code is None:
            self._reference.report_unknown(resolver, mention.code, mention.place, mention.column)
        return code
