"""What became of each row of a delivery, and what is doubtful about the rows that were taken."""

from collections import Counter, defaultdict
from typing import NamedTuple

from kupon_intake.problems import Place, visible
from kupon_intake.reports import Doubt, Fate, RowCount

BOND_SET_ASIDE = "their bond is set aside"
_LISTED_A_FILE = 50


class TableId(NamedTuple):
    """One table of one file. A block that mixes several tables has an id for each."""

    file: str
    block: str | None
    name: str

    def at(self, row: int | None) -> Place:
        return Place(self.file, self.block, row)


class Accounts:
    """A row is recorded unless it is counted here, so a reader must count each row that it drops."""

    def __init__(self) -> None:
        self._fates: dict[TableId, Counter[tuple[Fate, str]]] = defaultdict(Counter)
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._doubts: dict[str, list[Doubt]] = defaultdict(list)
        self._unlisted: Counter[str] = Counter()

    def count(self, table: TableId, fate: Fate, why: str, rows: int = 1) -> None:
        if rows:
            self._fates[table][fate, why] += rows

    def repeated(self, table: TableId, rows: int = 1) -> None:
        self.count(table, "repeated", "another row says the same", rows)

    def note(self, file: str, text: str) -> None:
        """A remark on how a file was read."""
        if len(self._notes[file]) < _LISTED_A_FILE:
            self._notes[file][visible(text)] = None

    def doubt(self, place: Place, text: str) -> None:
        """A warning: the input is taken as it stands, but may make a value wrong."""
        doubt = Doubt(visible(place.file), place.block and visible(place.block), place.row, visible(text))
        listed = self._doubts[place.file]
        if doubt in listed:
            return
        if len(listed) < _LISTED_A_FILE:
            listed.append(doubt)
        else:
            self._unlisted[place.file] += 1

    def fates(self, table: TableId, rows: int) -> tuple[RowCount, ...]:
        others = [RowCount(fate, count, visible(why)) for (fate, why), count in self._fates[table].items()]
        recorded = rows - sum(other.rows for other in others)
        return (*([RowCount("recorded", recorded)] if recorded else []), *others)

    def notes(self, file: str) -> tuple[str, ...]:
        return tuple(self._notes[file])

    def doubts(self) -> tuple[Doubt, ...]:
        more = (
            Doubt(visible(file), None, None, f"{count:,} more warnings are not listed")
            for file, count in self._unlisted.items()
        )
        return (*(doubt for listed in self._doubts.values() for doubt in listed), *more)
