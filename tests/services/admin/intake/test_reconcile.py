import datetime as dt
from decimal import Decimal

from kupon_intake.reconcile import reconcile

PUBLISHED = (
    "index,date,value\nX,2026-03-02,200.00\nX,2026-03-03,200.00\nX,2026-03-04,300.00\nX,2026-03-05,300.00"
)


def _day(number):
    return dt.date(2026, 3, number)


def test_differences_are_in_basis_points_of_the_published_value(see):
    ours = {
        ("X", _day(2)): Decimal("200.06"),
        ("X", _day(4)): Decimal("299.99"),
        ("X", _day(6)): 1,
        ("Y", _day(2)): 1,
    }
    published = see(PUBLISHED, published=True).published
    result = reconcile(ours, published, Decimal(3))
    assert [str(line.difference_bp) for line in result.lines] == ["3.00", "-0.33"]
    assert (result.agrees, result.worst.date, result.gaps) == (True, _day(2), (("X", _day(3)),))
    assert (result.only_ours, len(result.only_published)) == ((("X", _day(6)),), 2)
    assert not reconcile(ours, published, Decimal("2.99")).agrees


def test_nothing_in_common_is_no_agreement(see):
    assert not reconcile({}, see(PUBLISHED, published=True).published).agrees


def test_returns_are_judged_day_by_day_so_one_bad_day_fails_no_later_one(see):
    ours = {("X", _day(n)): Decimal(value) for n, value in ((2, 100), (3, 101), (4, "151.5"), (5, "151.5"))}
    lines = reconcile(ours, see(PUBLISHED, published=True).published, Decimal("0.5"), returns=True).lines
    assert [(line.return_difference_bp, line.within_tolerance) for line in lines] == [
        (None, True),
        (100, False),
        (0, True),
        (0, True),
    ]
