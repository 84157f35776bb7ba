"""Numbers, rules and rows in the words that the terminal and the report share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import TYPE_CHECKING, assert_never

from kupon_audit.i18n import N_, _, in_local_digits, ngettext, pgettext, reworded, shown, term, time_text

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
    from kupon_contracts.reviews import Act
    from kupon_contracts.tape import DealTerms


KINDS = {"total_return": "total return", "price": "price", "gross": "gross"}
BASE_KINDS = {
    "scheduled": N_("scheduled review"),
    "full": N_("full review"),
    "exclusion": N_("exclusion"),
    "supplied": N_("supplied base"),
    "redistribution": N_("redistribution"),
}


def index_kind(kind: str) -> str:
    return {"total_return": _("total return index"), "price": _("price index"), "gross": _("gross index")}[
        kind
    ]


def base_kind(kind: str) -> str:
    return _(BASE_KINDS[kind])


def money(amount: Decimal) -> str:
    with localcontext(rounding=ROUND_HALF_UP):
        return in_local_digits(f"{amount:,.2f}")


def points(number: Decimal) -> Decimal:
    return number.quantize(Decimal("0.000001"))


def signed(number: Decimal) -> str:
    return in_local_digits(f"{number:+f}" if number else f"{abs(number):f}")


def utc(time: dt.datetime) -> str:
    return f"{time_text(time, '%H:%M:%S')} UTC"


def counted(count: int, one: str, many: str | None = None) -> str:
    """In English, for the terminal and for messages."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def approval(decision: Decision) -> str:
    proposer = _("Raised by the platform")
    if decision.proposer:
        proposer = _("Proposed by {person}", person=decision.proposer)
    approver = _("approved automatically, as following from the rules")
    if decision.approver:
        approver = _("approved by {person}", person=decision.approver)
    return f"{proposer}; {approver} ({_('{time} Moscow time', time=decision.decided)})."


def judgement(act: Act) -> str:
    match act.act:
        case "waive":
            return _("Waived {screen:@screen} for {bond}", screen=act.screen, bond=act.bond)
        case "exclude" if act.exit_price_pct:
            return _("Excluded {bond}, at {price}", bond=act.bond, price=act.exit_price_pct)
        case "exclude":
            return _("Excluded {bond}", bond=act.bond)
        case "set_quantity":
            return _("Set the quantity of {bond} to {quantity:,}", bond=act.bond, quantity=act.quantity)
        case "set_date":
            return _("Set the effective date to {date}", date=act.effective)
        case "set_spread":
            return _("Set the spread to {points} points", points=act.points)
        case "accept":
            return _("Accepted the base despite its breaches")
        case _:
            assert_never(act)


def deal_terms(session: str, terms: DealTerms) -> str:
    modes = {
        "main": _("order book"),
        "negotiated": _("negotiated"),
        "negotiated_ccp": _("negotiated with the CCP"),
        "other": _("other"),
    }
    words = (
        _("{session:@session} session", session=session),
        modes[terms.mode],
        _("{period:@period} period", period=terms.period) if terms.period != "continuous" else None,
        terms.settlement,
        pgettext("a deal", "cancelled") if terms.cancelled else None,
    )
    return ", ".join(filter(None, words))


def tape_row(row: TapeRow) -> str:
    if row.kind == "deal":
        figures = {"price": row.price_pct, "quantity": row.quantity, "time": row.time, "terms": row.terms}
        return _("{price} × {quantity:,} at {time} ({terms})", **figures)
    if row.kind == "quote":
        return _("bid {bid}, ask {ask}", bid=row.bid_pct or _("none"), ask=row.ask_pct or _("none"))
    return f"{shown(row.price_pct or term('withdrawn'))} ({row.terms})"


def fate(row: TapeRow) -> str:
    words = _("passed over: {why}", why=reworded(row.ignored)) if row.ignored else term("counts")
    return f"{words} ({term('corrected')})" if row.corrected else words


