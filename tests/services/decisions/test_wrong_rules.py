"""Editions: put back, corrected, withdrawn, previewed, and given the history that they need."""

import pytest

from kupon_app.ingest.editions import preview_of
from support.decisions import FORMED, MON, PAR, RULES, THU, TUE, WED, Desk, cancelled
from support.markets import action, day, deals, edition, quotes
from support.recorded import explained
from support.restating import restate

WRONG = RULES + 'prices = { rule = "weighted", modes = ["main", "negotiated"] }'


def trade_with_a_cheap_negotiated_deal(m, date):
    m.do(deals((1, f"{date}T11:00", "A", 100, 1), (2, f"{date}T12:00", "A", 40, 1, {"mode": "negotiated"})))
    m.close(date)


def test_the_earlier_rules_can_be_put_back_from_the_next_day():
    m = Desk(edition(WRONG, TUE))
    trade_with_a_cheap_negotiated_deal(m, TUE)
    m.record(edition(RULES))
    trade_with_a_cheap_negotiated_deal(m, WED)
    assert [m.value("TR", date) for date in (TUE, WED)] == [1000 * (70 + 200) / 300, 1000]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (edition(WRONG, TUE), edition(RULES, TUE)),
        (edition(WRONG, TUE), cancelled(edition(WRONG, TUE))),
        (edition(WRONG), edition(RULES)),
    ],
    ids=["corrected", "withdrawn", "the first edition"],
)
def test_wrong_rules_of_past_days_are_put_right_by_a_restatement(wrong, right):
    m = Desk(wrong)
    trade_with_a_cheap_negotiated_deal(m, TUE)
    m.correct(right)
    assert explained(m, "TR", TUE).value == 900
    restate(m)
    assert explained(m, "TR", TUE).value == 1000
    assert [notice.notice for notice in m.notices()[:2]] == ["RS-1", "EC-1"]


@pytest.mark.parametrize("before", ['{ rule = "last_deals", count = 2 }', '{ rule = "weighted" }'])
def test_an_edition_that_counts_more_deals_gets_the_earlier_ones(before):
    m = Desk(rules=f"{RULES}prices = {before}")
    for date, price in ((TUE, 70), (WED, 100)):
        m.do(deals(*((n, f"{date}T1{n}:00", "A", price, 1) for n in (1, 2))))
        m.close(date)
    was = m.value("TR", WED)
    m.correct(edition(RULES + 'prices = { rule = "last_deals", count = 4 }', THU))
    m.do(deals((1, f"{THU}T11:00", "A", 100, 1)))
    m.close(THU)
    assert explained(m, "TR", THU).value == was * ((70 + 3 * 100) * 10 // 4 + 2000) / 3000


def test_an_edition_that_turns_to_quotes_gets_the_earlier_ones():
    m = Desk()
    m.do(quotes((f"{TUE}T12:00", "A", 69, 71)))
    m.attend(TUE)
    m.correct(edition(RULES + 'prices = { rule = "quote_middle" }', WED))
    m.close(WED)
    assert explained(m, "TR", WED).value == 1000 * (70 + 200) / 300


def with_index(rules, base, start):
    added = f'{{ code = "NEW", base = "{base}", start = {{ date = {start}, value = 100 }} }}'
    return rules.replace('{ code = "TR" }', f'{{ code = "TR" }}, {added}')


def test_a_base_that_an_edition_adds_is_formed_by_that_edition():
    m = Desk(rules=FORMED + 'group = [{ name = "all", bases = ["PLAIN"] }]').trade(TUE, TUE, PAR)
    grouped = (
        with_index(FORMED, "OTHER", "2026-05-05") + 'group = [{ name = "all", bases = ["PLAIN", "OTHER"] }]'
    )
    m.record(edition(grouped, "2026-05-06"))
    m.close("2026-05-07", PAR | {"A": 103})
    assert (m.bonds("OTHER"), m.value("NEW", "2026-05-07")) == ("ABC", 100 * 303 / 300)


def test_an_index_that_lacks_its_history_holds_no_other_and_is_back_calculated():
    m = Desk().trade(TUE, WED, PAR | {"A": 103})
    m.record(edition(with_index(RULES, "PLAIN", MON), THU))
    m.attend(THU, A=106)
    assert (m.value("TR", THU), m.holds()) == (1000 * 306 / 300, [])
    assert "kupon restate propose" in m.alerts("no_history")[0]
    restate(m)
    assert list(m.values("NEW").values()) == [100, 101, 101, 102]
    explained(m, "NEW", WED)


def test_a_preview_names_the_settings_the_bases_and_the_approvals_and_records_nothing():
    m = Desk(action("A", TUE, "quantity", 2_000_000), rules=FORMED)
    m.close(TUE, PAR)
    before = len(m.turns)
    preview = preview_of(m.app, edition(FORMED + 'cap = { unit = "bond", steps = [{ limit_pct = 40 }] }'))
    assert (preview.effective, preview.is_correction, len(m.turns)) == (day(WED), False, before)
    assert ("cap.steps[1].limit_pct", "none", "40") in [
        (s.setting, s.before, s.after) for s in preview.settings
    ]
    assert [(effect.base, effect.reweighed) for effect in preview.bases] == [("PLAIN", ("A",))]
    assert [(effect.review, effect.was_approved) for effect in preview.reviews] == [("RV-2", True)]
