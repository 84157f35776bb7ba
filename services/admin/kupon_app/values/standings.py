"""Where each index stands: its last value, or why it has none."""

import datetime as dt
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal, cast

from pydantic import Field

from kupon_app.app import App
from kupon_app.history import first_day
from kupon_app.operation import Reply
from kupon_app.values.cures import cures_of
from kupon_app.values.intraday import time_of
from kupon_bonds.calendar import Calendar
from kupon_contracts.definition import Definition, Index, IndexKind
from kupon_contracts.events import CloseHeld, IntradayPublished
from kupon_contracts.sentences import Coded
from kupon_contracts.sessions import Session, session_key
from kupon_index.facade import CORE as INDEX
from kupon_log.cache import Cache
from kupon_log.tables import ValueRow
from kupon_refdata.refdata import RefData

IndexState = Literal[
    "calculated", "frozen", "opening", "held", "waiting", "dormant", "suspended", "terminated"
]
_LATELY = dt.timedelta(14)


class IndexStanding(Reply):
    index: str
    family: str
    base: str
    kind: IndexKind
    state: IndexState
    """`opening`: only the value that it was taken over at. `waiting`: that day has not come."""
    why: str | None = None
    """Why it has no current value."""
    value: Decimal | None = None
    date: dt.date | None = None
    session: str | None = None
    revision: int | None = None
    change_pct: Decimal | None = None
    """From the main close of the working day before."""
    yield_pct: Decimal | None = Field(default=None, alias="yield")
    duration: int | None = None
    intraday_value: Decimal | None = None
    """The latest instant of a main session that is still open."""
    intraday_time: dt.time | None = None


class Hold(Reply):
    """A base's first held close. Its later ones wait behind it."""

    family: str
    base: str
    date: dt.date
    session: Session
    reason: str
    reason_code: Coded | None = None
    unpriced: tuple[str, ...]
    releasable: bool
    cures: tuple[str, ...] = ()
    """What ends the hold. Any one will do; the first is the one to prefer."""


class Standings(Reply):
    indices: tuple[IndexStanding, ...]
    held: tuple[Hold, ...]


def standings(app: App) -> Standings:
    moment, refdata, clock = app.reference()
    cache, first = app.store.cache, first_day(app)
    indices, held = [], []
    for definition in refdata.definitions(clock.date() if clock else dt.date.min):
        for base in definition.bases:
            closes = {i: _last_closes(cache, i.code, clock, moment) for i in definition.indices_of(base)}
            hold = _hold(app, base, [rows[0] for rows in closes.values() if rows], moment)
            instants = _instants(cache, refdata.calendar, definition, base, clock, moment)
            held += [hold] if hold else []
            for index, rows in closes.items():
                fields = _figures(rows) if rows else _why_none(refdata, definition, index, first, clock)
                fields |= instants.get(index.code, {})
                fields |= {"state": "held", "why": f"since {hold.date}: {hold.reason}"} if hold else {}
                if clock and (stop := refdata.stop_of(index.code, clock.date())):
                    state = "suspended" if stop.step == "suspend" else "terminated"
                    fields |= {"state": state, "why": f"since {stop.date}"}
                names = {"index": index.code, "family": definition.family, "base": base, "kind": index.kind}
                indices.append(IndexStanding.model_validate(names | fields))
    return Standings(indices=tuple(indices), held=tuple(held))


def _last_closes(cache: Cache, index: str, clock: dt.datetime | None, moment: int) -> list[ValueRow]:
    """The newest first, and enough of them to include the previous working day's."""
    lately = clock and cache.values(index, since=clock.date() - _LATELY, as_of=moment, newest_first=True)
    return lately or cache.values(index, as_of=moment, newest_first=True, limit=8)


def _figures(rows: list[ValueRow]) -> dict[str, object]:
    last = rows[0]
    before = next((row.value for row in rows if row.date < last.date and row.session == "main"), None)
    change = None
    if before and last.value is not None:
        change = (100 * (last.value - before) / before).quantize(Decimal("0.01"), ROUND_HALF_UP) + 0
    figures = last.model_dump(include={"state", "value", "date", "session", "revision", "yield_pct"})
    return figures | {"duration": last.duration_days, "change_pct": change}


def _why_none(
    refdata: RefData, definition: Definition, index: Index, first: dt.date | None, clock: dt.datetime | None
) -> dict[str, object]:
    if first is None:
        return {"state": "waiting" if index.code in refdata.openings else "dormant", "why": "no session yet"}
    level = refdata.takeover(index, first)
    start_date = refdata.start_dates(definition, first).get(index.base)
    if begins := (level.date if level else None) or (start_date if index.kind == "gross" else None):
        if clock and begins < clock.date() and index.code not in refdata.openings:
            return {"state": "waiting", "why": "it has never had a base with a bond"}
        return {"state": "waiting", "why": f"it sets out from the close of {begins}"}
    start = f"its start, {index.start.date}, lies before the data" if index.start else "it has no start value"
    return {"state": "dormant", "why": f"no opening value is given, and {start}"}


def _hold(app: App, base: str, published: list[ValueRow], moment: int) -> Hold | None:
    for _, hold in app.store.cache.events(CloseHeld, subject=base, as_of=moment, newest_first=True, limit=1):
        closes = (
            session_key(row.date, cast(Session, row.session)) for row in published if row.state != "opening"
        )
        if all(close < session_key(hold.date, hold.session) for close in closes):
            # A close that is no longer wanted ends its hold without being published.
            with app.state(INDEX) as state:
                is_held = base in state.held
            return (
                Hold.model_validate(hold.model_dump() | {"cures": cures_of(app, hold)}) if is_held else None
            )
    return None


def _instants(
    cache: Cache,
    calendar: Calendar,
    definition: Definition,
    base: str,
    clock: dt.datetime | None,
    moment: int,
) -> dict[str, dict[str, object]]:
    if not (
        clock and definition.publication.every_seconds and clock < calendar.closes_at(clock.date(), "main")
    ):
        return {}
    latest = cache.events(
        IntradayPublished, subject=base, day=clock.date(), as_of=moment, newest_first=True, limit=1
    )
    return {
        series.index: {
            "intraday_value": Decimal(series.value_cents[-1]).scaleb(-2),
            "intraday_time": time_of(event.intraday.last),
        }
        for _, event in latest
        for series in event.intraday.series
    }
