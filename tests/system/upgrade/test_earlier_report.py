"""What `replay --engine` makes of the answer of the program that it was given."""

import json
from subprocess import CompletedProcess

import pytest

from kupon.stack.earlier_release import own_report
from kupon_app.errors import BadInputError, RefusedError

COUNTS = ("commands", "events", "values", "intraday_values", "bases", "snapshots", "recalculations")
PASSED = {"ok": True, "whole": True, "through": 7, "difference": None} | dict.fromkeys(COUNTS, 7)


def read(printed, code=0, errors=""):
    return own_report(CompletedProcess((), code, printed, errors), "kupon 0.1.0", 1, 7)


@pytest.mark.parametrize("printed", ["", "{}", "null", "[]", '{"ok": true}'])
def test_anything_but_a_report_is_refused(printed):
    with pytest.raises(RefusedError, match="It printed no report"):
        read(printed)


def test_what_that_release_takes_for_bad_input_is_bad_input():
    with pytest.raises(BadInputError, match=r"up to moment 7\. There is no index NOSUCH"):
        read("", 2, "Error: There is no index NOSUCH.")


def test_a_report_on_another_log_proves_nothing():
    with pytest.raises(RefusedError, match="a log of 6 moments"):
        read(json.dumps(PASSED | {"through": 6}))


@pytest.mark.parametrize(
    ("verdict", "ok"),
    [({}, True), ({"ok": False}, False), ({"ok": False, "reproduced": True}, True)],
)
def test_only_that_engines_own_turns_decide(verdict, ok):
    assert read(json.dumps(PASSED | verdict)).ok is ok
