"""The bases of a recalculation: the decisions that stand, put in force day by day.

An approved base stands, whatever the corrected data would have chosen. It changes only where people have
corrected or withdrawn the decision itself: a supply, a review, an exit price. The bases that were derived
from it then follow. Days for which no base was ever formed are back-calculated.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from decimal import Decimal, localcontext
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_audit.restate.recorded_reviews import Reviews
from kupon_audit.restate.scope import Scope
from kupon_base.facade import (
    BackCalculation,
    BaseState,
    Formed,
    Valuation,
    change,
    check_supply,
    holdings_of,
    leavers_of,
    supply_key,
)
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition
from kupon_contracts.events import BaseTookEffect, SessionClosed, SessionOpened
from kupon_contracts.facts import SuppliedBase
from kupon_contracts.reviews import Base, Repaid, Review
from kupon_contracts.sentences import Sentence, all_recorded, say, worded

DERIVED = ("exclusion", "redistribution")
"""The kinds of base that are worked out from the one before."""
_NO_REVIEW = "restatement"


class Succession(NamedTuple):
    before: Formed | None
    base: Base
    is_corrected: bool


class Bases:
    """Puts each base in force on its morning. `state` has to be kept up with the corrected prices."""

    def __init__(self, view: LogView, start: int, state: BaseState, scope: Scope, *, is_read: bool) -> None:
        self.state = state
        self.reviews = Reviews(view)
        self.corrected: list[Base] = []
        self.notes: list[Sentence] = []
        state.cases, opened = {}, view.last(SessionOpened)
        self._today = (opened and opened.day) or dt.date.min
        events = [event.base for _, event in view.events(BaseTookEffect, after=start)]
        standing = {(b.base, b.effective): b for b in events if b.base in state.refdata.bases()}.values()
        self._coming = sorted(standing, key=lambda base: base.effective)
        self._revoked, self._exits = scope.revoked, scope.exits
        facts = (correction.fact for correction in scope.facts)
        self._supplies = {(fact.base, fact.effective) for fact in facts if isinstance(fact, SuppliedBase)}
        self._missed = {
            (code, day) for code, day in self._supplies if day in state.refdata.supplied.get(code, ())
        }
        self._missed.update(self._supplies_of(scope.revived))
        self._missed -= {
            (base.base, self._supplied_for(base)) for base in standing if self._was_on_time(base)
        }
        self._supplies |= self._missed
        self._replaced: set[str] = set()
        self._back = dict(self._back_calculations(scope.bases))
        self.needs_state = is_read or any((self._revoked, self._exits, self._supplies, self._back))
        """False if every base stands as recorded, and the caller does not read `state` either."""

    def follow(self, event: SessionOpened | SessionClosed) -> Iterator[Succession]:
        """Yields each change of base just before it is applied to `state`, which has the event already."""
        with localcontext(EXACT):
            formed = [base for back in self._back.values() if (base := back.follow(event))]
        if isinstance(event, SessionOpened) and event.session == "morning":
            yield from self._at_opening(event.date, formed)

    def finish(self) -> None:
        """A base that took effect on a day since withdrawn has had no morning yet, and is in force."""
        if self._coming:
            for _ in self._at_opening(self._coming[-1].effective, []):
                pass

    def _at_opening(self, day: dt.date, formed: list[Base]) -> Iterator[Succession]:
        due = [base for base in self._coming if base.effective <= day]
        for code in {base.base for base in due if base.base in self._back and not self._was_backdated(base)}:
            del self._back[code]
        for base in (base for base in formed if base.base in self._back):
            self._note(
                base, say("back_calculated", "the base is back-calculated, as the rules alone form it")
            )
            self._replaced.add(base.base)
            yield from self._put_in_force(base.model_copy(update={"reviews": (_NO_REVIEW,)}), True)
        for recorded in due:
            code = recorded.base
            # A supply that is dated before the takeover is sized at that close.
            is_resized = self._supplies and (code, self._supplied_for(recorded)) in self._supplies
            is_early = is_resized and (self.state.last_close or dt.date.min) < recorded.priced
            if (is_early or code in self._back) and not self._is_running(code, day):
                continue
            self._coming.remove(recorded)
            if code in self._back and (back := self.state.in_force.get(code)):
                if back.base.effective < recorded.effective:
                    self._note(recorded, say("base_withdrawn", "the change is withdrawn"))
                    yield from self._put_in_force(_going_on(back.base, recorded.effective), True)
                continue
            with localcontext(EXACT):
                base = self._as_corrected(recorded)
            yield from self._put_in_force(base, base is not recorded)
        for code, given in sorted(pair for pair in self._missed if pair[1] <= day):
            with localcontext(EXACT):
                missed = self._missed_supply(code, given, day)
            if missed:
                self._note(missed, say("corrected_supply", "the corrected supply takes effect"))
                self._replaced.add(code)
                yield from self._put_in_force(missed, True)
        for code in sorted(self._replaced):
            with localcontext(EXACT):
                reduced = self._after_missed_exclusions(self.state.in_force[code].base, day)
            if reduced:
                self._note(
                    reduced,
                    say("base_worked_out", "the base is worked out again from the decisions that stand"),
                )
                yield from self._put_in_force(reduced, True)
                if code in self._back:
                    self._back[code].go_on_from(reduced)

    def _after_missed_exclusions(self, base: Base, day: dt.date) -> Base | None:
        """A restated base may hold a bond whose exclusion found nothing to take out at the time."""
        held = {constituent.bond for constituent in base.constituents}
        names = [
            review.id
            for review, approval in self.reviews.approved_exclusions
            if review.family == base.family
            and base.effective < approval.effective <= day
            and (base.base in approval.bases or base.base not in review.bases)
            and held.intersection(leavers_of(review))
        ]
        fields = {"effective": day, "kind": "exclusion", "reviews": (*base.reviews, *names)}
        return self.following(base, base.model_copy(update=fields)) if names else None

    def _supplies_of(self, revived: Collection[str]) -> Iterator[tuple[str, dt.date]]:
        """A supply whose day came while its base was not calculated has had no review."""
        refdata = self.state.refdata
        for code in revived:
            ruled, formed = self.reviews.left_to_people(refdata.bases()[code]), self.state.in_force.get(code)
            for day, supply in refdata.supplied.get(code, {}).items():
                if supply_key(supply) not in ruled and not (formed and day <= formed.base.effective):
                    yield code, day

    def _back_calculations(self, codes: Collection[str]) -> Iterator[tuple[str, BackCalculation]]:
        """For the bases that first came up for review only after their first day."""
        refdata = self.state.refdata
        for code in sorted(codes):
            start = None if code in self.state.in_force else self._start_of(code)
            if start is None or start >= self._today:
                continue
            if (self.reviews.first_raised(code) or dt.date.max) >= refdata.calendar.next_working(start):
                ruled = self.reviews.left_to_people(refdata.bases()[code])
                yield code, BackCalculation(self.state, code, ruled)

    def _was_backdated(self, base: Base) -> bool:
        """Whether it follows from the rules alone, and was formed only after its date."""
        review, decided = self.reviews.get(base.reviews[0]), self.reviews.decided(base.reviews[0])
        is_whole = base.kind not in DERIVED and not base.continues
        return bool(is_whole and review and not review.judgements and decided and decided >= base.effective)

    def following(self, before: Base, base: Base) -> Base:
        """`base` as its exclusions and repayments would leave `before`, on the corrected data."""
        exclusions = [r for r in self.reviews.exclusions(base, before) if r.id not in self._revoked]
        held = {constituent.bond for constituent in before.constituents}
        exclusions = [review for review in exclusions if held.intersection(leavers_of(review))]
        leavers = held.intersection(bond for review in exclusions for bond in leavers_of(review))
        decided = max(
            (self.reviews.decided(r.id) or base.effective for r in exclusions), default=base.effective
        )
        close = Valuation(self.state, base.family, self.state.last_close or base.priced)
        definition = self._definition(base.family, base.effective)
        outcome = change(definition, before, leavers, decided, close, with_principal=base.kind in DERIVED)
        reviews = (*before.reviews, *(review.id for review in exclusions))
        changed = outcome.applied_to(before) if outcome else before
        if before.effective == base.effective:
            return changed.model_copy(update={"reviews": reviews})
        if outcome is None:
            return _going_on(before.model_copy(update={"reviews": reviews}), base.effective)
        update: dict[str, object] = {"effective": base.effective, "reviews": reviews, "continues": None}
        return changed.model_copy(update=update | {"kind": "exclusion" if leavers else "redistribution"})

    def _put_in_force(self, base: Base, is_corrected: bool) -> Iterator[Succession]:
        before = self.state.in_force.get(base.base)
        if is_corrected:
            others = (b for b in self.corrected if (b.base, b.effective) != (base.base, base.effective))
            self.corrected = [*others, base]
        yield Succession(before, base, is_corrected)
        review = self.reviews.get(base.reviews[0]) if self.needs_state else None
        self.state.in_force[base.base] = Formed(base, review.formation if review else base.priced)

    def _note(self, base: Base, what: Sentence) -> None:
        self.notes.append(
            say("base_change", "{base} from {date}: {what}.", base=base.base, date=base.effective, what=what)
        )

    def _supplied_for(self, base: Base) -> dt.date | None:
        if base.kind != "supplied" or base.continues:
            return None
        review = self.reviews.get(base.reviews[0])
        return review.supplied_for if review else base.effective

    def _was_on_time(self, base: Base) -> bool:
        """Whether a supplied base took effect on its date. A date that a person set counts as on time."""
        review = self.reviews.get(base.reviews[0]) if self._supplies and base.kind == "supplied" else None
        return base.kind == "supplied" and (
            review is None or bool(review.judgements) or review.supplied_for == base.effective
        )

    def _as_corrected(self, recorded: Base) -> Base:
        """The recorded base itself, unless a decision behind it has been corrected or withdrawn."""
        code, before = recorded.base, self.state.in_force.get(recorded.base)
        given = self._supplied_for(recorded) if self._supplies else None
        is_derived = recorded.kind in DERIVED or recorded.continues
        is_resupplied = given is not None and (code, given) in self._supplies
        is_amended = bool(self._revoked.intersection(recorded.reviews)) or (
            (code, self.state.last_close) in self._exits and is_derived
        )
        if not is_derived and (
            recorded.reviews[0] in self._revoked
            or (is_resupplied and given not in self.state.refdata.supplied.get(code, ()))
        ):
            self._note(recorded, say("base_withdrawn", "the change is withdrawn"))
            nothing = recorded.model_copy(
                update={"constituents": (), "reviews": (_NO_REVIEW,), "continues": True}
            )
            base = self.following(before.base, recorded) if before else nothing
        elif is_derived and before and (is_amended or code in self._replaced):
            base = self.following(before.base, recorded)
        elif is_resupplied and given:
            base = self._resupplied(recorded, given)
        elif is_amended and not is_derived:
            base = self.following(self._as_approved(recorded), recorded)
        else:
            self._replaced.discard(code)
            return recorded
        self._replaced.add(code)
        is_same = holdings_of(base.constituents) == holdings_of(recorded.constituents)
        has_same_source = is_derived or base.reviews[0] == recorded.reviews[0]
        is_revoked = self._revoked.intersection(recorded.reviews)
        if is_same and has_same_source and not is_revoked and base.continues == recorded.continues:
            return recorded
        if is_resupplied and not base.continues:
            self._note(base, say("corrected_supply", "the corrected supply takes effect"))
        elif has_same_source:
            self._note(
                base, say("base_worked_out", "the base is worked out again from the decisions that stand")
            )
        return base

    def _as_approved(self, recorded: Base) -> Base:
        """A whole base before the exclusions that reached it."""
        review = self.reviews.get(recorded.reviews[0])
        draft = next((d for d in review.drafts if d.base == recorded.base), None) if review else None
        if not (review and draft):
            return recorded
        close = Valuation(self.state, recorded.family, self.state.last_close or recorded.priced)
        fields = draft.model_dump(include={"cap_pct", "cap_unit", "note", "note_code"})
        living = tuple(c for c in draft.constituents if not close.is_redeemed(c.bond))
        fresh = {
            "reviews": (review.id,),
            "priced": review.priced,
            "freed_pct": Decimal(0),
            "constituents": living,
        }
        return recorded.model_copy(update=fields | fresh)

    def _resupplied(self, recorded: Base, given: dt.date) -> Base:
        """Uses the corrected supply even if it fails its checks: two people approve the restatement."""
        priced = min(recorded.priced, self.state.last_close or recorded.priced)
        base, breaches = self._check(recorded.model_copy(update={"priced": priced}), given)
        supply = self.state.refdata.supplied[base.base][given]
        close = Valuation(self.state, base.family, base.priced)
        lacking = {line.bond for line in supply.lines} - {c.bond for c in base.constituents}
        if not base.constituents or not all(map(close.is_redeemed, lacking)):
            self.notes.append(
                say(
                    "supply_unusable",
                    "{base}: the corrected supply for {date} cannot be used ({breaches:; }).",
                    base=base.base,
                    date=given,
                    breaches=breaches,
                )
            )
            return recorded
        if breaches:
            self.notes.append(
                say(
                    "supply_accepted",
                    "{base}: the corrected supply for {date} fails its checks ({breaches:; }). "
                    "Approving this restatement accepts it.",
                    base=base.base,
                    date=given,
                    breaches=breaches,
                )
            )
        return self.following(base.model_copy(update={"reviews": base.reviews[:1]}), recorded)

    def _missed_supply(self, code: str, given: dt.date, day: dt.date) -> Base | None:
        """A supply that came, or was mended, after its date takes effect on that date if it passes."""
        state, family = self.state, self.state.refdata.bases()[code]
        if state.last_close is None or not self._is_running(code, day):
            return None
        self._missed.discard((code, given))
        if given < max(when for when in state.refdata.supplied[code] if when <= day):
            return None
        before = state.in_force.get(code)
        if before and before.base.effective > given and before.base.kind in ("scheduled", "full"):
            return None  # The index starts after the supply's date, when a review had taken its place.
        blank = Base(
            family=family,
            base=code,
            effective=max(given, before.base.effective) if before else given,
            kind="supplied",
            reviews=(_NO_REVIEW,),
            priced=state.last_close,
            constituents=(),
            continues=(before is not None and before.base.effective > given) or None,
        )
        base, breaches = self._check(blank, given)
        if breaches:
            self.notes.append(
                say(
                    "supply_stays_out",
                    "{base}: the supply for {date} fails its checks ({breaches:; }), so it stays out.",
                    base=code,
                    date=given,
                    breaches=breaches,
                )
            )
        return None if breaches else base

    def _check(self, base: Base, given: dt.date) -> tuple[Base, list[Sentence]]:
        review = Review(
            id=base.reviews[0],
            family=base.family,
            kind="supplied",
            cause="a restatement",
            formation=base.priced,
            priced=base.priced,
            effective=base.effective,
            bases=(base.base,),
            supplied_for=given,
        )
        (draft,) = check_supply(self.state, review).drafts
        spreads = self._definition(base.family, base.effective).extraordinary.redistribute_up_to_pct
        fields = draft.model_dump(include={"cap_pct", "cap_unit"}) | {
            "constituents": draft.constituents,
            "freed_pct": Decimal(0),
            "repaid": Repaid(since=self.state.last_close or base.priced) if spreads else None,
        }
        return base.model_copy(update=fields), all_recorded(draft.obstacles, draft.obstacles_code)

    def _is_running(self, code: str, day: dt.date) -> bool:
        return (self._start_of(code) or day) < day

    def _start_of(self, code: str) -> dt.date | None:
        refdata, first_day = self.state.refdata, self.state.first_day or dt.date.max
        editions = refdata.editions.get(refdata.bases().get(code, ""), ())
        starts = (refdata.start_dates(edition.definition, first_day).get(code) for edition in editions)
        return min(filter(None, starts), default=None)

    def _definition(self, family: str, day: dt.date) -> Definition:
        return self.state.refdata.edition(family, day).definition


def _going_on(base: Base, day: dt.date) -> Base:
    """Takes the place of a recorded change on that day."""
    note = say("base_goes_on", "The base of {date} goes on.", date=base.effective)
    return base.model_copy(update={"effective": day, "continues": True, **worded(note=note)})
