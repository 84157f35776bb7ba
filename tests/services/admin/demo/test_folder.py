import csv
import datetime as dt
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal

import pytest

from kupon.demo import SMALL, MarketSpec, write_market
from kupon_bonds.curve import zero_yield_pct
from kupon_bonds.schedule import Schedule
from kupon_bonds.yields import to_horizon
from kupon_contracts.facts import Bond, Cashflow, Curve
from kupon_contracts.sessions import HOURS

YEARS = MarketSpec(dt.date(2022, 1, 10), days=700, bonds=90, deals_per_day=0)


def rows(folder, name):
    with (folder / name).open(encoding="utf-8") as file:
        return [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(file)]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    return folder, write_market(folder, SMALL)


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    return folder, write_market(folder, YEARS)


def test_the_same_seed_gives_the_same_bytes_and_another_seed_another_market(small, tmp_path):
    write_market(tmp_path, replace(SMALL, seed=2))
    assert rows(tmp_path, "deals.csv") != rows(small[0], "deals.csv")
    write_market(tmp_path, SMALL)
    assert contents(tmp_path) == contents(small[0])


def test_a_market_written_over_another_keeps_nothing_of_it(tmp_path):
    write_market(tmp_path, SMALL)
    market = write_market(tmp_path, replace(SMALL, deals_per_day=0, story=False))
    assert (market.bad_deal, market.events) == (None, ())
    assert not rows(tmp_path, "deals.csv")
    assert not list(tmp_path.glob("corrections/*"))


def test_the_market_says_that_it_is_made_up(small):
    folder, _ = small
    assert "MADE UP" in (folder / "README.txt").read_text()
    assert all(row["name"].startswith("Demo ") for row in rows(folder, "issuers.csv"))
    assert all(row["bond"].startswith("DEMO") for row in rows(folder, "bonds.csv"))


def test_the_summary_counts_what_was_written(small):
    folder, market = small
    written = [len(rows(folder, f"{name}.csv")) for name in ("bonds", "deals", "quotes", "prices")]
    assert written == [market.bonds, market.deals, market.quotes, market.prices]


def test_deals_come_in_time_order_within_the_hours_of_all_four_sessions(small):
    deals = rows(small[0], "deals.csv")
    assert [deal["time"] for deal in deals] == sorted(deal["time"] for deal in deals)
    assert {deal["session"] for deal in deals} == set(HOURS)
    for deal in deals:
        opens, closes = HOURS[deal["session"]]
        assert opens <= dt.datetime.fromisoformat(deal["time"]).time() < closes


def test_trading_is_busier_after_the_open_than_at_midday(small):
    by_hour = Counter(deal["time"][11:13] for deal in rows(small[0], "deals.csv"))
    assert by_hour["10"] > 1.5 * by_hour["14"]


def test_the_correction_is_the_bad_deal_with_its_right_price(small):
    folder, market = small
    bad = market.bad_deal
    (planted,) = [deal for deal in rows(folder, "deals.csv") if deal["deal"] == str(bad.deal)]
    assert (planted["bond"], planted["time"][:10]) == (bad.bond, str(bad.day))
    assert Decimal(planted["price"]) == bad.price == bad.right_price - 10
    assert rows(folder, "corrections/deal.csv") == [planted | {"price": str(bad.right_price)}]


def test_new_issues_replace_those_that_mature(years):
    folder, market = years
    bonds = {row["bond"]: row for row in rows(folder, "bonds.csv")}
    assert len(bonds) > 1.3 * YEARS.bonds
    for day in map(str, (market.first_day, market.last_day)):
        assert sum(bond["listed"] <= day < bond["maturity"] for bond in bonds.values()) == YEARS.bonds
    for price in rows(folder, "prices.csv"):
        assert bonds[price["bond"]]["listed"] <= price["date"] < bonds[price["bond"]]["maturity"]


def test_prices_give_each_kind_of_issuer_a_plausible_spread_over_the_curve(years):
    folder, market = years
    day = market.first_day
    (row,) = [row for row in rows(folder, "curve.csv") if row["date"] == str(day)]
    curve = Curve(date=day, b1=row["B1"], b2=row["B2"], b3=row["B3"], t1=row["T1"], g=(0,) * 9)
    bonds = {row["bond"]: Bond(**row) for row in rows(folder, "bonds.csv")}
    flows = defaultdict(dict)
    for row in rows(folder, "cashflows.csv"):
        if row.get("known", "") <= str(day):
            flows[row["bond"]][row["kind"], row["date"]] = Cashflow(**row)
    spreads = defaultdict(list)
    for row in rows(folder, "prices.csv"):
        bond = bonds[row["bond"]]
        if row["date"] == str(day) and bond.coupon_type == "fixed":
            found = to_horizon(
                Schedule(bond, list(flows[bond.bond].values()), []), Decimal(row["price"]), day
            )
            term = Decimal((found.horizon - day).days) / 365
            spreads[bond.bond[4:6]].append(found.yield_pct - zero_yield_pct(curve, term))
    for kind, (low, high) in {"GV": (-0.3, 0.3), "CB": (0.4, 5), "HY": (3, 20)}.items():
        assert low < min(spreads[kind]) <= max(spreads[kind]) < high


@pytest.mark.parametrize("change", [{"bonds": 89}, {"days": 0}, {"deals_per_day": -1}, {"seed": -1}])
def test_a_market_that_cannot_be_made_is_refused(change):
    with pytest.raises(ValueError, match=r"at least|negative"):
        replace(SMALL, **change)
