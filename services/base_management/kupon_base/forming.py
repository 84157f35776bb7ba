"""Forms a family's bases from the whole market: screens, then groups, limits and caps."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from kupon_base.capping import UnmeetableError, capped_draft
from kupon_base.groups import Grouping
from kupon_base.judgements import LIMITS, Judged, sum_up
from kupon_base.limits import Profile, meet_limits
from kupon_base.screens import COSTLY, ScreenResult, candidate, judge, skipped
from kupon_base.screens.ratings import grades_held, rating_screen
from kupon_base.screens.screening import Screening
from kupon_base.state import BaseState
from kupon_base.valuing import Valuation
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Draft, Review
from kupon_contracts.rules import Screen
from kupon_contracts.sentences import (
    Sentence,
    joined,
    say,
    worded,
)

PASSING = ("pass", "waived")
_FEW = 100


def screening_of(state: BaseState, review: Review) -> Screening:
    spread = sum_up(review.judgements).spread_points
    return Screening(state, review.family, review.formation, review.effective, spread)


def form(state: BaseState, review: Review, *, thorough: bool = False) -> Review:
    """Fills in the review's verdicts and drafts.

    Most bonds fail early, so unless `thorough` two shortcuts apply: a bond that fails an unwaivable
    screen gets only that verdict, and a costly screen is skipped for a bond that has already failed.
    """
    definition = state.rules_of(review)
    judged, at = sum_up(review.judgements), screening_of(state, review)
    close = Valuation(state, review.family, review.priced)
    in_order = _cheapest_first(definition)
    verdicts = {
        bond: _verdicts(definition, in_order, bond, at, judged, thorough)
        for bond in _universe(at, review.bases)
    }
    passed = [
        bond for bond, found in verdicts.items() if all(verdict.outcome in PASSING for verdict in found)
    ]
    quantities = {
        bond: judged.quantities.get(bond, at.refdata.quantity(bond, at.formation)) for bond in passed
    }
    left_out = {b: why for b in passed if (why := _why_out(b, quantities[b], review, judged, close))}
    grouping = Grouping(definition, at)
    members, ungrouped = grouping.sort(bond for bond in passed if bond not in left_out)
    left_out |= ungrouped
    drafts = []
    for base in review.bases:
        bonds = sorted(
            bond for group in grouping.groups if base in group.bases for bond in members[group.name]
        )
        draft, dropped = _draft(
            definition, base, {bond: quantities[bond] for bond in bonds}, judged, at, close
        )
        drafts.append(draft)
        left_out |= dropped
    candidates = (candidate(bond, found, left_out.get(bond)) for bond, found in verdicts.items())
    return review.model_copy(update={"drafts": tuple(drafts), "candidates": tuple(candidates)})


def claims(state: BaseState, review: Review, bonds: Collection[str]) -> dict[str, object]:
    """All that `form` takes from these bonds' prices: which of them pass, their worth and their liquidity."""
    definition = state.rules_of(review)
    judged, in_order = sum_up(review.judgements), _cheapest_first(definition)
    at = replace(screening_of(state, review), few=bonds if len(bonds) <= _FEW else None)
    close, grouping = Valuation(state, review.family, review.priced), Grouping(definition, at)
    is_ranked = any(group.keep for group in grouping.groups)
    return {
        bond: (close.worth(bond), grouping.rank(bond) if is_ranked else None)
        for bond in bonds
        if all(v.outcome in PASSING for v in _verdicts(definition, in_order, bond, at, judged, False))
    }


def _cheapest_first(definition: Definition) -> list[Screen]:
    return sorted(definition.screen, key=lambda s: (s.waivable != "no", s.rule in COSTLY, s.rule == "listed"))


def _universe(at: Screening, bases: Sequence[str]) -> list[str]:
    """The bonds that exist on the formation date, and the present constituents."""
    day, in_force = at.formation, at.state.in_force
    present = {c.bond for base in bases if base in in_force for c in in_force[base].base.constituents}
    present &= at.refdata.bonds.keys()
    alive = (
        code
        for code, bond in at.refdata.bonds.items()
        if (bond.listed or day) <= day and at.refdata.is_outstanding(code, day)
    )
    return sorted(present.union(alive))


