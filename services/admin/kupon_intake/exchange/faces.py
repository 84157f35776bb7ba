"""An indexed bond's face, which the exchange's files give day by day."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from kupon_bonds.coupons import SLACK
from kupon_contracts.facts import Action, Bond, Cashflow


def changes(
    bond: Bond, faces: Mapping[dt.date, Decimal], rows: Sequence[Cashflow], actions: Sequence[Action]
) -> Iterator[Action]:
    """A `face` action for each day on which the face is not what the schedule and earlier actions leave."""
    given = {action.date: action for action in actions if action.action == "face"}
    stated = {day: action.value for day, action in given.items() if action.value and not action.cancelled}
    principal = [row for row in rows if row.kind == "principal"]
    # With no schedule the recorded face may be net of repayments, and a larger one is then no indexation.
    has_grown = bool(principal or not bond.schedule_note) and any(face > bond.face for face in faces.values())
    if not (stated or has_grown):
        return
    for day, face in sorted(faces.items()):
        since = max((date for date in stated if date <= day), default=dt.date.min)
        left = stated.get(since, bond.face) - sum(
            row.amount or 0 for row in principal if since < row.date <= day
        )
        # The exchange lowers the face from the record date, some days before it pays.
        is_repaying = face < left and any(abs(row.date - day) <= SLACK for row in principal)
        if face != left and not is_repaying and day not in given:
            stated[day] = face
            yield Action(subject=bond.bond, date=day, action="face", value=face)


def known_since(
    faces: Mapping[dt.date, Decimal], earlier: Sequence[Action], made: Sequence[Action]
) -> dt.date | None:
    """The first day that the files give, if the face has grown by then: all the growth falls on that day."""
    first = next((action for action in made if action.action == "face"), None)
    if first is None or first.date > min(faces) or any(action.action == "face" for action in earlier):
        return None
    return first.date
