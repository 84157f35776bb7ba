"""What has happened to a bond, and what that says of a promised payment: whether and when it was made."""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal
from operator import attrgetter

from kupon_bonds._contexts import total
from kupon_bonds.calendar import Calendar
from kupon_bonds.coupons import SLACK
from kupon_contracts.facts import Action, Cashflow, Payment

NEVER = dt.date.max
DEFAULTS = ("default", "technical_default")


def nearest_due(record: Payment, dates: Iterable[dt.date]) -> dt.date | None:
    """The date that a record is about. People often give the working day on which it fell due."""
    near = (date for date in dates if abs(date - record.due) <= SLACK)
    return min(near, key=lambda date: (abs(date - record.due), date), default=None)


class History:
    """`actions` are those on the bond and on its issuer; `records`, the money known to have been paid."""

    def __init__(
        self, bond: str, actions: Iterable[Action], records: Sequence[Payment], calendar: Calendar
    ) -> None:
        self.bond, self.records, self.calendar = bond, records, calendar
        self.actions = sorted(actions, key=attrgetter("date"))
        self.defaults = [action for action in self.actions if action.action in DEFAULTS]
        self.faces = [(a.date, a.value) for a in self.actions if a.action == "face" and a.value]
        """The outstanding face, on each day for which it is stated."""
        self._cures = [action for action in self.actions if action.action == "cured"]

    def default_over(self, day: dt.date) -> tuple[Action | None, dt.date]:
        """The default that is uncured when a payment of that date falls due, and when the payment is made."""
        falls_due = self.calendar.roll(day) if self.defaults else day
        for default in self.defaults:
            # A cure of the bond alone pays what the bond then owes, and leaves its issuer in default.
            own_from = default.date if default.subject == self.bond else day
            cures = (c.date for c in self._cures if c.subject != self.bond or c.date >= own_from)
            cured = next((cure for cure in cures if cure >= default.date), NEVER)
            if default.date <= falls_due < cured:
                return default, cured
        return None, day

    def repaid(self, instalments: Sequence[Cashflow], before: dt.date) -> list[Decimal]:
        """How much of each instalment came before that day. Money recorded on the day itself counts too."""
        dates, recorded = [row.date for row in instalments], dict[dt.date | None, list[Decimal]]()
        for record in (record for record in self.records if record.kind == "principal"):
            parts = recorded.setdefault(nearest_due(record, dates), [])
            parts += [record.amount] if record.paid and record.paid <= before else []
        return [
            total(recorded[row.date])
            if row.date in recorded
            else (row.amount if self.default_over(row.date)[1] < before else None) or Decimal(0)
            for row in instalments
        ]
