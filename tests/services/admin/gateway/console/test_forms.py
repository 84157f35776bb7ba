import re
from html import unescape

import pytest

from support.console import story
from support.console.story import DEALS, RIGHT_DEAL, Person, text_of
from support.server import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with story.market(tmp_path_factory.mktemp("forms")) as site:
        site.gateway.users.add("both", ["operator", "approver"], site.password)
        yield site


@pytest.fixture(scope="module")
def operator(site):
    return Person(site, "operator")


@pytest.fixture(scope="module")
def approver(site):
    return Person(site, "approver")


def open_review(person, **fields):
    return person.send("/reviews", **{"family": "capped", "kind": "full", "reason": "Why"} | fields).url.path


def test_a_check_names_every_problem_by_file_and_row_and_records_nothing(site, operator):
    before = site.gateway.store.log.last()
    rows = f"{DEALS}7,2026-03-02T12:00:00,NOPE,100,1\n8,2026-03-02T12:00:00,A,-1,1\n"
    checked = text_of(operator.send("/upload/check", files={"monday.csv": rows}))
    assert re.search(r"Problems monday.csv, row 2, bond: .* monday.csv, row 3, price: ", checked)
    assert "Record them" not in checked
    refused = operator.send("/upload/record", files={"monday.csv": rows})
    assert refused.status_code == 422
    assert "recorded. monday.csv, row 2, bond: " in text_of(refused)
    assert site.gateway.store.log.last() == before


def test_each_amendment_is_recorded_with_its_author_and_reason(operator, approver):
    review = open_review(operator)
    acts = {
        "Waived outstanding for SMALL": {"act": "waive", "bond": "SMALL", "screen": "outstanding"},
        "Excluded C": {"act": "exclude", "bond": "C", "exit_price_pct": ""},
        "Set the quantity of B to 2,000": {"act": "set_quantity", "bond": "B", "quantity": "2000"},
        "Set the effective date to 2026-03-05": {"act": "set_date", "effective": "2026-03-05"},
    }
    for expected, fields in acts.items():
        page = operator.send(f"{review}/amendments", reason="As agreed", **fields)
        assert f"{expected} operator: As agreed" in text_of(page)
    assert "By approver" in text_of(approver.send(f"{review}/refusal", reason="Too much"))


def test_an_amendment_needs_a_reason_and_the_methodologys_leave(operator):
    amend = f"{open_review(operator)}/amendments"
    assert operator.send(amend, act="exclude", bond="C", reason="  ").status_code == 422
    barred = operator.send(amend, act="waive", bond="DOLLAR", screen="currency", reason="Why")
    assert barred.status_code == 409
    assert "The methodology allows no waiver of currency" in barred.text


def test_a_review_is_approved_only_by_another_person_who_read_its_latest_version(site, approver):
    both = Person(site, "both")
    review = open_review(both, effective="2026-03-10")
    assert "another person must approve it" in both.reads(review)
    assert both.send(f"{review}/approval", version=1).status_code == 409
    both.send(f"{review}/amendments", act="set_quantity", bond="B", quantity="2000", reason="Why")
    assert approver.send(f"{review}/approval").status_code == 422
    assert "amended after you read it" in approver.send(f"{review}/approval", version=1).text
    assert "Decided by approver" in text_of(approver.send(f"{review}/approval", version=2))


def test_an_exclusion_takes_its_bond_and_exit_price(operator):
    review = open_review(operator, kind="exclusion", bond="C", exit_price_pct="97.5")
    assert "Excluded C, at 97.5" in operator.reads(review)


def test_a_restatement_whose_figures_moved_since_they_were_read_is_not_published(operator, approver):
    def approve(page):
        basis = re.search(r'name="basis" value="(\d+)"', page.text)[1]
        return approver.send("/restatements/RS-1/approval", basis=basis)

    assert "nothing to restate" in operator.send("/restatements", reason="Why").text
    recorded = operator.send("/upload/record", files={"deals.csv": RIGHT_DEAL}, reason="A slip")
    assert "CAPPED 2026-03-02" in text_of(recorded)
    operator.send("/restatements", reason="A slip")
    read = approver.get("/restatements/RS-1")
    operator.send("/upload/record", files={"deals.csv": RIGHT_DEAL.replace("105", "107.5")})
    refreshed = approve(read)
    assert "Nothing was published" in refreshed.text
    assert "104.00 103.00" in text_of(refreshed)
    assert "Last close 104.00" in operator.reads("/indices/CAPPED")
    assert "The new revisions are published." in approve(refreshed).text
    assert "Last close 103.00" in operator.reads("/indices/CAPPED")
    register = operator.get("/api/v1/register?section=decision").json()["rows"]
    assert [(row["person"], row["act"]) for row in register if row["subject"] == "RS-1"] == [
        ("operator", "restatement_proposed"),
        ("approver", "restatement_refreshed"),
        ("approver", "restatement_approved"),
    ]


def test_a_held_close_is_released_at_the_stated_price_and_under_the_policy_by_two(operator, approver):
    form = {"base": "GIVEN", "date": "2026-03-02", "reason": "The arranger's price"}
    assert operator.send("/releases", **form).status_code == 409
    approver.send("/policy", releases="true", reason="Audit")
    assert "Once another person approves" in operator.reads("/")
    proposed = operator.send("/releases", **form, **{"price:UNPRICED": "100,0"}).url.path
    assert f"Awaiting approval: {proposed.removeprefix('/changes/')}" in operator.reads("/")
    approver.send(f"{proposed}/approval")
    today = operator.reads("/")
    assert "is held from" not in today
    assert "GIVEN total return 100.00" in today
    weights = operator.reads("/indices/GIVEN?tab=weights")
    assert "The sector Toys 2 100.00 100.00 0.00 I-B B 1 50.00 55.00 5.00" in weights


def test_a_pro_forma_keeps_its_answer_across_tabs_until_it_is_worked_out_again(operator):
    verdicts = unescape(
        re.search(r'href="([^"]+)">Verdicts', operator.get("/pro-forma?family=capped").text)[1]
    )
    operator.send("/upload/record", files={"issuers.csv": "issuer,name,kind\nI-DOLLAR,Renamed,corporate\n"})
    assert "DOLLAR Dollar" in operator.reads(verdicts)
    assert "DOLLAR Renamed" in operator.reads("/pro-forma?family=capped&tab=verdicts")


def test_a_check_is_started_from_its_page_and_followed_there(site, operator):
    def result(check, **form):
        address = operator.send(f"/checks/{check}", **form).url.path
        return eventually(lambda: "<progress" not in (page := operator.get(address)).text and text_of(page))

    assert "The log is whole." in result("verify")
    assert "The replay agrees with the log." in result("replay")
    published = {"theirs.csv": "index,date,value\nCAPPED,2026-02-27,100\nCAPPED,2026-03-02,50\n"}
    assert "1 of 2 closes differ" in result("reconcile", files=published)
    rules = site.client("viewer").get("/api/v1/families/capped").json()["toml"]
    assert "Nothing was recorded. Bases were formed afresh" in result("what-if", files={"capped.toml": rules})
    failed = result("what-if", files={"capped.toml": "base = "})
    assert "not valid TOML" in failed and "kupon-" not in failed


def test_a_log_with_the_demos_issuers_is_labelled_as_made_up(operator):
    operator.send("/upload/record", files={"issuers.csv": "issuer,name,kind\nDEMO-HY001,Demo,corporate\n"})
    assert "Demo data, made up." in operator.reads("/reviews")
