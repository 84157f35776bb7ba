"""A later release is a copy of this one with a change in a core."""

import json
import shutil

import pytest

from kupon_contracts.engine import ENGINE
from support import three_families
from support.releases import THIS, planted

pytestmark = pytest.mark.slow

NEXT_ENGINE = ("kupon_contracts/engine.py", f"ENGINE = {ENGINE}", f"ENGINE = {ENGINE + 1}")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    three_families.write(folder / "market")
    three_families.write(folder, {"fix.csv": "date,bond,price\n2026-02-05,A,94"})
    THIS.play(folder / "data", "run market --out first", "evidence PAIR 2026-02-03 --out first.zip")
    return folder


@pytest.fixture
def data(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "copy") / "data"


@pytest.fixture(scope="module")
def day_count(tmp_path_factory):
    change = ("kupon_bonds/coupons.py", "(day - start).days, 365", "(day - start).days, 360")
    return planted(tmp_path_factory.mktemp("day-count"), NEXT_ENGINE, change)


def closes(report):
    found = json.loads(report[: report.rindex("}") + 1])["differences"]
    return {
        d["date"]: (d["recorded"], d["replayed"])
        for d in found
        if (d["index"], d["what"]) == ("PAIR", "main close")
    }


def test_a_changed_day_count_is_found_restated_and_explained(day_count, data, tmp_path):
    found, _, _, _, ruled, old, new, notice, *_, checked, reproduced = day_count.play(
        data,
        ("replay --json", 1),
        "restate propose --recalculate --reason 'The day count was wrong'",
        ("replay", 1),
        "restate approve --user approver",
        "replay",
        "explain PAIR 2026-02-03 --revision 1",
        "explain PAIR 2026-02-03",
        "notices RS-1",
        "evidence RS-1 --out restatement.zip",
        "evidence PAIR 2026-02-03 --revision 1 --out old.zip",
        "evidence check first.zip",
        f"replay --engine {planted(tmp_path / 'this').program}",
    )
    was, now = (three_families.pair(100_000, 3, 200, 202, year) for year in (365, 360))
    # The second day goes on from the recorded close, so it shows that day's own difference.
    second = tuple(str(three_families.pair(was, 4, 202, 204, year)) for year in (365, 360))
    assert closes(found) == {"2026-02-03": (str(was), str(now)), "2026-02-04": second}
    assert "RS-1: operator proposed to recalculate from the start, and approver approved it." in ruled
    assert (
        "its accrued on 2026-02-03 is 14.30, and the facts give 14.50" in old and "Does not agree" not in old
    )
    assert f"PAIR stood at {now}" in new and f"Calculated again by engine {ENGINE + 1}" in new
    assert "The day count was wrong" in notice
    assert f"Engine {ENGINE} published this" in checked
    assert f"No difference in the turns of engine {ENGINE}:" in reproduced
    assert f"under engine {ENGINE + 1}" in THIS.kupon("values", "--data", data, exits=1)


def test_a_ruling_needs_a_second_person_and_covers_only_its_own_days(day_count, data):
    *_, ranged, partly, _, _, ruled, values = day_count.play(
        data,
        "restate propose --recalculate --reason Upgrade",
        "restate decline --reason Withdrawn",
        "restate propose --recalculate --since 2026-02-04 --reason Upgrade",
        "restate decline --reason Immaterial --user approver",
        "replay --since 2026-02-04",
        ("replay --json", 1),
        "restate propose --recalculate --reason Upgrade",
        "restate decline --reason Immaterial --user approver",
        "replay",
        "values PAIR",
    )
    assert "arose on an earlier day" in ranged
    rulings = {
        (d["date"], d["restatement"]) for d in json.loads(partly[: partly.rindex("}") + 1])["differences"]
    }
    assert rulings == {("2026-02-03", None), ("2026-02-04", "RS-2")}
    assert "approver declined it" in ruled
    assert str(three_families.pair(100_000, 3, 200, 202)) in values


def test_a_correction_says_that_it_brings_in_a_declined_difference(day_count, data):
    three_families.write(data.parent, {f"{n}.csv": f"date,bond,price\n2026-02-03,A,{n}" for n in (92, 94)})
    *_, warned, _, _, _, plain = day_count.play(
        data,
        "restate propose --recalculate --reason Upgrade",
        "restate decline --reason Immaterial --user approver",
        "load 92.csv --reason Mistyped",
        "restate propose --reason Mistyped",
        "restate propose --recalculate --reason Upgrade",
        "restate approve --user approver",
        "load 94.csv --reason Mistyped",
        "restate propose --reason Mistyped",
    )
    assert str(three_families.pair(100_000, 3, 200, 203, 360)) in warned and "was declined" in warned
    assert str(three_families.pair(100_000, 3, 200, 205, 360)) in plain and "was declined" not in plain


def test_a_close_that_only_one_engine_holds_is_listed_and_the_replay_goes_on(data, tmp_path):
    change = (
        "kupon_index/closes.py",
        "limit = definition.publication.hold_above_pct",
        "limit = Decimal('0.9')",
    )
    free = (
        "kupon_index/lines.py",
        "money, stated.get(bond), exits",
        "money, stated.get(bond, Decimal(100)), exits",
    )
    (found,) = planted(tmp_path / "later", NEXT_ENGINE, change, free).play(data, ("replay --json", 1))
    assert [now[:5] for _, now in closes(found).values()] == ["held:", "held:"]
    listed = json.loads(found[: found.rindex("}") + 1])
    assert listed["reproduced"] and [d["date"] for d in listed["differences"] if d["index"] == "GAP"] == [
        "2026-02-03",
        "2026-02-04",
    ]


def test_a_changed_sentence_changes_nothing(data, tmp_path):
    changes = (
        ("kupon_index/lines.py", "no price up to the close of", "nothing has been priced by"),
        ("kupon_base/proposals.py", "the base supplied for", "the sponsor's base of"),
    )
    _, replayed, proposed, log, _ = planted(tmp_path / "later", *changes).play(
        data,
        "load fix.csv",
        "replay",
        "restate propose --recalculate --reason Reworded",
        "log --type CloseHeld --json",
        "evidence check first.zip",
    )
    assert "No difference" in replayed and "nothing to restate" in proposed
    assert json.loads(log)["total"] == 1


def test_an_exception_in_one_family_stops_no_other_and_replays_the_same_way(data, tmp_path):
    fault = "    family = definition.family\n    match message:\n"
    raising = fault.replace("\n", '\n    assert family != "live" or str(state.today) != "2026-02-05"\n', 1)
    faulty = planted(tmp_path / "later", ("kupon_index/core.py", fault, raising))
    _, _, alerts, values, _, replayed = faulty.play(
        data,
        "load fix.csv",
        "close 2026-02-05",
        "alerts",
        "values --since 2026-02-05",
        "backup b.tar",
        "replay",
    )
    assert "The rules of live failed in the index service on 2026-02-05 (AssertionError)" in alerts
    assert "PAIR" in values and "LIVE" not in values
    assert "No difference" in replayed
