from fractions import Fraction as F

import pytest

from kupon_base.capping import cap_weights
from kupon_contracts.commands import AmendReview, ApproveReview, DeclineReview, OpenReview
from kupon_contracts.events import FactsCorrected, ReviewApproved
from kupon_contracts.reviews import Exclude, SetDate, SetQuantity, SetSpread, Waive
from support.markets import (
    D,
    Market,
    action,
    bond,
    coupons,
    day,
    flat_curves,
    flow,
    opening,
    rating,
    supplied,
)

# Formation is Sunday 2026-02-01, the review day Monday the 2nd, and the base is in force from 2026-03-02.


def issue(code, grade="BB(RU)", **terms):
    return [
        *bond(code, **terms),
        *([rating(terms.get("issuer", f"I-{code}"), "ACRA", grade)] if grade else []),
    ]


def market(*facts, until="2026-02-02", prices=None, unattended=True):
    m = Market(
        issue("A"),
        issue("B"),
        flat_curves("2026-01-10", "2026-02-02"),
        opening("2026-02-27", RUCBHYTR=100),
        *facts,
    )
    m.prices = dict.fromkeys(m.refdata.bonds, 70)
    return m.trade(
        "2025-10-31",
        until,
        lambda date: m.prices | prices(date) if prices else m.prices,
        unattended=unattended,
    )


def many(count, quantity=1_000_000, prefix="N", **terms):
    return [fact for n in range(count) for fact in issue(f"{prefix}{n:02}", quantity=quantity, **terms)]


def weights(m):
    return {c.bond: c.weight_pct for c in m.reviews("scheduled")[-1].drafts[0].constituents}


def test_each_screen_holds_at_its_boundary():
    m = market(
        issue("SIZE-IN", quantity=200_000),
        issue("SIZE-OUT", quantity=199_999),
        issue("TOP-IN", "BBB(RU)"),
        issue("TOP-OUT", "BBB+(RU)"),
        issue("LOW-IN", "B-(RU)"),
        issue("LOW-OUT", "CCC(RU)"),
        issue("FOREIGN-SCALE", "BB"),
        issue("PUT-IN"),
        flow("PUT-IN", "put", "2026-06-01", 71),
        issue("PUT-OUT"),
        flow("PUT-OUT", "put", "2026-05-31", 71),
        issue("CALL-IN"),
        flow("CALL-IN", "call", "2026-06-02", 100),
        issue("CALL-OUT"),
        flow("CALL-OUT", "call", "2026-06-01", 100),
        issue("SFO", issuer_kind="sfo"),
        issue("REGION", issuer_kind="region"),
        issue("UNKNOWN-KIND", issuer_kind=None),
        issue("FLOATER"),
        coupons("FLOATER", ["2025-01-15", "2027-01-15"], 10),
        coupons("FLOATER", ["2027-01-15", "2029-01-15"], None),
        coupons("FLOATER", ["2027-01-15", "2029-01-15"], 10, known="2026-02-02"),
    )
    assert set(weights(m)) == {"A", "B", "SIZE-IN", "TOP-IN", "LOW-IN", "PUT-IN", "CALL-IN"}
    assert m.verdict("SIZE-OUT", "outstanding")[1:] == ("fail", "199,999,000", "≥ 200,000,000")
    assert m.verdict("TOP-OUT", "rating")[1:] == ("fail", "BBB+ (ACRA)", "from B- to BBB")
    assert m.verdict("UNKNOWN-KIND", "issuer_kind").outcome == "unknown"
    assert m.verdict("FLOATER", "coupons_known").seen == "unknown from 2029-01-15"


