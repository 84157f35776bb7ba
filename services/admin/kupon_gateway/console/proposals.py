"""The tabs that a review and a pro-forma base share: changes, verdicts and the bases formed."""

from collections.abc import Awaitable, Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from kupon_app.lookup import named
from kupon_app.reviews.views import CandidateView, DraftView, Proposal, VerdictRow
from kupon_app.values.composition import Composition, composition
from kupon_gateway.console.page_context import PageContext

_Variables = dict[str, object]
_QUIET = ("pass", "skipped")


class _Move(NamedTuple):
    base: str
    bond: str
    issuer_name: str | None
    joins: bool
    weight: Decimal | None
    """The weight in the new base for a joiner, and in the old base for a leaver."""
    candidate: CandidateView | None


def failures(candidate: CandidateView) -> list[VerdictRow]:
    return [verdict for verdict in candidate.verdicts if verdict.outcome in ("fail", "unknown")]


_SHOWN: dict[str, Callable[[CandidateView], bool]] = {
    "all": lambda bond: True,
    "in": lambda bond: bond.chosen,
    "out": lambda bond: not bond.chosen,
    "near": lambda bond: len(failures(bond)) == 1,
    "waived": lambda bond: any(verdict.outcome == "waived" for verdict in bond.verdicts),
}


async def tab_of(context: PageContext, proposal: Proposal) -> _Variables:
    tab = named("tab", context.query.get("tab", "changes"), _TABS)
    return {"proposal": proposal, "tab": tab, "failures": failures} | await _TABS[tab](context, proposal)


async def _changes(context: PageContext, proposal: Proposal) -> _Variables:
    candidates, moves = {candidate.bond: candidate for candidate in proposal.candidates}, list[_Move]()
    for draft in proposal.drafts:
        held = Composition()
        if draft.leavers:
            held = await context.ask(composition, base=draft.base, date=proposal.priced)
        moves += _moves(draft, held, candidates)
    return {"page": context.excerpt([move for move in moves if context.finds(move.bond, move.issuer_name)])}


def _moves(draft: DraftView, held: Composition, candidates: dict[str, CandidateView]) -> Iterator[_Move]:
    members = {member.bond: member for member in held.members}
    for bond in draft.leavers:
        member, candidate = members.get(bond), candidates.get(bond)
        known = member or candidate
        name, weight = known.issuer_name if known else None, member.weight if member else None
        yield _Move(draft.base, bond, name, False, weight, candidate)
    for line in draft.constituents:
        if line.joins:
            yield _Move(draft.base, line.bond, line.issuer_name, True, line.weight, candidates.get(line.bond))


async def _verdicts(context: PageContext, proposal: Proposal) -> _Variables:
    """A screen narrows the list to the bonds that did not simply pass it."""
    shown = _SHOWN[named("filter", context.query.get("show", "all"), _SHOWN)]
    screen = context.query.get("screen")
    found = [
        bond
        for bond in proposal.candidates
        if shown(bond)
        and context.finds(bond.bond, bond.issuer, bond.issuer_name)
        and (not screen or any(v.screen == screen and v.outcome not in _QUIET for v in bond.verdicts))
    ]
    barred = {tally.screen for tally in proposal.screens if tally.waivable == "no"}

    moving = {bond for draft in proposal.drafts for bond in (*draft.joiners, *draft.leavers)}

    def order(bond: CandidateView) -> tuple[bool, bool, bool, int]:
        """Joiners and leavers come first, and then those that a decision could bring in."""
        failed = failures(bond)
        return bond.bond not in moving, any(v.screen in barred for v in failed), bond.chosen, len(failed)

    return {"page": context.excerpt(sorted(found, key=order)), "barred": barred, "moving": moving}


async def _bases(context: PageContext, proposal: Proposal) -> _Variables:
    lines = [
        (draft, line)
        for draft in proposal.drafts
        if context.query.get("base", draft.base) == draft.base
        for line in sorted(draft.constituents, key=lambda line: -(line.weight or 0))
        if context.finds(line.bond, line.issuer, line.issuer_name)
    ]
    return {"page": context.excerpt(lines)}


_TABS: dict[str, Callable[[PageContext, Proposal], Awaitable[_Variables]]] = {
    "changes": _changes,
    "verdicts": _verdicts,
    "bases": _bases,
}
