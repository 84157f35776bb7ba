import datetime as dt
from decimal import Decimal

import pytest

from kupon_intake import BadInputError, Limits, read
from support.intake.market import BONDS, DEALS, FOLDER, Seen, refdata_of, write

FLOWS = "bond,kind,date,amount"
RATINGS = "subject,agency,date,grade"
AT = "2026-03-31T10:00:00"


def test_every_table_is_recognised_whatever_its_file_is_called(tmp_path):
    files = {
        f"{n}.dat" if name.endswith("csv") else name: text for n, (name, text) in enumerate(FOLDER.items())
    }
    seen = Seen([write(tmp_path, files)])
    tables = {table.table for file in seen.files for table in file.tables}
    assert tables == {name.removesuffix(".csv") for name in FOLDER} - {"family.toml"} | {"editions"}
    assert [flow.amount for flow in seen.of("cashflows")] == [Decimal("44.88"), None, 1000, Decimal("101.5")]
    assert [(bond.maturity, bond.subordinated) for bond in seen.of("bonds")] == [
        (dt.date(2028, 3, 31), False),
        (None, True),
    ]
    assert seen.of("curve")[0].g == tuple(range(9))
    assert [line.weight_pct for line in seen.of("bases")[0].lines] == [Decimal("62.5"), Decimal("37.5")]
    assert seen.deals() == [
        ("15593250985", "A", "99.02", 14975, False),
        ("15593250986", "A", "99.125", 3, False),
    ]
    assert seen.quotes() == [(9_537_800_000, 9_574_200_000), (9_540_100_000, 0)]
    assert seen.prices() == {("2026-03-27", "main", "A"): ("98.998", 12, 123456789)}


@pytest.mark.parametrize(
    ("text", "row", "column", "cause"),
    [
        (f"{DEALS}\n1,{AT},A,99,1\n2,{AT},Z,99,1", 3, "bond", "unknown bond 'Z'"),
        (f"{DEALS}\n1,{AT},A,-99,1", 2, "price", "negative"),
        (f"{DEALS}\n1,{AT},A,0.00,1", 2, "price", "above zero"),
        (f"{DEALS}\n1,{AT},A,99.12345678,1", 2, "price", "more than 7 decimals"),
        (f"{DEALS}\n1,{AT},A,99,0", 2, "quantity", "above zero"),
        (f"{DEALS}\n1,{AT},A,99,0x10", 2, "quantity", "not a number"),
        (f"{DEALS}\n1,{AT},A,99,2.5", 2, "quantity", "whole"),
        (f"{DEALS}\n1,2026-02-30T10:00:00,A,99,1", 2, "time", "impossible date"),
        (f"{DEALS}\n1,2026-03-31T24:00:00,A,99,1", 2, "time", "impossible time"),
        (f"{DEALS}\n1,2026-03-31,A,99,1", 2, "time", "no time of day"),
        (f"{DEALS}\n1.55933E+10,{AT},A,99,1", 2, "deal", "lost digits"),
        (f"{DEALS}\n1,{AT},A,99,02,1\n", 2, None, "6 cells"),
        (f"{DEALS},mode\n1,{AT},A,99,14", 2, None, "ends inside this row"),
        (f'{DEALS},note\n1,{AT},A,99,1,"a\n2,{AT},A,99,1,b\n', 2, None, "quote"),
        (f"{DEALS},stauts\n1,{AT},A,99,1,cancelled", 1, None, "slip for 'status'"),
        (f"{DEALS},price\n1,{AT},A,99,1,98", 1, None, "twice"),
        (f"deal,time,bond,quantity\n1,{AT},A,1", 1, None, "missing column 'price'"),
        (f"time,bond,bid,ask\n{AT},A,99.5,99.4", 2, "bid", "crossed"),
        ("date,bond,price\n2026-03-31,A,", 2, "price", "needed"),
        ("date,bond,price\n2026-03-31,A,99\n2026-03-31,a,98", 3, None, "row 2, with different content"),
        (f"{BONDS}\nC,E9,RUB,1000,1,2024-01-01,2030-01-01,act/365", 2, "issuer", "unknown issuer"),
        (f"{BONDS}\nC,E1,RUB,1000,1,2024-01-01,2023-01-01,act/365", 2, "maturity", "before the listing"),
        (f"{BONDS}\nC,E1,RUB,-5,1,2024-01-01,2030-01-01,act/365", 2, "face", "must be above 0, not -5"),
        (f"{BONDS}\nC,E1,RUB,1000,1,2024-01-01,2030-01-01,act/360", 2, "day_count", "act/365, act/period"),
        (
            f"{FLOWS}\nA,principal,2027-01-01,500\nA,principal,2028-03-31,500.03",
            3,
            "amount",
            "above the face",
        ),
        (f"{FLOWS}\nA,coupon,2027-01-01,5\nA,coupon,2027-01-01,6", 3, None, "different content (amount)"),
        (f"{FLOWS}\nA,coupon,2027-01-01,5%", 2, "amount", "percentage"),
        (f"{FLOWS}\nA,principal,2027-01-01,", 2, None, "needs an amount"),
        (f"{RATINGS}\nE1,ACRA,2026-01-01,ZZ(RU)", 2, "grade", "unknown grade"),
        (f"{RATINGS}\nE1,Oracle,2026-01-01,AA", 2, "agency", "unknown agency"),
        (f"{RATINGS}\nE9,Fitch,2026-01-01,AA", 2, "subject", "unknown issuer or bond"),
        ("subject,date,action,value\nE1,2026-01-01,redeemed,100", 2, "subject", "is an issuer"),
        ("base,effective,bond,weight\nOWN,2026-01-01,A,60\nOWN,2026-01-01,B,39", 2, "weight", "add up to 99"),
        ("base,effective,bond,quantity\nOUR,2026-01-01,A,60", 2, "base", "known: OWN"),
        ("base,effective,bond,quantity\nOWN,2026-01-01,A,6\nOWN,2026-01-01,Z,6", 3, "bond", "unknown bond"),
        ("index,date,value\nOURTR,2026-01-01,100", 2, "index", "unknown index"),
        ("index,date,value\nOWNTR,2026-01-01,100\nOWNTR,2026-01-02,100", 3, None, "different content (date)"),
        ("family,date,source\nours,2026-01-01,X", 2, "family", "unknown family"),
        ("colour,size,shape\nred,1,round", 1, None, "no known table"),
        ("", None, None, "empty"),
    ],
)
def test_bad_input_is_refused_with_its_row_column_and_cause(see, text, row, column, cause):
    problem = see(text).problem()
    assert (problem.file.endswith("table.csv"), problem.row, problem.column) == (True, row, column)
    assert cause in problem.cause


