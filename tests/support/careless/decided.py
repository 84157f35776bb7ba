"""A second book of what people approved, which shares no code with base management.

Each morning it works out which bonds every base should hold, and holds that against what took effect.
"""

import datetime as dt
from typing import NamedTuple

from kupon_contracts import commands, events
from kupon_contracts.decisions import ReviewRevoked
from kupon_contracts.reviews import Exclude, Review


class Approved(NamedTuple):
    review: Review
    base: str
    effective: dt.date

    @property
    def draft(self):
        return next(draft for draft in self.review.drafts if draft.base == self.base)

    @property
    def leavers(self):
        named = (j.act.bond for j in self.review.judgements if isinstance(j.act, Exclude))
        return {*self.review.excludes, *named}


def holdings(constituents):
    return {c.bond: (c.quantity, c.factor) for c in constituents}


class Decided:
    def __init__(self):
        self.bases = {}
        """As they took effect or were restated: by base, then by first day."""
        self.revoked = set()
        self._latest, self._awaited, self._exclusions, self._before = {}, [], [], {}
        self._first_day = self._closed = None

    def in_force(self, code):
        return self.bases[code][max(self.bases[code])] if code in self.bases else None

    def follow(self, command, caused, refdata):
        is_refused = any(isinstance(event, events.CommandRefused) for event in caused)
        if isinstance(command, commands.AmendReview | commands.DeclineReview | commands.RevokeReview):
            self._void(None if is_refused else command.review)
        morning = None
        for event in (*caused, None):
            if morning and (event is None or isinstance(event, events.SessionOpened | events.SessionClosed)):
                self._check_morning(morning, refdata)
                morning = None
            match event:
                case events.SessionOpened(date=day, session=session):
                    self._first_day = self._first_day or day
                    morning = day if session == "morning" else None
                    self._before = {code: self.in_force(code) for code in self.bases}
                case events.SessionClosed(prices=prices) if prices.session == "main":
                    self._closed = prices.date
                case events.ReviewProposed(review=review):
                    self._void(review.id)
                    self._latest[review.id] = review
                case events.ReviewDeclined() if not morning:  # What lapses in the morning had no approval.
                    self._void(event.id)
                case ReviewRevoked(in_force=True):
                    self.revoked.add(event.id)
                    self._exclusions = [each for each in self._exclusions if each.review.id != event.id]
                case events.ReviewApproved():
                    self._awaited += (
                        Approved(self._latest[event.id], b, event.effective) for b in event.bases
                    )
                case events.BaseTookEffect(base=base):
                    assert morning or event.restatement, "a base took effect within a day"
                    self.bases.setdefault(base.base, {})[base.effective] = base

    def _void(self, name):
        self._awaited = [each for each in self._awaited if each.review.id != name]

    def _check_morning(self, day, refdata):
        running = [
            code
            for rules in refdata.definitions(day)
            for code in refdata.start_dates(rules, self._first_day)
            if not refdata.has_ended(rules, code, day)
        ]
        due = [each for each in self._awaited if each.effective <= day]
        self._awaited = [each for each in self._awaited if each not in due]
        self._exclusions += (each for each in due if each.review.kind == "exclusion")
        for code in running:
            self._check_base(code, day, [each for each in due if each.base == code], refdata)

    def _check_base(self, code, day, due, refdata):
        before, now = self._before.get(code), self.in_force(code)
        whole = [each for each in due if each.review.kind in ("scheduled", "full", "supplied")]
        last = max(reversed(whole), key=lambda each: each.effective, default=None)
        if not (last or before):
            assert now is None, f"a base took effect that nobody approved: {code} on {day}"
            return
        assert now is not None, f"an approved base did not take effect: {code} on {day}"
        approved = holdings(last.draft.constituents if last else before.constituents)
        since = last.review.formation if last else self._closed
        named = {name for name, review in self._latest.items() if code in review.bases}
        named |= {each.review.id for each in self._exclusions if each.base == code}
        # An exclusion also reaches the bases that it does not name.
        reaching = (each for each in self._exclusions if each.base == code or each.review.id not in named)
        leavers = {
            bond
            for each in reaching
            if each.review.family == now.family and since < each.effective
            for bond in each.leavers
        }
        held = holdings(now.constituents)
        assert held.keys() == approved.keys() - leavers, (
            f"the base in force is not the one approved: {code} on {day} has {sorted(held)}, "
            f"and should have {sorted(approved.keys() - leavers)}"
        )
        spreads = refdata.edition(now.family, day).definition.extraordinary.redistribute_up_to_pct
        if not leavers.intersection(approved) and (last or not spreads):
            assert held == approved, f"the quantities in force are not those approved: {code} on {day}"
