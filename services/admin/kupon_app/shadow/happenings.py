"""What happened in our base on a day, as its closes tell: where to look when that day's return differs."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from kupon_app.app import App
from kupon_app.operation import Reply
from kupon_audit.i18n import N_, _
from kupon_contracts.events import ClosePublished
from kupon_contracts.values import Close, Line
from kupon_log.tables import ValueRow

_NAMED = 3
Kind = Literal[
    "extra_day",
    "new_base",
    "coupon",
    "principal",
    "carried_price",
    "resumed_price",
    "stated_price",
    "not_calculated",
    "prices",
]


class Happening(Reply):
    kind: Kind
    date: dt.date
    bonds: tuple[str, ...] = ()
    text: str


class BaseHistory:
    def __init__(self, app: App, rows: Sequence[ValueRow]) -> None:
        """`rows` are one index's main closes, in order."""
        self._app = app
        self._rows = {row.date: row for row in rows}
        self._close = lru_cache(maxsize=2)(self._load)

    def between(self, since: dt.date, until: dt.date) -> tuple[Happening, ...]:
        """After the close of one day that both series have, up to the close of the next."""
        found = []
        for day in (day for day in self._rows if since < day <= until):
            if day < until:
                text = f"we have a close on {day}, and the published series has none"
                found.append(Happening(kind="extra_day", date=day, text=text))
            if close := self._close(day):
                found += list(self._events(close)) or _largest_move(close)
        return tuple(found)

    def _load(self, day: dt.date | None) -> Close | None:
        if day not in self._rows:
            return None
        events = self._app.store.cache.events(
            ClosePublished, subject=self._rows[day].base, day=day, newest_first=True
        )
        return next((event.close for _row, event in events if event.close.session == "main"), None)

    def _events(self, close: Close) -> Iterator[Happening]:
        day, lines = close.date, close.lines
        if close.state != "calculated":
            yield Happening(
                kind="not_calculated", date=day, text=f"our value is not calculated, but {close.state}"
            )
            return
        before = self._close(close.previous_date)
        carried = {line.bond for line in before.lines if line.basis == "carried"} if before else set()
        resumed = [line for line in lines if line.basis == "new" and line.bond in carried]
        if close.base_effective and close.previous_date and close.base_effective > close.previous_date:
            yield _new_base(close, before)
        groups: tuple[tuple[Kind, str, list[Line]], ...] = (
            ("coupon", N_("a coupon of {bonds}"), [line for line in lines if line.coupon]),
            ("principal", N_("principal repaid by {bonds}"), [line for line in lines if line.principal]),
            (
                "carried_price",
                N_("a carried price for {bonds}"),
                [line for line in lines if line.basis == "carried"],
            ),
            ("resumed_price", N_("a new price after a carried one for {bonds}"), resumed),
            (
                "stated_price",
                N_("a stated price for {bonds}"),
                [line for line in lines if line.basis == "stated"],
            ),
        )
        total = sum(map(_opening_worth, lines)) or Decimal(1)
        for kind, words, group in groups:
            if group:
                bonds = tuple(line.bond for line in sorted(group, key=_opening_worth, reverse=True))
                share = 100 * sum(map(_opening_worth, group)) / total
                text = _("{what} ({share:.1f}% of the base)", what=_(words, bonds=_few(bonds)), share=share)
                yield Happening(kind=kind, date=day, bonds=bonds, text=text)


def _new_base(close: Close, before: Close | None) -> Happening:
    new, old = (
        {line.bond: (line.quantity, line.factor) for line in c.lines} if c else {} for c in (close, before)
    )
    changes = {
        N_("in: {bonds}"): sorted(new.keys() - old.keys()),
        N_("out: {bonds}"): sorted(old.keys() - new.keys()),
        N_("resized: {bonds}"): sorted(bond for bond in new.keys() & old.keys() if new[bond] != old[bond]),
    }
    if not old:
        return Happening(kind="new_base", date=close.date, text=f"a new base of {len(new)} bonds")
    what = "; ".join(_(change, bonds=_few(bonds)) for change, bonds in changes.items() if bonds)
    bonds = tuple(bond for changed in changes.values() for bond in changed)
    return Happening(
        kind="new_base",
        date=close.date,
        bonds=bonds,
        text=_("a new base ({what})", what=what or _("the same bonds")),
    )


def _largest_move(close: Close) -> list[Happening]:
    def move(line: Line) -> Decimal:
        return (line.price_pct - line.opening_price_pct) * line.face / 100 * line.quantity * line.factor

    if not (total := sum(map(_opening_worth, close.lines))):
        return []
    line = max(close.lines, key=lambda line: abs(move(line)))
    text = (
        f"only prices moved, most that of {line.bond}: {line.opening_price_pct:f} to {line.price_pct:f}, "
        f"or {10_000 * move(line) / total:+.1f} bp of the index"
    )
    if not move(line):
        return [Happening(kind="prices", date=close.date, text="no price moved")]
    return [Happening(kind="prices", date=close.date, bonds=(line.bond,), text=text)]


def _opening_worth(line: Line) -> Decimal:
    return (
        (line.opening_price_pct * line.opening_face / 100 + line.opening_accrued)
        * line.quantity
        * line.factor
    )


def _few(bonds: Sequence[str]) -> str:
    if len(bonds) > _NAMED:
        return _("{names} and {count:,} more", names=bonds[:_NAMED], count=len(bonds) - _NAMED)
    return ", ".join(bonds)
