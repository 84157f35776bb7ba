import pytest

from support.paper import day, load, paper, run, write

FLOWS = "bond,kind,date,amount,start,rate"


def coupons(app):
    rows = app.refdata().cashflows("A")
    return {str(row.date): (row.amount, row.start, row.rate) for row in rows if not row.cancelled}


@pytest.mark.parametrize("record", [run, load])
def test_a_coupon_whose_date_is_corrected_is_paid_once(app, tmp_path, record):
    old, new = paper(tmp_path / "old"), paper(tmp_path / "new")
    following = "A,coupon,2026-09-03,50,2026-03-03,10"
    write(old / "flows.csv", FLOWS, "A,coupon,2026-03-02,50,2025-09-02,10", following)
    write(new / "flows.csv", FLOWS, "A,coupon,2026-03-03,50,2025-09-02,10", following)
    run(app, old)
    (correction,) = record(app, new).outcome.corrections
    assert correction.what == ("cashflows: 1 row late", "cashflows: 1 row changed")
    assert set(coupons(app)) == {"2026-03-03", "2026-09-03"}

    run(app, old)
    assert set(coupons(app)) == {"2026-03-03", "2026-09-03"}
    load(app, old)
    assert set(coupons(app)) == {"2026-03-02", "2026-09-03"}


def test_a_corrected_coupon_keeps_the_start_that_its_file_lacks(app, tmp_path):
    folder = paper(tmp_path / "input")
    write(folder / "flows.csv", "bond,kind,date,amount", "A,coupon,2026-03-02,40")
    run(app, folder)
    load(app, write(tmp_path / "whole.csv", FLOWS, "A,coupon,2026-03-02,50,2025-09-02,10"))
    load(app, write(tmp_path / "short.csv", "bond,kind,date,amount", "A,coupon,2026-03-02,51"))
    assert coupons(app) == {"2026-03-02": (51, day("2025-09-02"), None)}  # The rate was that of 50.
    assert run(app, folder).intake.superseded == 1


def test_a_supplied_base_that_is_loaded_again_without_some_bonds_gets_a_warning(app, tmp_path):
    folder = paper(tmp_path / "input")
    write(folder / "own.toml", 'base = "OWN"', "[[index]]", 'code = "OWNTR"')
    header, a, b = "base,effective,bond,quantity", "OWN,2026-03-02,A,", "OWN,2026-03-02,B,"
    assert not load(app, folder, write(tmp_path / "base.csv", header, a + "5", b + "5")).intake.notes
    assert not load(app, write(tmp_path / "base.csv", header, a + "6", b + "5")).intake.notes
    (warning,) = load(app, write(tmp_path / "base.csv", header, a + "7")).intake.notes
    assert "OWN of 2026-03-02 is replaced whole, and loses 1 of its 2 bonds" in warning
