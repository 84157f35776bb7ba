"""An indexed bond's face, which the exchange's files give day by day."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

from kupon_bonds.coupons import SLACK
from kupon_bonds.versions import adds_up
from kupon_contracts.facts import Action, Bond, Cashflow

_NEXT_SESSION = dt.timedelta(4)


def changes(
    bond: Bond,
    faces: Mapping[dt.date, Decimal],
    rows: Sequence[Cashflow],
    actions: Sequence[Action],
    *,
    is_recorded: bool = False,
) -> Iterator[Action]:
    """A `face` action for each day on which the face is not what the schedule and earlier actions leave."""
    given = {action.date: action for action in actions if action.action == "face"}
    stated = {day: action.value for day, action in given.items() if action.value and not action.cancelled}
    principal = [row for row in rows if row.kind == "principal"]
    # With no schedule the recorded face may be net of repayments, and a larger one is then no indexation.
    has_grown = bool(principal or not bond.schedule_note) and any(face > bond.face for face in faces.values())
    if not (stated or has_grown or _is_indexed_down(bond, faces, principal, is_recorded)):
        return
    for day, face in sorted(faces.items()):
        since = max((date for date in stated if date <= day), default=dt.date.min)
        left = stated.get(since, bond.face) - _due(principal, since, day)
        is_repaying = face < left and _is_near_instalment(day, principal)
        if face != left and not is_repaying and day not in given:
            stated[day] = face
            yield Action(subject=bond.bond, date=day, action="face", value=face)


def unexplained(
    bond: Bond, faces: Mapping[dt.date, Decimal], rows: Sequence[Cashflow], actions: Sequence[Action]
) -> list[tuple[dt.date, str]]:
    """A warning, with its day, if the face has fallen and nothing says whether it was repaid or lost."""
    if any(a.action in ("face", "redeemed", "written_off") and not a.cancelled for a in actions):
        return []
    return [
        (
            day,
            f"{bond.bond}: the exchange's face on {day} is {faces[day]:f}, but its schedule leaves {left:f}, "
            "which is used; load the instalment that was repaid, or a `face` action if none was",
        )
        for day, left in _shortfalls(bond, faces, [row for row in rows if row.kind == "principal"])[:1]
    ]


def _shortfalls(
    bond: Bond, faces: Mapping[dt.date, Decimal], principal: Sequence[Cashflow]
) -> list[tuple[dt.date, Decimal]]:
    """The days on which the face is below what a trusted schedule leaves, each with what it leaves."""
    lower = sorted(day for day, face in faces.items() if 0 < face < bond.face and not bond.schedule_note)
    lefts = ((day, bond.face - _due(principal, dt.date.min, day)) for day in lower)
    return [
        (day, left)
        for day, left in lefts
        if faces[day] < left and not adds_up([faces[day]], left) and not _is_near_instalment(day, principal)
    ]


def _is_indexed_down(
    bond: Bond, faces: Mapping[dt.date, Decimal], principal: Sequence[Cashflow], is_recorded: bool
) -> bool:
    """No repayment lowers a face session after session, or lowers what a whole schedule adds up to."""
    days = [day for day, _ in _shortfalls(bond, faces, principal)]
    before = dict(pairwise(sorted(faces, reverse=True)))
    falls = [day for day in days if day in before and faces[day] < faces[before[day]]]
    if any(later - day <= _NEXT_SESSION for day, later in pairwise(falls)):
        return True
    ahead = [row.amount or Decimal(0) for row in principal if days and row.date > days[-1]]
    return is_recorded and bool(ahead) and adds_up(ahead, faces[days[-1]])


def _due(principal: Sequence[Cashflow], after: dt.date, through: dt.date) -> Decimal:
    return sum((row.amount or Decimal(0) for row in principal if after < row.date <= through), Decimal(0))


def _is_near_instalment(day: dt.date, principal: Sequence[Cashflow]) -> bool:
    """The exchange lowers the face from the record date, some days before it pays."""
    return any(abs(row.date - day) <= SLACK for row in principal)


def known_since(
    faces: Mapping[dt.date, Decimal], earlier: Sequence[Action], made: Sequence[Action]
) -> dt.date | None:
    """The first day that the files give, if the face has grown by then: all the growth falls on that day."""
    first = next((action for action in made if action.action == "face"), None)
    if first is None or first.date > min(faces) or any(action.action == "face" for action in earlier):
        return None
    return first.date
