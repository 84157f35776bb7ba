"""Withdrawing one recorded fact, named by its key, or a close that should never have been held."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Annotated, Literal

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError
from kupon_app.ingest.recording import Acted, act
from kupon_app.operation import OPERATORS, Request, operation
from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import SessionOpened
from kupon_contracts.facts import CalendarDay, Edition, Fact
from kupon_contracts.model import Code, Reason
from kupon_refdata.refdata import RefData

Table = Literal[
    "actions",
    "bases",
    "bonds",
    "calendar",
    "cashflows",
    "curve",
    "editions",
    "hours",
    "issuers",
    "lives",
    "opening",
    "payments",
    "ratings",
    "sources",
]
_NAMED = 8


class WithdrawRequest(Request):
    table: Table
    key: Annotated[tuple[Code, ...], Field(min_length=1, max_length=5)]
    """The row's key, or as much of its beginning as tells the row from the others. Dates are ISO."""
    reason: Reason


class WithdrawCloseRequest(Request):
    date: Day
    until: Day | None = None
    """The last day, if there are several."""
    reason: Reason


@operation("POST", "/withdrawals", OPERATORS)
def withdraw(app: App, request: WithdrawRequest) -> Acted:
    """Cancels one row of reference data, or an edition. If it bore on past days, that is a correction."""
    return act(app, withdrawal_of(app.refdata(app.store.wait()), request))


@operation("POST", "/withdrawals/closes", OPERATORS)
def withdraw_close(app: App, request: WithdrawCloseRequest) -> Acted:
    """Records that these days had no session. The next restatement withdraws their values."""
    opened = app.store.cache.find(SessionOpened, since=request.date, until=request.until or request.date)
    calendar = app.refdata().calendar
    days = sorted({row.day for row in opened if row.day and calendar.kind(row.day) != "closed"})
    if not days:
        raise NotFoundError(
            "No session that stands was held then. To close a coming day, load a calendar row."
        )
    facts = tuple(CalendarDay(date=day, day="closed") for day in days)
    return act(app, RecordFacts(facts=facts, reason=request.reason))


def withdrawal_of(refdata: RefData, request: WithdrawRequest) -> RecordFacts:
    key = [part.casefold() for part in request.key]
    rows = [row for row in _rows(refdata, request.table, request.key[0]) if not row.cancelled]
    alike = [row for row in rows if [part.casefold() for part in key_of(row)[: len(key)]] == key]
    found = [row for row in alike if len(key_of(row)) == len(key)] or alike
    if not found:
        near = [row for row in rows if key_of(row)[0].casefold() == key[0]]
        those = f" There are: {_listed(near)}." if near else ""
        raise NotFoundError(f"No row of {request.table} stands under the key {' '.join(request.key)}.{those}")
    if len(found) > 1:
        raise BadInputError(f"{len(found)} rows of {request.table} begin so. Name one: {_listed(found)}.")
    return RecordFacts(
        facts=(found[0].model_copy(update={"cancelled": True}),),
        reason=request.reason,
        corrects_editions=isinstance(found[0], Edition) or None,
    )


def key_of(fact: Fact) -> list[str]:
    return [str(part) for part in fact.key[1:] if part is not None]


def _listed(rows: Sequence[Fact]) -> str:
    more = f"; and {len(rows) - _NAMED:,} earlier" if len(rows) > _NAMED else ""
    return "; ".join(" ".join(key_of(row)) for row in rows[-_NAMED:]) + more


def _rows(refdata: RefData, table: Table, first: str) -> Iterable[Fact]:
    tables: dict[Table, Iterable[Iterable[Fact]]] = {
        "actions": refdata.actions.values(),
        "bases": (supplies.values() for supplies in refdata.supplied.values()),
        "bonds": map(refdata.versions_of, refdata.bonds),
        "calendar": [(CalendarDay(date=date, day=day) for date, day in refdata.days.items())],
        "cashflows": (
            refdata.cashflows(bond) for bond in refdata.bonds if bond.casefold() == first.casefold()
        ),
        "curve": [refdata.curves.values()],
        "editions": refdata.editions.values(),
        "hours": [refdata.hours],
        "issuers": [refdata.issuers.values()],
        "lives": refdata.lives.values(),
        "opening": [refdata.openings.values()],
        "payments": refdata.payments.values(),
        "ratings": refdata.ratings.values(),
        "sources": refdata.sources.values(),
    }
    return chain.from_iterable(tables[table])
