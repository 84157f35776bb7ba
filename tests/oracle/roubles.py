"""The four families in roubles."""

from fractions import Fraction
from operator import attrgetter
from typing import ClassVar

from oracle.family import SESSIONS, Family, mean_price
from oracle.folder import ONE_DAY, grouped, notch
from oracle.terms import add_months, day, half_up

ISSUER = attrgetter("issuer")
CORPORATE = ("corporate", "mfo", "sfo")


def outstanding(bond, on):
    return bond.face(on) * bond.quantity(on)


class Daily(Family):
    def indicators(self, base, before, on):
        found = self.averages(base, on, lambda bond: self.dirty(bond, on) + bond.paid(before, on)[0])
        return {name: found[name] for name in ("yield", "duration")}


class HighYield(Daily):
    bases: ClassVar = {"RUCBHY": {"total": "RUCBHYTR", "price": "RUCBHYCP"}}

    def review_dates(self, first_of_month):
        return first_of_month, self.folder.roll(first_of_month)

    def rated_in_band(self, bond, on):
        agencies = ("ACRA", "Expert RA", "NKR", "NRA")
        grades = self.folder.grades(bond.id, on, agencies) + self.folder.grades(bond.issuer, on, agencies)
        return grades and notch("BBB") <= min(map(notch, grades)) <= notch("B-")

    def last_ten_days(self, on):
        return self.folder.working_days(add_months(on, -2), on)[-10:]

    def liquid(self, bond, on):
        def often(first):
            return 10 * self.days_priced(bond, first, on) >= 3 * len(self.folder.working_days(first, on))

        if bond.listed < add_months(on, -3):
            lately = often(add_months(on, -1)) or self.days_priced(bond, self.last_ten_days(on)[0], on)
            return often(add_months(on, -3)) and lately
        return often(bond.listed) and self.days_priced(bond, bond.listed, on) >= 10

    def yields_sanely(self, bond, formation):
        spreads = []
        for on in self.last_ten_days(formation):
            if not (found := self.bond_yield(bond, on)):
                return False
            spreads.append(found[0] - self.folder.zero_coupon_yield(on, (bond.horizon(on) - on).days / 365))
        return sum(spreads) / 10 <= 30

    def must_leave(self, bond, on):
        return (
            super().must_leave(bond, on)
            or self.folder.in_default(bond, on)
            or not self.rated_in_band(bond, on)
        )

    def review(self, code, on, review, effective):
        chosen = [
            bond
            for bond in self.folder.bonds
            if bond.issuer_kind in ("corporate", "mfo")
            and bond.admitted(on)
            and bond.row["currency"] == "RUB"
            and not self.must_leave(bond, on)
            and bond.horizon(on)
            and bond.coupons_known(on, bond.horizon(on))
            and outstanding(bond, on) >= 200_000_000
            and bond.horizon(on) >= add_months(on, 4)
            and not any(on <= call.date < add_months(effective, 3) for call in bond.calls if call.known <= on)
            and self.liquid(bond, on)
            and self.yields_sanely(bond, on)
        ]
        return self.weigh({bond: bond.quantity(on) for bond in chosen}, review)

    def weigh(self, quantities, on):
        issuers = set(map(ISSUER, quantities))
        if len(issuers) < 20:
            return {bond: (n, 1) for bond, n in quantities.items()}
        group = {bond.issuer for bond in quantities if bond.issuer_kind == "mfo"}
        group_limit = max(Fraction(1, 10), 1 - Fraction(len(issuers - group), 20))
        return self.capped(quantities, on, ISSUER, Fraction(1, 20), group, group_limit)

    def reweigh(self, quantities, close, decided):
        return self.weigh({bond: bond.quantity(close) for bond in quantities}, close)


class Mortgage(Family):
    bases: ClassVar = {"DOMMBS": {"total": "DOMMBSTR", "price": "DOMMBSCP"}}
    sessions = SESSIONS

    def counts(self, deal):
        return deal["mode"] != "other" and (deal["mode"], deal["period"]) != ("main", "opening")

    def review_dates(self, first_of_month):
        return self.folder.roll(first_of_month), self.folder.roll(first_of_month.replace(day=15))

    def review(self, code, on, review, effective):
        chosen = [
            bond
            for bond in self.folder.bonds
            if bond.row.get("kind") == "mortgage"
            and bond.admitted(on)
            and bond.row["currency"] == "RUB"
            and bond.row["coupon_type"] == "fixed"
            and min(bond.maturity, day(bond.row["expected_redemption"] or "9999-01-01")) >= add_months(on, 6)
            and bond.flag("market_maker")
            and self.days_priced(bond, add_months(on, -3), on) >= 5
        ]
        return self.reweigh({bond: bond.quantity(on) for bond in chosen if bond.face(review)}, review)

    def reweigh(self, quantities, on, decided=None):
        count = len(quantities)
        limit = 100 if count < 7 else 20 if count < 12 else 15 if count < 15 else 10
        return self.capped(quantities, on, attrgetter("id"), Fraction(limit, 100)) if count > 1 else {}


