"""A recalculation does only the work that a correction calls for, and is the same on any number of cores."""

from contextlib import closing
from decimal import Decimal as D

import pytest

from kupon_audit.log_view import LogView, StoreReader
from kupon_audit.restate import base_notes
from kupon_audit.restate.recalculation import recalculate
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_log.worker import Worker
from kupon_log.writers import Writer
from support.markets import Market, bond, daily, edition, opening
from support.restating import restate
from support.server import server
from support.simulation import CORES

PAR = {"A": 100, "B": 100, "C": 100}
QUARTERLY = "timetable = { months = [1, 4], formation_day = 15, review_day = 15 }\n"
LIQUID = 'screen = [{ rule = "quarter_turnover", at_least = 9_990_000 }]'
CAPPED = 'cap = { unit = "bond", steps = [{ limit_pct = 40 }] }'
LARGEST_TWO = 'group = [{ name = "all", bases = ["ONE"], keep = 2 }]'


def market(**families):
    """A, B and C trade 10 million a day at par. The review of 15 April looks back at the first quarter."""
    editions = [
        edition(
            f'family = "{code.lower()}"\nbase = "{code}"\nindex = [{{ code = "{code}" }}]\n{QUARTERLY}{rules}'
        )
        for code, rules in families.items()
    ]
    run = Market(*map(bond, PAR), editions, opening("2026-04-30", **dict.fromkeys(families, 100)))
    return run.trade("2026-01-01", "2026-05-06", PAR)


@pytest.mark.parametrize(
    ("rules", "note"),
    [(LIQUID, "A would have been out"), (LARGEST_TWO, "C would have been in; A would have been out")],
)
def test_turnover_of_the_quarter_before_reaches_a_review(rules, note):
    run = market(ONE=rules)
    run.do(daily("2026-01-20", {"A": 100}, turnover=0, reason="a typing slip"))
    assert [text.partition(": ")[2] for text in restate(run).base_notes] == [f"{note}."]


def test_a_price_that_a_review_never_read_does_not_have_it_formed_again(monkeypatch):
    run, formed = market(ONE=CAPPED), []
    monkeypatch.setattr(base_notes, "work_out", lambda _, review: formed.append(review) or review)
    run.do(daily("2026-04-14", {"A": 200}, reason="a typing slip"))
    restate(run)
    assert not formed
    run.do(daily("2026-04-15", {"A": 200}, reason="another"))
    restate(run)
    assert [str(review.priced) for review in formed] == ["2026-04-15"]


@pytest.mark.slow
def test_several_processes_give_the_bytes_of_one(tmp_path, monkeypatch):
    monkeypatch.setattr("kupon_audit.restate.recalculation._BONDS_A_PROCESS_COSTS", 0)
    run = market(ONE=CAPPED, TWO="", THREE=LIQUID)
    for date in ("2026-04-15", "2026-05-05"):
        run.do(daily(date, {"A": 190}, reason="a typing slip"))
    with server(tmp_path) as url, closing(Store(Settings(data=tmp_path, redis_url=url))) as store:
        store.submit([woven[0] for _, woven in run.turns], "operator")
        for core in CORES:
            worker = Worker(store.log, core, Writer(core.name))
            worker.recover()
            worker.advance(store.log.last())
        alone, shared = (recalculate(LogView(StoreReader(store)), D(1), workers=n) for n in (1, 3))
    assert shared.model_dump_json() == alone.model_dump_json()
    assert {(c.index, c.new) for c in shared.changes if str(c.date) == "2026-05-05"} == {
        (index, 100 * D(190 + 200) / 300) for index in ("ONE", "TWO", "THREE")
    }
    assert len(shared.base_notes) == 1
