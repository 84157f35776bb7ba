"""One story on a real stack, with a copy of the site kept after each step."""

import csv
import datetime as dt
import io
import json
import posixpath
import re
from decimal import Decimal
from hashlib import sha256
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from kupon_app.app import App
from kupon_app.disclosure import notices
from kupon_app.disclosure.notice_texts import Text
from kupon_app.disclosure.site_status import site_status
from kupon_app.errors import RefusedError
from kupon_app.governance import lives
from kupon_app.restatements import decisions
from kupon_app.values import constituent_files, exports
from kupon_contracts import commands
from kupon_contracts.events import ReviewProposed
from kupon_contracts.publications import RecordPublication
from kupon_contracts.reviews import SetDate, Waive
from kupon_publisher.facade import Publisher, PublisherSettings
from support.paper import DEALS, RULES, close, day, load, paper, run, write
from support.server import stack

SECRET = "SECRET"
MARKUP = "<script>alert(1)</script> & {{ 7 * 7 }}"
# HELD opens at 7000, and its move of 4 March is held: 7000 × (96 + 80) / (90 + 70).
HELD_VALUE = "7700.00"
# The price of A on 3 March, corrected and never approved: 100 × (93.37 + 72) / (90 + 70).
UNAPPROVED_PRICE, UNAPPROVED_VALUE = "93.37", "103.36"


def settings_for(folder):
    return PublisherSettings(site=folder, site_store="", webhooks="", administrator="Paper & Sons")


