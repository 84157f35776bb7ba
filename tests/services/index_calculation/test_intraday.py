"""Intraday values, against a plain recalculation of every instant."""

import datetime as dt
import random
from fractions import Fraction as F

import pytest

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import IntradayPublished, TapeCorrected, ValuesTouched
from support.markets import D, Market, at, bond, cents, coupons, day, deals, opening, quotes, supplied

QUANTITIES = {"A": 3, "B": 5}
ACCRUED = {"2026-03-04": {"A": 0, "B": F("89.50")}, "2026-03-05": {"A": 0, "B": 90}}
OPENS, CLOSES = 10 * 3600, 19 * 3600


def corporate():
    m = Market(
        bond("A"),
        bond("B", maturity="2026-09-05"),
        bond("OUTSIDE"),
        coupons("B", ["2025-09-06", "2026-03-07", "2026-09-05"], 91),
        opening("2026-03-04", MICEXCBITR="303.24", MICEXCBICP="96.19"),
        supplied("MICEXCBI", "2026-03-05", QUANTITIES),
    )
    m.eve = [(n, at(f"2026-03-04T11:{n:02}"), "AB"[n % 2], 95 + n, 7) for n in range(8)]
    m.do(deals(*m.eve))
    m.close("2026-03-04")
    return m


def published(m, index):
    """The value at every instant, by second."""
    found = {}
    for event in m.events(IntradayPublished):
        values = event.intraday
        series = next(series for series in values.series if series.index == index)
        changes, value = dict(zip(series.second, series.value_cents, strict=True)), None
        for second in range(values.first, values.last + 1, values.step):
            assert second not in found
            found[second] = value = D(changes[second]) / 100 if second in changes else value
    return found


def expected(rows, time):
    """Total return, price and gross, by the methodology's formulas."""

    def clean(until):
        total = 0
        for code, quantity in QUANTITIES.items():
            last = [
                row for row in sorted(rows, key=lambda row: row[1]) if row[2] == code and row[1] <= until
            ][-10:]
            total += (
                10
                * quantity
                * F(cents(sum(F(row[3]) * row[4] for row in last) / sum(row[4] for row in last)))
            )
        return total

    was, now = clean(at("2026-03-04T19:00")), clean(time)
    before, today = (sum(ACCRUED[date][code] * n for code, n in QUANTITIES.items()) for date in ACCRUED)
    price = cents(F("96.19") * now / was)
    return cents(F("303.24") * (now + today) / (was + before)), price, cents(F(price) * (1 + today / now))


def random_deals(rng, count):
    times = (at("2026-03-05T09:58") + dt.timedelta(seconds=rng.randrange(0, 1200) / 2) for _ in range(count))
    return [
        (
            n,
            time,
            rng.choice(["A", "B", "OUTSIDE"]),
            D(rng.randrange(9000, 11000)) / 100,
            rng.randrange(1, 50),
        )
        for n, time in enumerate(times)
    ]


def instant(second):
    return at("2026-03-05T00:00") + dt.timedelta(seconds=second)


INDICES = ("MICEXCBITR", "MICEXCBICP", "MICEXCBIGP")


@pytest.mark.parametrize("seed", range(5))
def test_every_instant_is_the_formula_on_the_deals_up_to_it_and_the_last_is_the_close(seed):
    m, rows = corporate(), random_deals(random.Random(seed), 80)
    m.do(deals(*rows))
    m.close("2026-03-05")
    series = [published(m, index) for index in INDICES]
    assert list(series[0]) == list(range(OPENS, CLOSES, 5))
    for second in [*range(OPENS, OPENS + 520, 5), CLOSES - 5]:
        assert tuple(one[second] for one in series) == expected(m.eve + rows, instant(second)), second
    assert [one[CLOSES - 5] for one in series] == [m.value(index, "2026-03-05") for index in INDICES]


@pytest.mark.parametrize("seed", range(8))
def test_live_each_instant_has_the_deals_known_by_then_however_late_amended_or_cancelled(seed):
    rng = random.Random(seed)
    m, waiting, known, wanted = corporate(), random_deals(rng, 60), {}, {}
    for second in range(OPENS, OPENS + 600, 20):
        arriving = [waiting.pop() for _ in range(min(len(waiting), rng.randrange(5)))]
        if known and rng.random() < 0.4:
            number, time, code, price, quantity = known[rng.choice(sorted(known))][:5]
            changed = rng.choice(
                [
                    (code, price + 1, quantity),
                    ("A", price, quantity + 1),
                    (code, price, quantity, {"cancelled": True}),
                ]
            )
            arriving.append((number, time, *changed))
        if arriving:
            m.do(deals(*arriving, reason="the feed"))
            known |= {row[0]: row for row in arriving}
        m.advance(instant(second))
        rows = m.eve + [row for row in known.values() if len(row) == 5]
        wanted |= {s: expected(rows, instant(s)) for s in range(max(second - 15, OPENS), second + 1, 5)}
    series = [published(m, index) for index in INDICES]
    assert {second: tuple(one[second] for one in series) for second in wanted} == wanted
    m.close("2026-03-05")
    assert tuple(m.value(index, "2026-03-05") for index in INDICES) == expected(rows, instant(CLOSES))


def test_a_feeds_retry_cannot_undo_a_cancellation():
    m, deal = corporate(), (1, "2026-03-05T11:00", "A", 50, 1000)
    m.do(deals(deal))
    m.advance(at("2026-03-05T11:01"))
    m.do(deals((*deal, {"cancelled": True})))
    m.do(deals(deal))
    m.close("2026-03-05")
    assert m.value("MICEXCBICP", "2026-03-05") == D("96.19")
    assert [event.session_closed for event in m.events(TapeCorrected)] == [False]
    assert m.events(ValuesTouched)[0].since == day("2026-03-05")


def test_eurobond_values_follow_quotes_every_fifteen_seconds():
    m = Market(bond("A"), opening("2026-03-04", RUCEU=100), supplied("RUCEU", "2026-03-05", {"A": 1}))
    m.do(quotes(("2026-03-04T12:00", "A", 99, 101)))
    m.close("2026-03-04")
    m.do(quotes(("2026-03-05T10:00:15", "A", 100, 102), ("2026-03-05T10:00:31", "A", 101, 103)))
    m.close("2026-03-05")
    found = published(m, "RUCEU")
    assert [found[OPENS + 15 * n] for n in range(4)] == [100, 101, 101, 102]
    assert (len(found), found[CLOSES - 15]) == (9 * 240, m.value("RUCEU", "2026-03-05"))


def test_a_silent_feed_raises_one_alert_when_live():
    m = corporate()
    m.advance(at("2026-03-05T10:30"))
    m.do(deals((1, "2026-03-05T10:30", "A", 100, 1)))
    for time, alerts in [("10:34:55", 0), ("10:35:00", 1), ("10:40:00", 1)]:
        m.do(AdvanceClock(to=at(f"2026-03-05T{time}"), live=True))
        assert len(m.alerts("silent_feed")) == alerts
