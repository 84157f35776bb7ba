"""Screens that no shipped family uses, each run from a TOML definition."""

import datetime as dt

import pytest
from pydantic import ValidationError

from support.markets import Market, action, bond, coupons, day, edition, flow

FORMATION = "2026-02-16"
SETTLEMENT = day("2026-02-17")
BAND = 'rule = "duration_band", at_least_days = 365, at_most_days = 1095'


def family(screen):
    return edition(f"""
        base = "MINE"
        index = [{{ code = "TR", start = {{ date = 2026-02-27, value = 100 }} }}]
        timetable = {{ months = [2], formation_day = 16, review_day = 18 }}
        screen = [{{ {screen} }}]
    """)


def after(days):
    return SETTLEMENT + dt.timedelta(days)


def verdict(screen, *facts, price=80):
    """The outcome, seen and needed of the bond A, whose price changes after the formation date."""
    m = Market(family(screen), *facts, bond("OTHER", maturity=after(700)))
    m.close(FORMATION, {"OTHER": 80} | ({"A": price} if price else {}))
    m.trade("2026-02-17", "2026-02-18", {"OTHER": 80, "A": 50})
    (found,) = next(c.verdicts for c in m.reviews("scheduled")[-1].candidates if c.bond == "A")
    assert ("A" in [c.bond for c in m.reviews()[-1].drafts[0].constituents]) == (found.outcome == "pass")
    return found[1:]


@pytest.mark.parametrize(("days", "outcome"), [(364, "fail"), (365, "pass"), (1095, "pass"), (1096, "fail")])
def test_a_single_payments_duration_is_its_term_and_both_bounds_are_inclusive(days, outcome):
    assert verdict(BAND, bond("A", maturity=after(days))) == (
        outcome,
        f"{days}.0 days, to {after(days)}",
        "from 365 to 1095 days",
    )


@pytest.mark.parametrize(
    ("bound", "outcome", "needed"),
    [
        ("at_least_days = 696", "pass", "≥ 696 days"),
        ("at_least_days = 697", "fail", "≥ 697 days"),
        ("at_most_days = 696", "fail", "≤ 696 days"),
        ("at_most_days = 697", "pass", "≤ 697 days"),
    ],
)
def test_duration_weighs_each_payment_at_the_formation_dates_price(bound, outcome, needed):
    # At par, a 10% annual coupon yields 10%.
    duration = (365 * 100 / 1.1 + 730 * 1100 / 1.1**2) / 1000
    terms = bond("A", maturity=after(730)), coupons("A", [after(0), after(365), after(730)], 100)
    found = verdict(f'rule = "duration_band", {bound}', *terms, price=100)
    assert found == (outcome, f"{duration:.1f} days, to {after(730)}", needed)


def test_duration_runs_to_the_nearest_put_and_ignores_calls():
    offers = flow("A", "call", after(100), 50), flow("A", "put", after(500), 100)
    found = verdict(BAND, bond("A", maturity=after(3000)), *offers)
    assert found[:2] == ("pass", f"500.0 days, to {after(500)}")


def test_a_bond_with_no_duration_stays_out_and_the_verdict_says_why():
    assert verdict(BAND, bond("A"), price=None)[:2] == ("unknown", "no price")
    assert verdict(BAND, bond("A", maturity=None))[:2] == (
        "unknown",
        "a perpetual with no put has no horizon",
    )


@pytest.mark.parametrize(
    ("bounds", "fault"),
    [("", "or both"), (", at_least_days = 2, at_most_days = 1", "at_least_days is above at_most_days")],
)
def test_a_band_needs_a_bound_and_its_bounds_in_order(bounds, fault):
    with pytest.raises(ValidationError, match=fault):
        family(f'rule = "duration_band"{bounds}')


def repaid(amounts, **more):
    return [flow("A", "principal", date, amount, **more) for date, amount in amounts.items()]


END = "2029-01-15"
BULLET = ("pass", "no amortisation")


@pytest.mark.parametrize(
    ("maturity", "facts", "expected"),
    [
        (END, [], BULLET),
        (None, [], BULLET),
        (END, repaid({END: 1000}), BULLET),
        (END, repaid({"2028-01-17": 0, END: 1000}), BULLET),
        (END, [flow("A", "put", "2027-01-15", 100), action("A", "2026-06-15", "redeemed", 100)], BULLET),
        (END, repaid({"2028-01-17": 250, END: 1000 - 250}), ("fail", "amortises from 2028-01-17")),
        (END, repaid({"2025-01-15": 250, END: 1000 - 250}), ("fail", "amortises from 2025-01-15")),
        (None, repaid({"2028-01-17": 250}), ("fail", "amortises from 2028-01-17")),
        (END, repaid({"2028-01-17": 250, END: 1000 - 250}, known="2026-02-17"), BULLET),
        (
            END,
            repaid({"2028-01-17": 250}),
            ("unknown", "the schedule is cut off: the principal adds up to 250 of a face of 1000"),
        ),
    ],
)
def test_a_bond_amortises_if_its_schedule_as_known_at_formation_has_instalments(maturity, facts, expected):
    found = verdict('rule = "not_amortising"', bond("A", maturity=maturity), facts)
    assert found == (*expected, "no amortisation")
