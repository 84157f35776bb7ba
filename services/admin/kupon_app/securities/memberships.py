"""Which bases hold a bond, and the decision that keeps it in or out of each."""

import datetime as dt
import json
from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from pydantic_core import from_json

from kupon_app.app import App
from kupon_app.folds import Fold
from kupon_app.operation import Reply
from kupon_contracts.events import BaseTookEffect, ReviewApproved, ReviewDeclined, ReviewProposed
from kupon_contracts.reviews import Base, Candidate, Judgement, Review, ReviewKind
from kupon_contracts.sentences import Coded
from kupon_log.log import Log
from kupon_log.tables import EventRow

_LONGEST_OVERDUE = dt.timedelta(31)
_OF_A_REVIEW = (ReviewProposed, ReviewApproved, ReviewDeclined)


class ScreenVerdict(Reply):
    screen: str
    clause: str | None
    outcome: str
    seen: str
    seen_code: Coded | None
    needed: str
    needed_code: Coded | None


class Grounds(Reply):
    """What one review said of the bond."""

    review: str
    kind: ReviewKind
    formation: dt.date
    cause: str
    cause_code: Coded | None
    approver: str | None
    """Absent where it followed from the rules alone, or is not approved."""
    excluded: bool
    judgements: tuple[Judgement, ...]
    verdicts: tuple[ScreenVerdict, ...]
    """Empty where the review did not screen it."""
    left_out: str | None = None
    """Why it is not in, though it passed every screen."""
    left_out_code: Coded | None = None


class Coming(Reply):
    joins: bool
    effective: dt.date
    approved: bool
    grounds: Grounds


class Membership(Reply):
    base: str
    family: str
    indices: tuple[str, ...]
    state: Literal["in", "left", "out"]
    """`out`: it has never been in."""
    since: dt.date | None
    """The day on which it joined, or left."""
    weight: Decimal | None
    """In %, when the base in force was formed."""
    departure: Grounds | None
    """The decision by which it left."""
    screening: Grounds | None
    """The last screening behind the base in force."""
    coming: tuple[Coming, ...]


class _InForce(NamedTuple):
    base: Base
    moment: int


@dataclass
class _History:
    bases: dict[str, dict[dt.date, _InForce]] = field(default_factory=dict)
    dates: dict[str, list[dt.date]] = field(default_factory=dict)
    """By base, ascending."""
    held: dict[tuple[str, str], set[dt.date]] = field(default_factory=dict)
    """By bond and base: the dates of the bases that hold it."""
    reviews: set[str] = field(default_factory=set)

    def take(self, row: EventRow, event: BaseTookEffect) -> None:
        base, dated = event.base, self.bases.setdefault(event.base.base, {})
        if replaced := dated.get(base.effective):
            for line in replaced.base.constituents:
                self.held[line.bond, base.base].discard(base.effective)
        else:
            insort(self.dates.setdefault(base.base, []), base.effective)
        dated[base.effective] = _InForce(base, row.moment)
        for line in base.constituents:
            self.held.setdefault((line.bond, base.base), set()).add(base.effective)
        self.reviews.update(base.reviews)


_HISTORY = Fold(BaseTookEffect, _History, _History.take)


def holders(app: App, bonds: list[str]) -> dict[str, tuple[str, ...]]:
    """The bases in force that hold each bond."""
    with _HISTORY.of(app) as history:
        return {
            bond: tuple(
                base
                for base, dates in sorted(history.dates.items())
                if dates[-1] in history.held.get((bond, base), ())
            )
            for bond in bonds
        }


def memberships(app: App, bond: str, today: dt.date) -> list[Membership]:
    """One for each base that has been in force: those that hold the bond first, then those that it left."""
    with _HISTORY.of(app) as history:
        pending = list(_pending(app, today, history.reviews))
        known = app.refdata().bases()
        found = [
            _membership(app, history, bond, base, pending) for base in sorted(history.dates) if base in known
        ]
    return sorted(found, key=lambda one: ("in", "left", "out").index(one.state))


