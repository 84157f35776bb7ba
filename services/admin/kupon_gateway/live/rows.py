"""A feed's rows: from JSON to columnar batches, with each bad row refused on its own."""

import datetime as dt
import json
from collections.abc import Container, Sequence
from typing import Literal, NamedTuple

from kupon_contracts.tape import Deals, Quotes
from kupon_intake.feed import read_deals, read_quotes
from kupon_market.facade import rows_of

Kind = Literal["deals", "quotes"]
KINDS: tuple[Kind, ...] = ("deals", "quotes")


class Refused(NamedTuple):
    reason: str
    text: str
    """What was refused, as JSON where it was that."""
    row: int | None = None
    """Its position among the rows given, from 0."""
    rows: int = 1


class Sorted(NamedTuple):
    batches: list[Deals | Quotes]
    refused: list[Refused]


def parsed(data: bytes) -> list[object]:
    """One row, or a list of them. Raises ValueError with a reason that is fit to show."""
    try:
        # A price never passes through a float.
        found = json.loads(data.decode(), parse_float=str)
        if b"\\u" in data:
            json.dumps(found, ensure_ascii=False).encode()
    except UnicodeError:
        raise ValueError("it is not text in UTF-8") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON: {error.msg} at character {error.pos}") from None
    except (ValueError, RecursionError):
        raise ValueError("its JSON is nested too deep, or holds an overlong number") from None
    return found if isinstance(found, list) else [found]


def sort(kind: Kind, rows: Sequence[object], bonds: Container[str], today: dt.date) -> Sorted:
    feed = (read_deals if kind == "deals" else read_quotes)(rows, bonds)
    refused = [Refused(cause, _as_json(rows[at]), at) for at, cause in feed.refusals]
    for batch in feed.batches:
        if batch.date > today:
            reason = f"time: {batch.date} has not begun"
            refused.append(Refused(reason, batch.model_dump_json(), rows=rows_of(batch)))
    return Sorted([batch for batch in feed.batches if batch.date <= today], refused)


def _as_json(row: object) -> str:
    try:
        return json.dumps(row, ensure_ascii=False)
    except RecursionError:
        return "…"
