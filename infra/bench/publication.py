"""One day's update of the public site, at ten years of history against one."""

import datetime as dt
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import decade
from measuring import Bench, Row

from kupon.stack import running
from kupon_app.app import App
from kupon_contracts.commands import AdvanceClock
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_publisher.facade import Publisher, PublisherSettings, publishing

_DAYS = 5


def measure(bench: Bench) -> Iterator[Row]:
    decade.histories(bench)
    figures = {}
    for name in ("year", "decade"):
        figures[name] = _days_after(bench.data(name), bench.data(f"{name}-published"))
    (_, short), (first, long) = figures["year"], figures["decade"]
    yield Row("The first update of the site, at ten years", f"{first:.0f} s")
    figure = f"{long:.2f} s at ten years, {short:.2f} s at one, {long / short:.2f}×"
    yield Row("One day's update of the site", figure, "≤ 1.5×", long <= 1.5 * short)


def _days_after(recorded: Path, data: Path) -> tuple[float, float]:
    """Seconds for the whole site, and the median for each next day, inside a process as the service has it.

    Prices are carried on those days. The second update makes the spare copy, once, and is not counted.
    """
    shutil.rmtree(data, ignore_errors=True)
    shutil.copytree(recorded, data)
    with running(Settings(data=data), "write") as store:
        app, seconds = App(store, "bench"), []
        store.wait()
        publisher = Publisher(app, _site_settings(data))
        for _ in range(2 + _DAYS):
            began = time.perf_counter()
            if not publisher.update().record:
                raise RuntimeError("A day's closes did not change the site.")
            seconds.append(time.perf_counter() - began)
            _, refdata, clock = app.reference()
            assert clock
            day = refdata.calendar.next_working(clock.date())
            app.ask(AdvanceClock(to=dt.datetime.combine(day, dt.time(23, 55)), unattended=True))
    return seconds[0], median(seconds[2:])


@contextmanager
def service_beside(store: Store) -> Iterator[None]:
    """The service as `kupon up` runs it, with its site up to date: for the live measurement."""
    settings = _site_settings(store.settings.data)
    store.wait()
    Publisher(App(store, "bench"), settings).update()
    with publishing(store.settings, settings):
        yield


def _site_settings(data: Path) -> PublisherSettings:
    """Whatever the environment says, made-up values go to no real site or webhook."""
    return PublisherSettings(data=data, site=data / "site", site_store="", webhooks="")
