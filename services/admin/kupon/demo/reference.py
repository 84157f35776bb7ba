"""The rows of the reference tables, each under its header."""

import datetime as dt
from collections.abc import Iterator

from kupon.demo.issuers import Issuer
from kupon.demo.issues import FACE, Issue
from kupon.demo.rates import T1_YEARS, Rates
from kupon.demo.timeline import Timeline

_OPENINGS = {
    "RUCBHYTR": "152.40",
    "RUCBHYCP": "81.25",
    "RUCEU": "141.70",
    "DOMMBSTR": "158.30",
    "DOMMBSCP": "93.10",
    "MICEXCBITR": "412.60",
    "MICEXCBICP": "94.80",
    "MICEXCBITR3Y": "436.20",
    "MICEXCBICP3Y": "97.15",
    "MICEXCBITR5Y": "389.50",
    "MICEXCBICP5Y": "92.40",
    "BSPB1000": "1325.00",
}
_NATIONAL = (
    "ACRA,{day},{grade}(RU)",
    "Expert RA,{day},ru{grade}",
    "NKR,{day},{grade}.ru",
    "NRA,{day},{grade}|ru|",
)
_MOODYS = {"BBB": "Baa2", "BBB-": "Baa3", "BB+": "Ba1", "BB": "Ba2", "BB-": "Ba3", "B+": "B1"}
_INTERNATIONAL = {"AAA": "BBB", "AA+": "BBB-", "AA": "BB+", "AA-": "BB", "A+": "BB-", "A": "B+"}


def calendar(timeline: Timeline) -> Iterator[str]:
    yield "date,day"
    yield from (f"{day},{kind}" for day, kind in timeline.exceptions.items())


def opening(timeline: Timeline) -> Iterator[str]:
    yield "index,date,value"
    yield from (f"{index},{timeline.days[timeline.first - 1]},{value}" for index, value in _OPENINGS.items())


def curve(timeline: Timeline, rates: Rates) -> Iterator[str]:
    yield "date,B1,B2,B3,T1," + ",".join(f"G{n}" for n in range(1, 10))
    for day, (b1, b2, b3) in zip(timeline.days, rates.curve.tolist(), strict=True):
        yield f"{day},{b1:.4f},{b2:.4f},{b3:.4f},{T1_YEARS}" + ",0" * 9


def issuers(issues: list[Issue]) -> Iterator[str]:
    yield "issuer,name,kind,sector"
    yield from (f"{it.code},{it.name},{it.kind},{it.sector}" for it in _issuers_of(issues))


def bonds(issues: list[Issue]) -> Iterator[str]:
    yield (
        "bond,issuer,currency,face,quantity,listed,maturity,day_count,kind,coupon_type,"
        "subordinated,convertible,market_maker,expected_redemption"
    )
    for issue in issues:
        programme, segment = issue.programme, issue.programme.issuer.segment
        flags = (programme.feature == "subordinated", programme.feature == "convertible", segment == "MB")
        cells = (
            issue.code,
            programme.issuer.code,
            "USD" if segment == "EU" else "RUB",
            FACE,
            programme.quantity,
            issue.listed,
            issue.maturity,
            {"EU": "30/360", "GV": "act/period"}.get(segment, "act/365"),
            {"EU": "eurobond", "MB": "mortgage"}.get(segment, "bond"),
            "floating" if programme.feature == "floating" else "fixed",
            *(str(flag).lower() for flag in flags),
            issue.coupons[-5].end if segment == "MB" else "",
        )
        yield ",".join(map(str, cells))


def cashflows(issues: list[Issue], timeline: Timeline) -> Iterator[str]:
    """A coupon that is set later has two rows: an empty one, and one known from the day it is set."""
    yield "bond,kind,date,amount,start,rate,known"
    for issue in issues:
        for coupon in issue.coupons:
            if coupon.end >= timeline.days[0]:
                head = f"{issue.code},coupon,{coupon.end}"
                if coupon.known is not None:
                    yield f"{head},,{coupon.start},,"
                if coupon.known is None or coupon.known <= timeline.days[-1]:
                    known = coupon.known or ""
                    yield f"{head},{coupon.amount:.2f},{coupon.start},{coupon.rate_pct:.2f},{known}"
            if coupon.principal:
                yield f"{issue.code},principal,{coupon.end},{coupon.principal:.2f},,,"
        if issue.offer is not None:
            yield f"{issue.code},{issue.programme.feature},{issue.offer},100,,,"


def ratings(issues: list[Issue], timeline: Timeline) -> Iterator[str]:
    yield "subject,agency,date,grade"
    long_ago = timeline.days[0] - dt.timedelta(days=200)
    national = {}
    for number, issuer in enumerate(_issuers_of(issues)):
        national[issuer.code] = f"{issuer.code},{_NATIONAL[number % len(_NATIONAL)]}"
        if issuer.segment in ("HY", "CB"):
            yield national[issuer.code].format(day=long_ago, grade=issuer.grade)
        if issuer.segment == "CB":
            yield f"{issuer.code},{_international(number, long_ago, _INTERNATIONAL[issuer.grade])}"
        if issuer.segment in ("CB", "GV"):
            yield f"{issuer.code},internal,{long_ago},{_INTERNATIONAL[issuer.grade]}"
    for issue in issues:
        issuer, role = issue.programme.issuer, issue.programme.role
        if issuer.segment == "EU":
            for agency in range(issue.column, issue.column + 1 + issue.column % 2):
                yield f"{issue.code},{_international(agency, issue.listed, issuer.grade)}"
        if issue.event is not None and role == "downgrade":
            yield national[issuer.code].format(day=issue.event, grade="BB-")
        if issue.event is not None and role == "default":
            yield national[issuer.code].format(day=issue.event + dt.timedelta(days=2), grade="D")


def actions(issues: list[Issue]) -> Iterator[str]:
    yield "subject,date,action,value"
    acts = {
        "default": "default,",
        "delisting": "delisted,",
        "redemption": "redeemed,100",
        "second_redemption": "redeemed,101",
    }
    for issue in issues:
        if issue.event is not None and issue.programme.role in acts:
            yield f"{issue.code},{issue.event},{acts[issue.programme.role]}"


def _issuers_of(issues: list[Issue]) -> list[Issuer]:
    return list(dict.fromkeys(issue.programme.issuer for issue in issues))


def _international(number: int, day: dt.date, grade: str) -> str:
    return (f"S&P,{day},{grade}", f"Fitch,{day},{grade}", f"Moody's,{day},{_MOODYS[grade]}")[number % 3]
