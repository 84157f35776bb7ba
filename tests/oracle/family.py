"""What all five families share: prices, caps, the review calendar and the chain of values."""

import math
from datetime import date
from fractions import Fraction

from oracle.folder import ONE_DAY, days, grouped
from oracle.terms import add_months, half_up

SESSIONS = ("morning", "main", "evening", "weekend")


def mean_price(bond, deals):
    money = sum(Fraction(deal["price"]) * int(deal["quantity"]) for deal in deals)
    return half_up(money / sum(int(deal["quantity"]) for deal in deals), bond.step)


def capped_weights(raw, limit, group=(), group_limit=1):
    weights, marked = dict(raw), set()

    def spread():
        free = weights.keys() - marked or [unit for unit in weights if weights[unit] < limit]
        scale = 1 + (1 - sum(weights.values())) / sum(weights[unit] for unit in free) if free else 1
        weights.update({unit: weights[unit] * scale for unit in free})

    while True:
        over = [unit for unit in weights if weights[unit] > limit]
        weights.update(dict.fromkeys(over, limit))
        marked.update(over)
        spread()
        together = sum(weights[unit] for unit in group)
        if together > group_limit:
            weights.update({unit: weights[unit] * group_limit / together for unit in group})
            marked.update(group)
            spread()
        elif not over:
            return weights


