"""The whole site. Everything that leaves the platform is put there from here."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from kupon_app.disclosure.deadlines import coming_reviews
from kupon_publisher import paths
from kupon_publisher.content.bases import publish_base
from kupon_publisher.content.charts import chart
from kupon_publisher.content.indices import BasePages, Summary
from kupon_publisher.content.notices import PublicNotice, publish_notices
from kupon_publisher.content.series import Series, publish_series
from kupon_publisher.content.source import Source
from kupon_publisher.content.stream import publish_stream
from kupon_publisher.pages.rendering import Pages
from kupon_publisher.settings import PublisherSettings
from kupon_publisher.storage.update import Update

_LATEST_NOTICES = 60
_A_YEAR = dt.timedelta(365)


def publish_site(source: Source, update: Update, settings: PublisherSettings) -> None:
    pages = Pages(update, settings)
    pages.put_assets()
    notices = publish_notices(source, update, pages)
    publish_stream(source, update, notices)
    by_base: dict[str, list[Series]] = {}
    for series in publish_series(source, update):
        by_base.setdefault(series.index.base, []).append(series)
    families: dict[str, list[Summary]] = {}
    for done, (base, indices) in enumerate(by_base.items()):
        source.app.progress(f"Publishing {base}", done, len(by_base))
        changed = publish_base(source, update, base, indices)
        of_base = BasePages(source, pages, base, indices)
        if since := dt.date.min if source.redesigned else changed:
            of_base.publish_factsheets(since)
        for summary in of_base.publish_indices(notices.every):
            families.setdefault(summary.series.definition.family, []).append(summary)
    _publish_overviews(source, pages, families, notices.every)
    _publish_notice_lists(source, pages, notices.every, {notice.month for notice, _ in notices.news})


def _publish_overviews(
    source: Source, pages: Pages, families: dict[str, list[Summary]], notices: Sequence[PublicNotice]
) -> None:
    refdata, today = source.refdata, source.today
    definitions = {family: refdata.edition(family, today).definition for family in refdata.editions}
    for family in families:
        editions, in_force = refdata.editions[family], refdata.edition(family, today)
        pages.put(paths.rules_page(family), "rules.html", editions=editions, in_force=in_force, today=today)
    reviews = [review for family in families for review in coming_reviews(refdata, family, today)]
    coming = [notice for notice in notices if notice.effective and notice.effective > today]
    shared: dict[str, Any] = {
        "families": families,
        "definitions": definitions,
        "reviews": sorted(reviews, key=lambda review: review.effective),
        "coming": sorted(coming, key=lambda notice: notice.effective or today),
    }
    summaries = [summary for of_family in families.values() for summary in of_family]
    sparklines = {
        it.series.index.code: chart(it.series.since(it.point.day - _A_YEAR), "value", points=60)
        for it in summaries
    }
    latest = max((summary.point.day for summary in summaries), default=None)
    pages.put("index.html", "home.html", notices=notices, sparklines=sparklines, latest=latest, **shared)
    pages.put("calendar.html", "calendar.html", **shared)
    pages.put("data.html", "data.html", **shared)
    restatements = [n for n in notices if n.values_restated or n.kind == "restatement"]
    pages.put("restatements.html", "restatements.html", restatements=restatements)


def _publish_notice_lists(
    source: Source, pages: Pages, notices: Sequence[PublicNotice], changed_months: set[str]
) -> None:
    """The latest notices, and a page for each year. An earlier year's is made again only if it changed."""
    years = sorted({notice.issued.year for notice in notices if notice.issued}, reverse=True)
    latest = [n for place, n in enumerate(notices) if place < _LATEST_NOTICES or not n.issued]
    pages.put(paths.notices_page(), "notices.html", notices=latest, years=years, year=None)
    for year in years:
        changed = source.redesigned or any(month.startswith(str(year)) for month in changed_months)
        if changed or not pages.keep(paths.notices_page(year)):
            of_year = [notice for notice in notices if notice.issued and notice.issued.year == year]
            pages.put(paths.notices_page(year), "notices.html", notices=of_year, years=(), year=year)
