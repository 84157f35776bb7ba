"""A bond's page, the register and every route, on one market after a busy day. No test here changes it."""

import csv
import datetime as dt
import io
import re
from html import unescape
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import openpyxl
import pytest
from fastapi.routing import iter_route_contexts
from markupsafe import escape

from kupon_app.as_of import moscow_time
from kupon_app.compliance.descriptions import describe
from kupon_app.registry import operations
from kupon_contracts.message import Command
from kupon_contracts.records import RecordAccess
from kupon_contracts.registry import MESSAGES
from kupon_gateway.web import create_web_app
from support.console import desk
from support.console.desk import FORMULA, INN
from support.console.story import MARKUP, Person, text_of
from support.server import eventually


@pytest.fixture(scope="module")
def site(desk_copy):
    with desk.opened(desk_copy()) as site:
        site.browser().post("/sign-in", data={"name": "approver", "password": "a wrong password"})
        site.pages = desk.pages(desk.keep_busy(site))
        Person(site, "operator").send("/checks/verify")
        eventually(lambda: site.gateway.jobs.numbered("1").state == "done")
        yield site


@pytest.fixture(scope="module")
def ask(site):
    def answer(path, **query):
        response = site.client("compliance").get(f"/api/v1{path}", params=query)
        assert response.status_code == 200, response.text
        return response.json() if "json" in response.headers["content-type"] else response

    return answer


@pytest.fixture(scope="module")
def shown(site):
    """Every page, in Russian."""
    client = site.client("operator")
    return {address: client.get(address, headers={"Accept-Language": "ru"}) for address in site.pages}


@pytest.fixture(scope="module")
def acts(ask):
    return [SimpleNamespace(**row) for row in ask("/register")["rows"]]


# Search, and a bond's page


@pytest.mark.parametrize(
    ("query", "codes"),
    [
        ("ru000a100002", ["BETA"]),
        ("RU000А100002", ["BETA"]),
        ("alp", ["ALPHA"]),
        (INN, [INN, "ALPHA", "SMALL"]),
        (f"ИНН {INN}", [INN, "ALPHA", "SMALL"]),
        ("лес березов", [INN, "ALPHA", "SMALL"]),
        ("лес дельта", []),
        ("%_*'", []),
    ],
)
def test_search_takes_an_isin_a_code_an_inn_or_words_of_a_name(ask, query, codes):
    assert [hit["code"] for hit in ask("/search", q=query)["hits"]] == codes


def test_a_whole_isin_leads_straight_to_its_bond(site):
    assert site.client("viewer").get("/search?q=RU000A100004").headers["location"] == "/bonds/DELTA"


def test_a_bond_says_why_it_left_stays_out_or_is_about_to_leave(ask):
    left, out, leaving = (ask("/bond", bond=bond)["memberships"][0] for bond in ("DELTA", "SMALL", "GAMMA"))
    assert (left["state"], left["since"]) == ("left", "2026-03-03")
    assert "default of 7700000004 on 2026-03-02" in left["departure"]["cause"]
    failed = [
        (v["screen"], v["clause"], v["seen"]) for v in out["screening"]["verdicts"] if v["outcome"] == "fail"
    ]
    assert (out["state"], failed) == ("out", [("outstanding", "2", "1,000,000")])
    (coming,) = leaving["coming"]
    assert (leaving["state"], coming["joins"], coming["approved"]) == ("in", False, True)
    assert coming["grounds"]["judgements"][0]["reason"] == FORMULA


def test_a_bonds_prices_show_what_a_restatement_changed(ask):
    last = ask("/bond-prices", bond="ALPHA")["prices"][-1]
    assert (last["date"], float(last["price"]), float(last["first_published"])) == ("2026-03-04", 100, 70)


def test_the_log_is_filtered_by_person_bond_and_day(ask):
    def commands(**filters):
        return [row["type"] for row in ask("/events", stream="commands", **filters)["rows"]]

    assert commands(person="APPROVER") == ["ApproveChange", "ApproveReview", "ApproveRestatement"]
    assert "AmendReview" in commands(bond="GAMMA")
    assert commands(bond="GAMMA", person="compliance") == []
    assert commands(recorded_until=moscow_time().date() - dt.timedelta(2)) == []


