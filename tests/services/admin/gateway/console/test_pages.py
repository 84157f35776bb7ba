import re
from html import unescape

import pytest
from markupsafe import escape

from kupon_gateway.console.acts import FORMS
from support.console import story
from support.console.story import MARKUP, Person, text_of
from support.gateway import served
from support.server import stack

_STAFF = {"operator", "approver", "compliance"}
_FORMS = {
    "/reviews": {"operator"},
    "/reviews/RV-3/amendments": {"operator"},
    "/reviews/RV-3/approval": {"approver"},
    "/reviews/RV-3/refusal": {"approver"},
    "/restatements": {"operator", "approver", "compliance"},
    "/restatements/RS-2/approval": {"approver"},
    "/restatements/RS-2/refusal": {"approver"},
    "/releases": {"operator", "approver"},
    "/catch-up": {"operator"},
    "/upload/check": {"operator", "approver", "compliance"},
    "/upload/record": {"operator"},
    "/reviews/RV-3/revocation": {"operator", "approver"},
    "/changes/CH-1/approval": {"approver"},
    "/complaints/CP-1/answers": {"approver", "compliance"},
    "/acts/edition": {"operator"},
    **{f"/acts/{act}{step}": {"operator"} for act in FORMS for step in ("", "/preview")},
    **dict.fromkeys(("/acts/edition/preview", "/changes/CH-1/refusal", "/policy", "/complaints"), _STAFF),
    **dict.fromkeys(("/alerts/acknowledgements", "/checks/1/cancellation"), _STAFF),
    **{f"/checks/{check}": _STAFF for check in ("replay", "verify", "what-if", "reconcile")},
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with story.market(tmp_path_factory.mktemp("pages")) as site:
        site.staff_pages = story.pages_for_staff(story.restate_and_open_a_review(site))
        site.pages = [*story.pages_for_all(), *site.staff_pages]
        yield site


@pytest.fixture(scope="module")
def people(site):
    return {name: Person(site, name) for name in ("viewer", "feed", "operator", "approver", "compliance")}


@pytest.fixture(scope="module")
def operator(people):
    return people["operator"]


@pytest.fixture(scope="module")
def shown(site, operator):
    return {address: operator.get(address) for address in site.pages}


def test_every_page_renders_and_says_that_kupon_is_independent(shown):
    for address, response in shown.items():
        assert response.status_code == 200, (address, text_of(response))
        assert "its values are not official" in response.text
        assert not re.search(r"\bNone\b(?![ :])|made up", text_of(response)), address


def test_no_page_has_inline_script_or_style_or_names_another_host(shown):
    for address, response in shown.items():
        tags = " ".join(re.findall(r"<[^>]*>", re.sub(r'"[^"]*&lt;[^"]*"', '""', response.text)))
        assert not re.search(r"<style|<script(?![^>]* src=)|\s(style|on\w+|hx-on[^=]*)=|//", tags), address


def test_markup_in_a_name_or_a_reason_stays_text(shown):
    assert not [address for address, response in shown.items() if "<img src=x" in response.text]
    for address in ("/indices/CAPPED?tab=weights", "/reviews/RV-3?tab=verdicts", "/restatements/RS-2", "/"):
        assert escape(MARKUP) in shown[address].text


def test_every_file_that_a_page_needs_is_served(site, shown):
    files = {file for page in shown.values() for file in re.findall(r'"(/static/[^"]+)"', page.text)}
    assert len(files) > 5
    assert {site.client().get(file).status_code for file in files} == {200}
    assert site.client().get("/static/%2e%2e/page_context.py").status_code == 404


def test_every_download_that_a_page_offers_works(operator, shown):
    pages = ("/", "/indices/CAPPED?tab=charts", "/reviews/RV-3?tab=verdicts", "/log/base/1")
    links = {unescape(to) for page in pages for to in re.findall(r'href="(/api/[^"]+)"', shown[page].text)}
    assert len(links) == 10
    assert {link: operator.get(link).status_code for link in links} == dict.fromkeys(links, 200)


def test_every_page_needs_a_session(site):
    for address in site.pages:
        response = site.client().get(address)
        assert (response.status_code, response.headers["location"].partition("?")[0]) == (303, "/sign-in")


def test_signing_in_leads_back_to_the_page_that_was_asked_for(site):
    browser = site.browser(follow_redirects=True)
    onward = unescape(re.search(r'name="next" value="([^"]*)"', browser.get("/log?stream=base").text)[1])
    page = browser.post("/sign-in", data={"name": "operator", "password": site.password, "next": onward})
    assert page.url == f"{site.url}/log?stream=base"


@pytest.mark.parametrize(
    "onward", ["//elsewhere.invalid", "/\\elsewhere.invalid", "/\t/x", "https://x.invalid"]
)
def test_signing_in_never_leads_to_another_site(site, onward):
    form = {"name": "viewer", "password": site.password, "next": onward}
    assert site.browser().post("/sign-in", data=form).headers["location"] == "/"


def test_a_wrong_password_shows_the_form_again(site):
    response = site.browser().post("/sign-in", data={"name": "viewer", "password": "not it"})
    assert response.status_code == 401
    assert "The name or the password is wrong." in response.text
    assert 'name="password" value=""' in response.text


def test_signing_out_ends_the_session(site):
    person = Person(site, "viewer")
    person.send("/sign-out")
    assert person.get("/").url.path == "/sign-in"
    assert (
        person.client.get("/clock", headers={"HX-Request": "true"})
        .headers["HX-Redirect"]
        .startswith("/sign-in")
    )


def test_a_page_refuses_the_wrong_role_and_names_the_right_one(site, people):
    for name, pages in (("feed", site.pages), ("viewer", site.staff_pages)):
        for address in pages:
            response = people[name].get(address)
            assert response.status_code == 403, (name, address)
            assert "It takes the role" in response.text


def test_a_form_refuses_the_wrong_role_and_a_missing_token(site, people):
    before = site.gateway.store.log.last()
    for address, roles in _FORMS.items():
        for name, person in people.items():
            response = person.client.post(address) if name in roles else person.send(address)
            assert response.status_code == 403, (name, address)
    assert site.gateway.store.log.last() == before


def test_an_act_that_the_role_may_not_take_is_explained(people):
    assert "Amending takes the role operator. Deciding takes the role approver." in people["viewer"].reads(
        "/reviews/RV-3"
    )
    assert "Releasing takes the role approver or operator." in people["compliance"].reads("/")
    assert "takes the role" not in people["approver"].reads("/restatements/RS-2")


def test_today_shows_the_value_the_hold_and_what_awaits_approval(shown):
    today = text_of(shown["/"])
    assert re.search(r"CAPPED total return 102.00 \+2.00 \S+ \S+ 2026-03-02 close rev. 2", today)
    assert "GIVEN is held from the main close of 2026-03-02." in today
    assert "Awaiting approval 2 1 review, 1 restatement" in today


def test_a_restated_close_stands_beside_the_first_published(shown):
    assert '"first": [null, 104.0]' in shown["/indices/CAPPED?tab=charts"].text
    assert '"value": [100.0, 102.0]' in shown["/indices/CAPPED?tab=charts"].text
    assert "104.00 revision 2 RS-1" in text_of(shown["/indices/CAPPED?tab=closes"])


def test_a_weight_that_prices_carried_over_its_cap_is_marked(shown):
    weights = text_of(shown["/indices/CAPPED?tab=weights"])
    assert f"1 40.00 {100 * 42 / 102:.2f} 40.00 above −1.18" in weights
    assert f"I-B B 1 30.00 {100 * 30 / 102:.2f} 40.00 10.59" in weights


def test_a_restatement_gives_each_change_in_basis_points(shown):
    assert f"104.00 102.00 −{10_000 * 2 / 104:.2f} material" in text_of(shown["/restatements/RS-1"])


def test_an_open_restatement_warns_its_approver_of_an_earlier_engine(people, shown, monkeypatch):
    assert "An earlier engine" not in shown["/restatements/RS-2"].text
    monkeypatch.setattr("kupon_app.restatements.queries.is_left_from_an_earlier_engine", lambda *_: True)
    assert "An earlier engine" in people["approver"].reads("/restatements/RS-2")
    assert "An earlier engine" not in people["approver"].reads("/restatements/RS-1")


def test_explain_goes_down_to_the_deal_and_names_the_correction(shown):
    assert re.search(
        r"12:00:00 1 10 105.00 .* counts corrected", text_of(shown["/explain?index=CAPPED&bond=A"])
    )
    assert "1 deal of 2026-03-02 −2.00 0.00 −2.00" in text_of(shown["/explain?index=CAPPED"])


@pytest.mark.parametrize(
    ("query", "bonds"),
    [
        ("show=in", {"A", "B", "C"}),
        ("show=out", {"SMALL", "DOLLAR", "UNPRICED"}),
        ("screen=outstanding", {"SMALL", "UNPRICED"}),
        ("q=sons", {"A"}),
    ],
)
def test_verdicts_can_be_filtered(operator, query, bonds):
    page = operator.get(f"/reviews/RV-3?tab=verdicts&{query}").text
    assert set(re.findall(r'href="/bonds/(\w+)', page)) == bonds


def test_paging_keeps_the_filter_and_repeats_no_entry(operator):
    def entries(page):
        return re.findall(r'href="/log/market/(\d+)"', page)

    first = operator.get("/log?stream=market").text
    second = operator.get(unescape(re.search(r'href="([^"]+)">Next', first)[1])).text
    numbers = [int(number) for number in entries(first) + entries(second)]
    assert len(numbers) > 50
    assert numbers == list(range(numbers[0], numbers[0] - len(numbers), -1))


@pytest.mark.parametrize(
    ("address", "status", "expected"),
    [
        ("/indices/NOPE", 404, "There is no index NOPE."),
        ("/indices/CAPPED?tab=nope", 404, "There is no tab nope."),
        ("/reviews/RV-99", 404, "There is no review RV-99."),
        ("/reviews?offset=-1", 422, "offset"),
        ("/explain?index=CAPPED&date=2026-02-30", 422, "date"),
        ("/explain?index=CAPPED&bond=SMALL", 404, "SMALL is not among the bonds"),
        ("/log/base/x", 422, "seq"),
        ("/nowhere", 404, "There is no page at this address."),
    ],
)
def test_a_bad_address_gets_a_page_that_says_why(operator, address, status, expected):
    response = operator.get(address)
    assert response.status_code == status
    assert expected in text_of(response)
    assert "Sign out" in response.text


@pytest.mark.slow
def test_an_empty_platform_shows_every_page_and_the_way_to_begin(tmp_path):
    with stack(tmp_path, "log") as store, served(store) as site:
        operator = Person(site, "operator")
        tabs = (f"/indices/RUCEU?tab={tab}" for tab in story.TABS)
        for address in (*story.LISTS_FOR_ALL, *story.LISTS_FOR_STAFF, *tabs):
            operator.reads(address)
        assert "No market data yet" in operator.reads("/")
        assert "Nothing to explain yet" in operator.reads("/explain?index=RUCEU")