def _membership(
    app: App, history: _History, bond: str, code: str, pending: list[tuple["_Read", bool]]
) -> Membership:
    dates, dated, held = history.dates[code], history.bases[code], history.held.get((bond, code), set())
    current, state, since, departure = dated[dates[-1]], "out", None, None
    if dates[-1] in held:
        state, at = "in", len(dates) - 1
        while at and dates[at - 1] in held:
            at -= 1
        since = dates[at]
    elif held:
        state, since = "left", dates[bisect_left(dates, max(held)) + 1]
        departure = _departure(app, bond, dated[max(held)].base, dated[since])
    screenings = (read for read in reversed(_behind(app, current)) if read.candidates)
    screening = next((_grounds(app, read, bond) for read in screenings), None)
    coming = (
        Coming(
            joins=state != "in",
            effective=read.review.effective,
            approved=approved,
            grounds=_grounds(app, read, bond),
        )
        for read, approved in pending
        for draft in read.review.drafts
        if draft.base == code and any(line.bond == bond for line in draft.constituents) != (state == "in")
    )
    definition = app.refdata().edition(current.base.family, dates[-1]).definition
    return Membership.model_validate(
        {
            "base": code,
            "family": current.base.family,
            "indices": [index.code for index in definition.indices_of(code)],
            "state": state,
            "since": since,
            "weight": next(
                (line.weight_pct for line in current.base.constituents if line.bond == bond), None
            ),
            "departure": departure,
            "screening": screening,
            "coming": list(coming),
        }
    )


def _departure(app: App, bond: str, before: Base, after: _InForce) -> Grounds | None:
    told = [_grounds(app, read, bond) for read in _behind(app, after) if read.review.id not in before.reviews]
    ranked = sorted(told, key=lambda one: (not one.excluded, not one.verdicts))
    return ranked[0] if ranked else None


class _Read(NamedTuple):
    review: Review
    """Without its candidates."""
    candidates: str
    """Still JSON, and empty if the review screened no bond."""
    seq: int

    def candidate(self, bond: str) -> Candidate:
        at = self.candidates.find(f'{{"bond":{json.dumps(bond, ensure_ascii=False)},"verdicts":')
        if at < 0:
            return Candidate(bond=bond, verdicts=())
        return Candidate.model_validate(json.JSONDecoder().raw_decode(self.candidates, at)[0])


@lru_cache(maxsize=32)
def _read(log: Log, stream: str, seq: int) -> _Read:
    """Leaves the candidates undecoded: they are megabytes, and a bond's page needs one of them.

    The longer the log, the more often that page needs a review that is not in this cache. The cut relies on
    the stored form, whose fields keep their order and whose texts have their quotes escaped.
    """
    entry = log.entry(stream, seq)
    payload = entry.payload if entry.version == ReviewProposed.schema_version else entry.message.encode()
    head, _, candidates = payload.decode().partition(',"candidates":[')
    review = Review.model_validate(from_json(head, allow_partial=True)["review"])
    return _Read(review, "" if candidates.startswith("]") else candidates, seq)


def _behind(app: App, in_force: _InForce) -> list[_Read]:
    """The reviews that formed a base, oldest first, each as it stood when the base took effect."""
    return [
        _read(app.store.log, row.stream, row.seq)
        for name in in_force.base.reviews
        for row in app.store.cache.find(ReviewProposed, subject=name, as_of=in_force.moment)[-1:]
    ]


def _pending(app: App, today: dt.date, in_force: set[str]) -> Iterator[tuple[_Read, bool]]:
    """The reviews that are open or still to take effect, and whether each is approved."""
    cache = app.store.cache
    recent = cache.find(ReviewProposed, since=today - _LONGEST_OVERDUE)
    for name in dict.fromkeys(row.subject for row in recent if row.subject not in in_force):
        last = max(cache.find(*_OF_A_REVIEW, subject=name), key=lambda row: row.seq)
        if last.type != ReviewDeclined.__name__:
            latest = cache.find(ReviewProposed, subject=name)[-1]
            yield _read(app.store.log, latest.stream, latest.seq), last.type == ReviewApproved.__name__


def _grounds(app: App, read: _Read, bond: str) -> Grounds:
    review, candidate = read.review, read.candidate(bond)
    screens = app.refdata().edition(review.family, review.effective).definition.screen
    clauses = {str(screen.rule): screen.clause for screen in screens}
    codes = candidate.verdicts_code or [(None, None)] * len(candidate.verdicts)
    approvals = app.store.cache.events(ReviewApproved, subject=review.id)
    judgements = tuple(one for one in review.judgements if getattr(one.act, "bond", None) == bond)
    return Grounds(
        review=review.id,
        **review.model_dump(include={"kind", "formation", "cause", "cause_code"}),
        approver=next((event.approver for row, event in approvals if row.seq > read.seq), None),
        excluded=bond in review.excludes or any(one.act.act == "exclude" for one in judgements),
        judgements=judgements,
        verdicts=tuple(
            ScreenVerdict(
                **verdict._asdict(), clause=clauses.get(verdict.screen), seen_code=seen, needed_code=needed
            )
            for verdict, (seen, needed) in zip(candidate.verdicts, codes, strict=True)
        ),
        left_out=candidate.left_out,
        left_out_code=candidate.left_out_code,
    )
