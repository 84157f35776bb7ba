import datetime as dt
from decimal import Decimal

import pytest

from kupon_contracts.tape import Deals
from support.intake import iss
from support.intake.iss import (
    BOND,
    COUPONS,
    FILES,
    INN,
    PRINCIPAL,
    TERMS,
    block,
    history,
    price,
    security,
    snapshot,
)
from support.intake.market import BONDS, refdata_of, write


def _bond(seen):
    return next(bond for bond in seen.of("bonds") if bond.bond == BOND)


def test_bonds_issuers_and_ratings_are_joined_across_files(see):
    seen = see(FILES)
    bond, (issuer,) = _bond(seen), seen.of("issuers")
    assert (bond.issuer, bond.currency, bond.face, bond.quantity, bond.day_count) == (
        INN,
        "RUB",
        1000,
        400_000,
        "act/365",
    )
    assert (bond.schedule_note, issuer.name, issuer.kind) == (None, "Север, АО", "corporate")
    assert [flow.amount for flow in seen.of("cashflows")] == [
        Decimal("50.14"),
        Decimal("29.92"),
        None,
        400,
        600,
    ]
    assert [(r.subject, r.agency, r.grade) for r in seen.of("ratings")] == [
        (INN, "ACRA", "BB+(RU)"),
        (BOND, "ACRA", "BB(RU)"),
    ]


def test_reading_the_same_files_again_brings_no_news(tmp_path, known, see):
    refdata_of(write(tmp_path / "first", FILES), known)
    assert list(known.diff(see(FILES).facts)) == []


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({}, None),
        ({"TYPE": "subfederal_bond"}, "region"),
        ({"EMITENT_TITLE": "ООО Микрофинансовая компания «Юг»"}, "mfo"),
        ({"EMITENT_TITLE": "ООО «Специализированное финансовое общество 1»"}, "sfo"),
    ],
)
def test_an_issuer_has_a_kind_only_where_the_source_gives_one(see, change, kind):
    assert see(TERMS | {"i.json": [iss.ISSUER | change]}).of("issuers")[0].kind == kind


def test_a_watch_status_is_no_withdrawal(see):
    records = [
        iss.rating("A(RU)", action="WR - изменение статуса"),
        iss.rating("A(RU)", action="WD - отзыв", inn="1000000002"),
    ]
    assert [rating.grade for rating in see({"r.json": records}).of("ratings")] == ["A(RU)", "withdrawn"]


def test_the_exchange_fills_in_a_recorded_bond_and_overwrites_nothing(tmp_path, known, see):
    own = {
        "b.csv": f"{BONDS},kind,isin\nMINE,E1,RUB,1000,400000,2024-06-03,2026-12-01,30/360,mortgage,{BOND}",
        "f.csv": "bond,kind,date,amount\nMINE,coupon,2026-12-01,31.5",
    }
    before = refdata_of(write(tmp_path / "own", own), known).bonds["MINE"]
    seen = see(FILES)
    assert seen.of("bonds") == [before.model_copy(update={"name": "Север 01"})]
    assert seen.of("issuers") == [known.issuers["E1"]]
    assert [rating.subject for rating in seen.of("ratings")] == ["E1", "MINE"]
    assert ("coupon", dt.date(2026, 12, 1)) not in {(flow.kind, flow.date) for flow in seen.of("cashflows")}
    assert {bond for _, _, bond in seen.prices()} == {"MINE"}


def test_a_schedule_that_comes_later_mends_the_face_and_lifts_the_note(tmp_path, known, see):
    refdata_of(write(tmp_path / "first", {"s.json": TERMS["securities.json"]}), known)
    assert (known.bonds[BOND].face, known.bonds[BOND].schedule_note) == (
        600,
        "the exchange's files give no schedule",
    )
    bond = _bond(see({"s.json": TERMS["schedule.json"]}))
    assert (bond.face, bond.schedule_note) == (1000, None)


def test_a_new_number_placed_is_a_change_on_its_day(tmp_path, known, see):
    refdata_of(write(tmp_path / "first", TERMS), known)
    seen = see({"s.json": snapshot([security(ISSUESIZEPLACED=450_000)], day="2026-03-02")})
    assert [(a.action, a.date, a.value) for a in seen.of("actions")] == [
        ("quantity", dt.date(2026, 3, 2), 450_000)
    ]
    assert _bond(seen).quantity == 400_000


@pytest.mark.parametrize(
    ("coupons", "principal", "note"),
    [
        (COUPONS[:2], PRINCIPAL, "coupons stop at 2026-06-01"),
        (COUPONS, PRINCIPAL[:1], "principal adds up to 400 of a face of 1000"),
        (COUPONS[::2], PRINCIPAL, "lacks the coupons between 2025-12-01 and 2026-06-01"),
        ([], PRINCIPAL, "pays coupons, but none is given"),
        (COUPONS, [PRINCIPAL[0], iss.instalment("2026-12-01", 0)], "not yet fixed"),
        (
            COUPONS,
            [iss.instalment("2026-12-01", 1000, "maturity")],
            "face of 600 on 2026-02-16 does not follow",
        ),
    ],
)
def test_a_schedule_that_is_not_whole_gets_a_note(see, coupons, principal, note):
    assert note in _bond(see(TERMS | {"schedule.json": coupons, "principal.json": principal})).schedule_note


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"MATDATE": "2026-13-01"}, "MATDATE: '2026-13-01' is an impossible date"),
        ({"FACEVALUE": -1}, "must be above 0"),
        ({"FACEUNIT": None}, "FACEUNIT"),
    ],
)
def test_one_unusable_bond_is_set_aside_and_the_rest_load(see, change, reason):
    other = "RU000TEST002"
    seen = see(
        {"s.json": snapshot([security(), security(other, **change)], [price(99), price(98, secid=other)])}
    )
    assert list(seen.aside) == [other] and reason in seen.aside[other]
    assert [bond.bond for bond in seen.of("bonds")] == [bond for _, _, bond in seen.prices()] == [BOND]


