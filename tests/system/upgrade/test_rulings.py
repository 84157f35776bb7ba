"""What replay says of an earlier engine's turns: which drafts differ, and whose ruling stands."""

import datetime as dt

import pytest

from kupon_audit.replay.meaning import EngineDifference, differences
from kupon_audit.replay.rulings import Ruling, ruling_on
from kupon_contracts.events import ReviewProposed
from kupon_contracts.reviews import Draft, Review

MONDAY, TUESDAY = dt.date(2026, 2, 2), dt.date(2026, 2, 3)


@pytest.mark.parametrize(
    ("oldest_first", "named"),
    [
        ([("approved", None), ("declined", None)], ["RS-1", "RS-1"]),
        ([("approved", None), ("approved", None)], ["RS-1", "RS-1"]),
        ([("approved", TUESDAY), ("declined", None)], ["RS-2", "RS-1"]),
        ([("declined", None), ("approved", TUESDAY)], ["RS-1", "RS-2"]),
        ([("declined", None), ("declined", TUESDAY)], ["RS-1", "RS-2"]),
        ([("approved", TUESDAY)], [None, "RS-1"]),
    ],
)
def test_a_difference_is_named_by_the_approval_that_restated_it_or_else_the_latest_decline(
    oldest_first, named
):
    rulings = [
        Ruling(f"RS-{number}", outcome, "operator", "approver", since, basis=10 + number)
        for number, (outcome, since) in enumerate(oldest_first, 1)
    ]
    listed = [EngineDifference(5, "TR", day, "main close", "100.00", "101.00") for day in (MONDAY, TUESDAY)]
    found = [ruling_on(difference, rulings[::-1]) for difference in listed]
    assert [ruling and ruling.restatement for ruling in found] == named


@pytest.mark.parametrize(("leavers", "listed"), [((), []), (("A",), [("fit for approval", "refused")])])
def test_an_empty_drafts_standing_matters_only_if_it_removes_a_bond(leavers, listed):
    def proposed(*obstacles):
        draft = Draft(base="MINE", constituents=(), leavers=leavers, obstacles=obstacles)
        review = Review.model_construct(kind="scheduled", effective=TUESDAY, drafts=(draft,))
        return [ReviewProposed.model_construct(review=review, version=1)]

    found = differences(5, proposed(), proposed("no bond passes the screens"))
    assert [(difference.recorded, difference.replayed) for difference in found] == listed
