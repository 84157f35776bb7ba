"""A restated series is that of a fresh run on the corrected data, under the same bases."""

import datetime as dt
import random
from dataclasses import replace

import pytest

from kupon.demo import SMALL, write_market
from kupon_audit.restate.corrections import corrections
from kupon_contracts.facts import CalendarDay
from support.mistakes import MISTAKES, Story
from support.restating import decline, instants, published, restate, series, view_of
from support.simulation import Simulation

SPEC = replace(SMALL, days=24, deals_per_day=60)
EARLY, LATE = dt.date(2026, 2, 12), dt.date(2026, 3, 3)
"""Before the reviews of mid-February, and after the change of base."""
MOVE_NO_VALUE = (Story.quantity_changed, Story.rating_late)
QUICK = (Story.deal_in_another_bond, Story.quote_changed, Story.supply_changed, Story.day_was_closed)


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    market = write_market(folder, SPEC)
    return Story(Simulation().run(folder), market.first_day).go_on(EARLY)


@pytest.fixture(scope="module")
def late(early):
    return early.fork().go_on(LATE)


def assert_as_a_fresh_run(story):
    ours, fresh = published(story.run), story.fresh_run()
    closes, expected = series(ours), series(fresh)
    assert closes.keys() == expected.keys()
    for key, close in expected.items():
        assert closes[key] == close, key
    assert instants(ours) == instants(fresh)
    assert len({index for index, _, _ in expected}) == 15
    assert len({index for index, _ in instants(fresh)}) == 10


@pytest.mark.parametrize(
    "mistake",
    [m if m in QUICK else pytest.param(m, marks=pytest.mark.slow) for m in MISTAKES],
    ids=lambda mistake: mistake.__name__,
)
def test_each_kind_of_correction_is_restated_to_a_fresh_run_and_later_days_follow(late, mistake):
    story = late.fork()
    first = series(published(story.run))
    mistake(story, random.Random(1))
    assert series(published(story.run)) == first, "nothing published moves by itself"
    figures = restate(story.run)
    assert bool(figures.changes or figures.intraday) != (mistake in MOVE_NO_VALUE)
    assert_as_a_fresh_run(story.go_on())


def test_corrections_that_cancel_out_change_no_value_and_no_base(late):
    story = late.fork()
    closed = CalendarDay(date=story.first_day, day="closed")
    story.run.record(closed)
    story.run.record(closed.model_copy(update={"day": "working"}))
    figures = restate(story.run)
    assert len(figures.standings) == 5
    assert not any((figures.closes, figures.intraday, figures.sessions, figures.base_notes))


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 4))])
def test_random_stacked_corrections_are_restated_to_a_fresh_run(early, seed):
    story, chance = early.fork(), random.Random(seed)
    stops = sorted(chance.sample(range((LATE - EARLY).days), 3))
    for stop in (*(EARLY + dt.timedelta(days) for days in stops), LATE):
        story.go_on(stop)
        for mistake in chance.sample(MISTAKES, chance.randint(1, 3)):
            mistake(story, chance)
        is_open = any(correction.is_open for correction in corrections(view_of(story.run)))
        decision = restate if stop == LATE else chance.choice([restate, restate, decline, None])
        if decision and is_open:
            decision(story.run)
    assert not any(correction.is_open for correction in corrections(view_of(story.run)))
    assert_as_a_fresh_run(story.go_on())
