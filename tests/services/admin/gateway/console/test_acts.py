"""The day's acts, through their forms and the command line. `support.console.desk` has the figures."""

import json
import re

import pytest

from support.cli import kupon
from support.console import desk
from support.console.desk import INN, RULES
from support.console.story import Person, text_of

pytestmark = pytest.mark.slow

COUPON = {"bond": "BETA", "kind": "coupon", "due": "2026-03-05"}
DEAL = {"date": "2026-03-04", "deal": "17"}
LARGER = RULES.replace("500_000_000", "500_000")
PREVIEWS = [
    ("default", {"subject": "7700000002", "date": "2026-03-05"}, "Leaving: BETA"),
    ("payment", COUPON | {"amount": "0"}, "PLAIN 90.27 87.89"),
    # 90.26 × (2700 + 36.5) / 2772.8
    ("payment", COUPON | {"amount": "36.5", "paid": "2026-03-05"}, "PLAIN 90.27 89.08"),
    (
        "default",
        {"subject": "BETA", "date": "2062-03-05"},
        "Check the date: 2062-03-05 is far from 2026-03-04",
    ),
    ("cure", {"subject": "DELTA", "date": "2026-03-05"}, "It changes no value of that close"),
    ("rating", {"subject": INN, "agency": "ACRA", "grade": "A(RU)", "date": "2026-03-05"}, "grade A(RU)"),
    ("deal", DEAL | {"price": "100"}, "PLAIN 2026-03-04 90.26 100.03"),
    ("cancellation", DEAL, "PLAIN 2026-03-04 90.26 100.03"),
    ("withdrawal", {"table": "actions", "key": "7700000004, 02.03.2026"}, "cancelled no cancelled yes"),
    ("index", {"index": "PLAIN", "step": "suspend", "date": "2026-03-05"}, "PLAIN 90.27 no value"),
    ("edition", {"toml": LARGER}, "screen[outstanding].at_least 500000000 500000"),
]


@pytest.fixture(scope="module")
def unchanged(desk_copy):
    with desk.opened(desk_copy()) as site:
        yield site


@pytest.fixture(scope="module")
def operator_in(unchanged):
    people = {language: Person(unchanged, "operator") for language in ("en", "ru")}
    people["ru"].client.headers["Accept-Language"] = "ru"
    return people


@pytest.fixture(scope="module")
def site(desk_copy):
    """Each test that records here keeps to rows of its own."""
    with desk.opened(desk_copy()) as site:
        yield site


@pytest.mark.parametrize(("act", "fields", "expected"), PREVIEWS)
def test_a_form_shows_its_effect_and_records_nothing_without_a_reason(
    unchanged, operator_in, act, fields, expected
):
    operator, log = operator_in["en"], unchanged.gateway.store.log
    before = log.last()
    assert expected in text_of(operator.send(f"/acts/{act}/preview", **fields))
    refused = operator.send(f"/acts/{act}", **fields, reason=" ")
    assert refused.status_code == 422 and "Give a reason" in refused.text
    assert log.last() == before


@pytest.mark.parametrize(
    ("act", "fields", "expected"),
    [
        ("default", {"subject": "NOPE", "date": "2026-03-05"}, "Нет ни облигации, ни эмитента NOPE."),
        ("cure", {"subject": "BETA", "date": "2026-03-05"}, "У BETA нет дефолта на 05.03.2026 или ранее"),
        (
            "payment",
            COUPON | {"due": "2026-04-06", "amount": "0"},
            "У BETA нет выплаты (купон) с датой 06.04.2026",
        ),
        ("payment", COUPON | {"amount": "много"}, "сумма: нужно число"),
        ("payment", COUPON | {"amount": "36,5"}, "для поступивших денег нужна дата поступления"),
        ("deal", DEAL | {"deal": "99", "price": "1"}, "Сделки 99 за 04.03.2026 нет."),
        ("deal", DEAL | {"price": "70,0"}, "Сделка 17 уже записана именно так."),
        (
            "withdrawal",
            {"table": "cashflows", "key": "BETA"},
            "Строк с таким началом в таблице «график выплат»: 3.",
        ),
        (
            "index",
            {"index": "PLAIN", "step": "resume", "date": "2026-03-05"},
            "расчёт PLAIN не приостановлен",
        ),
        ("edition", {"toml": "base = "}, "некорректный TOML"),
    ],
)
def test_a_slip_is_named_in_russian(operator_in, act, fields, expected):
    refused = operator_in["ru"].send(f"/acts/{act}/preview", **fields)
    assert 400 < refused.status_code < 500
    assert expected in text_of(refused) and "kupon-" not in text_of(refused)


