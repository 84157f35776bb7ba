import csv

import pytest
from prometheus_client.parser import text_string_to_metric_families

from kupon.cli.remote import Remote
from kupon_app.app import App
from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.registry import operations
from kupon_contracts.commands import RecordDeals, RecordQuotes
from kupon_contracts.events import TapeCorrected
from support.cli import kupon
from support.gateway import served
from support.live import FILES, FRIDAY, MONDAY, alerts, commands, deal, deal_numbers, events, write_pair
from support.server import stack

NOON = f"{MONDAY}T12:00:00"


def remote(site, user):
    return Remote(site.url, site.token(user), lambda *_: None)


def test_a_case_goes_in_by_the_remote_command_line_and_values_come_out(tmp_path):
    folder = write_pair(tmp_path / "in put")
    (folder / "README.md").write_text("Passed over, as in any folder.")
    (folder / "more.csv").write_text(f"deal,time,bond,price,quantity\n1,{NOON},A,103,1\n")
    with stack(tmp_path / "data") as store, served(store) as site:
        env = {"KUPON_URL": site.url, "KUPON_TOKEN": site.token("operator"), "NO_PROXY": "*"}
        kupon("run", folder, "--out", tmp_path / "out", "--user", "approver", env=env, cwd=tmp_path)
        assert {actor for actor, _ in commands(store, RecordDeals)} == {"operator"}
        secrets = (site.token("operator").encode(), site.password.encode())
        assert not [
            entry
            for entry in store.log.read("commands")
            for s in secrets
            if s in entry.header + entry.payload
        ]
    rows = list(csv.DictReader((tmp_path / "out/values.csv").open()))
    assert (rows[-1]["date"], rows[-1]["value"]) == (MONDAY, f"{(103 + 100) / 2:.2f}")
    assert not (tmp_path / ".kupon").exists()


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("values", {"index": "PAIRTR"}),
        ("intraday", {"index": "PAIRTR", "date": FRIDAY}),
        ("explain", {"index": "PAIRTR", "date": FRIDAY}),
        ("constituents", {}),
        ("events", {}),
        ("status", {}),
        ("export_values", {"first_published": True}),
    ],
)
def test_a_remote_answer_is_the_local_one(site, name, fields):
    operation = operations()[name]
    request = operation.request(**fields)
    here, there = (
        operation(App(site.gateway.store, "compliance"), request),
        remote(site, "compliance").call(operation, request),
    )
    if operation.kind == "file":
        here, there = ((file.name, b"".join(file.chunks)) for file in (here, there))
    assert there == here


def test_a_remote_failure_is_the_local_one(site, tmp_path):
    values, run = operations()["values"], operations()["run"]
    with pytest.raises(NotFoundError, match="NOPE"):
        remote(site, "viewer").call(values, values.request(index="NOPE"))
    with pytest.raises(RefusedError, match="takes the role operator"):
        remote(site, "viewer").call(run, run.request(files=(write_pair(tmp_path / "pair"),)))
    with pytest.raises(RefusedError, match="does not know the token"):
        Remote(site.url, "wrong", lambda *_: None).call(values, values.request())
    (tmp_path / "pair/deals.csv").write_text(FILES["deals.csv"].replace("A,100", "A,-1"))
    with pytest.raises(BadInputError) as refusal:
        remote(site, "operator").call(run, run.request(files=(tmp_path / "pair",)))
    assert refusal.value.details[0].startswith("pair/deals.csv")


def test_a_page_has_a_thousand_rows_and_its_csv_has_them_all(site):
    get, path = site.client("viewer").get, f"/api/v1/intraday/PAIRTR?date={FRIDAY}"
    instants = 9 * 3600 // 5 + 1
    page, last = get(path).json(), get(f"{path}&offset={instants - 1}&limit=5").json()
    assert (len(page["rows"]), page["total"], len(last["rows"])) == (1000, instants, 1)
    download = get(f"{path}&format=csv")
    assert download.headers["content-disposition"].startswith('attachment; filename="intraday.csv"')
    assert len(download.text.splitlines()) == 1 + instants


