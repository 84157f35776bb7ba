"""Warns of a constituent's price that jumps, once a day for each bond."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised
from kupon_contracts.sentences import say, worded
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Line
from kupon_index.state import IndexState


def price_jumps(
    state: IndexState, definition: Definition, day: dt.date, lines: Iterable[Line], moved: Mapping[str, int]
) -> Iterator[AlertRaised]:
    share = definition.publication.price_jump_pct / 100
    for line in lines:
        was = line.opening_price_pct
        now = price_pct(moved[line.bond]) if line.bond in moved else line.price_pct
        if not (line.face and was and abs(now - was) > share * was):
            continue
        about = f"price_jump/{definition.family}/{day}/{line.bond}"
        if about not in state.alerted:
            change = (100 * (now - was) / was).quantize(Decimal("0.1"))
            text = say(
                "price_jump",
                "On {date} the price of {bond} went from {old} to {new} ({change_pct:+}%).",
                date=day,
                bond=line.bond,
                old=was,
                new=now,
                change_pct=change,
            )
            yield AlertRaised(
                kind="price_jump", at=state.now, about=about, family=definition.family, **worded(text=text)
            )
