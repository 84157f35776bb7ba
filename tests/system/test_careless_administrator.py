"""A sample of the simulator's histories. `support/careless` says how to play more, or to tell one."""

from collections import Counter

import pytest

from kupon_app.app import App
from kupon_app.audit import replay
from kupon_base import evolve
from kupon_contracts.events import ClosePublished
from support.careless.acts import ACTS
from support.careless.history import History
from support.careless.market import UNIVERSE
from support.recorded import on_a_log


@pytest.mark.parametrize("seed", range(20))
def test_a_history_keeps_every_invariant(seed):
    History(seed).play()


@pytest.mark.slow
def test_a_hundred_more_do_so_with_every_act_and_every_family():
    done, families = Counter(), set()
    for seed in range(20, 120):
        print("seed", seed)
        history = History(seed).play()
        done += history.done
        families.update(history.market.families)
    assert {act.__name__ for act in ACTS} <= done.keys()
    assert families == UNIVERSE.keys()


@pytest.mark.slow
def test_the_checks_catch_a_declined_review_that_takes_effect(monkeypatch):
    monkeypatch.setattr(evolve, "_declined", lambda state, event: None)
    with pytest.raises(AssertionError, match=r"nobody approved|not the one|not those approved"):
        for seed in range(20, 120):
            History(seed).play()


@pytest.mark.slow
def test_a_history_of_all_five_families_gives_the_same_values_on_a_real_log_and_replays(tmp_path):
    history = next(h for h in map(History, range(120)) if len(h.market.families) == len(UNIVERSE)).play()
    with on_a_log(history.market, tmp_path) as store:
        recorded = {event.encode() for _, event in store.cache.events(ClosePublished)}
        assert recorded == {event.encode() for event in history.market.events(ClosePublished)}
        assert replay.replay(App(store, "auditor"), replay.ReplayRequest()).ok
