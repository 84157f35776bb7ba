"""The smallest market with a story: two discount bonds in equal quantities, three days, one wrong price."""

import csv
import io

FIRST = {"2026-02-03": 100 * (91 + 111) / (90 + 110), "2026-02-04": 100 * (93 + 113) / (90 + 110)}
RESTATED = FIRST | {"2026-02-03": 100 * (90 + 111) / (90 + 110)}

_FILES = {
    "pair.toml": 'base = "PAIR"\n[[index]]\ncode = "PAIRTR"',
    "opening.csv": "index,date,value\nPAIRTR,2026-02-02,100",
    "issuers.csv": "issuer,name,kind\nMADE,Made up,corporate",
    "bonds.csv": "bond,issuer,currency,face,quantity,listed,maturity,day_count\n"
    "A,MADE,RUB,1000,5000,2025-01-10,2028-01-10,ACT/365\nB,MADE,RUB,1000,5000,2025-01-10,2029-01-10,ACT/365",
    "cashflows.csv": "bond,kind,date,amount\nA,principal,2028-01-10,1000\nB,principal,2029-01-10,1000",
    "bases.csv": "base,effective,bond,quantity\nPAIR,2026-02-03,A,5000\nPAIR,2026-02-03,B,5000",
    "prices.csv": "date,bond,price\n2026-02-02,A,90\n2026-02-02,B,110\n2026-02-03,A,91\n2026-02-03,B,111\n"
    "2026-02-04,A,93\n2026-02-04,B,113",
}


def write_market(folder):
    (folder / "market").mkdir()
    for name, text in _FILES.items():
        (folder / "market" / name).write_text(f"{text}\n")
    return folder / "market"


def write_correction(folder):
    (folder / "correction.csv").write_text("date,bond,price\n2026-02-03,A,90\n")
    return folder / "correction.csv"


def closes(platform, **query):
    with platform.client("viewer") as client:
        text = client.get("/exports/values.csv", params=query).raise_for_status().text
    rows = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    return {row["date"]: float(row["value"]) for row in rows if row["date"] > "2026-02-02"}
