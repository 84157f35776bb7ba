"""Numbers, rules and rows in the words that the terminal and the report share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command line imports this module at start-up, so it must not load pydantic.
    from kupon_audit.explain.models import (
        Averages,
        BaseAccount,
        Cause,
        Decision,
        Explanation,
        Holding,
        LaterCorrection,
        Movement,
        Price,
        TapeRow,
    )

KINDS = {"total_return": "total return", "price": "price", "gross": "gross"}
BASE_KINDS = {
    "scheduled": "scheduled review",
    "full": "full review",
    "exclusion": "exclusion",
    "supplied": "supplied base",
    "redistribution": "redistribution",
}


def money(amount: Decimal) -> str:
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{amount:,.2f}"


def points(number: Decimal) -> Decimal:
    return number.quantize(Decimal("0.000001"))


def signed(number: Decimal) -> str:
    return f"{number:+f}" if number else f"{abs(number):f}"


def utc(time: dt.datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def approval(decision: Decision) -> str:
    proposer = f"Proposed by {decision.proposer}" if decision.proposer else "Raised by the platform"
    approver = (
        f"by {decision.approver}" if decision.approver else "automatically, as following from the rules"
    )
    return f"{proposer}; approved {approver} ({decision.decided:%Y-%m-%d %H:%M} Moscow time)."


def tape_row(row: TapeRow) -> str:
    if row.kind == "deal":
        return f"{row.price_pct} × {row.quantity:,} at {row.time} ({row.terms})"
    if row.kind == "quote":
        return f"bid {row.bid_pct or 'none'}, ask {row.ask_pct or 'none'}"
    return f"{row.price_pct or 'withdrawn'} ({row.terms})"


def fate(row: TapeRow) -> str:
    return (f"passed over: {row.ignored}" if row.ignored else "counts") + (
        " (corrected)" if row.corrected else ""
    )


def source(price: Price) -> str:
    made = {
        "deals": counted(price.counted, "deal"),
        "last_deals": f"last {counted(price.counted, 'deal')}",
        "quote": "a quote",
        "daily": "a daily price",
        "decision": "stated",
        "nothing": "redeemed" if price.basis == "redeemed" else "nothing",
    }[price.made_from]
    session = "" if price.session == "main" else f" {price.session}"
    return f"{made}, carried from {price.date}{session}" if price.basis == "carried" else made


def remainders(kind: str, move: Movement) -> list[tuple[str, Decimal]]:
    """What stands between the bonds' contributions and the published change."""
    rebasing = [("Previous close, taken anew", move.rebasing)] if kind == "gross" else []
    return [*rebasing, ("Residue of six decimals", move.residue), ("Rounding to 0.01", move.rounding)]


def averages(found: Averages) -> str:
    figures = found.published
    third = figures.duration_weighted_yield_pct
    return (
        f"Yield {figures.yield_pct}%, duration {figures.duration_days} days"
        + ("" if third is None else f", duration-weighted yield {third}%")
        + f": for settlement on {found.settlement}, weighted by {found.weighted_by}."
    )


def base(account: BaseAccount) -> str:
    return " ".join(
        filter(
            None,
            (
                f"In force from {account.effective}: {counted(account.constituents, 'bond')},",
                f"weighted at the close of {account.priced}.",
                account.restatement and f"Corrected by {account.restatement}.",
                account.note,
            ),
        )
    )


def rules(told: Explanation) -> str:
    edition = f"the edition in force from {told.edition}" if told.edition else "first edition"
    known = f"As known at moment {told.as_of}."
    return f"Family {told.family}, {edition}; calculation version {told.calculation}. {known}"


def cause(found: Cause) -> str:
    told = found.correction
    if found.engine:
        return "; ".join((f"Calculated again by engine {found.engine}", *found.lines))
    return f"{told.entry.moment}: {told.summary}" if told else "Not from any one correction"


def outcome(later: LaterCorrection) -> str:
    if later.ruling:
        return f"{later.ruling.what} ({later.ruling.author}): {later.ruling.reason}"
    return f"Taken in by {later.restatement}." if later.restatement else "Nobody has decided on it yet."


LEDGER_COLUMNS = (
    *("Bond", "Previous face", "Principal", "Above face", "Written off", "Indexed", "Face", "Coupon"),
    *("Missed coupon", "Missed principal"),
)
LEDGER_RULE = "Per bond: previous face − principal + above face − written off + indexed = face."


def ledger_rows(holdings: Sequence[Holding]) -> list[tuple[str | Decimal | None, ...]]:
    """The bonds that paid, or failed to, or whose face changed. None stands for nothing."""
    rows: list[tuple[str | Decimal | None, ...]] = []
    for h in sorted(holdings, key=lambda holding: holding.bond):
        if h.ledger or h.coupon or h.principal:
            e = h.ledger
            # Engine 1 kept no ledger, so a call's premium shows only in its line.
            premium = e.premium if e else h.face - h.opening_face + h.principal
            changes = (h.principal, premium, e and e.written_off, e and e.indexation)
            cash = (h.coupon, e and e.missed_coupon, e and e.missed_principal)
            rows.append(
                (h.bond, h.opening_face, *(n or None for n in changes), h.face, *(n or None for n in cash))
            )
    return rows


def late_news(holdings: Sequence[Holding]) -> list[str]:
    found = []
    for entry in sorted((h.ledger for h in holdings if h.ledger), key=lambda entry: entry.bond):
        for kind, late in (("coupon", entry.late_coupon), ("principal", entry.late_principal)):
            if late > 0:
                found.append(
                    f"{entry.bond}: {late} of {kind} was paid before this day, and is counted only now."
                )
            elif late:
                found.append(
                    f"{entry.bond}: {-late} of {kind} was counted before and was not paid. It is taken back."
                )
        if account := entry.abandoned:
            found.append(
                f"{entry.bond}: the closes since {account.since} disagree with the facts, and left a "
                f"face of {account.face}. This one starts from the facts."
            )
    return found
