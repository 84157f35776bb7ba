"""Release 0.1 counted a missed redemption as cash. This one finds that, and restates it."""

import csv

import pytest

from support.releases import THIS, earlier_release  # noqa: F401

pytestmark = pytest.mark.slow
DAYS = ("2026-04-09", "2026-04-10", "2026-04-13", "2026-04-14")
FILES = {
    "mine.toml": 'base = "MINE"\nindex = [{ code = "TR" }]',
    "issuers.csv": "issuer,name,kind\nELM,Elm,corporate\nASH,Ash,corporate",
    "bonds.csv": "bond,issuer,currency,face,quantity,listed,maturity,day_count\n"
    "A,ELM,RUB,1000,1,2025-01-10,2026-04-11,act/365\nB,ASH,RUB,1000,1,2025-01-10,2029-01-10,act/365",
    "actions.csv": "subject,date,action\nA,2026-04-13,default",
    "opening.csv": "index,date,value\nTR,2026-04-09,1000",
    "bases.csv": "base,effective,bond,quantity\nMINE,2026-04-10,A,1\nMINE,2026-04-10,B,1",
    "prices.csv": "date,bond,price\n" + "".join(f"{day},A,40\n{day},B,80\n" for day in DAYS),
}


def test_replay_finds_the_wrong_value_and_a_recalculation_restates_it(earlier_release, tmp_path):  # noqa: F811
    (tmp_path / "in").mkdir()
    for name, text in FILES.items():
        (tmp_path / "in" / name).write_text(text)
    (tmp_path / "later").mkdir()
    (tmp_path / "later" / "cure.csv").write_text("subject,date,action\nA,2026-04-15,cured")
    (tmp_path / "later" / "more.csv").write_text("date,bond,price\n2026-04-15,B,80\n2026-04-16,B,80")

    def values(out):
        with (tmp_path / out / "values.csv").open() as file:
            return [row["value"] for row in csv.DictReader(file) if row["date"] >= DAYS[1]]

    earlier_release.play(tmp_path / "data", "run in --out first")
    # The redemption is due on Saturday and the default is dated on Monday: 1000 × (1000 + 800) / (400 + 800).
    assert values("first") == ["1000.00", "1500.00", "1500.00"]
    found, *_ = THIS.play(
        tmp_path / "data",
        ("replay", 1),
        "restate propose --recalculate --reason Missed --user one",
        "restate approve --user two",
        "replay",
        "run later --out second",
        "replay",
    )
    assert "1500.00" in found and "1000.00" in found
    assert values("second") == ["1000.00", "1000.00", "1000.00", "1500.00", "1500.00"]
