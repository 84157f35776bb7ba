"""Layouts in which people keep such data, rebuilt with made-up figures."""

import datetime as dt
import io
import json
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.intake import iss, resave
from support.intake.iss import BOND, COUPONS, INN, PRINCIPAL, TERMS, block, history, price, security, snapshot
from support.intake.market import BONDS, Seen, refdata_of, write

SCHEDULE = {"schedule.json": TERMS["schedule.json"]}
OTHER = "RU000TEST002"
NUMBERED = "RU000A10TST1"


def csv_of(*records):
    columns = list(dict.fromkeys(key for record in records for key in record))
    rows = [columns, *([record.get(key) for key in columns] for record in records)]
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def xlsx_of(**sheets):
    workbook, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(out)
    return out.getvalue()


def day_prices(seen):
    return {(day, bond): found[0] for (day, _, bond), found in seen.prices().items()}


def ratings(seen):
    return [(r.subject, r.agency, str(r.date), r.grade) for r in seen.of("ratings")]


def test_terms_and_dated_prices_in_one_table_give_both(see):
    days = [("2026-02-13", 99.5), ("2026-02-16", 99.75)]
    seen = see(csv_of(*(security() | {"TRADEDATE": day, "WAPRICE": p, "NUMTRADES": 3} for day, p in days)))
    assert [bond.bond for bond in seen.of("bonds")] == [BOND]
    assert day_prices(seen) == {("2026-02-13", BOND): "99.50", ("2026-02-16", BOND): "99.75"}


def test_your_own_bonds_table_gives_its_prices_too(see):
    row = "C,E1,RUB,1000,5,,2030-01-01,act/365"
    seen = see(f"{BONDS},date,price\n{row},2026-02-13,98\n{row},2026-02-16,")
    assert (day_prices(seen), seen.fates("bonds")) == (
        {("2026-02-13", "C"): "98.00"},
        {"recorded": 1, "repeated": 1},
    )


def test_a_pandas_merge_of_securities_and_marketdata(see):
    terms = {f"{k}_x" if k == "BOARDID" else k: v for k, v in security().items()}
    rows = [
        {"": n}
        | terms
        | {"BOARDID_y": board, "WAPRICE": p, "NUMTRADES": "2.0", "SYSTIME": "2026-02-16 19:00:00"}
        for n, (board, p) in enumerate([("SPOB", 50), ("TQCB", 99.5), ("TQIR", "nan")])
    ]
    assert day_prices(see(csv_of(*rows))) == {("2026-02-16", BOND): "99.50"}


def test_the_undated_price_of_the_list_of_securities_is_not_given_another_files_day(see):
    seen = see(csv_of(security() | {"WAPRICE": 99}), date=dt.date(2026, 2, 16))
    assert (seen.prices(), seen.fates("exchange marketdata")) == ({}, {"passed_over": 1})


@pytest.mark.parametrize("orient", ["columns", "list", "split", "table"])
def test_each_form_of_json_that_pandas_writes(see, orient):
    rows = [history(99.5, "3.0") | {"TRADEDATE": 1770940800000}, history(99.75, date="2026-02-16")]
    columns = list(rows[0])
    saved = {
        "columns": {name: {str(n): row[name] for n, row in enumerate(rows)} for name in columns},
        "list": {name: [row[name] for row in rows] for name in columns},
        "split": {"columns": columns, "index": [0, 1], "data": [list(row.values()) for row in rows]},
        "table": {"schema": {"fields": [{"name": "index", "type": "integer"}]}, "data": rows},
    }[orient]
    assert day_prices(see(SCHEDULE | {"h.json": saved})) == {
        ("2026-02-13", BOND): "99.50",
        ("2026-02-16", BOND): "99.75",
    }


def test_coupons_repayments_and_offers_stacked_under_one_header(see):
    seen = see(csv_of(*PRINCIPAL, *COUPONS, iss.offer("2025-07-01", "Оферта (состоялось)")))
    assert seen.of("cashflows") == see(SCHEDULE).of("cashflows")
    assert (seen.fates("exchange coupons"), seen.fates("exchange offers")) == (
        {"recorded": 3},
        {"passed_over": 1},
    )
    assert "two tables are mixed" in see(csv_of(COUPONS[0] | PRINCIPAL[0])).problem().cause


