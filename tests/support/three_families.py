"""A market of three tiny families over Monday to Wednesday, for tests of upgrades.

PAIR holds A and B at their daily prices, LIVE holds them at their quotes, and GAP holds the unpriced C.
"""

from fractions import Fraction

from support.markets import cents

_BONDS = "ABCD"
FILES = {
    "pair.toml": 'base = "PAIR"\nindex = [{ code = "PAIR" }]',
    "live.toml": 'base = "LIVE"\nindex = [{ code = "LIVE" }]\nprices = { rule = "quote_middle" }\n'
    "publication = { every_seconds = 300 }",
    "gap.toml": 'base = "GAP"\nindex = [{ code = "GAP" }]',
    "opening.csv": "index,date,value\nPAIR,2026-02-02,100000\nLIVE,2026-02-02,100000\nGAP,2026-02-02,100",
    "issuers.csv": "issuer,name,kind\nMADE,Made up,corporate",
    "bonds.csv": "bond,issuer,currency,face,quantity,listed,maturity,day_count\n"
    + "\n".join(f"{bond},MADE,RUB,1000,5000,2026-01-05,2027-01-05,act/365" for bond in _BONDS),
    "cashflows.csv": "bond,kind,date,amount,start,rate\n"
    + "\n".join(f"{bond},coupon,2027-01-05,180,2026-01-05,18" for bond in _BONDS),
    "bases.csv": "base,effective,bond,quantity\nGAP,2026-02-03,C,1\n"
    + "\n".join(f"{base},2026-02-03,{bond},1" for base in ("PAIR", "LIVE") for bond in "AB"),
    "prices.csv": "date,bond,price\n2026-02-02,A,90\n2026-02-02,B,110\n2026-02-03,A,91\n2026-02-04,A,93",
    "deals.csv": "deal,time,bond,price,quantity\n1,2026-02-03T12:00:00,B,111,5",
    "quotes.csv": "time,bond,bid,ask\n2026-02-02T12:00:00,A,90,90\n2026-02-02T12:00:00,B,110,110",
}


def write(folder, files=FILES):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")


def pair(previous, day, was, now, year=365):
    """PAIR on a day of February, from the day before. `was` and `now` are the sums of its two prices."""
    before, after = (cents(Fraction(1000 * 18 * (26 + n), 100 * year)) for n in (day - 1, day))
    return cents(Fraction(previous) * Fraction(10 * now + 2 * after) / Fraction(10 * was + 2 * before))