def source(price: Price) -> str:
    made = {
        "deals": ngettext("{n} deal", "{n} deals", price.counted),
        "last_deals": ngettext("last {n} deal", "last {n} deals", price.counted),
        "quote": _("a quote"),
        "daily": _("a daily price"),
        "decision": term("stated"),
        "nothing": term("redeemed") if price.basis == "redeemed" else _("nothing"),
    }[price.made_from]
    if price.basis != "carried":
        return made
    session = "" if price.session == "main" else f" {term(price.session or '', 'short session')}"
    return _("{source}, carried from {date}", source=made, date=price.date) + session


def remainders(kind: str, move: Movement) -> list[tuple[str, Decimal]]:
    """What stands between the bonds' contributions and the published change."""
    rebasing = [(_("Previous close, taken anew"), move.rebasing)] if kind == "gross" else []
    return [*rebasing, (_("Residue of six decimals"), move.residue), (_("Rounding to 0.01"), move.rounding)]


def averages(found: Averages) -> str:
    figures = found.published
    words = _("Yield {rate}%, duration {days} days", rate=figures.yield_pct, days=figures.duration_days)
    if (third := figures.duration_weighted_yield_pct) is not None:
        words += ", " + _("duration-weighted yield {rate}%", rate=third)
    how = _("for settlement on {date}, weighted by {what}.", date=found.settlement, what=found.weighted_by)
    return f"{words}: {how}"


def base(account: BaseAccount) -> str:
    in_force = ngettext(
        "In force from {effective}: {n} bond, weighted at the close of {priced}.",
        "In force from {effective}: {n} bonds, weighted at the close of {priced}.",
        account.constituents,
        effective=account.effective,
        priced=account.priced,
    )
    corrected = account.restatement and _("Corrected by {name}.", name=account.restatement)
    return " ".join(filter(None, (in_force, corrected, account.note)))


def rules(told: Explanation) -> str:
    edition = _("the edition in force from {date}", date=told.edition) if told.edition else _("first edition")
    return _(
        "Family {family}, {edition}; calculation version {version}. As known at moment {moment}.",
        family=told.family,
        edition=edition,
        version=told.calculation,
        moment=told.as_of,
    )


def cause(found: Cause) -> str:
    told = found.correction
    if found.engine:
        return "; ".join((_("Calculated again by engine {engine}", engine=found.engine), *found.lines))
    return f"{told.entry.moment}: {told.summary}" if told else _("Not from any one correction")


def outcome(later: LaterCorrection) -> str:
    if later.ruling:
        return f"{later.ruling.what} ({later.ruling.author}): {later.ruling.reason}"
    if later.restatement:
        return _("Taken in by {name}.", name=later.restatement)
    return _("Nobody has decided on it yet.")


LEDGER_COLUMNS = (
    *(N_("Bond"), N_("Previous face"), N_("Principal"), N_("Above face"), N_("Written off"), N_("Indexed")),
    *(N_("Face"), N_("Coupon"), N_("Missed coupon"), N_("Missed principal")),
)
LEDGER_RULE = N_("Per bond: previous face − principal + above face − written off + indexed = face.")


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
            figures = {"bond": entry.bond, "amount": abs(late), "kind": kind}
            if late > 0:
                found.append(
                    _(
                        "{bond}: {amount} of {kind:@kind} was paid before this day, and is counted only now.",
                        **figures,
                    )
                )
            elif late:
                found.append(
                    _(
                        "{bond}: {amount} of {kind:@kind} was counted before and was not paid. "
                        "It is taken back.",
                        **figures,
                    )
                )
        if account := entry.abandoned:
            found.append(
                _(
                    "{bond}: the closes since {date} disagree with the facts, and left a face of {face}. "
                    "This one starts from the facts.",
                    bond=entry.bond,
                    date=account.since,
                    face=account.face,
                )
            )
    return found
