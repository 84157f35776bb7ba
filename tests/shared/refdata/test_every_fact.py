"""Every kind of fact is checked, stored, found again and given an impact."""

from typing import get_args

import pytest

from kupon_contracts import facts
from kupon_refdata.impact import first_day_affected, impact_of
from kupon_refdata.refdata import RefData
from kupon_reference.integrity import first_fault
from support import markets as m

DAY = "2026-03-04"
BACKGROUND = [
    m.edition(m.PLAIN),
    *m.bond("A"),
    m.rating("A", "S&P", "B"),
    m.supplied("PLAIN", "2026-01-12", {"A": 1}),
]
EXAMPLES = [
    facts.CalendarDay(date=DAY, day="closed"),
    facts.SessionHours(since=DAY, session="main", opens="09:00", closes="19:00"),
    facts.Issuer(issuer="I-B", name="Another"),
    m.bond("B", issuer="I-A")[1],
    m.flow("A", "coupon", DAY, 40),
    m.rating("A", "S&P", "BB", DAY),
    m.action("A", DAY, "default"),
    *m.flat_curves(DAY, DAY),
    m.supplied("PLAIN", DAY, {"A": 2}),
    *m.opening(DAY, TR=100),
    facts.QuoteSource(family="plain", date=DAY, source="other"),
    m.edition(m.PLAIN, DAY),
]


def test_every_kind_of_fact_is_in_the_union_and_has_an_example():
    defined = {kind for kind in vars(facts).values() if "table" in getattr(kind, "model_fields", ())}
    assert set(get_args(get_args(facts.Fact)[0])) == defined
    assert {type(fact) for fact in EXAMPLES} == defined


@pytest.mark.parametrize("fact", EXAMPLES, ids=lambda fact: fact.table)
def test_a_recorded_fact_is_kept_and_has_an_impact(fact):
    before = RefData()
    before.record(BACKGROUND)
    assert first_fault([fact], before, None) is None
    after = before.copy()
    after.record([fact])
    assert list(before.diff([fact])) == [(fact, None)], "recording in a copy changed the original"
    assert list(after.diff([fact])) == []
    assert list(RefData.load(*after.saved).diff([fact])) == []
    assert first_day_affected(fact, after) <= m.day(DAY)
    assert any(impact_of(fact, after)) or isinstance(fact, facts.Issuer)  # This issuer has no bonds yet.