def files_in(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


def messages(site):
    return [json.loads(line) for line in site["stream/000001.jsonl"].splitlines()]


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder = tmp_path_factory.mktemp("publication")
    market = paper(folder / "input", bases=("PAPER", "HELD"))
    write(market / "held.toml", RULES.format(base="HELD"), "[publication]", "hold_above_pct = 4.321")
    write(market / "opening.csv", "index,date,value", "PAPERTR,2026-02-27,100", "HELDTR,2026-02-27,7000")
    write(market / "more/deals.csv", DEALS, "987654321,2026-03-03 13:00:00,SMALL,51.23,4242")
    with stack(folder / "data") as store:
        app = App(store, f"{SECRET}-operator")
        approver, publisher = app.acting(f"{SECRET}-approver"), Publisher(app, settings_for(folder / "site"))
        told = SimpleNamespace(app=app, folder=folder, publisher=publisher)

        def published():
            store.wait()
            publisher.update()
            store.wait()
            return files_in(folder / "site")

        def review(reason, *acts):
            turn = app.ask(commands.OpenReview(family="paper", kind="full", acts=acts, reason=reason))
            return next(e.review.id for e in turn.messages({ReviewProposed}) if isinstance(e, ReviewProposed))

        def correct(price, reason):
            deal = write(folder / "fix.csv", DEALS, f"1,2026-03-03 12:00:00,A,{price},10")
            load(app, deal, reason=f"{SECRET} correction")
            decisions.propose_restatement(app, decisions.ProposeRequest(reason=reason))

        run(app, market)
        told.first = published()

        waiver, later = Waive(bond="SMALL", screen="outstanding"), SetDate(effective="2026-03-12")
        app.ask(commands.ReportRefusal(source=SECRET, reason=f"{SECRET} alert", excerpt=SECRET))
        declined = review(f"{SECRET} declined", waiver)
        approver.ask(commands.DeclineReview(review=declined, reason=f"{SECRET} why not"))
        reopened = review(f"{SECRET} reopened", waiver, later)
        approver.ask(commands.ApproveReview(review=reopened))
        app.ask(commands.AmendReview(review=reopened, act=SetDate(effective="2026-06-30"), reason=SECRET))
        told.unpublished = [declined, reopened, review(f"{SECRET} draft", waiver), "RS-1", "RS-2"]
        correct(UNAPPROVED_PRICE, f"{SECRET} declined restatement")
        decisions.decline_restatement(approver, decisions.DeclineRequest(reason=f"{SECRET} why not"))
        correct(UNAPPROVED_PRICE, f"{SECRET} open restatement")
        told.with_secrets = published()
        told.anew_with_secrets = anew(told, "secrets")

        correct("94", MARKUP)
        approved = decisions.approve_restatement(approver, decisions.ApproveRequest())
        told.restatement = approved.restatement.restatement
        told.waiting = site_status(app)
        told.restated = published()

        told.review = review("Taken in early", waiver, SetDate(effective="2026-03-06"))
        approver.ask(commands.ApproveReview(review=told.review))
        told.announced = published()
        app.ask(commands.AmendReview(review=told.review, act=later, reason=f"{SECRET} second thoughts"))
        told.withdrawn = published()
        yield told


def anew(story, name):
    Publisher(story.app, settings_for(story.folder / name), preview=True).update()
    return files_in(story.folder / name)


def test_nothing_that_is_not_public_is_in_any_file(story):
    markers = [SECRET, "SMALL", "987654321", "51.23", "4242", "4.321", *story.unpublished]
    for figure in (HELD_VALUE, UNAPPROVED_PRICE, UNAPPROVED_VALUE):
        markers += [figure, figure.replace(".", ","), f"{Decimal(figure):,}"]
    assert story.with_secrets == story.first
    for path, content in story.anew_with_secrets.items():
        # Hashes and the coordinates of charts are long runs of digits, in which a figure can occur by chance.
        text = re.sub(r'[0-9a-f]{16,}|points="[^"]*"', "", path + content.decode(errors="ignore"))
        assert [marker for marker in markers if marker in text] == [], path
    assert "constituents/HELD/2026/2026-03-04-opening.csv" in story.first
    assert "constituents/HELD/2026/2026-03-04-close.csv" not in story.first
    assert "constituents/HELD/2026/2026-03-05-opening.csv" not in story.first
    assert not [path for path, content in story.withdrawn.items() if SECRET.encode() in content]


def test_the_series_and_the_constituent_files_are_the_exports(story):
    def exported(operation, request):
        return b"".join(operation(story.app, request).chunks)

    site = story.withdrawn
    for index in ("PAPERTR", "HELDTR"):
        assert site[f"data/{index}.csv"] == exported(
            exports.export_values, exports.ExportRequest(index=index)
        )
    for kind, named in (("close", "2026-03-03"), ("opening", "2026-03-04")):
        request = constituent_files.ConstituentsRequest(kind=kind, date="2026-03-03", index="PAPER")
        file = site[f"constituents/PAPER/2026/{named}-{kind}.csv"]
        assert file == exported(constituent_files.export_constituents, request)


def test_an_approved_restatement_reaches_the_pages_the_files_and_the_stream(story):
    old, new = Decimal(100) * (96 + 72) / (90 + 70), Decimal(100) * (94 + 72) / (90 + 70)
    for site, value, price in ((story.first, old, 96), (story.restated, new, 94)):
        assert Decimal(rows(site["data/PAPERTR.csv"])[2]["value"]) == value
        for name in ("2026-03-03-close", "2026-03-04-opening"):
            assert Decimal(rows(site[f"constituents/PAPER/2026/{name}.csv"])[0]["price"]) == price
    assert re.search(rb"105\.00</td><td[^>]*>103\.75", story.restated["en/restatements.html"])
    assert re.search(rb"105,00</td><td[^>]*>103,75", story.restated[f"ru/notices/{story.restatement}.html"])
    assert story.restated["stream/000001.jsonl"].startswith(story.first["stream/000001.jsonl"])
    *values, told = messages(story.restated)[len(messages(story.first)) :]
    assert ("PAPERTR", "103.75", 2) in [
        (value["index"], value["value"], value["revision"]) for value in values
    ]
    assert (told["type"], told["notice"]) == ("restatement", story.restatement)
    assert ("105.00", "103.75") in [(change["old"], change["new"]) for change in told["changes"]]


def test_a_typed_reason_stays_text(story):
    page = story.restated[f"en/notices/{story.restatement}.html"].decode()
    assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp; {{ 7 * 7 }}" in page
    assert "Paper &amp; Sons" in page
    assert not [path for path, content in story.restated.items() if b"<script" in content]
    assert rows(story.restated["constituents/PAPER/close.csv"])[0]["issuer_name"].startswith("'=")


def test_a_base_is_announced_while_its_approval_stands_and_no_longer(story):
    announced = rows(story.announced["bases/PAPER/announced.csv"])
    assert [(row["effective"], row["bond"]) for row in announced] == [
        ("2026-03-06", b) for b in ("A", "B", "SMALL")
    ]
    for page in ("en/indices/PAPERTR.html", f"ru/notices/{story.review}.html"):
        assert b"SMALL" in story.announced[page]
    assert story.review.encode() in story.announced["en/calendar.html"]

    assert not [path for path, content in story.withdrawn.items() if b"SMALL" in content]
    assert story.review.encode() not in story.withdrawn["en/calendar.html"]
    assert b"no longer stands" in story.withdrawn[f"en/notices/{story.review}.html"]
    told = [message["type"] for message in messages(story.withdrawn) if message.get("notice") == story.review]
    assert told == ["notice", "notice_withdrawn"]


def test_every_file_has_its_hash_in_a_manifest_and_every_link_leads_to_a_file(story):
    site = story.announced
    listed = json.loads(site["manifest.json"])["files"]
    for month in [path for path in listed if path.startswith("manifests/")]:
        listed |= json.loads(site[month])["files"]
    assert listed == {path: sha256(site[path]).hexdigest() for path in site if path != "manifest.json"}
    links = {
        posixpath.normpath(posixpath.join(posixpath.dirname(path), unquote(target)))
        for path in site
        if path.endswith((".html", ".css"))
        for target in re.findall(r'(?:href="|src="|url\()([^"#)]+)', site[path].decode())
    }
    assert links <= set(site)
    assert {path for path in site if path.endswith(".html")} - links == {"index.html"}


def test_many_small_updates_give_the_files_of_one_large_one(story):
    whole = anew(story, "whole")
    differing = {
        path for path in whole.keys() | story.withdrawn if whole.get(path) != story.withdrawn.get(path)
    }
    # A stream that is made anew has no need to announce what it then withdraws.
    assert differing == {"manifest.json", "stream/index.json", "stream/000001.jsonl"}
    assert {message["id"] for message in messages(whole)} < {m["id"] for m in messages(story.withdrawn)}


def test_each_update_is_recorded_once_with_its_hashes_and_a_record_causes_no_other(story):
    records = [record for _, record in story.app.store.cache.events(RecordPublication)]
    sites = (story.first, story.restated, story.announced, story.withdrawn)
    assert [record.manifest for record in records] == [sha256(s["manifest.json"]).hexdigest() for s in sites]
    page = f"ru/notices/{story.review}.html"
    assert (records[2].notices, records[2].files[page]) == (
        (story.review,),
        sha256(sites[2][page]).hexdigest(),
    )
    last = story.app.store.log.last()
    restarted = Publisher(story.app, settings_for(story.folder / "site")).update()
    assert (restarted.written, restarted.record, story.app.store.log.last()) == (0, None, last)
    assert (story.waiting.waiting_notices, story.waiting.waiting_values > 0) == ((story.restatement,), True)
    assert (site_status(story.app).waiting_notices, site_status(story.app).waiting_values) == ((), 0)


def test_a_new_kind_of_notice_needs_no_change_here(story, monkeypatch):
    head = notices.NoticeHead.model_construct(
        notice="IX-1", kind="suspension", families=("paper",), moment=1, issued=dt.date(2026, 3, 4)
    )
    texts = Text(title="Suspended", body="For a week."), Text(title="Приостановлен", body="На неделю.")
    monkeypatch.setattr(notices, "Notice", SimpleNamespace)
    monkeypatch.setattr(notices, "_of_editions", lambda *_: [notices.IssuedNotice(head, lambda: texts)])
    site = anew(story, "new-kind")
    assert "На неделю." in site["ru/notices/IX-1.html"].decode()
    assert b"Suspended" in site["en/indices/PAPERTR.html"]
    assert "suspension" in [message.get("kind") for message in messages(site)]


def test_a_damaged_site_is_made_again_and_another_logs_site_is_left_alone(story):
    whole, folder = anew(story, "damaged"), story.folder / "damaged"
    (folder / "data/PAPERTR.csv").unlink()
    assert anew(story, "damaged") == whole
    manifest = json.loads(whole["manifest.json"])
    for other in ({"log": "another"}, {"moment": 10**6}):
        (folder / "manifest.json").write_text(json.dumps(manifest | other))
        with pytest.raises(RefusedError, match="another log"):
            anew(story, "damaged")
    Publisher(story.app, settings_for(folder), preview=True).update(rebuild=True)
    assert files_in(folder) == whole


@pytest.mark.slow
def test_deadlines_are_judged_by_the_record_once_there_is_one(tmp_path):
    with stack(tmp_path / "data") as store:
        app = App(store, "operator")
        publisher = Publisher(app, settings_for(tmp_path / "site"))

        def publish():
            publisher.update()
            store.wait()

        def judged(name):
            notice = notices.notice(app, notices.NoticeRequest(notice=name))
            return notice.late, notice.published and str(notice.published.date())

        publish()
        assert store.log.last() == 0
        load(app, paper(tmp_path / "input", bases=("ONE", "TWO")))
        close(app, "2026-02-19")  # The last day for both notices: 11 days before 2 March.
        app.ask(commands.ApproveReview(review="RV-1"))
        publish()
        app.ask(commands.ApproveReview(review="RV-2"))
        assert (judged("RV-1"), judged("RV-2")) == ((False, "2026-02-19"), (False, None))
        close(app, "2026-02-20")
        assert (judged("RV-2"), site_status(app).overdue) == ((True, None), True)
        publish()
        assert (judged("RV-1"), judged("RV-2")) == ((False, "2026-02-19"), (True, "2026-02-20"))

        # Both closes are calculated at 19:01, and due by 20:00. The second goes out at 20:30.
        close(app, "2026-03-02")
        for date, published in ((3, dt.time(19, 30)), (4, dt.time(20, 30))):
            for time in (dt.time(19, 1), published):
                app.ask(
                    commands.AdvanceClock(to=dt.datetime.combine(dt.date(2026, 3, date), time), live=True)
                )
            publish()
        late = notices.late_values(app, notices.LateValuesRequest(family="one")).rows
        assert [(str(row.date), row.published.hour) for row in late] == [("2026-03-04", 20)]


@pytest.mark.slow
def test_a_withdrawn_close_leaves_every_file_and_a_coming_edition_is_shown_beside_the_present(tmp_path):
    market, rules = paper(tmp_path / "input"), RULES.format(base="PAPER")
    with stack(tmp_path / "data") as store:
        app = App(store, "operator")
        run(app, market)
        publisher = Publisher(app, settings_for(tmp_path / "site"))
        publisher.update()
        load(app, write(tmp_path / "calendar.csv", "date,day", "2026-03-03,closed"), reason="A holiday")
        decisions.propose_restatement(app, decisions.ProposeRequest(reason="A holiday"))
        decisions.approve_restatement(app.acting("approver"), decisions.ApproveRequest())
        larger = write(tmp_path / "rules.toml", rules.replace("500_000_000", "700_000_000"))
        load(app, larger, effective=day("2026-04-01"), reason="Larger issues")
        publisher.update()
        site = files_in(tmp_path / "site")
        whole = anew(SimpleNamespace(app=app, folder=tmp_path), "whole")
    assert [row["date"] for row in rows(site["data/PAPERTR.csv"])] == [
        "2026-02-27",
        "2026-03-02",
        "2026-03-04",
    ]
    assert [path for path in site if "2026-03-03" in path] == []
    assert Decimal(rows(site["constituents/PAPER/2026/2026-03-04-opening.csv"])[0]["price"]) == 92
    assert ("2026-03-03", None) in [(m["date"], m["value"]) for m in messages(site) if m["type"] == "value"]
    edition = r"1\sApril\s2026.*not yet in force.*700,000,000.*First edition.*500,000,000"
    assert re.search(edition, site["en/rules/paper.html"].decode(), re.DOTALL)
    assert b"Larger issues" in site["en/notices/ED-1.html"]
    assert {path for path in site | whole if site.get(path) != whole.get(path)} <= {"manifest.json"}


@pytest.mark.slow
def test_each_step_in_an_indexs_life_shows_on_its_page_with_its_notice(tmp_path):
    market = paper(tmp_path / "input", bases=("PAPER", "LATE"))
    write(market / "opening.csv", "index,date,value", "PAPERTR,2026-02-27,100")
    with stack(tmp_path / "data") as store:
        app = App(store, "operator")
        approver, publisher = app.acting("approver"), Publisher(app, settings_for(tmp_path / "site"))

        def decide(step, index, date, value=None):
            lives.propose_step(
                app, lives.StepRequest(index=index, step=step, date=date, value=value, reason=step)
            )
            lives.approve_step(approver, lives.IndexRequest(index=index))

        def page(path):
            publisher.update()
            return " ".join(re.sub("<[^>]+>", " ", (tmp_path / "site" / path).read_text("utf-8")).split())

        run(app, market)
        decide("launch", "LATETR", "2026-02-27", 200)
        decisions.propose_restatement(app, decisions.ProposeRequest(reason="Its history"))
        decisions.approve_restatement(approver, decisions.ApproveRequest())
        decide("suspend", "PAPERTR", "2026-03-05")
        assert "Values up to 4 March 2026 are back-calculated" in page("en/indices/LATETR.html")
        assert "suspended from 5 March 2026. Notice CH-2" in page("en/indices/PAPERTR.html")
        assert "PAPERTR suspended" not in page("en/index.html")
        close(app, "2026-03-05")
        assert "PAPERTR suspended" in page("en/index.html")
        decide("resume", "PAPERTR", "2026-03-06")
        decide("terminate", "LATETR", "2026-03-06")
        close(app, "2026-03-06")
        assert "LATETR прекращён" in page("ru/index.html") and "приостановлен " not in page("ru/index.html")
        assert "The last base" in page("en/indices/LATETR.html")
        assert "no longer calculated" in page("en/notices/CH-4.html")
        assert "Late" not in page("en/calendar.html").title().replace("Latest", "")
    late = rows((tmp_path / "site/data/LATETR.csv").read_bytes())
    assert (late[-1]["date"], Decimal(late[-1]["value"])) == ("2026-03-05", 200 * (96 + 80) / (90 + 70))
