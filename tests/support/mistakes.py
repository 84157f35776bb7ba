"""A five-family market whose data can be corrected at random, and a fresh run to compare the result with.

The fresh run shares nothing with the audit: it starts from nothing, on tables in which each
correction has simply replaced its row.
"""

import copy
import datetime as dt
from collections import defaultdict
from decimal import Decimal

from kupon_contracts.commands import AdvanceClock, RecordDeals, RecordFacts, RecordPrices, RecordQuotes
from kupon_contracts.core import Origin
from kupon_contracts.events import BaseTookEffect, FactsRecorded, SessionOpened
from kupon_contracts.facts import Action, Bond, CalendarDay, Cashflow, Opening, Rating, SuppliedBase
from kupon_contracts.reviews import Constituent
from kupon_contracts.sessions import closes_at
from kupon_contracts.tape import E8, DailyPrices, Deals, DealTerms, Quotes
from kupon_index.core import CORE as INDEX
from kupon_market.core import CORE as MARKET
from support.restating import forked
from support.simulation import Simulation

BASES = ("RUCBHY", "DOMMBS", "MICEXCBI", "BSPB1000", "RUCEU")
_ORIGIN = Origin(0, "oracle")


class Tables:
    """Every row that stands, by its key."""

    def __init__(self):
        self.facts = {}
        self.deals, self.quotes, self.prices = (defaultdict(dict) for _ in range(3))

    def copy(self):
        other = copy.copy(self)
        other.facts = dict(self.facts)
        for name in ("deals", "quotes", "prices"):
            setattr(
                other, name, defaultdict(dict, {d: dict(rows) for d, rows in getattr(self, name).items()})
            )
        return other

    def take(self, command):
        match command:
            case RecordFacts():
                self.facts |= {fact.key: fact for fact in command.facts}
            case RecordDeals(batch=b):
                for deal, time, bond, *row, term in zip(
                    b.deal, b.time_us, b.bond, b.price_e8, b.quantity, b.term, strict=True
                ):
                    self.deals[b.date][deal] = (b.session, time, b.bonds[bond], *row, b.terms[term])
            case RecordQuotes(batch=b):
                for time, bond, *sides in zip(b.time_us, b.bond, b.bid_e8, b.ask_e8, strict=True):
                    self.quotes[b.date][time, b.bonds[bond]] = tuple(sides)
            case RecordPrices(batch=b):
                for bond, *row in zip(b.bonds, b.price_e8, b.deals, b.turnover_cents, strict=True):
                    self.prices[b.date][b.session, bond] = tuple(row)

    def commands(self, day):
        for session in ("morning", "main", "evening", "weekend"):
            if deals := {number: row for number, row in self.deals[day].items() if row[0] == session}:
                yield deals_command(day, deals)
            if prices := {key: row for key, row in self.prices[day].items() if key[0] == session}:
                yield prices_command(day, prices)
        if self.quotes[day]:
            yield quotes_command(day, self.quotes[day])


def deals_command(day, rows, reason=None):
    sessions, times, bonds, prices, quantities, terms = zip(*rows.values(), strict=True)
    names, kinds = list(dict.fromkeys(bonds)), list(dict.fromkeys(terms))
    batch = Deals(
        date=day,
        session=sessions[0],
        bonds=names,
        terms=kinds,
        deal=list(rows),
        time_us=list(times),
        bond=list(map(names.index, bonds)),
        price_e8=list(prices),
        quantity=list(quantities),
        term=list(map(kinds.index, terms)),
    )
    return RecordDeals(batch=batch, reason=reason)


def quotes_command(day, rows, reason=None):
    (times, bonds), (bids, asks) = zip(*rows, strict=True), zip(*rows.values(), strict=True)
    names = list(dict.fromkeys(bonds))
    positions = list(map(names.index, bonds))
    batch = Quotes(
        date=day, bonds=names, time_us=list(times), bond=positions, bid_e8=list(bids), ask_e8=list(asks)
    )
    return RecordQuotes(batch=batch, reason=reason)


def prices_command(day, rows, reason=None):
    (sessions, bonds), columns = zip(*rows, strict=True), zip(*rows.values(), strict=True)
    fields = dict(zip(("price_e8", "deals", "turnover_cents"), map(list, columns), strict=True))
    return RecordPrices(
        batch=DailyPrices(date=day, session=sessions[0], bonds=bonds, **fields), reason=reason
    )


