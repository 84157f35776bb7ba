"""Ten years of daily prices, against the last year alone."""

import csv
import datetime as dt
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from measuring import Bench, Row, Timed, speed_up

from kupon.demo import MarketSpec
from kupon.stack import running
from kupon_bonds.calendar import Calendar
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.facts import CalendarDay
from kupon_log.settings import Settings
from kupon_reference.facade import shipped_facts

_LAST_DAY = dt.date(2026, 8, 20)
_CALENDAR = Calendar({fact.date: fact.day for fact in shipped_facts() if isinstance(fact, CalendarDay)})
_TRIES = 3


def measure(bench: Bench) -> Iterator[Row]:
    year, run = _year(bench), histories(bench)
    earlier = bench.baseline and bench.baseline.run("decade", _spec(bench, 10))
    beside = f"; the baseline {earlier.seconds:.0f} s" if earlier else ""
    yield Row(f"kupon run, {10 * year:,} days", f"{run.seconds:.0f} s{beside}")
    beside = f"; the baseline {earlier.largest_service_mb:.0f} MB" if earlier else ""
    largest = run.largest_service_mb
    yield Row("The largest service, ten years", f"{largest:.0f} MB{beside}", "< 500 MB", largest < 500)
    replay = bench.kupon("decade", "replay").seconds
    before = bench.baseline.kupon("decade", "replay").seconds if bench.baseline else None
    yield speed_up("Replaying ten years", f"{replay:.1f} s", replay, before, 2)
    for what, seconds_on in (("kupon explain", _explain), ("Restarting all four services", _restart)):
        short, long = (min(seconds_on(bench, name) for _ in range(_TRIES)) for name in ("year", "decade"))
        figure = f"{long:.2f} s at ten years, {short:.2f} s at one, {long / short:.2f}×"
        yield Row(what, figure, "≤ 1.5×", long <= 1.5 * short)
    correction = _correction(bench, _CALENDAR.shift(_LAST_DAY, 1 - year))
    propose, approve = _restate(bench, correction)
    before = sum(_restate(bench.baseline, correction)) if bench.baseline else None
    figure = f"{propose + approve:.1f} s: propose {propose:.1f}, approve {approve:.1f}"
    yield speed_up("Restating a correction a year old", figure, propose + approve, before, 4)


def histories(bench: Bench) -> Timed:
    """Records the logs "year" and "decade", and returns the longer run."""
    bench.run("year", _spec(bench, 1))
    return bench.run("decade", _spec(bench, 10))


def _year(bench: Bench) -> int:
    return 6 if bench.tiny else 250


def _spec(bench: Bench, years: int) -> MarketSpec:
    days = years * _year(bench)
    first = _CALENDAR.shift(_LAST_DAY, 1 - days)
    return MarketSpec(first, days, 90 if bench.tiny else 3000, deals_per_day=0, story=days >= 20)


def _explain(bench: Bench, name: str) -> float:
    return bench.kupon(name, "explain", "RUCBHYTR", _CALENDAR.shift(_LAST_DAY, -2)).seconds


def _restart(bench: Bench, name: str) -> float:
    """From no process at all until every service has taken a new command."""
    began = time.perf_counter()
    with running(Settings(data=bench.data(name)), "write") as store:
        store.ask(AdvanceClock(to=dt.datetime.combine(_LAST_DAY, dt.time())), "bench")
        return time.perf_counter() - began


def _correction(bench: Bench, day: dt.date) -> Path:
    """Corrects that day's price of the heaviest bond in each of two families."""
    folder = bench.folder / "decade"
    with (bench.out("decade") / "bases.csv").open(newline="") as file:
        earlier = [row for row in csv.DictReader(file) if row["effective"] <= str(day)]
    heaviest = {
        max((r for r in earlier if r["base"] == base), key=lambda r: (r["effective"], Decimal(r["weight"])))[
            "bond"
        ]
        for base in ("RUCBHY", "MICEXCBI")
    }
    lines = ["date,bond,price", *(f"{day},{bond},61.25" for bond in sorted(heaviest))]
    (folder / "correction.csv").write_text("\n".join(lines))
    return folder / "correction.csv"


def _restate(bench: Bench, correction: Path) -> tuple[float, float]:
    """The seconds to propose, and to approve."""
    bench.kupon("decade", "load", correction, "--user", "operator")
    propose = bench.kupon("decade", "restate", "propose", "--reason", "a benchmark", "--user", "operator")
    approve = bench.kupon("decade", "restate", "approve", "--user", "approver")
    if "RUCBHYTR" not in propose.output:
        raise RuntimeError(f"The correction changed no value:\n{propose.output}")
    return propose.seconds, approve.seconds
