"""The cores are functions of the log, and no command stops them."""

import datetime as dt
import random

import numpy as np
import pytest
from pydantic import TypeAdapter

from kupon.demo import SMALL, write_market
from kupon_contracts import commands as c
from kupon_contracts import reviews
from kupon_contracts.core import Origin
from kupon_contracts.events import BaseTookEffect, ClosePublished, IntradayPublished, PricesMoved
from kupon_contracts.facts import CalendarDay, Edition, QuoteSource, SessionHours
from kupon_contracts.message import decode
from kupon_contracts.sessions import HOURS
from kupon_market.deal_tape import only
from support import markets as m
from support.simulation import CORES, Simulation, failures, uncoded


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write_market(folder, SMALL)
    return Simulation().run(folder)


def commands_of(simulation):
    return [woven[0] for _, woven in simulation.turns[1:]]


def saved(core, state):
    return TypeAdapter(core.state).dump_json(state)


def restored(simulation):
    """As after a restart: from snapshots, with no memo."""
    copy = Simulation()
    copy.turns = [(None, [])] * len(simulation.turns)
    for core in CORES:
        copy.states[core.name] = TypeAdapter(core.state).validate_json(
            saved(core, simulation.states[core.name])
        )
    return copy


def test_every_message_reads_back_as_it_was_written(small):
    for _, woven in small.turns:
        for message in woven:
            assert decode(type(message), message.schema_version, message.encode()) == message


def test_batch_sizes_change_no_price_value_or_base(small):
    rng, split = np.random.default_rng(7), Simulation()
    for command in commands_of(small):
        if isinstance(command, c.RecordDeals):
            part = np.sort(rng.integers(0, 4, len(command.batch.deal)))
            for n in np.unique(part):
                split.do(c.RecordDeals(batch=only(command.batch, part == n)))
        else:
            split.do(command)
    kinds = (PricesMoved, ClosePublished, IntradayPublished, BaseTookEffect)
    assert [event.encode() for event in split.events(kinds)] == [
        event.encode() for event in small.events(kinds)
    ]


def unruly_commands(rng, simulation):
    """Well-formed commands that a careless or unlucky user could send."""
    refdata, state = simulation.refdata, simulation.states["base"]
    now = simulation.states["market"].clock
    held = [one.bond for formed in state.in_force.values() for one in formed.base.constituents]
    bond, family = rng.choice(held or sorted(refdata.bonds)), rng.choice(sorted(refdata.editions))
    subject = rng.choice([bond, refdata.bonds[bond].issuer or bond])
    date = now.date() + dt.timedelta(rng.choice([-40, -3, -1, 0, 0, 0, 1, 2]))
    time = f"{date}T{rng.randrange(24):02}:{rng.randrange(60):02}"
    review, base = rng.choice([*state.cases, "RV-1"]), rng.choice(sorted(refdata.bases()))
    price = rng.choice(["0.0000001", 30, 99, 100_000])
    act = rng.choice(
        [
            reviews.Waive(bond=bond, screen=rng.choice(["rating", "limits", "listed", "market_maker"])),
            reviews.Exclude(bond=bond, exit_price_pct=rng.choice([None, price])),
            reviews.SetQuantity(bond=bond, quantity=rng.choice([1, 10**15])),
            reviews.SetDate(effective=date + dt.timedelta(rng.choice([1, 3, 4000]))),
            reviews.SetSpread(points=0),
            reviews.AcceptBreaches(),
        ]
    )
    other = refdata.editions[rng.choice(sorted(refdata.editions))][0].definition
    rules = other.model_dump(include={"prices", "publication", "cap", "extraordinary", "limit", "timetable"})
    first = refdata.editions[family][0].definition
    kind = rng.choice(["default", "technical_default", "cured", "delisted", "quantity", "redeemed"])
    fact = rng.choice(
        [
            CalendarDay(date=date, day=rng.choice(["working", "closed", "weekend_session"])),
            SessionHours(
                since=date,
                session=rng.choice(list(HOURS)),
                opens=dt.time(rng.randrange(12)),
                closes=dt.time(rng.randrange(12, 24), 7),
            ),
            m.action(subject, date, kind, rng.choice([0, 100])),
            m.rating(subject, *rng.choice([("ACRA", "D(RU)"), ("S&P", "CCC"), ("S&P", "withdrawn")]), date),
            m.flow(bond, rng.choice(["coupon", "principal", "put", "call"]), date, rng.choice([0, 50, 5000])),
            m.flow(bond, "coupon", date + dt.timedelta(3), None),
            refdata.bonds[bond].model_copy(
                update=rng.choice([{"maturity": date}, {"maturity": None}, {"quantity": 0}, {"issuer": None}])
            ),
            m.supplied(base, date, **{rng.choice(["quantities", "weights"]): {bond: 100}}),
            *m.opening(date, **{rng.choice(sorted(refdata.indices())): rng.choice(["0.01", 100, 10**9])}),
            QuoteSource(family=family, date=date, source="other"),
            Edition(definition=first.model_dump() | rules),
            Edition(definition=first.model_dump() | {"index": first.model_dump()["index"][:1], "group": ()}),
        ]
    )
    hold = simulation.states["index"].held.get(base)
    return [
        c.RecordFacts(facts=[fact], reason="why not"),
        c.RecordFacts(facts=[fact], reason="why not"),
        m.deals(
            (rng.randrange(5), time, bond, price, rng.choice([1, 10**12])), session=rng.choice(list(HOURS))
        ),
        m.quotes((time, bond, price, rng.choice([0, price])), source=rng.choice([None, "other"])),
        m.daily(date, {bond: rng.choice([0, price])}, rng.choice(list(HOURS))),
        c.OpenReview(family=family, kind=rng.choice(["exclusion", "full"]), acts=[act], reason="why not"),
        c.AmendReview(review=review, act=act, reason="why not"),
        c.ApproveReview(review=review),
        c.ApproveReview(review=review),
        c.DeclineReview(review=review, reason="why not"),
        c.ReleaseClose(
            base=base,
            date=hold.date if hold else date,
            prices=dict.fromkeys(hold.unpriced if hold else (), price),
            reason="go",
        ),
        c.AdvanceClock(to=now + dt.timedelta(seconds=rng.choice([-60, 5, 600, 7200])), live=True),
        c.AdvanceClock(to=now + dt.timedelta(hours=rng.choice([5, 11, 30])), unattended=rng.random() < 0.5),
    ]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 7))]
)
def test_no_command_stops_a_core_and_recovery_reaches_the_same_state_and_events(small, seed):
    rng, live = random.Random(seed), restored(small)
    rehydrated = restored(small).states
    for step in range(150):
        command, actor = rng.choice(unruly_commands(rng, live)), rng.choice(["operator", "approver"])
        twin = restored(live) if step % 50 == 49 else None
        origin, woven = Origin(len(live.turns) + 1, actor), [command]
        for core in CORES:
            inputs = {id(message) for message in woven}
            woven = core.turn(live.states[core.name], woven, origin)
            stored = [x for x in woven if id(x) not in inputs or type(x) in core.reads]
            core.recall(rehydrated[core.name], [decode(type(x), 1, x.encode()) for x in stored], origin)
        live.turns.append((origin, woven))
        assert not failures(woven)
        assert not [name for event in woven[1:] for name in uncoded(event)]
        if twin:
            assert [event.encode() for event in twin.send(command, actor)] == [
                event.encode() for event in woven[1:]
            ]
    for core in CORES:
        assert saved(core, rehydrated[core.name]) == saved(core, live.states[core.name]), core.name
