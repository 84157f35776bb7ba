"""A small made-up folder with every one of Kupon's native tables, and ways to look at a delivery."""

import json
from collections import Counter

from kupon_contracts.tape import DailyPrices, Deals, Quotes, price_pct
from kupon_intake import Options, read
from kupon_refdata.refdata import RefData

BONDS = "bond,issuer,currency,face,quantity,listed,maturity,day_count"
DEALS = "deal,time,bond,price,quantity"
FOLDER = {
    "family.toml": 'base = "OWN"\n[[index]]\ncode = "OWNTR"\n',
    "calendar.csv": "date,day\n2026-03-09,closed\n2026-03-14,weekend_session\n",
    "hours.csv": "since,session,opens,closes\n2026-09-14,morning,06:50,08:50\n2026-09-14,main,09:00,19:00\n",
    "issuers.csv": 'issuer,name,kind,sector\nE1,"Завод «Север», АО",corporate,energy\nE2,Область,region,\n',
    "bonds.csv": f"{BONDS},price_step,subordinated\n"
    "A,E1,RUB,1000,2500000,2024-06-03,2028-03-31,act/365,0.01,false\n"
    "B,E2,USD,1000,700000,2024-06-03,,30/360,0.001,true\n",
    "cashflows.csv": "bond,kind,date,amount,start,rate\nA,coupon,2026-03-31,44.88,2025-12-30,18\n"
    "A,coupon,2026-06-30,,2026-03-31,\nA,principal,2028-03-31,1000,,\nB,call,2027-01-15,101.5,,\n",
    "payments.csv": "bond,kind,due,paid,amount\nA,coupon,2026-03-31,2026-04-02,20.5\n"
    "A,coupon,2026-06-30,,0\n",
    "ratings.csv": "subject,agency,date,grade\nE1,Expert RA,2025-06-02,ruBB+\nB,Moody's,2025-06-02,Ba1\n",
    "actions.csv": "subject,date,action,value\nA,2026-04-01,quantity,2400000\nE2,2026-04-02,default,\n",
    "deals.csv": f"{DEALS},mode,session,period,settlement\n"
    "15593250985,2026-03-30T10:09:36,A,99.02,14975,main,main,continuous,\n"
    "15593250986,2026-03-31T19:30:00,A,99.125,3,negotiated,evening,continuous,B0\n",
    "quotes.csv": "time,bond,bid,ask\n2026-03-31T11:01:12,B,95.378,95.742\n2026-03-31T11:02:00,B,95.401,\n",
    "prices.csv": "date,bond,price,deals,turnover\n2026-03-27,A,98.998,12,1234567.89\n",
    "curve.csv": "date,B1,B2,B3,T1,G1,G2,G3,G4,G5,G6,G7,G8,G9\n"
    "2026-03-31,1400.5,-50,200,2,0,1,2,3,4,5,6,7,8\n",
    "bases.csv": "base,effective,bond,weight\nOWN,2026-03-30,A,62.5\nOWN,2026-03-30,B,37.5\n",
    "opening.csv": "index,date,value\nOWNTR,2026-03-27,1412.77\n",
    "sources.csv": "family,date,source\nown,2026-04-01,Вендор\n",
}
REFERENCE = {name: FOLDER[name] for name in ("family.toml", "issuers.csv", "bonds.csv")}


def write(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        text = content if isinstance(content, str | bytes) else json.dumps(content, ensure_ascii=False)
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder


def refdata_of(folder, known=None):
    refdata = known or RefData()
    with read([folder], known=refdata) as delivery:
        refdata.record(delivery.facts)
    return refdata


class Seen:
    """What a delivery held, after it is closed."""

    def __init__(self, paths, known=None, **options):
        with read(paths, Options(**options), known) as delivery:
            self.files, self.count = delivery.files, delivery.problem_count
            self.problems = delivery.problems
            self.doubts = [str(doubt) for doubt in delivery.doubts]
            self.aside = {item.bond: item.reason for item in delivery.set_aside}
            if not delivery.problems:
                counts = [count for file in self.files for table in file.tables for count in table.fates]
                assert all(count.rows > 0 for count in counts), f"a row is counted twice: {counts}"
                self.facts, self.published = delivery.facts, delivery.published
                self.batches = [batch for day in delivery.days() for batch in delivery.batches(day)]

    def content(self):
        assert not self.problems, "\n".join(map(str, self.problems))
        return [item.model_dump_json() for item in (*self.facts, *self.batches)]

    def of(self, table):
        self.content()
        return [fact for fact in self.facts if fact.table == table]

    def problem(self):
        assert self.count == 1, "\n".join(map(str, self.problems))
        return self.problems[0]

    @property
    def notes(self):
        whys = (count.why or "" for file in self.files for table in file.tables for count in table.fates)
        return " | ".join([*(note for file in self.files for note in file.notes), *whys])

    def fates(self, table):
        """The rows of all tables of this name, by what became of them."""
        found = Counter()
        for read_as in (t for file in self.files for t in file.tables if t.table == table):
            for count in read_as.fates:
                found[count.fate] += count.rows
        return dict(found)

    def deals(self):
        self.content()
        return [
            (
                b.deal[n],
                b.bonds[b.bond[n]],
                str(price_pct(b.price_e8[n])),
                b.quantity[n],
                b.terms[b.term[n]].cancelled,
            )
            for b in self.only(Deals)
            for n in range(len(b.deal))
        ]

    def quotes(self):
        return [(b.bid_e8[n], b.ask_e8[n]) for b in self.only(Quotes) for n in range(len(b.bond))]

    def prices(self):
        return {
            (str(b.date), b.session, bond): (str(price_pct(b.price_e8[n])), b.deals[n], b.turnover_cents[n])
            for b in self.only(DailyPrices)
            for n, bond in enumerate(b.bonds)
        }

    def only(self, kind):
        assert not self.problems, "\n".join(map(str, self.problems))
        return [batch for batch in self.batches if isinstance(batch, kind)]
