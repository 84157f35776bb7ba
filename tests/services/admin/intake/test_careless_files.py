"""Files as hurried people save them. Each is read right, refused, or taken with a warning."""

import io
from decimal import Decimal

import openpyxl
import pytest

from kupon_contracts.tape import Deals
from support.intake import iss
from support.intake.iss import BOND, COUPONS, TERMS, history, price, security, snapshot
from support.intake.market import BONDS, DEALS, FOLDER

SCHEDULE = {"schedule.json": TERMS["schedule.json"]}
PRICES = "date,bond,price\n" + "".join(f"2026-03-0{day},A,99.55\n" for day in range(2, 7))


def workbook(rows, *merged):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(out)
    return {"w.xlsx": out.getvalue()}


def taken_at(time, waprice=99, day=None, volume=100):
    return snapshot([security()], [price(waprice, volume=volume) | {"SYSTIME": time}], day)


@pytest.mark.parametrize("title", ["board", "Код класса", "Режим торгов"])
def test_a_deal_takes_the_mode_of_its_board(see, title):
    rows = [f"{n},2026-03-02 11:00,A,99,1,{board}" for n, board in enumerate(["TQCB", "psob", "PTOB", ""], 1)]
    (batch,) = see("\n".join([f"{DEALS},{title}", *rows, ""])).only(Deals)
    assert [batch.terms[term].mode for term in batch.term] == ["main", "negotiated", "negotiated_ccp", "main"]


def test_your_own_prices_off_the_order_book_are_passed_over(see):
    header = "Дата;Режим торгов;Код бумаги;Цена\n"
    seen = see(header + "02.03.2026;PSOB;A;80\n02.03.2026;TQCB;A;99\n03.03.2026;РПС;A;81\n")
    assert seen.prices() == {("2026-03-02", "main", "A"): ("99.00", -1, 0)}
    assert seen.fates("prices") == {"recorded": 1, "passed_over": 2}
    assert see(header + "02.03.2026;PSOB;A;80\n").prices() == {}


def test_a_cell_merged_down_counts_in_each_of_its_rows(see):
    rows = [[code, "E1", "RUB", 1000, 5, None, None, "act/365"] for code in "CDF"]
    rows[0][6] = "2030-01-01"
    seen = see(workbook([["Выпуски"], [], BONDS.split(","), *rows], "A1:H2", "G4:G5"))
    assert [str(bond.maturity) for bond in seen.of("bonds")] == ["2030-01-01", "2030-01-01", "None"]


def test_a_thousand_typed_as_text_is_not_taken_for_one(see):
    rows = [["A", "coupon", "2027-03-31", "1.234,56"], ["A", "principal", "2028-03-31", "1.000"]]
    book = workbook([["bond", "kind", "date", "amount"], *rows])
    assert "may be 1000 or 1.000" in see(book).problem().cause
    assert see(book, decimal="comma").of("cashflows")[1].amount == 1000


def test_a_deals_number_is_the_same_however_its_digits_are_grouped(see):
    rows = "".join(
        f"\n{n};2026-03-02 11:00;A;99;1" for n in ("15593250985", "15,593,250,985", "15.593.250.985")
    )
    assert [deal[0] for deal in see(DEALS.replace(",", ";") + rows).deals()] == ["15593250985"]


def test_of_two_columns_the_one_that_says_more_is_read(see):
    seen = see("Дата;Бумага;Цена;Средневзвешенная\n02.03.2026;A;90;99")
    assert [found[0] for found in seen.prices().values()] == ["99.00"]


def test_a_databases_own_key_is_passed_over(see):
    assert len(see('{"_id": {"$oid": "1"}, "date": "2026-03-02", "bond": "A", "price": 99}').prices()) == 1


