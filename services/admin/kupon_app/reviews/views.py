"""A review as people read it: each verdict with its clause, and what the screens could not see."""

import datetime as dt
from collections import Counter
from decimal import Decimal
from typing import Literal

from pydantic import Field

from kupon_app.operation import Reply
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Candidate, Draft, Judgement, Review, ReviewKind
from kupon_contracts.sentences import Coded
from kupon_refdata.refdata import RefData

VerdictOutcome = Literal["pass", "fail", "waived", "unknown", "skipped"]

_ON_HISTORY = ("traded_often", "priced_days", "quarter_turnover", "quarter_traded_days", "yield_spread")
_ISSUERS_NAMED = 10


class VerdictRow(Reply):
    bond: str
    screen: str
    clause: str | None
    outcome: VerdictOutcome
    """`unknown` fails too: the screen's data is absent. A costly screen is skipped once another fails."""
    seen: str
    needed: str
    seen_code: Coded | None = Field(default=None, exclude=True)
    needed_code: Coded | None = Field(default=None, exclude=True)


class CandidateView(Reply):
    bond: str
    issuer: str | None
    issuer_name: str | None
    chosen: bool
    left_out: str | None
    """Why a bond that passed every screen is not in."""
    verdicts: tuple[VerdictRow, ...]
    """A recorded review keeps, for a bond that fails what nobody may waive, only those verdicts."""
    left_out_code: Coded | None = None


class ScreenTally(Reply):
    screen: str
    clause: str | None
    waivable: str
    passed: int
    failed: int
    unknown: int
    waived: int


class DraftLine(Reply):
    bond: str
    issuer: str | None
    issuer_name: str | None
    quantity: int
    factor: Decimal
    weight: Decimal | None
    joins: bool


class DraftView(Reply):
    base: str
    constituents: tuple[DraftLine, ...]
    joiners: tuple[str, ...]
    leavers: tuple[str, ...]
    turnover_pct: Decimal | None
    """One-way: half of the sum of the changes in weight."""
    cap_pct: Decimal | None
    cap_unit: str | None
    note: str | None
    obstacles: tuple[str, ...]
    note_code: Coded | None = None
    obstacles_code: tuple[Coded, ...] | None = None


class Proposal(Reply):
    """The bases that a review forms, and why."""

    family: str
    kind: ReviewKind
    cause: str
    formation: dt.date
    priced: dt.date
    effective: dt.date
    judgements: tuple[Judgement, ...]
    drafts: tuple[DraftView, ...]
    screens: tuple[ScreenTally, ...]
    candidates: tuple[CandidateView, ...]
    gaps: tuple[str, ...]
    """The data that the screens lacked, in sentences."""
    issuers_of_unknown_kind: tuple[str, ...]
    cause_code: Coded | None = None


def proposal_of(review: Review, refdata: RefData) -> Proposal:
    definition = refdata.edition(review.family, review.rules_day).definition
    clauses = {str(screen.rule): screen.clause for screen in definition.screen}
    chosen = {line.bond for draft in review.drafts for line in draft.constituents}
    screens = _tallies(review, definition)
    unsure = [
        refdata.bonds[candidate.bond]
        for candidate in review.candidates
        if any(v.outcome == "unknown" and v.screen.endswith("issuer_kind") for v in candidate.verdicts)
    ]
    issuers = sorted({bond.issuer for bond in unsure if bond.issuer})
    return Proposal(
        **review.model_dump(
            include={"family", "kind", "cause", "cause_code", "formation", "priced", "effective"}
        ),
        judgements=review.judgements,
        drafts=tuple(_draft(draft, refdata) for draft in review.drafts),
        screens=screens,
        candidates=tuple(_candidate(c, c.bond in chosen, clauses, refdata) for c in review.candidates),
        gaps=(
            *(
                _gap(screen, review)
                for screen in screens
                if screen.unknown and not screen.screen.endswith("issuer_kind")
            ),
            *_unknown_kinds(issuers, sum(bond.issuer is None for bond in unsure), refdata),
        ),
        issuers_of_unknown_kind=tuple(issuers),
    )


def _issuer(bond: str, refdata: RefData) -> dict[str, str | None]:
    issuer = refdata.issuer_of(bond)
    return {"issuer": refdata.terms(bond, dt.date.max).issuer, "issuer_name": issuer.name if issuer else None}


def _draft(draft: Draft, refdata: RefData) -> DraftView:
    lines = [
        {
            "bond": bond,
            "quantity": quantity,
            "factor": factor,
            "weight": weight,
            "joins": bond in draft.joiners,
        }
        | _issuer(bond, refdata)
        for bond, quantity, factor, weight in draft.constituents
    ]
    return DraftView.model_validate(dict(draft) | {"constituents": lines})


def _candidate(
    candidate: Candidate, chosen: bool, clauses: dict[str, str | None], refdata: RefData
) -> CandidateView:
    bond = candidate.bond
    codes = candidate.verdicts_code or [(None, None)] * len(candidate.verdicts)
    verdicts = tuple(
        VerdictRow(bond=bond, clause=clauses.get(v.screen), seen_code=seen, needed_code=needed, **v._asdict())
        for v, (seen, needed) in zip(candidate.verdicts, codes, strict=True)
    )
    left_out = candidate.model_dump(include={"left_out", "left_out_code"})
    return CandidateView(bond=bond, chosen=chosen, verdicts=verdicts, **left_out, **_issuer(bond, refdata))


def _tallies(review: Review, definition: Definition) -> tuple[ScreenTally, ...]:
    counts = Counter((v.screen, v.outcome) for candidate in review.candidates for v in candidate.verdicts)
    return tuple(
        ScreenTally(
            screen=screen.rule,
            clause=screen.clause,
            waivable=screen.waivable,
            passed=counts[screen.rule, "pass"],
            failed=counts[screen.rule, "fail"],
            unknown=counts[screen.rule, "unknown"],
            waived=counts[screen.rule, "waived"],
        )
        for screen in definition.screen
        if counts
    )


def _gap(screen: ScreenTally, review: Review) -> str:
    name = f"{screen.screen} (§{screen.clause})" if screen.clause else screen.screen
    bond, seen = next(
        (candidate.bond, verdict.seen)
        for candidate in review.candidates
        for verdict in candidate.verdicts
        if (verdict.screen, verdict.outcome) == (screen.screen, "unknown")
    )
    lack = "lacks history" if screen.screen in _ON_HISTORY else "lacks data"
    bonds = "1 bond, which counts" if screen.unknown == 1 else f"{screen.unknown:,} bonds, which count"
    return f"The screen {name} {lack} for {bonds} as out. For {bond}: {seen}."


def _unknown_kinds(issuers: list[str], without_issuer: int, refdata: RefData) -> list[str]:
    gaps = []
    if issuers:
        names = "; ".join(f"{refdata.issuers[code].name} ({code})" for code in issuers[:_ISSUERS_NAMED])
        more = f"; and {len(issuers) - _ISSUERS_NAMED:,} more" if len(issuers) > _ISSUERS_NAMED else ""
        gaps.append(f"Issuers whose kind is unknown, so that their bonds count as out: {names}{more}.")
    if without_issuer:
        gaps.append(f"Bonds with no recorded issuer, which count as out: {without_issuer:,}.")
    return gaps