def test_an_acknowledged_alert_leaves_today_and_keeps_its_name_and_remark(site, ask):
    every, waiting = ask("/alerts")["rows"], ask("/alerts", open=True)
    (seen,) = (alert for alert in every if alert["acknowledged_by"])
    assert (seen["acknowledged_by"], seen["remark"]) == ("operator", FORMULA)
    assert waiting["total"] == len(every) - 1 and seen not in waiting["rows"]
    assert seen["text"] not in text_of(site.client("viewer").get("/"))
    assert seen["text"] in text_of(site.client("viewer").get("/alerts"))
    for position, status in ((seen["position"], 409), ("commands:1", 404)):
        again = {"alerts": [position], "remark": "Seen"}
        assert (
            site.client("approver").post("/api/v1/alerts/acknowledgements", json=again).status_code == status
        )


# The register


def test_the_register_has_each_act_with_its_person_reason_and_approver(acts):
    typed = [
        (row.person, row.act, row.subject, row.approver, row.outcome) for row in acts if row.reason == FORMULA
    ]
    assert typed[0][:2] == ("operator", "alerts_acknowledged")
    assert typed[1:] == [
        ("operator", "market_data_corrected", "ALPHA", "approver", "approved"),
        ("operator", "restatement_proposed", "RS-1", "approver", "approved"),
        ("approver", "restatement_approved", "RS-1", "approver", "approved"),
        ("compliance", "complaint_recorded", "CP-1", None, "recorded"),
        ("compliance", "complaint_answered", "CP-1", None, "recorded"),
        ("operator", "facts_recorded", INN, None, "recorded"),
        ("operator", "facts_recorded", "BETA", None, "recorded"),
        ("operator", "review_opened", "RV-3", "approver", "approved"),
        ("operator", "review_amended", "RV-3", "approver", "approved"),
        ("approver", "review_approved", "RV-3", "approver", "approved"),
        ("operator", "suspension_proposed", "PLAIN", "approver", "approved"),
        ("approver", "change_approved", "CH-1", "approver", "approved"),
        ("operator", "resumption_proposed", "PLAIN", None, "pending"),
        ("compliance", "policy_set", None, None, "recorded"),
    ]


def test_the_register_has_words_for_every_kind_of_command():
    kinds = {kind for kind in MESSAGES.values() if issubclass(kind, Command)}
    assert kinds - describe.registry.keys() == {RecordAccess}  # Its changes are listed one by one.


def test_the_register_is_narrowed_by_period_section_and_person(ask, acts):
    first, last = (dt.date.fromisoformat(row.time[:10]) for row in (acts[0], acts[-1]))
    assert ask("/register", since=first, until=last)["total"] == len(acts)
    assert ask("/register", until=first - dt.timedelta(1))["total"] == 0
    assert ask("/register", since=last + dt.timedelta(1))["total"] == 0
    judged = ask("/register", section="judgement", person="Approver")["rows"]
    assert [row["particulars"] for row in judged] == ["plain: A full review", "Excluded GAMMA"]


def test_a_complaint_stays_tied_to_the_value_that_it_disputed(site, ask):
    complaint = ask("/complaints/CP-1")
    assert (complaint["about"]["value"], complaint["value_now"]) == ("90.26", "100.03")
    assert [(one["finding"], one["restatement"]) for one in complaint["answers"]] == [("upheld", "RS-1")]
    assert ask("/complaints", open=True)["total"] == 0
    for wrong, status in (
        ({"index": "PLAIN"}, 422),
        ({"received": "2199-01-01"}, 422),
        ({"index": "PLAIN", "date": "2026-03-20"}, 404),
    ):
        fields = {"complainant": "A fund", "text": "Too low"} | wrong
        assert site.client("compliance").post("/api/v1/complaints", json=fields).status_code == status


def test_access_leaves_a_trace_in_the_log_with_no_secret(site, ask, acts):
    traced = [(row.act, row.subject) for row in acts if row.section == "access" and row.moment]
    assert {("sign_in_refused", "approver"), ("token_issued", "operator")} <= set(traced)
    assert [act for act, user in traced if user == "leaver"] == ["user_added", "user_removed"]
    held = {row["user"]: row["until"] for row in ask("/register/access")["rows"]}
    assert held["leaver"] and held["operator"] is None
    operator = site.gateway.users.named("operator")
    secrets = (site.password, "a wrong password", site.token("operator"), operator.password, *operator.tokens)
    log = b"".join(entry.payload for entry in site.gateway.store.log.read("commands", 0)).decode()
    assert "token_issued" in log and not [secret for secret in secrets if secret in log]