def test_several_days_replies_in_one_file_keep_their_own_days(see):
    replies = [snapshot([security()], [price(p)], day) for day, p in (("2026-02-13", 98), ("2026-02-16", 99))]
    stacked = [price(98) | {"SYSTIME": "2026-02-13 19:00:00"}, price(99) | {"SYSTIME": "2026-02-16 19:00:00"}]
    expected = {("2026-02-13", BOND): "98.00", ("2026-02-16", BOND): "99.00"}
    assert day_prices(see({"days.jsonl": "\n".join(map(json.dumps, replies))})) == expected
    assert day_prices(see(SCHEDULE | {"days.csv": csv_of(*stacked)})) == expected


def test_files_joined_end_to_end_may_order_their_columns_differently(see):
    text = f"TRADEDATE,SECID,WAPRICE,VOLUME\n2026-02-13,{BOND},98,7\n"
    text += f"TRADEDATE,SECID,VOLUME,WAPRICE\n2026-02-16,{BOND},7,99\n"
    assert list(day_prices(see(SCHEDULE | {"h.csv": text})).values()) == ["98.00", "99.00"]


def test_a_history_of_one_bond_is_named_by_its_file(see):
    own = f"{BONDS},isin\nC,E1,RUB,1000,5,,2030-01-01,act/365,{NUMBERED}"
    seen = see({"b.csv": own, f"{NUMBERED}.csv": "BOARDID,TRADEDATE,WAPRICE\nTQCB,2026-02-13,98.5"})
    assert day_prices(seen) == {("2026-02-13", "C"): "98.50"} and NUMBERED in seen.notes
    assert "missing column 'SECID'" in see("BOARDID,TRADEDATE,WAPRICE\nTQCB,2026-02-13,98.5").problem().cause


def test_a_few_columns_of_securities_complete_a_bond_and_invent_nothing(see):
    few = f"SECID,SHORTNAME,FACEVALUE,FACEUNIT,ISSUESIZE,BONDTYPE\n{BOND},Север,600,SUR,5,Флоатер\n"
    assert "MATDATE" in see(few).aside[BOND]
    (bond,) = see(SCHEDULE | {"few.csv": few}).of("bonds")
    assert (bond.maturity, bond.coupon_type, bond.name) == (dt.date(2026, 12, 1), "floating", "Север")


def test_closing_prices_are_not_dropped_in_silence(see):
    seen = see(SCHEDULE | {"h.csv": f"BOARDID,TRADEDATE,SECID,CLOSE,VOLUME\nTQCB,2026-02-13,{BOND},98,1"})
    assert seen.prices() == {} and "WAPRICE" in seen.doubts[0]


def test_a_terminals_table_of_the_day(see):
    text = "Код бумаги;Дата торгов;Цена закр.;Ср. взв. цена;Кол-во сделок;Оборот\n"
    text += "A;13.02.2026;98,1;98,25;12;1 000,5"
    assert see(text.encode("cp1251")).prices() == {("2026-02-13", "main", "A"): ("98.25", 12, 100_050)}


def test_a_terminals_table_of_all_deals(see):
    text = "TRADENUM\tTRADEDATE\tTRADETIME\tTRADETIME_MSEC\tCLASSCODE\tSECCODE\tPRICE\tQTY\tVALUE\tPERIOD\n"
    text += "71\t13.02.2026\t9:59:58\t120\tTQCB\tA\t98,25\t4\t3 930,00\tОткрытие\n"
    text += "72\t13.02.2026\t10:15:00\t7\tPSOB\tA\t90\t10\t9 000,00\tНормальный\n"
    seen = see(text.encode("cp1251"))
    assert seen.deals() == [("71", "A", "98.25", 4, False), ("72", "A", "90.00", 10, False)]
    assert {(t.mode, t.period) for t in seen.batches[0].terms} == {
        ("main", "opening"),
        ("negotiated", "continuous"),
    }


