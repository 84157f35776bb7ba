"""Every kind of index of all five families, before and after every kind of correction."""

import datetime as dt
import random
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest

from kupon.demo import SMALL, write_market
from kupon_audit.explain.restatements import account_for
from kupon_contracts.events import ClosePublished, IntradayPublished, RestatementApproved
from support.mistakes import MISTAKES, Story
from support.recorded import excerpt_of, explained
from support.restating import decline, published, restate, series
from support.simulation import Simulation

SPEC = replace(SMALL, days=22, deals_per_day=60)
EARLY, CHANGE_OF_BASE = dt.date(2026, 2, 12), dt.date(2026, 3, 2)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write_market(folder, SPEC)
    return Simulation().run(folder)


@pytest.fixture(scope="module")
def early(played):
    return Story(played, SPEC.first_day).go_on(EARLY)


def assert_adds_up(told):
    move, parts = told.movement, [holding.points for holding in told.holdings]
    assert all(part.price + part.accrued + part.cash == part.total for part in parts)
    assert sum(part.total for part in parts) == move.bonds.total
    assert move.previous + move.bonds.total + move.rebasing + move.residue + move.rounding == told.value
    # Neither remainder may hide a bond: each is no more than its rounding can make it.
    assert abs(move.residue) <= Decimal("0.0000005") * (3 * len(parts) + 2)
    assert abs(move.rounding) <= (Decimal("0.011") if told.kind == "gross" else Decimal("0.005"))
    assert told.kind == "gross" or not move.rebasing
    assert abs(Fraction(told.formula.unrounded - told.value)) <= Fraction(5, 1000)


def explain_every_close(simulation, wanted):
    source, seen = excerpt_of(simulation), []
    for (index, date, session), close in series(published(simulation)).items():
        if wanted(date):
            told = explained(source, index, date, session=session)
            assert told.value == next(value.value for value in close.values if value.index == index)
            if told.state == "calculated":
                assert_adds_up(told)
                seen.append(told)
    return seen


def test_contributions_add_up_for_every_index_on_days_of_payments_and_of_a_new_base(played):
    repaid = max(close.date for close in played.closes() if any(line.principal for line in close.lines))
    seen = explain_every_close(played, {repaid, CHANGE_OF_BASE}.__contains__)
    assert len({told.index for told in seen}) == 15
    assert {told.kind for told in seen} == {"total_return", "price", "gross"}
    made = {holding.closing.made_from for told in seen for holding in told.holdings}
    assert made >= {"deals", "last_deals", "quote"}
    assert any(holding.principal for told in seen for holding in told.holdings)


@slow
def test_the_closes_of_every_third_day_are_worked_out_again(played):
    assert {told.session for told in explain_every_close(played, lambda date: date.day % 3 == 0)} >= {
        "morning",
        "main",
        "evening",
    }


@pytest.mark.parametrize("index", ["MICEXCBITR", "MICEXCBICP3Y", "MICEXCBIGP5Y", "RUCEU"])
def test_an_intraday_value_is_worked_out_from_the_tape_up_to_its_instant(played, index):
    source = excerpt_of(played)
    days = (event.intraday for event in played.events(IntradayPublished) if event.intraday.date == EARLY)
    (one,) = (one for day in days for one in day.series if one.index == index)
    for at in (0, len(one.second) // 2):
        time = (dt.datetime.min + dt.timedelta(seconds=one.second[at])).time()
        told = explained(source, index, EARLY, time=time)
        assert told.value * 100 == one.value_cents[at]
        assert_adds_up(told)


def assert_every_revision_is_accounted_for(simulation, chance):
    source = excerpt_of(simulation)
    for approved in simulation.events(RestatementApproved):
        account = account_for(source, approved.restatement).account
        assert account.discrepancies == ()
        for each in account.changes:
            if each.change.old and each.change.new:
                assert sum(cause.total for cause in each.causes) == each.change.new - each.change.old
                assert all(cause.correction for cause in each.causes)
        for each in chance.sample(account.changes, min(3, len(account.changes))):
            change = each.change
            asked = {"session": change.session, "revision": change.revision}
            assert explained(source, change.index, change.date, **asked).value == change.new
    revised = [
        e.intraday for e in simulation.events(IntradayPublished) if e.restatement and e.intraday.series
    ]
    for day in chance.sample(revised, min(2, len(revised))):
        told = explained(source, day.series[0].index, day.date, time=dt.time(18, 30))
        assert all(sum(cause.total for cause in r.causes) == r.change for r in told.revisions if r.change)
    first = [e.close for e in simulation.events(ClosePublished) if not e.revisions and not e.restatement]
    for close in chance.sample(first, 4):
        explained(source, close.values[0].index, close.date, session=close.session, revision=1)


@slow
@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.__name__)
def test_each_kind_of_correction_accounts_for_all_that_it_changed(early, mistake):
    story, chance = early.fork(), random.Random(1)
    mistake(story, chance)
    restate(story.run)
    story.go_on(EARLY + dt.timedelta(1))
    assert_every_revision_is_accounted_for(story.run, chance)
    explain_every_close(story.run, lambda date: date > EARLY)


@pytest.mark.parametrize("seed", [4, *(pytest.param(seed, marks=slow) for seed in range(2))])
def test_each_cause_is_what_a_restatement_of_the_corrections_so_far_would_have_added(early, seed):
    story, chance = early.fork(), random.Random(seed)
    of_numbers = [
        m for m in MISTAKES if m not in (Story.day_was_closed, Story.day_was_working, Story.supply_changed)
    ]
    stages = {0: series(published(story.run))}
    for mistake in chance.sample(of_numbers, 3):
        mistake(story, chance)
        moment, alone = len(story.run.turns), story.fork()
        restate(alone.run)
        stages[moment] = series(published(alone.run))
    restate(story.run)
    changes = account_for(excerpt_of(story.run), "RS-1").account.changes
    assert changes
    for each in changes:
        key = (each.change.index, each.change.date, each.change.session)
        values = [next(v.value for v in stage[key].values if v.index == key[0]) for stage in stages.values()]
        due = {
            m: new - old
            for m, old, new in zip(list(stages)[1:], values, values[1:], strict=False)
            if new != old
        }
        assert {cause.correction.entry.moment: cause.total for cause in each.causes if cause.total} == due


@slow
@pytest.mark.parametrize("seed", range(2))
def test_stacked_declined_and_undecided_corrections_leave_every_revision_explained(early, seed):
    story, chance = early.fork(), random.Random(seed)
    for days, decision in ((1, chance.choice([restate, decline])), (5, restate), (7, None)):
        story.go_on(EARLY + dt.timedelta(days))
        for mistake in (Story.deal_late, *chance.sample(MISTAKES, 2)):
            mistake(story, chance)
        if decision:
            decision(story.run)
    story.go_on(EARLY + dt.timedelta(8))
    assert_every_revision_is_accounted_for(story.run, chance)
    explain_every_close(story.run, lambda date: date == EARLY + dt.timedelta(8))
