"""A market for a day's work at the console, small enough to work out on paper.

PLAIN holds ALPHA, BETA and GAMMA, a million bonds each, all at 100 with a face of 1000, and opens at 100.
DELTA was in it too, until its issuer's default of 2 March had it excluded from 3 March.
BETA owes a coupon of 73 on 5 March, which has accrued at 0.20 a day. The last close is that of 4 March.
On that day ALPHA's one deal was typed as 70 for 100, which raised an alert.

    2 March   100 × 4072.4 / 4071.8 = 100.01
    3 March   100.01 × 3072.6 / 3072.4 = 100.02
    4 March   100.02 × 2772.8 / 3072.6 = 90.26, and with the right price 100.02 × 3072.8 / 3072.6 = 100.03
    5 March   90.26 × 2773 / 2772.8 = 90.27, and if the coupon is missed 90.26 × 2700 / 2772.8 = 87.89
"""

from contextlib import contextmanager

from kupon_app.app import App
from kupon_app.ingest.deliveries import FilesToRecord
from kupon_app.ingest.run import run
from support.console.story import DEALS, MARKUP, TABS
from support.gateway import served
from support.server import stack

FORMULA = f"=1+1 {MARKUP}"
"""What a spreadsheet would calculate, and a page would run."""
INN = "7700000001"

RULES = """
base = "PLAIN"
title = { en = "Plain bonds", ru = "Простые облигации" }
index = [{ code = "PLAIN" }]
timetable = { months = [2, 5, 8, 11], formation_day = 16, review_day = 16 }
screen = [
  { rule = "no_default", clause = "1" },
  { rule = "outstanding", clause = "2", at_least = 500_000_000, waivable = "yes" },
]
ground = [{ on = "default", response = "remove" }]
"""
_BONDS = {"ALPHA": INN, "BETA": "7700000002", "GAMMA": "7700000003", "DELTA": "7700000004", "SMALL": INN}
_NAMES = ("ПАО «Северный берёзовый лес»", "ООО «Бета»", FORMULA, "АО «Дельта»")
_DAYS = ("2026-02-16", "2026-02-27", "2026-03-02", "2026-03-03")
_FILES = {
    "plain.toml": RULES,
    "issuers.csv": "issuer,name,kind\n"
    + "".join(f"770000000{at},{name},corporate\n" for at, name in enumerate(_NAMES, 1)),
    "bonds.csv": "bond,isin,issuer,currency,face,quantity,listed,maturity,day_count\n"
    + "".join(
        f"{bond},RU000A10000{at},{issuer},RUB,1000,{1000 if bond == 'SMALL' else 10**6},2025-03-05,"
        f"{'2027-03-05' if bond == 'BETA' else '2029-01-15'},act/365\n"
        for at, (bond, issuer) in enumerate(_BONDS.items(), 1)
    ),
    "cashflows.csv": "bond,kind,date,amount,start,rate\n"
    "BETA,coupon,2026-03-05,73,2025-03-05,7.3\nBETA,coupon,2027-03-05,73,2026-03-05,7.3\n"
    "BETA,principal,2027-03-05,1000,,\n",
    "actions.csv": "subject,date,action\n7700000004,2026-03-02,default\n",
    "prices.csv": "date,bond,price\n" + "".join(f"{day},{bond},100\n" for day in _DAYS for bond in _BONDS),
    "deals.csv": f"{DEALS}17,2026-03-04T12:00:00,ALPHA,70,10\n18,2026-03-04T12:30:00,BETA,100,10\n",
    "opening.csv": "index,date,value\nPLAIN,2026-02-27,100\n",
}


def record(folder):
    """Returns the data folder, which tests may copy."""
    (folder / "input").mkdir()
    for name, text in _FILES.items():
        (folder / "input" / name).write_text(text)
    with stack(folder / "data") as store:
        run(App(store, "operator"), FilesToRecord(files=[folder / "input"]))
    return folder / "data"


@contextmanager
def opened(data):
    with stack(data) as store, served(store, traced=True) as site:
        yield site


def keep_busy(site):
    """One act of each kind, with FORMULA wherever a person types. Returns the moment of the correction."""

    def act(name, path, **fields):
        answer = site.client(name).post(f"/api/v1{path}", json=fields)
        assert answer.status_code == 200, (path, answer.text)
        return answer.json()

    why = {"reason": FORMULA}
    site.gateway.users.add("leaver", ["viewer"])
    site.gateway.users.remove("leaver")
    alert = site.client("operator").get("/api/v1/alerts").json()["rows"][0]
    act("operator", "/alerts/acknowledgements", alerts=[alert["position"]], remark=FORMULA)
    correction = act("operator", "/deals/amendments", date="2026-03-04", deal="17", price=100, **why)[
        "moment"
    ]
    act("operator", "/restatements", **why)
    act("approver", "/restatements/approve")
    disputed = {"index": "PLAIN", "date": "2026-03-04", "revision": 1}
    act("compliance", "/complaints", complainant=FORMULA, text=FORMULA, **disputed)
    act("compliance", "/complaints/CP-1/answers", finding="upheld", answer=FORMULA, restatement="RS-1")
    act("operator", "/ratings", subject=INN, agency="ACRA", grade="BB(RU)", date="2026-03-05", **why)
    act("operator", "/payments", bond="BETA", kind="coupon", due="2026-03-05", amount=0, **why)
    act("operator", "/reviews", family="plain", kind="full", **why)
    act("operator", "/reviews/RV-3/amendments", act={"act": "exclude", "bond": "GAMMA"}, **why)
    act("approver", "/reviews/RV-3/approval")
    act("operator", "/indices/PLAIN/life", step="suspend", date="2026-03-10", **why)
    act("approver", "/changes/CH-1/approval")
    act("operator", "/indices/PLAIN/life", step="resume", date="2026-03-12", **why)
    act("compliance", "/policy", second_person=["editions"], **why)
    return correction


def pages(correction):
    """At least one address of each page, once `keep_busy` is done and a check has run."""
    acts = ("default", "cure", "payment", "rating", "deal", "cancellation", "withdrawal", "index")
    return [
        *("/", "/clock", "/alerts", "/sign-in", "/search", "/search?q=ru000", "/upload", "/acts"),
        *(f"/acts/{act}" for act in (*acts, "edition?family=plain")),
        *(f"/bonds/BETA?tab={tab}" for tab in ("overview", "payments", "events", "deals", "history")),
        *("/bonds/DELTA", "/bonds/GAMMA", "/bonds/SMALL", "/issuers/7700000003", f"/issuers/{INN}?history=1"),
        *(f"/indices/PLAIN?tab={tab}" for tab in TABS),
        *("/reviews", "/reviews/RV-2", "/reviews/RV-3?tab=verdicts", "/pro-forma?family=plain&tab=bases"),
        *("/corrections", f"/corrections/{correction}", "/restatements", "/restatements/RS-1"),
        *("/changes", "/changes/CH-1", "/changes/CH-2"),
        *("/explain", "/explain?index=PLAIN", "/explain?index=PLAIN&bond=ALPHA"),
        *("/notices", "/notices/late-values", "/notices/CH-1", "/checks", "/checks/1"),
        *("/register", "/register/access", "/complaints", "/complaints/new", "/complaints/CP-1"),
        *(
            "/log?bond=BETA",
            f"/log/commands/{correction}",
            "/api-reference",
            "/api-reference?group=complaints",
        ),
    ]