def test_a_withdrawn_rating_leaves_the_bonds_page_and_stays_in_its_history(site):
    operator = Person(site, "operator")
    operator.send(
        "/acts/rating", subject="SMALL", agency="Expert RA", grade="ruA", date="2026-03-06", reason="News"
    )
    assert "ruA" in operator.reads("/bonds/SMALL?tab=events")
    operator.send("/acts/withdrawal", table="ratings", key="SMALL, Expert RA", reason="Another bond's")
    assert "ruA" not in operator.reads("/bonds/SMALL?tab=events")
    assert re.search("cancelled yes Another bond.* ruA News", operator.reads("/bonds/SMALL?tab=history"))


def test_a_suspension_waits_for_a_second_person(site):
    operator, approver = Person(site, "operator"), Person(site, "approver")
    proposed = operator.send(
        "/acts/index", index="PLAIN", step="suspend", date="2026-03-20", reason="No trading"
    )
    name = re.search(r"CH-\d+", proposed.text)[0]
    assert f"{name} An index&#39;s life, PLAIN open operator: No trading" in approver.reads("/")
    assert site.client("viewer").get(f"/notices/{name}").status_code == 404
    assert "Decided by approver" in text_of(approver.send(f"/changes/{name}/approval"))
    assert "2026-03-20" in approver.reads(f"/notices/{name}")


def test_an_edition_that_is_announced_late_shows_in_the_register(site):
    """The high-yield rules want three working days' notice, and this one is in force the next day."""
    operator = Person(site, "operator")
    rules = site.client("viewer").get("/api/v1/families/high-yield").json()["toml"]
    recorded = operator.send(
        "/acts/edition", toml=rules.replace("200_000_000", "300_000_000"), reason="Agreed"
    )
    assert "A new edition of high-yield is in force from 2026-03-05" in text_of(recorded)
    late = site.client("compliance").get("/api/v1/register?section=late").json()["rows"]
    assert [(row["act"], row["subject"]) for row in late] == [("notice_late", "ED-1")]
    assert late[0]["particulars"].endswith("due by 2026-03-02")


def test_all_open_alerts_are_acknowledged_at_once(site):
    operator = Person(site, "operator")
    through = re.search(r'data-through="(\d+)"', operator.get("/alerts").text)[1]
    operator.send("/alerts/acknowledgements", alerts="", through=through, remark="Seen to")
    assert "No alert needs anyone." in operator.reads("/")
    assert "Seen to operator" in operator.reads("/alerts")


def test_under_the_policy_an_edition_and_a_correction_are_previewed_as_approved_and_then_wait(site):
    operator, approver = Person(site, "operator"), Person(site, "approver")
    assert "also on: corrections, editions." in text_of(
        approver.send("/policy", editions="true", corrections="true", reason="Audit")
    )
    default = {"table": "actions", "key": "7700000004"}
    for act, fields in (("edition", {"toml": LARGER}), ("withdrawal", default)):
        assert "A second person has to approve it." in operator.send(f"/acts/{act}/preview", **fields).text
        name = re.search(
            r"Proposed as (CH-\d+)", text_of(operator.send(f"/acts/{act}", **fields, reason="Why"))
        )[1]
        assert "declined" in text_of(approver.send(f"/changes/{name}/refusal", reason="No"))
    waiting = operator.send("/acts/default", subject="GAMMA", date="2026-03-03", reason="Late news")
    assert "Proposed as" in waiting.text
    assert (
        "default" not in operator.reads("/bonds/GAMMA?tab=events").partition("Defaults and other events")[2]
    )
    assert "at_least = 500000000" in operator.reads("/acts/edition?family=plain").replace("&#34;", "")
    laxer = approver.send("/policy", reason="Laxer")
    assert laxer.url.path.startswith("/changes/CH-")
    assert "second person corrections, editions → second person none" in text_of(laxer)


def test_the_command_line_previews_records_and_takes_the_register(site):
    def there(*arguments, exits=0):
        return kupon(
            *arguments, exits=exits, env={"KUPON_URL": site.url, "KUPON_TOKEN": site.token("operator")}
        )

    effect = json.loads(
        there("index", "terminate", "PLAIN", "--date", "2026-03-05", "--preview", "--json").stdout
    )
    assert effect["closes"] == [{"index": "PLAIN", "without": "90.27", "with_it": None, "basis_points": None}]
    assert "nothing is recorded" in there("withdraw", "actions", "7700000004", "--preview").stdout
    there(
        "record", "payment", "BETA", "coupon", "--due", "2027-03-05", "--amount", "0", "--reason", "Told so"
    )
    rows = there("register", "--since", "2026-01-01", "--until", "2199-01-01", "--csv").stdout.splitlines()
    assert rows[0].startswith("time,person,act,subject,reason,approver,")
    assert ",operator,facts_recorded,BETA,Told so,," in rows[-1]
