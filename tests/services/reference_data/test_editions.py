from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import EditionAdopted
from support.markets import PLAIN, Market, bond, day, deals, edition, opening, rating, supplied

FIRST = PLAIN + "disclosure = { edition = { working_days_before = 3 }, one_edition_a_quarter = true }\n"
SECOND = FIRST + 'prices = { rule = "weighted", modes = ["main", "negotiated"] }\n'


def market():
    m = Market(
        edition(FIRST), bond("A"), opening("2026-03-16", TR=100), supplied("PLAIN", "2026-03-17", {"A": 1})
    )
    m.close("2026-03-16", {"A": 100})
    return m


def refusal(m, *facts):
    return m.refusal(RecordFacts(facts=facts, reason="a test"))


def test_an_edition_holds_from_its_date_and_leaves_earlier_values_alone():
    m = market()
    m.record(edition(SECOND, "2026-03-18"))
    for date in ("2026-03-17", "2026-03-18"):
        m.do(
            deals(
                (1, f"{date}T11:00", "A", 100, 1), (2, f"{date}T12:00", "A", 110, 1, {"mode": "negotiated"})
            )
        )
        m.close(date)
    assert list(m.values("TR").values()) == [100, 100, 105]
    assert [close.edition for close in m.closes()[1:]] == [None, day("2026-03-18")]


def test_a_changed_definition_with_no_date_holds_from_the_next_working_day():
    m = market()
    m.record(edition(SECOND))
    assert m.events(EditionAdopted)[0].effective == day("2026-03-17")
    assert m.record(edition(SECOND)) == []


def test_putting_the_earlier_definition_back_is_a_change():
    m = market()
    m.record(edition(SECOND))
    m.close("2026-03-17", {"A": 100})
    m.record(edition(FIRST))
    assert m.refdata.edition("plain", day("2026-03-18")) == edition(FIRST, "2026-03-18")


def test_an_edition_cannot_be_backdated():
    assert "a day that has begun" in refusal(market(), edition(SECOND, "2026-03-16"))


def test_short_notice_and_a_second_edition_in_a_quarter_are_warned_of():
    m = market()
    m.record(edition(SECOND, "2026-03-19"))
    m.record(edition(FIRST, "2026-04-01"))
    assert m.alerts("edition") == []
    m.record(edition(SECOND, "2026-03-18"))
    assert m.events(EditionAdopted)[-1].warnings == (
        "The plain edition of 2026-03-18 is not the quarter's only one: another is dated 2026-03-19. "
        "The rules allow one a quarter.",
        "Notice of the plain edition of 2026-03-18 was due by 2026-03-13.",
    )


def test_facts_are_recorded_together_or_not_at_all():
    m = market()
    assert refusal(m, *bond("B"), rating("C", "ACRA", "BB(RU)")) == "There is no issuer or bond C."
    assert "unknown grade" in refusal(m, *bond("B"), rating("B", "ACRA", "good"))
    assert "belongs to the family eurobond" in refusal(m, edition('base = "X"\nindex = [{ code = "RUCEU" }]'))
    assert "B" not in m.refdata.bonds