def test_an_outlook_is_no_part_of_a_grade_but_a_withdrawn_one_is_not_ignored(see):
    seen = see(
        f"ИНН;Рейтинг;Прогноз;Дата\n{iss.INN};A-(RU), прогноз Негативный;;10.02.2025\n"
        f"{iss.INN};ruBB+ (стабильный);;11.02.2025\n{iss.INN};ruBB+;Отозван;12.02.2025".encode("cp1251")
    )
    assert [row.grade for row in seen.of("ratings")] == ["A-(RU)", "ruBB+"] and iss.INN in seen.aside


def test_a_deal_that_was_written_out_after_midnight_keeps_its_day(see):
    text = (
        "TRADENO,TRADETIME,SYSTIME,BOARDID,SECID,PRICE,QUANTITY\n1,23:49:59,2026-03-03 00:04:59,TQCB,A,99,5"
    )
    assert [str(batch.date) for batch in see(text).only(Deals)] == ["2026-03-02"]


def test_a_rating_finds_an_issuer_whose_tax_number_has_lost_its_zero(see):
    own = f"issuer,name,kind\n{int(iss.INN)},Север,corporate"
    seen = see({"i.csv": own, "r.csv": f"ИНН;Рейтинг;Дата\n{iss.INN};ruA;10.02.2025"})
    assert [row.subject for row in seen.of("ratings")] == [row.issuer for row in seen.of("issuers")]


def test_a_struck_out_row_gets_a_warning(see):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in (["date", "day"], ["2026-03-09", "closed"]):
        book.active.append(row)
    book.active["B2"].font = openpyxl.styles.Font(strike=True)
    book.save(out)
    assert "row 2: struck-out" in see({"w.xlsx": out.getvalue()}).doubts[0]


@pytest.mark.parametrize("word", ["nan", "NA", "NULL", "\\N"])
def test_a_scripts_word_for_nothing_is_no_sector_and_no_price(see, word):
    assert see(f"issuer,name,kind,sector\nE5,Юг,corporate,{word}").of("issuers")[0].sector is None
    seen = see(f"SECID,TRADEDATE,WAPRICE\nA,2026-03-02,{word}")
    assert (seen.prices(), seen.aside) == ({}, {})


def test_instalments_that_complete_the_face_give_the_maturity(see):
    rows = [{k: v for k, v in row.items() if k != "data_source"} for row in iss.PRINCIPAL]
    (bond,) = see({"c.json": COUPONS, "a.json": rows}).of("bonds")
    assert str(bond.maturity) == "2026-12-01"
    assert BOND in see({"c.json": COUPONS, "a.json": rows[:1]}).aside


def test_a_total_is_passed_over_but_an_issuer_of_that_name_is_not(see):
    seen = see(f"{PRICES}Итого,,497.75\n\nИсточник: биржа\n")
    assert len(seen.prices()) == 5 and "row 7 is a total" in seen.notes
    assert [row.issuer for row in see("issuer,name,kind\nTotal,Total,foreign\n").of("issuers")] == ["Total"]


@pytest.mark.parametrize("status", ["canceld", "cnacel", "Deleted", "oтменено", "jnvtytyj", "исключена", "x"])
def test_a_status_that_seems_meant_to_withdraw_is_refused(see, status):
    assert see(f"date,day,status\n2026-03-09,closed,{status}").problem().column == "status"
    assert see(f"issuer,name,kind,status\nE1,Север,,{status}").problem().column == "status"


@pytest.mark.parametrize("status", ["Недействителен", "inactive", "не активен"])
def test_a_rating_that_is_no_longer_in_force_is_not_recorded_as_one_that_is(see, status):
    seen = see(f"ИНН;Рейтинг;Дата;Статус\n{iss.INN};ruA;10.02.2026;{status}")
    assert seen.of("ratings") == [] and "its status" in seen.aside[iss.INN]


def test_a_vendors_schedule_gives_the_principal_beside_its_coupons(see):
    seen = see(
        "Торговый код;Окончание купона;Ставка купона, % годовых;Сумма купона, RUB;Погашение номинала, RUB\n"
        "A;31.12.2027;18;44,88;\nA;31.03.2028;18;44,88;1000\n"
    )
    assert [(row.kind, str(row.date), row.amount) for row in seen.of("cashflows")] == [
        ("coupon", "2027-12-31", Decimal("44.88")),
        ("coupon", "2028-03-31", Decimal("44.88")),
        ("principal", "2028-03-31", 1000),
    ]


