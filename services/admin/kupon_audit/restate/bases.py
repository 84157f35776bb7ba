"""The bases of a recalculation. Recorded bases are kept, unless a supplied base was itself corrected."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import localcontext
from itertools import takewhile
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_base.facade import BaseState, Formed, Valuation, change, check_supply, holdings_of, leavers_of
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition
from kupon_contracts.events import BaseTookEffect, FactCorrection, ReviewApproved, ReviewProposed
from kupon_contracts.facts import SuppliedBase
from kupon_contracts.reviews import Base, Review
from kupon_contracts.sentences import (
    Sentence,
    all_recorded,
    say,
)

DERIVED = ("exclusion", "redistribution")
"""The kinds of base that are worked out from the one before."""
_NO_REVIEW = "restatement"


class Succession(NamedTuple):
    before: Formed | None
    base: Base
    is_corrected: bool


class Reviews:
    """The last version of each recorded review. Of its verdicts, only `failed` is kept."""

    def __init__(self, view: LogView) -> None:
        self.failed: dict[str, dict[str, str | None]] = {}
        """By review and candidate: a screen that kept it out, if any did."""
        self._view = view
        self._found: dict[str, Review | None] = {}

    def get(self, name: str) -> Review | None:
        if name not in self._found:
            self._found[name] = None
            for _, event in self._view.events(ReviewProposed, subject=name, newest_first=True, limit=1):
                self._found[name] = event.review.model_copy(update={"candidates": ()})
                self.failed[name] = {
                    c.bond: next((v.screen for v in c.verdicts if v.outcome in ("fail", "unknown")), None)
                    for c in event.review.candidates
                }
        return self._found[name]

    def decided(self, name: str) -> dt.date | None:
        return next((e.decided.date() for _, e in self._view.events(ReviewApproved, subject=name)), None)

    def exclusions(self, base: Base, before: Base | None) -> list[Review]:
        """Those that the base applies and its predecessor did not."""
        names = [name for name in base.reviews[1:] if before is None or name not in before.reviews]
        return [review for name in names if (review := self.get(name)) and review.kind == "exclusion"]


class Bases:
    """Puts each base in force on its morning. `state` has to be kept up with the corrected prices."""

    def __init__(self, view: LogView, start: int, state: BaseState, facts: Sequence[FactCorrection]) -> None:
        self.state = state
        self.reviews = Reviews(view)
        self.corrected: list[Base] = []
        self.notes: list[Sentence] = []
        events = [event.base for _, event in view.events(BaseTookEffect, after=start)]
        self._coming = sorted({(b.base, b.effective): b for b in events}.values(), key=lambda b: b.effective)
        self._supplies = {(c.fact.base, c.fact.effective) for c in facts if isinstance(c.fact, SuppliedBase)}
        self._missed = self._supplies - {
            (b.base, self._supplied_for(b)) for b in events if self._was_on_time(b)
        }
        self._replaced: set[str] = set()

    def at_opening(self, day: dt.date) -> Iterator[Succession]:
        """Yields each change of base just before it is applied to `state`."""
        for recorded in list(takewhile(lambda base: base.effective <= day, self._coming)):
            # A corrected supply that is dated before the takeover is sized at that close.
            is_resized = self._supplies and (recorded.base, self._supplied_for(recorded)) in self._supplies
            if is_resized and not self._is_running(recorded.base, day):
                continue
            self._coming.remove(recorded)
            with localcontext(EXACT):
                base = self._as_corrected(recorded)
            yield from self._put_in_force(base, base is not recorded)
        for code, given in sorted(pair for pair in self._missed if pair[1] <= day):
            with localcontext(EXACT):
                missed = self._missed_supply(code, given, day)
            if missed:
                self._replaced.add(code)
                yield from self._put_in_force(missed, True)

    def following(self, before: Base, base: Base) -> Base:
        """`base` as its exclusions and repayments would leave `before`, on the corrected data."""
        exclusions = self.reviews.exclusions(base, None if base.kind not in DERIVED else before)
        held = {constituent.bond for constituent in before.constituents}
        leavers = held.intersection(bond for review in exclusions for bond in leavers_of(review))
        decided = max(
            (self.reviews.decided(r.id) or base.effective for r in exclusions), default=base.effective
        )
        close = Valuation(self.state, base.family, self.state.last_close or base.priced)
        definition = self._definition(base.family, base.effective)
        outcome = change(definition, before, leavers, decided, close, with_principal=base.kind in DERIVED)
        return base.model_copy(update={"constituents": (outcome.draft if outcome else before).constituents})

    def _put_in_force(self, base: Base, is_corrected: bool) -> Iterator[Succession]:
        before = self.state.in_force.get(base.base)
        if is_corrected:
            others = (b for b in self.corrected if (b.base, b.effective) != (base.base, base.effective))
            self.corrected = [*others, base]
        yield Succession(before, base, is_corrected)
        review = self.reviews.get(base.reviews[0])
        self.state.in_force[base.base] = Formed(base, review.formation if review else base.priced)

    def _supplied_for(self, base: Base) -> dt.date | None:
        review = self.reviews.get(base.reviews[0]) if base.kind == "supplied" else None
        return review.supplied_for if review else base.effective if base.kind == "supplied" else None

    def _was_on_time(self, base: Base) -> bool:
        """Whether a supplied base took effect on its date. A date that a person set counts as on time."""
        review = self.reviews.get(base.reviews[0]) if self._supplies and base.kind == "supplied" else None
        return base.kind == "supplied" and (
            review is None or bool(review.judgements) or review.supplied_for == base.effective
        )

    def _as_corrected(self, recorded: Base) -> Base:
        base, code = recorded, recorded.base
        if recorded.kind in DERIVED:
            if code in self._replaced:
                base = self.following(self.state.in_force[code].base, recorded)
        elif self._supplies and (code, given := self._supplied_for(recorded)) in self._supplies and given:
            self._replaced.add(code)
            base = self._resupplied(recorded, given)
        else:
            self._replaced.discard(code)
        return recorded if holdings_of(base.constituents) == holdings_of(recorded.constituents) else base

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
        return self.following(base, base)

    def _missed_supply(self, code: str, given: dt.date, day: dt.date) -> Base | None:
        """A supply that came, or was mended, after its date takes effect on that date if it passes."""
        state, family = self.state, self.state.refdata.bases()[code]
        if state.last_close is None or not self._is_running(code, day):
            return None
        self._missed.discard((code, given))
        if given < max(when for when in state.refdata.supplied[code] if when <= day):
            return None
        before = state.in_force.get(code)
        blank = Base(
            family=family,
            base=code,
            effective=max(given, before.base.effective) if before else given,
            kind="supplied",
            reviews=(_NO_REVIEW,),
            priced=state.last_close,
            constituents=(),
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
        fields = {"constituents": draft.constituents, "cap_pct": draft.cap_pct, "cap_unit": draft.cap_unit}
        return base.model_copy(update=fields), all_recorded(draft.obstacles, draft.obstacles_code)

    def _is_running(self, code: str, day: dt.date) -> bool:
        refdata = self.state.refdata
        definition = self._definition(refdata.bases()[code], day)
        return refdata.start_dates(definition, self.state.first_day or day).get(code, day) < day

    def _definition(self, family: str, day: dt.date) -> Definition:
        return self.state.refdata.edition(family, day).definition
