"""What must hold on any market."""

import datetime as dt
from fractions import Fraction as F

from hypothesis import given, settings
from hypothesis import strategies as st

from kupon_base.capping import cap_weights
from kupon_contracts.commands import AmendReview
from kupon_contracts.reviews import SetSpread
from support.markets import (
    PLAIN,
    D,
    Market,
    action,
    bond,
    coupons,
    day,
    edition,
    flat_curves,
    flow,
    opening,
    rating,
    supplied,
)

quick = settings(derandomize=True, deadline=None, max_examples=15, database=None)
CODES = "ABCDE"
prices = st.fixed_dictionaries({code: st.decimals(20, 150, places=2) for code in CODES})
holdings = st.dictionaries(st.sampled_from(CODES), st.integers(1, 10**7), min_size=1)


@quick
@given(prices, prices, holdings, holdings)
def test_a_change_of_base_never_moves_an_index(first, second, old, new):
    m = Market(
        edition(PLAIN),
        *map(bond, CODES),
        opening("2026-03-02", TR="171.42", CP="78.15"),
        supplied("PLAIN", "2026-03-03", old),
        supplied("PLAIN", "2026-03-04", new),
    )
    m.close("2026-03-02", first)
    m.trade("2026-03-03", "2026-03-04", second)
    assert len(m.bases()) == 2
    assert [m.value(index, "2026-03-04") for index in ("TR", "CP")] == [
        m.value(index, "2026-03-03") for index in ("TR", "CP")
    ]


@quick
@given(st.integers(0, 40), st.sampled_from([0, 200, 500, 750]), st.integers(85, 120), holdings)
def test_a_payment_at_unchanged_dirty_value_leaves_total_return_unchanged(
    daily_cents, principal, price, base
):
    # A hundred-day coupon: on its eve, all but one day of it has accrued.
    accrual = D(daily_cents) / 100
    m = Market(
        edition(PLAIN),
        *map(bond, CODES),
        coupons("A", ["2025-11-23", "2026-03-03"], 100 * accrual),
        flow("A", "principal", "2026-03-03", principal),
        flow("A", "principal", "2029-01-15", 1000 - principal),
        opening("2026-03-02", TR=10_000),
        supplied("PLAIN", "2026-03-03", base | {"A": 10**7}),
    )
    m.close("2026-03-02", dict.fromkeys(CODES, price))
    m.close("2026-03-03", {"A": (10 * price - accrual - principal) * 100 / (1000 - principal)})
    assert m.value("TR", "2026-03-03") == 10_000


@settings(quick, max_examples=150)
@given(st.lists(st.integers(1, 10**6), min_size=20, max_size=40), st.integers(0, 25))
def test_capped_weights_add_up_and_exceed_no_cap(sizes, in_group):
    raw = {f"I{n}": F(size, sum(sizes)) for n, size in enumerate(sizes)}
    group = list(raw)[:in_group]
    weights = cap_weights(raw, F(5, 100), group, F(10, 100))
    assert sum(weights.values()) == 1
    assert all(0 < weight <= F(5, 100) for weight in weights.values())
    assert sum(weights[unit] for unit in group) <= max(F(10, 100), 1 - F(5, 100) * (len(raw) - len(group)))


@quick
@given(st.lists(st.integers(10**5, 10**8), min_size=7, max_size=18))
def test_no_cap_is_exceeded_beyond_the_rounding_of_its_factor(sizes):
    terms = {"issuer": "AGENT", "kind": "mortgage", "market_maker": True}
    m = Market(
        *(bond(f"M{n}", quantity=size, **terms) for n, size in enumerate(sizes)),
        opening("2026-02-27", DOMMBSTR=100),
    )
    m.trade("2026-01-26", "2026-01-30", dict.fromkeys(m.refdata.bonds, 80))
    m.close("2026-02-16")
    held = [c.quantity * F(c.factor) for c in m.reviews()[-1].drafts[0].constituents]
    cap = F(20 if len(sizes) < 12 else 15 if len(sizes) < 15 else 10, 100)
    assert len(held) == len(sizes)
    assert max(held) <= cap * sum(held) + sum(sizes) * F(1, 2 * 10**7)


@quick
@given(
    prices,
    st.fixed_dictionaries({code: st.sampled_from(["A", "BBB", "BB"]) for code in CODES}),
    st.integers(1, 50_000),
)
def test_redistribution_conserves_value_but_for_less_than_a_bond_each(price, grades, leaving):
    base = dict.fromkeys("ABCD", 10**6) | {"E": leaving}
    m = Market(
        *map(bond, CODES),
        [rating(code, "S&P", grade) for code, grade in grades.items()],
        opening("2026-03-02", RUCEU=100),
        supplied("RUCEU", "2026-03-03", base),
        action("I-E", "2026-03-03", "default"),
    ).trade("2026-03-02", "2026-03-04", price, quoted=True)
    after = {code: c.quantity for code, c in m.base_on("RUCEU", "2026-03-04").items()}
    lost = sum(price[code] * (base[code] - after.get(code, 0)) for code in base)
    assert 0 <= lost < max(sum(price[code] for code in after if grades[code] == g) for g in grades.values())


def later_facts(code, date):
    return [
        rating(code, "ACRA", "AAA(RU)", date),
        rating(f"I-{code}", "ACRA", "withdrawn", date),
        action(code, date, "quantity", 5),
        action(code, date, "delisted"),
        action(f"I-{code}", date, "default"),
        flow(code, "call", "2026-03-16", 100, known=date),
        flow(code, "put", "2026-04-15", 100, known=date),
    ]


@settings(quick, max_examples=8)
@given(
    st.lists(st.tuples(st.sampled_from(CODES), st.integers(1, 25), st.integers(0, 6)), min_size=1, max_size=8)
)
def test_facts_dated_after_a_review_never_change_it(picks):
    def review(*facts):
        m = Market(
            *(bond(code, listed="2026-01-12") for code in CODES),
            [rating(f"I-{code}", "ACRA", "BB(RU)") for code in CODES],
            flat_curves("2026-01-12", "2026-01-30"),
            opening("2026-02-27", RUCBHYTR=100),
            *facts,
        ).trade("2026-01-12", "2026-02-02", dict.fromkeys(CODES, 70))
        first = m.reviews("scheduled")[0]
        m.trade("2026-02-26", "2026-02-26", dict.fromkeys(CODES, 30))
        # An amendment forms the review again, when all the later facts and prices are at hand.
        m.do(AmendReview(review=first.id, act=SetSpread(points=30), reason="the same spread"))
        return [(one.drafts, one.candidates) for one in (first, m.reviews("scheduled")[0])]

    found = review(
        *(later_facts(code, day("2026-02-01") + dt.timedelta(days))[kind] for code, days, kind in picks)
    )
    assert found == review()
    assert len(found[0][0][0].constituents) == 5
