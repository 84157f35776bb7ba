"""A pytest plugin for CI, where every tool is present: a skipped test fails."""

import pytest

# Skips that no installation would lift.
_BY_DESIGN = (
    "only SQLite can be given a limit",
    "the outside cases and samples are not beside this checkout",
)


def _unskipped(report):
    if report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if reason not in _BY_DESIGN:
            report.outcome, report.longrepr = "failed", f"CI skips nothing, and this asked to: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _unskipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _unskipped((yield))
