"""Later files: rows that withdraw others, and the exchange's newer terms of a recorded bond."""

import datetime as dt
from decimal import Decimal

import pytest

from kupon_app.ingest.deliveries import stray_day
from kupon_bonds.calendar import Calendar
from kupon_bonds.versions import in_force
from support.intake import iss
from support.intake.iss import BOND, COUPONS, PRINCIPAL, TERMS, block, history, security, snapshot
from support.intake.market import BONDS, FOLDER, refdata_of, write

day = dt.date.fromisoformat
PUT_OFF = {
    "s.json": snapshot([security(MATDATE="2027-06-01")], day="2026-03-02"),
    "b.json": {
        "coupons": block(*COUPONS, iss.coupon("2026-12-01", "2027-06-01", 29.92)),
        "amortizations": block(PRINCIPAL[0], iss.instalment("2027-06-01", 600, "maturity")),
    },
}


@pytest.fixture
def record(see, known):
    """Records what is new in the files, and returns that."""

    def load(files, **options):
        seen = see(files, **options)
        seen.content()
        news = [fact for fact, _ in known.diff(seen.facts)]
        known.record(news)
        return news

    return load


def principal(known, on=dt.date.max):
    rows = in_force(known.cashflows(BOND), Decimal(1000), on)
    return [(str(row.date), row.amount) for row in rows if row.kind == "principal"]


@pytest.mark.parametrize(
    "text",
    [
        "date,day,status\n2026-03-09,,cancelled",
        "since,session,opens,closes,status\n2026-09-14,main,,,cancelled",
        "issuer,name,kind,status\ne2,,,cancelled",
        f"{BONDS},status\nB,,,,,,,,cancelled",
        "bond,kind,due,paid,amount,status\nA,coupon,2026-03-31,2026-04-02,,cancelled",
        "subject,agency,date,grade,status\nE1,Expert RA,2025-06-02,,cancelled",
        "date,B1,B2,B3,T1,G1,G2,G3,G4,G5,G6,G7,G8,G9,status\n2026-03-31" + "," * 14 + "cancelled",
        "base,effective,bond,status\nOWN,2026-03-30,A,cancelled\nOWN,2026-03-30,B,cancelled",
        "index,date,value,status\nOWNTR,,,отменено",
        "family,date,source,status\nown,2026-04-01,,cancelled",
    ],
    ids=lambda text: text[:12],
)
def test_a_cancelling_row_needs_only_its_key(tmp_path, known, record, text):
    refdata_of(write(tmp_path / "all", FOLDER), known)
    (fact,) = record(text)
    assert fact.cancelled and fact.model_copy(update={"cancelled": False}) in known.superseded
    assert record(text) == []


def test_a_cancelled_line_leaves_the_rest_of_its_base(record):
    record("base,effective,bond,quantity\nOWN,2026-03-30,A,5\nOWN,2026-03-30,B,6")
    (base,) = record("base,effective,bond,status\nOWN,2026-03-30,A,cancelled")
    assert ([line.bond for line in base.lines], base.cancelled) == (["B"], False)


def test_a_cancelled_quote_has_no_sides(see):
    assert see("time,bond,bid,ask,status\n2026-03-31 11:00,B,95,96,cancelled").quotes() == [(0, 0)]


def test_the_new_actions_and_dated_terms(see):
    seen = see(
        {
            "a.csv": "subject,date,action,value,into\nE1,2026-04-01,merged,,e2\nA,2026-04-01,face,1005,\n"
            "B,2026-04-01,written_off,,\nB,2026-03-02,default,20,",
            "b.csv": f"{BONDS},known\nA,E1,RUB,1000,5,,2030-01-01,act/365,2026-04-01",
        }
    )
    assert [(a.action, a.into) for a in seen.of("actions")][:3] == [
        ("merged", "E2"),
        ("face", None),
        ("written_off", None),
    ]
    assert seen.of("bonds")[0].known == day("2026-04-01")
    assert ["belongs in payments" in doubt for doubt in seen.doubts] == [True]


def test_a_newer_schedule_replaces_the_old_from_its_day_and_the_old_files_undo_nothing(known, record):
    record(TERMS)
    record(PUT_OFF)
    assert principal(known) == [("2025-12-01", 400), ("2027-06-01", 600)]
    assert principal(known, day("2026-03-01")) == [("2025-12-01", 400), ("2026-12-01", 600)]
    assert [(v.known, str(v.maturity)) for v in known.versions_of(BOND)] == [
        (None, "2026-12-01"),
        (day("2026-03-02"), "2027-06-01"),
    ]
    undated = {"b.json": TERMS["schedule.json"]}
    assert record(PUT_OFF) == record(TERMS) == record(undated, next_day=day("2026-04-01")) == []


