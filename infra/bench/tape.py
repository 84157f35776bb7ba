"""A deal tape from CSV to published values: speed, replay, growth and the archive's size."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import floor
import library
from measuring import Bench, Row, speed_up

from kupon.demo import MarketSpec
from kupon.stack import running
from kupon_log.settings import Settings

TAPE = MarketSpec(dt.date(2026, 2, 2), days=20, bonds=3000, deals_per_day=100_000, quotes_per_day=2000)
_TINY = MarketSpec(dt.date(2026, 2, 2), days=2, bonds=90, deals_per_day=1000, story=False)
_TRIES = 5


def spec_of(bench: Bench) -> MarketSpec:
    return _TINY if bench.tiny else TAPE


def _deals(bench: Bench, name: str) -> int:
    with (bench.folder / name / "input" / "deals.csv").open("rb") as file:
        return sum(1 for _ in file) - 1


def measure(bench: Bench) -> Iterator[Row]:
    run = bench.run("tape", spec_of(bench))
    replay, deals, folder = bench.kupon("tape", "replay"), _deals(bench, "tape"), bench.folder / "tape"
    theirs = library.measure(folder / "input" / "deals.csv", folder / "library.sqlite")
    bare = floor.measure(bench.data("tape"), folder / "floor")
    yield Row("eventsourcing on SQLite", f"writes {theirs.write:,.0f} deals/s, replays {theirs.replay:,.0f}")
    yield Row("The floor, XRANGE and decoding", f"{bare:,.0f} deals/s")
    rate = deals / run.seconds
    figure = f"{run.seconds:.1f} s, {rate:,.0f} deals/s, {rate / theirs.write:.1f}× the library"
    yield Row(f"kupon run, {deals:,} deals", figure, "≥ 7×", rate >= 7 * theirs.write)
    rate = deals / replay.seconds
    figure = f"{replay.seconds:.1f} s, {rate:,.0f} deals/s, {rate / theirs.replay:.1f}× the library"
    yield Row(
        "kupon replay", f"{figure}, {rate / bare:.0%} of the floor", "≥ 14×", rate >= 14 * theirs.replay
    )
    if earlier := bench.baseline:
        wrote, replayed = earlier.run("tape", spec_of(bench)).seconds, earlier.kupon("tape", "replay").seconds
        figure = f"run {wrote:.1f} s, {deals / wrote / theirs.write:.1f}× the library; "
        yield Row("The baseline", f"{figure}replay {replayed:.1f} s, {deals / replayed / theirs.replay:.1f}×")
    bench.kupon("tape", "archive")
    size = sum(file.stat().st_size for file in (bench.data("tape") / "archive").rglob("*") if file.is_file())
    yield Row("Archive, all streams", f"{size / deals:.1f} bytes a deal", "≤ 35", size <= 35 * deals)


def measure_values(bench: Bench) -> Iterator[Row]:
    def best(of: Bench) -> float:
        of.run("tape", spec_of(bench))
        return min(of.kupon("tape", "values").seconds for _ in range(_TRIES))

    seconds, before = best(bench), best(bench.baseline) if bench.baseline else None
    yield speed_up("kupon values, with no stack running", f"{seconds:.2f} s", seconds, before, 2)


def measure_scale(bench: Bench) -> Iterator[Row]:
    spec = spec_of(bench)
    small, large = bench.run("tape", spec), bench.run("tenfold", replace(spec, days=10 * spec.days))
    slower = large.seconds / small.seconds
    figure = f"{large.seconds:.0f} s, {slower:.1f}× the time"
    yield Row(f"kupon run, {_deals(bench, 'tenfold'):,} deals", figure, "≤ 11×", slower <= 11)
    before, after = (sum(run.peak_mb.values()) for run in (small, large))
    figure = f"{after:.0f} MB against {before:.0f} MB, {after / before:.2f}×"
    yield Row("Its peak memory, all processes", figure, "≤ 1.5×", after <= 1.5 * before)
    each = ", ".join(f"{name} {peak:.0f}" for name, peak in sorted(large.peak_mb.items()))
    yield Row("Each process, MB", each, "each service < 500", large.largest_service_mb < 500)
    settings = Settings(data=bench.data("tenfold"))
    with running(settings, "log") as store:
        held = store.log.log_heads().hot_bytes
    figure = (
        f"{held / 2**20:.0f} MiB of entries at the end; the server peaked at {large.peak_mb['server']:.0f} MB"
    )
    yield Row(
        "Redis", figure, f"within the window of {settings.hot_bytes >> 20} MiB", held <= settings.hot_bytes
    )
