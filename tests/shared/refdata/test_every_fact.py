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
    facts.Payment(bond="A", kind="principal", due="2029-01-15", paid=DAY, amount=40),
    m.rating("A", "S&P", "BB", DAY),
    m.action("A", DAY, "default"),
    *m.flat_curves(DAY, DAY),
    m.supplied("PLAIN", DAY, {"A": 2}),
    *m.opening(DAY, TR=100),
    facts.QuoteSource(family="plain", date=DAY, source="other"),
    m.edition(m.PLAIN, DAY),
    facts.LifeStep(index="TR", date=DAY, step="suspend"),
    facts.Policy(second_person=["editions"]),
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
    if isinstance(fact, facts.Policy):
        return  # It bears on people, and on no value.
    assert first_day_affected(fact, after) <= m.day(DAY)
    assert any(impact_of(fact, after)) or isinstance(fact, facts.Issuer)  # This issuer has no bonds yet.


@pytest.mark.parametrize("fact", EXAMPLES, ids=lambda fact: fact.table)
def test_a_fact_can_be_withdrawn_and_put_back(fact):
    refdata, cancelled = RefData(), fact.model_copy(update={"cancelled": True})
    refdata.record([*BACKGROUND, fact])
    assert first_fault([cancelled], refdata, None) is None
    assert list(refdata.diff([cancelled])) == [(cancelled, fact)]
    refdata.record([cancelled])
    refdata = RefData.load(*refdata.saved)
    assert list(refdata.diff([cancelled])) == []
    assert list(refdata.diff([fact], restoring=False)) == [], "an old file undid the withdrawal"
    assert list(refdata.diff([fact])) == [(fact, cancelled)]
    impact_of(cancelled, refdata)
    refdata.record([fact])
    assert (list(refdata.diff([fact])), refdata.withdrawn) == ([], [])


def test_what_is_still_named_cannot_be_withdrawn_and_the_refusal_says_by_what():
    refdata = RefData()
    refdata.record(BACKGROUND)
    edition, issuer, bond, *naming = (fact.model_copy(update={"cancelled": True}) for fact in BACKGROUND)
    assert "ratings A S&P 2020-01-15; bases PLAIN 2026-01-12" in first_fault([bond], refdata, None)
    assert "bonds A" in first_fault([issuer], refdata, None)
    assert "first edition" in first_fault([edition], refdata, None)
    assert first_fault([issuer, bond, *naming], refdata, None) is None
    refdata.record([issuer, bond, *naming])
    assert (refdata.bonds, refdata.issuers, refdata.supplied) == ({}, {}, {})
    assert refdata.copy().bonds["A"].cancelled, "a past review that names the bond could not be shown"
