"""Says where the corrected data would have chosen another base than the one that stands."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from decimal import localcontext

from kupon_audit.log_view import LogView
from kupon_audit.restate.bases import DERIVED, Bases, Succession
from kupon_audit.restate.scope import Scope
from kupon_base.facade import (
    Watch,
    causes_in_facts,
    causes_in_prices,
    holdings_of,
    judge,
    screening_of,
    work_out,
)
from kupon_contracts.core import EXACT
from kupon_contracts.events import ReviewApproved, ReviewProposed
from kupon_contracts.facts import Action, Rating, SuppliedBase
from kupon_contracts.reviews import Constituent, Review

_NAMED = 8


class BaseNotes:
    """Each review is formed again at its own close, with its judgements, from the bases that stood."""

    def __init__(self, view: LogView, start: int, bases: Bases, scope: Scope) -> None:
        self.notes: list[str] = []
        self._bases, self._since = bases, scope.since
        facts = [correction.fact for correction in scope.facts]
        self._supplies = {(f.base, f.effective) for f in facts if isinstance(f, SuppliedBase)}
        self._bonds, self._only_prices = scope.bonds, not facts
        self._grounds = sorted((f.date, f.subject) for f in facts if isinstance(f, Rating | Action))
        self._approved = {row.subject for row in view.find(ReviewApproved, after=start)}
        names = dict.fromkeys(row.subject or "" for row in view.find(ReviewProposed, after=start))
        found = (review for name in names if (review := bases.reviews.get(name)))
        self._reviews = sorted(filter(self._matters, found), key=lambda review: review.priced)

    def after_close(self, day: dt.date) -> None:
        while self._reviews and self._reviews[0].priced <= day:
            review = self._reviews.pop(0)
            with localcontext(EXACT):
                if self._is_affected(review):
                    self.notes += self._formed_again(review)

    def before_change(self, succession: Succession) -> None:
        before, base, is_corrected = succession
        if is_corrected:
            self.notes.append(f"{base.base} from {base.effective}: the corrected supply takes effect.")
        if is_corrected or before is None or base.kind not in DERIVED or base.effective < self._since:
            return
        if any(constituent.bond in self._bonds for constituent in before.base.constituents):
            with localcontext(EXACT):
                for review in self._bases.reviews.exclusions(base, before.base):
                    self.notes += self._lost_grounds(review, base.base, base.effective)
                again = self._bases.following(before.base, base)
            if how := _difference(base.constituents, again.constituents):
                self.notes.append(f"{base.base} from {base.effective} ({base.kind}): {how}.")

    def after_opening(self, day: dt.date) -> None:
        """A corrected rating or action may be a ground against a bond that stayed."""
        state, due = self._bases.state, [ground for ground in self._grounds if ground[0] < day]
        self._grounds = self._grounds[len(due) :]
        for definition in state.refdata.definitions(day) if due else ():
            watch = Watch.of(state, definition, day - dt.timedelta(1))
            with localcontext(EXACT):
                causes = list(causes_in_facts(watch, {subject for _, subject in due}))
            self.notes += (
                f"{definition.family} from {day}: the exclusion of {cause.bond} would have been "
                f"proposed ({cause.text})."
                for cause in causes
                if cause.ground.response != "alert" and cause.date >= due[0][0]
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
        state, failed = self._bases.state, self._bases.reviews.failed[review.id]
        if review.kind == "supplied":
            supply = state.refdata.supplied[review.bases[0]][review.supplied_for or review.effective]
            return any(line.bond in self._bonds for line in supply.lines)
        screens = state.refdata.edition(review.family, review.effective).definition.screen
        at = screening_of(state, review)

        def may_be_in(bond: str) -> bool:
            if bond not in failed:
                return not self._only_prices
            screen = next((screen for screen in screens if screen.rule == failed[bond]), None)
            return screen is None or judge(screen, bond, at).outcome == "pass"

        return any(map(may_be_in, self._bonds))

    def _formed_again(self, review: Review) -> Iterator[str]:
        for was, now in zip(review.drafts, work_out(self._bases.state, review).drafts, strict=True):
            if was.obstacles:
                how = None if now.obstacles else "it would have been fit for approval"
            elif now.obstacles:
                how = f"it would have been refused ({'; '.join(now.obstacles)})"
            else:
                how = _difference(was.constituents, now.constituents)
            if how:
                yield f"{was.base} from {review.effective} ({review.id}): {how}."

    def _lost_grounds(self, review: Review, base: str, effective: dt.date) -> Iterator[str]:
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
            yield f"{base} from {effective} ({review.id}): {_listed(spared)} would not have been excluded."


def _difference(was: Sequence[Constituent], now: Sequence[Constituent]) -> str | None:
    old, new = holdings_of(was), holdings_of(now)
    both = old.keys() & new.keys()
    findings = (
        (new.keys() - old.keys(), "{} would have been in"),
        (old.keys() - new.keys(), "{} would have been out"),
        ({b for b in both if old[b].quantity != new[b].quantity}, "the quantity of {} would have differed"),
        ({b for b in both if old[b].factor != new[b].factor}, "the cap factor of {} would have differed"),
    )
    return "; ".join(words.format(_listed(bonds)) for bonds, words in findings if bonds) or None


def _listed(bonds: Collection[str]) -> str:
    more = f" and {len(bonds) - _NAMED} more" if len(bonds) > _NAMED else ""
    return ", ".join(sorted(bonds)[:_NAMED]) + more