def test_the_rating_history_that_international_agencies_must_disclose(see):
    seen = see(
        "rating_agency_name,issuer_name,instrument_identifier,rating,rating_action_date,"
        "rating_action_class,rating_type_term\n"
        "Fitch Ratings,North,B,BBB-,2025-06-02,NW,Long Term Rating\n"
        "Fitch Ratings,North,B,B,2025-06-03,NW,Short Term Rating\n"
        "Fitch Ratings,North,B,BBB-,2026-01-12,WO,Long Term Rating\n"
        "Moody's Investors Service,E1,,Ba1,2026-01-13,DG,Long-Term\n"
    )
    assert ratings(seen) == [
        ("B", "Fitch", "2025-06-02", "BBB-"),
        ("B", "Fitch", "2026-01-12", "withdrawn"),
        ("E1", "Moody's", "2026-01-13", "Ba1"),
    ]


def test_coupons_under_russian_headers_never_take_a_rate_for_money(see):
    (flow,) = see("Код бумаги;Дата купона;Купон в валюте;Купон %\nA;01.06.2026;59,84;12").of("cashflows")
    assert (flow.bond, flow.amount) == ("A", Decimal("59.84"))
    assert see("Код бумаги;Дата купона;Размер купона, %\nA;01.06.2026;12").count == 1


@pytest.mark.parametrize(
    ("title", "words"), [("Цена, руб.", "names a currency"), ("Цена;Оборот, млн", "names a scale")]
)
def test_a_unit_that_is_not_kupons_gets_a_warning(see, title, words):
    (doubt,) = see(f"Дата;Бумага;{title}\n13.02.2026;A;99\n").doubts
    assert words in doubt


def test_an_envelope_and_its_details_are_passed_over(see):
    reply = {"history": block(history(99.5))}
    asked = {"secid": BOND, "date": "2026-02-13", "status": 200}
    for wrapped in ({"payload": reply, "meta": asked, "tags": ["a"]}, asked | {"response": reply}):
        seen = see(SCHEDULE | {"h.json": wrapped})
        assert list(day_prices(seen).values()) == ["99.50"] and "passed over" in seen.notes


def test_a_summary_sheet_is_passed_over_but_a_table_with_a_slip_is_refused(see):
    days = [["date", "day"], ["2026-03-09", "closed"]]
    seen = see({"w.xlsx": xlsx_of(Days=days, Summary=[["ISIN", "Loaded", "Blocks"], ["A", "=NOW()", 1]])})
    assert len(seen.of("calendar")) == 1 and "the sheet 'Summary' is passed over" in seen.notes
    slip = xlsx_of(Days=days, Flows=[["bond", "kind", "date", "sum"], ["A", "coupon", "2026-06-01", 5]])
    assert "missing column 'amount'" in see({"w.xlsx": slip}).problem().cause


def test_the_history_of_yields_gives_way_to_the_history(see):
    yields = {
        "TRADEDATE": "2026-02-13",
        "SECID": BOND,
        "BOARDID": "TQCB",
        "EFFECTIVEYIELD": 12,
        "WAPRICE": 99.4,
    }
    assert list(see(SCHEDULE | {"a.json": [yields], "h.json": [history(99.5)]}).prices().values()) == [
        ("99.50", 5, 100_050)
    ]


def test_an_agencys_export_with_titles_and_no_agency_column(see):
    header = ["Эмитент/Объект", "ИНН", "ISIN", "Рейтинг", "Дата присвоения/актуализации/изменения рейтинга"]
    rows = [
        ["АО Север", f"ИНН: {INN}", None, "ruA+", "10.02.2026"],
        ["Облигации серии 01", INN, BOND, "ruA", "10.02.2026"],
        ["Облигации серии 02", INN, None, "ruB", "11.02.2026"],
        ["АО Юг", 7700000002, None, "отозван", "12.02.2026"],
    ]
    seen = see(SCHEDULE | {"r.xlsx": xlsx_of(List=[["Выгрузка"], [], header, *rows])})
    assert ratings(seen) == [
        (INN, "Expert RA", "2026-02-10", "ruA+"),
        (BOND, "Expert RA", "2026-02-10", "ruA"),
        ("7700000002", "Expert RA", "2026-02-12", "withdrawn"),
    ]
    assert seen.fates("agency ratings") == {"recorded": 3, "set_aside": 1}


