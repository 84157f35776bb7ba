"""The result of a reading: what each file was, what is wrong, and what may be recorded."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kupon_intake.options import Options
from kupon_intake.problems import BadInputError, Problem

if TYPE_CHECKING:
    from kupon_contracts.facts import Fact
    from kupon_contracts.tape import Batch
    from kupon_intake.tape.store import Tape
    from kupon_refdata.refdata import RefData

Progress = Callable[[str, int, int], None]
"""Is told the file being read, and the bytes done and in all over the whole delivery."""


@dataclass(frozen=True)
class TableReport:
    table: str
    block: str | None
    rows: int
    ignored_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class FileReport:
    file: str
    container: str | None = None
    encoding: str | None = None
    separator: str | None = None
    tables: tuple[TableReport, ...] = ()
    notes: tuple[str, ...] = ()
    skipped: str | None = None
    """Why the file was passed over."""


@dataclass(frozen=True)
class SetAside:
    bond: str
    reason: str


@dataclass(frozen=True)
class PublishedValue:
    index: str
    date: dt.date
    value: Decimal


@dataclass(frozen=True)
class Delivery:
    """Hands nothing on while it has a problem. Close it, or use `with`, to free the tape's disk space."""

    files: tuple[FileReport, ...]
    problems: tuple[Problem, ...]
    problem_count: int
    set_aside: tuple[SetAside, ...]
    _facts: tuple[Fact, ...]
    _published: tuple[PublishedValue, ...]
    _tape: Tape

    def raise_for_problems(self) -> None:
        if self.problem_count:
            raise BadInputError(self.problems, self.problem_count)

    @property
    def facts(self) -> tuple[Fact, ...]:
        self.raise_for_problems()
        return self._facts

    @property
    def published(self) -> tuple[PublishedValue, ...]:
        self.raise_for_problems()
        return self._published

    @property
    def tape_rows(self) -> int:
        return self._tape.rows

    def days(self) -> list[dt.date]:
        self.raise_for_problems()
        return self._tape.days()

    def batches(self, day: dt.date) -> Iterator[Batch]:
        """Prices, quotes, then deals. Within one session or source, rows keep the files' order."""
        self.raise_for_problems()
        return self._tape.batches(day)

    def close(self) -> None:
        self._tape.spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read(
    paths: Iterable[Path | str],
    options: Options | None = None,
    known: RefData | None = None,
    progress: Progress | None = None,
) -> Delivery:
    """Reads files and folders, and checks them against each other and `known`. Bad input does not raise."""
    # Arrow and the contracts take a while to import, and most commands read no files.
    from kupon_intake.reading import Reading

    return Reading(options or Options(), known, progress).run([Path(path) for path in paths])