class Family:
    """A base is {bond: (N, W)}. `self.bases` holds the family's bases by their code."""

    sessions = ("main",)
    first_months = (3, 6, 9, 12)

    def __init__(self, folder):
        self.folder = folder
        self.values, self.published, self.marks = {}, {}, {}

    def counts(self, deal):
        return deal["mode"] == "main" and deal["session"] == "main"

    def deals(self, bond):
        return [
            deal
            for deal in self.folder.deals[bond.id]
            if self.counts(deal) and not bond.suspended(deal["day"])
        ]

    def session_prices(self, bond):
        by_session = grouped(self.deals(bond), lambda deal: (deal["day"], SESSIONS.index(deal["session"])))
        return {key: mean_price(bond, deals) for key, deals in by_session.items()}

    def priced(self, bond):
        """Every new price, by (day, number of the session)."""
        if bond not in self.marks:
            self.marks[bond] = {
                (row["day"], SESSIONS.index(row["session"])): Fraction(row["price"])
                for row in self.folder.prices[bond.id]
                if row["session"] in self.sessions and not bond.suspended(row["day"])
            } | self.session_prices(bond)
        return self.marks[bond]

    def days_priced(self, bond, first, before):
        return len({on for on, _ in self.priced(bond)} & set(self.folder.working_days(first, before)))

    def price(self, bond, on, session="main"):
        prices, now = self.priced(bond), (on, SESSIONS.index(session))
        return prices.get(now) or prices.get(max((key for key in prices if key <= now), default=None))

    def clean(self, bond, on, session="main"):
        return bond.face(on) and self.price(bond, on, session) / 100 * bond.face(on)

    def dirty(self, bond, on, session="main"):
        return self.clean(bond, on, session) + bond.accrued(on)

    def bond_yield(self, bond, on):
        settlement = self.folder.next(on)
        return bond.yield_to(bond.horizon(settlement), self.price(bond, on), on, settlement)

    def capped(self, quantities, on, unit, limit, *group, decimals=7, down=False):
        units = grouped(quantities, unit)
        raw = {name: sum(self.dirty(b, on) * quantities[b] for b in bonds) for name, bonds in units.items()}
        total = sum(raw.values())
        weights = capped_weights({name: value / total for name, value in raw.items()}, limit, *group)
        ratios = {name: weights[name] / raw[name] for name in raw}
        step, largest = Fraction(1, 10**decimals), max(ratios.values())
        rounded = (lambda w: math.floor(w / step) * step) if down else (lambda w: half_up(w, step))
        return {bond: (n, rounded(ratios[unit(bond)] / largest)) for bond, n in quantities.items()}

    def schedule(self, near):
        """(formation date, review day, effective date) of the reviews of the years about a date."""
        for year in range(near.year - 1, self.folder.last_day.year + 2):
            for month in self.first_months:
                first = date(year, month, 1)
                yield *self.review_dates(add_months(first, -1)), self.folder.roll(first)

    def review_dates(self, first_of_month):
        return (self.folder.roll(first_of_month.replace(day=15)),) * 2

    def must_leave(self, bond, on):
        return bond.dates_of("delisted") and bond.dates_of("delisted")[0] <= on

    def leavers(self, base, since, close):
        """The date of each cause, from `since` up to the working day after `close`."""
        causes = days(since, self.folder.next(close))[::-1]
        return {bond: on for bond in base for on in causes if bond.face(close) and self.must_leave(bond, on)}

    def changed(self, base, close, formed=None):
        """The base for the day after `close`, or None. A base not yet in force gives its formation date."""
        if not (leavers := self.leavers(base, formed or close, close)):
            return None
        rest = {bond: n for bond, (n, _) in base.items() if bond.face(close) and bond not in leavers}
        return self.reweigh(rest, close, max(leavers.values()))

    def scheduled(self, code, formation, review, effective):
        base, close = self.review(code, formation, review, effective), self.folder.previous(effective)
        changed = self.changed(base, close, formation)
        return {bond: held for bond, held in base.items() if bond.face(close)} if changed is None else changed

    def first_base(self, code, opening):
        """With the date from which it is in force."""
        dates = max(dates for dates in self.schedule(opening) if dates[2] <= self.folder.next(opening))
        return dates[2], self.scheduled(code, *dates)

    def next_base(self, code, base, close):
        for dates in self.schedule(close):
            if dates[2] == self.folder.next(close):
                return self.scheduled(code, *dates)
        return self.changed(base, close)

    def indicators(self, base, before, on):
        return {}

    def averages(self, base, on, weight):
        rows = [
            (float(weight(bond) * n * w), *found)
            for bond, (n, w) in base.items()
            if bond.face(on) and (found := self.bond_yield(bond, on))
        ]
        total, timed = sum(x for x, _, _ in rows), sum(x * d for x, _, d in rows)
        return {
            "yield": sum(x * y for x, y, _ in rows) / total,
            "duration": timed / total,
            "duration_weighted_yield": sum(x * y * d for x, y, d in rows) / timed,
        }

    def publish(self, indices, base, before, on, session):
        def total(amount):
            return sum(amount(bond) * n * w for bond, (n, w) in base.items())

        clean, accrued = total(lambda b: self.clean(b, on, session)), total(lambda b: b.accrued(on))
        coupon, principal = total(lambda b: b.paid(before, on)[0]), total(lambda b: b.paid(before, on)[1])
        for kind, index in indices.items():
            if kind == "gross":
                value = self.values[indices["price"], on, session]["value"] * (1 + accrued / clean)
            elif not base:
                value = self.last[index]
            else:
                value = self.values[index, before, "main"]["value"]
                if kind == "price":
                    value *= (clean + principal) / total(lambda b: self.clean(b, before))
                else:
                    value *= (clean + accrued + coupon + principal) / total(lambda b: self.dirty(b, before))
            self.last[index] = half_up(value)
            extra = self.indicators(base, before, on) if kind == "total" else {}
            self.values[index, on, session] = {"value": half_up(value), **extra}

    def run(self):
        for code, indices in self.bases.items():
            if indices["total"] in self.folder.openings:
                self.run_base(code, indices)
        return self

    def run_base(self, code, indices):
        folder = self.folder
        opening = folder.openings[indices["total"]][0]
        self.last = {
            index: folder.openings[index][1] for index in indices.values() if index in folder.openings
        }
        self.values |= {(index, opening, "main"): {"value": value} for index, value in self.last.items()}
        effective, base = self.first_base(code, opening)
        self.published[code, effective] = base
        for on in days(folder.next(opening), folder.last_day + ONE_DAY):
            before, kind = folder.previous(on), folder.kind(on)
            coming = self.next_base(code, base, before) if kind == "working" and before > opening else None
            if coming is not None:
                base = self.published[code, on] = coming
            for session in self.sessions:
                if kind == ("weekend_session" if session == "weekend" else "working"):
                    self.publish(indices, base, before, on, session)
        for index in indices.values():
            self.values.pop((index, opening, "main"), None)
