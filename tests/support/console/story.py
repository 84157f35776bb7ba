"""A market small enough to work out on paper, and a signed-in client.

CAPPED holds A, B and C, of 3, 1 and 1 million bonds at 100. The cap of 40% makes that 40, 30 and 30.
SMALL fails the waivable screen on size, and DOLLAR the one on currency, which nobody may waive.
On 2 March A trades at 110, so CAPPED closes at 100 × (0.4 × 1.1 + 0.6) = 104. The right price was 105: 102.
GIVEN holds B and UNPRICED in equal parts, and is held, since UNPRICED has no price on 2 March.
"""

import re
from contextlib import contextmanager

from kupon_app.app import App
from kupon_app.ingest.deliveries import FilesToRecord
from kupon_app.ingest.run import run
from support.gateway import served
from support.server import stack

MARKUP = "<img src=x onerror=alert(1)> & <b>Sons</b>"
DEALS = "deal,time,bond,price,quantity\n"
RIGHT_DEAL = f"{DEALS}1,2026-03-02T12:00:00,A,105,10\n"

_CAPPED = """
base = "CAPPED"
index = [{ code = "CAPPED" }]
prices = { rule = "last_deals", count = 1 }
publication = { every_seconds = 5 }
timetable = { months = [2, 5, 8, 11], formation_day = 16, review_day = 16 }
screen = [
  { rule = "currency", clause = "1", currency = "RUB" },
  { rule = "outstanding", clause = "2", at_least = 500_000_000, waivable = "yes" },
]
cap = { unit = "issuer", steps = [{ limit_pct = 40 }] }
"""
_GIVEN = """
base = "GIVEN"
index = [{ code = "GIVEN" }]
limit = [{ of = "issuer", limit_pct = 55 }, { of = "sector", limit_pct = 100 }]
"""
_BONDS = {
    "A": ("RUB", 3_000_000),
    "B": ("RUB", 1_000_000),
    "C": ("RUB", 1_000_000),
    "SMALL": ("RUB", 100_000),
    "DOLLAR": ("USD", 1_000_000),
    "UNPRICED": ("RUB", 1_000),
}
_FILES = {
    "capped.toml": _CAPPED,
    "given.toml": _GIVEN,
    "issuers.csv": "issuer,name,kind,sector\n"
    + "".join(f"I-{bond},{MARKUP if bond == 'A' else bond.title()},corporate,Toys\n" for bond in _BONDS),
    "bonds.csv": "bond,issuer,currency,face,quantity,listed,maturity,day_count\n"
    + "".join(
        f"{bond},I-{bond},{currency},1000,{quantity},2025-01-15,2029-01-15,act/365\n"
        for bond, (currency, quantity) in _BONDS.items()
    ),
    "prices.csv": "date,bond,price\n"
    + "".join(f"{day},{bond},100\n" for day in ("2026-02-16", "2026-02-27") for bond in list(_BONDS)[:-1]),
    "deals.csv": f"{DEALS}1,2026-03-02T12:00:00,A,110,10\n",
    "bases.csv": "base,effective,bond,quantity\nGIVEN,2026-03-02,B,1000\nGIVEN,2026-03-02,UNPRICED,1000\n",
    "opening.csv": "index,date,value\nCAPPED,2026-02-27,100\nGIVEN,2026-02-27,100\n",
}


@contextmanager
def market(folder, time_source=None, **settings):
    (folder / "input").mkdir()
    for name, text in _FILES.items():
        (folder / "input" / name).write_text(text)
    with stack(folder / "data") as store:
        run(App(store, "operator"), FilesToRecord(files=[folder / "input"]))
        with served(store, time_source, **settings) as site:
            yield site


class Person:
    """Sends the console's forms as a browser without scripts would."""

    def __init__(self, site, name):
        self.client = site.browser(follow_redirects=True)
        page = self.client.post("/sign-in", data={"name": name, "password": site.password})
        self.csrf = re.search(r'name="csrf" value="([^"]+)"', page.text)[1]

    def get(self, address):
        return self.client.get(address)

    def send(self, address, files=None, **fields):
        sent = [("files", (name, text.encode())) for name, text in (files or {}).items()]
        return self.client.post(address, data={"csrf": self.csrf, **fields}, files=sent or None)

    def reads(self, address):
        response = self.get(address)
        assert response.status_code == 200, text_of(response)
        return text_of(response)


def text_of(response):
    """The page without its tags, still escaped."""
    return " ".join(re.sub(r"<[^>]*>", " ", response.text).split())


def restate_and_open_a_review(site):
    """RS-1 is approved; RS-2, for a late deal in C, is proposed; RV-3 is open."""
    operator, approver = site.client("operator"), site.client("approver")

    def correct(rows):
        operator.post("/api/v1/loads", files={"files": ("deals.csv", rows)}, data={"reason": MARKUP})
        operator.post("/api/v1/restatements", json={"reason": MARKUP}).raise_for_status()

    correct(RIGHT_DEAL)
    approver.post("/api/v1/restatements/approve", json={}).raise_for_status()
    correct(f"{DEALS}2,2026-03-02T13:00:00,C,99,10\n")
    opening = {"family": "capped", "kind": "full", "reason": MARKUP}
    operator.post("/api/v1/reviews", json=opening).raise_for_status()
    return operator.get("/api/v1/corrections").json()["rows"][0]["correction"]


TABS = ("charts", "closes", "constituents", "weights", "bases", "rules")
LISTS_FOR_ALL = ("/", "/alerts", "/reviews", "/pro-forma", "/notices", "/notices/late-values")
LISTS_FOR_STAFF = ("/corrections", "/restatements", "/explain", "/upload", "/log")


def pages_for_all():
    return [
        *LISTS_FOR_ALL,
        *(f"/indices/{index}?tab={tab}" for index in ("CAPPED", "GIVEN") for tab in TABS),
        *(
            f"{proposal}tab={tab}"
            for proposal in (
                "/reviews/RV-1?",
                "/reviews/RV-2?",
                "/reviews/RV-3?",
                "/pro-forma?family=capped&",
            )
            for tab in ("changes", "verdicts", "bases")
        ),
        "/notices/RV-1",
        "/notices/RS-1",
    ]


def pages_for_staff(correction):
    return [
        *LISTS_FOR_STAFF,
        f"/corrections/{correction}",
        "/restatements/RS-1",
        "/restatements/RS-2",
        "/explain?index=CAPPED",
        "/explain?index=CAPPED&revision=1",
        "/explain?index=CAPPED&time=12:30",
        "/explain?index=CAPPED&bond=A",
        "/explain?index=CAPPED&date=2026-02-27",
        "/explain?index=GIVEN&date=2026-03-02",
        "/log/commands/2",
        "/log/base/1",
    ]
