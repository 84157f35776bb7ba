"""The `eventsourcing` library on SQLite, with its defaults, doing the least that records the same deals."""

import csv
import time
from decimal import Decimal
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

_A_COMMIT = 1000


class Rates(NamedTuple):
    """Deals a second."""

    write: float
    replay: float


class Day(Aggregate):
    def __init__(self) -> None:
        self.deals = 0

    @event("Dealt")
    def record(self, deal: str, time: str, bond: str, price: Decimal, quantity: int, terms: str) -> None:
        self.deals += 1


def measure(deals: Path, database: Path) -> Rates:
    """Reading the CSV is left out of the library's time, and no index is calculated."""
    for stale in database.parent.glob(f"{database.name}*"):
        stale.unlink()
    settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": str(database)}
    application: Application[UUID] = Application(env=settings)
    days, written, writing = [], 0, 0.0
    with deals.open(newline="") as file:
        for _, rows in groupby(csv.DictReader(file), key=lambda row: row["time"][:10]):
            days.append(day := Day())
            while commit := [_fields(row) for row in islice(rows, _A_COMMIT)]:
                began = time.perf_counter()
                for fields in commit:
                    day.record(*fields)
                application.save(day)
                writing += time.perf_counter() - began
                written += len(commit)
    began = time.perf_counter()
    replayed = sum(_replay(application, day.id) for day in days)
    replaying = time.perf_counter() - began
    application.close()
    if replayed != written:
        raise RuntimeError(f"The library wrote {written} deals and replayed {replayed}.")
    return Rates(written / writing, replayed / replaying)


def _fields(row: dict[str, str]) -> tuple[Any, ...]:
    terms = " ".join(row.get(column, "") for column in ("mode", "session", "period", "settlement"))
    return row["deal"], row["time"], row["bond"], Decimal(row["price"]), int(row["quantity"]), terms


def _replay(application: Application[UUID], day: UUID) -> int:
    replayed: Day = application.repository.get(day)
    return replayed.deals
