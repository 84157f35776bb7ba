"""Ten years of daily prices, against the last year alone."""

import csv
import datetime as dt
import time
from collections.abc import Iterator
from decimal import Decimal

from measuring import Bench, Row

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
_ABOUT = 1.2
"""A target that says "about" is met within a fifth."""


def measure(bench: Bench) -> Iterator[Row]:
    year, bonds = (6, 90) if bench.tiny else (250, 3000)
    for name, days in (("year", year), ("decade", 10 * year)):
        first = _CALENDAR.shift(_LAST_DAY, 1 - days)
        run = bench.run(name, MarketSpec(first, days, bonds, deals_per_day=0, story=days >= 20))
    yield Row(
        f"kupon run, {10 * year:,} days",
        f"{run.seconds:.0f} s; largest service {run.largest_service_mb:.0f} MB",
    )
    replay = bench.kupon("decade", "replay").seconds
    yield Row("Its full replay", f"{replay:.0f} s", "about 120 s", replay <= 120 * _ABOUT)
    for what, seconds_on in (("kupon explain", _explain), ("Restarting all four services", _restart)):
        short, long = (min(seconds_on(bench, name) for _ in range(_TRIES)) for name in ("year", "decade"))
        figure = f"{long:.2f} s at ten years, {short:.2f} s at one, {long / short:.2f}×"
        yield Row(what, figure, "≤ 1.5×", long <= 1.5 * short)
    yield _restate(bench, _CALENDAR.shift(_LAST_DAY, 1 - year))


def _explain(bench: Bench, name: str) -> float:
    return bench.kupon(name, "explain", "RUCBHYTR", _CALENDAR.shift(_LAST_DAY, -2)).seconds


def _restart(bench: Bench, name: str) -> float:
    """From no process at all until every service has taken a new command."""
    began = time.perf_counter()
    with running(Settings(data=bench.data(name)), "write") as store:
        store.ask(AdvanceClock(to=dt.datetime.combine(_LAST_DAY, dt.time())), "bench")
        return time.perf_counter() - began


def _restate(bench: Bench, day: dt.date) -> Row:
    """Corrects that day's price of the heaviest bond in each of two families."""
    folder = bench.folder / "decade"
    with (folder / "out" / "bases.csv").open(newline="") as file:
        earlier = [row for row in csv.DictReader(file) if row["effective"] <= str(day)]
    heaviest = {
        max((r for r in earlier if r["base"] == base), key=lambda r: (r["effective"], Decimal(r["weight"])))[
            "bond"
        ]
        for base in ("RUCBHY", "MICEXCBI")
    }
    lines = ["date,bond,price", *(f"{day},{bond},61.25" for bond in sorted(heaviest))]
    (folder / "correction.csv").write_text("\n".join(lines))
    bench.kupon("decade", "load", folder / "correction.csv", "--user", "operator")
    propose = bench.kupon("decade", "restate", "propose", "--reason", "a benchmark", "--user", "operator")
    approve = bench.kupon("decade", "restate", "approve", "--user", "approver")
    if "RUCBHYTR" not in propose.output:
        raise RuntimeError(f"The correction changed no value:\n{propose.output}")
    total = propose.seconds + approve.seconds
    figure = f"{total:.1f} s: propose {propose.seconds:.1f}, approve {approve.seconds:.1f}"
    return Row("Restating a correction a year old", figure, "about 15 s", total <= 15 * _ABOUT)
