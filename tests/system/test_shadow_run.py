"""A shadow run: the manual's page as it is written, and a year of a published index."""

import json
import os
import re
import statistics
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from support.checkout import ROOT
from support.cli import environment, kupon
from support.shared import SHARED, needs_shared

pytestmark = pytest.mark.slow
RGBI = SHARED / "moex-samples" / "rgbi"


def _blocks(language):
    page = (ROOT / "docs" / "shadow-run.md").read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_manual_goes_from_an_empty_folder_to_the_report(tmp_path):
    done = subprocess.run(
        ["bash", "-e", "-c", "".join(_blocks("sh"))],
        cwd=tmp_path,
        env=environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert [line for line in "".join(_blocks("text")).splitlines() if line not in done.stdout] == [], (
        done.stdout
    )
    report = (tmp_path / "report.html").read_text("utf-8")
    assert (report.count("<svg"), report.count('class="beyond"')) == (3, 2)
    assert "a carried price for SOUTH1" in report


def _differences(folder, data, *options, exits):
    kupon("run", RGBI / folder, "--data", data)
    done = kupon(
        "reconcile", RGBI / "published.csv", "--returns", *options, "--json", "--data", data, exits=exits
    )
    closes = [
        close for close in json.loads(done.stdout)["closes"] if close["index"] == "RGBITR" and close["since"]
    ]
    assert len(closes) == 254
    return closes, [abs(Decimal(close["return_difference_bp"])) for close in closes]


@needs_shared
def test_on_prices_scaled_to_the_published_capitalisation_every_return_is_within_half_a_point(tmp_path):
    _, differences = _differences("scaled", tmp_path, "--tolerance", "0.5", exits=0)
    assert max(differences) <= Decimal("0.5")


@needs_shared
def test_on_real_prices_the_median_error_is_small_and_each_day_that_differs_is_explained(tmp_path):
    closes, differences = _differences("real", tmp_path, "--index", "RGBITR", exits=1)
    assert statistics.median(differences) <= Decimal("1.75")
    assert all(close["happened"] for close in closes if not close["within_tolerance"])
    assert {"coupon", "new_base"} <= {what["kind"] for close in closes for what in close["happened"]}
