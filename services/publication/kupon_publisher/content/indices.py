"""Each index's page, and its factsheet for each month."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from kupon_bonds.dates import add_months
from kupon_contracts.reviews import Constituent
from kupon_contracts.rules import Group
from kupon_publisher import paths
from kupon_publisher.content.bases import holdings
from kupon_publisher.content.breakdowns import breakdowns
from kupon_publisher.content.charts import Chart, chart
from kupon_publisher.content.lives import Life, life_of
from kupon_publisher.content.notices import PublicNotice
from kupon_publisher.content.returns import daily_change, ends_its_month, returns
from kupon_publisher.content.series import Point, Series
from kupon_publisher.content.source import Source
from kupon_publisher.pages.rendering import Pages

_NOTICES_SHOWN = 5
_CLOSES_SHOWN = 10
_RANGES = {"3m": 3, "1y": 12, "5y": 60}


class Summary(NamedTuple):
    """An index at one close."""

    series: Series
    point: Point
    change: Decimal | None
    returns: dict[str, Decimal | None]
    indicators: Point | None
    """Yield and duration are the base's, and are published with its total-return index."""
    group: Group | None
    """The one band of terms that the base is made of, if it is."""
    life: Life


class Member(NamedTuple):
    line: Constituent
    isin: str | None
    issuer: str | None
    maturity: dt.date | None
    weight_now: Decimal | None


class BasePages:
    """The pages of the indices that stand on one base."""

    def __init__(self, source: Source, pages: Pages, base: str, indices: Sequence[Series]) -> None:
        self._source, self._pages, self._base, self._indices = source, pages, base, indices
        self._with_yield = next((one for one in indices if one.index.kind == "total_return"), None)
        self._lives = {one.index.code: life_of(source, one.index.code) for one in indices}

    def summary(self, series: Series, point: Point) -> Summary:
        close, calendar = series.at(point.day), self._source.refdata.calendar
        indicators = self._with_yield.at(point.day) if self._with_yield else None
        if self._with_yield is series and point.yield_pct:
            indicators = point
        groups = [group for group in series.definition.group if self._base in group.bases]
        return Summary(
            series,
            point,
            daily_change(series, point),
            returns(series, close, calendar) if close else {},
            indicators if indicators and indicators.yield_pct else None,
            groups[0] if len(groups) == 1 else None,
            self._lives[series.index.code],
        )

    def publish_indices(self, notices: Sequence[PublicNotice]) -> list[Summary]:
        summaries = [self.summary(series, series.points[-1]) for series in self._indices if series.points]
        if not summaries:
            return []
        family = summaries[0].series.definition.family
        shared = self._constituents(max(summary.point.day for summary in summaries), notices) | {
            "notices": [notice for notice in notices if family in notice.families][:_NOTICES_SHOWN],
        }
        history = self._with_yield.closes if self._with_yield else []
        shared |= {"yields": chart(history, "yield_pct"), "durations": chart(history, "duration")}
        for summary in summaries:
            series = summary.series
            self._pages.put(
                paths.index_page(series.index.code),
                "index.html",
                it=summary,
                charts=_charts(series),
                closes=[(point, daily_change(series, point)) for point in series.points[-_CLOSES_SHOWN:]],
                months=sorted({point.date[:7] for point in series.closes}),
                **shared,
            )
        return summaries

    def publish_factsheets(self, since: dt.date) -> None:
        """Of the month of that day and all later ones, whose returns look back to it."""
        firsts = [series.closes[0].day for series in self._indices if series.closes]
        withdrawn = [row.date for row in self._source.closes if row.withdrawn]
        month = max(since, min([*firsts, *withdrawn], default=dt.date.max)).replace(day=1)
        last = max(
            [*(series.closes[-1].day for series in self._indices if series.closes), *withdrawn], default=since
        )
        while month <= last:
            self._publish_month(month)
            month = add_months(month, 1)

    def _publish_month(self, first: dt.date) -> None:
        refdata, month, end = (
            self._source.refdata,
            paths.month_of(first),
            add_months(first, 1) - dt.timedelta(1),
        )
        by_day = {}
        for series in self._indices:
            path, close = paths.factsheet_page(series.index.code, month), series.at(end)
            if close is None or close.day < first:
                self._pages.drop(path, month)
                continue
            if close.day not in by_day:
                by_day[close.day] = breakdowns(
                    holdings(self._source, self._base, close.day), refdata, close.day
                )
            self._pages.put(
                path,
                "factsheet.html",
                month,
                it=self.summary(series, close),
                is_whole=ends_its_month(close.day, refdata.calendar),
                chart=chart(series.through(end), "value"),
                weights=by_day[close.day],
            )

    def _constituents(self, day: dt.date, notices: Sequence[PublicNotice]) -> dict[str, Any]:
        source, base = self._source, self._base
        priced = max((point.day for one in self._indices if (point := one.at(day))), default=None)
        now = {row["bond"]: row["weight"] for row in holdings(source, base, priced)} if priced else {}
        in_force = source.constituents.in_force(base)
        if not (in_force and priced and in_force.effective <= priced):
            now = {}  # The last close weighed another base.
        standing = [notice.notice for notice in notices if not notice.withdrawn]
        return {
            "in_force": in_force,
            "members": self._members(in_force.constituents, now) if in_force else [],
            "weighed": priced if now else None,
            "announced": [
                (
                    coming,
                    self._members(coming.draft.constituents, {}),
                    next((name for name in standing if name.partition(".")[0] == coming.review), None),
                )
                for coming in source.constituents.announced(base)
            ],
        }

    def _members(self, lines: Sequence[Constituent], now: dict[str, Decimal | None]) -> list[Member]:
        refdata, members = self._source.refdata, []
        for line in lines:
            terms, issuer = refdata.bonds[line.bond], refdata.issuer_of(line.bond)
            name = issuer.name if issuer else None
            members.append(Member(line, terms.isin, name, terms.maturity, now.get(line.bond)))
        return sorted(members, key=lambda one: -((one.weight_now if now else one.line.weight_pct) or 0))


def _charts(series: Series) -> dict[str, Chart]:
    """The ranges that are shorter than the history, and then all of it."""
    closes = series.closes
    ranges = {
        name: series.since(add_months(closes[-1].day, -back)) for name, back in _RANGES.items() if closes
    }
    shown = {name: points for name, points in ranges.items() if len(points) < len(closes)} | {"all": closes}
    return {name: drawn for name, points in shown.items() if (drawn := chart(points, "value"))}
