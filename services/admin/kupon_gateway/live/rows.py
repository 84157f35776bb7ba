"""A feed's rows: from JSON to columnar batches, where a bad row does not stop the others."""

import datetime as dt
import json
from collections.abc import Sequence
from typing import NamedTuple

from kupon_contracts.tape import Deals, Quotes
from kupon_intake.tape.live_rows import LiveKind, Refusal, read_rows
from kupon_market.facade import rows_of
from kupon_refdata.refdata import RefData


class Refused(NamedTuple):
    reason: str
    text: str
    """What was refused, as JSON where it was that."""
    row: int | None = None
    """Its position among the rows given, from 0."""
    rows: int = 1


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


def split(
    kind: LiveKind, rows: Sequence[object], refdata: RefData, today: dt.date
) -> tuple[list[Deals | Quotes], list[Refused], tuple[Refusal, ...]]:
    """Splits rows into the batches to record, the refusals, and warnings about rows in those batches."""
    read = read_rows(kind, rows, refdata.bonds, refdata.calendar)
    refused = [Refused(cause, _as_json(rows[at]), at) for at, cause in read.refusals]
    for batch in read.batches:
        if batch.date > today:
            reason = f"time: {batch.date} has not begun"
            refused.append(Refused(reason, batch.model_dump_json(), rows=rows_of(batch)))
    return [batch for batch in read.batches if batch.date <= today], refused, read.doubts


def _as_json(row: object) -> str:
    try:
        return json.dumps(row, ensure_ascii=False)
    except RecursionError:
        return "…"
