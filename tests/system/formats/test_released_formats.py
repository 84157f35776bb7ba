"""What a released Kupon stored still opens, whole. A folder here is never made again.

Each holds `kupon backup` and `kupon evidence RS-1` of `kupon demo --small`, and the values that it exported.
A release that changes a format adds the next folder.
"""

import csv
from pathlib import Path

import pytest

from support.cli import kupon

each_format = pytest.mark.parametrize(
    "released", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda p: p.name
)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@each_format
def test_its_log_verifies_replays_and_gives_the_values_that_it_published(released, tmp_path):
    data = ("--data", tmp_path / "data")
    kupon("restore", released / "backup.tar", *data)
    kupon("verify", *data)
    assert "No difference" in kupon("replay", *data).stdout
    kupon("export", "--out", tmp_path / "out", *data)
    published = rows(released / "values.csv")
    assert [
        {column: row[column] for column in published[0]} for row in rows(tmp_path / "out/values.csv")
    ] == published


@each_format
def test_its_evidence_checks(released):
    assert "RS-1" in kupon("evidence", "check", released / "evidence.zip").stdout
