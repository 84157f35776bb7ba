"""Small markets written by hand, whose values can be worked out on paper."""

import datetime as dt
import tomllib
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from itertools import pairwise

from kupon_contracts.commands import RecordDeals, RecordPrices, RecordQuotes
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised, CloseHeld, ReviewProposed
from kupon_contracts.facts import (
    Action,
    Bond,
    Cashflow,
    Curve,
    Edition,
    Issuer,
    Opening,
    Rating,
    SuppliedBase,
)
from kupon_contracts.tape import E8, DailyPrices, Deals, DealTerms, Quotes
from support.simulation import Simulation

D = Decimal


def day(text):
    return dt.date.fromisoformat(text) if isinstance(text, str) else text


def at(text):
    return dt.datetime.fromisoformat(text)


def cents(number):
    """Half up, of an exact number."""
    exact = Fraction(number)
    return (D(exact.numerator) / D(exact.denominator)).quantize(D("0.01"), ROUND_HALF_UP)


def e8(price):
    return int(D(str(price)) * E8)


def micros(time):
    return (time - dt.datetime.combine(time.date(), dt.time())) // dt.timedelta(microseconds=1)


def bond(code, issuer=None, issuer_kind="corporate", sector=None, **terms):
    """An issuer and its bond. With no cashflows, the bond pays its face at maturity and nothing else."""
    issuer = issuer or f"I-{code}"
    defaults = {
        "currency": "RUB",
        "face": 1000,
        "quantity": 1_000_000,
        "listed": "2020-01-15",
        "maturity": "2029-01-15",
        "day_count": "act/365",
    }
    return [
        Issuer(issuer=issuer, name=issuer, kind=issuer_kind, sector=sector),
        Bond(bond=code, issuer=issuer, **defaults | terms),
    ]


def coupons(code, dates, amount, **more):
    """`dates` begins with the start of the first period."""
    return [
        Cashflow(bond=code, kind="coupon", start=start, date=end, amount=amount, **more)
        for start, end in pairwise(dates)
    ]


def flow(code, kind, date, amount, **more):
    return Cashflow(bond=code, kind=kind, date=date, amount=amount, **more)


def rating(subject, agency, grade, date="2020-01-15"):
    return Rating(subject=subject, agency=agency, grade=grade, date=date)


def action(subject, date, kind, value=None):
    return Action(subject=subject, date=date, action=kind, value=value)


def opening(date, **values):
    return [Opening(index=index, date=date, value=value) for index, value in values.items()]


def supplied(base, effective, quantities=None, weights=None):
    lines = [{"bond": code, "quantity": quantity} for code, quantity in (quantities or {}).items()]
    lines += [{"bond": code, "weight_pct": weight} for code, weight in (weights or {}).items()]
    return SuppliedBase(base=base, effective=effective, lines=lines)


def edition(text, effective=None):
    definition = Definition.model_validate(tomllib.loads(text, parse_float=D))
    return Edition(definition=definition, effective=effective)


def flat_curves(first, last, basis_points=1000):
    days = (day(first) + dt.timedelta(n) for n in range((day(last) - day(first)).days + 1))
    return [Curve(date=date, b1=basis_points, b2=0, b3=0, t1=1, g=[0] * 9) for date in days]


PLAIN = """
base = "PLAIN"
index = [{ code = "TR" }, { code = "CP", kind = "price" }]
"""


def deals(*rows, session="main", reason=None):
    """Rows of one day: number, time, bond, price, quantity, and optionally a dict of terms."""
    terms = [DealTerms(**(row[5] if len(row) > 5 else {})) for row in rows]
    bonds = sorted({row[2] for row in rows})
    times = [at(row[1]) if isinstance(row[1], str) else row[1] for row in rows]
    batch = Deals(
        date=times[0].date(),
        session=session,
        bonds=bonds,
        terms=terms,
        deal=[str(row[0]) for row in rows],
        time_us=[micros(time) for time in times],
        bond=[bonds.index(row[2]) for row in rows],
        price_e8=[e8(row[3]) for row in rows],
        quantity=[row[4] for row in rows],
        term=list(range(len(rows))),
    )
    return RecordDeals(batch=batch, reason=reason)


def quotes(*rows, source=None, reason=None):
    """Rows of one day: time, bond, bid, ask."""
    bonds = sorted({row[1] for row in rows})
    batch = Quotes(
        date=at(rows[0][0]).date(),
        source=source,
        bonds=bonds,
        time_us=[micros(at(row[0])) for row in rows],
        bond=[bonds.index(row[1]) for row in rows],
        bid_e8=[e8(row[2]) for row in rows],
        ask_e8=[e8(row[3]) for row in rows],
    )
    return RecordQuotes(batch=batch, reason=reason)


def daily(date, prices, session="main", turnover=10_000_000, reason=None):
    batch = DailyPrices(
        date=date,
        session=session,
        bonds=list(prices),
        price_e8=[e8(price) for price in prices.values()],
        deals=[1] * len(prices),
        turnover_cents=[turnover * 100] * len(prices),
    )
    return RecordPrices(batch=batch, reason=reason)


class Market(Simulation):
    def __init__(self, *facts):
        """Takes facts, and lists of them."""
        super().__init__()
        flat = [fact for given in facts for fact in (given if isinstance(given, list) else [given])]
        self.record(*{fact.key: fact for fact in flat}.values())

    def close(self, date, prices=None, unattended=True):
        """One day, at these weighted prices."""
        if prices:
            self.do(daily(date, prices))
        return self.advance(day(date), unattended)

    def trade(self, first, last, prices, quoted=False, unattended=True):
        """Every working day from first to last. `prices` may be a function of the day."""
        for date in self.refdata.calendar.working_days(day(first), day(last) + dt.timedelta(1)):
            today = prices(date) if callable(prices) else prices
            if quoted and today:
                self.do(quotes(*((f"{date}T12:00", code, price, price) for code, price in today.items())))
            self.close(date, None if quoted else today, unattended)
        return self

    def value(self, index, date, session="main"):
        return self.values(index, session).get(day(date))

    def base_on(self, base, date):
        """The constituents in force that day, by bond."""
        found = [one for one in self.bases(base) if one.effective <= day(date)]
        return {constituent.bond: constituent for constituent in found[-1].constituents}

    def reviews(self, kind=None):
        """The latest version of each."""
        latest = {event.review.id: event.review for event in self.events(ReviewProposed)}
        return [review for review in latest.values() if kind in (None, review.kind)]

    def verdict(self, code, screen):
        candidate = next(c for c in self.reviews("scheduled")[-1].candidates if c.bond == code)
        return next(verdict for verdict in candidate.verdicts if verdict.screen == screen)

    def alerts(self, kind):
        return [alert.text for alert in self.events(AlertRaised) if alert.kind == kind]

    def holds(self):
        return self.events(CloseHeld)
