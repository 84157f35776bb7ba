"""What corrections can affect. Nothing outside this scope is recalculated."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from kupon_audit.log_view import LogView
from kupon_audit.restate.corrections import Correction, Decision
from kupon_audit.restate.tape import tape_commands
from kupon_contracts.decisions import ReviewRevoked
from kupon_contracts.events import BaseTookEffect, FactCorrection, TapeKind, TapeRecorded
from kupon_contracts.facts import Bond, CalendarDay, Issuer, LifeStep, Opening, SessionHours
from kupon_contracts.restatements import Afresh
from kupon_contracts.rules import QuoteMiddle
from kupon_index.facade import IndexState
from kupon_market.facade import DayTape
from kupon_refdata.impact import impact_of

_LABELS = {"name", "isin"}


@dataclass
class Scope:
    """A bond's price and payments depend on no other bond's rows, so they affect only bases that held it.

    The index service's `ValuesTouched` is not enough: a bond may join a base after its price was corrected.
    """

    since: dt.date
    """The first day on which any price, review or value can differ."""
    bases: dict[str, dt.date] = field(default_factory=dict)
    """Each base whose values can differ, and from when."""
    facts: list[FactCorrection] = field(default_factory=list)
    """The corrected facts, without those that only change a name or an ISIN."""
    bonds: set[str] = field(default_factory=set)
    """The bonds that a review could see differently."""
    revoked: set[str] = field(default_factory=set)
    """The reviews that were revoked while in force."""
    exits: set[tuple[str, dt.date]] = field(default_factory=set)
    """The bases and closes whose exit prices have changed."""

    revived: set[str] = field(default_factory=set)
    """The bases that are now calculated on days on which they were not."""
    is_afresh: bool = False
    """Anything can differ, since the rules themselves may have changed."""

    def add(self, base: str, since: dt.date) -> None:
        self.bases[base] = min(since, self.bases.get(base, since))


def scope_of(
    view: LogView, corrections: Sequence[Correction], live: IndexState, afresh: Afresh | None
) -> Scope:
    scope = Scope(live.today or dt.date.max)
    if afresh:
        every = dict.fromkeys(live.refdata.bases(), afresh.since or dt.date.min)
        scope = Scope(scope.since, every, bonds=set(live.refdata.bonds), is_afresh=True)
    for correction in corrections:
        scope.facts += (fact for fact in correction.facts if not _only_renames(fact))
        for touched in correction.touched:
            if touched.reason or not (correction.facts or correction.tape):
                scope.add(touched.base, touched.since)
        for decision in correction.decisions:
            _add_decision(scope, decision, view)
    refdata = live.refdata
    editions = [edition for recorded in refdata.editions.values() for edition in recorded]
    for fact in scope.facts:
        since, impact = fact.since or dt.date.min, impact_of(fact.fact, refdata)
        scope.since = min(scope.since, since)
        scope.bonds.update(impact.screened, impact_of(fact.supersedes or fact.fact, refdata).screened)
        bases = set(impact.bases)
        if isinstance(fact.fact, CalendarDay | SessionHours):
            # It concerns every base, but starts none that is dormant.
            bases &= {b for e in editions for b in refdata.start_dates(e.definition, live.first_day or since)}
        for base in bases.union(b for b in live.members if live.held_since(b, impact.valued, since)):
            scope.add(base, since)
    for (day, kind), bonds in _corrected_tape(view, corrections).items():
        scope.since = min(scope.since, day)
        scope.bonds |= bonds
        for base in (base for base in refdata.bases() if live.held_since(base, bonds, day)):
            rules = (edition.definition.prices for edition in refdata.editions[refdata.bases()[base]])
            if any(isinstance(rule, QuoteMiddle) == (kind == "quotes") for rule in rules):
                scope.add(base, day)
    for fact in filter(_revives, scope.facts):
        scope.revived.update(impact_of(fact.fact, refdata).bases)
    scope.since = min([scope.since, *scope.bases.values()])
    scope.bases = {base: since for base, since in scope.bases.items() if base in refdata.bases()}
    return scope


def _add_decision(scope: Scope, decision: Decision, view: LogView) -> None:
    if not isinstance(decision, ReviewRevoked):
        scope.exits.add((decision.base, decision.date))
        return
    scope.revoked.add(decision.id)
    # An exclusion also reaches bases that its approval did not name.
    for _, took in view.events(BaseTookEffect):
        if decision.id in took.base.reviews:
            scope.add(took.base.base, took.base.effective)


def _revives(correction: FactCorrection) -> bool:
    new, old = correction.fact, correction.supersedes
    if isinstance(new, Opening) and not new.cancelled:
        return not isinstance(old, Opening) or old.cancelled or new.date < old.date
    return isinstance(old, LifeStep) and old.step == "terminate" and not old.cancelled


def _only_renames(correction: FactCorrection) -> bool:
    new, old = correction.fact, correction.supersedes
    if old is None or not isinstance(new, Bond | Issuer):
        return False
    return new.model_dump(exclude=_LABELS) == old.model_dump(exclude=_LABELS)


def _corrected_tape(
    view: LogView, corrections: Sequence[Correction]
) -> dict[tuple[dt.date, TapeKind], set[str]]:
    """The bonds by day and kind, with those that an amended deal named before."""
    found: dict[tuple[dt.date, TapeKind], set[str]] = defaultdict(set)
    moments = {correction.moment for correction in corrections}
    for rows in (rows for correction in corrections for rows in correction.tape):
        found[rows.date, rows.kind].update(rows.bonds)
    for (day, kind), bonds in found.items():
        recorded = view.find(TapeRecorded, subject=kind, day=day) if kind == "deals" else ()
        tape = DayTape()
        for row, command in zip(recorded, tape_commands(view, recorded), strict=True):
            amended = tape.add(command).amended
            bonds.update(bond for bond, _ in amended if row.moment in moments)
    return found
