"""Every sentence of the services has a code and figures, and only those are compared."""

import datetime as dt
import json
import runpy
from decimal import Decimal

from kupon_contracts.events import CommandRefused, ReviewDeclined, ReviewProposed
from kupon_contracts.message import decode
from kupon_contracts.reviews import Candidate, Review, Verdict
from kupon_contracts.sentences import say, without_sentences, worded
from support.checkout import ROOT

DAY = dt.date(2026, 3, 2)


def test_the_list_of_codes_is_that_of_the_source():
    templates = runpy.run_path(ROOT / "infra/codes.py")["templates"]()
    assert json.loads((ROOT / "contracts/codes.json").read_text("utf-8")) == templates, "run `make contracts`"


def test_figures_keep_their_values_and_come_back_from_the_log_unchanged():
    inner = say("inner", "{bonds:; } on {date}", bonds=["A", "{B}"], date=DAY)
    event = CommandRefused(
        **worded(reason=say("outer", "{what} at {price:,}", what=inner, price=Decimal("1000.50")))
    )
    assert event.reason == "A; {B} on 2026-03-02 at 1,000.50"
    what = {"code": "inner", "figures": {"bonds": ["A", "{B}"], "date": "2026-03-02"}}
    assert event.reason_code == {"code": "outer", "figures": {"what": what, "price": "1000.50"}}
    assert decode(CommandRefused, 1, event.encode()) == event


def proposed(template, days=3, outcome="pass"):
    seen = say("days", template, days=days)
    verdicts = {
        "verdicts": [Verdict("listed", outcome, seen, seen)],
        "verdicts_code": [(seen.coded, seen.coded)],
    }
    dates = dict.fromkeys(("formation", "priced", "effective"), DAY)
    candidates = [Candidate(bond="A", **verdicts)]
    review = Review(
        id="RV-1", family="f", kind="full", bases=(), candidates=candidates, **dates, **worded(cause=seen)
    )
    return without_sentences(ReviewProposed(review=review, version=1))


def test_a_rewording_is_no_difference_and_a_figure_or_an_outcome_is():
    assert proposed("{days} days") == proposed("for {days} days")
    assert proposed("{days} days") != proposed("{days} days", days=4)
    assert proposed("{days} days") != proposed("{days} days", outcome="fail")


def test_a_persons_own_words_are_compared():
    one, other = (
        ReviewDeclined(id="RV-1", family="f", by="approver", reason=why) for why in ("No", "Not yet")
    )
    assert without_sentences(one) != without_sentences(other)