class Corporate(Family):
    bases: ClassVar = {
        f"MICEXCBI{term}": {
            "total": f"MICEXCBITR{term}",
            "price": f"MICEXCBICP{term}",
            "gross": f"MICEXCBIGP{term}",
        }
        for term in ("", "3Y", "5Y")
    }
    first_months = (2, 5, 8, 11)

    def counts(self, deal):
        if deal["mode"] == "main":
            return deal["session"] == "main" and deal["period"] not in ("opening", "closing")
        settled = deal["settlement"] in ("", "T0", "B0", "B1", "B2", "B3")
        return deal["session"] == "main" and deal["mode"] == "negotiated" and settled

    def session_prices(self, bond):
        deals = self.deals(bond)
        ends = {deal["day"]: place + 1 for place, deal in enumerate(deals)}
        return {(on, 1): mean_price(bond, deals[:end][-10:]) for on, end in ends.items()}

    def rated(self, bond, on):
        floors = {"S&P": "B-", "Fitch": "B-", "Moody's": "B3", "RusRating": "B-", "NRA": "BBB-"}
        own_scale = self.folder.grades(bond.issuer, on, ("Expert RA", "AK&M"))
        return set(own_scale) & {"A++", "A+", "A", "B++"} or any(
            notch(grade) <= notch(floor)
            for agency, floor in floors.items()
            for grade in self.folder.grades(bond.issuer, on, (agency,))
        )

    def trading(self, bond, quarter, same_day=False):
        """Turnover and number of deals."""
        deals = [deal for deal in self.deals(bond) if quarter[0] <= deal["day"] < quarter[1]]
        if same_day:
            deals = [
                deal for deal in deals if deal["mode"] == "main" or deal["settlement"] in ("", "T0", "B0")
            ]
        daily = [
            row
            for row in self.folder.prices[bond.id]
            if quarter[0] <= row["day"] < quarter[1] and row["session"] == "main"
        ]
        money = sum(Fraction(d["price"]) / 100 * bond.face(d["day"]) * int(d["quantity"]) for d in deals)
        return (
            money + sum(Fraction(row["turnover"]) for row in daily),
            len(deals) + sum(int(row["deals"]) for row in daily),
        )

    def review(self, code, on, review, effective):
        quarter = add_months(on.replace(day=1), -3), on.replace(day=1)
        last_day = self.folder.previous(add_months(effective.replace(day=1), 3))

        def rank(bond):
            turnover, deals = self.trading(bond, quarter, same_day=True)
            return -outstanding(bond, on), -turnover * deals**4

        eligible = [
            bond
            for bond in self.folder.bonds
            if bond.issuer_kind in CORPORATE
            and bond.admitted(on)
            and bond.row["currency"] == "RUB"
            and self.rated(bond, on)
            and not self.folder.in_default(bond, on)
            and bond.horizon(on)
            and bond.coupons_known(on, bond.horizon(on))
            and outstanding(bond, on) >= 3_000_000_000
            and self.trading(bond, quarter)[0] >= 3_000_000 * len(self.folder.working_days(*quarter))
            and self.days_priced(bond, *quarter) >= 10
        ]
        groups = grouped(
            eligible, lambda b: sum(b.horizon(on) > add_months(last_day, m) for m in (6, 30, 60))
        )
        wanted = {"MICEXCBI": (1, 2, 3), "MICEXCBI3Y": (1,), "MICEXCBI5Y": (2,)}[code]
        chosen = [bond for group in wanted for bond in sorted(groups[group], key=rank)[:30]]
        return self.weigh({bond: bond.quantity(on) for bond in chosen}, review)

    def weigh(self, quantities, on):
        return self.capped(quantities, on, ISSUER, Fraction(3, 10), decimals=4, down=True)

    def reweigh(self, quantities, close, decided):
        return self.weigh(quantities, self.folder.previous(decided))

    def indicators(self, base, before, on):
        return self.averages(base, on, lambda bond: self.dirty(bond, on))


class Sponsor(Daily):
    bases: ClassVar = {"BSPB1000": {"total": "BSPB1000"}}

    def first_base(self, code, opening):
        return self.folder.next(opening), self.next_base(code, None, opening)

    def next_base(self, code, base, close):
        effective, bonds = self.folder.next(close), {bond.id: bond for bond in self.folder.bonds}
        supplies = grouped(self.folder.rows("bases"), lambda row: day(row["effective"]))
        dated = max((on for on in supplies if close < on <= effective), default=None)
        supply = {}
        for row in supplies.get(dated, ()):
            bond = bonds[row["bond"]]
            if not bond.face(close):
                continue
            if not self.price(bond, close):
                return None
            n = row.get("quantity") or half_up(
                Fraction(row["weight"]) / 100 * 10**9 / self.dirty(bond, close), 1
            )
            supply[bond] = (int(n), 1)
        return supply if supply and self.acceptable(supply, close, effective) else None

    def acceptable(self, base, close, effective):
        for bond in base:
            grades = [
                g
                for subject in (bond.id, bond.issuer)
                for g in self.folder.grades(subject, close, ["internal"])
            ]
            if not (
                bond.row["currency"] == "RUB"
                and outstanding(bond, close) >= 500_000_000
                and not self.folder.in_default(bond, close)
                and bond.horizon(close) <= effective + 2000 * ONE_DAY
                and grades
                and notch(grades[0]) <= notch("B-")
            ):
                return False
        worth = {bond: self.dirty(bond, close) * n for bond, (n, _) in base.items()}
        issuers = grouped((bond for bond in base if bond.issuer_kind != "federal"), ISSUER)
        largest = max((sum(worth[bond] for bond in bonds) for bonds in issuers.values()), default=0)
        steps = ("2021-07-01", "2022-01-01", "2022-07-01", "2023-01-01")
        limit = 14 - sum(effective >= day(step) for step in steps)
        duration = self.indicators(base, self.folder.previous(close), close)["duration"]
        return 500 <= duration <= 1500 and 100 * largest <= limit * sum(worth.values())
