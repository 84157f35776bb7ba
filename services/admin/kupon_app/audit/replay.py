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
from kupon_audit.replay.meaning import EngineDifference
from kupon_contracts.engine import ENGINE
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


class DifferenceOfEngines(Reply):
    """A figure that an earlier engine recorded, and that this release gives otherwise."""

    moment: int
    index: str
    """An index, a base, or for a price the family."""
    date: dt.date
    what: str
    recorded: str
    replayed: str
    restatement: str | None
    """The ruling on it. Until there is one, the replay fails."""


class EngineRuling(Reply):
    restatement: str
    outcome: Literal["approved", "declined"]
    proposer: str
    decided_by: str
    since: dt.date | None


class ReplayReport(Reply):
    ok: bool
    reproduced: bool = True
    """Whether this engine's own turns came out as recorded."""
    engine: int = ENGINE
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
    earlier_commands: int = 0
    """Those of an earlier engine, whose turns are compared by their meaning."""
    difference: FirstDifference | None
    """The first in this engine's turns, or else the first in an earlier engine's that has no ruling."""
    differences: tuple[DifferenceOfEngines, ...] = ()
    rulings: tuple[EngineRuling, ...] = ()


@operation("POST", "/replay", STAFF, need="read")
def replay(app: App, request: ReplayRequest) -> ReplayReport:
    """Recalculates from the commands alone, and names the first difference from what is recorded.

    Over the turns of an earlier engine, it lists every price, base, value and indicator that differs.
    """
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
    unruled = next((each for each, ruling in found.engine_differences if ruling is None), None)
    rulings = dict.fromkeys(ruling for _, ruling in found.engine_differences if ruling)
    return ReplayReport(
        ok=not (first or unruled),
        reproduced=first is None,
        whole=whole,
        through=found.through,
        difference=FirstDifference(text=str(first), **asdict(first))
        if first
        else unruled and _as_first(unruled),
        differences=tuple(
            DifferenceOfEngines(index=each.subject, restatement=ruling and ruling.restatement, **asdict(each))
            for each, ruling in found.engine_differences
        ),
        rulings=tuple(EngineRuling(**ruling._asdict()) for ruling in rulings),
        **asdict(found.tally),
    )


def _as_first(found: EngineDifference) -> FirstDifference:
    return FirstDifference(
        text=f"{found.subject} on {found.date}, {found.what}: an earlier engine recorded {found.recorded}, "
        f"and engine {ENGINE} gives {found.replayed}.",
        kind="event",
        position=f"commands:{found.moment}",
        index=found.subject,
        field=found.what,
        **{name: getattr(found, name) for name in ("moment", "date", "recorded", "replayed")},
    )