@pytest.mark.parametrize(
    ("columns", "kind", "options"),
    [
        ({"PUTOPTIONDATE": "2026-06-01"}, "Оферта", [("put", 101)]),
        ({"CALLOPTIONDATE": "2026-06-01"}, "Оферта/Погашение", [("call", 101)]),
        ({"PUTOPTIONDATE": "2026-06-01"}, "Оферта(отменено)", []),
        ({}, "Оферта", []),
    ],
)
def test_only_the_snapshot_tells_a_put_from_a_call(see, columns, kind, options):
    seen = see(
        TERMS
        | {"securities.json": snapshot([security(**columns)]), "o.json": [iss.offer("2026-06-01", kind, 101)]}
    )
    assert [(f.kind, f.amount) for f in seen.of("cashflows") if f.kind in ("put", "call")] == options


def test_a_cancelled_offer_cancels_the_recorded_put(tmp_path, known, see):
    refdata_of(
        write(
            tmp_path / "first", TERMS | {"securities.json": snapshot([security(PUTOPTIONDATE="2026-06-01")])}
        ),
        known,
    )
    (put,) = see({"o.json": [iss.offer("2026-06-01", "Оферта (отменено)")]}).of("cashflows")
    assert (put.kind, put.cancelled) == ("put", True)


def test_the_days_price_is_weighted_over_order_book_boards_alone(see):
    prices = [price(50, "SPOB"), price(99, volume=300), price(100, "TQIR", volume=100)]
    seen = see(TERMS | {"securities.json": snapshot([security()], prices)})
    assert seen.prices() == {("2026-02-16", "main", BOND): (str((99 * 300 + 100 * 100) / 400), 4, 100_000)}
    assert "'SPOB'" in seen.notes


def test_turnover_is_in_the_currency_of_the_face(see):
    seen = see({"s.json": snapshot([security(FACEUNIT="CNY")], [price(99, volume=10)])})
    assert seen.prices()["2026-02-16", "main", BOND][2] == 10 * 600 * 99


def test_the_days_total_is_never_added_to_its_parts_and_history_beats_a_snapshot(see):
    rows = [
        history(97, 0),
        history(98, 1),
        history(98.5, 3),
        history(96, date="2026-02-16"),
        history(None, date="2026-02-17"),
    ]
    prices = see(TERMS | {"h.json": {"history": block(*rows)}}).prices()
    assert {key[:2]: value[0] for key, value in prices.items()} == {
        ("2026-02-13", "morning"): "97.00",
        ("2026-02-13", "main"): "98.00",
        ("2026-02-16", "main"): "96.00",
    }


def test_a_snapshot_with_no_day_names_the_flag_that_gives_one(see):
    files = {"s.json": snapshot([security()], [price(99)], day=None)}
    assert "--date" in see(files).problem().cause
    assert list(see(files, date=dt.date(2026, 2, 17)).prices()) == [("2026-02-17", "main", BOND)]


def test_boards_map_to_modes_through_a_setting(see):
    files = TERMS | {"t.json": [iss.trade(1, period="S"), iss.trade(2, "PTOB"), iss.trade(3, "ZZZZ", "L")]}

    def terms(seen):
        return [(term.mode, term.period) for term in seen.only(Deals)[0].terms]

    assert terms(see(files)) == [("main", "opening"), ("negotiated_ccp", "continuous"), ("other", "closing")]
    assert "--board" in see(files).notes
    assert terms(see(files, boards={"zzzz": "main"}))[2] == ("main", "closing")


def test_a_reply_reads_the_same_as_json_xml_and_csv_blocks(see):
    reply = TERMS["securities.json"] | TERMS["schedule.json"]
    text = {
        name: [b["columns"], *([str(c if c is not None else "") for c in row] for row in b["data"])]
        for name, b in reply.items()
    }
    csv = "".join(
        f"{name}\n\n" + "".join(";".join(row).replace(".", ",") + "\n" for row in rows) + "\n"
        for name, rows in text.items()
    )
    xml = "".join(
        f'<data id="{name}"><metadata><columns><column name="x"/></columns></metadata><rows>'
        + "".join(
            "<row " + " ".join(f'{k}="{v}"' for k, v in zip(rows[0], row, strict=True)) + "/>"
            for row in rows[1:]
        )
        + "</rows></data>"
        for name, rows in text.items()
    )
    expected = see({"r.json": reply}).content()
    assert len(expected) == 7
    assert see({"r.csv": csv.encode("cp1251")}).content() == expected
    assert see({"r.xml": f"<document>{xml}</document>"}).content() == expected


def test_an_unknown_block_is_passed_over_by_name_unless_it_is_all_there_is(see):
    unknown = {"auctions": block({"x": 1})}
    seen = see({"r.json": TERMS["securities.json"] | unknown})
    assert len(seen.of("bonds")) == 1 and "the block 'auctions' is passed over" in seen.notes
    assert see({"r.json": unknown}).problem().block == "auctions"
