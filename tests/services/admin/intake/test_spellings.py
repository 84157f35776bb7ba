import datetime as dt
from decimal import Decimal

import openpyxl
import pytest

from kupon_contracts.tape import Deals
from kupon_intake.template import write_templates
from kupon_refdata.refdata import RefData
from kupon_reference.shipped import shipped_facts
from support.intake import resave
from support.intake.market import DEALS, FOLDER, Seen, write
from support.shared import SHARED, needs_shared

AT = "2026-03-31 10:00:00"


@pytest.mark.parametrize("form", resave.FORMS)
def test_every_table_reads_the_same_however_it_is_saved(tmp_path, form):
    clean = write(tmp_path / "clean", FOLDER)
    assert Seen([resave.resave(clean, tmp_path / "again", form)]).content() == Seen([clean]).content()


@needs_shared
@pytest.mark.parametrize(
    "case",
    [
        "cases/high-yield",
        "cases/eurobond",
        "cases/mortgage",
        "cases/corporate",
        "cases/sponsor",
        "moex-samples/ofz",
    ],
)
@pytest.mark.parametrize(
    "form", [resave.russian_csv, *(pytest.param(form, marks=pytest.mark.slow) for form in resave.FORMS[1:])]
)
def test_every_case_reads_the_same_however_it_is_saved(tmp_path, case, form):
    known, clean = RefData(), SHARED / case / "input"
    known.record(shipped_facts())
    assert Seen([resave.resave(clean, tmp_path, form)], known).content() == Seen([clean], known).content()


def test_the_report_says_what_a_file_was_read_as(see):
    text = "Сделки за день\n\nНомер сделки;Дата;Время;Код бумаги;Цена, %;Кол-во (шт.);Режим торгов;Трейдер\n"
    seen = see((text + "7;31.03.2026;9:05:00;a;99,5;1 200;РПС с ЦК;Иванов\n").encode("cp1251"))
    (file,), (batch,) = seen.files, seen.batches
    assert (file.container, file.encoding, file.separator) == ("csv", "cp1251", ";")
    assert [(t.table, t.rows, t.ignored_columns) for t in file.tables] == [("deals", 1, ("Трейдер",))]
    assert seen.deals() == [("7", "A", "99.50", 1200, False)]
    assert (batch.session, batch.time_us[0], batch.terms[0].mode) == (
        "morning",
        (9 * 60 + 5) * 60 * 10**6,
        "negotiated_ccp",
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            (text, "1234567.5")
            for text in ("1 234 567,5", "1\xa0234\u202f567.50", "1.234.567,5", "1,234,567.5", "1.2345675E+6")
        ),
        ("0,125", "0.125"),
        ("1234,567", "1234.567"),
        ("94.84999999999999", "94.85"),
    ],
)
def test_a_number_that_can_mean_only_one_thing_needs_no_flag(see, text, value):
    assert str(see(f"index;date;value\nOWNTR;2026-03-31;{text}").of("opening")[0].value) == value


@pytest.mark.parametrize(
    "text", ["12 34", "1,23,456", "1.234.5", "1_000", "NaN", "1e999", "--1", "#Н/Д", "."]
)
def test_a_malformed_number_is_refused(see, text):
    assert "not a number" in see(f"index;date;value\nOWNTR;2026-03-31;{text}").problem().cause


@pytest.mark.parametrize(("text", "point", "comma"), [("1,234", "1234", "1.234"), ("1.234", "1.234", "1234")])
def test_a_number_that_can_be_read_two_ways_names_the_flag_that_settles_it(see, text, point, comma):
    table = f"index;date;value\nOWNTR;2026-03-31;{text}"
    assert "--decimal point or --decimal comma" in see(table).problem().cause
    assert [str(see(table, decimal=mark).of("opening")[0].value) for mark in ("point", "comma")] == [
        point,
        comma,
    ]


def test_the_rest_of_a_table_settles_a_number_before_the_flag_does(see):
    assert see(f'{DEALS}\n1,{AT},A,99.5,"1,234"', decimal="comma").deals() == [
        ("1", "A", "99.50", 1234, False)
    ]
    mixed = f'{DEALS}\n1,{AT},A,99.5,1\n2,{AT},A,"99,5","1,234"'
    assert "--decimal" in see(mixed).problem().cause


