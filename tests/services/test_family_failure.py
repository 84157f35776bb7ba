"""An error in one family's rules holds that family, and no other."""

from pkgutil import resolve_name

import pytest

from kupon_contracts.commands import RecordFacts, ReleaseClose
from kupon_contracts.events import FamilyFailed
from support.markets import PLAIN, D, Market, bond, day, edition, opening, quotes, supplied

OTHER = 'base = "OTHER"\nindex = [{ code = "OTHER" }]'


@pytest.fixture
def m():
    market = Market(
        edition(PLAIN + 'prices = { rule = "quote_middle" }'),
        edition(OTHER),
        bond("A"),
        opening("2026-04-06", TR=1000, CP=1000, OTHER=1000),
        *(supplied(base, "2026-04-07", {"A": 1}) for base in ("PLAIN", "OTHER")),
    )
    market.may_fail = True
    return trade(market, "2026-04-06", 100)


def trade(m, date, price):
    m.do(quotes((f"{date}T12:00", "A", price, price)))
    m.close(date, {"A": price})
    return m


@pytest.mark.parametrize(
    ("service", "function"),
    [
        ("market", "kupon_market.closing._from_quotes"),
        ("base", "kupon_base.proposals.scheduled_reviews"),
        ("index", "kupon_index.closes._calculate"),
    ],
)
def test_the_family_is_held_with_an_alert_and_goes_on_once_mended_and_released(
    m, monkeypatch, service, function
):
    sound = resolve_name(function)

    def faulty(state, family, *more):
        return 1 / 0 if getattr(family, "family", family) == "plain" else sound(state, family, *more)

    with monkeypatch.context() as patch:
        patch.setattr(function, faulty)
        trade(m, "2026-04-07", 100)
        trade(m, "2026-04-08", 100)
    trade(m, "2026-04-09", 103)
    assert {(event.family, event.service) for event in m.events(FamilyFailed)} == {("plain", service)}
    assert "ZeroDivisionError" in m.alerts("family_failed")[0]
    assert [(hold.base, hold.date) for hold in m.holds()] == [("PLAIN", day("2026-04-07"))]
    assert m.value("OTHER", "2026-04-09") == D(1000) * 103 / 100
    assert list(m.values("TR")) == [day("2026-04-06")]

    m.do(ReleaseClose(base="PLAIN", date="2026-04-07", reason="Mended"))
    assert m.value("TR", "2026-04-09") == D(1000) * 103 / 100


@pytest.mark.parametrize("date", ["9999-12-31", "0001-01-01", "2200-01-01"])
def test_an_absurd_start_is_refused(m, date):
    rules = edition(f'base = "NEW"\nindex = [{{ code = "NEW", start = {{ date = {date}, value = 100 }} }}]')
    assert "not between 1900 and 2199" in m.refusal(RecordFacts(facts=[rules], reason="Not yet"))