def _verdicts(
    definition: Definition,
    in_order: Sequence[Screen],
    bond: str,
    at: Screening,
    judged: Judged,
    thorough: bool,
) -> tuple[ScreenResult, ...]:
    found: dict[str, ScreenResult] = {}
    is_out = False
    for screen in in_order:
        if is_out and not thorough and screen.rule in COSTLY:
            found[screen.rule] = skipped(screen)
            continue
        verdict = found[screen.rule] = judge(screen, bond, at)
        if verdict.outcome == "pass":
            continue
        if not thorough and screen.waivable == "no":
            return (verdict,)
        if judged.waives(bond, screen):
            found[screen.rule] = verdict._replace(outcome="waived")
        else:
            is_out = True
    return tuple([found[screen.rule] for screen in definition.screen])


def _why_out(bond: str, quantity: int, review: Review, judged: Judged, close: Valuation) -> Sentence | None:
    if bond in judged.excluded:
        return judged.excluded[bond]
    if bond in review.excludes:
        return say("excluded_earlier", "excluded by an earlier decision")
    if close.is_redeemed(bond):
        return say("redeemed_by", "redeemed by {date}", date=close.day)
    if not quantity:
        return say("none_outstanding", "none is outstanding")
    return None if close.worth(bond) else close.why_no_worth(bond)


def _draft(
    definition: Definition,
    base: str,
    quantities: Mapping[str, int],
    judged: Judged,
    at: Screening,
    close: Valuation,
) -> tuple[Draft, dict[str, Sentence]]:
    """The draft, and the reason for each bond that a limit dropped."""
    notes: dict[str, Sentence] = {}
    try:
        if definition.limit:
            exempt = {bond for bond, names in judged.waived.items() if LIMITS in names}
            profiles = {bond: _profile(definition, bond, at, close) for bond in quantities}
            quantities, notes = meet_limits(definition.limit, profiles, quantities, exempt)
        draft = capped_draft(definition.cap, base, quantities, close)
    except UnmeetableError as error:
        remark = (
            worded(note=say("accepted_although", "Accepted although {obstacle}.", obstacle=error.reason))
            if judged.accepted
            else worded(obstacles=[error.reason])
        )
        return capped_draft(None, base, quantities, close).model_copy(update=remark), {}
    frozen_below = definition.publication.frozen_below or 0
    remarks = [
        say("bond_is", "{bond} is {what}.", bond=bond, what=note)
        for bond, note in sorted(notes.items())
        if bond in quantities
    ]
    if len(quantities) < frozen_below:
        remarks.append(
            say("stays_frozen", "With fewer than {count} bonds, the index stays frozen.", count=frozen_below)
        )
    # An index that has never had a bond has no value to stay frozen at, unless it was taken over at one.
    has_value = base in at.state.in_force or any(
        i.code in at.refdata.openings for i in definition.indices_of(base)
    )
    may_be_empty = frozen_below and has_value
    obstacles = () if quantities or may_be_empty else (say("no_bond_passes", "no bond passes the screens"),)
    dropped = {bond: note for bond, note in notes.items() if bond not in quantities}
    return draft.model_copy(update=worded(note=joined(remarks), obstacles=obstacles)), dropped


def _profile(definition: Definition, bond: str, at: Screening, close: Valuation) -> Profile:
    terms, issuer, worth = at.terms(bond), at.refdata.issuer_of(bond, at.formation), close.worth(bond)
    if worth is None:
        raise UnmeetableError(close.why_no_worth(bond))
    screen = rating_screen(definition)
    grades = (
        grades_held(screen, bond, at.refdata, at.formation)
        if screen
        else at.refdata.grades(bond, at.formation)
    )
    return Profile(
        clean=worth.clean,
        issuer=terms.issuer or bond,
        sector=issuer.sector if issuer else None,
        subordinated=terms.subordinated,
        unrated=not grades,
        perpetual=terms.maturity is None,
    )
