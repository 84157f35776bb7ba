"""Replay: working the published values out again from the log."""

import datetime as dt
from dataclasses import asdict
from typing import Literal

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import STAFF, Reply, Request, operation
from kupon_audit import replay as audit
from kupon_contracts.model import Code


class ReplayRequest(Request):
    """With no field, the whole log."""

    index: Code | None = None
    since: Day | None = None
    until: Day | None = None


class FirstDifference(Reply):
    text: str
    kind: Literal["event", "recalculation", "snapshot", "cache", "failure"]
    moment: int
    position: str
    index: str | None
    date: dt.date | None
    field: str | None
    recorded: str | None
    replayed: str | None


class ReplayReport(Reply):
    ok: bool
    whole: bool
    """If not, it set out from a snapshot, which only a whole replay checks."""
    through: int
    """The last moment of the log as it stood."""
    commands: int
    events: int
    values: int
    intraday_values: int
    bases: int
    snapshots: int
    recalculations: int
    difference: FirstDifference | None


@operation("POST", "/replay", STAFF, need="read")
def replay(app: App, request: ReplayRequest) -> ReplayReport:
    """Recalculates from the commands alone, and names the first difference from what is recorded."""
    since, until = request.since, request.until
    if since and until and until < since:
        raise BadInputError(f"The range ends on {until}, before it begins on {since}.")
    index = request.index and named("index", request.index, app.refdata().indices())
    found = audit.replay(
        app.store,
        since=since,
        until=until,
        index=index,
        progress=lambda done, total: app.progress("Replaying", done, total),
    )
    whole, first = not (index or since or until), found.difference
    if not (whole or first or found.tally.commands):
        days = f"on {since}" if since == until else f"from {since or 'the start'} to {until or 'the end'}"
        subject = f"{index} has no value" if index else "There is no session"
        raise NotFoundError(f"{subject} {days}." if since or until else f"{subject}.")
    return ReplayReport(
        ok=first is None,
        whole=whole,
        through=found.through,
        difference=FirstDifference(text=str(first), **asdict(first)) if first else None,
        **asdict(found.tally),
    )
