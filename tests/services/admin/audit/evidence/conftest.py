"""One small log, with hostile names, a restatement and a live day, and the evidence made from it."""

import datetime as dt
from types import SimpleNamespace

import pytest

from kupon_audit.evidence.making import make
from kupon_audit.explain.models import Question
from kupon_contracts.commands import ApproveReview, OpenReview
from kupon_contracts.facts import Issuer
from kupon_contracts.reviews import Exclude
from kupon_log.heads import own_public_key
from support.markets import Market, at, bond, coupons, deals, edition, opening, quotes, supplied
from support.recorded import on_a_log
from support.restating import restate

FORMULA, MARKUP = "=1+1", "<script>alert(1)</script><b>bold</b>"
DAYS = [dt.date(2026, 3, n) for n in (2, 3, 4, 5, 6)]
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = DAYS
LAST_DEALS = """
base = "PLAIN"
index = [{ code = "TR" }, { code = "CP", kind = "price" }, { code = "GP", kind = "gross" }]
prices = { rule = "last_deals", count = 3 }
publication = { every_seconds = 5 }
"""
QUOTED = 'base = "QUOTED"\nindex = [{ code = "QT" }]\nprices = { rule = "quote_middle" }'


def _market():
    m = Market(
        edition(LAST_DEALS),
        edition(QUOTED),
        bond("A", maturity="2027-03-03"),
        bond(FORMULA, issuer="X"),
        bond("C"),
        Issuer(issuer="X", name=f"=HYPERLINK(1) {MARKUP}"),
        coupons("A", ["2025-09-03", WEDNESDAY, "2026-09-02", "2027-03-03"], 91),
        opening(MONDAY, TR=1000, CP=1000, QT=100),
        supplied("PLAIN", TUESDAY, {"A": 3, FORMULA: 2, "C": 1}),
        supplied("QUOTED", TUESDAY, {"A": 1}),
    )
    for n, date in enumerate(DAYS):
        # The deals in A end in a half step: 100.005, and so on.
        m.do(deals(("=2+2", f"{date}T11:00", FORMULA, 90 + n, 5 + n), (2, f"{date}T11:30", "C", 95, 1)))
        m.advance(at(f"{date}T12:00"))
        m.do(deals(*((3 + k, f"{date}T13:0{k}", "A", f"{100 + n}.0{k % 2}", 1 + k % 2) for k in range(3))))
        m.do(quotes((f"{date}T12:30", "A", 99 + n, f"{100 + n}.25")))
        m.close(date)
        if date == TUESDAY:
            m.do(OpenReview(family="plain", kind="exclusion", acts=[Exclude(bond="C")], reason=MARKUP))
            review = next(r.id for r in m.reviews("exclusion"))
            m.do(ApproveReview(review=review), "approver")
    m.do(deals(("=2+2", f"{WEDNESDAY}T11:00", FORMULA, 99, 7), reason=MARKUP))
    m.correction = len(m.turns)
    restate(m)
    return m


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    market, folder = _market(), tmp_path_factory.mktemp("evidence")
    with on_a_log(market, folder / "data") as store:

        def made(name, subject):
            (folder / f"{name}.zip").write_bytes(make(store, subject))
            return folder / f"{name}.zip"

        files = {code: made(code, Question(index=code, date=THURSDAY)) for code in ("TR", "CP", "GP", "QT")}
        files["RS-1"] = made("RS-1", "RS-1")
        files["first"] = made("first", Question(index="TR", date=THURSDAY, revision=1))
        files["opening"] = made("opening", Question(index="TR", date=MONDAY))
        files["instant"] = made("instant", Question(index="GP", date=THURSDAY, time=dt.time(13, 1)))
        store.archive()
        assert store.status().archived_through == len(market.turns)
        files["archived"] = made("archived", Question(index="TR", date=THURSDAY))
        key = own_public_key(store.settings)
    return SimpleNamespace(
        market=market,
        files=files,
        key=key,
        data=folder / "data",
        day=THURSDAY,
        markup=MARKUP,
        formula=FORMULA,
    )
