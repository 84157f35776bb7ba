"""The table of payments against the schedule, and the exchange's faces and maturities against it."""

import datetime as dt

import pytest

from support.intake import iss
from support.intake.iss import BOND, PRINCIPAL, TERMS, block, history, security, snapshot
from support.intake.market import refdata_of, write

HEADER = "bond,kind,due,paid,amount\n"


@pytest.fixture
def known(known, tmp_path):
    """With a bond that has repaid 400, and owes 29.92 on 1 June and 600 on 1 December."""
    return refdata_of(write(tmp_path / "terms", TERMS), known)


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("coupon,2026-05-01,2026-05-01,29.92", "no coupon due on 2026-05-01"),
        ("principal,2026-12-01,2026-12-01,601", "add up to 601, and 600 is due"),
        ("coupon,2026-06-01,2026-06-01,29920", "money per bond"),
    ],
)
def test_a_record_that_fits_no_payment_is_refused_at_its_row(see, row, why):
    problem = see(f"{HEADER}{BOND},{row}").problem()
    assert "row 2" in str(problem) and why in str(problem)


def test_a_coupon_paid_with_a_penalty_is_taken_with_a_warning(see):
    (doubt,) = see(f"{HEADER}{BOND},coupon,2026-06-01,2026-06-09,31").doubts
    assert "31 is recorded against the coupon of 2026-06-01, which is 29.92" in doubt


def test_a_new_schedule_may_repay_what_a_part_payment_left(see):
    new = {"c.csv": f"bond,kind,date,amount,known\n{BOND},principal,2027-06-01,450,2026-12-10"}
    assert "above the face" in str(see(new).problem())
    assert see(new | {"p.csv": f"{HEADER}{BOND},principal,2026-12-01,2026-12-01,150"}).of("payments")


def faces(*given):
    rows = [history(90, date=f"2026-03-{n:02}") | {"FACEVALUE": face} for n, face in enumerate(given, 2)]
    return {"h.json": rows, "s.json": snapshot([security(FACEVALUE=given[-1])], day=rows[-1]["TRADEDATE"])}


def test_a_face_that_falls_day_after_day_is_indexed(see):
    assert [a.value for a in see(faces(600, 597, 594)).of("actions")] == [597, 594]
    assert [a.value for a in see({"h.json": faces(600, 597, 594)["h.json"]}).of("actions")] == [597, 594]


def test_a_face_that_falls_with_its_last_instalment_is_indexed(see):
    rows = {"amortizations": block(PRINCIPAL[0], iss.instalment("2026-12-01", 597, "maturity"))}
    assert [a.value for a in see(faces(600, 597) | {"b.json": rows}).of("actions")] == [597]


def test_a_face_that_falls_once_and_for_no_reason_is_questioned(see):
    seen = see(faces(600, 550, 550))
    assert not seen.of("actions")
    assert any("face on 2026-03-03 is 550, but its schedule leaves 600" in doubt for doubt in seen.doubts)


def test_a_maturity_that_was_put_off_is_known_by_the_old_one(see):
    (terms,) = see({"s.json": snapshot([security(MATDATE="2027-06-01")], day="2026-12-04")}).of("bonds")
    assert terms.known == dt.date(2026, 12, 1)
