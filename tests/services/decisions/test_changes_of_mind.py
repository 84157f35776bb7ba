"""The base in force is the one that was approved, whatever people did on the way."""

import pytest

from kupon_contracts.commands import AmendReview, ApproveReview, DeclineReview, ReleaseClose
from kupon_contracts.events import ReviewDeclined
from kupon_contracts.reviews import Exclude, SetDate
from support.decisions import FORMED, FRI, MAY, NEXT_MON, PAR, RULES, THU, TUE, WED, WHY, Desk, cancelled
from support.markets import D, action, cents, daily, edition, rating, supplied
from support.recorded import explained
from support.restating import restate


def postpone_and_decline(m, review):
    m.amend(review, SetDate(effective=NEXT_MON))
    m.decline(review)


@pytest.mark.parametrize(
    "second_thought",
    [Desk.decline, Desk.revoke, postpone_and_decline, lambda m, review: m.amend(review, Exclude(bond="B"))],
    ids=["declined", "revoked", "postponed and declined", "amended"],
)
def test_an_approval_that_no_longer_stands_has_no_effect_and_no_notice(second_thought):
    m = Desk()
    m.attend(TUE)
    review = m.exclude("A", THU, exit_price=8)
    second_thought(m, review)
    m.trade(WED, NEXT_MON, PAR | {"A": 130})
    assert (m.bonds(), m.value("TR", NEXT_MON)) == ("ABC", 1000 * (130 + 100 + 100) / 300)
    assert [notice.notice for notice in m.notices()] == ["RV-1"]


def test_a_postponed_exclusion_takes_effect_on_its_new_day_with_its_exit_price():
    m = Desk()
    m.attend(TUE)
    review = m.exclude("A", THU, exit_price=70)
    m.amend(review, SetDate(effective=FRI))
    m.approve(review)
    m.trade(WED, FRI, PAR)
    assert [m.value("TR", date) for date in (WED, THU, FRI)] == [1000, 1000 * 270 / 300, 900]
    assert m.bonds() == "BC"


@pytest.mark.parametrize("was_approved", [False, True])
def test_an_exclusion_lapses_with_its_cause_and_comes_back_with_it(was_approved):
    m, default = Desk(), action("I-A", TUE, "default")
    m.attend(TUE)
    m.record(default)
    if was_approved:
        m.approve("RV-2")
    m.record(cancelled(default))
    assert "its cause no longer stands" in m.events(ReviewDeclined)[-1].reason
    m.close(WED, PAR | {"A": 103})
    assert m.value("TR", WED) == 1000 * 303 / 300
    m.record(default)
    m.close(THU, PAR)
    assert m.bonds() == "BC"


@pytest.mark.parametrize("found_after", [TUE, WED, THU])
def test_a_mistyped_exit_price_is_mended_before_its_close_or_after(found_after):
    m = Desk()
    m.attend(TUE)
    review = m.exclude("A", exit_price=D("8.5"))
    m.trade(WED, found_after, PAR)
    m.amend(review, Exclude(bond="A", exit_price_pct=85))
    if found_after < THU:
        m.approve(review)
    if found_after > TUE:
        restate(m)
    m.trade(WED, FRI, lambda date: PAR if str(date) > found_after else None)
    assert explained(m, "TR", WED).value == m.value("TR", FRI) == 1000 * (85 + 100 + 100) / 300


@pytest.mark.parametrize("was_approved", [False, True])
def test_a_correction_reopens_the_review_that_it_changes_and_says_why(was_approved):
    m = Desk(rules=FORMED)
    right = m.refdata.bonds["A"]
    m.record(right.model_copy(update={"quantity": 10_000_000}))
    m.attend(TUE)
    if was_approved:
        m.approve("RV-2")
    m.correct(right)
    assert "the quantity of A changes" in m.reviews()[-1].reopened
    assert "after you read it" in m.refusal(ApproveReview(review="RV-2", version=1), "boss")
    m.approve("RV-2")
    m.attend(MAY, A=103)
    assert m.value("TR", MAY) == 1000 * 303 / 300