class Story:
    """A recorded market, played again up to any day, with corrections in between."""

    def __init__(self, played, first_day):
        self.first_day = first_day
        self.run, self.tables = Simulation(), Tables()
        self.tables.take(self.run.turns[0][1][0])
        self._ahead = [woven[0] for _, woven in played.turns[1:]]
        self._resupplied = set()

    def fork(self):
        other = copy.copy(self)
        other.run, other.tables = forked(self.run), self.tables.copy()
        other._ahead, other._resupplied = list(self._ahead), set(self._resupplied)
        return other

    @property
    def today(self):
        return self.run.states["market"].clock.date()

    def go_on(self, through=dt.date.max):
        while self._ahead and _day_of(self._ahead[0]) <= through:
            self.send(self._ahead.pop(0))
        return self

    def send(self, command):
        self.tables.take(command)
        return self.run.do(command)

    def fresh_run(self):
        """Every event of market data and the index, from the tables as they stand and the recorded bases."""
        market, index, happened = MARKET.state(), INDEX.state(), []
        recorded = [e.base for e in self.run.events(BaseTookEffect) if not e.restatement]
        bases = [self._as_supplied(base) for base in sorted(recorded, key=lambda base: base.effective)]

        def send(message):
            for event in MARKET.turn(market, [message], _ORIGIN):
                happened.extend(INDEX.turn(index, [event], _ORIGIN))
                opens = isinstance(event, SessionOpened) and event.session == "morning"
                while opens and bases and bases[0].effective <= event.date:
                    INDEX.step(index, BaseTookEffect(base=bases.pop(0)), _ORIGIN)

        send(FactsRecorded(facts=tuple(self.tables.facts.values())))
        day, clock = min(self.tables.prices), self.run.states["market"].clock
        while day <= clock.date():
            for command in self.tables.commands(day):
                send(command)
            send(AdvanceClock(to=min(closes_at(day, "evening"), clock)))
            day += dt.timedelta(1)
        return happened

    def _as_supplied(self, base):
        if (key := ("bases", base.base, base.effective)) not in self._resupplied:
            return base
        lines = sorted(self.tables.facts[key].lines, key=lambda line: line.bond)
        constituents = tuple(Constituent(line.bond, line.quantity, Decimal(1), None) for line in lines)
        return base.model_copy(update={"constituents": constituents})

    # Mistakes, each found late. `chance` is a random.Random.

    def _day(self, chance):
        return chance.choice(self.run.refdata.calendar.working_days(self.first_day, self.today))

    def _members(self, chance, day, bases=BASES):
        code = chance.choice(bases)
        base = [base for base in self.run.bases(code) if base.effective <= day][-1]
        return [
            c.bond for c in base.constituents if not self.run.refdata.schedule(c.bond, day).is_redeemed(day)
        ]

    def _deal(self, chance):
        while True:
            day = self._day(chance)
            members = self._members(chance, day, BASES[:4])
            if rows := [(n, row) for n, row in self.tables.deals[day].items() if row[2] in members]:
                return day, *chance.choice(rows)

    def _correct(self, *facts):
        self.send(RecordFacts(facts=facts, reason="a mistake"))

    def deal_changed(self, chance):
        day, number, (session, time, bond, price, quantity, terms) = self._deal(chance)
        row = (session, time, bond, price + chance.choice((-7, 9)) * E8, quantity * 50, terms)
        self.send(deals_command(day, {number: row}, "a mistake"))

    def deal_in_another_bond(self, chance):
        day, number, (session, time, _, price, quantity, terms) = self._deal(chance)
        row = (
            session,
            time,
            chance.choice(self._members(chance, day, BASES[:4])),
            price,
            quantity * 50,
            terms,
        )
        self.send(deals_command(day, {number: row}, "a mistake"))

    def deal_cancelled(self, chance):
        day, _, (session, _, bond, *_) = self._deal(chance)
        rows = {n: row for n, row in self.tables.deals[day].items() if (row[0], row[2]) == (session, bond)}
        cancelled = {
            n: (*row[:-1], row[-1].model_copy(update={"cancelled": True})) for n, row in rows.items()
        }
        self.send(deals_command(day, cancelled, "a mistake"))

    def deal_late(self, chance):
        day = self._day(chance)
        bond, time = chance.choice(self._members(chance, day, BASES[:4])), chance.randrange(36_000, 68_000)
        row = ("main", time * 10**6 + 1, bond, chance.randrange(70, 80) * E8, 100_000, DealTerms())
        self.send(deals_command(day, {f"late-{len(self.run.turns)}": row}))

    def quote_changed(self, chance):
        day = self._day(chance)
        members = self._members(chance, day, ["RUCEU"])
        key = chance.choice([key for key in self.tables.quotes[day] if key[1] in members])
        sides = tuple(side and side - 6 * E8 for side in self.tables.quotes[day][key])
        self.send(quotes_command(day, {key: sides}, "a mistake"))

    def quote_of_an_evening_late(self, chance):
        day = self.run.refdata.calendar.previous_working(self._day(chance))
        bond = chance.choice(self._members(chance, max(day, self.first_day), ["RUCEU"]))
        self.send(quotes_command(day, {(75_000 * 10**6 + len(self.run.turns), bond): (90 * E8, 91 * E8)}))

    def daily_price_changed(self, chance):
        day = max(day for day, rows in self.tables.prices.items() if rows)
        members = self._members(chance, self.first_day, BASES[:4])
        key = chance.choice([key for key in self.tables.prices[day] if key[1] in members])
        price, *rest = self.tables.prices[day][key]
        self.send(prices_command(day, {key: (price - 8 * E8, *rest)}, "a mistake"))

    def coupon_changed(self, chance):
        day = self._day(chance)
        rows = self.run.refdata.cashflows(chance.choice(self._members(chance, day)))
        coupon = next(row for row in rows if row.kind == "coupon" and row.date > day)
        rate = coupon.rate and coupon.rate * 2
        self._correct(coupon.model_copy(update={"amount": (coupon.amount or 10) * 2, "rate": rate}))

    def principal_late(self, chance):
        day = self._day(chance)
        bond = chance.choice(self._members(chance, day))
        last = [
            row for row in self.run.refdata.cashflows(bond) if row.kind == "principal" and row.date > day
        ][-1:]
        rest = [row.model_copy(update={"amount": row.amount - 20}) for row in last]
        self._correct(Cashflow(bond=bond, kind="principal", date=day, amount=20), *rest)

    def quantity_changed(self, chance):
        bond = self.run.refdata.bonds[chance.choice(self._members(chance, self._day(chance)))]
        self._correct(Bond(**dict(bond) | {"quantity": bond.quantity * 3}))

    def rating_late(self, chance):
        day = self._day(chance)
        bond = self.run.refdata.bonds[chance.choice(self._members(chance, day, ["RUCBHY"]))]
        self._correct(Rating(subject=bond.issuer, agency="ACRA", date=day, grade="AA(RU)"))

    def default_late(self, chance):
        members = [bond for base in BASES[:3] for bond in self._members(chance, self.first_day, [base])]
        rows = (row for bond in members for row in self.run.refdata.cashflows(bond) if row.kind == "coupon")
        paid = chance.choice([row for row in rows if self.first_day <= row.date < self.today])
        self._correct(Action(subject=paid.bond, date=paid.date, action="default"))

    def day_was_closed(self, chance):
        self._correct(
            CalendarDay(date=max(self._day(chance), self.first_day + dt.timedelta(1)), day="closed")
        )

    def day_was_working(self, chance):
        days = (self.first_day + dt.timedelta(n) for n in range((self.today - self.first_day).days))
        idle = [day for day in days if not self.run.refdata.calendar.is_working(day)]
        self._correct(CalendarDay(date=chance.choice(idle), day="working"))

    def opening_changed(self, chance):
        old = chance.choice(list(self.run.refdata.openings.values()))
        self._correct(Opening(index=old.index, date=old.date, value=old.value + 1))

    def supply_changed(self, chance):
        base = chance.choice([base for base in self.run.bases("BSPB1000") if base.kind == "supplied"])
        _, *kept = (c for c in base.constituents)
        lines = [{"bond": c.bond, "quantity": c.quantity * chance.randrange(9, 12) // 10} for c in kept]
        supply = SuppliedBase(base=base.base, effective=base.effective, lines=lines)
        self._resupplied.add(supply.key)
        self._correct(supply)


MISTAKES = (
    Story.deal_changed,
    Story.deal_in_another_bond,
    Story.deal_cancelled,
    Story.deal_late,
    Story.quote_changed,
    Story.quote_of_an_evening_late,
    Story.daily_price_changed,
    Story.coupon_changed,
    Story.principal_late,
    Story.quantity_changed,
    Story.rating_late,
    Story.default_late,
    Story.day_was_closed,
    Story.day_was_working,
    Story.opening_changed,
    Story.supply_changed,
)


def _day_of(command):
    if isinstance(command, RecordFacts):
        return dt.date.min
    return command.to.date() if isinstance(command, AdvanceClock) else command.batch.date
