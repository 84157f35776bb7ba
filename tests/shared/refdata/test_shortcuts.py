"""Look-ups that spare making a schedule must say what the schedule would."""

import datetime as dt

import pytest

from kupon_contracts.facts import Payment
from kupon_refdata.refdata import RefData
from support.markets import action, bond, day, flow

DUE = "2026-06-01"
STORIES = {
    "repaid at once": ([], 1000, 0),
    "amortises": ([flow("A", "principal", "2026-03-02", 400), flow("A", "principal", DUE, 600)], 600, 0),
    "prepaid": ([Payment(bond="A", kind="principal", due=DUE, paid="2026-03-02", amount=250)], 750, 750),
    "issuer written off": ([action("I-A", "2026-03-02", "written_off")], 0, 0),
    "put off": (
        [flow("A", "principal", DUE, 1000), flow("A", "principal", "2027-06-01", 1000, known="2026-05-04")],
        1000,
        1000,
    ),
}


@pytest.mark.parametrize(("facts", "in_april", "in_july"), STORIES.values(), ids=STORIES)
def test_the_face_and_whether_any_is_left(facts, in_april, in_july):
    refdata = RefData()
    refdata.record(bond("A", maturity=DUE))
    assert refdata.face("A", day("2026-04-01")) == 1000
    refdata.record(facts)
    assert [refdata.face("A", dt.date(2026, month, 1)) for month in (1, 4, 7)] == [1000, in_april, in_july]
    assert refdata.is_outstanding("A", day("2026-07-01")) == bool(in_july)
