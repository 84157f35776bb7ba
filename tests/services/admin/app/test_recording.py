import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest

from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest import load as loading
from kupon_app.ingest import run as running
from kupon_app.ingest.ingress import OvertakenError, TapeIngress
from kupon_contracts.events import TapeCorrected, TapeRecorded
from kupon_intake import read
from support.paper import DEALS, RULES, VALUES, close, closes, day, load, paper, run, write

LATER_DEAL = "9,2026-03-05 12:00:00,A,96,10"


def test_a_run_stops_at_its_last_session_with_data_and_goes_on_with_more_days(app, tmp_path):
    folder = paper(tmp_path / "input", through="2026-03-02")
    write(folder / "quotes.csv", "time,bond,bid,ask", "2026-03-02 21:00:00,A,91,93")
    first = run(app, folder)
    assert first.outcome.clock == dt.datetime(2026, 3, 2, 19)
    assert closes(app) == {when: value for when, value in VALUES.items() if when <= "2026-03-02"}
    dormant = {index.family: index.why for index in first.outcome.indices if index.state == "dormant"}
    assert (
        dormant["high-yield"] == "no opening value is given, and its start, 2019-12-30, lies before the data"
    )

    write(folder / "saturday.csv", DEALS, "1,2026-03-07 12:00:00,A,1,10")
    more = run(app, paper(folder))
    assert (more.intake.facts, more.intake.rows, more.outcome.published) == (0, 5, 2)
    assert more.outcome.clock == dt.datetime(2026, 3, 4, 19)
    assert closes(app) == VALUES
    assert not more.outcome.corrections


def test_the_same_files_again_append_nothing(settled, tmp_path):
    before = settled.store.log.heads()
    for again in (run(settled, paper(tmp_path)), load(settled, tmp_path)):
        assert (again.intake.facts, again.intake.rows, again.intake.repeats) == (0, 0, 7 + 11)
    assert close(settled, "2026-03-03").published == 0
    assert settled.store.log.heads() == before


@pytest.mark.parametrize("record", [run, load])
@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("bad.csv", [DEALS, "10,2026-03-05 12:00:00,NOBODY,96,10"], "bad.csv, row 2"),
        ("bad.csv", [DEALS, "10,2026-03-05 12:00:00,A,-96,10"], "bad.csv, row 2"),
        ("bad.csv", [DEALS, "10,2126-03-05 12:00:00,A,96,10"], "2126-03-05, and none for"),
        ("bad.csv", [DEALS, "10,2025-02-14 12:00:00,A,96,10"], "2025-02-14, 367 days before all the rest"),
        (
            "bad.toml",
            ["effective = 2026-03-03", RULES.format(base="PAPER").replace("500_", "700_")],
            "a day that has begun",
        ),
    ],
)
def test_bad_input_leaves_the_log_untouched(settled, tmp_path, record, name, lines, message):
    write(tmp_path / "good.csv", DEALS, LATER_DEAL)
    write(tmp_path / "issuers.csv", "issuer,name,kind", "NEW,New,corporate")
    write(tmp_path / name, *lines)
    before = settled.store.log.heads()
    with pytest.raises(BadInputError, match="Nothing was recorded") as refusal:
        record(settled, tmp_path)
    assert message in " ".join([refusal.value.message, *refusal.value.details])
    assert settled.store.log.heads() == before


def test_a_stray_date_is_refused_by_its_row(settled, tmp_path):
    stray = write(tmp_path / "stray.csv", DEALS, "9,2026-04-30 12:00:00,A,95,10")
    with pytest.raises(
        BadInputError, match=r"stray\.csv, row 2: there is market data of 2026-04-30.*--trust-dates"
    ):
        run(settled, stray)
    assert settled.clock() == dt.datetime(2026, 3, 4, 19)


def test_a_run_does_not_close_a_day_that_has_not_come(settled, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "moscow_time", lambda: dt.datetime(2026, 3, 4, 20))
    with pytest.raises(BadInputError, match=r"row 2: .* 2026-03-05, which has not come.*--trust-dates"):
        run(settled, write(tmp_path / "tomorrow.csv", DEALS, LATER_DEAL))
    assert settled.clock() == dt.datetime(2026, 3, 4, 19)


def test_a_day_without_data_is_not_closed_by_accident(settled):
    with pytest.raises(RefusedError, match="No market data is recorded for 2026-03-05"):
        close(settled, "2026-03-05", without_data=False)
    with pytest.raises(BadInputError, match="The exchange is closed"):
        close(settled, "2026-03-07")
    with pytest.raises(BadInputError, match="has not come"):
        close(settled, "2126-03-05")
    assert settled.clock() == dt.datetime(2026, 3, 4, 19)


def test_a_correction_shows_what_it_may_change_and_only_a_load_can_undo_it(app, tmp_path):
    folder = paper(tmp_path / "input")
    run(app, folder)
    fix = write(tmp_path / "fix.csv", DEALS, "1,2026-03-03 12:00:00,A,95,10", "2,2026-03-03 12:00:00,B,72,10")
    renamed = write(tmp_path / "issuers.csv", "issuer,name,kind", "I,Renamed,corporate")
    loaded = load(app.acting("clerk"), fix, renamed)
    _, of_deal = loaded.outcome.corrections
    assert (loaded.steps, loaded.intake.rows, loaded.intake.repeats) == (1, 1, 1)
    assert (of_deal.author, of_deal.reason) == ("clerk", "fix.csv, issuers.csv")
    assert [(t.indices, str(t.since), str(t.until)) for t in of_deal.touches] == [
        (("PAPERTR",), "2026-03-03", "2026-03-04")
    ]
    assert closes(app) == VALUES

    before = app.store.log.last()
    assert run(app, folder).intake.superseded == 2
    assert app.store.log.last() == before
    undone = load(app, folder, reason="It was right after all")
    assert (undone.intake.facts, undone.intake.rows) == (1, 1)


def test_two_runs_at_once_record_each_row_once(app, tmp_path):
    folder = paper(tmp_path / "input")
    with ThreadPoolExecutor() as threads:
        both = list(threads.map(lambda name: run(app.acting(name), folder), ["one", "other"]))
    assert sum(ran.intake.rows for ran in both) == 11
    assert sum(event.rows for _, event in app.store.cache.events(TapeRecorded)) == 11
    assert not any(ran.outcome.open_corrections for ran in both)
    assert closes(app) == VALUES


def test_rows_that_another_recorded_meanwhile_are_deduplicated_again(app, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "ROWS_AT_ONCE", 5)
    loaded = load(app, paper(tmp_path / "input"))
    assert (loaded.steps, loaded.intake.rows, loaded.outcome.clock) == (3, 11, None)
    close(app, "2026-03-04", unattended=True)
    assert closes(app) == VALUES

    late = write(tmp_path / "late.csv", DEALS, "7,2026-03-03 13:00:00,A,95,10")
    with read([late], known=app.refdata()) as delivery:
        (batch,) = delivery.batches(day("2026-03-03"))
    slow = TapeIngress(app)
    admitted = slow.deduplicator(batch.date, restoring=False).admit(batch, None)
    assert TapeIngress(app).record([batch])
    with pytest.raises(OvertakenError):
        slow.submit([admitted])
    assert slow.record([batch]) is None
    app.store.wait()
    assert app.store.cache.count(TapeCorrected) == 1
