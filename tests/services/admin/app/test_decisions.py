from decimal import Decimal

import pytest

from kupon_app.errors import NotFoundError, RefusedError
from kupon_app.ingest import overrides
from kupon_app.ops import status
from kupon_app.reviews import decisions, queries
from kupon_app.values import bases
from kupon_contracts.reviews import Exclude, SetQuantity, Waive
from support.paper import close, closes, load, paper, run, write


def amend(app, act):
    return decisions.amend_review(app, decisions.AmendRequest(review="rv-1", act=act, reason="The committee"))


def approve(app, review="RV-1", **options):
    return decisions.approve_review(app, decisions.ApproveRequest(review=review, **options))


def in_force(app, day):
    return {row.bond: row.quantity for row in bases.constituents(app, bases.BasesRequest(date=day)).rows}


def test_a_review_is_amended_by_one_person_and_approved_by_another(app, tmp_path):
    approver = app.acting("approver")
    load(app, paper(tmp_path / "input"))
    (waiting,) = close(app, "2026-02-16").awaiting
    assert (waiting.review, waiting.state, waiting.joiners) == ("RV-1", "open", 2)

    proposal = queries.review(app, queries.ReviewRequest(review="RV-1")).proposal
    small = next(candidate for candidate in proposal.candidates if candidate.bond == "SMALL")
    assert [(v.clause, v.outcome, v.seen, v.needed) for v in small.verdicts][1] == (
        "2",
        "fail",
        "100,000,000",
        "≥ 500,000,000",
    )

    with pytest.raises(RefusedError, match="allows no waiver of currency"):
        amend(app, Waive(bond="DOLLAR", screen="1"))
    assert amend(app, Waive(bond="SMALL", screen="2")).version == 2
    assert amend(app, SetQuantity(bond="SMALL", quantity=400_000)).version == 3
    with pytest.raises(RefusedError, match="another person must approve"):
        approve(app)
    with pytest.raises(RefusedError, match="amended after you read it"):
        approve(approver, version=2)
    approved = approve(approver, version=3)
    assert (approved.state, approved.decided_by) == ("approved", "approver")

    close(app, "2026-03-02")
    assert in_force(app, "2026-03-02") == {"A": 10**6, "B": 10**6, "SMALL": 400_000}
    assert closes(app)["2026-03-02"] == round(Decimal(100) * (92 + 72 + 20) / (90 + 70 + 20), 2)
    view = queries.review(app, queries.ReviewRequest(review="RV-1"))
    assert view.standing.state == "in_force"
    assert [step.by for step in view.history] == [None, "operator", "operator", "approver"]

    def propose_to_exclude(bond):
        request = decisions.OpenRequest(
            family="paper", kind="exclusion", acts=[Exclude(bond=bond)], reason="Fraud"
        )
        return decisions.open_review(app, request).review

    kept, dropped = propose_to_exclude("A"), propose_to_exclude("SMALL")
    today = status.status(app, status.StatusRequest())
    assert [review.review for review in today.reviews] == [kept, dropped]
    assert [(due.kind, str(due.due), due.overdue) for due in today.deadlines] == [
        *[("notice", "2026-03-02 23:59:59", False)] * 2,
        ("value", "2026-03-03 20:00:00", False),
        ("review", "2026-05-15 19:00:00", False),
    ]
    assert (
        decisions.decline_review(approver, decisions.DeclineRequest(review=kept, reason="No")).state
        == "declined"
    )
    approve(approver, dropped)
    assert not close(app, "2026-03-03").awaiting
    assert in_force(app, "2026-03-03").keys() == {"A", "B"}
    with pytest.raises(NotFoundError, match="RV-1 to RV-3"):
        approve(approver, "RV-4")


def test_a_held_close_is_reported_and_goes_out_at_a_stated_price(app, tmp_path):
    folder = paper(tmp_path / "input")
    write(
        folder / "paper.toml",
        'base = "PAPER"',
        "[[index]]",
        'code = "PAPERTR"',
        "[disclosure]",
        "values = { minutes_after_close = 60 }",
    )
    write(
        folder / "bases.csv",
        "base,effective,bond,quantity",
        "PAPER,2026-03-02,A,1",
        "PAPER,2026-03-02,NEW,1",
    )
    write(
        folder / "new.csv",
        "bond,issuer,currency,face,quantity,listed,maturity,day_count",
        "NEW,I,RUB,1000,1000,2025-01-15,2027-03-04,act/365",
    )
    outcome = run(app, folder).outcome
    assert [(hold.base, str(hold.date), hold.unpriced) for hold in outcome.held] == [
        ("PAPER", "2026-03-02", ("NEW",))
    ]
    assert [index.state for index in outcome.indices if index.base == "PAPER"] == ["held"]
    assert status.status(app, status.StatusRequest()).deadlines[0].overdue

    asked = {"base": "papertr", "date": "2026-03-02", "reason": "A broker's price"}
    with pytest.raises(RefusedError, match="state a price for NEW"):
        overrides.release(app, overrides.ReleaseRequest(**asked))
    released = overrides.release(app, overrides.ReleaseRequest(**asked, prices={"NEW": 110}))
    assert (released.published, released.held) == (3, ())
    assert closes(app)["2026-03-02"] == Decimal(100) * (92 + 110) / (90 + 110)

    switch = {"source": "Other", "reason": "The feed ended"}
    with pytest.raises(RefusedError, match="from deals"):
        overrides.switch_source(app, overrides.SourceRequest(family="paper", **switch))
    switched = overrides.switch_source(app, overrides.SourceRequest(family="eurobond", **switch)).switch
    assert str(switched.date) == "2026-03-05"
    assert app.refdata().switched_source("eurobond", switched.date) == "Other"