@pytest.mark.parametrize(
    ("method", "path", "options", "status"),
    [
        ("GET", "/nowhere", {}, 404),
        ("GET", "/values?since=2026-02-30", {}, 422),
        ("GET", "/values?sinse=2026-02-01", {}, 422),
        ("GET", "/stream?index=NOPE", {}, 404),
        ("GET", "/stream?after=999999", {}, 404),
        ("DELETE", "/values", {}, 405),
        ("POST", "/releases", {"content": "{", "headers": {"Content-Type": "application/json"}}, 422),
        ("POST", "/closes", {"json": {"date": "2026-03-20"}}, 409),
        ("POST", "/loads", {"data": {"files": "deals.csv"}}, 422),
        ("POST", "/loads", {"files": [("files", ("../deals.csv", "x"))]}, 422),
        ("POST", "/loads", {"files": [("files", ("a.csv", "x")), ("files", ("a.csv", "y"))]}, 422),
    ],
)
def test_every_error_has_one_shape(site, method, path, options, status):
    response = site.client("operator").request(method, f"/api/v1{path}", **options)
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert response.json().keys() == {"status", "code", "message", "details"}


def test_a_check_names_files_as_the_caller_did(site):
    files = [("files", ("сделки.csv", FILES["deals.csv"]))]
    form = {"board": ["AAAA=main", "BBBB=other"]}
    checked = site.client("operator").post("/api/v1/checks", files=files, data=form).json()
    assert checked["files"][0]["file"] == "сделки.csv"


def test_a_feed_request_is_recorded_once_and_a_bad_row_is_refused_alone(site):
    store, client = site.gateway.store, site.client("feed")
    before, rows = store.log.last(), [deal(1, NOON, price=99.07), deal(2, NOON, "NOPE"), deal(3, NOON)]
    first, again, other = (
        client.post("/api/v1/feed/deals", json=body, headers={"Idempotency-Key": "k"})
        for body in (rows, rows, [deal(4, NOON)])
    )
    assert (first.json()["accepted"], [refusal["row"] for refusal in first.json()["refusals"]]) == (2, [1])
    assert (again.json(), other.status_code) == (first.json(), 409)
    ((actor, command),) = commands(store, RecordDeals, before)
    assert (actor, command.batch.deal, command.batch.price_e8[0]) == ("feed", ("1", "3"), 9_907_000_000)
    assert len([text for text in alerts(store, "refused_message") if "unknown bond" in text]) == 1


def test_quotes_come_over_http_too(site):
    quote = {"time": NOON, "bond": "A", "bid": "99.5", "ask": "100.5"}
    moment = site.client("feed").post("/api/v1/feed/quotes", json=quote).json()["moment"]
    ((_, command),) = commands(site.gateway.store, RecordQuotes, moment - 1)
    assert list(command.batch.bid_e8) == [9_950_000_000]


@pytest.mark.parametrize(
    "body",
    [b"\xff", b"{", b"[" * 10**5, b"1" * 5000, b'{"bond": "\\ud800"}', b"[null]", b'{"price": NaN}'],
    ids=range(7),
)
def test_an_unreadable_body_is_refused_with_its_reason(site, body):
    before = site.gateway.store.log.last()
    assert site.client("feed").post("/api/v1/feed/deals", content=body).json()["code"] == "bad_input"
    assert deal_numbers(site.gateway.store, before) == []


def test_a_deal_of_a_day_that_has_not_begun_is_refused(site):
    refusal = site.client("feed").post("/api/v1/feed/deals", json=deal(1, "2099-03-16T12:00:00")).json()
    assert refusal["details"] == ["time: 2099-03-16 has not begun"]


def test_a_repeat_of_a_day_that_is_over_corrects_nothing_and_a_change_does(site):
    store, thursday = site.gateway.store, "2026-03-12T12:00:00"
    before = store.log.last()
    site.client("feed").post(
        "/api/v1/feed/deals", json=[deal(1, thursday, "A"), deal(2, thursday, "B", "99")]
    )
    assert deal_numbers(store, before) == [2]
    assert [event.bonds for event in events(store, TapeCorrected)] == [("B",)]
    text = site.client("viewer").get("/metrics").text
    figures = {
        sample.name: sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert (figures["kupon_ready"], figures["kupon_open_corrections"], figures["kupon_inbox_depth"]) == (
        1,
        1,
        0,
    )