def test_a_reply_that_is_cut_off_deletes_nothing(record):
    record(TERMS)
    assert record({"b.json": {"coupons": block(COUPONS[0]), "amortizations": block(PRINCIPAL[0])}}) == []


def test_another_tax_number_is_another_issuer_from_the_next_day(known, record):
    record(TERMS | {"i.json": [iss.ISSUER]})
    record(
        {"i.json": [iss.ISSUER | {"EMITENT_INN": "7700000002", "EMITENT_ID": 8}]}, next_day=day("2026-03-02")
    )
    assert [known.terms(BOND, day(on)).issuer for on in ("2026-03-01", "2026-03-02")] == [
        iss.INN,
        "7700000002",
    ]


def test_a_face_that_grows_becomes_actions_and_one_that_is_repaid_does_not(record):
    record(TERMS)

    def faces(*given):
        rows = [history(90, date=date) | {"FACEVALUE": face} for date, face in given]
        return [(str(a.date), a.value) for a in record({"h.json": rows}) if a.table == "actions"]

    assert faces(("2025-11-03", 1000), ("2025-11-28", 600), ("2025-12-02", 600)) == []
    assert faces(("2025-07-01", 1000), ("2025-07-02", 1005), ("2025-07-03", 1005)) == [("2025-07-02", 1005)]


@pytest.mark.parametrize("cure", [PUT_OFF, "bond,kind,date,amount\n" + f"{BOND},principal,2027-06-01,600"])
def test_unusable_newer_terms_hold_the_bond_until_they_are_mended(known, record, cure):
    record(TERMS)
    record(PUT_OFF | {"b.json": [PRINCIPAL[0], iss.instalment("2027-06-01", 700, "maturity")]})
    assert "above the face" in known.terms(BOND, day("2026-03-02")).set_aside
    assert known.terms(BOND, day("2026-03-01")).set_aside is None
    record(cure)
    assert known.bonds[BOND].set_aside is None
    assert principal(known, day("2026-03-02"))[1:] == [("2027-06-01", 600)]


@pytest.mark.parametrize(
    ("days", "recorded", "closed", "stray"),
    [
        ("2026-03-02 2026-03-24", "", None, None),  # 15 working days lie between.
        ("2026-03-02 2026-03-25", "", None, "2026-03-25"),
        ("2026-12-03", "2026-02-24 2026-03-04", "2026-03-04", "2026-12-03"),
        ("2026-04-10", "2026-02-02 2026-06-01", "2026-06-01", None),
        ("2026-06-02", "2026-02-02 2026-06-01", "2026-02-02", None),
        ("2025-01-04", "2026-01-06", "2026-01-06", "2025-01-04"),
    ],
)
def test_a_day_far_from_the_rest_is_taken_for_a_slip(days, recorded, closed, stray):
    found = stray_day(
        [*map(day, days.split())], [*map(day, recorded.split())], Calendar({}), closed and day(closed)
    )
    assert (found and str(found[0])) == stray


def test_an_indexed_bond_loads_with_a_warning_about_the_days_before_its_first_face(see):
    principal = [iss.instalment("2026-12-01", 1400, "maturity")]
    seen = see({"s.json": snapshot([security(FACEVALUE=1400)]), "c.json": COUPONS, "a.json": principal})
    assert [(a.action, a.value) for a in seen.of("actions")] == [("face", 1400)]
    assert ["counts as 1000 before 2026-02-16" in doubt for doubt in seen.doubts] == [True]


@pytest.mark.parametrize(
    "put",
    [
        {"s.json": iss.snapshot([iss.security(PUTOPTIONDATE="2026-06-04")])},
        f"bond,kind,date,amount\n{BOND},put,2026-06-04,100",
    ],
    ids=["the exchange's", "your own"],
)
def test_coupons_that_stop_short_need_only_reach_a_put(record, known, put):
    record(iss.TERMS | {"schedule.json": [*COUPONS[:2]], "principal.json": PRINCIPAL})
    assert "coupons stop at 2026-06-01" in known.bonds[BOND].schedule_note
    record(put)
    assert known.bonds[BOND].schedule_note is None
    assert "coupon_type" in known.bonds[BOND].unstated


def test_a_puts_price_comes_from_its_offer_whichever_file_is_first(record, known, see):
    def with_put(date):
        return {"securities.json": iss.snapshot([iss.security(PUTOPTIONDATE=date)])}

    record(iss.TERMS | with_put("2026-06-01"))
    (put,) = record({"offers.json": [iss.offer("2026-06-01", price=101)]})
    assert (put.kind, put.amount) == ("put", 101)
    assert record(with_put("2026-06-01")) == []
    assert "put of 2026-06-01 stands" in see(with_put("2026-09-01")).doubts[0]
