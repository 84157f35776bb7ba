"""Any of the five shipped families, on ten bonds, from 25 February 2026.

Their rules are scaled to that size: a review falls on the 26th and takes effect on 2 March, caps and limits
are wide, and the screens that need months of trading are left out.
"""

import datetime as dt
from typing import NamedTuple

from kupon_contracts.definition import Definition
from kupon_contracts.facts import Edition
from kupon_contracts.tape import E8, DealTerms
from kupon_reference.shipped import shipped_facts
from support.markets import Market, bond, coupons, flow, opening, rating, supplied
from support.mistakes import deals_command, quotes_command
from support.simulation import CORES


class Takeover(NamedTuple):
    family: str
    bonds: tuple[str, ...]
    indices: tuple[str, ...]


FIRST_DAY = dt.date(2026, 2, 25)
ROUBLE, MORTGAGE, EURO = ("R1", "R2", "R3", "R4"), ("M1", "M2", "M3"), ("E1", "E2", "E3")
UNIVERSE = {
    "corporate": ROUBLE,
    "eurobond": EURO,
    "high-yield": ROUBLE,
    "mortgage": MORTGAGE,
    "sponsor": ROUBLE,
}
TAKEN_OVER = {
    "MICEXCBI": Takeover("corporate", ROUBLE[:3], ("MICEXCBITR", "MICEXCBICP")),
    "MICEXCBI3Y": Takeover("corporate", ROUBLE[:2], ("MICEXCBITR3Y",)),
    "RUCEU": Takeover("eurobond", EURO, ("RUCEU",)),
    "RUCBHY": Takeover("high-yield", ROUBLE[1:], ("RUCBHYTR", "RUCBHYCP")),
    "DOMMBS": Takeover("mortgage", MORTGAGE, ("DOMMBSTR",)),
    "BSPB1000": Takeover("sponsor", ROUBLE[:3], ("BSPB1000",)),
}
"""MICEXCBI5Y is left for a launch."""
_NEED_HISTORY = ("traded_often", "yield_spread", "priced_days", "quarter_turnover", "quarter_traded_days")
_HOUR = 3600 * 10**6


def revised(definition, **sections):
    return Definition.model_validate(definition.model_dump() | sections)


def _scaled(definition):
    rules = definition.model_dump()
    rules["screen"] = [screen for screen in rules["screen"] if screen["rule"] not in _NEED_HISTORY]
    rules["ground"] = [ground for ground in rules["ground"] if ground.get("screen") not in _NEED_HISTORY]
    rules["limit"] = [{"of": "issuer", "limit_pct": 70}] if definition.limit else []
    rules["check"] = [c | {"steps": [{"limit_pct": 60}]} if "steps" in c else c for c in rules["check"]]
    if definition.timetable:
        rules["timetable"] = {"months": [2, 5, 8, 11], "formation_day": 26, "review_day": 26}
    if definition.cap:
        rules["cap"] |= {"steps": [{"from_units": 2, "limit_pct": 55}], "together": None}
    if definition.publication.every_seconds:
        rules["publication"]["every_seconds"] = 300
    if definition.extraordinary.redistribute_up_to_pct:
        rules["extraordinary"]["redistribute_up_to_pct"] = 30
    if definition.prices.rule == "last_deals":
        rules["prices"]["count"] = 2
    return Edition(definition=Definition.model_validate(rules))


def _bonds():
    for size, code in enumerate(ROUBLE):
        maturity = "2028-03-02" if size < 2 else "2030-03-02"
        yield from bond(code, quantity=4_000_000 * 2**size, maturity=maturity)
        grades = {"ACRA": "BB(RU)", "S&P": "BB", "internal": "BB"}
        yield from (rating(f"I-{code}", agency, grade) for agency, grade in grades.items())
    for size, code in enumerate(MORTGAGE):
        yield from bond(code, issuer_kind="sfo", kind="mortgage", market_maker=True, quantity=10**6 * 3**size)
    for size, code in enumerate(EURO, 1):
        yield from bond(code, currency="USD", kind="eurobond", day_count="30/360", quantity=10**6 * size)
        yield rating(code, "S&P", "BB")
    for code in ("R1", "M1", "E1"):
        yield from coupons(code, ["2025-03-02", "2026-03-02", "2027-03-02", "2028-03-02"], 100)
    for code in ("M1", "E1"):
        yield from coupons(code, ["2028-03-02", "2029-01-15"], 80)
    yield from (flow("E2", "principal", "2026-02-27", 100), flow("E2", "principal", "2029-01-15", 900))


def tape(day, bonds, chance):
    """A day's deals, one of them negotiated, and its quotes."""

    def price():
        return chance.randrange(7800, 8200) * E8 // 100

    if dealt := [code for code in bonds if code not in EURO]:
        deals = {
            code: ("main", 11 * _HOUR, code, price(), chance.randint(1, 9), DealTerms()) for code in dealt
        }
        deals["N"] = ("main", 15 * _HOUR, chance.choice(dealt), price(), 5, DealTerms(mode="negotiated"))
        yield deals_command(day, deals)
    if quotes := {(12 * _HOUR, code): (price(),) * 2 for code in bonds if code in EURO}:
        yield quotes_command(day, quotes)


class Opened(Market):
    """After its first close. The first family's takeover may have `forgotten` an opening, base or price."""

    def __init__(self, families, forgotten, chance):
        self.families = families
        self.bonds = sorted({code for family in families for code in UNIVERSE[family]})
        self.taken_over = {base: each for base, each in TAKEN_OVER.items() if each.family in families}
        self.states, self.turns = {core.name: core.state() for core in CORES}, []
        editions = (fact.definition for fact in shipped_facts() if isinstance(fact, Edition))
        facts = [_scaled(rules) for rules in editions if rules.family in families]
        facts += (fact for fact in _bonds() if fact.key[1].removeprefix("I-") in self.bonds)
        for base, (family, bonds, indices) in self.taken_over.items():
            if (family, forgotten) != (families[0], "opening"):
                facts += opening(FIRST_DAY, **dict.fromkeys(indices, 1000))
            if (family, forgotten) != (families[0], "base"):
                facts.append(supplied(base, FIRST_DAY + dt.timedelta(1), dict.fromkeys(bonds, 10**6)))
        self.record(*facts)
        unpriced = UNIVERSE[families[0]][1] if forgotten == "price" else None
        for command in tape(FIRST_DAY, [code for code in self.bonds if code != unpriced], chance):
            self.do(command)
        self.close(FIRST_DAY)
