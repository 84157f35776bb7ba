"""Bonds default, cure, pay in part and restructure, and the news comes whenever it likes.

Each story says by itself what was paid, so the expected cash owes nothing to Kupon's ledger.
"""

import datetime as dt
import random
from fractions import Fraction as F
from itertools import pairwise
from typing import NamedTuple

import pytest

from kupon_contracts.facts import Bond
from support.markets import (
    PLAIN,
    D,
    Market,
    action,
    bond,
    cents,
    coupons,
    day,
    edition,
    flow,
    opening,
    supplied,
)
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
    "put off",
    "cut",
    "part put off",
    "twice",
)


class Story(NamedTuple):
    terms: list
    news: list
    """Each piece is the day on which it would be on time, and its facts in the order that they must come."""
    coupon: D
    principal: D
    face: D


def story(code, kind, rng):
    due = FIRST + dt.timedelta(rng.randint(2, 7))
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
        case "put off":
            # Only the maturity is said to move, and the old row of principal stays.
            terms = [*bond(code, maturity=due), flow(code, "principal", due, 1000)]
            moved = Bond.model_validate(dict(terms[1]) | {"maturity": MATURITY, "known": due})
            news = [(due, [moved])]
        case "cut":
            news += [(later, [action(code, later, "face", 350)])]
            paid, face = (0, 0), 350
        case "part put off":
            rows = [flow(code, "principal", MATURITY, 900, known=later)]
            rows += coupons(code, [due, MATURITY], 40, known=later)
            rows += [Bond.model_validate(dict(terms[1]) | {"maturity": MATURITY, "known": later})]
            news += [(due, [payment("principal", due, due, 100, code), rows])]
            news += [(later, [action(subject, later, "cured")])]
            paid, face = (91, 100), 900
        case "twice":
            again = action(subject, later + dt.timedelta(2), "default")
            news += [(later, [action(subject, later, "cured")]), (again.date, [again])]
            paid, face = (91, owed), 1000 - owed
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


def check_books(closes, stories, *, is_on_time):
    """Every close starts from what the one before published, balances, and puts its cash in the value."""
    main = [close for close in closes if close.session == "main" and close.lines]
    faces = {close.date: {line.bond: line.face for line in close.lines} for close in main}
    for close in closes:
        entries = {entry.bond: entry for entry in close.ledger or ()}
        for line in close.lines:
            e = entries.get(line.bond)
            assert line.opening_face == faces.get(close.previous_date, {}).get(line.bond, 1000)
            other = e.premium - e.written_off + e.indexation if e else 0
            assert line.opening_face - line.principal + other == line.face
    for before, close in pairwise(main):
        # A late row of coupons corrects the interest at both ends of a close, so it is no day's return.
        held = {
            old.bond: old.price_pct * old.face / 100 + (old.accrued if is_on_time else new.opening_accrued)
            for old, new in zip(before.lines, close.lines, strict=True)
        }
        closing = opened = F(0)
        for n in close.lines:
            came, taken_back = (sum(max(sign * x, 0) for x in (n.coupon, n.principal)) for sign in (1, -1))
            closing += F(n.price_pct * n.face / 100 + n.accrued + came) * n.quantity
            opened += F(held[n.bond] + taken_back) * n.quantity
        assert close.values[0].value == cents(F(before.values[0].value) * closing / opened), close.date
    for code, told in stories.items():
        lines = [line for close in main for line in close.lines if line.bond == code]
        counted = sum(line.coupon for line in lines), sum(line.principal for line in lines), lines[-1].face
        assert counted == (told.coupon, told.principal, told.face), code


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 18))]
)
def test_cash_equals_what_was_paid_however_the_news_comes(seed):
    rng = random.Random(seed)
    # Each two seeds tell every kind of story.
    stories = {f"B{n}": story(f"B{n}", kind, rng) for n, kind in enumerate(KINDS) if n % 2 == seed % 2}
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
    check_books(on_time.closes(), stories, is_on_time=True)
    check_books(late.closes(), stories, is_on_time=False)
    assert late.values("TR") != on_time.values("TR"), "this seed has no late news that matters"
    explained(late, "TR", rng.choice([close.date for close in late.closes() if close.ledger]))
    restate(late)
    assert series(published(late)) == series(published(on_time))
