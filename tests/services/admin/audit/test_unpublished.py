"""Values that were never published: under another definition, and after a single deal or quote."""

from decimal import Decimal as D

import pytest

from kupon_audit.explain.after_deal import after_deal, after_quote
from kupon_audit.explain.as_published import states_before
from kupon_audit.restate.what_if import what_if
from support.markets import PLAIN, Market, at, bond, day, deals, edition, opening, quotes, supplied
from support.restating import restate, view_of

MON, TUE, WED = (day(f"2026-04-{n:02}") for n in (6, 7, 8))
BY_DEALS = PLAIN + 'prices = { rule = "last_deals", count = 2 }\npublication = { every_seconds = 60 }'
BY_QUOTES = PLAIN + 'prices = { rule = "quote_middle" }\npublication = { every_seconds = 60 }'
FORMED = PLAIN + "timetable = { months = [3], formation_day = 16, review_day = 16 }\n"


def market(rules, *facts):
    return Market(bond("A"), bond("B"), edition(rules), opening(MON, TR=100, CP=100), *facts)


@pytest.fixture
def dealt():
    run = market(BY_DEALS, supplied("PLAIN", TUE, {"A": 1, "B": 1}))
    run.do(deals((1, f"{MON}T12:00", "A", 100, 1), (2, f"{MON}T12:00", "B", 100, 1)))
    run.advance(MON)
    same_second = [(1, "A", 120), (2, "A", 1, {"mode": "other"}), (3, "B", 80), (4, "A", 140)]
    run.do(deals(*((n, f"{TUE}T11:00:01", code, price, 1, *terms) for n, code, price, *terms in same_second)))
    run.advance(WED)
    return run


def step(run, number):
    definition = run.refdata.edition("plain", TUE).definition
    return after_deal(states_before(view_of(run), TUE, "plain"), definition, TUE, str(number))


def total_return(effect):
    return effect.steps[0].before, effect.steps[0].after


def test_each_deal_has_its_own_value_between_two_instants(dealt):
    assert [total_return(step(dealt, number)) for number in (1, 2, 3, 4)] == [
        (100, (110 + 100) / 2),
        (105, 105),
        (105, (110 + 90) / 2),
        (100, (130 + 90) / 2),
    ]
    assert dealt.value("TR", TUE) == 110
    assert step(dealt, 2).ignored == "the mode other does not count"
    assert step(dealt, 5) is None


def test_the_value_after_a_deal_follows_a_correction_only_once_it_is_restated(dealt):
    dealt.do(deals((1, f"{MON}T12:00", "A", 60, 1), reason="a typing slip"))
    assert total_return(step(dealt, 1)) == (100, 105)
    restate(dealt)
    assert total_return(step(dealt, 1)) == (100, D(100 * (90 + 100)) / (60 + 100))


def test_each_quote_has_its_own_value():
    run = market(BY_QUOTES, supplied("PLAIN", TUE, {"A": 1, "B": 1}))
    run.trade(MON, MON, {"A": 100, "B": 100}, quoted=True)
    run.do(quotes((f"{TUE}T11:00:01", "A", 109, 111), (f"{TUE}T11:00:02", "B", 79, 81)))
    run.advance(at(f"{TUE}T12:00"))
    states, definition = (
        states_before(view_of(run), TUE, "plain"),
        run.refdata.edition("plain", TUE).definition,
    )
    assert total_return(after_quote(states, definition, at(f"{TUE}T11:30"), "A")) == (100, 105)
    assert total_return(after_quote(states, definition, at(f"{TUE}T11:30"), "B")) == (105, 95)
    assert after_quote(states, definition, at(f"{TUE}T11:00:01"), "B") is None


def alternative(run, rules):
    return what_if(view_of(run), run.refdata, edition(rules).definition, run.states["market"].clock)


@pytest.fixture
def formed():
    """C is three times as large as A or B, and rises by a fifth."""
    run = market(FORMED, bond("C", quantity=3_000_000))
    return run.trade("2026-03-16", MON, {"A": 100, "B": 100, "C": 100}).trade(TUE, TUE, {"C": 120})


def test_an_unchanged_definition_gives_the_published_series(formed):
    found = alternative(formed, FORMED)
    assert found.closes == [close.model_copy(update={"lines": ()}) for close in formed.closes()]
    assert found.closes[-1].values[0].value == 100 + 20 * 3 / 5


def test_a_new_cap_forms_the_bases_afresh(formed):
    found = alternative(formed, FORMED + 'cap = { unit = "bond", steps = [{ limit_pct = 50 }] }')
    assert found.closes[-1].values[0].value == 100 + 20 / 2


def test_an_index_with_nothing_to_set_out_from_says_so(formed):
    found = alternative(formed, FORMED.replace('"TR"', '"NEW"').replace('"CP"', '"NEWER"'))
    assert not found.closes
    assert found.notes[0].startswith("NEW has no value to set out from")
