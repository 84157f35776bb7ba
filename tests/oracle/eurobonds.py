"""The eurobond family: limits by dropping bonds, and redistribution to the median rating."""

from fractions import Fraction
from typing import ClassVar

from oracle.family import Family
from oracle.folder import grouped, notch

LIMITS = {"sector": 40, "subordinated": 15, "unrated": 10, "issuer": Fraction("7.5"), "perpetuals": 3}


class Eurobonds(Family):
    bases: ClassVar = {"RUCEU": {"total": "RUCEU"}}
    freed = 0

    def session_prices(self, bond):
        return {
            (quote["day"], 1): (Fraction(quote["bid"]) + Fraction(quote["ask"])) / 2
            for quote in self.folder.quotes[bond.id]
            if quote["bid"] and quote["ask"] and not bond.suspended(quote["day"])
        }

    def notches(self, bond, on):
        return [notch(grade) for grade in self.folder.grades(bond.id, on, ("S&P", "Fitch", "Moody's"))]

    def must_leave(self, bond, on):
        too_low = min(self.notches(bond, on), default=0) > notch("B-")
        return too_low or self.folder.in_default(bond, on) or super().must_leave(bond, on)

    def long_enough(self, bond, on):
        settlement = self.folder.next(on)
        ends = [bond.horizon(settlement), *(call.date for call in bond.calls if call.known <= on)]
        found = [
            result for end in ends if (result := bond.yield_to(end, self.price(bond, on), on, settlement))
        ]
        return found and min(found)[1] >= 365

    def review(self, code, on, review, effective):
        quantities = {
            bond: bond.quantity(on)
            for bond in self.folder.bonds
            if bond.row.get("kind") == "eurobond"
            and bond.issuer_kind != "foreign"
            and bond.admitted(on)
            and not bond.flag("convertible")
            and bond.row["currency"] == "USD"
            and bond.face(on) * bond.quantity(on) >= 500_000_000
            and bond.row["coupon_type"] == "fixed"
            and not self.must_leave(bond, on)
            and self.long_enough(bond, on)
        }
        self.meet_limits(quantities, on)
        return {bond: (n, 1) for bond, n in quantities.items()}

    def groups(self, bond, on):
        member = {
            ("sector", bond.sector): bond.sector,
            ("subordinated", None): bond.flag("subordinated"),
            ("unrated", None): not self.notches(bond, on),
            ("issuer", bond.issuer): True,
            ("perpetuals", bond.issuer): bond.maturity is None,
        }
        return [group for group, belongs in member.items() if belongs]

    def meet_limits(self, quantities, on):
        clean = {bond: self.clean(bond, on) for bond in quantities}
        groups = {bond: self.groups(bond, on) for bond in quantities}
        while True:
            worth = {bond: clean[bond] * n for bond, n in quantities.items()}
            total = sum(worth.values())
            members = grouped(((g, bond) for bond in worth for g in groups[bond]), lambda pair: pair[0])
            broken = {g for g in members if 100 * sum(worth[b] for _, b in members[g]) > LIMITS[g[0]] * total}
            if not broken:
                return
            bond = min((bond for bond in worth if broken & set(groups[bond])), key=worth.get)
            its = broken & set(groups[bond])
            if all(len(members[g]) == 1 and g[0] in ("issuer", "perpetuals") for g in its):
                limit = min(LIMITS[kind] for kind, _ in its)
                quantities[bond] = (total - worth[bond]) * limit / (100 - limit) // clean[bond]
            else:
                del quantities[bond]

    def median(self, base, on):
        """The bonds that hold the median rating."""
        rated = grouped(
            (b for b in base if b.face(on) and self.notches(b, on)), lambda b: max(self.notches(b, on))
        )
        weights = {
            grade: sum(self.dirty(b, on) * base[b][0] for b in bonds) for grade, bonds in rated.items()
        }
        reached = 0
        for grade in sorted(weights):
            reached += weights[grade]
            if 2 * reached >= sum(weights.values()):
                return rated[grade]
        return []

    def worth(self, base, on):
        return sum(self.dirty(bond, on) * n for bond, (n, _) in base.items())

    def scheduled(self, code, formation, review, effective):
        self.freed = 0
        return super().scheduled(code, formation, review, effective)

    def changed(self, base, close, formed=None):
        before, effective = self.folder.previous(close), self.folder.next(close)
        alive = [bond for bond in base if bond.face(close)]
        leavers = self.leavers(base, formed or close, close)
        repaid = sum(bond.paid(before, close)[1] * n for bond, (n, _) in base.items()) if not formed else 0
        excluded = self.worth({bond: base[bond] for bond in leavers}, close)
        if not repaid and not leavers:
            return None
        self.freed += repaid / self.worth(base, before) + excluded / self.worth(base, close)
        if self.freed > Fraction(1, 10):
            self.freed = 0
            return self.review("RUCEU", close, close, effective)
        quantities = {bond: base[bond][0] for bond in alive if bond not in leavers}
        for money, on in ((repaid, before), (excluded, close)):
            receivers = [bond for bond in self.median(base, on) if bond in quantities]
            receivers = receivers or self.median({bond: base[bond] for bond in quantities}, on)
            for bond in receivers:
                quantities[bond] += Fraction(money) / len(receivers) // self.dirty(bond, close)
        return {bond: (n, 1) for bond, n in quantities.items()}
