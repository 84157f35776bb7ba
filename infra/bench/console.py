"""Search and a bond's page, at ten years of history against one."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import decade
import httpx
from measuring import Bench, Row

from kupon.stack import running
from kupon_app.app import App
from kupon_gateway.auth.users import Users
from kupon_gateway.gateway import Gateway
from kupon_gateway.server import listening, serving, url_of
from kupon_gateway.settings import GatewaySettings
from kupon_log.settings import Settings

_BONDS = 60


class Seconds(NamedTuple):
    first_pages: float
    """A new gateway's first search and bond's page, which fill its indexes."""
    search: float
    bond_page: float


def measure(bench: Bench) -> Iterator[Row]:
    decade.histories(bench)
    yield from compared(bench.data("year"), bench.data("decade"))


def compared(year: Path, ten_years: Path) -> Iterator[Row]:
    """Takes two data folders, and records nothing in them."""
    short, long = _seconds(year), _seconds(ten_years)
    for what, one, ten in zip(("Search", "A bond's page"), short[1:], long[1:], strict=True):
        figure = f"{1000 * ten:.0f} ms at ten years, {1000 * one:.0f} ms at one, {ten / one:.2f}×"
        yield Row(what, figure, "≤ 1.5×", ten <= 1.5 * one)
    figure = f"{long.first_pages:.1f} s at ten years, {short.first_pages:.1f} s at one"
    yield Row("A new gateway's first search and bond's page", figure)


def _seconds(data: Path) -> Seconds:
    """Means over HTTP. Each bond is asked for once, so no page is answered from its own earlier visit."""
    with running(Settings(data=data), "read") as store, TemporaryDirectory(prefix="kupon-") as folder:
        users = Users(Path(folder, "users.json"))
        users.add("bench", ["operator"])
        headers = {"Authorization": f"Bearer {users.issue_token('bench')}"}
        gateway = Gateway(store, GatewaySettings(data=data, clock=False), users=users)
        # The benchmark's user must not enter a log that other parts measure.
        gateway.access.copy = lambda: None  # type: ignore[method-assign]
        first, *bonds = _sample(App(store, "bench"))
        with (
            listening("127.0.0.1", 0) as listener,
            serving(gateway, listener),
            httpx.Client(base_url=url_of(listener), headers=headers, timeout=600, trust_env=False) as client,
        ):

            def timed(path: str, expected: str, **query: str) -> float:
                began = time.perf_counter()
                page = client.get(path, params=query).raise_for_status()
                if expected not in page.text:
                    raise RuntimeError(f"{page.url} does not show {expected}.")
                return time.perf_counter() - began

            def search(bond: str, issuer_name: str) -> float:
                return timed("/search", "/issuers/", q=issuer_name)

            def bond_page(bond: str, issuer_name: str) -> float:
                return timed(f"/bonds/{bond}", 'class="membership"')

            return Seconds(
                search(*first) + bond_page(*first),
                mean(search(*one) for one in bonds),
                mean(bond_page(*one) for one in bonds),
            )


def _sample(app: App) -> list[tuple[str, str]]:
    """Bonds that are outstanding on the last day, spread over the market, with their issuers' names."""
    _, refdata, clock = app.reference()
    assert clock
    today = clock.date()
    living = [
        (code, issuer.name)
        for code, bond in sorted(refdata.bonds.items())
        if (bond.listed or today) <= today <= (bond.maturity or today) and (issuer := refdata.issuer_of(code))
    ]
    return living[:: max(1, len(living) // _BONDS)]