def test_an_agencys_table_of_issues(see):
    text = f"Рейтингуемое лицо;Рейтинг;ISIN;Дата\nАО Север;A-.ru;{BOND};10.02.2026\n"
    text += f"АО Юг;A.ru;{OTHER};10.02.2026"
    seen = see(SCHEDULE | {"r.csv": text})
    assert (ratings(seen), list(seen.aside)) == ([(BOND, "NKR", "2026-02-10", "A-.ru")], [OTHER])
    assert "add the column agency" in see(f"ИНН;Рейтинг;Дата\n{INN};BB;10.02.2026").problem().cause


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "engine,date,is_work_day,trade_session_date,reason",
            "stock,{},0,,H|stock,{},1,2031-01-20,W|stock,{},1,,T",
        ),
        (
            "tradedate,futures_workday,stock_workday,stock_trade_session_date,stock_reason",
            "{},1,0,,H|{},0,1,2031-01-20,W|{},0,1,2031-01-25,T",
        ),
    ],
)
def test_the_exchanges_calendar(see, header, rows):
    text = f"{header}|{rows}".replace("|", "\n").format("2031-01-02", "2031-01-18", "2031-01-25")
    assert [day.day for day in see(text).of("calendar")] == ["closed", "weekend_session", "working"]


def test_the_daily_timetable_cannot_tell_a_weekend_session_from_a_working_saturday(see):
    rows = [{"date": day, "is_work_day": 1, "start_time": "09:50:00"} for day in ("2021-02-20", "2031-01-18")]
    seen = see(
        {
            "engine.json": {
                "timetable": block({"week_day": 1, "start_time": "09:50"}),
                "dailytable": block(*rows),
            }
        }
    )
    assert [str(day.date) for day in seen.of("calendar")] == ["2021-02-20"] and len(seen.doubts) == 1


