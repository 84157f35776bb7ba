"""Markets whose results come from a separate implementation, and real data, through the command line."""

import csv
import io
import json
import subprocess
import sys
from decimal import Decimal

import pytest

from support.cli import kupon
from support.shared import SHARED, needs_shared

pytestmark = needs_shared
CASES = ["high-yield", "eurobond", "mortgage", "corporate", "sponsor"]
SAMPLES = SHARED / "moex-samples"


def differences(case, out):
    compare = [sys.executable, SHARED / "tools" / "compare", SHARED / "cases" / case / "expected", out]
    return subprocess.run(compare, capture_output=True, text=True, check=False).stdout.strip()


@pytest.mark.parametrize("case", CASES)
def test_a_case_has_no_differences(case, tmp_path):
    kupon("run", SHARED / "cases" / case / "input", "--data", tmp_path / "data", "--out", tmp_path / "out")
    assert differences(case, tmp_path / "out") == "0 differences"


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_case_replays_and_is_the_same_from_the_archive_with_no_cache(case, tmp_path):
    data = ("--data", tmp_path / "data")
    kupon("run", SHARED / "cases" / case / "input", *data)
    kupon("archive", *data)
    for file in (tmp_path / "data").glob("cache.sqlite*"):
        file.unlink()
    kupon("export", "--out", tmp_path / "out", *data)
    assert differences(case, tmp_path / "out") == "0 differences"
    kupon("replay", *data)
    assert "Nothing in them is new" in kupon("run", SHARED / "cases" / case / "input", *data).stdout


def test_real_prices_give_the_published_index_within_three_basis_points(tmp_path):
    kupon("run", SAMPLES / "ofz" / "input", "--data", tmp_path)
    found = kupon(
        "reconcile", SAMPLES / "ofz" / "published.csv", "--tolerance", 3, "--json", "--data", tmp_path
    )
    ours = {close["date"]: Decimal(close["ours"]) for close in json.loads(found.stdout)["closes"]}
    with (SAMPLES / "ofz" / "published.csv").open(encoding="utf-8") as file:
        published = {row["date"]: Decimal(row["value"]) for row in csv.DictReader(file)}
    assert len(published) == 5
    assert all(abs(ours[day] / value - 1) * 10_000 <= 3 for day, value in published.items())


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    data = ("--data", tmp_path_factory.mktemp("market"))
    kupon("run", SAMPLES / "market" / "input", *data)
    return data


def test_real_bonds_have_the_exchanges_yield_and_duration(market):
    printed = kupon("bonds", "--date", "2026-02-16", *market).stdout
    assert printed.startswith("bond,price,accrued,yield,duration,horizon,note\n")
    ours = {row["bond"]: row for row in csv.DictReader(io.StringIO(printed))}
    with (SAMPLES / "market" / "exchange.csv").open(encoding="utf-8") as file:
        theirs = list(csv.DictReader(file))

    def agrees(row, column, within):
        found = ours[row["bond"]][column]
        return not row[column] or (
            found != "" and abs(Decimal(found) - Decimal(row[column])) <= Decimal(within)
        )

    assert len(theirs) == 166
    assert sum(agrees(row, "yield", "0.01") and agrees(row, "duration", "1") for row in theirs) >= 165
    with (SAMPLES / "market" / "exchange-puts.csv").open(encoding="utf-8") as file:
        puts = [agrees(row, "yield", "0.011") for row in csv.DictReader(file)]
    assert len(puts) == 67 and sum(puts) >= 65
    cut_off = [row for row in ours.values() if "cut off" in row["note"]]
    assert len(cut_off) > 100
    assert not any(row["yield"] for row in cut_off)


@pytest.mark.slow
def test_a_pro_forma_of_real_bonds_says_what_it_could_not_see(market):
    names = ("bond-issuers.json", "issuer-ratings.json", "issue-ratings.json")
    kupon("load", *(SAMPLES / "formats" / name for name in names), *market)
    printed = kupon("review", "pro-forma", "high-yield", "--date", "2026-02-16", *market).stdout
    grid = [line.split()[2:14] for line in printed.splitlines() if line.startswith("  RU000")]
    assert len(grid) > 1000
    assert all(set(marks) <= {"+", "x", "?"} for marks in grid)
    assert "traded_often (§3.1.8) lacks history" in printed
    assert "yield_spread (§3.1.9) lacks history" in printed
    assert "Issuers whose kind is unknown" in printed
