"""The planted events, as the four services see them."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

import pytest

from kupon.demo import DEMO, SMALL, MarketSpec, write_market
from kupon_contracts.events import AlertRaised, CloseHeld
from support.simulation import Simulation


@pytest.fixture(
    scope="module", params=[SMALL, pytest.param(DEMO, marks=pytest.mark.slow)], ids=["small", "demo"]
)
def played(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    market = write_market(folder, request.param)
    return market, Simulation().run(folder)


def planted(market, kind):
    return [event for event in market.events if event.kind == kind]


def base_on(run, base, day):
    return [it for it in run.bases(base) if it.effective <= day][-1]


def weights(base):
    return {constituent.bond: constituent.weight_pct for constituent in base.constituents}


def assert_every_index_has_every_value(market, run):
    assert not run.events(CloseHeld)
    indices = {value.index for close in run.closes() for value in close.values}
    assert len(indices) == 15
    days = {*run.refdata.calendar.working_days(market.first_day, market.last_day), market.last_day}
    for index in indices:
        assert set(run.values(index)) >= days


def test_no_index_is_ever_held(played):
    assert_every_index_has_every_value(*played)


def test_both_high_yield_caps_bind(played):
    market, run = played
    base = base_on(run, "RUCBHY", market.first_day)
    issuer = {bond: run.refdata.issuers[run.refdata.bonds[bond].issuer] for bond in weights(base)}
    assert len(set(issuer.values())) >= 20
    assert round(weights(base)[market.bad_deal.bond], 2) == 5
    assert round(sum(weight for bond, weight in weights(base).items() if issuer[bond].kind == "mfo"), 2) == 10


@pytest.mark.parametrize("kind", ["default", "delisting"])
def test_a_default_or_delisting_takes_a_constituent_out(played, kind):
    market, run = played
    ((_, day, bond),) = planted(market, kind)
    assert bond in weights(base_on(run, "RUCBHY", day))
    assert bond not in weights(base_on(run, "RUCBHY", run.refdata.calendar.next_working(day)))


def test_a_downgrade_inside_the_band_only_raises_an_alert(played):
    market, run = played
    ((_, day, bond),) = planted(market, "downgrade")
    assert any(bond in alert.text and alert.at.date() == day for alert in run.events(AlertRaised))
    assert bond in weights(base_on(run, "RUCBHY", market.last_day))


def test_freed_eurobond_weight_is_spread_until_it_passes_a_tenth(played):
    market, run = played
    causes = planted(market, "amortisation") + planted(market, "redemption")
    changes = [base_on(run, "RUCEU", run.refdata.calendar.next_working(cause.day)) for cause in causes]
    assert [base.kind for base in changes] == ["redistribution", "redistribution", "full"]


def test_of_the_sponsors_weekly_bases_only_the_planted_one_is_refused(played):
    market, run = played
    ((_, day, base),) = planted(market, "refused_base")
    weeks = {date.isocalendar()[:2] for date in run.values(base) if date >= market.first_day}
    assert weeks - {it.effective.isocalendar()[:2] for it in run.bases(base)} == {day.isocalendar()[:2]}


def test_the_bad_deal_moves_the_index_by_several_hundredths(played):
    market, run = played
    bad = market.bad_deal
    (close,) = [close for close in run.closes("RUCBHY") if close.date == bad.day]
    (line,) = [line for line in close.lines if line.bond == bad.bond]
    opening = sum(
        (it.opening_price_pct / 100 * it.opening_face + it.opening_accrued) * it.quantity * it.factor
        for it in close.lines
    )
    assert abs(line.price_pct - (bad.right_price - Decimal(10) / 16)) < Decimal("0.2")
    lost = (bad.right_price - line.price_pct) / 100 * line.face * line.quantity * line.factor
    assert Decimal("0.03") < run.values("RUCBHYTR")[close.previous_date] * lost / opening < Decimal("0.09")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        MarketSpec(dt.date(2021, 6, 15), days=1000, bonds=90, deals_per_day=0),
        replace(SMALL, bonds=1000, deals_per_day=3000, seed=3),
    ],
    ids=["four years of daily prices", "a thousand bonds"],
)
def test_a_longer_or_wider_market_holds_no_index_either(spec, tmp_path):
    assert_every_index_has_every_value(write_market(tmp_path, spec), Simulation().run(tmp_path))
