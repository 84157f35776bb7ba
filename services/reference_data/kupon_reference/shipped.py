"""The calendar, the hours and the definitions that come with Kupon, as the facts that begin a log."""

import csv
import datetime as dt
import tomllib
from decimal import Decimal
from importlib.resources import files

from kupon_contracts.definition import Definition
from kupon_contracts.facts import CalendarDay, Edition, Fact, SessionHours
from kupon_contracts.sessions import HOURS


def shipped_definitions() -> dict[str, str]:
    """Each family's TOML text."""
    folder = files("kupon_reference") / "definitions"
    families = sorted(f.name.removesuffix(".toml") for f in folder.iterdir() if f.name.endswith(".toml"))
    return {family: (folder / f"{family}.toml").read_text(encoding="utf-8") for family in families}


def shipped_facts() -> list[Fact]:
    calendar = (files("kupon_reference") / "calendar.csv").read_text(encoding="utf-8")
    days = [CalendarDay.model_validate(row) for row in csv.DictReader(calendar.splitlines())]
    tables = (tomllib.loads(text, parse_float=Decimal) for text in shipped_definitions().values())
    hours = (
        SessionHours(since=dt.date(1900, 1, 1), session=name, **at._asdict()) for name, at in HOURS.items()
    )
    return [*days, *hours, *(Edition(definition=Definition.model_validate(table)) for table in tables)]