def test_a_delivery_with_a_problem_hands_nothing_on(tmp_path):
    with read([write(tmp_path, FOLDER | {"more.csv": f"{DEALS}\n1,{AT},A,-1,1"})]) as delivery:
        for take in (lambda: delivery.facts, delivery.days, lambda: delivery.batches(dt.date(2026, 3, 31))):
            with pytest.raises(BadInputError, match=r"more\.csv, row 2, price"):
                take()


def test_one_bad_file_does_not_hide_the_problems_of_another(see):
    bad = DEALS + "".join(f"\n{n},{AT},A,-1,1" for n in range(1, 51))
    seen = see({"a.csv": bad, "b.csv": "date,day\n2026-02-30,closed"}, limits=Limits(problems=5))
    assert (seen.count, [(p.file[-5:], p.row) for p in seen.problems]) == (
        51,
        [*(("a.csv", n) for n in (2, 3, 4, 5)), ("b.csv", 2)],
    )


@pytest.mark.parametrize(
    "bonds", [f"{BONDS}\nC,E1,RUB,x,1,,,act/365", "bond,issuer,currency,face,quantity,listed,maturity\nC"]
)
def test_a_bad_bond_is_not_also_called_unknown_wherever_it_is_named(see, bonds):
    assert (
        see({"bonds.csv": bonds, "deals.csv": f"{DEALS}\n1,{AT},C,99,1"}).problem().file.endswith("bonds.csv")
    )


def test_instalments_may_pass_the_face_by_a_cent_each(see):
    rows = "".join(f"\nA,principal,{year}-03-31,333.34" for year in (2026, 2027, 2028))
    assert len(see(FLOWS + rows).of("cashflows")) == 3


def test_recorded_principal_counts_until_it_is_cancelled(tmp_path, known, see):
    refdata_of(write(tmp_path / "flows", {"f.csv": f"{FLOWS}\nA,principal,2028-03-31,1000"}), known)
    moved = f"{FLOWS},status\nA,principal,2027-03-31,1000,\n"
    assert "counting recorded rows" in see(moved).problem().cause
    assert [f.cancelled for f in see(f"{moved}A,principal,2028-03-31,,cancelled").of("cashflows")] == [
        False,
        True,
    ]


def test_a_rating_an_action_and_a_price_can_be_cancelled(see):
    seen = see(
        {
            "r.csv": f"{RATINGS},status\nE1,Fitch,2026-01-01,BB,cancelled",
            "a.csv": "subject,date,action,status\nA,2026-01-01,default,отменено",
            "p.csv": "date,bond,price,status\n2026-03-31,A,,cancelled\n2026-03-31,B,99,cancelled",
        }
    )
    assert [fact.cancelled for fact in seen.facts] == [True, True]
    assert [price for price, _, _ in seen.prices().values()] == ["0.00", "0.00"]


def test_a_column_that_a_file_lacks_leaves_what_is_recorded(see):
    (bond,) = see(f"{BONDS}\nB,E2,USD,1000,5,2024-06-03,,30/360").of("bonds")
    assert (bond.quantity, bond.price_step, bond.subordinated) == (5, Decimal("0.001"), True)


def test_a_folder_passes_over_notes_and_lock_files_and_says_so(see):
    seen = see(
        {"README.txt": "Hi", "a.md": "Hi", "~$b.xlsx": "x", ".hidden": "x", "c.txt": FOLDER["calendar.csv"]}
    )
    assert [bool(file.skipped) for file in seen.files] == [True, True, True, False, True]
    assert len(seen.of("calendar")) == 2


def test_a_missing_file_and_an_empty_folder_are_problems(tmp_path):
    causes = [problem.cause for problem in Seen([tmp_path, tmp_path / "absent.csv"]).problems]
    assert "no files" in causes[0] and "No such file" in causes[1]


def test_control_characters_in_a_problem_are_spelt_out(see):
    assert "\\x1b[2J" in str(see("date,day\n2026-01-01,\x1b[2J").problem())
