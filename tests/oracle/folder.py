"""An input folder, and the questions that the methodologies ask of it."""

import csv
import math
import re
from collections import defaultdict
from datetime import timedelta
from fractions import Fraction

from oracle.terms import Bond, day

ONE_DAY = timedelta(days=1)
LETTERS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C RD SD D"
MOODYS = "Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C"


def notch(grade):
    """0 is the best grade."""
    bare = re.sub(r"^ru|\(RU\)|\.ru|\|ru\|", "", grade)
    return (LETTERS if bare in LETTERS.split() else MOODYS).split().index(bare)


def grouped(items, key):
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


class Folder:
    """Its calendar is Monday to Friday, but for the folder's own calendar.csv."""

    def __init__(self, path):
        self.path = path
        self.calendar = {day(row["date"]): row["day"] for row in self.rows("calendar")}
        self.actions = defaultdict(list)
        for row in sorted(self.rows("actions"), key=lambda row: row["date"]):
            self.actions[row["subject"]].append((day(row["date"]), row["action"], row.get("value")))
        issuers = {row["issuer"]: row for row in self.rows("issuers")}
        flows = grouped(self.rows("cashflows"), lambda row: row["bond"])
        self.payments = grouped(self.rows("payments"), lambda row: row["bond"])
        self.bonds = [
            Bond(row, issuers[row["issuer"]], flows[row["bond"]], self) for row in self.rows("bonds")
        ]
        self.ratings = self.by("subject", "ratings", "date")
        self.deals = self.by("bond", "deals", "time")
        self.quotes = self.by("bond", "quotes", "time")
        self.prices = self.by("bond", "prices", "date")
        self.curves = {day(row["date"]): row for row in self.rows("curve")}
        self.openings = {r["index"]: (day(r["date"]), Fraction(r["value"])) for r in self.rows("opening")}
        tapes = (*self.deals.values(), *self.quotes.values(), *self.prices.values())
        self.last_day = max(row["day"] for tape in tapes for row in tape)

    def rows(self, name):
        file = self.path / f"{name}.csv"
        return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines())) if file.exists() else []

    def by(self, column, name, time):
        rows = (row | {"day": day(row[time][:10])} for row in self.rows(name) if not row.get("status"))
        return grouped(sorted(rows, key=lambda row: row[time]), lambda row: row[column])

    def kind(self, on):
        return self.calendar.get(on, "working" if on.weekday() < 5 else "closed")

    def roll(self, on):
        return on if self.kind(on) == "working" else self.roll(on + ONE_DAY)

    def next(self, on):
        return self.roll(on + ONE_DAY)

    def previous(self, on):
        on -= ONE_DAY
        return on if self.kind(on) == "working" else self.previous(on)

    def working_days(self, first, before):
        return [on for on in days(first, before) if self.kind(on) == "working"]

    def grades(self, subject, on, agencies):
        latest = {row["agency"]: row["grade"] for row in self.ratings[subject] if row["day"] <= on}
        return [grade for agency, grade in latest.items() if agency in agencies and grade != "withdrawn"]

    def in_default(self, bond, on):
        for subject in [bond.issuer, *(other.id for other in self.bonds if other.issuer == bond.issuer)]:
            history = [
                action
                for dated, action, _ in self.actions[subject]
                if dated <= on and action in ("default", "technical_default", "cured")
            ]
            if history and history[-1] != "cured":
                return True
        return False

    def zero_coupon_yield(self, on, t):
        row = self.curves[max(dated for dated in self.curves if dated <= on)]
        b1, b2, b3, t1 = (float(row[name]) for name in ("B1", "B2", "B3", "T1"))
        points = b1 + (b2 + b3) * (t1 / t) * (1 - math.exp(-t / t1)) - b3 * math.exp(-t / t1)
        a, b = 0, 0.6
        for i in range(1, 10):
            points += float(row[f"G{i}"]) * math.exp(-((t - a) ** 2) / b**2)
            a, b = a + b, 1.6 * b
        return 100 * math.expm1(points / 10000)


def days(first, before):
    return [first + ONE_DAY * n for n in range((before - first).days)]
