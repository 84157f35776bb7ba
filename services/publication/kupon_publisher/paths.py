"""The name of every file on the site. Funds' programs rely on these, so none may change."""

import datetime as dt
import re
from hashlib import sha256

LANGUAGES = ("en", "ru")
MANIFEST = "manifest.json"
NOTICES = "notices.json"
STREAM = "stream/index.json"
TOP_LEVEL = frozenset(
    {*LANGUAGES, MANIFEST, NOTICES, "index.html"}
    | {"assets", "bases", "constituents", "data", "manifests", "restatements", "stream"}
)
"""Anything else in the site's folder is the administrator's, and is left alone."""

_LONGEST_NAME_BYTES = 150


def name_of(code: str) -> str:
    """A code is typed text, and may hold a slash. Such a character becomes `~` and its bytes in hex."""
    name = re.sub(r"^\.|[^\w.-]", lambda found: "~" + found[0].encode().hex("~"), code)
    fits = len(name.encode()) <= _LONGEST_NAME_BYTES
    return name if fits else f"{name[:24]}~~{sha256(code.encode()).hexdigest()[:16]}"


def month_of(day: dt.date | None) -> str:
    return f"{day:%Y-%m}" if day else "undated"


def month_manifest(month: str) -> str:
    return f"manifests/{month}.json"


def series(index: str) -> str:
    return f"data/{name_of(index)}.csv"


def bases(base: str) -> str:
    return f"bases/{name_of(base)}/history.csv"


def announced(base: str) -> str:
    return f"bases/{name_of(base)}/announced.csv"


def constituents(base: str, kind: str, day: dt.date | None = None) -> str:
    """With no day, the latest."""
    return f"constituents/{name_of(base)}/" + (f"{day.year}/{day}-{kind}.csv" if day else f"{kind}.csv")


def restated(notice: str) -> str:
    return f"restatements/{name_of(notice)}.csv"


def stream_page(number: int) -> str:
    return f"stream/{number:06}.jsonl"


# Pages. Each stands under every language's folder.


def index_page(index: str) -> str:
    return f"indices/{name_of(index)}.html"


def rules_page(family: str) -> str:
    return f"rules/{name_of(family)}.html"


def notice_page(notice: str) -> str:
    return f"notices/{name_of(notice)}.html"


def notices_page(year: int | None = None) -> str:
    return f"notices-{year}.html" if year else "notices.html"


def factsheet_page(index: str, month: str) -> str:
    return f"factsheets/{name_of(index)}/{month}.html"
