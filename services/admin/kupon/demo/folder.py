"""Writes a made-up market as an input folder."""

import datetime as dt
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from kupon.demo import reference, sponsor
from kupon.demo.issuers import plan_programmes
from kupon.demo.issues import Issue, plan_issues
from kupon.demo.pricing import price_table
from kupon.demo.rates import plan_rates
from kupon.demo.spec import BadDeal, Market, MarketSpec, StoryEvent
from kupon.demo.story import plan_story
from kupon.demo.tape import DEAL_COLUMNS, PRICE_COLUMNS, QUOTE_COLUMNS, TapeWriter
from kupon.demo.timeline import Timeline, plan_days

_README = """\
THIS MARKET IS MADE UP.

Kupon generated it from seed {seed}. No issuer, bond, deal, quote, rating, curve or opening value in it is
real, and no agency gave these grades. Index values calculated from it say nothing about any real index.
"""
_CORRECTION = Path("corrections", "deal.csv")


def write_market(folder: Path, spec: MarketSpec) -> Market:
    """Writes the folder, over any earlier market in it. The same spec gives the same bytes."""
    # Each part has its own random stream, so a longer tape changes neither the bonds nor their fair prices.
    for_bonds, for_prices, for_sponsor, for_tape = np.random.default_rng(spec.seed).spawn(4)
    timeline = plan_days(spec)
    story = plan_story(spec, timeline)
    issues = plan_issues(plan_programmes(spec.bonds, for_bonds), timeline, story)
    rates = plan_rates(timeline.days, for_prices)
    prices = price_table(issues, timeline.days, rates, for_prices)
    weeks = sponsor.weeks(timeline)
    refused = timeline.days[weeks[len(weeks) * 2 // 3]] if story else None

    folder.mkdir(parents=True, exist_ok=True)
    (folder / _CORRECTION).unlink(missing_ok=True)
    tables: dict[str, Iterable[str]] = {
        "README.txt": _README.format(seed=spec.seed).splitlines(),
        "calendar.csv": reference.calendar(timeline),
        "issuers.csv": reference.issuers(issues),
        "bonds.csv": reference.bonds(issues),
        "cashflows.csv": reference.cashflows(issues, timeline),
        "ratings.csv": reference.ratings(issues, timeline),
        "actions.csv": reference.actions(issues),
        "curve.csv": reference.curve(timeline, rates),
        "opening.csv": reference.opening(timeline),
        "bases.csv": [sponsor.COLUMNS, *sponsor.base_rows(prices, timeline, refused, for_sponsor)],
    }
    for name, rows in tables.items():
        with _create(folder / name) as out:
            out.writelines(f"{row}\n" for row in rows)
    tape = TapeWriter(prices, for_tape)
    bad_deal = _write_tape(folder, spec, timeline, tape, story.get("bad_deal"))
    return Market(
        first_day=timeline.days[timeline.first],
        last_day=timeline.days[-1],
        bonds=len(issues),
        deals=tape.deals,
        quotes=tape.quotes,
        prices=tape.prices,
        events=tuple(sorted(_events(issues, refused), key=lambda event: event.day)),
        bad_deal=bad_deal,
    )


def _write_tape(
    folder: Path, spec: MarketSpec, timeline: Timeline, tape: TapeWriter, typo_day: dt.date | None
) -> BadDeal | None:
    bad_deal = None
    with (
        _create(folder / "deals.csv") as deals,
        _create(folder / "prices.csv") as prices,
        _create(folder / "quotes.csv") as quotes,
    ):
        for out, columns in ((deals, DEAL_COLUMNS), (prices, PRICE_COLUMNS), (quotes, QUOTE_COLUMNS)):
            out.write(f"{columns}\n")
        for row, day in enumerate(timeline.days):
            is_history = row < timeline.first
            tape.write_quotes(quotes, row, day, 0 if is_history else spec.quotes_per_day)
            if is_history or not spec.deals_per_day:
                tape.write_prices(prices, row, day)
                continue
            if day == typo_day:
                bad_deal = tape.write_deals_with_a_typo(
                    deals, row, day, spec.deals_per_day, folder / _CORRECTION
                )
            else:
                tape.write_deals(deals, row, day, spec.deals_per_day)
            tomorrow = day + dt.timedelta(days=1)
            if timeline.exceptions.get(tomorrow) == "weekend_session":
                tape.write_weekend_deals(deals, row, tomorrow, spec.deals_per_day // 20)
    return bad_deal


def _events(issues: list[Issue], refused: dt.date | None) -> Iterator[StoryEvent]:
    for issue in issues:
        role = issue.programme.role
        if issue.event is not None and role is not None and role != "bad_deal":
            yield StoryEvent("redemption" if role == "second_redemption" else role, issue.event, issue.code)
    if refused is not None:
        yield StoryEvent("refused_base", refused, sponsor.BASE)


def _create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="\n")
