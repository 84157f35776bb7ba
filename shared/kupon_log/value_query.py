"""The query for published closes, in plain SQL, so that it runs with SQLAlchemy and without."""

import datetime as dt
from typing import Literal, TypedDict

from kupon_contracts.sessions import HOURS

_SESSION_RANKS = " ".join(
    f"WHEN '{name}' THEN {rank}"
    for rank, name in enumerate(sorted(HOURS, key=lambda name: HOURS[name].closes))
)
_FILTERS = {
    "index": '"index" = :index',
    "family": "family = :family",
    "session": "session = :session",
    "since": "date >= :since",
    "until": "date <= :until",
}
_REVISIONS = {
    "all": "TRUE",
    "first": "revision = 1 AND NOT withdrawn",
    "latest": """NOT withdrawn AND NOT EXISTS (
        SELECT 1 FROM index_values AS later
        WHERE later."index" = shown."index" AND later.date = shown.date AND later.session = shown.session
            AND later.moment <= :through AND (later.moment, later.seq) > (shown.moment, shown.seq))""",
}


class ValueFilter(TypedDict, total=False):
    """None leaves a condition out. `since` and `until` are inclusive."""

    family: str | None
    since: dt.date | None
    until: dt.date | None
    session: str | None
    revision: Literal["latest", "first", "all"]
    """Only "all" shows withdrawals."""
    newest_first: bool
    limit: int | None
    offset: int


def value_query(
    columns: list[str], through: int, index: str | None, asked: ValueFilter
) -> tuple[str, dict[str, object]]:
    """The closes up to a moment, by index and then in time: the statement and its parameters."""
    if unknown := asked.keys() - ValueFilter.__optional_keys__:
        raise TypeError(f"values cannot be searched by {', '.join(sorted(unknown))}")
    named: dict[str, object] = {"index": index, **asked}
    given = {name: named[name] for name in _FILTERS if named.get(name) is not None}
    conditions = [
        "moment <= :through",
        _REVISIONS[asked.get("revision", "latest")],
        *(_FILTERS[n] for n in given),
    ]
    way, limit = "DESC" if asked.get("newest_first") else "ASC", asked.get("limit")
    listed = ", ".join(f'"{column}"' for column in columns)
    statement = f"""SELECT {listed} FROM index_values AS shown WHERE {" AND ".join(conditions)}
        ORDER BY "index", date {way}, CASE session {_SESSION_RANKS} END {way}, revision {way}
        LIMIT :limit OFFSET :offset"""
    page = {"limit": 2**31 - 1 if limit is None else limit, "offset": asked.get("offset", 0)}
    return statement, {"through": through, **given, **page}