def test_one_person_cannot_change_a_cap_under_an_approved_base():
    m = Desk(action("A", TUE, "quantity", 2_000_000), rules=FORMED)
    m.attend(TUE)
    m.approve("RV-2")
    m.correct(edition(FORMED + 'cap = { unit = "bond", steps = [{ limit_pct = 40 }] }', WED))
    assert "the cap factor of A changes" in m.reviews()[-1].reopened
    assert "another person" in m.refusal(ApproveReview(review="RV-2"), "clerk")
    m.attend(MAY)
    assert m.base_on("PLAIN", MAY)["A"].quantity == 1000


def test_an_exclusion_shows_in_the_approved_base_that_it_reaches_with_a_new_notice():
    m = Desk(rules=FORMED)
    m.close(TUE, PAR)
    m.exclude("A")
    update = next(notice for notice in m.notices() if str(notice.effective) == MAY)
    assert update.notice == "BS-1" and "Bonds in the base: 2." in update.en.body
    m.attend(MAY)
    assert m.bonds() == "BC"


def test_a_supply_can_be_withdrawn_before_its_day_and_after():
    m, slips = Desk(), [supplied("PLAIN", date, {"A": 1, "B": 1}) for date in (WED, THU)]
    m.record(*slips)
    m.attend(TUE)
    m.record(cancelled(slips[0]))
    m.attend(WED, C=103)
    m.attend(THU, C=106)
    assert m.value("TR", WED) == m.value("TR", THU) == 1000 * 303 / 300
    m.record(cancelled(slips[1]))
    restate(m)
    assert (m.bonds(), explained(m, "TR", THU).value) == ("ABC", 1000 * 306 / 300)
    assert "the base PLAIN is restated. Its bonds: A, B, C." in m.notices()[0].en.body


@pytest.mark.parametrize("way_back", ["supply", "revoke"])
def test_an_exclusion_that_was_undone_stays_undone(way_back):
    default = action("I-A", TUE, "default")
    m = Desk(default).trade(TUE, WED, PAR)
    assert m.bonds() == "BC"
    assert "kupon review revoke RV-2" in m.refusal(DeclineReview(review="RV-2", reason=WHY))
    m.record(cancelled(default))
    m.revoke("RV-2") if way_back == "revoke" else m.record(supplied("PLAIN", WED, dict.fromkeys("ABC", 1000)))
    restate(m)
    m.trade(THU, FRI, PAR | {"A": 103})
    assert m.value("TR", FRI) == 1000 * 303 / 300


def test_a_late_price_takes_the_place_of_the_one_stated_in_a_release():
    m = Desk(prices={"B": 100, "C": 100})
    m.attend(TUE)
    m.do(ReleaseClose(base="PLAIN", date=TUE, prices={"A": 99}, reason=WHY))
    assert explained(m, "TR", TUE).value == cents(D(1000) * 300 / 299)
    m.do(daily("2026-04-06", {"A": 97}, reason=WHY))
    restate(m)
    assert explained(m, "TR", TUE).value == cents(D(1000) * 300 / 297)


def test_a_notice_does_not_repeat_a_grade_and_keeps_a_typed_reason_on_one_line():
    rules = RULES.replace('"default"', '"downgrade"') + (
        'screen = [{ rule = "rating", of = "issuer", at_least = { internal = "B-" } }]'
    )
    grades = [rating(f"I-{code}", "internal", "BB") for code in "ABC"]
    m = Desk(grades, rating("I-A", "internal", "CCC", TUE), rules=rules).trade(TUE, WED, PAR)
    assert "CCC" in m.reviews()[-1].cause
    m.do(daily(THU, PAR))
    m.correct(edition(rules.replace("B-", "B"), FRI))
    m.do(m.turns[-1][1][0].model_copy(update={"facts": [edition(rules, FRI)], "reason": "One\nTwo\u202e."}))
    edition_notice, _, exclusion, _ = m.notices()
    assert "Reason: One Two." in edition_notice.en.body
    assert "Ground: a credit rating was lowered." in exclusion.en.body
    assert "CCC" not in exclusion.en.body + exclusion.ru.body


def test_the_version_that_is_read_bears_the_date_that_its_exit_price_needs():
    m = Desk()
    m.attend(TUE)
    review = m.exclude("A", approved=False)
    (amended,) = m.amend(review, Exclude(bond="A", exit_price_pct=40))
    assert str(amended.review.effective) == str(m.approve(review)[0].effective) == THU
    far = AmendReview(review=review, act=SetDate(effective="2062-04-10"), reason=WHY)
    assert "more than a year ahead" in m.refusal(far)
