"""This release takes over what release 0.1 recorded, on the same folder."""

import csv
import json
import shutil
import subprocess
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from kupon.stack import running
from kupon.stack.server import url_of
from kupon_log.settings import Settings
from support import three_families
from support.checkout import ROOT
from support.cli import environment, kupon
from support.releases import THIS
from support.shared import SHARED, needs_shared

pytestmark = pytest.mark.slow

LATER = {
    "fix.csv": "date,bond,price\n2026-02-03,A,90",
    "holiday.csv": "date,day\n2026-02-04,closed",
    "again.csv": "date,bond,price\n2026-02-03,A,92",
    "thursday.csv": "date,bond,price\n2026-02-05,A,94",
    "supply.csv": "base,effective,bond,quantity\nGAP,2026-02-05,D,1",
    "edition.toml": three_families.FILES["gap.toml"] + "\npublication = { price_jump_pct = 5 }",
}


def exclusion(family, bond, **more):
    acts = [{"act": "exclude", "bond": bond, **more}]
    return {"type": "OpenReview", "family": family, "kind": "exclusion", "acts": acts, "reason": "A test"}


EVERYTHING = (
    "run market --out first",
    {"type": "ReleaseClose", "base": "GAP", "date": "2026-02-03", "prices": {"C": 100}, "reason": "Stated"},
    {"type": "ReportRefusal", "source": "feed", "reason": "Not JSON", "excerpt": "{"},
    exclusion("live", "B", exit_price_pct=105),
    {
        "type": "AmendReview",
        "review": "RV-4",
        "act": {"act": "set_date", "effective": "2026-02-10"},
        "reason": "Later",
    },
    ({"type": "ApproveReview", "review": "RV-4"}, 1),
    {"type": "ApproveReview", "review": "RV-4", "by": "approver"},
    exclusion("pair", "A"),
    {"type": "DeclineReview", "review": "RV-5", "reason": "No ground", "by": "approver"},
    "load edition.toml --effective 2026-03-02 --reason Stricter",
    "load fix.csv --reason Mistyped",
    "restate propose --reason Mistyped",
    "restate decline --reason Small --user approver",
    "load holiday.csv --reason Closed",
    "restate propose --reason Closed",
    "load supply.csv thursday.csv",
    "close 2026-02-05",
    "restate approve --user approver",
    "evidence RS-2 --out restatement.zip",
    "evidence LIVE 2026-02-03 --time 12:00 --out instant.zip",
    "archive",
    exclusion("pair", "B"),
    "load again.csv --reason Again",
    "restate propose --reason Again",
    "export --out old",
    "backup old.tar",
)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def recorded(earlier_release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    three_families.write(folder / "market")
    three_families.write(folder, LATER)
    earlier_release.play(folder / "data", *EVERYTHING)
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "copy")


def test_the_story_holds_every_message_of_that_release(earlier_release, folder):
    listed = subprocess.run(
        ["git", "show", "3a05cc2:contracts/asyncapi.json"], cwd=ROOT, capture_output=True, check=True
    )
    with running(Settings(data=folder / "data"), "log") as store:
        types = {entry.type for stream in store.log.streams() for entry in store.log.read(stream)}
    assert types == set(json.loads(listed.stdout)["components"]["messages"])


@pytest.mark.parametrize("restored", [False, True], ids=["its folder", "its backup"])
def test_it_opens_whole_and_each_open_matter_can_be_finished(earlier_release, folder, restored):
    data = folder / ("restored" if restored else "data")
    if restored:
        THIS.kupon("restore", folder / "old.tar", "--data", data)
    release = {
        "type": "ReleaseClose",
        "base": "GAP",
        "date": "2026-02-05",
        "prices": {"D": 100},
        "reason": "Stated",
    }
    *_, replayed, reproduced, _ = THIS.play(
        data,
        "verify",
        "export --out same",
        "restate approve --user approver",
        {"type": "ApproveReview", "review": "RV-7", "by": "approver"},
        release,
        "close 2026-02-06 --without-data",
        "export --out new",
        "replay",
        f"replay --engine {earlier_release.program}",
        "verify",
    )
    for name in ("values.csv", "bases.csv"):
        old, same = rows(folder / "old" / name), rows(folder / "same" / name)
        assert [{column: row[column] for column in old[0]} for row in same] == old
    values = {(row["index"], row["date"]): Decimal(row["value"]) for row in rows(folder / "new/values.csv")}
    assert values["PAIR", "2026-02-03"] == three_families.pair(100_000, 3, 90 + 110, 92 + 111)
    assert ("GAP", "2026-02-06") in values
    assert [row["bond"] for row in rows(folder / "new/bases.csv") if row["base"] == "PAIR"] == ["A", "B", "A"]
    assert "No difference" in replayed
    assert "kupon 0.1.0 (engine 1)" in reproduced and "No difference" in reproduced


