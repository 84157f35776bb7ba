"""What no file states stays unknown, and what is doubtful is taken with a warning."""

import datetime as dt
import io
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from kupon_bonds.calendar import Calendar
from kupon_contracts.tape import Deals
from kupon_intake.tape.live_rows import read_rows
from support.intake import iss
from support.intake.iss import BOND, COUPONS, PRINCIPAL, TERMS, block, history, price, security, snapshot
from support.intake.market import BONDS, DEALS, refdata_of, write

FLOWS = "bond,kind,date,amount,start,rate"
HOURS = "since,session,opens,closes\n2026-04-07,main,09:00,19:00"


@pytest.fixture
def record(tmp_path, known):
    """Records files, and returns the exchange's bond as it then stands."""

    def load(files):
        return refdata_of(write(tmp_path / f"load{len(list(tmp_path.iterdir()))}", files), known).bonds[BOND]

    return load


def test_a_bonds_kind_is_unknown_until_a_file_states_it(record):
    assert "coupon_type" in record(TERMS).unstated
    bond = record({"h.json": [history(99) | {"BONDTYPE": "Флоатер"}]})
    assert (bond.coupon_type, bond.convertible, bond.unstated) == (
        "floating",
        False,
        ("subordinated", "market_maker"),
    )
    assert record({"s.json": [security(BONDTYPE="Конвертируемые облигации")]}).convertible


def test_a_floater_that_was_recorded_as_fixed_is_mended_unless_your_table_says_so_now(record, see):
    own, later = (
        f"{BONDS},coupon_type\n{BOND},E1,RUB,1000,5,,2026-12-01,act/365,fixed",
        [security(BONDTYPE="Флоатер")],
    )
    together = see({"b.csv": own, "s.json": later})
    assert together.of("bonds")[0].coupon_type == "fixed" and "your own fixed stands" in together.doubts[0]
    record({"b.csv": own})
    assert record({"s.json": later}).coupon_type == "floating"


@pytest.mark.parametrize(
    "schedule",
    [
        {"s.json": TERMS["schedule.json"]},
        {"f.csv": f"{FLOWS}\n{BOND},coupon,2026-12-01,30,2026-06-01,"},
    ],
)
def test_only_coupons_lift_the_note_of_a_bond_that_came_without_them(record, schedule):
    assert record({"s.json": TERMS["securities.json"]}).schedule_note
    assert record(
        {"b.csv": f"{BONDS},subordinated\n{BOND},E1,RUB,1000,5,,2026-12-01,act/365,true"}
    ).schedule_note
    assert record({"a.json": PRINCIPAL}).schedule_note
    assert record(schedule).schedule_note is None


def test_an_empty_block_of_coupons_says_that_there_are_none(see):
    reply = {"amortizations": block(*PRINCIPAL)}
    assert "nothing says that the bond has none" in see({"s.json": reply}).of("bonds")[0].schedule_note
    empty = {"coupons": {"columns": list(COUPONS[0]), "data": []}}
    assert see({"s.json": reply | empty}).of("bonds")[0].schedule_note is None


def test_an_offer_of_unknown_kind_is_noted_until_it_is_placed(record):
    old = {k: v for k, v in security(OFFERDATE="2026-06-01").items() if "OPTION" not in k}
    assert "the offer of 2026-06-01" in record(TERMS | {"securities.json": snapshot([old])}).schedule_note
    assert record({"s.json": TERMS["schedule.json"]}).schedule_note
    assert record({"f.csv": f"{FLOWS}\n{BOND},put,2026-06-01,100,,"}).schedule_note is None


def test_every_row_of_prices_is_accounted_for(see):
    rows = [
        *(history(98, 1), history(98, 1), history(98.5, 3), history(None, date="2026-02-12")),
        history(81, date="2026-02-11") | {"NUMTRADES": 0},
        history(97, board="PSOB"),
        history(96, secid="RU000TEST002"),
    ]
    seen = see({"s.json": TERMS["schedule.json"], "h.json": rows})
    assert [found[0] for found in seen.prices().values()] == ["98.00"]
    assert seen.fates("exchange history") == {"recorded": 1, "repeated": 1, "passed_over": 4, "set_aside": 1}


def test_an_older_reply_takes_its_day_from_systime(see):
    reply = snapshot([security()], [price(99, "TQIY") | {"SYSTIME": "2024-03-04 19:00:00"}], None)
    seen = see({"s.json": reply | {"dataversion": block({"data_version": 7, "seqnum": 1})}})
    assert list(seen.prices()) == [("2024-03-04", "main", BOND)]


def test_every_period_of_the_exchange_is_known(see):
    seen = see(TERMS | {"t.json": [iss.trade(n, period=period) for n, period in enumerate("SONIDLECF", 1)]})
    (deals,) = seen.only(Deals)
    assert [deals.terms[term].period for term in deals.term] == ["opening"] * 2 + ["continuous"] * 3 + [
        "closing"
    ] * 4


def test_a_deal_takes_its_session_from_the_hours_of_its_day(see):
    deals = f"{DEALS}\n1,2026-04-06 09:20,A,90,1\n1,2026-04-07 09:20,A,90,1"
    seen = see({"deals.csv": deals, "hours.csv": HOURS})
    assert [batch.session for batch in seen.only(Deals)] == ["morning", "main"]
    assert seen.doubts == [] and "morning's or the evening's: 1;" in seen.notes


