"""Warns of a constituent's price that jumps, and of cash that is in doubt. Once a day for each bond."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Literal

from kupon_bonds.coupons import SLACK
from kupon_bonds.schedule import Schedule
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised
from kupon_contracts.sentences import Sentence, say, worded
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Close, LedgerEntry, Line
from kupon_index.state import IndexState
from kupon_refdata.refdata import RefData

_DISTRESS_AT_REDEMPTION_PCT = 80
_DISTRESS_AT_INSTALMENT_PCT = 50
"""Lower, since a long bond with a small coupon is cheap without being in distress."""
_FACE_JUMP_PCT = 10
_LEAVERS_WATCHED = dt.timedelta(100)


def price_jumps(
    state: IndexState, definition: Definition, day: dt.date, lines: Iterable[Line], moved: Mapping[str, int]
) -> Iterator[AlertRaised]:
    share = definition.publication.price_jump_pct / 100
    for line in lines:
        was = line.opening_price_pct
        now = price_pct(moved[line.bond]) if line.bond in moved else line.price_pct
        if not (line.face and was and abs(now - was) > share * was):
            continue
        about = f"price_jump/{definition.family}/{day}/{line.bond}"
        if about not in state.alerted:
            change = (100 * (now - was) / was).quantize(Decimal("0.1"))
            text = say(
                "price_jump",
                "On {date} the price of {bond} went from {old} to {new} ({change_pct:+}%).",
                date=day,
                bond=line.bond,
                old=was,
                new=now,
                change_pct=change,
            )
            yield AlertRaised(
                kind="price_jump", at=state.now, about=about, family=definition.family, **worded(text=text)
            )


def payment_doubts(state: IndexState, close: Close) -> Iterator[AlertRaised]:
    found: list[tuple[Literal["late_news", "payment_in_doubt"], str, Sentence | None]] = [
        *(("late_news", entry.bond, _late_news(close, entry)) for entry in close.ledger or ()),
        *(("late_news", bond, text) for bond, text in _news_of_leavers(state, close)),
        *(
            ("payment_in_doubt", n.bond, _repayment(close, n, state.refdata))
            for n in close.lines
            if n.principal > 0
        ),
        *(("payment_in_doubt", e.bond, _face_jump(close, e)) for e in close.ledger or () if e.indexation),
    ]
    for kind, bond, text in found:
        if text and (about := f"{kind}/{close.family}/{close.date}/{bond}") not in state.alerted:
            yield AlertRaised(kind=kind, at=state.now, about=about, family=close.family, **worded(text=text))


def _late_news(close: Close, entry: LedgerEntry) -> Sentence | None:
    if account := entry.abandoned:
        return say(
            "account_reopened",
            "The closes of {base} since {since} counted {coupon:f} of coupons and {principal:f} of principal "
            "for {bond}, and left a face of {face:f}. The facts give otherwise, and the close of {date} "
            "starts from the facts. `kupon restate propose --recalculate` gives the right values.",
            base=close.base,
            bond=entry.bond,
            since=account.since,
            coupon=account.coupon,
            principal=account.principal,
            face=account.face,
            date=close.date,
        )
    if not (entry.late_coupon or entry.late_principal):
        return None
    return say(
        "cash_counted_late",
        "The close of {base} on {date} makes up for late news of {bond}: coupon {coupon:+f} and principal "
        "{principal:+f} a bond belong to earlier closes.",
        base=close.base,
        date=close.date,
        bond=entry.bond,
        coupon=entry.late_coupon,
        principal=entry.late_principal,
    )


def _news_of_leavers(state: IndexState, close: Close) -> Iterator[tuple[str, Sentence]]:
    """A bond that has left has no line that could make up for news of the days on which it was held."""
    if close.session != "main" or close.previous_date is None:
        return
    refdata = state.refdata
    for bond, member in state.members.get(close.base, {}).items():
        if member.left is None or not member.left <= close.date < member.left + _LEAVERS_WATCHED:
            continue
        then, now = refdata.schedule(bond, close.previous_date), refdata.schedule(bond, close.date)
        if then is now:
            continue
        held = [refdata.calendar.previous_working(day) for day in (member.joined, member.left)]
        if then.paid(*held) != now.paid(*held):
            text = say(
                "news_of_leaver",
                "Terms known from {date} change what {bond} paid before it left {base} on {left}, and no "
                "close can make up for that. To restate, record them as known on the day of the payment.",
                date=close.date,
                bond=bond,
                base=close.base,
                left=member.left,
            )
            yield bond, text


def _face_jump(close: Close, entry: LedgerEntry) -> Sentence | None:
    """Indexation is slow. A step is a cut of the debt, or a slip."""
    line = next(line for line in close.lines if line.bond == entry.bond)
    if 100 * abs(entry.indexation) <= _FACE_JUMP_PCT * line.opening_face:
        return None
    return say(
        "face_jump",
        "On {date} the face of {bond} is stated anew, which changes it by {change:+f} from {face:f}. "
        "No cash is counted for that. If principal was repaid, record an instalment instead.",
        date=close.date,
        bond=line.bond,
        change=entry.indexation,
        face=line.opening_face,
    )


def _repayment(close: Close, line: Line, refdata: RefData) -> Sentence | None:
    """Doubts principal of which nothing but the schedule says that it came."""
    schedule, previous = refdata.schedule(line.bond, close.date), close.previous_date or close.date
    is_confirmed = any(
        due.kind == "principal" and previous < part.day <= close.date
        for due in schedule.ledger.irregular
        for part in due.parts
    )
    return None if is_confirmed else _at_par(close, line) or _before_maturity(close, line, schedule)


def _before_maturity(close: Close, line: Line, schedule: Schedule) -> Sentence | None:
    """A mortgage bond's maturity is only its legal limit."""
    bond, ledger = schedule.bond, schedule.ledger
    if line.face or ledger.redemption or ledger.written_off_on or bond.kind == "mortgage":
        return None
    if bond.maturity is None or bond.maturity - close.date <= SLACK:
        return None
    return say(
        "repaid_before_maturity",
        "On {date} {bond} is counted as repaid in full, as its rows of principal say, though its maturity "
        "is {maturity}. If the rows are out of date, load its new schedule.",
        date=close.date,
        bond=line.bond,
        maturity=bond.maturity,
    )


def _at_par(close: Close, line: Line) -> Sentence | None:
    """The market did not expect this money."""
    limit = _DISTRESS_AT_INSTALMENT_PCT if line.face else _DISTRESS_AT_REDEMPTION_PCT
    if not 0 < line.opening_price_pct < limit or 100 * line.principal < limit * (
        line.opening_face - line.face
    ):
        return None
    return say(
        "repaid_in_distress",
        "On {date} {bond} is counted as repaying {principal:f}, though its last price was {price}. "
        "If the money did not come, record a default or a payment of 0.",
        date=close.date,
        bond=line.bond,
        principal=line.principal,
        price=line.opening_price_pct,
    )
