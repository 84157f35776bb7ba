"""Every correction in the log, and whether it has been restated."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kupon_audit.log_view import LogView
from kupon_bonds.calendar import Calendar
from kupon_contracts.decisions import ExitPriceCorrected, ExitPriceWithdrawn, ReviewRevoked
from kupon_contracts.events import (
    ExitPriceStated,
    FactCorrection,
    FactsCorrected,
    RestatementApproved,
    RestatementDeclined,
    RestatementProposed,
    TapeCorrected,
    ValuesTouched,
)
from kupon_contracts.message import Event
from kupon_log.tables import EventRow

CorrectionState = Literal["awaiting", "proposed", "declined", "restated", "absorbed"]
"""`absorbed`: it came while its session was open, before any value that it could change."""
Decision = ReviewRevoked | ExitPriceStated | ExitPriceWithdrawn
"""What a person changed about a review after it had begun to take effect."""


@dataclass(frozen=True)
class Correction:
    """One command's corrections. With no facts or tape, it is a decision that outdated published values."""

    moment: int
    author: str
    recorded: dt.datetime
    reason: str
    facts: tuple[FactCorrection, ...]
    tape: tuple[TapeCorrected, ...]
    touched: tuple[ValuesTouched, ...]
    state: CorrectionState
    restatement: str | None
    decisions: tuple[Decision, ...] = ()

    @property
    def since(self) -> dt.date:
        """The first day that it can affect."""
        days = [*(fact.since or dt.date.min for fact in self.facts), *(rows.date for rows in self.tape)]
        days += (each.effective if isinstance(each, ReviewRevoked) else each.date for each in self.decisions)
        return min(days or [values.since for values in self.touched])

    @property
    def is_open(self) -> bool:
        """A declined correction stays open: its facts stand, so any later recalculation has them."""
        return self.state not in ("restated", "absorbed")

    def is_ripe(self, clock: dt.datetime, calendar: Calendar) -> bool:
        """Intraday values are restated by whole days, so a session that is open has to close first."""
        if self.tape:
            return all(calendar.closes_at(rows.date, rows.session) <= clock for rows in self.tape)
        opens, closes = calendar.hours(clock.date())["main"]
        return self.since < clock.date() or not opens <= clock.time() < closes


class _Ruling(NamedTuple):
    state: CorrectionState
    restatement: str | None


def corrections(view: LogView) -> list[Correction]:
    """Oldest first."""
    rows = view.find(FactsCorrected, TapeCorrected, ValuesTouched)
    turns: dict[int, list[tuple[EventRow, Event]]] = defaultdict(list)
    for row, event in zip(rows, view.load(Event, rows), strict=True):
        turns[row.moment].append((row, event))
    for row, revoked in view.events(ReviewRevoked):
        turns[row.moment] += [(row, revoked)] if revoked.in_force else []
    turns = {moment: turn for moment, turn in sorted(turns.items()) if turn}
    rows = [
        r for r in view.find(ExitPriceCorrected, ExitPriceStated, ExitPriceWithdrawn) if r.moment in turns
    ]
    for row, event in zip(rows, view.load(Event, rows), strict=True):
        turns[row.moment].append((row, event))
    rulings = _rulings(view)
    approvals = {row.moment: row.subject for row in view.find(RestatementApproved)}
    return [_correction(turn, rulings.get(moment), approvals.get(moment)) for moment, turn in turns.items()]


def _correction(
    turn: list[tuple[EventRow, Event]], ruling: _Ruling | None, approved: str | None
) -> Correction:
    row, events = turn[0][0], [event for _, event in turn]
    facts = tuple(fact for event in events if isinstance(event, FactsCorrected) for fact in event.corrections)
    tape = tuple(event for event in events if isinstance(event, TapeCorrected))
    touched = tuple(event for event in events if isinstance(event, ValuesTouched))
    consequence = (
        f"the open session's values chained from a close that {approved} restated"
        if approved
        else "a base took effect after its first day"
    )
    closed = {(values.base, values.since) for values in touched}
    exits = (event for event in events if isinstance(event, ExitPriceStated | ExitPriceWithdrawn))
    revoked = (event for event in events if isinstance(event, ReviewRevoked))
    decisions = (*revoked, *(event for event in exits if (event.base, event.date) in closed))
    absorbed = not (facts or touched or decisions or any(rows.session_closed for rows in tape))
    ruling = ruling or _Ruling("absorbed" if absorbed else "awaiting", None)
    own = (
        e.reason
        for e in events
        if isinstance(e, FactsCorrected | TapeCorrected | ReviewRevoked | ExitPriceCorrected)
    )
    reason = next(own, None) or next((values.reason for values in touched if values.reason), consequence)
    return Correction(row.moment, row.actor, row.recorded, reason, facts, tape, touched, *ruling, decisions)


def _rulings(view: LogView) -> dict[int, _Ruling]:
    """By the moment of the correction."""
    found: dict[int, _Ruling] = {}
    rows = view.find(RestatementApproved, RestatementDeclined)
    for event in view.load(Event, rows):
        assert isinstance(event, RestatementApproved | RestatementDeclined)
        state: CorrectionState = "restated" if isinstance(event, RestatementApproved) else "declined"
        found |= dict.fromkeys(event.corrections, _Ruling(state, event.restatement))
    if proposed := view.last(RestatementProposed, after=rows[-1].moment if rows else None):
        (proposal,) = view.load(RestatementProposed, [proposed])
        found |= dict.fromkeys(proposal.corrections, _Ruling("proposed", proposal.restatement))
    return found
