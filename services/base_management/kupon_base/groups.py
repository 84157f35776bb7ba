"""Sorts the bonds that passed into groups by horizon, and keeps each group's largest."""

from collections.abc import Iterable
from decimal import Decimal

from kupon_base.screens.screening import Screening
from kupon_base.timetable import last_day_in_force
from kupon_bonds.dates import add_months
from kupon_contracts.definition import Definition
from kupon_contracts.rules import Group
from kupon_contracts.sentences import (
    Sentence,
    say,
)


class Grouping:
    def __init__(self, definition: Definition, at: Screening) -> None:
        self._at = at
        self.groups = definition.group or (Group(name="all", bases=definition.bases),)
        timetable = definition.timetable
        # People may bring the effective date forward. The last day is still counted from the scheduled
        # date, or it would be the last day of the old base.
        scheduled = max(at.effective, at.refdata.calendar.roll(add_months(at.formation.replace(day=1), 1)))
        is_scheduled = timetable is not None and at.formation.month in timetable.months
        start = scheduled if is_scheduled else at.effective
        self.last_day = (
            last_day_in_force(timetable, start, at.refdata.calendar) if timetable else at.effective
        )

    def group_of(self, bond: str) -> Group | None:
        horizon = self._at.schedule(bond).horizon(self._at.formation)
        for group in self.groups:
            over, up_to = group.over_months, group.up_to_months
            long_enough = over is None or horizon is None or horizon > add_months(self.last_day, over)
            short_enough = up_to is None or (horizon and horizon <= add_months(self.last_day, up_to))
            if long_enough and short_enough:
                return group
        return None

    def sort(self, bonds: Iterable[str]) -> tuple[dict[str, list[str]], dict[str, Sentence]]:
        """Each group's bonds, and why each of the others is left out."""
        members: dict[str, list[str]] = {group.name: [] for group in self.groups}
        left_out = {}
        for bond in bonds:
            if group := self.group_of(bond):
                members[group.name].append(bond)
            else:
                horizon = self._at.schedule(bond).horizon(self._at.formation)
                left_out[bond] = say(
                    "in_no_group",
                    "its horizon, {horizon}, is in no group as counted from {date}",
                    horizon=horizon or say("perpetual", "perpetual"),
                    date=self.last_day,
                )
        for group in self.groups:
            if group.keep and len(members[group.name]) > group.keep:
                ranked = sorted(members[group.name], key=self.rank)
                members[group.name] = sorted(ranked[: group.keep])
                reason = say(
                    "not_among_largest",
                    "not among the {count} largest, then most liquid, of the group {group}",
                    count=group.keep,
                    group=group.name,
                )
                left_out |= dict.fromkeys(ranked[group.keep :], reason)
        return members, left_out

    def rank(self, bond: str) -> tuple[Decimal, int, str]:
        """Largest first, then most liquid. Turnover · deals⁴ orders bonds exactly as the liquidity L does."""
        activity = self._at.activity(*self._at.previous_quarter, money=True)
        liquidity = activity.tie_break_turnover_cents[bond] * activity.tie_break_deals[bond] ** 4
        return -self._at.outstanding(bond), -liquidity, bond
