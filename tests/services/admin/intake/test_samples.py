"""Real files of the exchange and the central bank. Each expected value was read off its file."""

import csv
import datetime as dt
import json
from decimal import Decimal

import pytest

from kupon_bonds.curve import zero_yield_pct
from kupon_bonds.yields import Analytics, to_horizon
from kupon_contracts.facts import Bond
from kupon_contracts.tape import Deals
from kupon_refdata.refdata import RefData
from support.intake.market import Seen
from support.shared import SHARED, needs_shared

pytestmark = needs_shared
FORMATS, MARKET = SHARED / "moex-samples/formats", SHARED / "moex-samples/market"
OFZ = "SU26238RMFS4"


def _read(*names, known=None):
    return Seen([FORMATS / name for name in names], known)


def _knowing(*codes):
    terms = {"currency": "USD", "face": 1000, "quantity": 1, "day_count": "act/365"}
    return RefData(bonds={code: Bond(bond=code, **terms) for code in codes})


@pytest.fixture(scope="module")
def market():
    seen, refdata = (
        Seen(
            [
                MARKET / "input",
                *(FORMATS / f"{n}.json" for n in ("bond-issuers", "issuer-ratings", "issue-ratings")),
            ]
        ),
        RefData(),
    )
    refdata.record(seen.facts)
    return seen, refdata


def test_all_the_formats_read_together():
    seen = Seen([FORMATS])
    assert seen.problems == () and all(any(table.rows for table in file.tables) for file in seen.files)


def test_a_bonds_schedule_history_and_trades():
    seen = _read("bondization.json", "history.json", "trades.json")
    (bond,), first = seen.of("bonds"), seen.of("cashflows")[0]
    assert (bond.bond, bond.isin, bond.day_count, bond.quantity) == (
        OFZ,
        "RU000A1038V6",
        "act/period",
        750_000_000,
    )
    assert (bond.maturity, bond.schedule_note) == (dt.date(2041, 5, 15), None)
    assert (first.start, first.date, first.amount) == (
        dt.date(2021, 6, 16),
        dt.date(2021, 12, 8),
        Decimal("34.04"),
    )
    assert seen.prices()["2021-06-24", "main", OFZ] == ("99.578", 32, 381_638_911_85)
    assert "holds 100 of 1181 rows" in seen.notes
    (deals,) = seen.only(Deals)
    assert (seen.deals()[1], len(deals.deal)) == (("15593250986", OFZ, "59.697", 15, False), 100)
    assert (deals.date, deals.session) == (dt.date(2026, 2, 16), "morning")
    assert (deals.time_us[0] // 10**6, [term.period for term in deals.terms]) == (
        6 * 3600 + 59 * 60 + 34,
        ["opening", "continuous"],
    )


def test_the_extended_form_does_not_take_the_settlement_currency_for_the_faces():
    alone = _read("securities-extended.json")
    assert (len(alone.of("bonds")), list(alone.aside)) == (61, ["RU000A10DQA8", "RU000A10DQB6"])
    assert "FACEUNIT" in alone.aside["RU000A10DQA8"]
    prices = _read("securities-extended.json", known=_knowing("RU000A10DQA8")).prices()
    assert prices["2026-02-06", "main", "RU000A10DQA8"][:2] == ("103.854", 142)


def test_the_list_of_securities():
    seen = _read("rates.csv")
    bond = next(bond for bond in seen.of("bonds") if bond.bond == "RU000A0JS9X1")
    assert (bond.quantity, bond.coupon_type, bond.listed, bond.maturity) == (
        1_150_000,
        "floating",
        dt.date(2012, 6, 27),
        dt.date(2036, 12, 20),
    )
    issuers = {issuer.issuer: issuer for issuer in seen.of("issuers")}
    assert issuers[bond.issuer].name == 'Акционерное общество "Ситиматик - Нижний Новгород"'
    assert (issuers[bond.issuer].kind, issuers["7710168360"].kind) == (None, "federal")
    assert "ISSUESIZE" in seen.aside["RU000A0A0RU0"]


def test_one_block_of_coupons_saved_alone():
    seen = _read("coupons.csv", known=_knowing("RU000A10C9Y2", "RU000A10DPM5"))
    assert seen.files[0].tables[0].rows == 20 and "neither recorded" in seen.aside["RU000A10ER66"]
    flows = {flow.bond: flow for flow in seen.of("cashflows")}
    assert (flows["RU000A10C9Y2"].amount, flows["RU000A10C9Y2"].rate) == (Decimal("5.75"), 7)
    assert flows["RU000A10DPM5"].amount is None


def test_an_index_history_in_cp1251():
    values = _read("index-history.cp1251.csv").published
    assert [(v.index, str(v.date), str(v.value)) for v in (values[1], values[-1])] == [
        ("RUCBTRNS", "2019-01-03", "100.32"),
        ("RUCBTRNS", "2024-01-05", "146.39"),
    ]


def test_curve_parameters():
    curve = _read("curve-parameters.csv").of("curve")[0]
    assert (curve.date, curve.b2, curve.g[6]) == (
        dt.date(2026, 1, 5),
        Decimal("-172.049988"),
        Decimal("-2.312694"),
    )


def test_the_curve_meets_the_exchanges_eleven_yields():
    (curve,) = _read("curve.json").of("curve")
    points = json.loads((FORMATS / "curve.json").read_text(), parse_float=Decimal)["yearyields"]["data"]
    assert len(points) == 11
    assert max(abs(zero_yield_pct(curve, years) - value) for _, _, years, value in points) < Decimal("0.0001")


def test_issuers_and_ratings(market):
    refdata = market[1]
    assert refdata.bonds["RU000A0ZZFZ4"].issuer == "7744001497"
    assert refdata.issuers["7744001497"].name == '"Газпромбанк" (Акционерное общество)'
    assert ("NRA", dt.date(2025, 9, 3), "AA-|ru|") in [
        (r.agency, r.date, r.grade) for r in refdata.ratings["1402047184"]
    ]
    of_issue = _read("issue-ratings.json", known=_knowing("RU000A10DT08")).of("ratings")
    assert {r.agency: r.grade for r in of_issue} == {
        "Expert RA": "ruAAA",
        "ACRA": "AAA(RU)",
    }
    assert "ruA+" in [rating.grade for rating in refdata.ratings["3906394938"]]
    assert (refdata.issuers["1402047184"].kind, refdata.issuers["9909152102"].kind) == (
        "corporate",
        "foreign",
    )


def test_yields_agree_with_the_exchanges(market):
    (seen, refdata), day = market, dt.date(2026, 2, 16)
    prices, agreeing = seen.prices(), 0
    with (MARKET / "exchange.csv").open() as text:
        for row in csv.DictReader(text):
            price = Decimal(prices[str(day), "main", row["bond"]][0])
            ours = to_horizon(refdata.schedule(row["bond"], day), price, dt.date(2026, 2, 17))
            assert price == Decimal(row["price"]) and isinstance(ours, Analytics)
            in_time = not row["duration"] or abs(ours.duration_days - int(row["duration"])) <= 1
            agreeing += in_time and abs(ours.yield_pct - Decimal(row["yield"])) <= Decimal("0.01")
    assert agreeing >= 165
    assert "cut off" in refdata.bonds["SU26238RMFS4"].schedule_note
