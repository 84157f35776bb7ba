"""Says where the corrected data would have chosen another base than the one that stands."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import localcontext

from kupon_audit.log_view import LogView
from kupon_audit.restate.bases import DERIVED, Bases, Succession
from kupon_audit.restate.scope import Scope
from kupon_base.facade import (
    Watch,
    causes_in_facts,
    causes_in_prices,
    claims,
    first_bonds,
    holdings_of,
    judge,
    plan_for,
    screening_of,
    work_out,
)
from kupon_contracts.core import EXACT
from kupon_contracts.events import ReviewApproved, ReviewProposed
from kupon_contracts.facts import Action, Rating, SuppliedBase
from kupon_contracts.prices import SessionPrices
from kupon_contracts.reviews import Constituent, Review
from kupon_contracts.sentences import (
    Sentence,
    all_recorded,
    recorded,
    say,
)
from kupon_refdata.failures import RULE_ERRORS


class BaseNotes:
    """Each review is formed again at its own close, with its judgements, from the bases that stood."""

    def __init__(self, view: LogView, start: int, bases: Bases, scope: Scope) -> None:
        self.notes: list[Sentence] = []
        self._bases, self._since = bases, scope.since
        self._unspread: set[str] = set()
        facts = [correction.fact for correction in scope.facts]
        self._supplies = {(f.base, f.effective) for f in facts if isinstance(f, SuppliedBase)}
        self._bonds, self._only_prices = scope.bonds, not (facts or scope.is_afresh)
        self._former_prices = bases.state.history.copy()
        self._grounds = sorted((f.date, f.subject) for f in facts if isinstance(f, Rating | Action))
        self._approved = {row.subject for row in view.find(ReviewApproved, after=start)}
        names = dict.fromkeys(row.subject or "" for row in view.find(ReviewProposed, after=start))
        found = (review for name in names if (review := bases.reviews.get(name)))
        self._reviews = sorted(filter(self._matters, found), key=lambda review: review.priced)

    def after_session(self, prices: SessionPrices, former: SessionPrices | None) -> None:
        """`former` is the session as base management had it."""
        if former and self._only_prices:
            self._former_prices.add(former, self._bases.state.refdata)
        if prices.session == "main":
            self._after_close(prices.date)

    def _after_close(self, day: dt.date) -> None:
        while self._reviews and self._reviews[0].priced <= day:
            review = self._reviews.pop(0)
            # A family whose rules raise an error has no base to compare, and must not stop the others.
            with localcontext(EXACT), suppress(*RULE_ERRORS):
                if self._is_affected(review):
                    self.notes += self._formed_again(review)

    def before_change(self, succession: Succession) -> None:
        before, base, is_corrected = succession
        if is_corrected or before is None or base.kind not in DERIVED or base.effective < self._since:
            return
        if any(constituent.bond in self._bonds for constituent in before.base.constituents):
            with localcontext(EXACT):
                for review in self._bases.reviews.exclusions(base, before.base):
                    self.notes += self._lost_grounds(review, base.base, base.effective)
                again = self._bases.following(before.base, base)
            if how := _difference(base.constituents, again.constituents):
                self.notes.append(_note(base.base, base.effective, base.kind, how))

    def after_opening(self, day: dt.date) -> None:
        """A corrected rating or action may be a ground against a bond that stayed."""
        state, due = self._bases.state, [ground for ground in self._grounds if ground[0] < day]
        self._grounds = self._grounds[len(due) :]
        self.notes += self._unspread_principal(day)
        for definition in state.refdata.definitions(day) if due else ():
            watch = Watch.of(state, definition, day - dt.timedelta(1))
            with localcontext(EXACT):
                causes = list(causes_in_facts(watch, {subject for _, subject in due}))
            self.notes += (
                say(
                    "exclusion_missed",
                    "{family} from {date}: the exclusion of {bond} would have been proposed ({cause}).",
                    family=definition.family,
                    date=day,
                    bond=cause.bond,
                    cause=cause.text,
                )
                for cause in causes
                if cause.ground.response != "alert" and cause.date >= due[0][0]
            )

    def _unspread_principal(self, day: dt.date) -> Iterator[Sentence]:
        """Late news of a repayment: no base took effect for it on the day that one would have."""
        state = self._bases.state
        for code, formed in state.in_force.items() if day > self._since and not self._only_prices else ():
            if formed.base.repaid is None or formed.base.effective == day or code in self._unspread:
                continue
            plan = None
            with localcontext(EXACT), suppress(*RULE_ERRORS):
                plan = plan_for(state, code, day)
            if plan and plan.outcome and plan.outcome.with_principal:
                self._unspread.add(code)
                yield say(
                    "spread_late",
                    "{base} from {date}: repaid principal would have changed the base. {note} "
                    "It is dealt with once, from the day of the news.",
                    base=code,
                    date=day,
                    note=recorded(plan.base.note or "", plan.base.note_code),
                )

    def _matters(self, review: Review) -> bool:
        return (
            review.kind not in DERIVED
            and review.priced >= self._since
            and (review.id in self._approved or any(draft.obstacles for draft in review.drafts))
            and (review.bases[0], review.supplied_for) not in self._supplies
        )

    def _is_affected(self, review: Review) -> bool:
        """Whether the corrections can change the review. A bond that still fails the same screen cannot."""
        state = self._bases.state
        if review.kind == "supplied":
            supply = state.refdata.supplied.get(review.bases[0], {}).get(
                review.supplied_for or review.effective
            )
            return supply is not None and any(line.bond in self._bonds for line in supply.lines)
        if self._only_prices:
            former = replace(state, history=self._former_prices)
            return claims(state, review, self._bonds) != claims(former, review, self._bonds)
        screens, at = state.rules_of(review).screen, screening_of(state, review)
        failed = self._bases.reviews.failed(review.id)

        def may_be_in(bond: str) -> bool:
            if bond not in failed:
                return True
            screen = next((screen for screen in screens if screen.rule == failed[bond]), None)
            return screen is None or judge(screen, bond, at).outcome == "pass"

        return any(map(may_be_in, self._bonds))

    def _formed_again(self, review: Review) -> Iterator[Sentence]:
        for was, now in zip(review.drafts, work_out(self._bases.state, review).drafts, strict=True):
            if was.obstacles:
                how = (
                    None
                    if now.obstacles
                    else say("would_be_approvable", "it would have been fit for approval")
                )
            elif now.obstacles:
                how = say(
                    "would_be_refused",
                    "it would have been refused ({obstacles:; })",
                    obstacles=all_recorded(now.obstacles, now.obstacles_code),
                )
            else:
                how = _difference(was.constituents, now.constituents)
            if how:
                yield _note(was.base, review.effective, review.id, how)

    def _lost_grounds(self, review: Review, base: str, effective: dt.date) -> Iterator[Sentence]:
        state = self._bases.state
        definition = state.refdata.edition(review.family, effective).definition
        causes = (
            *causes_in_facts(Watch.of(state, definition, effective - dt.timedelta(1)), None),
            *causes_in_facts(Watch.of(state, definition, review.formation), None),
            *causes_in_prices(Watch.of(state, definition, review.formation)),
        )
        held = {constituent.bond for constituent in state.in_force[base].base.constituents}
        grounded = {cause.bond for cause in causes if cause.ground.response != "alert"}
        if spared := held.intersection(review.excludes) - grounded:
            how = say(
                "would_be_spared",
                "{bonds} would not have been excluded. "
                "To undo that, `kupon review revoke {review}` and propose again",
                bonds=first_bonds(spared),
                review=review.id,
            )
            yield _note(base, effective, review.id, how)


def _note(base: str, effective: dt.date, change: str, how: Sentence) -> Sentence:
    return say(
        "base_note",
        "{base} from {date} ({change}): {how}.",
        base=base,
        date=effective,
        change=change,
        how=how,
    )


def _difference(was: Sequence[Constituent], now: Sequence[Constituent]) -> Sentence | None:
    old, new = holdings_of(was), holdings_of(now)
    both, found = old.keys() & new.keys(), []
    if bonds := new.keys() - old.keys():
        found.append(say("would_be_in", "{bonds} would have been in", bonds=first_bonds(bonds)))
    if bonds := old.keys() - new.keys():
        found.append(say("would_be_out", "{bonds} would have been out", bonds=first_bonds(bonds)))
    if bonds := {bond for bond in both if old[bond].quantity != new[bond].quantity}:
        found.append(
            say("quantity_differs", "the quantity of {bonds} would have differed", bonds=first_bonds(bonds))
        )
    if bonds := {bond for bond in both if old[bond].factor != new[bond].factor}:
        found.append(
            say("factor_differs", "the cap factor of {bonds} would have differed", bonds=first_bonds(bonds))
        )
    return say("clauses", "{clauses:; }", clauses=found) if found else None
