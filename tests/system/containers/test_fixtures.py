"""The platforms that `kupon.testing` starts, driven over HTTP."""

import sys

import pytest
import redis

from support import two_bonds
from support.checkout import run
from support.server import eventually
from support.shared import SHARED, needs_shared


@pytest.fixture(params=["kupon_embedded", pytest.param("containers", marks=pytest.mark.containers)])
def platform(request):
    return request.getfixturevalue(request.param)


@needs_shared
@pytest.mark.containers
def test_a_case_goes_in_over_http_and_the_expected_values_come_out(containers, tmp_path):
    case = SHARED / "cases/high-yield"
    containers.kupon("operator", "run", case / "input", "--out", tmp_path)
    assert (
        run(sys.executable, SHARED / "tools/compare", case / "expected", tmp_path).strip() == "0 differences"
    )
    containers.kupon("operator", "archive")
    containers.kupon("compliance", "replay")


def test_a_correction_is_restated_by_two_users_and_replays(platform, tmp_path):
    platform.kupon("operator", "run", two_bonds.write_market(tmp_path))
    assert two_bonds.closes(platform) == two_bonds.FIRST
    with platform.client("operator") as operator, platform.client("approver") as approver:
        files = {"files": ("prices.csv", two_bonds.write_correction(tmp_path).read_bytes())}
        operator.post("/loads", files=files).raise_for_status()
        operator.post("/restatements", json={"reason": "A wrong price"}).raise_for_status()
        assert operator.post("/restatements/approve", json={}).status_code == 403
        assert two_bonds.closes(platform) == two_bonds.FIRST

        decided = approver.post("/restatements/approve", json={}).json()["restatement"]
        assert (decided["proposer"], decided["decided_by"]) == ("operator", "approver")
        assert two_bonds.closes(platform) == two_bonds.RESTATED
        assert two_bonds.closes(platform, first_published=True) == two_bonds.FIRST
        replayed = operator.post("/replay", json={}).json()
        assert (replayed["ok"], replayed["recalculations"]) == (True, 1)

        with redis.Redis.from_url(platform.inbox_url) as feed:
            feed.xadd("kupon:inbox", {"nonsense": "1"})
        eventually(lambda: "refused_message" in operator.get("/alerts").text)
