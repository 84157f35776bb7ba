from kupon_app.ingest import run as running
from kupon_contracts.events import FactsRecorded
from support import three_families
from support.paper import run


def test_coupons_that_are_recorded_in_parts_are_all_recorded(app, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_FACTS_A_COMMAND", 3)
    three_families.write(tmp_path / "input")
    run(app, tmp_path / "input")
    recorded = [[fact.table for fact in event.facts] for _, event in app.store.cache.events(FactsRecorded)]
    assert recorded[-2:] == [["cashflows"] * 3, ["cashflows"]]
    first = app.store.cache.values("PAIR")[1]
    assert first.value == three_families.pair(100_000, 3, 90 + 110, 91 + 111)
