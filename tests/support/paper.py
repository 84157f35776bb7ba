"""An input folder whose every value can be worked out on paper.

Its bonds pay no coupon and A and B are of one size, so the index moves as the sum of their prices.
"""

import csv
import datetime as dt
import io
from decimal import Decimal

from kupon_app.ingest import close as closing
from kupon_app.ingest import deliveries
from kupon_app.ingest import load as loading
from kupon_app.ingest import run as running
from kupon_app.values import closes as values

RULES = """
base = "{base}"
[[index]]
code = "{base}TR"
[timetable]
months = [2, 5, 8, 11]
formation_day = 15
review_day = 15
[[screen]]
rule = "currency"
clause = "1"
currency = "RUB"
[[screen]]
rule = "outstanding"
clause = "2"
at_least = 500_000_000
waivable = "yes"
[disclosure]
values = {{ minutes_after_close = 60 }}
scheduled = {{ days_before = 11 }}
extraordinary = {{ days_before = 1 }}
edition = {{ working_days_before = 3 }}
one_edition_a_quarter = true
"""
ISSUER_NAME = "=[red]Acme[/red]"
PRICES = {
    "2026-02-16": ("80", "80"),
    "2026-02-27": ("90", "70"),
    "2026-03-02": ("92", "72"),
    "2026-03-03": ("96", "72"),
    "2026-03-04": ("96", "80"),
}
VALUES = {
    "2026-02-27": Decimal(100),
    "2026-03-02": Decimal(100) * (92 + 72) / (90 + 70),
    "2026-03-03": Decimal(100) * (96 + 72) / (90 + 70),
    "2026-03-04": Decimal(100) * (96 + 80) / (90 + 70),
}
DEALS = "deal,time,bond,price,quantity"


def write(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def paper(folder, through="2026-03-04", bases=("PAPER",)):
    """Reviewed on 16 February, taken over at 100 on the 27th, and in force from 2 March."""
    write(folder / "issuers.csv", "issuer,name,kind", f"I,{ISSUER_NAME},corporate")
    sizes = (("A", "RUB", 10**6), ("B", "RUB", 10**6), ("SMALL", "RUB", 10**5), ("DOLLAR", "USD", 10**6))
    write(
        folder / "bonds.csv",
        "bond,issuer,currency,face,quantity,listed,maturity,day_count",
        *(f"{bond},I,{money},1000,{size},2025-01-15,2027-03-04,act/365" for bond, money, size in sizes),
    )
    write(folder / "opening.csv", "index,date,value", *(f"{base}TR,2026-02-27,100" for base in bases))
    for base in bases:
        write(folder / f"{base.lower()}.toml", RULES.format(base=base))
    write(
        folder / "deals.csv",
        DEALS,
        "3,2026-02-16 12:00:00,SMALL,50,10",
        *(
            f"{number},{day} 12:00:00,{bond},{price},10"
            for day, prices in PRICES.items()
            for number, bond, price in zip((1, 2), "AB", prices, strict=True)
            if day <= through
        ),
    )
    return folder


def run(app, folder, **options):
    return running.run(app, deliveries.FilesToRecord(files=[folder], **options))


def load(app, *files, **options):
    return loading.load(app, loading.LoadRequest(files=files, **options))


def close(app, day, **options):
    return closing.close(app, closing.CloseRequest(date=day, **{"without_data": True} | options))


def closes(app, index="PAPERTR", **options):
    rows = values.values(app, values.ValuesRequest(index=index, **options)).rows
    return {str(row.date): row.value for row in rows}


def rows_of(file):
    return list(csv.DictReader(io.StringIO(b"".join(file.chunks).decode())))


def day(text):
    return dt.date.fromisoformat(text)
