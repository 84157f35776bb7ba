"""Bonds default, cure, pay in part and restructure, and the news comes whenever it likes.

Each story says by itself what was paid, so the expected cash owes nothing to Kupon's ledger.
"""

import datetime as dt
import random
from typing import NamedTuple

import pytest

from kupon_contracts.facts import Bond
from support.markets import PLAIN, D, Market, action, bond, coupons, day, edition, flow, opening, supplied
from support.payments import cancelled, payment
from support.recorded import explained
from support.restating import published, restate, series

FIRST, LAST = day("2026-04-06"), day("2026-04-24")
MATURITY = day("2027-04-07")
KINDS = (
    "sound",
    "missed",
    "cured",
    "in parts",
    "restructured",
    "written off",
    "false alarm",
    "called",
    "indexed",
)


class Story(NamedTuple):
    terms: list
    news: list
    """Each piece is the day on which it would be on time, and its facts in the order that they must come."""
    coupon: D
    principal: D
    face: D


def story(code, rng):
    kind, due = rng.choice(KINDS), FIRST + dt.timedelta(rng.randint(2, 7))
    later = due + dt.timedelta(rng.randint(3, 6))
    owed = D(rng.choice([250, 400, 1000]))
    is_last = owed == 1000
    periods = [due - dt.timedelta(182), due, *(() if is_last else (MATURITY,))]
    terms = [
        *bond(code, maturity=periods[-1]),
        *coupons(code, periods, 91),
        flow(code, "principal", due, owed),
    ]
    terms += [] if is_last else [flow(code, "principal", MATURITY, 1000 - owed)]
    subject = rng.choice([code, f"I-{code}"])
    default = action(
        subject, due - dt.timedelta(rng.randint(0, 1)), rng.choice(["default", "technical_default"])
    )
    news, paid, face = [(default.date, [default])], (D(0), D(0)), D(1000)
    match kind:
        case "sound":
            news, paid, face = [], (91, owed), 1000 - owed
        case "cured":
            news, paid, face = [*news, (later, [action(subject, later, "cured")])], (91, owed), 1000 - owed
        case "false alarm":
            news, paid, face = [(default.date, [default, cancelled(default)])], (91, owed), 1000 - owed
        case "in parts":
            parts = [("coupon", due, 50), ("coupon", later, 30), ("principal", later, 100)]
            news += [(on, [payment(what, due, on, amount, code)]) for what, on, amount in parts]
            paid, face = (80, 100), 900
        case "written off":
            news, face = [*news, (later, [action(code, later, "written_off")])], 0
        case "restructured":
            known = rng.choice([due - dt.timedelta(1), later])
            rows = [flow(code, "principal", later, 300, known=known)]
            rows += [flow(code, "principal", MATURITY, 700, known=known)]
            rows += coupons(code, [due, MATURITY], 40, known=known)
            rows += [Bond.model_validate(dict(terms[1]) | {"maturity": MATURITY, "known": known})]
            news, paid, face = [(known, [rows])], (91, 300), 700
        case "called":
            # A hundred days before the coupon, 82 days of it have accrued.
            terms = [*bond(code, maturity=due + dt.timedelta(100))]
            terms += coupons(code, [due - dt.timedelta(82), due + dt.timedelta(100)], 91)
            news, paid, face = [(due, [action(code, due, "redeemed", 102)])], (41, 1020), 0
        case "indexed":
            eve = due - dt.timedelta(1)
            grown = owed * D("1.02")
            news, paid, face = [(eve, [action(code, eve, "face", 1020)])], (91, grown), 1020 - grown
    return Story(terms, news, *paid, face)


def run(stories, prices, arrivals):
    m = Market(
        edition(PLAIN + 'publication = { sessions = ["main", "evening"] }'),
        bond("SAFE"),
        *(told.terms for told in stories.values()),
        opening(FIRST, TR=1000, CP=1000),
        supplied("PLAIN", FIRST + dt.timedelta(1), {"SAFE": 5} | dict.fromkeys(stories, 1)),
    )
    for date, today in prices.items():
        while arrivals and arrivals[0][0] <= date:
            facts = arrivals.pop(0)[1]
            m.record(*facts if isinstance(facts, list) else [facts])
        m.close(date, today)
    return m


def check_books(closes, stories):
    """Every close starts from the face that the one before published, and balances."""
    main = [close for close in closes if close.session == "main" and close.lines]
    faces = {close.date: {line.bond: line.face for line in close.lines} for close in main}
    for close in closes:
        entries = {entry.bond: entry for entry in close.ledger or ()}
        for line in close.lines:
            e = entries.get(line.bond)
            assert line.opening_face == faces.get(close.previous_date, {}).get(line.bond, 1000)
            other = e.premium - e.written_off + e.indexation if e else 0
            assert line.opening_face - line.principal + other == line.face
    for code, told in stories.items():
        lines = [line for close in main for line in close.lines if line.bond == code]
        counted = sum(line.coupon for line in lines), sum(line.principal for line in lines), lines[-1].face
        assert counted == (told.coupon, told.principal, told.face), code


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 18))]
)
def test_cash_equals_what_was_paid_however_the_news_comes(seed):
    rng = random.Random(seed)
    stories = {code: story(code, rng) for code in "ABCDEFGH"}
    days = [FIRST + dt.timedelta(n) for n in range((LAST - FIRST).days + 1)]
    prices = {
        on: {code: rng.randint(30, 100) for code in [*stories, "SAFE"]} for on in days if on.weekday() < 5
    }
    pieces = [piece for told in stories.values() for piece in told.news]
    on_time = run(stories, prices, [(FIRST, facts) for _, steps in pieces for facts in steps])
    arrivals = []
    for date, steps in pieces:
        delays = sorted(rng.choice([-2, 0, 1, 3, 8]) for _ in steps)
        arrivals += [
            (min(date + dt.timedelta(n), LAST), facts) for n, facts in zip(delays, steps, strict=True)
        ]
    late = run(stories, prices, sorted(arrivals, key=lambda arrival: arrival[0]))

    assert not late.holds()
    check_books(on_time.closes(), stories)
    check_books(late.closes(), stories)
    assert late.values("TR") != on_time.values("TR"), "this seed has no late news that matters"
    explained(late, "TR", rng.choice([close.date for close in late.closes() if close.ledger]))
    restate(late)
    assert series(published(late)) == series(published(on_time))