@pytest.mark.parametrize("name", ["restatement.zip", "instant.zip"])
def test_its_evidence_checks_and_its_layout_is_a_remark(recorded, name):
    assert "Remark: kupon 0.1.0" in THIS.kupon("evidence", "check", recorded / name)


def test_reading_leaves_the_way_back_open_and_writing_closes_it(earlier_release, folder):
    data = ("--data", folder / "data")
    THIS.kupon("replay", *data)
    earlier_release.kupon("load", folder / "fix.csv", "--reason", "Back", *data)
    THIS.kupon("load", folder / "again.csv", "--reason", "Forward", *data)
    assert "AdoptEngine is not a command" in earlier_release.kupon("values", *data, exits=1)
    assert "No difference" in THIS.kupon("replay", *data)


def test_a_running_stack_of_the_other_engine_is_refused_and_left_alone(earlier_release, folder):
    data = ("--data", folder / "data")
    command = [earlier_release.program, "up", *data]
    with subprocess.Popen(
        command, env=environment(KUPON_PORT="0", KUPON_CLOCK="false"), stdout=subprocess.PIPE
    ) as up:
        try:
            assert up.stdout.readline()
            assert "runs engine 1" in THIS.kupon("values", *data, exits=1)
            url = url_of(Path((folder / "data/stack/address").read_text()) / "redis")
            refusal = kupon(
                "values", "--data", folder / "elsewhere", env={"KUPON_REDIS_URL": url}, exits=1
            ).stderr
            assert "Services of another engine are running" in refusal
            assert "PAIR" in earlier_release.kupon("values", *data)
        finally:
            up.terminate()


def test_a_log_that_the_earlier_release_could_not_get_past_goes_on(earlier_release, folder):
    never = 'base = "NEVER"\nindex = [{ code = "NEVER", start = { date = 9999-12-31, value = 100 } }]'
    three_families.write(folder, {"never.toml": never})
    assert "cannot apply" in earlier_release.kupon(
        "load", folder / "never.toml", "--data", folder / "data", exits=1
    )
    _, alerts, _, values, *_ = THIS.play(
        folder / "data",
        "close 2026-02-06 --without-data",
        "alerts",
        "status",
        "values PAIR",
        "notices",
        "backup new.tar",
        "restate propose --recalculate --reason Upgrade",
        "replay",
        f"replay --engine {earlier_release.program}",
    )
    assert "The rules of never failed" in alerts and "2026-02-06" in values


@needs_shared
def test_half_a_year_by_each_release_gives_the_published_returns(earlier_release, tmp_path):
    given = SHARED / "moex-samples/rgbi"
    shutil.copytree(given / "scaled", tmp_path / "half", copy_function=shutil.copyfile)
    header, *prices = (given / "scaled/prices.csv").read_text().splitlines()
    (tmp_path / "half/prices.csv").write_text(
        "\n".join([header, *(row for row in prices if row < "2018-12")])
    )
    earlier_release.play(tmp_path / "data", "run half --out half-out")
    THIS.play(
        tmp_path / "data",
        f"run {given / 'scaled'} --out out",
        "replay",
        f"replay --engine {earlier_release.program}",
    )
    assert max(row["date"] for row in rows(tmp_path / "half-out/values.csv")) == "2018-11-30"
    ours, theirs = (
        {row["date"]: Decimal(row["value"]) for row in rows(path) if row["index"] == "RGBITR"}
        for path in (tmp_path / "out/values.csv", given / "published.csv")
    )
    errors = [abs(ours[b] / ours[a] - theirs[b] / theirs[a]) * 10_000 for a, b in pairwise(theirs)]
    assert len(errors) == 254 and max(errors) <= Decimal("0.5")