def test_a_date_that_can_be_read_two_ways_names_the_flag_that_settles_it(see):
    table = "date,day\n03/04/2026,closed"
    assert "--date-order dmy or --date-order mdy" in see(table).problem().cause
    assert see(table, date_order="dmy").facts[0].date == dt.date(2026, 4, 3)
    assert see(table, date_order="mdy").facts[0].date == dt.date(2026, 3, 4)
    assert see(f"{table}\n03/31/2026,closed").facts[0].date == dt.date(2026, 3, 4)


@pytest.mark.parametrize(
    "text",
    [
        "31.03.2026",
        "2026/03/31",
        "20260331",
        "46112",
        "31 марта 2026 г.",
        "31-Mar-2026",
        "2026-03-31 00:00:00",
    ],
)
def test_a_date_is_read_in_its_usual_spellings(see, text):
    assert see(f"date;day\n{text};closed").of("calendar")[0].date == dt.date(2026, 3, 31)


@pytest.mark.parametrize(
    ("text", "moscow"),
    [
        ("2026-03-31T07:30:00Z", "2026-03-31 10:30:00"),
        ("2026-03-31T23:30:00.25-01:00", "2026-04-01 03:30:00.25"),
        ("2026-03-31 12:30 +0500", "2026-03-31 10:30:00"),
        ("2013-06-03T06:30:00Z", "2013-06-03 10:30:00"),
        ("3/31/2026 1:30:00 PM", "2026-03-31 13:30:00"),
        ("46112.4375", "2026-03-31 10:30:00"),
    ],
)
def test_a_time_becomes_moscow_time(see, text, moscow):
    (batch,) = see(f"{DEALS}\n1,{text},A,99,1").only(Deals)
    stamp = dt.datetime.combine(batch.date, dt.time()) + dt.timedelta(microseconds=batch.time_us[0])
    assert stamp == dt.datetime.fromisoformat(moscow)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Société Générale", "cp1252"), ("Северный завод", "koi8-r"), ("Северный завод", "cp866")],
)
def test_a_code_page_other_than_russian_windows_must_be_named(see, name, encoding):
    table = f"issuer,name,kind\nE3,{name},corporate".encode(encoding)
    assert (see(table).problem().row, "--encoding" in see(table).problem().cause) == (2, True)
    assert see(table, encoding=encoding).facts[0].name == name


def test_agencies_and_grades_are_read_as_they_are_really_spelt(see):
    seen = see(
        'subject;agency;date;grade\nE1;АО "Эксперт РА";31.03.2026;ruВВВ-\nE1;АКРА (АО);31.03.2026;Отозван'
    )
    assert [(r.agency, r.grade) for r in seen.of("ratings")] == [
        ("Expert RA", "ruВВВ-"),
        ("ACRA", "withdrawn"),
    ]


def _workbook(path, **sheets):
    refdata = openpyxl.Workbook()
    refdata.remove(refdata.active)
    for title, rows in sheets.items():
        sheet = refdata.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return refdata


def test_a_workbook_gives_each_sheet_and_reads_a_percentage_as_it_is_shown(tmp_path, known):
    flows = [
        ["bond", "kind", "date", "amount", "rate"],
        ["A", "coupon", dt.date(2026, 3, 31), 0.1 + 0.2, 0.1571],
    ]
    refdata = _workbook(
        tmp_path, About=[["Made up"]], Flows=flows, Days=[[], ["date", "day"], [46112, "closed"]]
    )
    refdata["Flows"]["E2"].number_format = "0.00%"
    refdata.save(tmp_path / "all.xlsx")
    seen = Seen([tmp_path / "all.xlsx"], known)
    assert [(f.amount, f.rate) for f in seen.of("cashflows")] == [(Decimal("0.3"), Decimal("15.71"))]
    assert [table.block for table in seen.files[0].tables] == ["Flows", "Days"]
    assert "'About' holds text but no table" in seen.notes


def test_a_formula_with_no_result_is_not_an_unknown_coupon(tmp_path, known):
    flows = [["bond", "kind", "date", "amount"], ["A", "coupon", dt.date(2026, 3, 31), "=10*2"]]
    _workbook(tmp_path, Flows=flows).save(tmp_path / "f.xlsx")
    assert "formula in D2" in Seen([tmp_path / "f.xlsx"], known).problem().cause


def test_templates_are_recognised_blank_and_never_overwrite(tmp_path):
    paths = write_templates(tmp_path / "blank")
    seen = Seen(paths)
    assert seen.content() == []
    assert [(t.table, t.ignored_columns) for file in seen.files for t in file.tables] == [
        (p.stem, ()) for p in paths
    ]
    with pytest.raises(FileExistsError):
        write_templates(tmp_path / "blank")