@pytest.mark.parametrize(
    "text",
    [
        "date,close\n2026-02-13,1412.77",
        '"Дата","Цена","Откр.","Макс.","Объём"\n"13.02.2026","1.412,77","1.400,00","1.420,00",""',
        "open,close,high,low,value,volume,begin,end\n"
        "1,1412.77,2,1,5e9,0,2026-02-13 00:00:00,2026-02-13 23:59:59",
        "<TICKER>;<PER>;<DATE>;<TIME>;<OPEN>;<HIGH>;<CLOSE>\nOWNTR;D;20260213;000000;1;2;1412.77",
        "Date,OWNCP,OWNTR\n2026-02-13,99,1412.77",
        "Price,Close,High,Volume\nTicker,OWNTR.ME,OWNTR.ME,OWNTR.ME\nDate,,,\n2026-02-13,1412.77,1420,0",
    ],
)
def test_a_published_series_as_sites_and_terminals_export_it(see, text):
    (value,) = see(text, published=True, index="OWNTR").published
    assert (value.index, str(value.date), str(value.value)) == ("OWNTR", "2026-02-13", "1412.77")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("<TICKER>;<DATE>;<OPEN>;<HIGH>;<LOW>;<CLOSE>\nA;20260302;1;1;1;1", "no weighted price"),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<LAST>,<VOL>\nA,0,20260302,100000,99,1", "no deal numbers"),
        ({"holidays": ["2031-01-01"]}, "production calendar"),
        ({f"RU000A{n:06}": "ruA" for n in range(1200)}, "a key or a column for each bond"),
        (f"date,{NUMBERED},SU26999RMFS0\n2026-03-02,99,98", "a key or a column for each bond"),
        ("date,0.25,0.5,0.75,1,2,3\n2026-03-02,1,2,3,4,5,6", "yields by term"),
        (",3M,6M,9M,1Y,2Y,3Y\n2026-03-02,1,2,3,4,5,6", "yields by term"),
        (
            [
                {
                    "figi": "X",
                    "ticker": BOND,
                    "isin": BOND,
                    "name": "N",
                    "nominal": {"units": "790", "nano": 0},
                }
            ],
            "broker's list of bonds",
        ),
        ({"events": [{"figi": "X", "couponDate": "2026-03-02", "payOneBond": 1}]}, "by FIGI"),
        ("date,close\n2026-03-02,100", "--index CODE"),
        (xlsx_of(S=[[None, None, None, "Annex"], ["Title"], ["Colour", "Size"]]), "the header is in row 3"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_says_what_the_file_seems_to_be(see, content, words):
    assert words in see({"file": content}).problem().cause


NEW_TABLES = {
    "weights.csv": "indexid,tradedate,secids,weight\nOWNTR,2026-02-13,A,62.5\nOWNTR,2026-02-13,B,37.5\n",
    "days.csv": "date,is_work_day,trade_session_date\n2031-01-02,0,\n2031-01-18,1,2031-01-20\n",
    "emitter.csv": "EMITTER_ID,TITLE,INN\n9,ООО Восток,7700000009\n",
    "register.csv": "SUPERTYPE,TRADE_CODE,ISIN,EMITENT_FULL_NAME,INN,SECURITY_HAS_DEFAULT\n"
    f"Облигации,{OTHER},{OTHER},ООО Запад,7700000008,+\nАкции,SHARE,RU000SHARE01,ПАО Юг,7700000007,\n",
    "ratings.csv": "ИНН,Рейтинг,Дата,Статус\n7700000009,BBB|ru|,2026-01-12,Присвоен\n"
    "7700000009,,2026-02-10,Отозван\n",
}


@pytest.mark.parametrize("form", resave.FORMS)
def test_weights_calendar_issuers_and_ratings_read_the_same_however_they_are_saved(tmp_path, known, form):
    clean = write(tmp_path / "clean", NEW_TABLES)
    seen = Seen([resave.resave(clean, tmp_path / "again", form)], known)
    assert seen.content() == Seen([clean], known).content()
    (base,) = seen.of("bases")
    assert (base.base, str(base.effective), base.lines[0].weight_pct) == (
        "OWN",
        "2026-02-16",
        Decimal("62.5"),
    )
    assert [issuer.issuer for issuer in seen.of("issuers")] == ["7700000009", "7700000008"]
    assert [(r.agency, r.grade) for r in seen.of("ratings")] == [("NRA", "BBB|ru|"), ("NRA", "withdrawn")]
    assert f"{OTHER} is flagged as in default" in seen.notes


def test_a_tax_number_that_comes_later_replaces_the_exchanges_number(tmp_path, known, see):
    refdata_of(write(tmp_path / "first", {"s.json": [security(EMITTER_ID=7)]}), known)
    assert known.bonds[BOND].issuer == "moex-7"
    seen = see({"e.json": {"emitter": block({"EMITTER_ID": 7, "TITLE": "АО Север", "INN": INN})}})
    assert [(i.issuer, i.name) for i in seen.of("issuers")] == [(INN, "АО Север")]
    assert [bond.issuer for bond in seen.of("bonds")] == [INN]


def test_parquet_may_hold_a_time_of_day_as_the_time_since_midnight(see):
    out, row = io.BytesIO(), {"since": dt.date(2026, 9, 14), "session": "main", "opens": dt.time(9)}
    pq.write_table(pa.Table.from_pylist([row | {"closes": dt.timedelta(hours=19)}]), out)
    assert see({"h.parquet": out.getvalue()}).of("hours")[0].closes == dt.time(19)


def test_parquet_keeps_floats_dates_and_zones_exact(see):
    out, time = io.BytesIO(), dt.datetime(2026, 3, 31, 7, 30, tzinfo=dt.UTC)
    columns = {
        "deal": [15593250985.0, 7.0],
        "time": pa.array([time, time], pa.timestamp("ns", "Europe/Moscow")),
        "bond": ["A", "B"],
        "price": pa.array([99.02, 98.125], pa.float32()),
        "quantity": [5, 6],
        "status": [None, "cancelled"],
        "session": [None, None],
        "tags": [[1], []],
    }
    pq.write_table(pa.table(columns), out)
    seen = see({"d.parquet": out.getvalue()})
    assert seen.deals() == [("15593250985", "A", "99.02", 5, False), ("7", "B", "98.125", 6, True)]
    assert seen.batches[0].time_us[0] == (10 * 60 + 30) * 60 * 10**6
    assert "damaged or cut short" in see({"d.parquet": out.getvalue()[:-20]}).problem().cause
