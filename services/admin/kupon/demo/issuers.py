"""Who borrows, and on what terms. A programme is one issuer's chain of like bonds, one alive at a time."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kupon.demo.story import Role
from kupon_contracts.rules import IssuerKind

MarketSegment = Literal["HY", "CB", "EU", "MB", "GV"]
Feature = Literal["plain", "amortising", "put", "call", "floating", "subordinated", "convertible"]

_WORDS = (
    "Alder Aspen Basalt Birch Cedar Comet Crane Elk Ember Fir Flint Heron Juniper Larch Lark Lichen "
    "Linden Lynx Maple Marten Osprey Otter Quartz Rowan Sable Sedge Sorrel Spruce Tern Willow Wren"
)
_SECTORS = ("Energy", "Metals", "Transport", "Telecom", "Chemicals", "Finance", "Retail")
_SMALL_SECTORS = ("Leasing", "Foods", "Homes", "Logistics", "Farms", "Software", "Packaging")
# Grades with their spreads over the curve, in points.
_HIGH_YIELD = {"BBB": 5.0, "BBB-": 6.0, "BB+": 7.5, "BB": 8.5, "BB-": 10.0, "B+": 12.0, "B": 14.0}
_CORPORATE = {"AAA": 0.9, "AA+": 1.3, "AA": 1.7, "AA-": 2.1, "A+": 2.8, "A": 3.4}
_EUROBOND = {"BBB": 1.5, "BBB-": 1.9, "BB+": 2.4, "BB": 2.9, "BB-": 3.6}
_HIGH_YIELD_ROLES: tuple[Role, ...] = ("bad_deal", "default", "delisting", "downgrade")
_EUROBOND_ROLES: tuple[Role, ...] = ("amortisation", "redemption", "second_redemption")
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Issuer:
    code: str
    name: str
    kind: IssuerKind
    sector: str
    segment: MarketSegment
    grade: str
    spread: float


@dataclass(frozen=True)
class Programme:
    code: str
    issuer: Issuer
    period: int
    """Days between coupons; for a eurobond, months."""
    periods: int
    left: float
    """The share of its life that the bond alive on the last day still has."""
    quantity: int
    feature: Feature = "plain"
    activity: float = 1.0
    role: Role | None = None


def plan_programmes(bonds: int, rng: np.random.Generator) -> list[Programme]:
    high_yield = min(max(30, bonds * 32 // 100), 360)
    eurobonds = min(max(26, bonds * 16 // 100), 120)
    mortgage = min(max(5, bonds // 28), 24)
    federal = min(max(4, bonds // 20), 45)
    corporate = bonds - high_yield - eurobonds - mortgage - federal
    state = Issuer("DEMO-GV", "Demo Treasury", "federal", "Government", "GV", "AAA", 0.0)
    agent = Issuer("DEMO-MB", "Demo Mortgage Agent", "sfo", "Mortgages", "MB", "AAA", 1.2)
    return [
        *_high_yield(high_yield, rng),
        *_corporate(corporate, rng),
        *_eurobonds(eurobonds, rng),
        *(
            Programme(_code("MB", n), agent, 91, 40, _left(n), _size(rng, 45e6, 0.7), "amortising", 2.5)
            for n in range(mortgage)
        ),
        *(
            Programme(_code("GV", n), state, 182, 20, _left(n), _size(rng, 350e6, 0.3), activity=3.0)
            for n in range(federal)
        ),
    ]


def _high_yield(count: int, rng: np.random.Generator) -> list[Programme]:
    issuers = _issuers("HY", max(29, count * 6 // 10), _HIGH_YIELD, rng)
    issuers[3] = replace(issuers[3], grade="BB+", spread=_HIGH_YIELD["BB+"])
    for n in range(4, len(issuers), 7):
        name = issuers[n].name.replace(issuers[n].sector, "Microcredit")
        issuers[n] = replace(issuers[n], kind="mfo", sector="Microcredit", name=name)
    features: tuple[Feature, ...] = ("plain", "amortising", "plain", "put", "amortising", "call", "floating")
    programmes = []
    for n, issuer in enumerate(_owners(issuers, count, len(_HIGH_YIELD_ROLES), rng)):
        period, periods = (30, 42) if n % 2 else (91, 16)
        quantity = _size(rng, 1.3e6 if issuer.kind == "mfo" else 650e3, 0.4)
        feature = features[n % (5 if n < 29 else 7)]
        activity = 0.05 if n >= 29 and n % 9 == 0 else rng.uniform(1.0, 2.0)
        programmes.append(
            Programme(_code("HY", n), issuer, period, periods, _left(n), quantity, feature, activity)
        )
    total = sum(programme.quantity for programme in programmes)
    # The first bond is well over the issuer cap, so the bad deal's bond weighs exactly the cap.
    for n, (role, share) in enumerate(zip(_HIGH_YIELD_ROLES, (0.09, 0.012, 0.015, 0.02), strict=True)):
        quantity = max(_round(total * share), 250_000)
        programmes[n] = replace(
            programmes[n], period=30, periods=60, quantity=quantity, feature="plain", activity=3.0, role=role
        )
    return programmes


def _corporate(count: int, rng: np.random.Generator) -> list[Programme]:
    """Starts with a ladder of large plain bonds, so the maturity groups and the sponsor have enough."""
    ladder = 23
    issuers = _issuers("CB", max(ladder, count // 4), _CORPORATE, rng)
    features: tuple[Feature, ...] = ("floating", "put", "plain", "amortising", "plain", "call")
    programmes = []
    for n, issuer in enumerate(_owners(issuers, count, 0, rng)):
        if n < ladder:
            quantity = max(_size(rng, 12e6, 0.5), 4_000_000)
            programmes.append(Programme(_code("CB", n), issuer, 182, 14, (n + 0.5) / ladder, quantity))
        else:
            period, periods = ((91, 12), (182, 10), (91, 20), (182, 14), (182, 20))[n % 5]
            size, feature, activity = _size(rng, 5e6, 0.8), features[n % 6], rng.lognormal(-0.4, 0.7)
            programmes.append(
                Programme(_code("CB", n), issuer, period, periods, _left(n), size, feature, activity)
            )
    return programmes


def _eurobonds(count: int, rng: np.random.Generator) -> list[Programme]:
    issuers = _issuers("EU", max(26, count * 2 // 3), _EUROBOND, rng)
    special: dict[int, Feature] = {6: "subordinated", 9: "call", 27: "convertible"}
    programmes = [
        Programme(_code("EU", n), issuer, 6, 20, _left(n), _size(rng, 850e3, 0.2), special.get(n, "plain"))
        for n, issuer in enumerate(_owners(issuers, count, len(_EUROBOND_ROLES), rng))
    ]
    total = sum(programme.quantity for programme in programmes[len(_EUROBOND_ROLES) :])
    # Either redemption frees less than a tenth of the base, and the two together more.
    for n, (role, share) in enumerate(zip(_EUROBOND_ROLES, (0.045, 0.066, 0.066), strict=True)):
        programmes[n] = replace(programmes[n], quantity=_round(total * share), role=role)
    return programmes


def _issuers(
    segment: MarketSegment, count: int, spreads: dict[str, float], rng: np.random.Generator
) -> list[Issuer]:
    words, sectors = _WORDS.split(), _SMALL_SECTORS if segment == "HY" else _SECTORS
    suffix = " International" if segment == "EU" else ""
    issuers = []
    for n in range(count):
        grade, sector = list(spreads)[rng.integers(len(spreads))], sectors[n % len(sectors)]
        series = n // (len(words) * len(sectors))
        name = f"Demo {words[n % len(words)]} {sector}{suffix}" + (f" {series + 1}" if series else "")
        spread = spreads[grade] * rng.uniform(0.88, 1.12)
        issuers.append(Issuer(f"DEMO-{segment}{n + 1:03}", name, "corporate", sector, segment, grade, spread))
    return issuers


def _owners(issuers: list[Issuer], count: int, roles: int, rng: np.random.Generator) -> list[Issuer]:
    """One programme for each issuer, and the rest at random. An issuer with a role has only that one."""
    more = rng.integers(roles, len(issuers), count - len(issuers))
    return [*issuers, *(issuers[n] for n in more)]


def _code(segment: MarketSegment, number: int) -> str:
    return f"DEMO{segment}{number + 1:03}"


def _left(number: int) -> float:
    """Spreads maturities evenly, however many programmes there are."""
    return (number + 1) * _GOLDEN % 1


def _size(rng: np.random.Generator, median: float, scatter: float) -> int:
    return _round(median * rng.lognormal(0, scatter))


def _round(quantity: float) -> int:
    return int(float(f"{quantity:.2g}"))