# Every route


@pytest.mark.slow
def test_these_tests_visit_every_page(site):
    routes = [
        route for route in iter_route_contexts(create_web_app(site.gateway).routes) if "GET" in route.methods
    ]
    pages = [route for route in routes if not re.match("/(api/|health|metrics|static|.*csv)", route.path)]
    paths = [urlsplit(address).path for address in site.pages]
    assert len(pages) > 30
    assert [page.path for page in pages if not any(map(page.path_regex.match, paths))] == []


@pytest.mark.slow
def test_no_page_has_english_left_in_russian(shown):
    names = "operator|approver|compliance|viewer|feed|leaver|plain|commands|kupon"
    for address, response in shown.items():
        assert (response.status_code, response.headers["content-language"]) == (200, "ru"), address
        page = re.sub(r'(?s)<(code|pre|textarea|article(?=[^>]*lang="en"))\b.*?</\1>', "", response.text)
        said = unescape(" | ".join(re.findall(r'(?:>|(?:aria-label|title|placeholder)=")([^<>"]+)', page)))
        said = re.sub(rf"\b({names})\b", "", said.replace(FORMULA, ""))
        assert not re.findall(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b", said), address


@pytest.mark.slow
def test_a_page_that_was_first_shown_in_russian_is_english_for_the_next_reader(site, shown):
    for address in ("/acts/payment", "/acts/index", "/corrections", "/notices", "/complaints/new"):
        page = text_of(site.client("operator").get(address))
        assert re.findall("[а-яё]+", page, re.IGNORECASE) == ["Русский"], address


@pytest.mark.slow
def test_what_people_typed_stays_text_in_every_page(site, shown):
    assert not [address for address, response in shown.items() if "<img src=x" in response.text]
    assert sum(escape(FORMULA) in response.text for response in shown.values()) > 15


@pytest.mark.slow
def test_what_an_address_holds_stays_text(site):
    odd = quote(f"\"'>{MARKUP}", safe="")
    query = "&".join(
        f"{name}={odd}" for name in ("q", "subject", "bond", "person", "key", "deal", "next", "done")
    )
    addresses = {
        f"{urlsplit(address).path}?{query}" for address in site.pages if not re.search(r"\w/[A-Z\d]", address)
    }
    addresses |= {
        f"/{part}/{odd}" for part in ("bonds", "issuers", "indices", "changes", "complaints", "checks")
    }
    for address in addresses:
        response = site.client("operator").get(address)
        assert response.status_code < 500 and "<img src=x" not in response.text, address


def test_what_people_typed_is_no_formula_in_any_csv(ask):
    needed = {"fact_history": {"subject": "BETA"}, "bond_deals": {"bond": "BETA", "date": "2026-03-04"}}
    cells = []
    for operation in operations().values():
        if (operation.method, operation.kind) == ("GET", "page") and "{index}" not in operation.path:
            path = operation.path.format(review="RV-3")
            text = ask(path, format="csv", **needed.get(operation.name, {})).text
            cells += (cell for row in csv.reader(io.StringIO(text)) for cell in row)
    assert cells.count(f"'{FORMULA}") > 20
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_the_workbook_holds_the_register_and_no_formula(ask, acts):
    book = openpyxl.load_workbook(io.BytesIO(ask("/register/workbook", language="ru").content))
    assert book["Реестр"].max_row == 1 + len(acts)
    assert [cell.value for cell in book["Жалобы"][2]][2:5] == [FORMULA, FORMULA, "PLAIN"]
    assert [row[0].value for row in book["Экспертные суждения"]["C2:C3"]] == [
        "пересмотр открыт",
        "пересмотр изменён",
    ]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_each_user_has_a_language_of_their_own(site):
    assert Person(site, "viewer").send("/language", language="ru").headers["content-language"] == "ru"
    try:
        assert "100,03 04.03.2026" in Person(site, "viewer").reads("/indices/PLAIN")
        assert "100.03 2026-03-04" in Person(site, "approver").reads("/indices/PLAIN")
    finally:
        site.gateway.users.set_language("viewer", "en")
