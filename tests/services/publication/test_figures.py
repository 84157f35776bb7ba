import datetime as dt
from decimal import Decimal

from kupon_bonds.calendar import Calendar
from kupon_contracts.facts import Bond, Rating
from kupon_publisher.content.breakdowns import breakdowns
from kupon_publisher.content.charts import chart
from kupon_publisher.content.returns import returns
from kupon_publisher.content.series import Point, Series
from kupon_refdata.refdata import RefData


def series(closes):
    points = [Point(day, "main", value, "", "", "", "1") for day, value in closes.items()]
    return Series(None, None, points, None)


def test_a_month_end_looks_back_to_month_ends_and_another_day_to_the_same_date():
    closes = {"2025-12-30": "80", "2026-01-27": "90", "2026-01-30": "100", "2026-02-13": "96"}
    index = series(closes | {"2026-02-27": "110", "2026-03-16": "120"})
    february, march = (returns(index, close, Calendar({})) for close in index.closes[-2:])
    assert (february["1m"], february["ytd"]) == (100 * (110 - 100) / 100, 100 * (110 - 80) / 80)
    assert (march["1m"], march["all"], march["3m"]) == (100 * (120 - 96) / 96, 100 * (120 - 80) / 80, None)


def test_weights_add_up_by_issuer_by_the_issues_own_grade_and_by_maturity():
    day, refdata = dt.date(2026, 3, 31), RefData()
    terms = {"currency": "RUB", "face": 1000, "quantity": 1, "day_count": "act/365"}
    held = {"A": ("I", "2027-03-31", 50), "B": ("I", "2027-04-01", 30), "C": ("J", None, 20)}
    refdata.record(Bond(bond=bond, issuer=by, maturity=on, **terms) for bond, (by, on, _) in held.items())
    refdata.record(
        Rating(subject=subject, agency=agency, date=on, grade=grade)
        for subject, agency, on, grade in (
            ("I", "ACRA", "2026-01-01", "A-(RU)"),
            ("I", "Expert RA", "2026-01-01", "ruAA-"),
            ("B", "ACRA", "2026-01-01", "BBB+(RU)"),
            ("J", "internal", "2026-01-01", "AAA"),
            ("J", "ACRA", "2026-04-01", "AAA(RU)"),
        )
    )
    rows = [
        {"bond": b, "issuer": by, "issuer_name": by, "weight": Decimal(w)} for b, (by, _, w) in held.items()
    ]
    found = breakdowns(rows, refdata, day)
    assert found.largest == [("I", 50 + 30), ("J", 20)]
    assert found.ratings == [("AA", 50), ("BBB", 30), (None, 20)]
    assert found.maturities == [("to_1", 50), ("to_3", 30), ("perpetual", 20)]
    assert breakdowns(rows[2:], refdata, day).ratings == [(None, 20)]


def test_a_chart_spans_its_box_and_a_flat_line_lies_in_the_middle():
    rising = series({"2026-03-02": "100", "2026-03-03": "102", "2026-03-06": "104"})
    assert chart(rising.closes, "value").line == "0.0,100.0 25.0,50.0 100.0,0.0"
    assert (
        chart(series({"2026-03-02": "100", "2026-03-03": "100"}).closes, "value").line
        == "0.0,50.0 100.0,50.0"
    )
    assert chart(rising.closes, "yield_pct") is None