def test_liquidity_needs_thirty_percent_of_days_and_a_recent_deal():
    m = Market(
        *map(issue, ["ENOUGH", "TOO-FEW", "WENT-QUIET", "ONE-LATE"]), opening("2026-02-27", RUCBHYTR=100)
    )
    days = m.refdata.calendar.working_days(day("2025-11-01"), day("2026-02-01"))
    needed = -(-3 * len(days) // 10)
    traded = {
        "ENOUGH": days[-needed:],
        "TOO-FEW": days[-needed + 1 :],
        "WENT-QUIET": [*days[:30], days[-11]],
        "ONE-LATE": [*days[:30], days[-10]],
    }
    m.close("2025-10-31")
    m.trade("2025-11-01", "2026-02-02", lambda date: {code: 70 for code in traded if date in traded[code]})
    outcomes = {code: m.verdict(code, "traded_often").outcome for code in traded}
    assert outcomes == {"ENOUGH": "pass", "TOO-FEW": "fail", "WENT-QUIET": "fail", "ONE-LATE": "pass"}


def test_the_spread_over_the_curve_can_be_changed_for_one_review():
    # At 30, three years before it pays 100, the bond yields about 50%; the curve is e^0.1 - 1 = 10.52%.
    m = market(issue("WIDE"), prices=lambda _: {"WIDE": 30})
    assert m.verdict("WIDE", "yield_spread").outcome == "fail"
    assert m.verdict("WIDE", "yield_spread").seen.endswith("against a curve of 10.52%")
    m.do(AmendReview(review="RV-1", act=SetSpread(points=45), reason="a stressed market"))
    assert "WIDE" in weights(m)


@pytest.mark.parametrize(("issuers", "largest"), [(19, D(50)), (20, D(5))])
def test_caps_apply_only_from_twenty_issuers(issuers, largest):
    m = market(many(issuers - 3), issue("BIG", quantity=18_000_000))
    assert abs(weights(m)["BIG"] - largest) < D("0.0001")


def test_an_issuers_bonds_share_one_cap_and_one_factor():
    m = market(
        many(20), issue("X1", issuer="X", quantity=3_000_000), issue("X2", issuer="X", quantity=1_000_000)
    )
    factors = {c.bond: c.factor for c in m.reviews()[-1].drafts[0].constituents}
    # X goes from 4/26 to 5%, and the others from 22/26 to 95%: (5/4) / (95/22) = 0.28947368…
    assert factors["X1"] == factors["X2"] == D("0.2894737")
    assert factors["A"] == 1


def test_microfinance_issuers_together_are_capped_at_ten_percent():
    found = weights(market(many(18), many(4, prefix="MFO", issuer_kind="mfo")))
    assert [found[f"MFO0{n}"] for n in range(4)] == [D("2.5")] * 4
    assert found["A"] == D("4.5")


def test_where_the_caps_conflict_the_issuer_cap_wins_and_the_group_limit_rises_just_enough():
    found = weights(market(many(14), many(8, prefix="MFO", issuer_kind="mfo")))
    # Sixteen others can hold only 80%, so the eight take 20%.
    assert (found["A"], found["MFO00"]) == (5, D("2.5"))


def test_a_group_member_never_stays_above_the_issuer_cap():
    raw = {"M1": F(40, 100), "M2": F(1, 100), "M3": F(1, 100), "M4": F(1, 100)} | {
        f"N{n}": F(57, 1600) for n in range(16)
    }
    assert set(cap_weights(raw, F(5, 100), ["M1", "M2", "M3", "M4"], F(10, 100)).values()) == {F(5, 100)}


def test_a_review_takes_quantities_on_the_formation_date():
    m = market(
        action("A", "2026-02-01", "quantity", 700_000),
        action("B", "2026-02-02", "quantity", 800_000),
        until="2026-03-02",
    )
    assert {code: c.quantity for code, c in m.base_on("RUCBHY", "2026-03-02").items()} == {
        "A": 700_000,
        "B": 1_000_000,
    }


@pytest.mark.parametrize(
    "cause",
    [
        action("C", "2026-03-04", "delisted"),
        action("I-C", "2026-03-04", "default"),
        rating("I-C", "ACRA", "CCC(RU)", "2026-03-04"),
        rating("I-C", "ACRA", "withdrawn", "2026-03-04"),
        rating("C", "NKR", "A.ru", "2026-03-04"),
    ],
    ids=["delisting", "default", "downgrade", "withdrawal", "upgrade"],
)
def test_a_bond_leaves_on_the_working_day_after_its_cause_and_the_rest_are_taken_anew(cause):
    m = market(issue("C"), cause, action("A", "2026-03-03", "quantity", 500_000), until="2026-03-05")
    assert m.base_on("RUCBHY", "2026-03-04")["A"].quantity == 1_000_000
    assert {code: c.quantity for code, c in m.base_on("RUCBHY", "2026-03-05").items()} == {
        "A": 500_000,
        "B": 1_000_000,
    }
    assert m.events(ReviewApproved)[-1].approver is None


def test_a_default_on_saturday_on_one_bond_removes_the_issuers_other_on_the_next_working_day():
    m = market(
        issue("A2", issuer="I-A", quantity=1), action("A2", "2026-03-07", "default"), until="2026-03-10"
    )
    assert [(str(base.effective), len(base.constituents)) for base in m.bases()] == [
        ("2026-03-02", 2),
        ("2026-03-09", 1),
    ]


def test_a_downgrade_within_the_band_only_raises_an_alert():
    m = market(rating("I-A", "ACRA", "B(RU)", "2026-03-03"), until="2026-03-05")
    assert m.alerts("ground") == ["A: ACRA lowered I-A from BB to B on 2026-03-03."]
    assert len(m.bases()) == 1


def test_a_rating_dated_after_formation_does_not_enter_the_review():
    m = market(issue("NEW", None), rating("NEW", "ACRA", "BB(RU)", "2026-02-02"), until="2026-03-02")
    assert set(m.base_on("RUCBHY", "2026-03-02")) == {"A", "B"}


def test_a_rating_recorded_after_formation_is_a_correction_and_reopens_the_review():
    m = market(issue("NEW", None))
    m.record(rating("NEW", "ACRA", "BB(RU)", "2026-01-20"))
    m.trade("2026-02-03", "2026-03-02", m.prices)
    assert m.events(FactsCorrected)[0].corrections[0].since == day("2026-01-20")
    assert "NEW would now be in" in m.reviews("scheduled")[0].reopened
    assert set(m.base_on("RUCBHY", "2026-03-02")) == {"A", "B", "NEW"}


def test_an_extraordinary_change_applies_to_a_base_that_is_approved_but_not_in_force():
    m = market(action("I-B", "2026-02-16", "default"), until="2026-03-02")
    assert set(weights(m)) == {"A", "B"}
    (base,) = m.bases()
    assert ([c.bond for c in base.constituents], base.reviews) == (["A"], ("RV-1", "RV-2"))


def test_a_supplied_base_takes_the_family_over_as_it_is():
    m = Market(bond("A"), opening("2026-03-10", RUCBHYTR=100), supplied("RUCBHY", "2026-03-11", {"A": 5}))
    m.close("2026-03-10", {"A": 80})
    m.close("2026-03-11", {"A": 84})
    assert m.value("RUCBHYTR", "2026-03-11") == 105
    assert [review.kind for review in m.reviews()] == ["supplied"]


class TestDecisions:
    @pytest.fixture
    def m(self):
        return market(issue("SMALL", quantity=1000), issue("DOLLAR", currency="USD"), unattended=False)

    def amend(self, act):
        return AmendReview(review="RV-1", act=act, reason="the committee's view")

    def test_a_waiver_needs_a_second_person_and_then_admits_the_bond(self, m):
        m.do(self.amend(Waive(bond="SMALL", screen="3.1.4")), "operator")
        assert m.verdict("SMALL", "outstanding").outcome == "waived"
        assert "another person" in m.refusal(ApproveReview(review="RV-1"), "Operator")
        assert "read version 2" in m.refusal(ApproveReview(review="RV-1", version=1), "approver")
        m.do(ApproveReview(review="RV-1", version=2), "approver")
        m.trade("2026-02-03", "2026-03-02", m.prices, unattended=False)
        assert set(m.base_on("RUCBHY", "2026-03-02")) == {"A", "B", "SMALL"}

    def test_a_waiver_that_the_methodology_forbids_is_refused(self, m):
        assert "no waiver of currency (§3.1.2)" in m.refusal(
            self.amend(Waive(bond="DOLLAR", screen="currency"))
        )
        assert "DOLLAR fails currency" in m.refusal(self.amend(Waive(bond="DOLLAR", screen="rating")))
        assert "nothing to waive" in m.refusal(self.amend(Waive(bond="A", screen="rating")))
        assert "These can be waived: coupons_known" in m.refusal(self.amend(Waive(bond="A", screen="size")))

    def test_people_may_exclude_set_a_quantity_and_change_the_date(self, m):
        for act in (Exclude(bond="B"), SetQuantity(bond="A", quantity=5), SetDate(effective="2026-02-20")):
            m.do(self.amend(act))
        assert "working day" in m.refusal(self.amend(SetDate(effective="2026-02-21")))
        m.do(ApproveReview(review="RV-1"), "approver")
        m.trade("2026-02-03", "2026-02-20", m.prices, unattended=False)
        (base,) = m.bases()
        assert (base.effective, [c[:2] for c in base.constituents]) == (day("2026-02-20"), [("A", 5)])
        assert "RV-1 is in force" in m.refusal(self.amend(Exclude(bond="A")))

    def test_an_unattended_run_approves_nothing_that_a_person_has_amended(self, m):
        m.do(self.amend(Waive(bond="SMALL", screen="outstanding")))
        m.trade("2026-02-03", "2026-03-02", m.prices)
        assert not m.bases()
        assert "awaits approval" in m.alerts("review_overdue")[0]
        assert m.holds()[0].reason == "no base is in force"

    def test_a_default_is_proposed_at_once_and_takes_effect_only_after_approval(self, m):
        m.do(ApproveReview(review="RV-1"), "approver")
        m.trade("2026-02-03", "2026-03-03", m.prices, unattended=False)
        m.record(action("I-B", "2026-03-03", "default"))
        (proposal,) = m.reviews("exclusion")
        assert (proposal.excludes, proposal.drafts[0].turnover_pct) == (("B",), 50)
        m.close("2026-03-04", m.prices, unattended=False)
        m.do(ApproveReview(review=proposal.id), "approver")
        m.close("2026-03-05", m.prices, unattended=False)
        assert [str(base.effective) for base in m.bases()] == ["2026-03-02", "2026-03-05"]

    def test_a_declined_proposal_is_not_raised_again(self, m):
        m.do(ApproveReview(review="RV-1"), "approver")
        m.record(action("I-B", "2026-02-02", "technical_default"))
        m.do(DeclineReview(review="RV-2", reason="paid within the day"))
        m.record(rating("I-A", "NKR", "BB.ru", "2026-02-03"))
        m.trade("2026-02-03", "2026-03-02", m.prices)
        assert (len(m.reviews()), set(m.base_on("RUCBHY", "2026-03-02"))) == (2, {"A", "B"})

    def test_a_person_may_open_an_exclusion_of_a_constituent_only(self, m):
        m.do(ApproveReview(review="RV-1"), "approver")
        opened = OpenReview(
            family="high-yield", kind="exclusion", acts=[Exclude(bond="SMALL")], reason="fraud"
        )
        assert "is in no base" in m.refusal(opened)