def test_a_snapshot_of_the_night_is_of_the_day_before(see):
    seen = see(SCHEDULE | {"s.json": taken_at("2026-02-17 00:05:00")})
    assert (list(seen.prices()), seen.doubts) == ([("2026-02-16", "main", BOND)], [])


def test_of_two_snapshots_of_a_day_the_fuller_one_stands(see):
    noon, evening = taken_at("2026-02-16 12:00:00"), taken_at("2026-02-16 19:00:00", 98, volume=500)
    seen = see(SCHEDULE | {"a.json": noon, "b.json": evening})
    assert [found[0] for found in seen.prices().values()] == ["98.00"]


def test_an_indexed_bond_that_is_priced_before_its_first_face_is_set_aside(see):
    files = {
        "s.json": snapshot([security(FACEVALUE=1400)]),
        "c.json": COUPONS,
        "a.json": [iss.instalment("2026-12-01", 1400, "maturity")],
    }
    assert "history with FACEVALUE" in see(files | {"h.json": [history(99)]}).aside[BOND]
    mended = see(files | {"h.json": [history(99) | {"FACEVALUE": 1399}]})
    assert [row.value for row in mended.of("actions")] == [1399, 1400]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ("date,bond,price\n2026-03-02,A,995", "seems to be money"),
        ("date,bond,price\n2026-03-02,A,0.995", "seems to be a fraction"),
        ("bond,kind,date,amount\nA,put,2027-03-31,1000", "seems to be money"),
        ("subject,date,action,value\nA,2026-05-05,redeemed,1", "seems to be a fraction"),
        ("subject,date,action,value\nA,2026-05-05,face,1.0123", "seems to be a ratio"),
        ("subject,date,action,value\nA,2026-05-05,quantity,2400000000", "far above the first"),
        (
            "base,effective,bond,quantity\nOWN,2026-03-30,A,2500000000\nOWN,2026-03-30,B,7",
            "of A is far above",
        ),
        ("bond,kind,date,amount\nA,coupon,2026-03-31,112200000", "above the face"),
        ("bond,kind,date,amount\nA,coupon,2062-03-31,44", "after the maturity"),
        (FOLDER["curve.csv"].replace("1400.5,-50,200", "14.005,-0.5,2"), "seems to be in %"),
        ("Бумага;Тип;Дата;Размер, % годовых\nA;купон;31.03.2027;18", "read as money"),
        ("date,bond,Цена (с НКД)\n2026-03-02,A,102", "price with interest"),
        ("deal,Time (UTC),bond,price,quantity\n1,2026-03-02 08:00:00,A,99,1", "another zone"),
        ("deal;time;bond;price;Количество, руб.\n1;2026-03-02 11:00;A;99;9900", "number of bonds"),
        ("date,bond,price,waprice\n2026-03-02,A,90,99", "'waprice' is not read"),
        ("Эмитент;ISIN;Дата;Событие\nE1;A;02.03.2026;дефолт", "subject is taken from 'Эмитент'"),
        ("base,effective,bond,quantity,WW\nOWN,2026-03-30,A,5,0.8", "no factor is taken"),
        (f"ИНН;Рейтинг;Дата;Дата отзыва\n{iss.INN};ruA;10.02.2025;01.02.2026", "a row of its own"),
        ("date,bond,price,,subject,agency,grade\n2026-03-02,A,99,,A,ACRA,A(RU)", "columns of prices"),
        ("date,bond,price,TRADINGSESSION\n2026-03-02,A,99,2", "under session"),
        (f"{BONDS},Дата оферты\nC,E1,RUB,1000,5,,бессрочная,act/365,2027-01-01", "a row of cashflows"),
        (f"{BONDS}\na,E1,RUB,1000,5,,31.12.9999,act/365", "beside A"),
        (
            TERMS | {"c.csv": f"secid,facevalue,coupondate,value_rub\n{BOND},600,2026-06-01,30"},
            "coupons need",
        ),
        (TERMS | {"h.csv": f"SECID,TRADEDATE,CLOSE,FACEVALUE\n{BOND},2026-02-13,99,600"}, "WAPRICE"),
        ("date,to,day\n2031-01-01,2031-01-08,closed", "a row is one day"),
        ("base,effective,bond,quantity,Действие\nOWN,2026-03-30,A,5,исключить", "a base is all its rows"),
        ("date,bond,price,board\n2026-03-02,A,99,XXXX", "'XXXX' is not known"),
        (f"{PRICES}2026-03-10,A,9", "row 7: the file has no last line end"),
        (f"{DEALS},cancelled\n1,2026-03-02 11:00,A,99,1,true", "'cancelled' is not read"),
        ("bond,kind,date,paid,amount\nA,coupon,2026-03-31,2026-04-02,20", "taken as the schedule"),
        ("bond,kind,due,paid,amount\nA,principal,2028-03-31,2028-01-31,20", "60 days before it was due"),
        (SCHEDULE | {"s.json": taken_at("2026-02-16 12:00:00", day="2026-02-16")}, "taken at 12:00"),
        (TERMS | {"z.json": snapshot([security(MATDATE="2027-12-01")])}, "z.json gives 2027-12-01"),
        (TERMS | {"b.csv": f"{BONDS}\n{BOND},E1,USD,1000,400000,,2026-12-01,act/365"}, "currency stays USD"),
        (TERMS | {"z.json": [iss.coupon("2026-06-01", "2026-12-01", 0)]}, "if it is not yet set"),
        (
            SCHEDULE
            | {"h.json": [history(p, board=b) | {"VOLUME": None} for p, b in ((99, "TQCB"), (80, "TQIR"))]},
            "their plain mean",
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_may_be_a_slip_gets_one_warning(see, files, words):
    seen = see(files)
    assert not seen.problems and [words in doubt for doubt in seen.doubts] == [True]


def test_a_whole_file_with_no_last_line_end_and_one_cheap_bond_get_no_warning(see):
    assert see(f"{PRICES}2026-03-02,B,0.50").doubts == []


@pytest.mark.parametrize(
    "text",
    [
        ",close\n2026-03-02,100.5",
        'Date,Price\n"Mar 03, 2026",-\n"Mar 02, 2026",100.5',
        "date,OWNTR.INDX\n2026-03-02,100.5",
        "time,open,high,low,close\n1772398800,1,2,1,100.5",
        "date,close\n1772398800000,100.5",
        "close,begin,end\n100.5,2026-02-24 00:00:00,2026-03-02 23:59:59",
    ],
)
def test_a_published_close_is_dated_by_its_own_day(see, text):
    (value,) = see(text, published=True, index="OWNTR").published
    assert (str(value.date), str(value.value)) == ("2026-03-02", "100.5")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"p.csv.crdownload": PRICES}, "has not finished"),
        ("<!DOCTYPE html><html>502 Bad Gateway</html>", "a web page"),
        ('"date,bond,price"\n"2026-03-02,A,99.5"', "in one cell"),
        ("2026-03-02,A,99\ndate,bond,price\n2026-03-03,A,98", "move the header up"),
        ("date,colour\n2026-03-02,red", "no known table"),
        ("<TICKER>;<PER>;<DATE>;<CLOSE>\nOWNTR;W;20260302;100.5", "export daily closes"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_real_cause(see, files, words):
    assert words in see(files, published=True).problem().cause


def test_a_coupon_after_the_last_instalment_is_not_checked_against_a_face_of_nothing(see):
    flows = "A,principal,2027-03-31,1000,,\nA,coupon,2027-09-29,49.86,2027-03-31,10\n"
    assert see(f"bond,kind,date,amount,start,rate\n{flows}").doubts == []