def test_deals_in_no_session_load_with_a_warning(see):
    rows = ["10:00,,", "05:00,,", "23:55,,", "05:00,morning,", "09:55,,opening"]
    deals = f"{DEALS},session,period" + "".join(
        f"\n{n},2026-04-06 {row[:5]},A,90,1{row[5:]}" for n, row in enumerate(rows, 1)
    )
    (doubt,) = (seen := see(deals)).doubts
    assert len(seen.deals()) == 5
    assert all(words in doubt for words in ("row 3: 05:00:00", "in this table: 2", "hours.csv"))
    live = [
        {"deal": 1, "time": f"2026-04-07 {t}", "bond": "A", "price": 90, "quantity": 1}
        for t in ("09:20", "05:00")
    ]
    read = read_rows("deals", live, {"A"}, Calendar({}, see(HOURS).facts))
    assert ([b.session for b in read.batches], [d.position for d in read.doubts]) == (
        ["morning", "main"],
        [1],
    )


@pytest.mark.parametrize("opens", ["9:00", "09:00:00", "0,375", "09:00 МСК", "9:00 AM"])
def test_hours_are_read_in_their_usual_spellings(see, opens):
    (hours,) = see(f"Действует с;Сессия;Начало;Окончание\n07.04.2026;основная;{opens};19:00").facts
    assert (hours.session, hours.opens) == ("main", dt.time(9))


def test_a_status_is_never_ignored(see):
    assert "'Банкрот' means nothing" in see("issuer,name,kind,status\nE1,Север,,Банкрот").doubts[0]
    assert "'draft' means nothing" in see("date,day,status\n2026-03-09,closed,draft").doubts[0]
    assert "another name" in see("date,day,status\n2026-03-09,closed,deleted").problem().cause
    assert "is not read" in see("date,is_work_day,status\n2031-01-02,0,cancelled").doubts[0]
    assert "withdraws nothing" in see("date,day,status\n2026-03-09,closed,cancelled").doubts[0]


def test_the_last_curve_of_a_day_stands_and_an_early_one_gets_a_warning(see):
    head, rest = "tradedate,tradetime,B1,B2,B3,T1,G1,G2,G3,G4,G5,G6,G7,G8,G9", ",1,1,2" + ",0" * 9
    early = f"{head}\n2026-03-02,10:20:00,1400{rest}"
    assert "not the day's closing curve" in see(early).doubts[0]
    seen = see(f"{early}\n2026-03-02,18:49:59,1410{rest}")
    assert ([curve.b1 for curve in seen.of("curve")], seen.doubts) == ([1410], [])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("2026-12-01,60.16,2026-06-01,12", None),  # 1000 * 12% * 183 / 365
        ("2026-12-01,60,2026-06-01,12", None),  # 30/360
        ("2026-12-01,60.49,2026-05-30,12", None),  # A Saturday's coupon was paid on Monday.
        ("2026-12-01,6.02,2026-06-01,12", "for 183 days is 60.16"),
        ("2026-12-01,70.36,2026-05-01,12", "overlaps the one that ends on 2026-06-01"),
    ],
)
def test_coupons_that_contradict_their_rate_or_each_other(see, second, words):
    doubts = see(f"{FLOWS}\nA,coupon,2026-06-01,59.84,2025-12-01,12\nA,coupon,{second}").doubts
    assert [words in doubt and "row 3: A:" in doubt for doubt in doubts] == [True] * bool(words)


@pytest.mark.parametrize(("stated", "doubts"), [(12.16, 0), (12.5, 1)])
def test_accrued_interest_is_held_against_the_exchanges_own(see, stated, doubts):
    """600 * 10% * 74 / 365 is 12.16, on 13 February."""
    for reply in ([history(99) | {"ACCINT": stated}], [security(ACCRUEDINT=stated, SETTLEDATE="2026-02-13")]):
        found = see({"s.json": TERMS["schedule.json"], "r.json": reply}).doubts
        assert ["the schedule gives 12.16" in doubt for doubt in found] == [True] * doubts


def _saved(workbook, **changes):
    """The workbook's bytes, with old text replaced by new in each of its parts."""
    first, out = io.BytesIO(), io.BytesIO()
    workbook.save(first)
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for before, after in changes.values():
                text = text.replace(before, after)
            new.writestr(name, text)
    return out.getvalue()


def _sheet(*rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


def test_a_stored_zero_is_a_result_only_if_the_workbook_was_calculated(see):
    book, zero = _sheet(FLOWS.split(","), ["A", "coupon", "2026-06-01", "=1-1"]), ("<v/>", "<v>0</v>")
    assert "formula in D2 was never calculated" in see({"f.xlsx": _saved(book, zero=zero)}).problem().cause
    calculated = _saved(book, zero=zero, flag=('fullCalcOnLoad="1"', ""))
    assert see({"f.xlsx": calculated}).of("cashflows")[0].amount == 0


def test_a_workbook_may_count_its_days_from_1904(see):
    book = _sheet(["date", "day"], [(dt.date(2026, 4, 6) - dt.date(1904, 1, 1)).days, "closed"])
    book.epoch = CALENDAR_MAC_1904
    assert see({"d.xlsx": _saved(book)}).facts[0].date == dt.date(2026, 4, 6)


def test_a_file_built_to_exhaust_memory_is_refused(see):
    for part in ("a.", '"a" . ', "'a'."):
        assert "more than 16 parts" in see({"deep.toml": part * 40_000 + "a = 1"}).problem().cause
    bomb = _saved(_sheet(["date", "day"]), rows=("</sheetData>", "<row/>" * 2_000_000 + "</sheetData>"))
    assert "past the limit" in see({"bomb.xlsx": bomb}).problem().cause
